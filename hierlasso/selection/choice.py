"""Choose one model among the solutions for every λ and w."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.folds import is_partition
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.datafit import Split
from hierlasso.errors import warn
from hierlasso.selection.passes import PathsInPasses
from hierlasso.selection.paths import Paths
from hierlasso.selection.problem import CHOSEN_WORK, Problem, null_deviance
from hierlasso.selection.reserve import Reserve
from hierlasso.selection.scores import without_folds
from hierlasso.selection.settings import Options
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import Solution

_LOCK = threading.RLock()


class Entry(NamedTuple):
    """The solution at one λ, with its score and that score's standard error."""

    solution: Solution
    score: float = np.nan
    error: float = np.nan


@dataclass(frozen=True)
class ScoredPath:
    """The entries for one w. Those that the choice did not need are computed when first read."""

    problem: Problem
    lambdas: Floats
    known: dict[int, Entry]
    rest: Callable[[], dict[int, Entry]] = dict

    @classmethod
    def of(
        cls, problem: Problem, lambdas: Floats, solutions: Sequence[Solution], *scores: Floats
    ) -> "ScoredPath":
        """The path with its first solutions, and their scores and errors."""
        return cls(problem, lambdas, dict(enumerate(map(Entry, solutions, *scores))))

    def __getitem__(self, place: int) -> Entry:
        if place not in self.known:
            with _LOCK:
                if place not in self.known:
                    self.known.update(self.rest() | self.known)
        return self.known[place]

    @property
    def solutions(self) -> list[Solution]:
        """For every λ."""
        return [self[place].solution for place in range(len(self.lambdas))]

    @property
    def scores(self) -> Floats:
        """For every λ."""
        return np.array([self[place].score for place in range(len(self.lambdas))])

    @property
    def errors(self) -> Floats:
        """For every λ."""
        return np.array([self[place].error for place in range(len(self.lambdas))])


@dataclass(frozen=True)
class Choice:
    """The outcome of the selection."""

    path: ScoredPath
    place: int
    n_folds: int
    null_deviance: float
    reserve: Reserve | None = None  # What it was not allowed to see.
    is_partition: bool = True  # Whether the folds test each row once.


def choose(
    problems: Sequence[Problem],
    lambdas: Floats,
    options: Options,
    sample: Sample,
    splits: Sequence[Split],
    split_again: Callable[[], Sequence[Split]] | None,
) -> Choice:
    """Solve a path for each of the problems, which differ in w, and choose among all solutions.

    If the folds can be made again, work that the choice does not need is put off.
    """
    datafit, workers = problems[0].datafit, Workers()
    null = null_deviance(datafit)
    validation = None if sample.validation is None else datafit.like(sample.validation)
    score = partial(without_folds, datafit, options, sample.informative_size, null, validation)
    walked: Paths | PathsInPasses
    if isinstance(datafit, PassDatafit):
        walked, n_folds = PathsInPasses(problems, lambdas, options, datafit), len(datafit.shares)
    else:
        walked, n_folds = Paths(problems, lambdas, options, sample, len(splits)), len(splits)
    has_folds = n_folds > 0

    def scored(paths: Paths | PathsInPasses, i: int) -> ScoredPath:
        scores = paths.scores(i) if has_folds else [score(paths.solutions[i])]
        return ScoredPath.of(problems[i], lambdas, paths.solutions[i], *scores)

    def rest(i: int) -> dict[int, Entry]:
        assert isinstance(walked, Paths)
        whole = walked.finished(split_again() if split_again and has_folds else [], i)
        if has_folds:
            _warn_of_later_dip(lambdas, *whole.scores(i), walked.done(i))
        return scored(whole, i).known

    if options.select == "evidence":  # The marginal likelihood has set the penalty already.
        place = int(np.argmax(lambdas == 1.0))
        on_the_way = lambdas[place % 3 : place : 3]  # That is faster than a cold start.
        task = partial(problems[0].solve_from, None, 1.0, CHOSEN_WORK, workers, on_the_way)
        (solution,) = workers.run([task])
        path = ScoredPath(problems[0], lambdas, {place: Entry(solution)}, partial(rest, 0))
        return Choice(path, place, 0, null)

    is_sparse = problems[0].specification.is_sparse
    is_plain = options.lambdas is None and options.score == "penalized" and is_sparse
    # Whole factors and unlisted pairs bring so many coefficients that the rest of a large path is
    # left out for good.
    is_flooded = bool(problems[0].penalty.nodes or problems[0].unlisted)
    is_cut = is_plain and is_flooded and options.lambda_min_ratio is None
    walked.start(splits, is_cut or (is_plain and has_folds and split_again is not None))
    paths = [scored(walked, i) for i in range(len(problems))]
    # A further search may change the chosen solution, and with it the choice.
    searched = set()
    for work in (CHOSEN_WORK, CHOSEN_WORK / 8, CHOSEN_WORK / 8):
        i, place = _best(paths, options.select)
        problem, entry = problems[i], paths[i][place]
        if (i, place) in searched or not problem.can_search_further(entry.solution, null):
            break
        searched.add((i, place))
        task = partial(problem.search_further, entry.solution, lambdas[place], work, workers)
        (found,) = workers.run([task])
        paths[i].known[place] = Entry(found, *entry[1:] if has_folds else score([found]))
    i, place = _best(paths, options.select)
    path = replace(paths[i], lambdas=lambdas[: len(paths[i].known)]) if is_cut else paths[i]
    if len(path.known) < len(path.lambdas):
        path = replace(path, rest=partial(rest, i))
    tests_once = sample.is_dealt or is_partition(sample.given_folds, sample.profile.n_rows)
    return Choice(path, place, n_folds, null, is_partition=tests_once)


def _best(paths: Sequence[ScoredPath], select: str | None) -> tuple[int, int]:
    """The chosen path and place. Of scores equal but for rounding, the largest λ wins."""
    scores = np.full((len(paths), len(paths[0].lambdas)), np.inf)
    for row, path in zip(scores, paths, strict=True):
        row[list(path.known)] = [entry.score for entry in path.known.values()]
    scores[np.isnan(scores)] = np.inf
    least = scores.min()
    place, i = np.argwhere(least + 1e-9 * abs(least) >= scores.T)[0]
    if select == "cv1se":
        place = np.argmax(scores[i] <= scores[i, place] + np.nan_to_num(paths[i][place].error))
    return int(i), int(place)


def _warn_of_later_dip(lambdas: Floats, scores: Floats, errors: Floats, start: int) -> None:
    if (best := int(np.argmin(np.nan_to_num(scores, nan=np.inf)))) >= start:
        warn(
            "The choice of lam was made where the cross-validated score had turned, but further "
            f"on it falls again, to {scores[best]:.4g} (se {errors[best]:.2g}). For that model, "
            f"use at({lambdas[best]:.6g})."
        )
