"""The results of a fit."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from hierlasso.arrays import Ints
from hierlasso.diagnostics.doubts import doubts
from hierlasso.errors import ArgumentError, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import rsquared
from hierlasso.fitted.path import at_lambda, fold_positions, on_path
from hierlasso.fitted.prediction import predict, residuals
from hierlasso.fitted.unpenalized import unpenalized
from hierlasso.model.hierarchy import Weight
from hierlasso.model.monomials import MonomialModel
from hierlasso.results.absent import explain_absence
from hierlasso.results.asking import Questions
from hierlasso.results.by_family import ByFamily
from hierlasso.results.decisions import Decisions
from hierlasso.results.equations import Equations
from hierlasso.results.paths import Path
from hierlasso.results.plotting import Plots
from hierlasso.selection.settings import read_lambdas
from hierlasso.storage import state as storage

if TYPE_CHECKING:
    from os import PathLike

    from statsmodels.iolib.summary import Summary


class Results(Questions, Decisions, ByFamily, Equations, Plots):
    """The model that `fit` chose, and the path that it was chosen from.

    Results hold a copy of the rows that were fitted. `save` leaves them out, and a pickle does not.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        terms = f"{self.df_model:,} of {self.model.n_candidates:,} terms"
        return f"<Results for {self._fitted.sample.encoding.label}: {terms}, λ={self.lam:.4g}>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise explain_absence(name, dir(type(self)))

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_state(self._fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fitted = storage.from_state(state)

    @cached_property
    def params(self) -> pd.Series:
        """``Intercept`` and every candidate term, in the data's own units and any `transform`.

        A Cox model has no intercept. A multinomial one gives a frame with a column for each class.
        Past 2,000,000 terms, products that never came near to entering are left out.
        """
        return self._fitted.surface.params()

    @cached_property
    def std_params(self) -> pd.Series:
        """Every candidate term on the working scale, where the constraints hold.

        A whole factor, or a product with one, has the magnitude that bounds its levels.
        """
        return self._fitted.model.spread(*self._fitted.kept[:2])

    @property
    def selected(self) -> list[str]:
        """The terms that are not zero on the working scale."""
        return self._fitted.model.listed(self._fitted.kept.terms)

    @property
    def lam(self) -> float:
        """The value of λ, which is 0 for an `unpenalized` model."""
        return 0.0 if self._fitted.is_refit else self._fitted.lam

    @property
    def objective(self) -> float:
        """The criterion at this λ; for ``method="relaxed"``, the relaxed one."""
        return float(self._fitted.solution.objective)

    @property
    def lower_bound(self) -> float:
        """A proved bound below the least criterion. It is NaN for the paper's two searches."""
        return float(self._fitted.solution.lower_bound)

    @property
    def optimal(self) -> bool:
        """Whether `lower_bound` meets `objective`, to a relative 1e-6."""
        return self._fitted.optimal

    @cached_property
    def path(self) -> Path:
        """The solutions at every λ."""
        return Path(self._fitted.choice, self._fitted.surface)

    @property
    def model(self) -> MonomialModel:
        """The candidate terms, without any that were dropped as constant or redundant."""
        return self._fitted.model

    @property
    def w(self) -> Weight:
        """The weight that was used."""
        return self._fitted.problem.hierarchy.w

    @property
    def formula(self) -> str | None:
        """The formula of the fit. A model from a release that did not keep it has None."""
        return self._fitted.sample.formula

    @property
    def transform(self) -> str:
        """The scale of the polynomial and its `params`: ``"none"``, ``"log"`` or ``"sqrt"``."""
        return self._fitted.sample.encoding.transform.name

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return self._fitted.sample.profile.n_rows

    @property
    def df_model(self) -> int:
        """The number of selected terms."""
        return len(self._fitted.kept.terms)

    @cached_property
    def fittedvalues(self) -> pd.Series:
        """The predicted mean of each row that was fitted."""
        return self.predict()

    @cached_property
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`. For a Cox model, the martingale residuals."""
        return residuals(self._fitted)

    @cached_property
    def rsquared(self) -> float:
        """The share of the sum of squares, or of the null deviance, that the model explains."""
        return rsquared(self._fitted)

    @property
    def folds(self) -> list[tuple[Ints, Ints]]:
        """The training and test positions in the table, for each fold of the cross-validation."""
        return fold_positions(self._fitted)

    @cached_property
    def refits(self) -> Sequence[Any]:
        """The `refit` for each λ of the path. Each is computed when it is first asked for."""
        return Refits(self)

    def at(self, lam: float) -> "Results":
        """Solve at another λ. The path can jump, so nothing is interpolated.

        Parameters
        ----------
        lam : float
            Any value that is 0 or more.

        Returns
        -------
        Results
            The model at that λ, with the same `path`.
        """
        if np.ndim(lam) != 0 or lam is None:
            raise ArgumentError(f"at takes one number for lam, not {lam!r}.")
        (lam,) = read_lambdas(lam).tolist()
        return with_warnings(at_lambda(self._fitted, lam))

    def unpenalized(self) -> "Results":
        """Keep the selected terms, and fit them without penalty or constraints.

        The coefficients are those of `refit`, but every question can be put to these results.
        What repeats the fit, such as `cross_validate`, repeats the selection too.

        Returns
        -------
        Results
            With the same `selected` and `path`.
        """
        return with_warnings(unpenalized(self._fitted))

    def predict(
        self,
        new: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        extrapolate: bool | None = None,
    ) -> pd.Series:
        """Predict the response.

        Parameters
        ----------
        new : DataFrame, mapping or path, optional
            Rows with the formula's columns, in the data's own units; by default the fitted rows.
        which : {"mean", "linear"}, default "mean"
            The mean, or the linear predictor. For a Cox model the mean is the relative hazard.
        offset : str or array_like, optional
            An offset in place of the fit's. New rows need one if the fit's own was an array.
        extrapolate : bool, optional
            Outside a column's fitted range, True follows the polynomial and False holds the column
            at the edge. By default automatic terms are followed as far as the posterior is sure,
            and stated terms all the way. A row that is far outside gives a warning.

        Returns
        -------
        Series or DataFrame
            On the index of ``new``, with NaN where a row lacks a value. A multinomial model gives
            a column for each class.
        """
        return predict(self._fitted, new, which, offset, extrapolate)

    def refit(self) -> Any:
        """Fit the selected terms again, without penalty or constraints.

        The p-values and intervals of a refit take no account of the selection.

        Returns
        -------
        Results of statsmodels
            Those of OLS, GLM, PHReg or MNLogit, whose predictions take a raw table. They are in the
            data's units. If the terms are not strongly hierarchical, they are in centred variables,
            named like ``center(x)``.
        """
        return self._refit({})

    def save(self, path: "str | PathLike[str]", rows: bool = False) -> None:
        """Write the model to one file of plain data, which `load` reads.

        Parameters
        ----------
        path : str or path
            The file. It is written whole or not at all.
        rows : bool, default False
            Whether to keep the fitted rows, which `refit`, `at` and the residuals need.
        """
        storage.save(self._fitted, path, rows)

    def summary(self, terms: bool = False) -> "Summary":
        """Describe the model.

        Parameters
        ----------
        terms : bool, default False
            Whether an automatic model shows its largest terms too. Stated terms always show.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, show it in a notebook, or call ``as_html`` or ``as_latex``.
        """
        from hierlasso.summary.overview import summarise

        return summarise(self._fitted, terms)

    def report(self, path: "str | PathLike[str]") -> None:
        """Write an interactive report, as one HTML file that needs no network.

        It has the findings, a profiler with a slider for each column, contours, the sensitivity,
        the optimum, a short equation, the residuals and the path. It says which rows it shows.

        Parameters
        ----------
        path : str or path
            The file. It is written whole or not at all.
        """
        from hierlasso.page.document import write_report

        write_report(self._fitted, path)

    def _like(self, fitted: Fitted) -> "Results":
        return with_warnings(fitted)

    def _refit(self, state: dict[str, Any]) -> Any:
        """Pickles of refits call this by its name."""
        from hierlasso.refit.build import refit

        return refit(self._fitted, Results, state)


def with_warnings(fitted: Fitted) -> Results:
    """Results, after a warning for each doubt about them."""
    for doubt in fitted.review.doubts if fitted.review else doubts(fitted):
        warn(doubt)
    return Results(fitted)


def load(path: "str | PathLike[str]", functions: Mapping[str, Any] | None = None) -> Results:
    """Read a model that `Results.save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path
        The file.
    functions : mapping, optional
        Your own functions that the formula calls, by the names that it calls them.

    Returns
    -------
    Results

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a later release.
    FormulaError
        If its formula uses something that is neither known to be safe nor in ``functions``.
    """
    return Results(storage.load(path, functions))


class Refits(Sequence[Any]):
    """The refits along a path, each computed when it is first asked for."""

    def __init__(self, results: Results) -> None:
        self._fitted = results._fitted
        self._made: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return attrgetter("refits"), (Results(self._fitted),)

    def __len__(self) -> int:
        return len(self._fitted.choice.path.lambdas)

    def __getitem__(self, place: Any) -> Any:
        place = range(len(self))[place]
        if isinstance(place, range):
            return [self[i] for i in place]
        if place not in self._made:
            self._made[place] = Results(on_path(self._fitted, place)).refit()
        return self._made[place]
