"""The last digits of an optimum, by scipy's local methods."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from hierlasso.arrays import Floats
from hierlasso.errors import DataError
from hierlasso.region.region import Region

OnPoints = Callable[[Floats], Floats]


def polish(region: Region, values: OnPoints, gradients: OnPoints, point: Floats) -> Floats:
    """Climb a smooth function from one point. Whole numbers and levels stay as they are."""
    k = len(region.numbers)
    if k == len(region.steps):
        return point
    start = values(point[:, None])[0]
    line = np.linspace(point, 1.0 - point, 5).T
    scale = np.abs(values(region.step(point[:, None], line)) - start).max() or 1.0

    def loss(x: Floats) -> tuple[float, Floats]:
        at = np.append(x, point[k:])[:, None]
        try:
            return (start - values(at)[0]) / scale, -gradients(at)[:, 0] / scale
        except DataError:  # A trial may cross a constraint, beyond which there is no value.
            if not region.constraints:
                raise
            return 1e3, np.zeros(k)

    found = minimise_within(region, loss, point, np.empty(0), [])
    return found if loss(found[:k])[0] <= 1e-10 else point


def minimise_within(
    region: Region, loss: Callable[[Floats], Any], point: Floats, extra: Floats, more: list[Any]
) -> Floats:
    """Minimise over a point's numbers and some ``extra`` shares, under ``more`` constraints too."""
    k, bounds = len(region.numbers), [(0.0, 1.0)] * (len(region.numbers) + len(extra))
    for i in region.steps:
        bounds[i] = point[i], point[i]
    how: dict[str, Any] = {"options": {"ftol": 1e-16, "gtol": 1e-11, "maxfun": 150}}
    if constraints := [*_for_scipy(region, point, len(extra)), *more]:
        how = {"method": "SLSQP", "constraints": constraints, "options": {"ftol": 1e-15}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # It clips them.
        found = scipy.optimize.minimize(
            loss, np.append(point[:k], extra), jac=True, bounds=bounds, **how
        )
    x = region.step(point[:, None], np.append(np.nan_to_num(found.x[:k]), point[k:])[:, None])[:, 0]
    x[:k] = np.where(np.abs(x - x.round()) < 1e-11, x.round() + 0.0, x)[
        :k
    ]  # A bound is met exactly.
    return x


def _for_scipy(region: Region, point: Floats, extra: int) -> list[dict[str, Any]]:
    """The identities and the constraints. Redundant equations, which stop SLSQP, are left out."""
    k, tied = len(region.numbers), region.section.normals
    if not (len(tied) or region.constraints):
        return []

    def gaps(x: Floats) -> tuple[Floats, Floats]:
        own, slopes = region.gap_slopes(np.append(x[:k], point[k:])[:, None])
        own = np.append(tied @ x[:k] - region.section.levels[:, 0], np.nan_to_num(own, nan=1.0))
        return own, np.pad(np.vstack([tied, slopes[..., 0]]), [(0, 0), (0, extra)])

    normals = gaps(point)[1]
    normals[:, list(region.steps)] = 0.0
    length = np.linalg.norm(normals, axis=1)
    is_equality = [True] * len(tied) + [c.is_equality for c in region.constraints]
    kinds: dict[str, list[int]] = {"eq": [], "ineq": []}
    for i in np.flatnonzero(length).tolist():
        rows = [*kinds["eq"], i]
        if not is_equality[i]:
            kinds["ineq"].append(i)
        elif np.linalg.matrix_rank(normals[rows] / length[rows, None], 1e-6) == len(rows):
            kinds["eq"].append(i)
    return [
        {
            "type": kind,
            "fun": lambda x, rows=rows: -gaps(x)[0][rows] / length[rows],
            "jac": lambda x, rows=rows: -gaps(x)[1][rows] / length[rows, None],
        }
        for kind, rows in kinds.items()
        if rows
    ]
