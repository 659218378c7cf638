"""The criterion for every λ, and how the search's budget is spread over a path."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError
from hierlasso.formula.model import find_terms
from hierlasso.hierarchy import Hierarchy
from hierlasso.monomials import MonomialModel
from hierlasso.options import Options
from hierlasso.routes.route import NO_TERMS, Route
from hierlasso.solver.interface import Budget, Solution
from hierlasso.workers import Workers

# The automatic budget, in multiplications. 1e10 takes two to three seconds.
PATH_WORK = 1.2e10  # Over all λ and w.
CHOSEN_WORK = 1e10  # More for the chosen λ, if it is not yet proved.
FOLDS_WORK = 6e9  # Over all folds, which need good points but no proofs.


@dataclass(frozen=True)
class Problem:
    """What is minimised, and by which method."""

    route: Route
    hierarchy: Hierarchy
    method: str
    factors: Floats  # Per term, of λ.
    max_nodes: int | None

    def solve_path(self, lambdas: Floats, work: float, workers: Workers) -> list[Solution]:
        """Solve at each λ in turn. What one leaves of the work goes to the later ones."""
        solver = self.route.solver(self.hierarchy, self.method, workers.stop)
        nodes, solutions = self.max_nodes or Budget().nodes, []
        for i, lam in enumerate(lambdas):
            # Large values of λ may take up to three shares: they are the likelier to be chosen.
            share = max(work, 0.0) / max((len(lambdas) - i) / 3.0, 1.0)
            solutions.append(solver.solve(lam * self.factors, Budget(nodes, share)))
            work -= solutions[-1].work
            workers.tick()
        return solutions

    def solve_from(self, start: Solution, lam: float, work: float, workers: Workers) -> Solution:
        """Solve at one λ, starting from the solution at that or another λ."""
        solver = self.route.solver(self.hierarchy, self.method, workers.stop)
        if self.method == "exact":
            solver.resume(start)
        budget = Budget(self.max_nodes) if self.max_nodes else Budget(work=work)
        return solver.solve(lam * self.factors, budget)

    def search_further(
        self, start: Solution, lam: float, work: float, workers: Workers
    ) -> Solution:
        """Spend more work on a solution that is not proved, and keep the best of both searches."""
        again = self.solve_from(start, lam, work, workers)
        best = again if again.objective < start.objective else start
        bound = min(max(start.lower_bound, again.lower_bound), best.objective)
        return best._replace(lower_bound=bound)

    def is_optimal(self, solution: Solution, null_deviance: float) -> bool:
        """Whether the lower bound meets the objective. The second part covers perfect fits."""
        gap = solution.objective - solution.lower_bound
        return bool(gap <= 1e-6 * solution.objective + 1e-12 * null_deviance)

    def can_search_further(self, solution: Solution, null_deviance: float) -> bool:
        """Whether the automatic budget stopped the proof of this solution."""
        automatic = self.method == "exact" and self.max_nodes is None
        return automatic and not self.is_optimal(solution, null_deviance)


def null_deviance(route: Route) -> float:
    """The deviance of the model without terms."""
    return float(route.deviances([route.refit(NO_TERMS)])[0])


def penalty_factors(given: Any, model: MonomialModel, typed: MonomialModel) -> Floats:
    """The factor of λ for each term."""
    factors = np.ones(len(model))
    if given is None:
        return factors
    rule = "penalty_factor must be a mapping from term to a finite number that is 0 or more"
    if not isinstance(given, Mapping | pd.Series):
        raise ArgumentError(f"{rule}, not a {type(given).__name__}.")
    for term, value in given.items():
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise ArgumentError(f"{rule}; {term!r} has {value!r}.")
    terms, values = find_terms(model, dict(given), "penalty_factor", typed)
    factors[terms] = values
    return factors


def lambda_grid(route: Route, factors: Floats, options: Options, n: float) -> Floats:
    """The values of λ: as given, or falling geometrically from where the plain lasso starts."""
    if options.lambdas is not None:
        return options.lambdas
    penalised = factors > 0.0
    gradient = route.gradient(route.refit(np.flatnonzero(~penalised)))
    largest = np.max(np.abs(gradient[penalised]) / factors[penalised], initial=0.0) or 1.0
    ratio = options.lambda_min_ratio or (1e-4 if n > len(factors) else 1e-2)
    return largest * np.geomspace(1.0, ratio, options.n_lambdas)
