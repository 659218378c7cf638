"""I-optimal plans, by the coordinate exchange of Meyer and Nachtsheim (1995), Technometrics 37.

With the model's columns f(x) orthonormal over the region, the average variance of a prediction is
``tr A``, where A is the inverse of ``Σ f(x)f(x)'`` over the runs. If a run with the columns u gives
way to one with v, and with ``d_uv = u'Av`` and ``e_uv = u'A²v``, that trace falls by

    ((1 − d_uu)·e_vv + 2·d_uv·e_uv − (1 + d_vv)·e_uu) / ((1 − d_uu)·(1 + d_vv) + d_uv²).

Many random plans are improved side by side, and the best of them on ever finer grids.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import ArgumentError
from hierlasso.region.multistart import along
from hierlasso.region.region import Region
from hierlasso.region.uniform import uniform

_RIDGE = 1e-7  # So that a random plan that cannot fit the model can still be improved.
_MOST_STARTS, _WORK, _SWEEPS = 48, 4e6, 8
_COARSE, _FINE = np.linspace(-1.0, 1.0, 9), np.linspace(-1.0, 1.0, 5)

Basis = Callable[[Floats], Floats]


def i_optimal(region: Region, columns: Basis, runs: int, random: np.random.Generator) -> Floats:
    """The best plan that was found."""
    pool = np.hstack([region.spread(1024), uniform(region, 256)])
    p, k = len(columns(pool[:, :1])), len(region.numbers)
    count = int(np.clip(_WORK / (runs * p * p), 2, _MOST_STARTS))
    points = pool[:, random.integers(pool.shape[1], size=(count, runs))]
    if not region.constraints:  # The shifts then keep to the levels that classical plans have.
        points[:k] = np.round(4.0 * points[:k]) / 4.0
    plans = _Plans(region, columns, points)
    for _ in range(_SWEEPS):
        before = plans.variances
        if region.constraints:  # One coordinate at a time may not get round them.
            plans.exchange(pool[:, random.integers(pool.shape[1], size=(16, count, runs))])
        plans.sweep(_COARSE)
        if (plans.variances > (1.0 - 1e-6) * before).all():
            break
    for kept, reach in ((8, 0.2), (4, 0.1), (2, 0.04), (1, 0.02), (1, 0.01)) if k else ():
        plans = _Plans(region, columns, plans.points[:, np.argsort(plans.variances)[:kept]])
        for _ in range(_SWEEPS):
            before = plans.variances
            plans.sweep(reach * _FINE)
            if (plans.variances > (1.0 - 1e-5) * before).all():
                break
    if plans.variances.min() > 0.1 / _RIDGE:
        raise ArgumentError(
            f"No plan of {runs} runs was found that can fit the formula. Allow more."
        )
    return plans.points[:, np.argmin(plans.variances)]


class _Plans:
    """Several plans, as ``points`` by coordinate, plan and run."""

    def __init__(self, region: Region, columns: Basis, points: Floats) -> None:
        self._region, self._columns, self.points = region, columns, points
        self._rows = self._rows_at(points)

    @property
    def variances(self) -> Floats:
        """Each plan's average variance, in units of one run's."""
        return np.trace(self._inverses(), axis1=1, axis2=2)

    def sweep(self, shifts: Floats) -> None:
        """Offer each run other values of each coordinate in turn."""
        size, *shape = self.points.shape
        for i in range(size):
            trials = along(self._region, self.points.reshape(size, -1), i, shifts)
            self.exchange(trials.reshape(size, -1, *shape))

    def exchange(self, trials: Floats) -> None:
        """Give each run the best of its trials, which are by coordinate, trial, plan and run."""
        offers, inverse = self._rows_at(trials), self._inverses()
        for i in range(self.points.shape[2]):
            both = np.concatenate([self._rows[None, :, i], offers[:, :, i]]).swapaxes(0, 1)
            solved = both @ inverse
            own, own_squares = (both * solved).sum(axis=2), np.square(solved).sum(axis=2)
            cross, cross_squares = ((part * solved[:, :1]).sum(axis=2) for part in (both, solved))
            left = 1.0 - own[:, :1]
            ratio = left * (1.0 + own) + cross**2
            fall = (
                left * own_squares + 2.0 * cross * cross_squares - (1.0 + own) * own_squares[:, :1]
            )
            fall = np.where(ratio > 1e-6, fall / ratio.clip(1e-6), 0.0)
            (plans,) = np.nonzero(fall.max(axis=1) > 1e-9 * np.trace(inverse, axis1=1, axis2=2))
            if len(plans):
                best = fall[plans, 1:].argmax(axis=1)
                self.points[:, plans, i] = trials[:, best, plans, i]
                self._rows[plans, i] = offers[best, plans, i]
                inverse[plans] = self._inverses(plans)

    def _rows_at(self, points: Floats) -> Floats:
        return self._columns(points.reshape(len(points), -1)).T.reshape(*points.shape[1:], -1)

    def _inverses(self, plans: Ints | slice = slice(None)) -> Any:
        rows = self._rows[plans]
        return np.linalg.inv(rows.swapaxes(1, 2) @ rows + _RIDGE * np.eye(rows.shape[2]))
