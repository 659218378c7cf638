"""Linear identities that the columns obey in every row, as the shares of a mixture do.

The data say nothing of points that break one, so the optimum and the plots keep to them.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from hierlasso.arrays import Floats
from hierlasso.data.observed import Observed
from hierlasso.region.projection import Section

# How far a combination of standardised columns may vary: thirds are often typed as 0.33.
_ROUNDED, _EXACT = 0.01, 1e-7
_MOST_COLUMNS = 300  # Beyond this, only the sum of all columns is tried.


class Identities(NamedTuple):
    """``matrix @ x = totals``, which every row meets to within ``slack``."""

    columns: list[str]
    matrix: Floats
    totals: Floats
    slack: Floats

    @classmethod
    def of(cls, observed: Observed | None) -> "Identities":
        """Find those among the numeric columns."""
        numbers = {
            name: column
            for name, column in (observed.columns if observed else {}).items()
            if isinstance(column, np.ndarray) and np.ptp(column) > 0.0
        }
        if len(numbers) < 2:
            return cls([], np.empty((0, 0)), np.empty(0), np.empty(0))
        x = np.array(list(numbers.values()))
        matrix = _null_space(x)
        used, values = matrix.any(axis=0), matrix @ x
        totals = np.median(values, axis=1)
        slack = np.abs(values - totals[:, None]).max(axis=1) + 1e-9 * np.abs(matrix) @ np.ptp(x, 1)
        return cls(np.array(list(numbers))[used].tolist(), matrix[:, used], totals, slack)

    @classmethod
    def join(cls, parts: Sequence["Identities"]) -> "Identities":
        """All those of several tables, each once."""
        distinct = list({part.spell(): part for part in parts}.values())
        frames = [pd.DataFrame(part.matrix, columns=part.columns) for part in distinct]
        columns = list(dict.fromkeys(name for part in distinct for name in part.columns))
        matrix = np.vstack([frame.reindex(columns=columns, fill_value=0.0) for frame in frames])
        totals = np.concatenate([part.totals for part in distinct])
        return cls(columns, matrix, totals, np.concatenate([part.slack for part in distinct]))

    def spell(self) -> str:
        """As in ``a + b + c = 1``."""
        equations = []
        for row, total in zip(self.matrix, self.totals, strict=True):
            parts = (
                f"{'-' if value < 0 else '+'} {f'{abs(value):.4g} ' * (abs(value) != 1)}{name}"
                for name, value in zip(self.columns, row.tolist(), strict=True)
                if value
            )
            equations.append(f"{' '.join(parts).removeprefix('+ ')} = {total + 0.0:.6g}")
        return " and ".join(equations)

    def within(self, bounds: Mapping[str, tuple[float, float]], held: Mapping[str, Any]) -> Section:
        """The identities in a box of the free columns. The others are held, point by point."""
        low, high = np.array(list(bounds.values()), float).reshape(-1, 2).T
        free, totals = np.zeros((len(self.totals), len(bounds))), self.totals[:, None]
        for name, factors in zip(self.columns, self.matrix.T, strict=True):
            if name in bounds:
                free[:, list(bounds).index(name)] = factors
            else:
                totals = totals - factors[:, None] * np.asarray(held[name], float)
        return Section(free * (high - low), totals - free @ low[:, None], self.slack)


def _null_space(x: Floats) -> Floats:
    """The combinations of some columns, here rows, that are constant, in a readable form."""
    scale, k = x.std(axis=1), len(x)
    z = (x - x.mean(axis=1, keepdims=True)) / scale[:, None]
    n_settings, null = len(np.unique(np.cos(np.arange(k)) @ z.round(9))), np.empty((0, k))
    tolerance = _ROUNDED if n_settings > k + 2 else _EXACT  # Few points fit a plane by chance.
    if k <= _MOST_COLUMNS:
        _, values, right = np.linalg.svd(np.linalg.qr(z.T, mode="r") / np.sqrt(z.shape[1]))
        rank = int((values > tolerance).sum())
        null = right[rank:] if rank < n_settings - 1 else null
    if not len(null):  # Too few points lie in a plane anyway. A constant sum is still no accident.
        is_mixture = x.sum(axis=0).std() < tolerance * np.linalg.norm(scale) and x.min() >= 0.0
        return np.ones((int(is_mixture), k))
    pivots = linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
    rows = np.linalg.solve(null[:, pivots], null)  # Each has one column to itself.
    return np.array([_tidy(row, z, scale, tolerance) for row in rows])


def _tidy(row: Floats, z: Floats, scale: Floats, tolerance: float) -> Floats:
    """A combination of standardised columns in the data's units, rounded if it is then as good."""
    allowed = max(2.0 * (row @ z).std(), 1e-12)
    row = np.where(np.abs(row) > max(3.0 * allowed, 1e-9), row, 0.0) / scale
    row /= row[np.flatnonzero(row)[0]]
    for digits in (0, 1, 2):
        tried = row.round(digits) * scale
        if (tried @ z).std() <= min(allowed, 2.0 * tolerance) * np.linalg.norm(tried):
            return row.round(digits)
    return row
