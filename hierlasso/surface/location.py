"""Where the true optimum may be: the spread of the optima of functions drawn from the posterior."""

from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.surface.box import Box
from hierlasso.surface.multistart import ascend, spread_over, sweep
from hierlasso.surface.uncertainty import Uncertainty

LEVEL = 0.95
_DRAWS, _STARTS = 200, 1024
_MOST_SWEPT = 12  # Columns.


def region_of(
    known: Uncertainty, box: Box, x: dict[str, Any], goal: str | float, bounds: Any, fixed: Any
) -> pd.DataFrame:
    """Limits for each numeric column, widened to hold the optimum ``x`` of a box."""
    # The posterior has terms that the fit lacks, so a column without effect may have one here.
    whole = Box(known.centre, bounds, fixed, box.identities)
    names = [name for name, value in x.items() if isinstance(value, float)]
    region = pd.DataFrame({"lower": x, "upper": x}).loc[names].astype(float)
    if not whole.numbers:
        return region
    start = [(x[name] - low) / (high - low) for name, (low, high) in whole.numbers.items()]
    start += [(own.index(x[name]) + 0.5) / len(own) for name, own in whole.factors.items()]
    points = np.array(start)[:, None]
    drawn = whole.with_draws(known.centre, known.draws[0][:_DRAWS])
    if isinstance(goal, str):
        sign = 1.0 if goal == "max" else -1.0
        points = np.hstack([points, spread_over(whole, _STARTS)])
        rows = whole.rows(points)
        best = (sign * (known.on_draws(rows.variables, _DRAWS) + rows.offset)).argmax(axis=1)
        points = points[:, best]
        for reach in (1.0, 0.1):  # Gradient steps hardly move a column of little effect.
            points = ascend(
                drawn,
                sign,
                sweep(drawn, sign, points, reach) if whole.size <= _MOST_SWEPT else points,
                15,
            )
    else:
        points = _onto_level(drawn, known.surface.link(goal) - known.draws[1][:_DRAWS], points)
    found = whole.columns(points)
    for name in whole.numbers:
        lower, upper = np.quantile(found[name], [0.5 - LEVEL / 2, 0.5 + LEVEL / 2])
        region.loc[name] = min(lower, x[name]), max(upper, x[name])
        if name in box.idle and isinstance(goal, str):  # Nothing says where it should be.
            region.loc[name] = whole.numbers[name]
    return region


def _onto_level(box: Box, levels: Floats, start: Floats) -> Floats:
    """Newton's shortest steps from one point, to where each function has its level."""
    k, points = len(box.numbers), np.repeat(start, len(levels), axis=1)
    for _ in range(12):
        slope, short = box.section.along(box.gradients(points)), levels - box.values(points)
        step = slope * short / np.square(slope).sum(axis=0).clip(1e-200)
        points[:k] = box.section.nearest(points[:k] + step.clip(-0.2, 0.2))
    return points
