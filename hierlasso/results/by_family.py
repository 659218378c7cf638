"""The members of `Results` that belong to particular families."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from hierlasso.families.base import Family
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.hazard import survival
from hierlasso.results.outcome import Outcome
from hierlasso.selection.settings import read_level


class ByFamily:
    """The family, its ratios, its survival curves and its classes."""

    _fitted: Fitted

    @property
    def family(self) -> Family:
        """The family, with its ``name`` and any ``power`` or ``alpha``. `fit` takes it too."""
        return self._fitted.family

    def ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Give the effects of the `refit` as ratios of odds, rates, hazards or means.

        Each is for one unit of its term. A main effect beside its products is that where the other
        variables are 0. Like the refit's own intervals, these take no account of the selection.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            ``ratio``, ``lower``, ``upper`` and ``pvalue`` for each selected term. For several
            classes there is a row for each class and term, against the first class.
        """
        from hierlasso.questions.ratios import ratios

        return ratios(self._fitted, read_level(level))

    def survival(self, new: Any, times: ArrayLike, *, offset: Any = None) -> pd.DataFrame:
        """Give the survival curves of a Cox model.

        Parameters
        ----------
        new : DataFrame or mapping
            Rows with the columns of the formula's terms and strata, which hold at all times.
        times : float or array_like
            After a stratum's last event its curves stay level.
        offset : str or array_like, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            On the index of ``new``, with a column for each time: the probability of no event up to
            and including it.
        """
        return survival(self._fitted, new, times, offset)

    def outcome(self, label: Any) -> Outcome:
        """Take one class of a multinomial model, to ask about its probability.

        Parameters
        ----------
        label : str or int
            The class.

        Returns
        -------
        Outcome
        """
        return Outcome(self, label)
