"""Solve and score the path for each w. A large one stops once the rest cannot be chosen."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.folds import repeats
from hierlasso.data.sample import Sample
from hierlasso.datafits.datafit import Split
from hierlasso.datafits.opening import MOST_TERMS_BY_MOMENTS
from hierlasso.selection.continuation import RISES, Continuation, EarlyStopping, is_flood, rises
from hierlasso.selection.problem import FOLDS_WORK, PATH_WORK, Problem
from hierlasso.selection.scores import pool, to_score
from hierlasso.selection.settings import Options
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import PAPER_METHODS, Budget, Solution

# A path is large from this many terms, or for a likelihood, rows times terms. A coupled one always
# is.
_MANY_TERMS, _MANY_ENTRIES = 250, 1e5
_FIRST_STAGE = 18
# A large path's folds need no last digits. Where it is long past its best, they need no search.
_FOLD, _REJECTED = Budget(prove=False, slack=3e-9), Budget(nodes=1, prove=False, slack=1e-6)


class Paths:
    """The paths of all rows and of each fold, as far as they have been solved.

    Attributes
    ----------
    solutions : list of list of Solution
        For each of the problems, which differ in w.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        lambdas: Floats,
        options: Options,
        sample: Sample,
        n_folds: int,
    ) -> None:
        n, self._repeats = sample.profile.size, repeats(sample.given_folds)
        self._problems, self._lambdas, self._options = problems, lambdas, options
        self._n = sample.informative_size if options.family.has_dispersion else n
        p = len(problems[0].datafit.design.model)
        is_long = not options.family.is_quadratic and n * p >= _MANY_ENTRIES
        is_costly = p >= _MANY_TERMS or is_long or options.family.is_coupled
        self._is_large = is_costly and options.method not in PAPER_METHODS
        path_work = np.inf if options.max_nodes else PATH_WORK / len(problems)
        fold_work = FOLDS_WORK / max(n_folds * len(problems), 1)
        limits = _FOLD if self._is_large else Budget(prove=False)
        self._walks = [Continuation(path_work) for _ in problems]
        self._folds = [[Continuation(fold_work, limits) for _ in problems] for _ in range(n_folds)]
        self._tested = [[(0.0, np.empty(0)) for _ in range(n_folds)] for _ in problems]
        self.solutions: list[list[Solution]] = [[] for _ in problems]

    def scores(self, i: int) -> tuple[Floats, Floats]:
        """The cross-validated scores as far as all paths have come, and their standard errors."""
        done = self.done(i)
        return pool(
            [(weight, deviances[:done]) for weight, deviances in self._tested[i]], self._repeats
        )

    def done(self, i: int) -> int:
        """How far all the paths of one w have come."""
        return min(walks[i].done for walks in (self._walks, *self._folds))

    def start(self, splits: Sequence[Split], may_stop: bool) -> None:
        """Solve all, or if that may be, only until the scores have clearly passed their least."""
        each = range(len(self._problems))
        if not (may_stop and self._is_large):
            self._advance(splits, [len(self._lambdas) for _ in each])
            return
        # Classes that nearly separate look ever better on their own rows, so only folds can tell.
        by_folds = self._options.family.has_many_classes and self._folds
        self._advance(
            splits, [min(_FIRST_STAGE, len(self._lambdas)) for _ in each] if by_folds else None
        )
        far_end = self._far_end()
        while (ends := [self._end(i, far_end) for i in each]) != [self.done(i) for i in each]:
            self._advance(splits, ends)

    def finished(self, splits: Sequence[Split], i: int) -> "Paths":
        """A copy with the rest of one path solved. If that is interrupted, nothing has changed."""
        whole = copy.deepcopy(self, {id(shared): shared for shared in self._problems})
        for walks in whole._folds if self._options.max_nodes is None else ():
            walks[i].limits = _REJECTED
        whole._advance(splits, [len(self._lambdas) * (j == i) for j in range(len(self._problems))])
        return whole

    def _end(self, i: int, far_end: float) -> int:
        """How far one w should have come."""
        count, done = len(self._lambdas), self.done(i)
        if far_end < min(map(self._stopping(1.0).guess_at, self.solutions[i])):
            return count
        if not self._folds:
            return done
        scores, errors = self.scores(i)
        best, risen, solutions = int(np.argmin(scores)), rises(scores), self.solutions[i]
        is_clear = scores[-1] > scores[best] + errors[best] or is_flood(
            solutions[best], solutions[done - 1]
        )
        if risen >= RISES or (risen and is_clear):
            return done
        if is_flood(solutions[max(done - 3, 0)], solutions[done - 1]):
            return min(done + 1, count)
        return min(done + (RISES - risen if risen else 2 * RISES), count)

    def _far_end(self) -> float:
        """Nearly dependent columns can hide a gain until λ is tiny. The refit of all shows it."""
        datafit = self._problems[0].datafit
        p, is_gaussian = len(datafit.design.model), self._options.family.is_quadratic
        if p > MOST_TERMS_BY_MOMENTS or self._n < p * (2 if is_gaussian else 10):
            return np.inf
        full = datafit.refit(np.arange(p))
        return self._stopping(1.0).guess(float(datafit.deviances([full])[0]), full.df)

    def _stopping(self, share: float) -> EarlyStopping:
        return EarlyStopping(share * self._n, self._options.family.has_dispersion)

    def _limit(self, end: int | None, share: float) -> Callable[[Continuation], bool]:
        return self._stopping(share).goes_on if end is None else lambda walk: walk.done < end

    def _advance(self, splits: Sequence[Split], ends: list[int] | None) -> None:
        """Solve up to some places, or else as far as each path finds worthwhile."""
        workers = Workers(self._options.n_jobs, self._options.progress)
        each = range(len(self._walks))
        limits: Sequence[int | None] = ends or [None for _ in each]
        tasks = [partial(self._walk_all_rows, i, limits[i], workers) for i in each]
        tasks += [partial(self._walk_fold, k, s, limits, workers) for k, s in enumerate(splits)]
        steps = sum(max((ends[i] if ends else len(self._lambdas)) - self.done(i), 0) for i in each)
        workers.run(tasks, steps * (1 + len(splits)))

    def _walk_all_rows(self, i: int, end: int | None, workers: Workers) -> None:
        problem = self._problems[i]
        if found := self._walks[i].go(problem, self._lambdas, workers, self._limit(end, 1.0)):
            self.solutions[i] += problem.audit(found)

    def _walk_fold(
        self, k: int, split: Split, ends: Sequence[int | None], workers: Workers
    ) -> None:
        walks = self._folds[k]
        if all(end is not None and walk.done >= end for walk, end in zip(walks, ends, strict=True)):
            return
        train, test = split()
        share = train.weight / self._problems[0].datafit.weight
        for i, (problem, walk) in enumerate(zip(self._problems, walks, strict=True)):
            folded = replace(problem, datafit=train, rows=None)
            if found := walk.go(
                folded, share * self._lambdas, workers, self._limit(ends[i], share)
            ):
                deviances = test.deviances(to_score(train, found, self._options.score))
                self._tested[i][k] = test.weight, np.append(self._tested[i][k][1], deviances)
