"""The refits of Cox's model and of several classes, as results of statsmodels.

The estimates come from the working scale, where they are accurate whatever the data's units.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.discrete import discrete_model
from statsmodels.duration import hazard_regression

from hierlasso.arrays import Ints
from hierlasso.errors import HierLassoError
from hierlasso.families.base import is_whole
from hierlasso.refit.bridge import Bridge
from hierlasso.summary.report import number_notes

MOST_ROWS = 2_000_000  # After rows are repeated as their weights say.


class _FromBridge:
    """What both do beside statsmodels."""

    bridge: Bridge

    def __reduce__(self) -> tuple[Any, ...]:
        return _again, (self.bridge.owner(self.bridge.fitted),)

    def _matrix(self, exog: Any, transform: bool) -> tuple[Any, Any]:
        """The shown columns of a table or a matrix, and its offset."""
        columns, offset, _ = self.bridge.read(exog, transform, None)
        return np.linalg.solve(self.bridge.transform.T, columns.T).T, offset


def _again(results: Any) -> Any:
    refit = results.refit()
    return getattr(refit, "_results", refit)


class CoxRefit(_FromBridge, hazard_regression.PHRegResults):
    """The maximum partial likelihood refit of a hierarchical lasso."""

    def predict(
        self,
        endog: Any = None,
        exog: Any = None,
        strata: Any = None,
        offset: Any = None,
        transform: bool = True,
        pred_type: str = "lhr",
        **options: Any,
    ) -> Any:
        """As in statsmodels. ``exog``, or the first argument, may be a raw table."""
        if exog is None and isinstance(endog, pd.DataFrame | Mapping):
            endog, exog = None, endog
        if isinstance(exog, pd.DataFrame | Mapping) and transform:
            columns, own = self._matrix(exog, transform)
            exog, offset = columns[:, 1:], own if offset is None else offset
        return super().predict(endog, exog, strata, offset, False, pred_type, **options)

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        """The summary of statsmodels, with notes on what the selection means for it."""
        summary = super().summary(*args, **kwargs)
        for note in self.bridge.notes():
            summary.add_text(note)
        return summary


class ClassRefit(_FromBridge, discrete_model.MultinomialResults):
    """The maximum-likelihood refit of a hierarchical lasso. The first class is the reference."""

    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any) -> Any:
        """Predict for a table in the data's own units, or for a matrix like ``model.exog``."""
        exog = None if exog is None else self._matrix(exog, transform)[0]
        return super().predict(exog, False, *args, **kwargs)

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        """The summary of statsmodels, with notes on what the selection means for it."""
        summary = super().summary(*args, **kwargs)
        summary.add_extra_txt([number_notes(self.bridge.notes(), 78)])
        return summary


def coupled_refit(bridge: Bridge) -> Any:
    """The results for either family."""
    fitted, (params, covariance) = bridge.fitted, bridge.estimates()
    places, encoding = _repeated(bridge), fitted.sample.encoding
    rows, exog = (
        fitted.rows.take(places),
        bridge.shown_columns().iloc[places].reset_index(drop=True),
    )
    if fitted.family.has_many_classes:
        labels = pd.Categorical.from_codes(rows.y.astype(int), pd.Index(encoding.classes))
        model = discrete_model.MNLogit(pd.Series(labels, name=encoding.response.name), exog)
        fit = LikelihoodModelResults(model, params.reshape(-1, exog.shape[1]).T, covariance)
        fit.mle_retvals, fit.mle_settings = (
            {"converged": not bridge.working.caveats},
            {"optimizer": "newton"},
        )
        results = ClassRefit(model, fit)
        results.bridge = bridge
        return discrete_model.MultinomialResultsWrapper(results)
    assert encoding.survival
    if len(params) == 1:
        raise HierLassoError("The model has no terms, so there is nothing to refit.")
    start, stop, strata = rows.times
    shift = min(
        start.min(), 0.0
    )  # statsmodels takes no negative times, and counts a start as at risk.
    hazards = hazard_regression.PHReg(
        pd.Series(stop - shift, name=encoding.survival.times[-1].name),
        exog.iloc[:, 1:],
        status=rows.y,
        entry=np.nextafter(start - shift, np.inf) if len(encoding.survival.times) == 2 else None,
        strata=strata if encoding.survival.strata else None,
        offset=np.array(rows.offset) if encoding.offset else None,
        ties="efron",
    )
    hazards.groups = None
    found = CoxRefit(hazards, params[1:], covariance[1:, 1:])
    found.bridge = bridge
    return found


def _repeated(bridge: Bridge) -> Ints:
    """These models of statsmodels take no weights, so each row comes as often as it counts."""
    weights, profile = bridge.fitted.rows.weights, bridge.fitted.sample.profile
    if (weights != 1.0).any() and not (
        profile.counted and is_whole(weights) and profile.weight <= MOST_ROWS
    ):
        raise HierLassoError(
            f"For a {bridge.fitted.family.name} model statsmodels takes no weights, unless they "
            f"count at most {MOST_ROWS:,} rows. unpenalized() and ratios() give the refit's "
            f"estimates."
        )
    return np.repeat(np.arange(len(weights)), np.rint(weights).astype(int))
