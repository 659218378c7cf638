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
    given: Rows | None = None  # For test rows of a coupled family: the rows that were fitted.
    places: Ints | None = None  # For a fold's training rows: where they are in the whole data.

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
        most = 0 if self.family.is_quadratic else MOST_TERMS // (1 + 3 * self.family.is_coupled)
        most = 0 if self.design.model.pairs else most
        return open_solver(columns, hierarchy, method == "exact", stop, most)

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
        columns = Columns(self.design, self.rows, self.family, self.lengths, self.products)
        return unconstrained(columns, terms, budget)

    def gradient(self, solution: Solution) -> Floats:
        """The product of each working column with the weighted residuals."""
        (eta,) = self.design.linear_predictors(self.rows, *stack([solution]))
        residuals = self.rows.weights * np.multiply(*self.family.working(self.rows, eta))
        return self.products.of_columns(self.design, self.rows, residuals)

    def products_with(self, term: int) -> Floats:
        """The product of each working column with one of them."""
        (column,) = self.design.columns(self.rows, np.array([term]))
        return self.products.of_columns(self.design, self.rows, self.rows.weights * column)

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The deviance of each solution.

        A few test rows make poor risk sets. So theirs is what they add to that of the fitted rows:
        Verweij and van Houwelingen (1993), "Cross-validation in survival analysis".
        """
        on = partial(deviances_on_rows, self.design, self.family, solutions)
        if self.given is None:
            return on(self.rows)
        with np.errstate(invalid="ignore"):
            return on(Rows.join([self.given, self.rows])) - on(self.given)

    def moments(self, terms: Ints) -> Moments:
        """The moments of some working columns."""
        return Moments.of(self.design, self.rows, terms)

    def like(self, rows: Rows) -> "RowDatafit":
        """Other rows on the same scale."""
        return replace(self, rows=rows)


def open_solver(
    columns: Columns, hierarchy: Constraints, exact: bool, stop: Ints, most: int
) -> PathSolver:
    """One with all the columns if there are at most so many, and otherwise with a working set."""
    p = len(columns.lengths)
    if most and p <= most and p * len(columns.rows) <= MOST_ENTRIES:
        return columns.solver(np.arange(p), hierarchy.diagram(), exact, stop)
    return WorkingSet(columns, hierarchy, exact, stop)


def unconstrained(columns: Columns, some: Ints, budget: Budget) -> Solution:
    """Fit some columns without a penalty."""
    free = build_diagram(STRONG, NO_TERMS, NO_TERMS, np.ones(len(some)))
    solution = columns.solver(some, free, False, np.zeros(1, np.int8)).solve(
        np.zeros(len(some)), budget
    )
    return solution._replace(terms=some[solution.terms])


def from_rows(
    kind: type[RowDatafit], design: Design, rows: Rows, folds: Sequence[Fold], family: Family
) -> tuple[Datafit, list[Split]]:
    """The datafit of all rows, and the folds' splits."""
    mean, spread = Products(design.atoms.of_term).means_and_spreads(design, rows)
    design = design.with_terms_scaled(mean, spread)
    size = spread if design.intercept else np.hypot(spread, mean)
    datafit = kind(design, rows, family, np.sqrt(rows.weights.sum()) * size / design.term_scale)

    def split(fold: Fold) -> tuple[Datafit, Datafit]:
        train = replace(datafit, rows=rows.take(places := fold.training(len(rows))), places=places)
        given = train.rows if family.is_coupled else None
        return train, replace(datafit, rows=rows.take(fold.test), given=given)

    return datafit, [partial(split, fold) for fold in folds]
