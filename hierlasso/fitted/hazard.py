"""The baseline hazard of a Cox model, and survival curves ``S(t) = exp(−H₀(t)·exp η)``."""

from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, spread
from hierlasso.data.reading import Reading
from hierlasso.errors import ArgumentError, HierLassoError
from hierlasso.families.cox import Cox
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.prediction import read_new
from hierlasso.selection.settings import is_number

MOST_STEPS = 20_000  # Of a stored baseline.


def baseline(fitted: Fitted) -> Floats:
    """The stratum, the time and the cumulative hazard H₀ at each event time."""
    if fitted.review:
        return fitted.review.baselines[0]
    assert isinstance(fitted.family, Cox)
    return fitted.family.baseline(fitted.rows, fitted.surface.linear_predictor(fitted.rows))


def thinned(steps: Floats) -> Floats:
    """At most about `MOST_STEPS` of a baseline, with the last of each stratum."""
    is_kept = np.arange(steps.shape[1]) % (1 + steps.shape[1] // MOST_STEPS) == 0
    return steps[:, is_kept | (np.diff(steps[0], append=np.inf) > 0)]


def survival(fitted: Fitted, new: Any, times: Any, offset: Any) -> pd.DataFrame:
    """The probability that each row of a table is still without an event after each time."""
    known = fitted.sample.encoding.survival
    if not known:
        raise HierLassoError("survival needs a fit with family='cox'.")
    given = np.atleast_1d(np.asarray(times, object))
    if given.ndim > 1 or not len(given) or not all(is_number(t) and t == t for t in given):
        raise ArgumentError(f"times must be a number or a list of numbers, not {times!r}.")
    rows, reading, index = read_new(fitted, new, offset)
    risks, strata = spread(fitted.surface.on_rows(rows, "mean"), reading.used), np.zeros(len(index))
    if known.strata:
        reading = Reading(fitted.sample.encoding.open(new), known.strata, None, "drop")
        strata = spread(known.stratum(reading) if reading.used.any() else np.empty(0), reading.used)
    steps, hazards = baseline(fitted), np.full((len(index), len(given)), np.nan)
    for stratum in np.unique(strata[~np.isnan(strata)]):
        _, moments, values = steps[:, steps[0] == stratum]
        hazards[strata == stratum] = np.append(0.0, values)[
            np.searchsorted(moments, given.astype(float), "right")
        ]
    with np.errstate(invalid="ignore"):
        return pd.DataFrame(np.exp(-hazards * risks[:, None]), index, given.tolist())
