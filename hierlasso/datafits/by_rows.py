"""Keep the rows: for likelihoods, which have no moments, and for models too wide for moments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.folds import Fold
from hierlasso.data.rows import Rows
from hierlasso.datafits.columns import Columns
from hierlasso.datafits.datafit import (
    NO_TERMS,
    Datafit,
    Mix,
    Split,
    deviances_on_rows,
    least_squares,
    least_squares_misfit,
)
from hierlasso.datafits.moments import Moments
from hierlasso.datafits.products import Products
from hierlasso.datafits.working_set import WorkingSet
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.model.diagram import STRONG, build_diagram
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.interface import Budget, PathSolver, Solution, stack

# A likelihood gets all its columns at once only up to these sizes, and a working set beyond.
MOST_TERMS, MOST_ENTRIES = 400, 2e7


@dataclass(frozen=True)
class RowDatafit:
    """A `Datafit` that builds columns when they are needed."""

    design: Design
    rows: Rows
    family: Family
    lengths: Floats  # Of the working columns in the whole data, which bound those in any fold.

    @cached_property
    def products(self) -> Products:
        """The plan for products with all columns."""
        return Products(self.design.atoms.of_term)

    @property
    def weight(self) -> float:
        """The sum of the rows' weights."""
        return float(self.rows.weights.sum())

    def solver(
        self,
        hierarchy: Constraints,
        method: str,
        stop: Ints,
        ridge: Floats | None = None,
        mix: Mix | None = None,
    ) -> PathSolver:
        """A solver for these rows."""
        columns = Columns(
            self.design, self.rows, self.family, self.lengths, self.products, mix, ridge
        )
        p, exact = len(columns.lengths), method == "exact"
        if not self.family.is_quadratic and p <= MOST_TERMS and p * len(self.rows) <= MOST_ENTRIES:
            return columns.solver(np.arange(p), hierarchy.diagram(), exact, stop)
        return WorkingSet(columns, hierarchy, exact, stop)

    def refit(self, terms: Ints) -> Solution:
        """Fit some terms by maximum likelihood."""
        if self.family.is_quadratic:
            return least_squares(self.moments(terms).squares(self.design.intercept), terms)
        return self._maximum_likelihood(terms, Budget(prove=False))

    def least_misfit(self, terms: Ints) -> float:
        """A proved bound below half the deviance of `refit`, or 0."""
        if self.family.is_quadratic:
            return least_squares_misfit(self, terms)
        return self._maximum_likelihood(terms, Budget()).lower_bound

    def _maximum_likelihood(self, terms: Ints, budget: Budget) -> Solution:
        free = build_diagram(STRONG, NO_TERMS, NO_TERMS, np.ones(len(terms)))
        columns = Columns(self.design, self.rows, self.family, self.lengths, self.products)
        solver = columns.solver(terms, free, False, np.zeros(1, np.int8))
        solution = solver.solve(np.zeros(len(terms)), budget)
        return solution._replace(terms=terms[solution.terms])

    def gradient(self, solution: Solution) -> Floats:
        """The product of each working column with the weighted residuals."""
        (eta,) = self.design.linear_predictors(self.rows, *stack([solution]))
        residuals = self.rows.weights * self.family.score(self.rows.y, eta)
        return self.products.of_columns(self.design, self.rows, residuals)

    def products_with(self, term: int) -> Floats:
        """The product of each working column with one of them."""
        (column,) = self.design.columns(self.rows, np.array([term]))
        return self.products.of_columns(self.design, self.rows, self.rows.weights * column)

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The deviance of each solution."""
        return deviances_on_rows(self.design, self.family, solutions, self.rows)

    def moments(self, terms: Ints) -> Moments:
        """The moments of some working columns."""
        return Moments.of(self.design, self.rows, terms)

    def like(self, rows: Rows) -> "RowDatafit":
        """Other rows on the same scale."""
        return replace(self, rows=rows)


def from_rows(
    design: Design, rows: Rows, folds: Sequence[Fold], family: Family
) -> tuple[Datafit, list[Split]]:
    """The datafit of all rows, and the folds' splits."""
    mean, spread = Products(design.atoms.of_term).means_and_spreads(design, rows)
    design = design.with_terms_scaled(mean, spread)
    size = spread if design.intercept else np.hypot(spread, mean)
    datafit = RowDatafit(
        design, rows, family, np.sqrt(rows.weights.sum()) * size / design.term_scale
    )

    def split(fold: Fold) -> tuple[Datafit, Datafit]:
        return datafit.like(rows.take(fold.training(len(rows)))), datafit.like(rows.take(fold.test))

    return datafit, [partial(split, fold) for fold in folds]
