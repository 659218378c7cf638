"""The methods of `Results` that ask something of the model."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from hierlasso.errors import ArgumentError
from hierlasso.fitted.coverage import NEAR
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.unpenalized import lack_of_fit
from hierlasso.questions.gradient import gradient
from hierlasso.questions.importance import sensitivity, shares_of
from hierlasso.questions.intervals import predict_interval
from hierlasso.questions.stability import stability
from hierlasso.questions.validation import CrossValidation, Trial
from hierlasso.results.propagation import Propagation
from hierlasso.selection.settings import is_number, read_level


class Questions:
    """What matters, how well the model predicts, and how sure that is."""

    _fitted: Fitted

    def sensitivity(
        self,
        inputs: Mapping[str, Any] | None = None,
        level: float | None = None,
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> pd.DataFrame:
        """Split the variance of the fit among the data's columns.

        It is that of the mean for a Gaussian response, and otherwise of the linear predictor.

        Parameters
        ----------
        inputs : mapping, optional
            The distribution of some columns: ``(low, high)`` for a uniform one, a distribution of
            ``scipy.stats``, one value, or values mapped to weights. A factor or a boolean also
            takes a list of its values. The others follow their observed values. All are taken to
            be independent.
        level : float, optional
            The share of the posterior that limits on the indices should hold.
        groups : mapping, optional
            Names for sets of columns that count as one. Other columns keep their own rows.

        Returns
        -------
        DataFrame
            Sobol's indices for each column: ``first`` is its share alone, and ``total`` includes
            its interactions. A model that is constant has zeros. A level adds ``first_lower``,
            ``first_upper``, ``total_lower`` and ``total_upper``.
        """
        return sensitivity(
            self._fitted, inputs, None if level is None else read_level(level), groups
        )

    def interactions(self, inputs: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Give the Sobol indices of pairs of columns.

        Parameters
        ----------
        inputs : mapping, optional
            As in `sensitivity`.

        Returns
        -------
        DataFrame
            A row per pair, largest first: ``second`` is the share of just that interaction, and
            ``total`` includes those with further columns. Beyond 200 columns, pairs without any
            share are left out.
        """
        return shares_of(self._fitted, inputs).by_pair()

    def aliases(self, threshold: float = 0.9) -> pd.DataFrame:
        """List the candidates that the rows cannot tell from a selected term.

        Parameters
        ----------
        threshold : float, default 0.9
            The least absolute correlation of their working columns.

        Returns
        -------
        DataFrame
            A row per pair: the selected ``term``, its ``alias`` and their ``correlation``. A term
            may also be confounded with a factor as a whole, such as the blocks. The correlation is
            then that of the closest contrast.
        """
        if not (is_number(threshold) and 0 < threshold <= 1):
            raise ArgumentError(f"threshold must be above 0 and at most 1, not {threshold!r}.")
        known = self._fitted.coverage.aliases if threshold >= NEAR else None
        found = self._fitted.coverage.find_aliases(threshold) if known is None else known
        rows = [alias[:3] for alias in found if abs(alias.correlation) >= threshold - 1e-9]
        frame = pd.DataFrame(rows, columns=["term", "alias", "correlation"])
        return frame.astype({"term": str, "alias": str, "correlation": float})

    def lack_of_fit(self) -> pd.DataFrame:
        """Test the `refit` against the pure error of replicated runs.

        Rows are replicates if they agree in all the formula's variables, selected or not. Like the
        refit's other tests, this one takes no account of the selection.

        Returns
        -------
        DataFrame
            The rows ``"lack of fit"`` and ``"pure error"``, with ``df``, ``sum_sq``, ``F`` and
            ``pvalue``. A small p-value says that the terms miss something.
        """
        return lack_of_fit(self._fitted)

    def cross_validate(self, cv: Any = 10) -> CrossValidation:
        """Estimate the test error by repeating the whole fit, selection and all, on each fold.

        Parameters
        ----------
        cv : int, array_like or splitter, default 10
            As in `fit`. If the fit had folds or groups of your own, a number keeps each together;
            splits that are not a partition, as for a time series, are used as they are.

        Returns
        -------
        CrossValidation
        """
        is_default = isinstance(cv, int) and cv == 10
        return (self._trial if is_default else Trial(self._fitted, cv)).outcome()

    def predict_interval(
        self, new: Any, level: float = 0.95, kind: str = "observation", *, offset: Any = None
    ) -> pd.DataFrame:
        """Give intervals for new observations, or for their true mean.

        Parameters
        ----------
        new : DataFrame or mapping
            Rows with the formula's columns. If they have the column of the fit's precisions too,
            each observation's interval follows its own.
        level : float, default 0.95
            The share to cover.
        kind : {"observation", "mean"}, default "observation"
            Those for observations are CV+ on the fits of `cross_validate`, and cover on average
            over rows like the fitted ones, whether or not the model is right. Those for the mean,
            or for a probability, come from the posterior. So do both if the model has no rows.
        offset : str or array_like, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            ``mean``, ``lower`` and ``upper``, on the index of ``new``.
        """
        level = read_level(level)
        return predict_interval(self._fitted, lambda: self._trial, new, level, kind, offset)

    def propagate(self, inputs: Mapping[str, Any] | None = None) -> Propagation:
        """Find the distribution of the mean response when the inputs vary.

        Parameters
        ----------
        inputs : mapping, optional
            As in `sensitivity`.

        Returns
        -------
        Propagation
        """
        return Propagation(self._fitted, inputs)

    def gradient(self, new: Any, *, offset: Any = None) -> pd.DataFrame:
        """Differentiate the fitted mean.

        Parameters
        ----------
        new : DataFrame or mapping
            Rows with the formula's columns.
        offset : str or array_like, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            On the index of ``new``, the derivative by each numeric column, in the data's units.
        """
        return gradient(self._fitted, new, offset)

    def stability(self, n: int = 100) -> pd.Series:
        """See how often each term is selected when the whole fit is repeated on half the rows.

        Parameters
        ----------
        n : int, default 100
            The number of half-samples. They come in complementary pairs, and keep your folds or
            groups together.

        Returns
        -------
        Series
            For each term, the share of the fits that keep it. An automatic model keeps much that
            it has shrunk to nearly nothing, so there a term counts only if it and its descendants
            explain more than noise would.
        """
        return stability(self._fitted, n)

    def inference(self, level: float = 0.95) -> pd.DataFrame:
        """Test the selected terms with the information that ``reserve`` kept from the selection.

        What is estimated is each term's coefficient, in the units of `refit`, in the unpenalised
        fit of the selected terms to the true mean. With an effect left out of the selection, that
        is not the term's coefficient in the truth.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``pvalue``, ``lower`` and ``upper`` for each selected term.
        """
        from hierlasso.questions.inference import inference

        return inference(self._fitted, read_level(level))

    @cached_property
    def _trial(self) -> Trial:
        return Trial(self._fitted, 10)
