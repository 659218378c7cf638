"""What the path and the selection need from a set of rows, however it is held."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import linalg, sparse

from hierlasso.arrays import Floats, Ints, cosines
from hierlasso.data.rows import Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.allowance import least_squares_bound
from hierlasso.solver.interface import PathSolver, Solution, Squares, stack

NO_TERMS: Ints = np.empty(0, np.int64)


class Mix(Protocol):
    """Columns that are combinations of the working columns."""

    @property
    def mix(self) -> sparse.csr_array:
        """A row for each column."""

    def part(self, columns: Ints) -> tuple[Ints, sparse.csr_array]:
        """The terms that some columns are mixed from, and how."""


class Datafit(Protocol):
    """A set of rows on the working scale."""

    @property
    def design(self) -> Design:
        """The working scale."""

    @property
    def family(self) -> Family:
        """The distribution of the response."""

    @property
    def weight(self) -> float:
        """The sum of the rows' weights."""

    @property
    def lengths(self) -> Floats:
        """About the length of each working column."""

    def solver(
        self,
        hierarchy: Constraints,
        method: str,
        stop: Ints,
        ridge: Floats | None = None,
        mix: Mix | None = None,
    ) -> PathSolver:
        """A solver for these rows, with ``½Σ ridge·θ²`` added. Setting ``stop[0]`` stops it.

        With a ``mix``, it solves for those columns.
        """

    def refit(self, terms: Ints) -> Solution:
        """Fit some terms without penalty or constraints."""

    def least_misfit(self, terms: Ints) -> float:
        """A proved bound below half the deviance of `refit`, or 0."""

    def gradient(self, solution: Solution) -> Floats:
        """The product of each working column with the solution's weighted residuals."""

    def products_with(self, term: int) -> Floats:
        """The product of each working column with one of them."""

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The deviance of each solution, which for least squares is its residual sum of squares."""

    def moments(self, terms: Ints) -> Moments:
        """The moments of some working columns."""

    def like(self, rows: Rows) -> "Datafit":
        """Other rows on the same scale."""


# A fold's training and test rows. They are made on demand, since each may be large.
Split = Callable[[], tuple[Datafit, Datafit]]


def least_squares(squares: Squares, terms: Ints) -> Solution:
    """The fit of all the columns of ``squares``; if they are dependent, the shortest one."""
    gram, linear, _, means = squares[:4]
    correlation, norm = cosines(gram)
    theta, rank = np.zeros(len(terms)), 0
    if len(terms):
        theta, _, rank, _ = linalg.lstsq(correlation, linear / norm, 1e-13, lapack_driver="gelsy")
    theta = theta / norm
    return Solution(terms, theta, float(means[-1] - means[:-1] @ theta), int(rank))


def least_squares_misfit(datafit: Datafit, terms: Ints) -> float:
    """`Datafit.least_misfit` for least squares."""
    rounding = datafit.design.rounding(terms, datafit.lengths[terms] / np.sqrt(datafit.weight))
    squares = datafit.moments(terms).squares(datafit.design.intercept)._replace(rounding=rounding)
    return least_squares_bound(squares, np.ones(len(terms), bool))


def deviances_on_rows(
    design: Design, family: Family, solutions: Sequence[Solution], rows: Rows
) -> Floats:
    """The deviance of each solution, summed row by row."""
    stacked, total = stack(solutions), np.zeros(len(solutions))
    for block in [rows] if family.is_coupled else map(rows.take, rows.slices(len(solutions))):
        total += family.deviances(block, design.linear_predictors(block, *stacked))
    return total.clip(0.0)
