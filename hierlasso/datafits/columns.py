"""The solver's columns on some rows, built when they are needed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.datafits.datafit import NO_TERMS, Mix
from hierlasso.datafits.moments import Moments
from hierlasso.datafits.products import Products
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.model.diagram import Diagram
from hierlasso.solver.allowance import EPSILON
from hierlasso.solver.interface import Solution, Squares
from hierlasso.solver.solver import Solver
from hierlasso.solver.state import new_likelihood


@dataclass(frozen=True)
class Columns:
    """The working columns, or a `Mix` of them."""

    design: Design
    rows: Rows
    family: Family
    term_lengths: Floats
    products: Products
    mix: Mix | None = None
    ridge: Floats | None = None

    @cached_property
    def lengths(self) -> Floats:
        """At least the length of each column."""
        return abs(self.mix.mix) @ self.term_lengths if self.mix else self.term_lengths

    def values(self, rows: Rows, columns: Ints) -> Floats:
        """Some columns on some of the rows, a row for each."""
        if not self.mix:
            return self.design.columns(rows, columns)
        terms, mix = self.mix.part(columns)
        return mix @ self.design.columns(rows, terms)

    def _mixed(self, columns: Ints, rows: Rows, out: Floats | None = None) -> Floats:
        return np.positive(self.values(rows, columns), out=out)

    def residuals(self, columns: Ints, thetas: Floats, intercepts: Floats) -> Floats:
        """A row of weighted residuals for each row of coefficients."""
        if self.mix:
            columns, mix = self.mix.part(columns)
            thetas = thetas @ mix
        active = thetas.any(axis=0)
        eta = self.design.linear_predictors(
            self.rows, columns[active], thetas[:, active], intercepts
        )
        return self.residuals_at(eta)

    def residuals_at(self, eta: Floats) -> Floats:
        """The weighted residuals at a linear predictor."""
        return self.rows.weights * self.family.score(self.rows.y, self._profiler(eta))

    @cached_property
    def _profiler(self) -> Callable[[Floats], Floats]:
        return self.family.profiler(self.rows)

    def multiplier(self, is_held: bool) -> Callable[[Floats], Floats]:
        """The product of a vector with every column. If held, it takes memory to save time."""
        products, given, mix = self.products, (self.design, self.rows), self.mix
        with_terms = products.holding(*given) if is_held else partial(products.of_columns, *given)
        return (lambda vector: mix.mix @ with_terms(vector)) if mix else with_terms

    def solver(
        self, columns: Ints, diagram: Diagram, exact: bool, stop: Ints, max_leaves: int = 0
    ) -> Solver:
        """A solver that sees only some columns."""
        rows, intercept, p = self.rows, self.design.intercept, len(columns)
        terms = self.mix.part(columns)[0] if self.mix else columns
        spread = self.term_lengths[terms] / np.sqrt(rows.weights.sum())
        rounding = self.design.rounding(terms, spread)
        build = partial(Solver, diagram, exact=exact, stop=stop, max_leaves=max_leaves)
        if not self.family.is_quadratic:
            values = self.values(rows, columns)
            return self.likelihood_solver(build, columns, values, np.zeros(p, int), rounding)
        if self.mix:
            moments = Moments.of_values(partial(self._mixed, columns), rows, p)
        else:
            moments = Moments.of(self.design, rows, terms)
        ridge = None if self.ridge is None else self.ridge[columns]
        return build(moments.squares(intercept)._replace(rounding=rounding).with_ridge(ridge))

    def likelihood_solver(
        self,
        build: Callable[..., Solver],
        columns: Ints,
        values: Floats,
        first: Ints,
        rounding: float,
    ) -> Solver:
        """One for a likelihood, given the columns' values and the row at which each starts."""
        rows, family, p = self.rows, self.family, len(columns)
        intercept = self.design.intercept and not family.is_coupled
        start = family.rough_intercept(rows.y, rows.weights, rows.offset) if intercept else 0.0
        (total,) = family.deviances(rows, start + rows.offset[None])
        ridge = np.zeros(p) if self.ridge is None else self.ridge[columns]
        likelihood = new_likelihood(family, intercept, values, first, rows, ridge)
        # A response that is fitted perfectly would leave the tolerances without a scale.
        least = 1e-6 * rows.weights.sum()
        if family.has_dispersion:
            least = 1e-6 * rows.weights @ family.information(start + rows.offset)
        rounding += family.is_coupled * EPSILON * np.sqrt(len(rows))  # That of its running sums.
        squares = Squares(
            np.eye(p), np.zeros(p), float(max(total, least)), np.zeros(p + 1), rounding
        )
        solver = build(squares, likelihood=likelihood, lengths=self.lengths[columns])
        solver.resume(Solution(NO_TERMS, np.empty(0), start, 0))
        return solver
