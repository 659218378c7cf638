"""A likelihood whose rows stay in Dask's partitions. Whatever needs them costs a pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.dataset import Partitioned
from hierlasso.data.rows import Rows
from hierlasso.datafits import expansions
from hierlasso.datafits.by_moments import MomentDatafit, all_moments, from_parts
from hierlasso.datafits.by_rows import RowDatafit
from hierlasso.datafits.datafit import NO_TERMS, Datafit, Mix, Split, least_squares
from hierlasso.datafits.expansions import ALL_ROWS, HESSIAN, Expansion, Request, Result, Walk
from hierlasso.datafits.moments import Moments
from hierlasso.datafits.newton_walks import Criterion, Place
from hierlasso.datafits.scoring import Scoring
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.allowance import least_squares_bound
from hierlasso.solver.interface import Budget, Solution

_CHEAP = 2e10  # Multiplications in a pass.
_ROOM = 2e7  # Entries of the Hessians that one partition sends.


@dataclass(frozen=True)
class PassDatafit:
    """A `Datafit` that remembers each answer, so that no pass is made twice."""

    design: Design
    dataset: Partitioned
    family: Family
    plain: MomentDatafit  # The same rows as least squares, which knows the columns.
    shares: tuple[float, ...] = ()  # Of the weight, in each fold's test rows.
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def weight(self) -> float:
        """The sum of the rows' weights."""
        return self.plain.weight

    @cached_property
    def lengths(self) -> Floats:
        """The length of each working column."""
        return self.plain.lengths

    def moments(self, terms: Ints) -> Moments:
        """The moments of some working columns."""
        return self.plain.moments(terms)

    def products_with(self, term: int) -> Floats:
        """The product of each working column with one of them."""
        return self.plain.products_with(term)

    def like(self, rows: Rows) -> Datafit:
        """Other rows on the same scale."""
        return RowDatafit(self.design, rows, self.family, self.lengths)

    def solver(
        self,
        hierarchy: Constraints,
        method: str,
        stop: Ints,
        ridge: Floats | None = None,
        mix: Mix | None = None,
    ) -> "PassSolver":
        """A solver for these rows."""
        assert ridge is None
        return PassSolver(self, hierarchy, method, stop, mix)

    def refit(self, terms: Ints) -> Solution:
        """Fit some terms by maximum likelihood."""
        return self.refitted(terms).solution

    def refitted(self, terms: Ints) -> Place:
        """The same, with its expansion."""

        def find() -> Place:
            start = self._start(terms)
            place = self.run(self._unconstrained(terms).descend(start, Budget()))
            if (found := place.solution).finished:
                self._known["loss", self.point(found).tobytes()] = found.objective
            return place

        return self._recall(("refit", terms.tobytes()), find)

    def least_misfit(self, terms: Ints) -> float:
        """A proved bound below half the deviance of `refit`, or 0."""
        walk = self._unconstrained(terms).prove(self.refitted(terms), Budget())
        return self._recall(("bound", terms.tobytes()), lambda: self.run(walk).lower_bound)

    def gradient(self, solution: Solution) -> Floats:
        """The product of each working column with the weighted residuals."""
        place = self._known.get(("refit", solution.terms.tobytes()))
        place = place if place and place.solution is solution else self.place_of(solution)
        return place.score_at(self.point(solution))[1:]

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The deviance of each solution."""
        points = [self.point(solution) for solution in solutions]
        if new := [Request(x) for x in points if ("loss", x.tobytes()) not in self._known]:
            self._answer(new)
        return np.array([2.0 * self._known["loss", x.tobytes()] for x in points]).clip(0.0)

    def scoring(self, solution: Solution, terms: Ints) -> Scoring:
        """What a step of Fisher's scoring from a solution needs, for some terms."""
        sample = self.dataset.sample
        summarise = partial(
            Scoring.of, self.design, self.family, solution, terms, sample.profile.counted
        )
        key = "scoring", self.point(solution).tobytes(), terms.tobytes()
        return self._recall(key, partial(self.dataset.sum_over, summarise))

    def point(self, solution: Solution) -> Floats:
        """The intercept and the coefficients of all terms."""
        return solution.as_point(p := len(self.lengths))[np.append(-1, np.arange(p, 2 * p))] + 0.0

    def place_of(self, solution: Solution, point: Floats | None = None) -> Place:
        """A solution with the expansion there. If it is in other columns, it needs its point."""
        point = self.point(solution) if point is None else point
        request = Request(point, need=HESSIAN)
        near = self._recall(("expansion", point.tobytes()), lambda: self._answer([request])[0])
        return Place(solution, near, near.hessian)

    def run(self, walk: Walk[Result], tick: Callable[[], None] = lambda: None) -> Result:
        """Take a walk, with a pass for each step."""
        answers: Any = None
        while True:
            try:
                requests = walk.send(answers)
            except StopIteration as end:
                return end.value
            answers = self._answer(requests)
            tick()

    def _answer(self, requests: list[Request]) -> list[Expansion]:
        """Make a pass. The Hessians that can be done without are limited by their cost."""
        size, n = (len(self.lengths) + 1) ** 2, self.dataset.sample.profile.n_rows
        needs = np.array([request.need for request in requests])
        most = np.array([0.0, min(_CHEAP / n, _ROOM), _ROOM, np.inf])[needs] / size
        is_met = np.argsort(np.argsort(-needs, kind="stable")) < most
        requests = [r._replace(need=r.need * met) for r, met in zip(requests, is_met, strict=True)]
        summarise = partial(
            expansions.expand, self.design, self.family, self.lengths > 0.0, requests
        )
        if any(request.fold != ALL_ROWS for request in requests):
            answers = self.dataset.sum_with_folds(summarise).answers(requests)
        else:
            answers = self.dataset.sum_over(partial(summarise, fold=ALL_ROWS)).answers(requests)
        for request, answer in zip(requests, answers, strict=True):
            if request.fold == ALL_ROWS:
                self._known["loss", request.point.tobytes()] = answer.loss
        return answers

    def _recall(self, key: Any, find: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = find()
        return self._known[key]

    def _start(self, terms: Ints) -> Place:
        """The model without terms or, for that one, a guess from the mean response."""
        if len(terms):
            return self.refitted(NO_TERMS)
        guess = 0.0
        if self.design.intercept:
            tally = self.dataset.sample.tally
            assert tally
            y, offset = np.array([[tally.y], [tally.offset]]) / tally.weight
            guess = self.family.rough_intercept(y, np.ones(1), offset)
        return self.place_of(Solution(NO_TERMS, np.empty(0), guess, 0))

    def _unconstrained(self, terms: Ints) -> Criterion:
        def minimise(moments: Moments, start: Solution, budget: Budget, _: bool) -> Solution:
            squares = moments.select(terms).squares(self.design.intercept)
            squares = squares._replace(rounding=self.plain.squares().rounding)
            found = least_squares(squares, terms)
            bound = least_squares_bound(squares, np.ones(len(terms), bool)) if budget.prove else 0.0
            objective = 0.5 * float(squares.total - squares.linear @ found.theta)
            return found._replace(objective=objective, lower_bound=bound)

        return Criterion(minimise, self.point)


class PassSolver:
    """A `PathSolver` for such rows. Its criteria can also walk together."""

    def __init__(
        self, datafit: PassDatafit, hierarchy: Constraints, method: str, stop: Ints, mix: Mix | None
    ) -> None:
        self._datafit, self._hierarchy, self._method = datafit, hierarchy, method
        self._stop, self._mix = stop, mix
        self.start = datafit.refitted(NO_TERMS)

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution that obeys the hierarchy."""
        self.start = self._datafit.place_of(solution, self._point(solution))

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``."""
        criterion, run = self.criterion(penalty), self._datafit.run
        self.start = place = run(criterion.descend(self.start, budget))
        return run(criterion.prove_or_bound(place, budget)) if budget.prove else place.solution

    def criterion(self, penalty: Floats) -> Criterion:
        """That of a penalty."""

        def minimise(moments: Moments, start: Solution, budget: Budget, relax: bool) -> Solution:
            method = "relaxed" if relax else self._method
            quadratic = MomentDatafit(self._datafit.design, moments)
            solver = quadratic.solver(self._hierarchy, method, self._stop, None, self._mix)
            if method == "exact":
                solver.resume(start)
            return solver.solve(penalty, budget)

        return Criterion(minimise, self._point)

    def _point(self, solution: Solution) -> Floats:
        if self._mix:
            terms, mix = self._mix.part(solution.terms)
            solution = solution._replace(terms=terms, theta=solution.theta @ mix)
        return self._datafit.point(solution)


def from_dataset(design: Design, dataset: Partitioned, folded: bool) -> tuple[Datafit, list[Split]]:
    """The datafit of all rows. The folds walk with it, so they need no splits."""
    summarise = partial(all_moments, design)
    parts = dataset.sum_by_fold(summarise) if folded else [dataset.sum_over(summarise)]
    plain, _ = from_parts(design, parts, None)
    shares = tuple(part.weight / plain.weight for part in parts) if folded else ()
    return PassDatafit(plain.design, dataset, dataset.sample.encoding.family, plain, shares), []
