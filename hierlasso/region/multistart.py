"""Search a region from many starts at once."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.region.polish import polish
from hierlasso.region.region import Region, differences

_SURVEYED, _STARTS, _FINALISTS = 2**14, 192, 12
_GRID = np.linspace(-1.0, 1.0, 21)
_SETTLED = 1e-7  # A share of each range. Once no point moves further, an ascent has ended.
_MOST_MOVES = 40  # Among whole numbers.


@dataclass(frozen=True)
class Objective:
    """A function of a region's points, which is to be large."""

    values: Callable[[Floats], Floats]
    gradients: Callable[[Floats], Floats]  # By the numbers' coordinates.
    may_jump: bool = False
    refine: Callable[[Region, Floats], Floats] | None = None  # If `polish` will not do.

    @classmethod
    def by_differences(cls, values: Callable[[Floats], Floats], k: int) -> "Objective":
        """A function whose slopes along the first k coordinates are difference quotients."""
        return cls(values, lambda points: differences(values, points, k)[1])

    def times(self, sign: float) -> "Objective":
        """The function, or its negative."""
        return replace(
            self,
            values=lambda x: sign * self.values(x),
            gradients=lambda x: sign * self.gradients(x),
        )

    def about(self, level: float) -> "Objective":
        """Minus the square of the function's distance from a level."""
        return replace(
            self,
            values=lambda x: -np.square(self.values(x) - level),
            gradients=lambda x: 2.0 * (level - self.values(x)) * self.gradients(x),
        )


def survey(region: Region) -> Floats:
    """The centre, and points all over the region."""
    centre = region.centre()[:, None]
    return np.hstack([centre, region.spread(_SURVEYED)]) if region.size else centre


def highest(region: Region, f: Objective, points: Floats) -> Floats:
    """The point where a function is largest, given a `survey`."""
    _, distinct = np.unique(-f.values(points), return_index=True)
    # The best may all lie on one hill, so the later starts are ever further down the list.
    ranks = np.geomspace(1, len(distinct), 2 * _STARTS).astype(int) - 1
    points = points[:, distinct[np.unique(ranks)]]
    if region.steps:
        points = np.hstack([points, region.inside(ascend(region.relaxed(), f, points, 40))])
    points = ascend(region, f, points, 25)
    for count in (4 * _FINALISTS, _FINALISTS):
        points = ascend(region, f, sweep(region, f, best_points(f, points, count), 1.0), 25)
    for reach in 0.2 ** np.arange(1, 8) if f.may_jump else ():  # A jump has no gradient.
        points = sweep(region, f, points, reach)
    return _among_whole_numbers(region, f, _polished(region, f, points))


def on_level(region: Region, f: Objective, level: float, points: Floats) -> Floats:
    """A point near the centre where a function is at a level, or else as near it as can be."""
    values, surveyed = f.values(points), points
    k, centre, spread = len(region.numbers), region.centre()[:, None], np.ptp(values) or 1.0

    def distance(x: Floats) -> Floats:
        return np.square(x - centre)[:k].sum(axis=0) + 1e-3 * (x - centre)[k:].sum(axis=0)

    miss = np.abs(values - level) / spread
    orders = (np.argsort(key, kind="stable")[:_STARTS] for key in (miss, miss + distance(points)))
    points = points[:, np.union1d(*orders)]
    is_free = ~np.isin(np.arange(k), list(region.steps))[:, None]
    for pull in [0.3] * 30 + [0.0] * 30 if is_free.any() else ():  # Slide along it, then settle.
        trials, slope = points.copy(), f.gradients(points) * is_free
        trials[:k] += pull * is_free * (centre - points)[:k]
        short = level - f.values(points) - (slope * (trials - points)[:k]).sum(axis=0)
        slope = region.section.along(slope)
        slope *= np.where(slope * short > 0.0, trials[:k] < 1.0, trials[:k] > 0.0)
        step = slope * short / np.square(slope).sum(axis=0).clip(1e-30 * spread**2)
        trials[:k] += step.clip(-0.2, 0.2)
        points = region.step(points, trials)
    if region.is_limited and np.abs(f.values(points) - level).min() > 1e-10 * spread:
        points = np.column_stack(
            [points, highest(region, f.about(level), np.hstack([points, surveyed]))]
        )
    miss = (np.abs(f.values(points) - level) / spread).clip(1e-10)
    return points[:, np.lexsort((distance(points), miss))[0]]


def best_points(f: Objective, points: Floats, count: int) -> Floats:
    """The best points, without those that have all but met a better one."""
    points = points[:, np.argsort(-f.values(points), kind="stable")]
    _, first = np.unique(np.round(points * 50), axis=1, return_index=True)
    return points[:, np.sort(first)[:count]]


def ascend(region: Region, f: Objective, points: Floats, steps: int) -> Floats:
    """Projected gradient steps. Each point has its own length, which grows while it succeeds."""
    k, points, length = len(region.numbers), points.copy(), np.full(points.shape[1], 0.05)
    values = f.values(points)
    for _ in range(steps if k > len(region.steps) else 0):
        slope, trial = region.section.along(f.gradients(points)), points.copy()
        slope[list(region.steps)] = 0.0
        if not (len(region.section.normals) or region.constraints):  # A projection needs it whole.
            slope *= np.where(slope > 0.0, points[:k] < 1.0, points[:k] > 0.0)
        trial[:k] += length * slope / np.abs(slope).max(axis=0).clip(1e-300)
        if np.abs((trial := region.step(points, trial)) - points).max(initial=0.0) < _SETTLED:
            break
        reached = f.values(trial)
        better = reached > values
        points[:, better], values[better] = trial[:, better], reached[better]
        length = np.where(better, np.minimum(1.6 * length, 1.0), 0.35 * length)
    return points


def along(region: Region, points: Floats, i: int, shifts: Floats) -> Floats:
    """Some points with one coordinate at each of its levels, or shifted. They come in blocks."""
    if i < len(region.numbers):
        grid = (points[i] + shifts[:, None]).clip(0.0, 1.0)
    else:
        count = len(list(region.factors.values())[i - len(region.numbers)])
        grid = (np.arange(count)[:, None] + np.full(points.shape[1], 0.5)) / count
    trials = (starts := np.tile(points, len(grid))).copy()
    trials[i] = grid.ravel()
    return region.step(starts, trials)


def sweep(region: Region, f: Objective, points: Floats, reach: float) -> Floats:
    """Move each coordinate in turn to the best of its levels, or of a grid within reach."""
    n = points.shape[1]
    for i in range(region.size):
        trials = along(region, points, i, reach * _GRID)
        points = trials[:, f.values(trials).reshape(-1, n).argmax(axis=0) * n + np.arange(n)]
    return points


def _polished(region: Region, f: Objective, points: Floats) -> Floats:
    """The best that comes of the best few."""
    starts = best_points(f, points, 3).T
    ends = [
        f.refine(region, x) if f.refine else polish(region, f.values, f.gradients, x)
        for x in starts
    ]
    return best_points(f, np.column_stack(ends), 1)[:, 0]


def _among_whole_numbers(region: Region, f: Objective, point: Floats) -> Floats:
    """While it helps, move one or two whole numbers by 1, and let the other columns follow."""
    units = [sign * np.eye(region.size)[i] / n for i, n in region.steps.items() for sign in (1, -1)]
    moves = np.transpose(units + [a + b for a, b in itertools.combinations(units, 2)])
    for _ in range(_MOST_MOVES if units else 0):
        around = np.column_stack([point, region.inside(point[:, None] + moves)])
        moved = _polished(region, f, ascend(region, f, around, 15))
        after, before = f.values(np.column_stack([moved, point]))
        if after <= before + 1e-12 * abs(before):
            break
        point = moved
    return point
