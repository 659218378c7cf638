"""Points that are uniform over a region.

Those of Sobol's sequence that fall inside serve if they are many. A thin or flat region is walked
instead, by differential evolution: a point moves by a share of the difference of two others, which
keeps linear equations. See ter Braak (2006), "A Markov chain Monte Carlo version of the genetic
algorithm Differential Evolution", Statistics and Computing 16.
"""

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.region.region import Region, sobol

_MOST_TRIED, _WALK = 16, 100


def uniform(region: Region, count: int, seed: int = 0) -> Floats:
    """So many points. A discrete region repeats some."""
    if not region.size:
        return np.empty((0, count))
    is_flat = len(region.section.normals) or any(c.is_equality for c in region.constraints)
    points = sobol(region.size, count * (_MOST_TRIED if region.constraints else 1), seed)
    for i, steps in region.steps.items():
        points[i] = np.floor(points[i] * (steps + 1)) / steps
    found = points[:, region.holds(points)]
    if found.shape[1] >= count and not (is_flat and region.numbers):
        return found[:, :count]
    if region.numbers or not found.size:
        found = region.spread(count)
    random = np.random.default_rng(seed)
    return _walk(region, found[:, np.arange(count) % found.shape[1]], random)


def _walk(region: Region, points: Floats, random: np.random.Generator) -> Floats:
    k, n = len(region.numbers), points.shape[1]
    for turn in range(_WALK):
        one, other = (points[:, random.permutation(n)] for _ in range(2))
        # The starts are on the boundary, where most moves lead out. So the first ones go inwards.
        moves = (one - other) if turn > 2 else (one - points)
        trials = points + moves * random.uniform(0.0, 1.5 / np.sqrt(max(k, 2)), n)
        trials[k:] = np.where(random.random(n) < 0.3, random.random(trials[k:].shape), points[k:])
        is_inside = ((trials >= 0.0) & (trials <= 1.0)).all(axis=0)
        is_inside &= region.holds(trials, equalities=False)
        points[:, is_inside] = region.step(points[:, is_inside], trials[:, is_inside])
    return points
