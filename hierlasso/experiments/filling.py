"""Plans that fill the space: their least distance between two runs is large.

They lower ``Σ d⁻ᵖ`` over all pairs of runs, for a large p, as in Morris and Mitchell (1995),
"Exploratory designs for computational experiments", Journal of Statistical Planning and Inference
43. Each range counts as 1. A difference of levels counts about as much as the usual gap between
runs, so that the runs fill the space both within each level and all together.
"""

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.region.region import Region
from hierlasso.region.uniform import uniform

_POWER = 8  # Of a squared distance.
_SWAPS, _PARTNERS, _WORK = 6000, 48, 4e7
_POOL, _ROUNDS = 4096, 12


def space_filling(region: Region, runs: int, random: np.random.Generator) -> Floats:
    """A Latin hypercube, or under constraints a choice among uniform points."""
    if region.constraints:
        return _from_pool(region, runs, random)
    rows = [np.linspace(0.0, 1.0, runs) if runs > 1 else np.full(1, 0.5) for _ in region.numbers]
    for levels in region.factors.values():  # Each is as common as can be, and the ends come first.
        count = len(levels)
        places = (
            np.arange(runs) % count if runs >= count else np.linspace(0, count - 1, runs).round()
        )
        rows.append((places + 0.5) / count)
    return _swapped(_Space(region, runs), random.permuted(np.array(rows), axis=1), random)


class _Space:
    """Distances between a region's points."""

    def __init__(self, region: Region, runs: int) -> None:
        self._region, spans = region, region.spans
        self.is_label = [False] * len(region.numbers) + [
            spans[n].levels is not None for n in region.factors
        ]
        self._between_levels = runs ** (-2.0 / len(region.numbers)) if region.numbers else 1.0

    def coordinates(self, points: Floats) -> Floats:
        """A listed number has its place in its range, and a label its place in its list."""
        out, region = points.copy(), self._region
        first = len(region.numbers)
        for i, (levels, places) in enumerate(
            zip(region.factors.values(), region.places(points), strict=True), first
        ):
            values = np.arange(len(levels)) if self.is_label[i] else np.array(levels, float)
            out[i] = (values[places] - values.min()) / (np.ptp(values) or 1.0)
        return out

    def along(self, i: int, one: Floats, other: Floats) -> Floats:
        """The squared distances of all pairs of values of one coordinate."""
        apart = one[:, None] - other
        return self._between_levels * (apart != 0.0) if self.is_label[i] else apart**2

    def between(self, one: Floats, other: Floats) -> Floats:
        """The same for whole points."""
        return sum(
            (self.along(i, *pair) for i, pair in enumerate(zip(one, other, strict=True))),
            np.zeros(1),
        )


def _crowding(squares: Floats) -> Floats:
    inverse = 1.0 / (squares + 1e-6)
    for _ in range(_POWER.bit_length() - 1):
        inverse *= inverse
    return inverse


def _swapped(space: _Space, points: Floats, random: np.random.Generator) -> Floats:
    """Let a crowded run swap a value with the best of some others. Early swaps may do some harm."""
    x, (k, n) = space.coordinates(points), points.shape
    squares = space.between(x, x) + np.diag(np.full(n, np.inf))
    costs = _crowding(squares).sum(axis=1)
    steps = int(min(_SWAPS, 100 * n * k, _WORK / (n * min(n, _PARTNERS)) + 2 * n)) * (
        k > 1 and n > 2
    )
    best = np.inf, points
    for step in range(steps):
        i, c = int(np.argmax(costs * random.random(n) ** 2)), int(random.integers(k))
        others = random.permutation(n)[:_PARTNERS]
        others = others[others != i]
        change = space.along(c, x[c, others], x[c]) - space.along(c, x[c, [i]], x[c])
        change[:, i] = change[np.arange(len(others)), others] = 0.0
        own, theirs = squares[i] + change, squares[others] - change
        gains = costs[i] + costs[others] - (_crowding(own) + _crowding(theirs)).sum(axis=1)
        j = others[m := np.argmax(np.where(x[c, others] == x[c, i], -np.inf, gains))]
        if (
            gains[m]
            < -0.3
            * costs.sum()
            / np.sqrt(n)
            * random.random()
            * max(1.0 - 1.2 * step / steps, 0.0) ** 2
        ):
            continue
        for array in (x, points):
            array[c, [i, j]] = array[c, [j, i]]
        for run, new in ((i, own[m]), (j, theirs[m])):
            costs += _crowding(new) - _crowding(squares[run])
            squares[run] = squares[:, run] = new
        if n <= _PARTNERS or not step % (n // 8):  # Differences of large terms lose the small ones.
            costs = _crowding(squares).sum(axis=1)
            best = min(best, (costs.sum(), points.copy()), key=lambda pair: pair[0])
        costs[[i, j]] = _crowding(squares[[i, j]]).sum(axis=1)
    return best[1]


def _from_pool(region: Region, runs: int, random: np.random.Generator) -> Floats:
    """Give each run in turn the least crowded point, among those of the rarest levels."""
    space, pool = (
        _Space(region, runs),
        uniform(region, max(_POOL, 4 * runs), int(random.integers(2**31))),
    )
    x, places = space.coordinates(pool), region.places(pool)
    chosen, crowding = np.full(runs, -1), np.zeros((runs, pool.shape[1]))
    counts = np.zeros((len(places), places.max(initial=0) + 1))
    each = np.arange(len(places))
    for turn in range(_ROUNDS if runs <= 200 else 1):
        total = np.zeros(pool.shape[1])
        for i in range(runs):
            if turn:
                counts[each, places[:, chosen[i]]] -= 1
                crowding[i] = 0.0
                total = crowding.sum(axis=0)
            is_repeat = total >= _crowding(np.full(1, 1e-7))
            common = counts[each[:, None], places].sum(axis=0)
            chosen[i] = np.lexsort((total, common, is_repeat))[0]
            counts[each, places[:, chosen[i]]] += 1
            crowding[i] = _crowding(space.between(x[:, [chosen[i]]], x))[0]
            total += crowding[i]
    return pool[:, chosen]
