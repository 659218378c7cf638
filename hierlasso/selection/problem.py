"""The criterion for every λ, and the search's budget."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.datafits.by_rows import MOST_TERMS, RowDatafit
from hierlasso.datafits.datafit import NO_TERMS, Datafit
from hierlasso.datafits.dependence import unpenalised_bound
from hierlasso.datafits.levels import LevelHierarchy, LevelSolver
from hierlasso.datafits.unlisted import Unlisted, UnlistedSolver
from hierlasso.datafits.working_set import WorkingSet
from hierlasso.model.hierarchy import Constraints, Hierarchy
from hierlasso.selection.specification import Penalty, Specification
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import Budget, PathSolver, Solution

# The automatic budget, in multiplications. 1e10 takes two to three seconds.
PATH_WORK = 1.2e10  # Over all λ and w.
CHOSEN_WORK = 1e10  # More for the chosen λ, if it is not yet proved.
FOLDS_WORK = 6e9  # Over all folds, which need good points but no proofs.

_RIDGE_TRACE = 1e-10  # Of each column's sum of squares.


class Start(NamedTuple):
    """A solution to start from, and its λ."""

    lam: float
    solution: Solution


@dataclass(frozen=True)
class Problem:
    """What is minimised, and by which method."""

    specification: Specification
    datafit: Datafit
    hierarchy: Hierarchy  # With whole factors, that of their nodes.
    method: str
    max_nodes: int | None
    rows: Rows | None = None  # If they are in memory.
    unlisted: Unlisted | None = None

    @property
    def penalty(self) -> Penalty:
        """That of the specification."""
        return self.specification.penalty

    def solver(
        self, workers: Workers, start: Solution | None = None, trace: Floats | None = None
    ) -> PathSolver:
        """A solver, which the exact method starts from a solution at any λ. It may add a ridge."""
        _, ridge, _, levels = self.penalty
        ridge = ridge if trace is None else trace if ridge is None else ridge + trace
        if levels:
            ridge = None if ridge is None else abs(levels.mix) @ ridge
            inner = self.datafit.solver(self.constraints, self.method, workers.stop, ridge, levels)
            solver: PathSolver = LevelSolver(inner, levels)
        else:
            solver = self.datafit.solver(self.hierarchy, self.method, workers.stop, ridge)
        if self.unlisted:
            assert isinstance(solver, WorkingSet) and isinstance(self.datafit, RowDatafit)
            given = self.hierarchy, self.penalty.factors, self.datafit.places
            solver = UnlistedSolver(solver, self.unlisted, *given)
        if start is not None and self.method == "exact":
            solver.resume(start)
        return solver

    @property
    def constraints(self) -> Constraints:
        """The hierarchy on the solver's own columns."""
        levels = self.penalty.levels
        return LevelHierarchy(self.hierarchy, levels.node) if levels else self.hierarchy

    def by_node(self, solution: Solution) -> Solution:
        """A solution in the hierarchy's own terms. A whole factor has its magnitude as θ."""
        if self.penalty.nodes is None or solution.sizes is None:
            return solution
        nodes = np.unique(self.penalty.nodes.of_term[solution.terms])
        return solution._replace(terms=nodes, theta=solution.sizes, sizes=None)

    def first_lambda(self) -> float:
        """Where the plain lasso starts."""
        (factors, _, nodes, levels), datafit = self.penalty, self.datafit
        free, penalised = np.flatnonzero(factors == 0.0), factors > 0.0
        gradient = datafit.gradient(datafit.refit(nodes.terms_of(free) if nodes else free))
        pulls = levels.pulls(gradient) if levels else np.abs(gradient)
        return float(np.max(pulls[penalised] / factors[penalised], initial=0.0)) or 1.0

    def solve_from(
        self,
        start: Start | None,
        lam: float,
        work: float,
        workers: Workers,
        by_way_of: Iterable[float] = (),
    ) -> Solution:
        """Solve at one λ, from the solution at that or another, or by way of some larger values."""
        solver = self.solver(workers, start.solution if start else None)
        for larger in by_way_of:
            solver.solve(larger * self.penalty.factors, Budget(1, 0.0, prove=False))
        budget = Budget(self.max_nodes) if self.max_nodes else Budget(work=work)
        found = solver.solve(lam * self.penalty.factors, budget)
        if found.cancels:
            found = self.safeguard(found, lam, start, budget, workers)
        return self.audit([found])[0]

    def safeguard(
        self, found: Solution, lam: float, start: Start | None, budget: Budget, workers: Workers
    ) -> Solution:
        """The best on the data of a solution whose coefficients cancel, its start, and zero.

        Rounding can make the Gram matrix of nearly dependent columns indefinite, and the descent
        then runs off. Where it has, a trace of ridge gives a further rival that cannot.
        """
        rivals = [found, self.datafit.refit(NO_TERMS)]
        if start and (start.lam or not lam):
            price = start.solution.penalty * lam / (start.lam or 1.0)
            rivals.append(start.solution._replace(penalty=price))
        with np.errstate(over="ignore", invalid="ignore"):
            values = [self._objective(rival) for rival in rivals]
        if not abs(values[0] - found.objective) < 1e-3 * values[0]:
            steady = self.solver(workers, trace=_RIDGE_TRACE * self.datafit.lengths**2)
            rivals.append(steady.solve(lam * self.penalty.factors, budget))
            values.append(self._objective(rivals[-1]))
        best = rivals[np.nanargmin(values)]
        if self.penalty.nodes and best.sizes is None:
            best = best._replace(sizes=np.empty(0))
        search = {name: getattr(found, name) for name in ("lower_bound", "finished", "work")}
        return found if best is found else best._replace(objective=np.nanmin(values), **search)

    def search_further(
        self, start: Solution, lam: float, work: float, workers: Workers
    ) -> Solution:
        """Spend more work on a solution that is not proved, and keep the best of both searches."""
        again = self.solve_from(Start(lam, start), lam, work, workers)
        best = again if again.objective < start.objective else start
        bounds = (_unrefuted(found.lower_bound, best.objective) for found in (start, again))
        return best._replace(lower_bound=max(bounds), finished=again.finished)

    def can_search_further(self, solution: Solution, null_deviance: float) -> bool:
        """Whether this solution is not proved, and the automatic budget allows another search."""
        automatic = self.method == "exact" and self.max_nodes is None
        return automatic and not solution.is_optimal(null_deviance)

    def audit(self, solutions: list[Solution]) -> list[Solution]:
        """Replace the solver's own values by those of its coefficients on the data."""
        audited = []
        for solution, deviance in zip(solutions, self.datafit.deviances(solutions), strict=True):
            objective, bound = self._objective(solution, deviance), solution.lower_bound
            if not self.specification.is_sparse:
                solution = self._with_parents(solution)
            elif (
                solution.finished
                and bound < 0.5 * objective
                and not (solution.penalty and solution.by_class is not None)
            ):
                bound = max(bound, self._least_objective)
            bound = _unrefuted(bound, objective)
            audited.append(solution._replace(objective=objective, lower_bound=bound))
        return audited

    def _objective(self, solution: Solution, deviance: float | None = None) -> float:
        deviance = self.datafit.deviances([solution])[0] if deviance is None else deviance
        ridge = self.penalty.ridge
        squares = 0.0 if ridge is None else ridge[solution.terms] @ solution.squares
        return float(0.5 * deviance + solution.penalty + 0.5 * squares)

    def _with_parents(self, solution: Solution) -> Solution:
        """A relaxation pays for the parents of a kept term, even where their coefficient is 0."""
        if self.hierarchy.letter not in ("S", "H"):
            return solution
        kept = self.by_node(solution)
        terms = self.hierarchy.with_ancestors(kept.terms)
        if self.penalty.nodes:
            solution = solution._replace(sizes=kept.on(terms).theta)
            terms = self.penalty.nodes.terms_of(terms)
        return solution.on(terms)

    @cached_property
    def _least_objective(self) -> float:
        """Without a penalty the solver cannot tell aliased terms from nearly aliased ones."""
        if self.rows is not None and self.datafit.family.is_quadratic:
            return unpenalised_bound(self.datafit, self.rows)
        model = self.datafit.design.model
        has_caps = self.penalty.nodes is not None or self.datafit.family.has_many_classes
        # The levels of whole factors are aliased, as classes are, and their contrasts are not.
        return (
            self.datafit.least_misfit(np.arange(len(model)))
            if has_caps and len(model) <= MOST_TERMS
            else 0.0
        )


def _unrefuted(bound: float, objective: float) -> float:
    """A bound above a feasible objective is wrong. It proves nothing, so 0 takes its place."""
    return 0.0 if bound > objective else bound


def null_deviance(datafit: Datafit) -> float:
    """The deviance of the model without terms."""
    return float(datafit.deviances([datafit.refit(NO_TERMS)])[0])
