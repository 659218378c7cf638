"""Estimators for scikit-learn. They write a formula for the columns, and call `hierlasso.fit`."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hierlasso.arrays import has_gap
from hierlasso.fitted.goodness import variance_by_column

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.model_selection import GroupKFold, check_cv
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import (
        check_consistent_length,
        check_is_fitted,
        check_X_y,
        validate_data,
    )
except ImportError:
    raise ImportError("The estimators need scikit-learn: install the 'sklearn' extra.") from None

from hierlasso.arrays import Floats
from hierlasso.data.columns import open_columns
from hierlasso.data.table import Table, tidy_text
from hierlasso.errors import ArgumentError, DataError
from hierlasso.families import FAMILIES
from hierlasso.fitting import fit
from hierlasso.model.hierarchy import Weight

__all__ = ["HierLassoClassifier", "HierLassoRegressor"]

_DOCUMENTATION = """

    Parameters
    ----------
    degree : int or "auto", default 2
        The candidates are all monomials in the columns up to this degree. With ``"auto"`` the data
        choose them, and their penalties.
    interaction_only : bool, default False
        Whether to leave out the terms in which a column has a power above one. It needs a number
        as the degree.
    hierarchy, w, method, lam, n_lambdas, lambda_min_ratio, select, cv, standardize, max_nodes
        As in `hierlasso.fit`. scikit-learn's ``alpha`` is ``lam`` over the sum of the weights.
        ``cv=None`` is scikit-learn's default of five folds in the rows' order.
    score_by : {"penalized", "refit"}, default "penalized"
        The argument ``score`` of `hierlasso.fit`, whose name is taken here by a method.
    penalty_factor : mapping, optional
        As in `hierlasso.fit`. The columns of an array are named ``x0``, ``x1`` and so on.
    random_state : int or RandomState, default 0
        The ``seed`` of the folds.
    n_jobs : int, optional
        How many threads run the folds.
    factors : {"levels", "whole"}, default "levels"
        As in `hierlasso.fit`.

    Attributes
    ----------
    results_ : Results
        The whole fit, with its summary, path, refit and plots.
    terms_ : list of str
        The names of the candidate terms.
    coef_ : ndarray of shape (n_terms,), or (n_classes, n_terms) for more than two classes
        Their coefficients, in the data's own units. A constant or redundant term has 0.
    feature_importances_ : ndarray of shape (n_features,)
        For each column, the variance of the sum of its terms on the working scale, as a share of
        the total over columns. Above degree 1, pass this name to ``RFE`` as ``importance_getter``.
    intercept_ : float or ndarray
        The intercept, or one for each of more than two classes.
    lam_ : float
        The chosen λ.
    n_features_in_ : int
        The number of columns in the fit.
    feature_names_in_ : ndarray of str
        Their names, if the fit was on a frame.

    Notes
    -----
    In a frame, columns of text or categories are factors. Missing values are refused.
    """


class _HierLasso(BaseEstimator):
    __metadata_request__fit: ClassVar = {"groups": True}
    factors = "levels"  # For estimators that were pickled before it was a parameter.

    def __init__(
        self,
        degree: int | str = 2,
        *,
        interaction_only: bool = False,
        hierarchy: str | None = "S",
        w: Weight | Sequence[Weight] = None,
        method: str | None = None,
        lam: ArrayLike | None = None,
        n_lambdas: int = 60,
        lambda_min_ratio: float | None = None,
        select: str | None = None,
        score_by: str = "penalized",
        cv: Any = 10,
        standardize: str = "terms",
        max_nodes: int | None = None,
        penalty_factor: Mapping[str, float] | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        factors: str = "levels",
    ) -> None:
        self.degree = degree
        self.interaction_only = interaction_only
        self.hierarchy = hierarchy
        self.w = w
        self.method = method
        self.lam = lam
        self.n_lambdas = n_lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.select = select
        self.score_by = score_by
        self.cv = cv
        self.standardize = standardize
        self.max_nodes = max_nodes
        self.penalty_factor = penalty_factor
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.factors = factors

    @property
    def terms_(self) -> list[str]:
        """The names of the candidate terms."""
        check_is_fitted(self)
        fitted = self.results_._fitted
        is_chosen = fitted.specification.is_adaptive or fitted.design.model.pairs
        return (fitted.design if is_chosen else fitted.sample).model.terms

    @property
    def coef_(self) -> Floats:
        """The candidates' coefficients, in the data's own units."""
        check_is_fitted(self)
        return self._by_class(self.results_.params.reindex(self.terms_, fill_value=0.0), 0.0).T

    @property
    def feature_importances_(self) -> Floats:
        """How much of the fit each column takes part in."""
        check_is_fitted(self)
        variances = variance_by_column(self.results_._fitted)
        shares = np.array([variances.get(tidy_text(name), 0.0) for name in self._names()])
        return shares / (shares.sum() or 1.0)

    @property
    def intercept_(self) -> Any:
        """The intercept."""
        check_is_fitted(self)
        values = self._by_class(self.results_.params.iloc[:1], -np.inf)[0]
        return values if np.ndim(values) else float(values)

    def _by_class(self, values: Any, absent: float) -> Floats:
        """An array, in which a class whose rows all had the weight 0 has a column too."""
        if isinstance(values, pd.DataFrame):
            values = values.reindex(columns=range(len(self.classes_)), fill_value=absent)
        return values.to_numpy(copy=True)

    def _read(self, X: Any, y: Any) -> tuple[pd.DataFrame, NDArray[Any]]:
        """The columns and the response of a fit."""
        if not _is_frame(X) or y is None:
            X, y = validate_data(self, X, y, ensure_min_samples=2)
            return self._named(X), y
        validate_data(self, X, skip_check_array=True)
        check_consistent_length(X, y)
        return self._named(X), check_X_y(np.zeros((len(X), 1)), y)[1]

    def _fit(
        self, frame: pd.DataFrame, y: Any, family: str, weights: ArrayLike | None, groups: Any
    ) -> Self:
        options = self.get_params(deep=False)
        degree, interaction_only = options.pop("degree"), options.pop("interaction_only")
        _check_degree(degree, interaction_only)
        options["score"], seed = options.pop("score_by"), options.pop("random_state") or 0
        options["seed"] = (
            seed.randint(2**31 - 1) if isinstance(seed, np.random.RandomState) else seed
        )
        options["cv"] = _splits(self.cv, frame, y, groups, FAMILIES[family].has_classes)
        response = "y"
        while response in Table(frame):
            response += "_"
        self.results_ = fit(
            f"{response} ~ .^{degree}"
            if interaction_only
            else f"{response} ~ poly(., degree={degree})",
            frame.assign(**{response: y}),
            family=family,
            weights=None if weights is None else np.asarray(weights),
            missing="raise",
            progress=False,
            **options,
        )
        self.lam_ = self.results_.lam
        return self

    def _predict(self, X: Any, which: str) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, skip_check_array=_is_frame(X))
        predicted = self.results_.predict(self._named(X), which)
        if (is_gap := has_gap(predicted)).any():
            raise DataError(f"X has a missing value (NaN) in row {predicted.index[is_gap][0]}.")
        return self._by_class(predicted, 0.0 if which == "mean" else -np.inf)

    def _named(self, X: Any) -> pd.DataFrame:
        """A frame with the columns named as in the fit, by position."""
        if hasattr(X, "get_columns"):
            X = pd.concat(map(open_columns(X, "X").at, range(X.width)), axis=1)
        return pd.DataFrame(X).set_axis(self._names(), axis=1)

    def _names(self) -> list[str]:
        default = [f"x{i}" for i in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", default))


class HierLassoRegressor(RegressorMixin, _HierLasso):
    """Least squares on polynomial terms, with a lasso that keeps them hierarchical."""

    __doc__ = (__doc__ or "") + _DOCUMENTATION

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the path and choose λ.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n_samples, n_features)
            The columns, unscaled.
        y : array_like of shape (n_samples,)
            The response.
        sample_weight : array_like of shape (n_samples,), optional
            Whole numbers count as repeated rows.
        groups : array_like of shape (n_samples,), optional
            Labels for a splitter such as ``GroupKFold``. A number of folds keeps them together too.

        Returns
        -------
        self
        """
        return self._fit(*self._read(X, y), "gaussian", sample_weight, groups)

    def predict(self, X: ArrayLike) -> Floats:
        """Predict the response for each row of ``X``."""
        return self._predict(X, "mean")


class HierLassoClassifier(ClassifierMixin, _HierLasso):
    """Logistic regression, or for more classes multinomial, with a hierarchical lasso."""

    __doc__ = (__doc__ or "") + _DOCUMENTATION

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the path and choose λ.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n_samples, n_features)
            The columns, unscaled.
        y : array_like of shape (n_samples,)
            The labels. Of two, the model is for the second of the sorted ``classes_``.
        sample_weight : array_like of shape (n_samples,), optional
            Whole numbers count as repeated rows.
        groups : array_like of shape (n_samples,), optional
            Labels for a splitter such as ``GroupKFold``. A number of folds keeps them together too.

        Returns
        -------
        self
        """
        frame, y = self._read(X, y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        family = "multinomial" if len(self.classes_) > 2 else "binomial"
        return self._fit(frame, codes, family, sample_weight, groups)

    def decision_function(self, X: ArrayLike) -> Floats:
        """For each row of ``X``, the log odds of ``classes_[1]``, or a score for each class."""
        return self._predict(X, "linear")

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probabilities of the classes, a row for each row of ``X``."""
        found = self._predict(X, "mean")
        return found if found.ndim == 2 else np.column_stack([1.0 - found, found])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The likeliest class for each row of ``X``."""
        scores = self.decision_function(X)
        return self.classes_[
            scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0.0).astype(int)
        ]


def _check_degree(degree: Any, interaction_only: bool) -> None:
    if isinstance(degree, str) and degree == "auto":
        if interaction_only:
            raise ArgumentError("interaction_only=True needs a number as the degree, not 'auto'.")
    elif not isinstance(degree, Integral) or int(degree) < 1:
        raise ArgumentError(f"degree must be a whole number, 1 or more, or 'auto', not {degree!r}.")


def _splits(cv: Any, X: pd.DataFrame, y: Any, groups: Any, classifier: bool) -> Any:
    """``cv`` in a form that `fit` takes."""
    if groups is not None and (cv is None or isinstance(cv, Integral)):
        cv = GroupKFold(min(int(cv or 5), len(np.unique(groups))))
    if cv is None:
        return check_cv(None, y, classifier=classifier)
    return cv if groups is None or not hasattr(cv, "split") else list(cv.split(X, y, groups))


def _is_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) or hasattr(X, "get_columns")
