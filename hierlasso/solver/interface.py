"""What every solver takes and returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from hierlasso.arrays import Floats, Ints

PAPER_METHODS = ("neighbors", "orthant")


class Squares(NamedTuple):
    """A least-squares criterion, with the intercept profiled out."""

    gram: Floats  # X'X
    linear: Floats  # X'y
    total: float  # y'y, or the null deviance.
    means: Floats  # What was taken from each column and, last, from y. The intercept follows.
    rounding: float = 0.0  # The columns' own error, relative to their lengths.
    ridge: Floats | None = None  # What has been added to the diagonal of X'X.

    def with_ridge(self, ridge: Floats | None) -> "Squares":
        """The criterion with ``½Σ ridge·θ²`` added."""
        return (
            self if ridge is None else self._replace(gram=self.gram + np.diag(ridge), ridge=ridge)
        )

    def mixed(self, mix: sparse.csr_array) -> "Squares":
        """The criterion of other columns, each a row of ``mix`` times these."""
        gram, means = mix @ (mix @ self.gram).T, np.append(mix @ self.means[:-1], self.means[-1])
        # Mixing rounds in proportion to its parts, which may be far longer than their sum.
        parts, length = abs(mix) @ np.sqrt(np.diag(self.gram)), np.sqrt(np.diag(gram).clip(0.0))
        is_real = length > 1e-7 * parts
        growth = np.max(parts[is_real] / length[is_real], initial=1.0)
        gram, linear = gram * np.outer(is_real, is_real), mix @ self.linear * is_real
        return Squares(gram, linear, self.total, means, growth * (self.rounding + 4e-16 * growth))


class Budget(NamedTuple):
    """Limits on the search at one λ. Work is counted in multiplications, so results repeat."""

    nodes: int = 2**62
    work: float = np.inf
    prove: bool = True  # Folds need no lower bound.
    slack: float = 0.0  # Nor, if they are large, a likelihood's last digits.


class Solution(NamedTuple):
    """The outcome at one λ."""

    terms: Ints  # Those that are not zero, ascending.
    theta: Floats  # Their coefficients.
    intercept: float
    df: int  # The dimension of the solution's face.
    objective: float = np.nan
    lower_bound: float = np.nan
    nodes: int = 0
    work: float = 0.0
    penalty: float = 0.0  # Its part of the objective.
    finished: bool = False  # Whether the search ended by itself, and not by its budget.
    sizes: Floats | None = None  # With whole factors, each kept node's θ or magnitude.
    inner: "Solution | None" = None  # The same on the solver's own columns, if they are others.
    by_class: Any = None  # For several classes, each one's intercept and θ. θ is then their range.
    cancels: bool = False  # Whether huge coefficients cancel, so that rounding blurs the objective.

    @property
    def gap(self) -> float:
        """How far the objective could still fall, as a share of itself."""
        return float(np.maximum(self.objective - self.lower_bound, 0.0) / (self.objective or 1))

    def is_optimal(self, null_deviance: float) -> bool:
        """Whether the lower bound meets the objective. The second part covers perfect fits."""
        apart = abs(self.objective - self.lower_bound)
        return bool(apart <= 1e-6 * self.objective + 1e-12 * null_deviance)

    @property
    def centred(self) -> Any:
        """``by_class`` with a sum of 0 over the classes, which changes no probability."""
        return None if self.by_class is None else self.by_class - self.by_class.mean(axis=0)

    @property
    def squares(self) -> Floats:
        """For each term, the sum of its squared coefficients."""
        return (
            self.theta**2 if self.by_class is None else np.square(self.by_class[:, 1:]).sum(axis=0)
        )

    def on(self, terms: Ints) -> "Solution":
        """The same with some more terms, whose coefficients are 0."""
        theta, places, table = np.zeros(len(terms)), np.searchsorted(terms, self.terms), None
        theta[places] = self.theta
        if self.by_class is not None:
            table = np.zeros((len(self.by_class), 1 + len(terms)))
            table[:, np.append(0, 1 + places)] = self.by_class
        return self._replace(terms=terms, theta=theta, by_class=table)

    def as_point(self, p: int) -> Floats:
        """The magnitudes of all p terms, their coefficients, and the intercept."""
        point = np.zeros(2 * p + 1)
        point[self.terms], point[p + self.terms] = np.abs(self.theta), self.theta
        point[-1] = self.intercept
        return point


class PathSolver(Protocol):
    """Solves one λ after another."""

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``."""

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution that obeys the hierarchy."""


def stack(solutions: Sequence[Solution]) -> tuple[Ints, Floats, Floats]:
    """The terms in any of the solutions, a row of coefficients for each, and the intercepts."""
    terms, place = np.unique(np.concatenate([s.terms for s in solutions]), return_inverse=True)
    row = np.repeat(np.arange(len(solutions)), [len(s.terms) for s in solutions])
    thetas = np.zeros((len(solutions), len(terms)))
    thetas[row, place] = np.concatenate([s.theta for s in solutions])
    return terms, thetas, np.array([s.intercept for s in solutions])
