"""The refit's effects as ratios: of odds, rates, hazards or means."""

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.data.transforms import LOG
from hierlasso.errors import HierLassoError, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.working_refit import WorkingRefit
from hierlasso.refit.bridge import Bridge


def ratios(fitted: Fitted, level: float) -> pd.DataFrame:
    """The exponential of each coefficient but the intercept, with Wald's interval and test."""
    family, encoding = fitted.family, fitted.sample.encoding
    if not family.ratio_name and encoding.transform != LOG:
        raise HierLassoError(
            "The effects of this model add up, so they are no ratios. refit().conf_int() has their "
            "intervals, and transform='log' makes them multiply."
        )
    fitted.require_rows()
    working = WorkingRefit.of(fitted)
    bridge, spare = Bridge.of(fitted, working, lambda owner: owner), np.inf
    (coef, covariance), scale = bridge.estimates(), working.glm.scale if working.glm else 1.0
    if family.is_quadratic:
        spare = fitted.sample.profile.size - working.rank
        scale = fitted.datafit.deviances([working.solution])[0] / (spare if spare > 0 else np.nan)
    for caveat in working.caveats:
        warn(caveat)
    error = np.sqrt(scale * np.diag(covariance).clip(0.0))
    margin = error * special.stdtrit(min(spare, 1e12), 0.5 + level / 2)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        pvalue = 2.0 * special.stdtr(min(spare, 1e12), -np.abs(coef / error))
        values = np.column_stack([*np.exp([coef, coef - margin, coef + margin]), pvalue])
    index = pd.Index(bridge.names)
    if family.has_many_classes:
        index = pd.MultiIndex.from_product(
            [(encoding.classes or [])[1:], index], names=["class", "term"]
        )
    frame = pd.DataFrame(values, index, ["ratio", "lower", "upper", "pvalue"])
    frame = frame[np.arange(len(frame)) % len(bridge.names) >= fitted.design.intercept]
    return frame.rename_axis(columns=family.ratio_name or "mean ratio")
