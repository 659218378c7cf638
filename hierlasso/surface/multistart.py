"""Search a box from many starts at once."""

from typing import Any

import numpy as np
from scipy import optimize

from hierlasso.arrays import Floats
from hierlasso.surface.box import Box

_SURVEYED, _STARTS, _FINALISTS = 2**14, 192, 12
_GRID = np.linspace(-1.0, 1.0, 21)


def survey(box: Box) -> tuple[Floats, Floats]:
    """The centre and points all over the box, and their values."""
    points = box.centre()[:, None]
    points = np.hstack([points, spread_over(box, _SURVEYED)]) if box.size else points
    return points, box.values(points)


def spread_over(box: Box, count: int) -> Floats:
    """Points of Sobol's sequence, with many of them moved onto the box's faces."""
    from scipy.stats import qmc  # It is slow to import.

    points = qmc.Sobol(box.size, seed=0).random(count).T
    points[:, count // 2 :] = 2.0 * points[:, count // 2 :] - 0.5
    return box.nearest(points)


def highest(box: Box, sign: float, points: Floats, values: Floats) -> Floats:
    """The point where ``sign`` times the function is largest, given a `survey`."""
    _, distinct = np.unique(-sign * values, return_index=True)
    # The best may all lie on one hill, so the later starts are ever further down the list.
    ranks = np.geomspace(1, len(distinct), 2 * _STARTS).astype(int) - 1
    points = ascend(box, sign, points[:, distinct[np.unique(ranks)]], 25)
    for count in (4 * _FINALISTS, _FINALISTS):
        points = ascend(box, sign, sweep(box, sign, _best(box, sign, points, count), 1.0), 25)
    for reach in 0.2 ** np.arange(1, 8) if box.derived else ():  # A jump has no gradient.
        points = sweep(box, sign, points, reach)
    points = np.column_stack([_polish(box, sign, x) for x in _best(box, sign, points, 3).T])
    return _best(box, sign, points, 1)[:, 0]


def on_level(box: Box, level: float, points: Floats, values: Floats) -> Floats:
    """A point near the centre where the function is at a level, or else as near it as can be."""
    k, centre, spread = len(box.numbers), box.centre()[:, None], np.ptp(values) or 1.0

    def distance(x: Floats) -> Floats:
        return np.square(x - centre)[:k].sum(axis=0) + 1e-3 * (x - centre)[k:].sum(axis=0)

    miss = np.abs(values - level) / spread
    orders = (np.argsort(key, kind="stable")[:_STARTS] for key in (miss, miss + distance(points)))
    points = points[:, np.union1d(*orders)]
    for pull in [0.3] * 30 + [0.0] * 30 if k else ():  # Slide along the level, then settle on it.
        moved, slope = points[:k] + pull * (centre - points)[:k], box.gradients(points)
        short = level - box.values(points) - (slope * (moved - points[:k])).sum(axis=0)
        slope = box.section.along(slope)
        slope *= np.where(slope * short > 0.0, moved < 1.0, moved > 0.0)
        step = slope * short / np.square(slope).sum(axis=0).clip(1e-30 * spread**2)
        points[:k] = box.section.nearest(moved + step.clip(-0.2, 0.2))
    miss = (np.abs(box.values(points) - level) / spread).clip(1e-10)
    return points[:, np.lexsort((distance(points), miss))[0]]


def hessian(box: Box, point: Floats, inner: list[int]) -> Floats:
    """The second derivatives by some coordinates, from differences of the gradient."""
    steps = np.zeros((box.size, len(inner)))
    steps[inner, np.arange(len(inner))] = 1e-4
    above, below = ((point[:, None] + sign * steps).clip(0.0, 1.0) for sign in (1, -1))
    change = (box.gradients(above) - box.gradients(below))[inner] / (above - below).sum(axis=0)
    return (change + change.T) / 2


def _best(box: Box, sign: float, points: Floats, count: int) -> Floats:
    """The best points, without those that have all but met a better one."""
    points = points[:, np.argsort(-sign * box.values(points), kind="stable")]
    _, first = np.unique(np.round(points * 50), axis=1, return_index=True)
    return points[:, np.sort(first)[:count]]


def ascend(box: Box, sign: float, points: Floats, steps: int) -> Floats:
    """Projected gradient steps. Each point has its own length, which grows while it succeeds."""
    k, points, length = len(box.numbers), points.copy(), np.full(points.shape[1], 0.05)
    values = sign * box.values(points)
    for _ in range(steps if k else 0):
        slope, trial = box.section.along(sign * box.gradients(points)), points.copy()
        if not len(box.section.normals):  # The projection needs the whole slope to find its way.
            slope *= np.where(slope > 0.0, points[:k] < 1.0, points[:k] > 0.0)
        trial[:k] += length * slope / np.abs(slope).max(axis=0).clip(1e-300)
        reached = sign * box.values(trial := box.nearest(trial))
        better = reached > values
        points[:, better], values[better] = trial[:, better], reached[better]
        length = np.where(better, np.minimum(1.6 * length, 1.0), 0.35 * length)
    return points


def sweep(box: Box, sign: float, points: Floats, reach: float) -> Floats:
    """Move each coordinate in turn to the best of its levels, or of a grid within reach."""
    n, counts = points.shape[1], [0] * len(box.numbers) + [len(v) for v in box.factors.values()]
    for i, count in enumerate(counts):
        grid = (np.arange(count)[:, None] + np.full(n, 0.5)) / max(count, 1)
        grid = grid if count else (points[i] + reach * _GRID[:, None]).clip(0.0, 1.0)
        trials = np.tile(points, len(grid))
        trials[i] = grid.ravel()
        trials = box.nearest(trials)
        best = (sign * box.values(trials)).reshape(-1, n).argmax(axis=0)
        points = trials[:, best * n + np.arange(n)]
    return points


def _polish(box: Box, sign: float, point: Floats) -> Floats:
    k = len(box.numbers)
    if not k:
        return point
    start = box.values(point[:, None])[0]
    scale = np.abs(box.values(np.linspace(point, 1.0 - point, 5).T) - start).max() or 1.0

    def loss(x: Floats) -> tuple[float, Floats]:
        at = np.append(x, point[k:])[:, None]
        return -sign * (box.values(at)[0] - start) / scale, -sign * box.gradients(at)[:, 0] / scale

    how: dict[str, Any] = {"options": {"ftol": 1e-16, "gtol": 1e-11, "maxfun": 150}}
    if len(normals := box.section.normals):
        levels = box.section.levels[:, 0]
        on_section = optimize.LinearConstraint(normals, levels, levels)
        how = {"method": "SLSQP", "constraints": on_section, "options": {"ftol": 1e-15}}
    found = optimize.minimize(loss, point[:k], jac=True, bounds=[(0.0, 1.0)] * k, **how)
    x = box.section.nearest(found.x[:, None])[:, 0]
    x = np.where(np.abs(x - x.round()) < 1e-11, x.round() + 0.0, x)  # A bound is met exactly.
    return np.append(x, point[k:]) if loss(x)[0] <= 1e-10 else point
