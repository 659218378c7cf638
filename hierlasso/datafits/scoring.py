"""What a step of Fisher's scoring, and the estimates of the dispersion, need of some rows."""

from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.rows import Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.solver.interface import Solution, stack


@dataclass(frozen=True)
class Scoring:
    """The sums at one solution. Those of disjoint rows add up."""

    moments: Moments  # Of the working response, under the working weights.
    pearson: float  # His statistic.
    squares: float  # Of the scores, as in `Family.dispersion`.
    variances: tuple[float, float]  # The least and the greatest.

    @classmethod
    def of(
        cls,
        design: Design,
        family: Family,
        solution: Solution,
        terms: Ints,
        are_counts: bool,
        rows: Rows,
    ) -> "Scoring":
        """Those of some rows, for some terms."""
        (eta,) = design.linear_predictors(rows, *stack([solution]))
        step, information = family.working(rows, eta)
        working = replace(rows, y=eta + step, weights=rows.weights * information)
        squares = np.square(step * working.weights) / (rows.weights if are_counts else 1.0)
        variances = family.variance(eta)
        extremes = variances.min(), variances.max()
        return cls(
            Moments.of(design, working, terms), family.pearson(rows, eta), squares.sum(), extremes
        )

    def __add__(self, other: "Scoring") -> "Scoring":
        both = *self.variances, *other.variances
        sums = (
            self.moments + other.moments,
            self.pearson + other.pearson,
            self.squares + other.squares,
        )
        return Scoring(*sums, (min(both), max(both)))
