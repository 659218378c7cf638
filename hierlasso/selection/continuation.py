"""Solve at one λ after another, in one go or in stages."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.selection.problem import Problem, Start
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import Budget, Solution

RISES = 3  # Cross-validated scores have turned when they have risen this many times running.
_LEAST_NEW = 25  # The coefficients that must have entered since the best guess.
_FLOOD = 400  # After this many new terms, fewer rises will do.


@dataclass
class Continuation:
    """How far a path has come. It holds no solver, so it costs nothing to keep."""

    work: float  # What is left of the search's budget.
    limits: Budget = field(default_factory=Budget)
    last: Solution | None = None
    done: int = 0

    def go(
        self,
        problem: Problem,
        lambdas: Floats,
        workers: Workers,
        goes_on: Callable[["Continuation"], bool],
    ) -> list[Solution]:
        """The next solutions. What one λ leaves of the work goes to the later ones."""
        solver, solutions = None, []
        nodes = min(self.limits.nodes, problem.max_nodes or self.limits.nodes)
        while self.done < len(lambdas) and goes_on(self):
            solver = solver or problem.solver(workers, self.last)
            # Large values of λ may take up to three shares: they are the likelier to be chosen.
            share = max(self.work, 0.0) / max((len(lambdas) - self.done) / 3.0, 1.0)
            # Any work at all buys a rounding of the relaxation, which frees signs that are stuck.
            # A walk that has given up searching takes one now and then, even without any.
            share = max(share, float(self.limits.nodes > 1 or self.done % 4 == 0))
            budget = self.limits._replace(nodes=nodes, work=share)
            lam, start = lambdas[self.done], self.last and Start(lambdas[self.done - 1], self.last)
            self.last = found = solver.solve(lam * problem.penalty.factors, budget)
            if found.cancels:
                self.last = problem.safeguard(found, lam, start, budget, workers)
                solver = solver if self.last is found else None
            self.work, self.done = self.work - self.last.work, self.done + 1
            solutions.append(self.last)
            workers.tick()
        return solutions


class EarlyStopping:
    """Tells from a path's own fit when it has clearly passed its best, without any test rows."""

    def __init__(self, n_observations: float, has_dispersion: bool) -> None:
        self._n, self._has_dispersion = n_observations, has_dispersion
        self._guesses: list[float] = []
        self._solutions: list[Solution] = []

    def guess(self, deviance: float, df: int) -> float:
        """A guess at the cross-validated deviance."""
        spare = max(1.0 - 1.15 * (df + 1) / self._n, 1e-3)  # Selected terms cost a little more.
        return deviance / spare**2 if self._has_dispersion else deviance + 2.0 * df / spare

    def guess_at(self, solution: Solution) -> float:
        """The same, for a solution."""
        return self.guess(2.0 * (solution.objective - solution.penalty), solution.df)

    def goes_on(self, walk: Continuation) -> bool:
        """Note the last solution, and say whether to take another step."""
        if walk.last is None:
            return True
        self._guesses.append(self.guess_at(walk.last))
        self._solutions.append(walk.last)
        place = int(np.argmin(self._guesses))
        best, since = self._solutions[place], len(self._guesses) - 1 - place
        if is_flood(best, walk.last):
            return since < 2
        return walk.last.df - best.df < _LEAST_NEW or since < RISES + 2


def is_flood(best: Solution, last: Solution) -> bool:
    """Whether hundreds of terms have entered since the best solution."""
    return len(last.terms) - len(best.terms) >= _FLOOD


def rises(scores: Floats) -> int:
    """How many of the last scores have each been worse than the one before."""
    return int(np.argmin(np.append(np.diff(scores)[::-1] > 0.0, False)))
