"""Solve every λ, w and fold at once, where each look at the rows is a pass over a cluster."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.datafits.by_passes import PassDatafit, PassSolver
from hierlasso.datafits.datafit import Split
from hierlasso.datafits.expansions import HESSIAN_IF_CHEAP, Request, Walk, together
from hierlasso.datafits.newton_walks import Place
from hierlasso.errors import ArgumentError
from hierlasso.selection.problem import FOLDS_WORK, PATH_WORK, Problem
from hierlasso.selection.scores import pool
from hierlasso.selection.settings import Options
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import Budget, Solution

_USUAL_PASSES = 12
_MOST_ENTRIES = 2e8  # Of the Hessians, of which each λ keeps one for every fold.


class PathsInPasses:
    """What `Paths` is to rows in memory. It puts nothing off, since that would save no pass."""

    def __init__(
        self, problems: Sequence[Problem], lambdas: Floats, options: Options, datafit: PassDatafit
    ) -> None:
        if options.score == "refit":
            raise ArgumentError(
                f"On Dask input of this size, score='refit' is for family='gaussian': every refit "
                f"of a {datafit.family.name} model would take passes of its own."
            )
        self._problems, self._lambdas, self._datafit = problems, lambdas, datafit
        self._workers = Workers(1, options.progress)
        count, nodes = len(problems) * len(lambdas), options.max_nodes or Budget().nodes
        self._budget = Budget(nodes, np.inf if options.max_nodes else 3.0 * PATH_WORK / count)
        self._fold_budget = Budget(nodes, 3.0 * FOLDS_WORK / count / max(len(datafit.shares), 1))
        self._tested: list[Floats] = []
        self.solutions: list[list[Solution]] = []

    def scores(self, i: int) -> tuple[Floats, Floats]:
        """The cross-validated scores of one w, and their standard errors."""
        weights = self._datafit.weight * np.array(self._datafit.shares)
        return pool(list(zip(weights.tolist(), self._tested[i].T, strict=True)), 1.0)

    def start(self, splits: Sequence[Split], may_stop: bool) -> None:
        """Solve all."""
        self._workers.run([self._solve], _USUAL_PASSES, "passes")

    def _solve(self) -> None:
        walks, found = [], []
        for problem in self._problems:
            given = problem.constraints, problem.method, self._workers.stop, None
            solver = self._datafit.solver(*given, problem.penalty.levels)
            walks += [self._at(problem, solver, lam) for lam in self._lambdas]
        each = (len(self._datafit.lengths) + 1) ** 2 * (len(self._datafit.shares) + 1)
        at_once = int(_MOST_ENTRIES // each)
        for first in range(0, len(walks), at_once):
            some = together(walks[first : first + at_once])
            found += self._datafit.run(some, self._workers.tick)
        for i, problem in enumerate(self._problems):
            own = found[i * len(self._lambdas) :][: len(self._lambdas)]
            solutions, levels = [results[0] for results in own], problem.penalty.levels
            self.solutions.append(
                problem.audit([levels.in_terms(s) if levels else s for s in solutions])
            )
            self._tested.append(np.array([results[1:] for results in own]))

    def _at(self, problem: Problem, solver: PassSolver, lam: float) -> Walk[list[Any]]:
        """The solution at one λ, and then each fold's deviance. The folds start from it."""
        penalty, levels = lam * problem.penalty.factors, problem.penalty.levels
        penalty = levels.priced(penalty) if levels else penalty
        criterion = solver.criterion(penalty)
        place = yield from criterion.descend(solver.start, self._budget)
        folds = map(partial(self._fold, solver, penalty, place), range(len(self._datafit.shares)))
        return (yield from together([criterion.prove_or_bound(place, self._budget), *folds]))

    def _fold(self, solver: PassSolver, penalty: Floats, whole: Place, fold: int) -> Walk[float]:
        share = 1.0 - self._datafit.shares[fold]
        (near,) = yield [Request(whole.near.point, fold, HESSIAN_IF_CHEAP)]
        hessian = share * whole.hessian if near.hessian is None else near.hessian
        start = Place(whole.solution, near, hessian)
        place = yield from solver.criterion(share * penalty).descend(start, self._fold_budget, fold)
        return 2.0 * place.near.tested if place.solution.finished else np.nan
