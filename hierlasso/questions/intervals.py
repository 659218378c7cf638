"""Intervals for the true mean, and for new observations.

The latter are CV+, of Barber, Candès, Ramdas and Tibshirani (2021), "Predictive inference with the
jackknife+", Annals of Statistics 49. Let row i have the error R_i, in units of a spread s, under
the fit μ_i that never saw it. The limits at x are quantiles of ``μ_i(x) ± R_i·s_i(x)`` over the
rows. If the terms come with a posterior, s is its deviation, so the width follows the point.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints, spread
from hierlasso.data.copies import observations
from hierlasso.data.folds import repeats
from hierlasso.data.rows import Rows
from hierlasso.errors import HierLassoError, one_of, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.prediction import read_new
from hierlasso.questions.validation import Trial
from hierlasso.surface.uncertainty import Uncertainty

_TAIL = 200  # Many residuals are thinned until about this many lie beyond the level.


def predict_interval(
    fitted: Fitted, trial: Callable[[], Trial], new: Any, level: float, kind: str, offset: Any
) -> pd.DataFrame:
    """The mean of each row of a table, and limits that hold it."""
    kind = one_of("kind", kind, "observation", "mean")
    fitted.surface.require_one()
    if kind != "mean" and fitted.family.has_times:
        raise HierLassoError(
            "A Cox model gives no interval for a new time; survival() gives its distribution. "
            "kind='mean' gives one for the relative hazard."
        )
    if kind != "mean" and fitted.family.has_classes:
        raise HierLassoError(
            "A new binomial outcome is 0 or 1, so it has no useful interval. kind='mean' gives "
            "one for its probability."
        )
    rows, reading, index = read_new(fitted, new, offset)
    mean, encoding = fitted.surface.on_rows(rows, "mean"), fitted.sample.encoding
    if kind == "mean":
        lower, upper = fitted.coverage.uncertainty.of_mean(rows, level)
    else:
        # A new row without a precision is taken to be any one of the fitted kind.
        given = None if fitted.sample.profile.counted else encoding.weights_in(encoding.open(new))
        precisions = None if given is None else given[reading.used]
        is_few = (
            fitted.specification.posterior
            and level * (fitted.sample.profile.n_rows + 1) > fitted.sample.profile.n_rows
        )
        if (fitted.sample.rows is None or is_few) and fitted.coverage.known_uncertainty:
            lower, upper = _by_posterior(fitted, rows, precisions, level)
        else:
            lower, upper = _cv_plus(trial(), rows, precisions, level)
        lower = lower.clip(fitted.family.support[0])
    values = np.column_stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
    return pd.DataFrame(spread(values, reading.used), index, ["mean", "lower", "upper"])


def _by_posterior(fitted: Fitted, rows: Rows, precisions: Floats | None, level: float) -> Floats:
    """Where there are no rows to repeat the fit on, or too few for the level."""
    known = fitted.coverage.uncertainty
    margin = known.quantile(level) * known.deviation(rows, _relative(fitted, precisions))
    centre = fitted.family.mean(known.moments(rows)[0])
    return np.asarray(fitted.sample.encoding.transform.mean(centre + np.outer([-1, 1], margin)))


def _relative(fitted: Fitted, precisions: Floats | None) -> Floats | float:
    profile = fitted.sample.profile
    return 1.0 if precisions is None else precisions * profile.n_rows / profile.weight


def _cv_plus(trial: Trial, rows: Rows, precisions: Floats | None, level: float) -> Floats:
    errors, fold, rank = _errors(trial, level, precisions is not None)
    ends = np.outer([-np.inf, np.inf], np.ones(len(rows)))
    for block in rows.slices(len(errors)) if rank < len(errors) else ():
        own, limits = None if precisions is None else precisions[block], []
        for k, surface in enumerate(trial.surfaces):
            centre, size = _centre_and_spread(trial, k, rows.take(block), own)
            margins = np.multiply.outer([-1.0, 1.0], np.outer(size, errors[fold == k]))
            limits.append(surface.encoding.transform.mean(centre[:, None] + margins))
        lower, upper = np.concatenate(limits, axis=2)
        ends[:, block] = -np.partition(-lower, rank)[:, rank], np.partition(upper, rank)[:, rank]
    return ends


def _centre_and_spread(
    trial: Trial, k: int, rows: Rows, precisions: Floats | None
) -> tuple[Floats, Floats]:
    """What one fold's fit expects of some rows, on the scale of its transform."""
    surface, posterior, family = trial.surfaces[k], trial.posteriors[k], trial.fitted.family
    eta, weights = surface.linear_predictor(rows), _relative(trial.fitted, precisions)
    if posterior:
        return family.mean(eta), Uncertainty(surface, posterior).deviation(rows, weights)
    return family.mean(eta), np.sqrt(family.variance(eta) / weights + 1e-300)


def _errors(trial: Trial, level: float, by_precision: bool) -> tuple[Floats, Ints, int]:
    """The absolute errors in units of their spreads, their folds, and the level's place."""
    fitted, parts = trial.fitted, []
    for k, (test, _) in enumerate(trial.folds):
        rows, scale = fitted.rows.take(test), trial.surfaces[k].encoding.transform
        centre, size = _centre_and_spread(trial, k, rows, rows.weights if by_precision else None)
        y = fitted.response[test]
        is_allowed = scale.allows(y)  # A fold may take a logarithm that these rows do not have.
        miss = np.abs(scale.forward(np.where(is_allowed, y, 1.0)) - centre) / size
        parts.append(np.where(is_allowed, miss, np.inf))
    errors, fold = np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    order = np.argsort(errors, kind="stable")
    counts = np.cumsum(
        fitted.rows.weights[trial.tested[order]] if fitted.sample.profile.counted else order >= 0
    )
    copies = len(fitted.rows) / (observations(fitted.rows).max() + 1)
    n = max(round(float(counts[-1] / (copies * repeats(trial.folds)))), 1)
    length, rank = min(n, round(_TAIL / (1.0 - level))), math.ceil(level * (n + 1) - 1e-9)
    if rank > n:
        of_what = "" if fitted.family.is_quadratic else " of the mean"
        warn(
            f"{n:,} rows cannot support a level of {level:g}, so the intervals are infinite. "
            f"The most that they can is level={math.floor(1000 * n / (n + 1)) / 1000:g}. For any "
            "level, refit().get_prediction(new).summary_frame() gives the classical "
            f"interval{of_what}, which rests on the model being right."
        )
    picked = order[np.searchsorted(counts, (np.arange(length) + 0.5) * counts[-1] / length)]
    return errors[picked], fold[picked], math.ceil(rank * length / n) - 1
