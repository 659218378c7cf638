"""Means and sums of products: all that least squares needs to know about a set of rows."""

from dataclasses import dataclass

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.design import FLAT, Design
from hierlasso.solver.interface import Squares


@dataclass(frozen=True)
class Moments:
    """The weighted moments of some columns and, last, of the response less its offset.

    Moments of disjoint rows add and subtract, by the formulas of Chan, Golub and LeVeque.
    """

    weight: float
    mean: Floats
    scatter: Floats  # The sums of products about the means.

    @classmethod
    def of(cls, design: Design, rows: Rows, terms: Ints) -> "Moments":
        """The moments of some working columns, from one pass over blocks of rows."""
        p = len(terms)
        sums, pivot = np.zeros((p + 2, p + 2)), None
        with np.errstate(over="ignore", invalid="ignore"):
            for block in map(rows.take, rows.slices(p)):
                values = np.ones((p + 2, len(block)))
                monomials = design.monomials(block, terms)
                values[p] = block.y - block.offset
                # Measured from the first row, large means cannot swamp the products.
                if pivot is None:
                    pivot = np.append(monomials[:, 0], values[p, 0])
                np.subtract(monomials, pivot[:p, None], out=values[:p])
                values[p] -= pivot[p]
                if (block.weights != 1.0).any():
                    values *= np.sqrt(block.weights)
                sums += values @ values.T
            if pivot is None:
                return cls(0.0, np.zeros(p + 1), sums[:-1, :-1])
            shift = sums[-1, :-1] / sums[-1, -1]
            scatter = sums[:-1, :-1] - sums[-1, -1] * np.outer(shift, shift)
            return cls(float(sums[-1, -1]), pivot + shift, scatter).scaled(design, terms)

    def __add__(self, other: "Moments") -> "Moments":
        if not self.weight or not other.weight:
            return self if self.weight else other
        weight, shift = self.weight + other.weight, other.mean - self.mean
        with np.errstate(over="ignore", invalid="ignore"):
            between = np.outer(shift, shift) * (self.weight * other.weight / weight)
            scatter = self.scatter + other.scatter + between
        return Moments(weight, self.mean + shift * (other.weight / weight), scatter)

    def __sub__(self, part: "Moments") -> "Moments":
        rest = self + Moments(-part.weight, part.mean, -part.scatter)
        return rest.without_noise(1e-12 * np.diag(self.scatter))

    def without_noise(self, floor: Floats | None = None) -> "Moments":
        """Make exactly constant the columns whose scatter is only rounding error."""
        with np.errstate(over="ignore"):
            floor = self.weight * np.square(FLAT * self.mean) if floor is None else floor
        varies = ~(np.diag(self.scatter) <= floor) | np.isinf(floor)
        if varies.all():
            return self
        return Moments(
            self.weight, self.mean, np.where(np.outer(varies, varies), self.scatter, 0.0)
        )

    def scaled(self, design: Design, terms: Ints) -> "Moments":
        """The moments of the working columns, if these are the moments of their monomials."""
        center = np.append(design.term_center[terms], 0.0)
        scale = np.append(design.term_scale[terms], 1.0)
        scatter = self.without_noise().scatter / np.outer(scale, scale)
        return Moments(self.weight, (self.mean - center) / scale, scatter)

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

    def squared_errors(self, thetas: Floats, intercepts: Floats) -> Floats:
        """The weighted residual sum of squares for each row of coefficients."""
        contrast = np.column_stack([-thetas, np.ones(len(thetas))])
        spread = np.einsum("ij,ij->i", contrast @ self.scatter, contrast)
        return spread.clip(0.0) + self.weight * np.square(contrast @ self.mean - intercepts)
