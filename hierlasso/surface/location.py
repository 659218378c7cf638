"""Where the true optimum may be: the spread of the optima of functions drawn from the posterior."""

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.region.box import Restrictions
from hierlasso.region.multistart import Objective, ascend, sweep
from hierlasso.region.region import Region
from hierlasso.surface.response import Emulator

LEVEL = 0.95
_DRAWS, _STARTS = 200, 1024
_MOST_SWEPT = 12  # Columns.


def location_of(
    emulator: Emulator, given: Restrictions, found: Region, x: pd.Series, goal: str | float
) -> pd.DataFrame:
    """Limits for each numeric column, widened to hold the optimum ``x`` that was ``found``."""
    known = emulator.known
    assert known
    # The posterior has terms that the fit lacks, so a column without effect may have one here.
    region = emulator.region(given, [*emulator.used, *known.centre.columns()])
    whole = emulator.on(region, known.centre)
    names = [n for n in x.index if n in region.numbers or isinstance(x[n], float)]
    limits = pd.DataFrame({"lower": x, "upper": x}).loc[names].astype(float)
    if not region.numbers:
        return limits
    points = region.locate({name: [value] for name, value in x.items()})
    drawn = whole.with_draws(*(part[:_DRAWS] for part in known.draws)).objective
    if isinstance(goal, str):
        sign = 1.0 if goal == "max" else -1.0
        points = np.hstack([points, region.spread(_STARTS)])
        rows, drawn = whole.rows(points), drawn.times(sign)
        values = whole.average(known.on_draws(rows.variables, _DRAWS) + rows.offset)
        points = points[:, (sign * values).argmax(axis=1)]
        for reach in (1.0, 0.1):  # Gradient steps hardly move a column of little effect.
            points = sweep(region, drawn, points, reach) if region.size <= _MOST_SWEPT else points
            points = ascend(region, drawn, points, 15)
    else:
        points = _onto_level(region.relaxed(), drawn, known.surface.link(goal), points)
    columns = region.columns(points)
    for name in region.numbers:
        lower, upper = np.quantile(columns[name], [0.5 - LEVEL / 2, 0.5 + LEVEL / 2])
        limits.loc[name] = min(lower, x[name]), max(upper, x[name])
        if name in found.idle and isinstance(goal, str):  # Nothing says where it should be.
            limits.loc[name] = region.numbers[name]
    return limits


def _onto_level(region: Region, f: Objective, level: float, start: Floats) -> Floats:
    """Newton's shortest steps from one point, to where each function is at the level."""
    k, points = len(region.numbers), np.repeat(start, _DRAWS, axis=1)
    for _ in range(12):
        slope, short = region.section.along(f.gradients(points)), level - f.values(points)
        step = slope * short / np.square(slope).sum(axis=0).clip(1e-200)
        points = region.step(points, np.vstack([points[:k] + step.clip(-0.2, 0.2), points[k:]]))
    return points
