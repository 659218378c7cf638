"""Solve a wide model on a few of its terms, and check the result against all the others.

A node of the search is optimal for the whole model if no ray of the constraint cone gains there.
A proof therefore checks every leaf. Where that is too dear, only the root is checked, and its
relaxed value is the lower bound.
"""

from collections.abc import Iterator

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.datafits.columns import Columns
from hierlasso.datafits.datafit import NO_TERMS
from hierlasso.datafits.screens import open_screen
from hierlasso.errors import ArgumentError
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.interface import Budget, Solution
from hierlasso.solver.solver import Solver

MAX_WORKING_TERMS = 8000
_LEAF_ENTRIES = 2**23  # Bounds the memory of the leaves' points and residuals.
_WORK_PER_LEAF = 1e6


class WorkingSet:
    """A `PathSolver` whose set of terms, always closed under parents, grows as needed."""

    def __init__(self, columns: Columns, hierarchy: Constraints, exact: bool, stop: Ints) -> None:
        self._columns, self._hierarchy, self._exact, self._stop = columns, hierarchy, exact, stop
        self._screen = open_screen(columns, hierarchy)
        self._terms = hierarchy.with_ancestors(NO_TERMS)  # Those that are always needed.
        self._solver = self._new_solver()
        self._checked: list[tuple[Ints, Floats, float]] = []  # Terms, points and their drift.

    def dual_points(self) -> Iterator[tuple[Floats, float]]:
        """The residuals that the last solution rests on, and how far each dual point may be."""
        for terms, points, drift in self._checked:
            for residual in self._columns.residuals(
                terms, points[:, len(terms) : -1], points[:, -1]
            ):
                yield residual, drift

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution that obeys the hierarchy."""
        self._grow(solution.terms)
        self._solver.resume(solution._replace(terms=np.searchsorted(self._terms, solution.terms)))

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``."""
        nodes, work = 0, 0.0
        while True:
            root = best = self._solve_root(penalty, budget)
            affordable = min((budget.work - work) / _WORK_PER_LEAF, self._most_leaves())
            allowed = int(min(budget.nodes - nodes, 2 * affordable - 1))
            if root.finished or allowed < 3:
                break
            rest = budget._replace(nodes=allowed, work=budget.work - work)
            best = self._solver.solve(penalty[self._terms], rest)
            self._screen.drift = self._solver.drift
            nodes, work = nodes + best.nodes, work + best.work + 0.5 * best.nodes * _WORK_PER_LEAF
            leaves, entering = self._solver.leaves(), None
            if leaves is not None:
                before = self._screen.work
                entering = self._screen.check(self._terms, *leaves, penalty, budget.work - work)
                work += self._screen.work - before
            if entering is None:
                best = self._solve_root(penalty, budget)  # Checks the new incumbent too.
                break
            if leaves is not None and not len(entering):
                self._checked.append((self._terms, leaves[0], self._screen.drift))
                break
            self._grow(entering)
        return best._replace(terms=self._terms[best.terms], nodes=max(nodes, 1), work=work)

    def _solve_root(self, penalty: Floats, budget: Budget) -> Solution:
        """Grow until no term can improve the relaxation, nor the incumbent at its signs."""
        while True:
            solution = self._solver.solve(penalty[self._terms], budget._replace(nodes=1, work=0.0))
            self._checked = []
            if solution.objective <= 1e-13 * self._solver.total:  # No term can beat a perfect fit.
                return solution._replace(lower_bound=0.0, finished=True)
            self._screen.drift = self._solver.drift
            points = self._solver.points()
            signs = np.sign(points[:, len(self._terms) : -1]).astype(int) * [[0], [1]]
            is_rough = budget.nodes == 1 and not budget.prove
            if is_rough or (points[0] == points[1]).all():
                points, signs = points[:1], signs[:1]
            entering = self._screen.check(self._terms, points, signs, penalty)
            if entering is None or not len(entering):
                self._checked = [(self._terms, points, self._screen.drift)]
                return solution
            if not self._columns.mix:  # Whole factors enter in a flood, so none come in early.
                cheaper = self._screen.lookahead * penalty
                soon = self._screen.check(self._terms, points[:1], signs[:1], cheaper)
                entering = entering if soon is None else np.union1d(entering, soon)
            self._grow(entering)

    def _grow(self, entering: Ints) -> None:
        old, points = self._terms, self._solver.points()
        self._terms = self._hierarchy.with_ancestors(np.union1d(old, entering))
        if len(self._terms) > MAX_WORKING_TERMS:
            raise ArgumentError(
                f"At so small a λ more than {MAX_WORKING_TERMS:,} terms compete to enter the "
                "model, which is the limit. Raise lambda_min_ratio or lam."
            )
        p, places = len(self._terms), np.searchsorted(self._terms, old)
        start = np.zeros((2, 2 * p + 1))
        start[:, np.concatenate([places, p + places, [2 * p]])] = points
        self._solver = self._new_solver()
        self._solver.start_from(*start)

    def _most_leaves(self) -> int:
        return _LEAF_ENTRIES // max(2 * len(self._terms), len(self._columns.rows), 1024)

    def _new_solver(self) -> Solver:
        diagram, leaves = self._hierarchy.diagram(self._terms), max(self._most_leaves(), 1)
        return self._columns.solver(self._terms, diagram, self._exact, self._stop, leaves)
