"""Several classes: a term is to them what a whole factor is to its levels.

The solver gets a column for each term and class, and a cap that bounds a term's coefficients. The
cap pays the penalty and obeys the hierarchy, so a term enters for all classes or none. Adding one
number to all its coefficients changes no probability, so it pays for their range:

    λ·(max_k θ_k − min_k θ_k),

which is its largest log odds ratio between two classes. For two classes that is the binomial lasso.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.datafits.by_rows import MOST_TERMS, RowDatafit, open_solver, unconstrained
from hierlasso.datafits.columns import Columns
from hierlasso.datafits.datafit import Mix
from hierlasso.errors import ArgumentError
from hierlasso.families.multinomial import Multinomial
from hierlasso.model.diagram import Diagram
from hierlasso.model.hierarchy import Constraints, Hierarchy
from hierlasso.solver.interface import Budget, PathSolver, Solution
from hierlasso.solver.solver import Solver

MOST_COEFFICIENTS = 200_000


@dataclass(frozen=True)
class ClassColumns(Columns):
    """A cap and then a column per class for each term, and last the intercepts but the first.

    The rows are long: those of the table for each class in turn, whose number is the last variable.
    """

    @cached_property
    def _layout(self) -> tuple[Ints, Ints]:
        """Each column's term, or −1 for an intercept, and its class, or −1 for a cap."""
        k, p = self.n_classes, len(self.term_lengths)
        terms = np.append(np.repeat(np.arange(p), k + 1), np.full(k - 1, -1))
        return terms, np.append(np.tile(np.arange(-1, k), p), np.arange(1, k))

    @property
    def n_classes(self) -> int:
        """How many there are."""
        return int(self.rows.variables[-1, -1]) + 1

    @cached_property
    def _short(self) -> Rows:
        return self.rows.take(slice(len(self.rows) // self.n_classes))

    @cached_property
    def lengths(self) -> Floats:
        """At least the length of each column."""
        terms, classes = self._layout
        return np.append(self.term_lengths, np.sqrt(self._short.weights.sum()))[terms] * (
            classes >= 0
        )

    def values(self, rows: Rows, columns: Ints) -> Floats:
        """Some columns on some of the long rows, a row for each."""
        return self._of_terms(rows, columns) * (
            self._layout[1][columns, None] == rows.variables[-1]
        )

    def residuals(self, columns: Ints, thetas: Floats, intercepts: Floats) -> Floats:
        """A row of weighted residuals for each row of coefficients."""
        values, classes = self._of_terms(self._short, columns), self._layout[1][columns]
        etas = [thetas[:, classes == k] @ values[classes == k] for k in range(self.n_classes)]
        return self.residuals_at(np.hstack(etas))

    def multiplier(self, is_held: bool) -> Callable[[Floats], Floats]:
        """The product of a vector with every column."""
        with_terms = Columns.multiplier(replace(self, rows=self._short), is_held)

        def multiply(vector: Floats) -> Floats:
            parts = vector.reshape(self.n_classes, -1)
            products = np.pad([with_terms(part) for part in parts], [(1, 0), (0, 0)])
            return np.append(products.T, parts[1:].sum(axis=1))

        return multiply

    def solver(
        self, columns: Ints, diagram: Diagram, exact: bool, stop: Ints, max_leaves: int = 0
    ) -> Solver:
        """A solver that sees only some columns."""
        (terms, classes), short = (part[columns] for part in self._layout), self._short
        terms = np.unique(terms[terms >= 0])
        rounding = self.design.rounding(
            terms, self.term_lengths[terms] / np.sqrt(short.weights.sum())
        )
        build = partial(Solver, diagram, exact=exact, stop=stop, max_leaves=max_leaves)
        first = np.where(classes < 0, -1, classes * len(short))
        return self.likelihood_solver(
            build, columns, self._of_terms(short, columns), first, rounding
        )

    def by_class(self, found: Solution) -> Solution:
        """A solution in these columns as one in the terms."""
        terms, classes = (part[found.terms] for part in self._layout)
        kept, is_cap = np.unique(terms[terms >= 0]), classes < 0
        table = np.zeros((self.n_classes, 1 + len(kept)))
        places = np.where(terms < 0, 0, 1 + np.searchsorted(kept, terms))
        table[classes[~is_cap], places[~is_cap]] = found.theta[~is_cap]
        sizes = np.ptp(table[:, 1:], axis=0)
        sizes[places[is_cap] - 1] = np.maximum(
            2.0 * np.abs(found.theta[is_cap]), sizes[places[is_cap] - 1]
        )
        return found._replace(terms=kept, theta=sizes, by_class=table, inner=found)

    def contrasts(self, terms: Ints) -> Ints:
        """The columns of some terms and of the intercepts, for all classes but the first."""
        own, classes = self._layout
        return np.flatnonzero((classes > 0) & ((own < 0) | np.isin(own, terms)))

    def _of_terms(self, rows: Rows, columns: Ints) -> Floats:
        terms, places = np.unique(self._layout[0][columns], return_inverse=True)
        ones = np.ones((int(np.sum(terms < 0)), len(rows)))
        return np.vstack([ones, self.design.columns(rows, terms[terms >= 0])])[places]


@dataclass(frozen=True)
class ClassHierarchy:
    """A hierarchy among terms, as constraints on `ClassColumns`."""

    hierarchy: Hierarchy
    n_classes: int

    def diagram(self, terms: Ints | None = None) -> Diagram:
        """The constraints on all columns, or on a sorted set that is closed by `with_ancestors`."""
        own = None if terms is None else self._terms(terms)
        widths = np.full(len(self.hierarchy.model) if own is None else len(own), self.n_classes + 1)
        return self.hierarchy.diagram(own, widths, self.n_classes - 1)

    def with_ancestors(self, terms: Ints) -> Ints:
        """All the columns of those columns' terms and their ancestors, and the intercepts."""
        width, own = self.n_classes + 1, self.hierarchy.with_ancestors(self._terms(terms))
        intercepts = width * len(self.hierarchy.model) + np.arange(self.n_classes - 1)
        return np.append(width * own[:, None] + np.arange(width), intercepts)

    def _terms(self, columns: Ints) -> Ints:
        terms = np.unique(columns // (self.n_classes + 1))
        return terms[terms < len(self.hierarchy.model)]


class ClassSolver:
    """A `PathSolver` that takes a penalty for each term, and gives terms with their classes."""

    def __init__(self, inner: PathSolver, columns: ClassColumns) -> None:
        self._inner, self._columns = inner, columns

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution, unless it was read from a file."""
        if solution.inner is not None:
            self._inner.resume(solution.inner)

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of the range of term j's coefficients."""
        k = self._columns.n_classes
        prices = np.append(np.outer(penalty, 2.0 * (np.arange(k + 1) == 0)), np.zeros(k - 1))
        found = self._columns.by_class(self._inner.solve(prices, budget))
        return found._replace(df=max(found.df - (k - 1), 0))


class ClassDatafit(RowDatafit):
    """The `Datafit` of a response with several classes."""

    @cached_property
    def _long(self) -> Rows:
        rows, k = Rows.join([self.rows] * self._count), self._count
        classes = np.repeat(np.arange(k), len(self.rows))
        return Rows(
            np.vstack([rows.variables, classes]),
            1.0 * (rows.y == classes),
            rows.weights,
            rows.offset,
        )

    @property
    def _count(self) -> int:
        assert isinstance(self.family, Multinomial)
        return self.family.n_classes

    def _columns(self, ridge: Floats | None = None) -> ClassColumns:
        k = self._count
        if ridge is not None:
            ridge = np.append(np.outer(ridge, np.arange(k + 1) > 0), np.zeros(k - 1))
        return ClassColumns(
            self.design, self._long, self.family, self.lengths, self.products, None, ridge
        )

    def solver(
        self,
        hierarchy: Constraints,
        method: str,
        stop: Ints,
        ridge: Floats | None = None,
        mix: Mix | None = None,
    ) -> PathSolver:
        """A solver for these rows."""
        assert isinstance(hierarchy, Hierarchy) and mix is None
        if len(self.lengths) * self._count > MOST_COEFFICIENTS:
            raise ArgumentError(
                f"The candidate terms times the classes must be at most {MOST_COEFFICIENTS:,}."
            )
        columns, constraints = self._columns(ridge), ClassHierarchy(hierarchy, self._count)
        return ClassSolver(
            open_solver(columns, constraints, method == "exact", stop, MOST_TERMS // 4), columns
        )

    def _maximum_likelihood(self, terms: Ints, budget: Budget) -> Solution:
        columns = self._columns()
        found = columns.by_class(unconstrained(columns, columns.contrasts(terms), budget))
        return found._replace(df=max(found.df - (self._count - 1), 0), inner=None)

    def gradient(self, solution: Solution) -> Floats:
        """For each term, the λ below which it would enter by itself."""
        residuals = self._columns().residuals_at(self.etas(solution).ravel())
        parts = residuals.reshape(self._count, -1)
        return 0.5 * sum(
            np.abs(self.products.of_columns(self.design, self.rows, part)) for part in parts
        ) + np.zeros(1)

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The deviance of each solution. Test rows of a class that was not fitted say nothing."""
        weights = self.rows.weights * np.isin(self.rows.y, (self.given or self.rows).y)
        terms = np.unique(np.concatenate([solution.terms for solution in solutions]))
        total, own = np.zeros(len(solutions)), self.rows.y.astype(int)
        tables = np.array([solution.on(terms).by_class for solution in solutions])
        for block in self.rows.slices(len(solutions) * self._count):
            etas = (
                tables[..., 1:] @ self.design.columns(rows := self.rows.take(block), terms)
                + tables[..., :1]
            )
            logs = special.log_softmax(etas, axis=1)[:, own[block], np.arange(len(rows))]
            total -= 2.0 * logs @ weights[block]
        return total

    def etas(self, solution: Solution) -> Floats:
        """The linear predictors, a row for each class."""
        table = solution.by_class
        return self.design.linear_predictors(self.rows, solution.terms, table[:, 1:], table[:, 0])
