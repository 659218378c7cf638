"""An automatic model in a few sentences: what matters, how well it predicts, and its equation."""

import numpy as np
import pandas as pd

from hierlasso.errors import listing
from hierlasso.fitted.fitted import Fitted

NEGLIGIBLE = 5e-4  # A total index that rounds to 0.0%.


def findings(fitted: Fitted, rsquared: float, totals: pd.Series | None) -> list[str]:
    """The sentences, given each column's total index if that could be computed."""
    name, found = fitted.sample.encoding.response.name, []
    if totals is not None:
        ranked = totals.sort_values(ascending=False, kind="stable")
        telling, idle = (
            list(ranked.index[ranked >= NEGLIGIBLE]),
            list(totals.index[totals < NEGLIGIBLE]),
        )
        found.append(f"What matters for {name}, most first: {listing(telling) or 'nothing'}.")
        found += [f"What does not matter: {listing(idle, 12)}."] * bool(idle)
    if expected := expected_rsquared(fitted, rsquared):
        found.append(
            f"On new rows, expect an R-squared near {expected}; cross_validate() tests that."
        )
    else:
        found.append("For the error on new rows, call cross_validate().")
    if fitted.family.has_many_classes:
        return [*found, "For a short equation of one class, call outcome(label).simplify()."]
    return [*found, 'For a short equation, call simplify().equation("text").']


def expected_rsquared(fitted: Fitted, rsquared: float) -> str | None:
    """That on new rows, as text, if the fit knows it."""
    return _near_one(1.0 - share) if np.isfinite(share := _left_out(fitted, rsquared)) else None


def _left_out(fitted: Fitted, rsquared: float) -> float:
    """The unexplained share of the deviance: by leave-one-out, or else with Mallows's allowance."""
    specification, n = fitted.specification, fitted.sample.profile.size
    if (
        fitted.lam != 1.0
        or fitted.is_refit
        or not specification.posterior
        or fitted.options.reserve
    ):
        return np.nan
    if np.isfinite(specification.left_out):
        return specification.left_out
    if fitted.family.is_quadratic:
        return (1.0 - rsquared) * (n + specification.df) / max(n - specification.df, 1.0)
    per_row = fitted.sample.profile.weight / n
    optimism = 2.0 * specification.df * specification.posterior.noise * per_row
    return 1.0 - rsquared + optimism / (fitted.choice.null_deviance or np.nan)


def _near_one(value: float) -> str:
    """With enough digits to show how far it is from 1."""
    digits = int(np.clip(-np.floor(np.log10(max(1.0 - value, 1e-9))), 2, 6))
    return f"{min(max(value, 0.0), 1.0 - 10.0**-digits):.{digits}f}"
