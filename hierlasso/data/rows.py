"""Clean rows of numbers, and the summary of their variables that scaling needs."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hierlasso.arrays import Floats, Ints

_BLOCK_ENTRIES = 2**18  # Small enough to stay in the processor's cache.


@dataclass(frozen=True)
class Rows:
    """Observations with nothing missing, in the data's own units."""

    variables: Floats  # A row per variable.
    y: Floats
    weights: Floats
    offset: Floats
    times: Any = None  # For a time to an event: the start, the stop and the stratum of each.

    def __len__(self) -> int:
        return self.variables.shape[1]

    @classmethod
    def of_variables(cls, variables: Floats, offset: Floats | float = 0.0) -> "Rows":
        """Points that have no response."""
        n = variables.shape[1]
        return cls(variables, *(np.broadcast_to(value, n) for value in (np.nan, 1.0, offset)))

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        """Several sets of observations, one after another."""
        fields = zip(*(part.arrays().values() for part in parts), strict=False)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in fields))

    def arrays(self) -> dict[str, Floats]:
        """The fields that are there."""
        return {name: array for name, array in vars(self).items() if array is not None}

    def take(self, rows: Ints | slice) -> "Rows":
        """Some of the observations."""
        v = self.variables
        variables = v[:, rows] if isinstance(rows, slice) else v.take(rows, axis=1)
        times = None if self.times is None else self.times[:, rows]
        return Rows(variables, self.y[rows], self.weights[rows], self.offset[rows], times)

    def slices(self, width: int) -> Iterator[slice]:
        """Blocks of observations for which ``width`` columns take little memory."""
        size = max(_BLOCK_ENTRIES // max(width, 1), 1024)
        return (slice(start, start + size) for start in range(0, len(self), size))


@dataclass(frozen=True)
class Profile:
    """The variables' means, spreads, ranges and first distinct values. Those of parts add up."""

    n_rows: int
    weight: float
    log_weight: float  # The sum of the weights' logarithms, which a likelihood needs.
    counted: bool  # Whether the weights count repeated rows. The guess is that whole ones do.
    mean: Floats
    scatter: Floats  # The weighted sum of squares about the mean.
    values: Floats  # A row per variable, padded with NaN.
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Rows, most: int) -> "Profile":
        """Summarise at least one row, keeping up to ``most`` distinct values of each variable."""
        blocks = (rows.take(block) for block in rows.slices(len(rows.variables)))
        return reduce(cls.__add__, (cls._of_block(block, most) for block in blocks))

    @classmethod
    def _of_block(cls, rows: Rows, most: int) -> "Profile":
        x, w = rows.variables, rows.weights
        weight = float(w.sum())
        mean = x @ w / weight
        values = _distinct(x[:, :64], most)
        few = np.isnan(values[:, -1])
        values[few] = _distinct(x[few], most)
        scatter = np.square(x - mean[:, None]) @ w
        counted = bool((w == np.rint(w)).all())
        shape = mean, scatter, values, x.min(axis=1), x.max(axis=1)
        return cls(len(rows), weight, float(np.log(w).sum()), counted, *shape)

    def __add__(self, other: "Profile") -> "Profile":
        weight, shift = self.weight + other.weight, other.mean - self.mean
        return Profile(
            self.n_rows + other.n_rows,
            weight,
            self.log_weight + other.log_weight,
            self.counted and other.counted,
            self.mean + shift * (other.weight / weight),
            self.scatter + other.scatter + shift**2 * (self.weight * other.weight / weight),
            _distinct(np.hstack([self.values, other.values]), self.values.shape[1]),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )

    @property
    def size(self) -> float:
        """The number of observations that the rows stand for."""
        return self.weight if self.counted else float(self.n_rows)


def _distinct(matrix: Floats, most: int) -> Floats:
    """The smallest distinct values of each row, padded with NaN."""
    ordered = np.sort(np.hstack([matrix, np.full((len(matrix), most), np.nan)]), axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = np.nan
    return np.sort(ordered, axis=1)[:, :most]


@dataclass(frozen=True)
class Tally:
    """What a likelihood must know of responses that are not at hand. Those of parts add up."""

    weight: float = 0.0
    positive: float = 0.0  # The weight of the responses above 0.
    y: float = 0.0  # The weighted sum,
    offset: float = 0.0  # and that of the offsets.
    n_zeros: int = 0
    n_others: int = 0  # Those that are neither 0 nor 1.

    @classmethod
    def of(cls, rows: Rows) -> "Tally":
        """That of some rows."""
        w, y = rows.weights, rows.y
        counts = int(np.sum(y == 0.0)), int(np.sum((y != 0.0) & (y != 1.0)))
        return cls(w.sum(), w[y > 0.0].sum(), float(w @ y), float(w @ rows.offset), *counts)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, vars(self).values(), vars(other).values()))
