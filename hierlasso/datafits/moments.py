"""Means and sums of products: all that least squares needs to know about a set of rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hierlasso.arrays import Floats, Ints, cosines
from hierlasso.data.rows import Rows
from hierlasso.design.working import FLAT, Design
from hierlasso.solver.interface import Squares

_BLOCK_ROWS = 3000  # Enough for BLAS to reach its speed.


@dataclass(frozen=True)
class Moments:
    """The weighted moments of some columns and, last, of the response less its offset.

    Moments of disjoint rows add and subtract, by the formulas of Chan, Golub and LeVeque.
    """

    weight: float
    mean: Floats
    scatter: Floats  # The sums of products about the means.
    remainder: Floats | float = 0.0  # What rounding left out of the means. Large ones need it.

    @classmethod
    def of(cls, design: Design, rows: Rows, terms: Ints) -> "Moments":
        """The moments of some working columns, from one pass over blocks of rows."""
        return cls.of_values(partial(design.monomials, terms=terms), rows, len(terms)).scaled(
            design, terms
        )

    @classmethod
    def of_values(cls, compute: Callable[..., Floats], rows: Rows, p: int) -> "Moments":
        """The moments of any p columns, which a function of rows can write to ``out``."""
        sums = np.zeros((p + 2, p + 2))
        if not len(rows):
            return cls(0.0, np.zeros(p + 1), sums[:-1, :-1])
        with np.errstate(over="ignore", invalid="ignore"):
            pivot = _pivot(compute, rows)
            buffer = np.empty((p + 2, min(len(rows), _BLOCK_ROWS)))
            for start in range(0, len(rows), _BLOCK_ROWS):
                block = rows.take(slice(start, start + _BLOCK_ROWS))
                values = buffer[:, : len(block)]
                compute(block, out=values[:p])
                values[p], values[-1] = block.y - block.offset, 1.0
                values[:-1] -= pivot[:, None]
                if (block.weights != 1.0).any():
                    values *= np.sqrt(block.weights)
                sums += values @ values.T
            shift = sums[-1, :-1] / sums[-1, -1]
            scatter = sums[:-1, :-1] - sums[-1, -1] * np.outer(shift, shift)
            return cls._about(float(sums[-1, -1]), pivot, shift, scatter)

    @classmethod
    def _about(cls, weight: float, pivot: Floats, shift: Floats, scatter: Floats) -> "Moments":
        mean = pivot + shift
        return cls(weight, mean, scatter, shift - (mean - pivot))

    def __add__(self, other: "Moments") -> "Moments":
        if not self.weight or not other.weight:
            return self if self.weight else other
        weight = self.weight + other.weight
        with np.errstate(over="ignore", invalid="ignore"):
            apart = (other.mean - self.mean) + (other.remainder - self.remainder)
            between = np.outer(apart, apart) * (self.weight * other.weight / weight)
            shift = self.remainder + apart * (other.weight / weight)
            return self._about(weight, self.mean, shift, self.scatter + other.scatter + between)

    def __sub__(self, part: "Moments") -> "Moments":
        rest = self + Moments(-part.weight, part.mean, -part.scatter, part.remainder)
        return rest.without_noise(1e-12 * np.diag(self.scatter))

    def without_noise(self, floor: Floats | None = None) -> "Moments":
        """Make exactly constant the columns whose scatter is only rounding error."""
        with np.errstate(over="ignore"):
            floor = self.weight * np.square(FLAT * self.mean) if floor is None else floor
        varies = ~(np.diag(self.scatter) <= floor) | np.isinf(floor)
        if varies.all():
            return self
        return replace(self, scatter=np.where(np.outer(varies, varies), self.scatter, 0.0))

    def scaled(self, design: Design, terms: Ints) -> "Moments":
        """The moments of the working columns, if these are the moments of their monomials."""
        center = np.append(design.term_center[terms], 0.0)
        scale = np.append(design.term_scale[terms], 1.0)
        scatter = self.without_noise().scatter / np.outer(scale, scale)
        return Moments(self.weight, (self.mean - center) / scale, scatter, self.remainder / scale)

    def select(self, places: Ints) -> "Moments":
        """The moments of some of the columns, and of the response."""
        places = np.append(places, len(self.mean) - 1)
        return Moments(self.weight, self.mean[places], self.scatter[np.ix_(places, places)])

    def squares(self, intercept: bool) -> Squares:
        """The least-squares criterion."""
        products, means = self.scatter, self.mean
        if not intercept:
            products, means = products + self.weight * np.outer(means, means), 0.0 * means
        return Squares(products[:-1, :-1], products[-1, :-1], float(products[-1, -1]), means)

    def with_constant(self, intercept: bool) -> tuple[Floats, Floats]:
        """The cosines among the columns, after any column of ones, and their root mean squares."""
        mean, first = np.append(1.0, self.mean[:-1]), int(not intercept)
        gram = np.pad(self.scatter[:-1, :-1], (1, 0)) / self.weight + np.outer(mean, mean)
        return cosines(gram[first:, first:])

    def squared_errors(self, thetas: Floats, intercepts: Floats) -> Floats:
        """The weighted residual sum of squares for each row of coefficients."""
        contrast = np.column_stack([-thetas, np.ones(len(thetas))])
        spread = np.einsum("ij,ij->i", contrast @ self.scatter, contrast)
        return spread.clip(0.0) + self.weight * np.square(contrast @ self.mean - intercepts)

    def doubts(self, thetas: Floats) -> Floats:
        """The rounding error of `squared_errors`, which is large when large coefficients cancel."""
        length = np.sqrt(np.diag(self.scatter).clip(0.0))
        return np.finfo(float).eps * np.square(np.abs(thetas) @ length[:-1] + length[-1])


def _pivot(compute: Callable[[Rows], Floats], rows: Rows) -> Floats:
    """A point near the means. Measured from there, large means cannot swamp the products."""
    spaced = np.arange(0, len(rows), 1 + len(rows) // 32)
    some = rows.take(np.append(spaced, np.argmax(rows.weights)))
    values = np.vstack([compute(some), some.y - some.offset])
    first = values[:, 0]  # A constant column must come out exactly.
    return first + (values - first[:, None]) @ (some.weights / some.weights.sum())
