"""Least squares from moments. After one pass over the rows, their number no longer matters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.dataset import Dataset
from hierlasso.data.folds import Fold, is_partition
from hierlasso.data.rows import Rows
from hierlasso.datafits.datafit import (
    Datafit,
    Mix,
    Split,
    deviances_on_rows,
    least_squares,
    least_squares_misfit,
)
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.families import GAUSSIAN
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.interface import PathSolver, Solution, Squares, stack
from hierlasso.solver.paper import OrthantSolver
from hierlasso.solver.solver import Solver

_KEPT_ENTRIES = 3e7  # Beyond this, the folds' moments are computed when needed, in a second pass.

Recount = Callable[[Design, Sequence[Solution]], Floats]


@dataclass(frozen=True)
class MomentDatafit:
    """A `Datafit` that holds the moments of every term."""

    design: Design
    held: Moments
    is_fold: bool = False
    recount: Recount | None = None  # For sums of squares that the moments cannot resolve.
    family = GAUSSIAN

    @classmethod
    def of(cls, design: Design, held: Moments, rows: Rows | None) -> "MomentDatafit":
        """The datafit for some moments, and for their rows if those are at hand."""
        if rows is None:
            return cls(design, held)
        return cls(design, held, recount=lambda d, s: deviances_on_rows(d, GAUSSIAN, s, rows))

    @property
    def weight(self) -> float:
        """The sum of the rows' weights."""
        return self.held.weight

    @property
    def lengths(self) -> Floats:
        """The length of each working column."""
        return np.sqrt(np.diag(self.held.squares(self.design.intercept).gram).clip(0.0))

    def squares(self) -> Squares:
        """The least-squares criterion of all terms."""
        squares = self.held.squares(self.design.intercept)
        spread = self.lengths / np.sqrt(self.weight)
        return squares._replace(rounding=self.design.rounding(np.arange(len(spread)), spread))

    def solver(
        self,
        hierarchy: Constraints,
        method: str,
        stop: Ints,
        ridge: Floats | None = None,
        mix: Mix | None = None,
    ) -> PathSolver:
        """A solver for these rows."""
        squares = self.squares().mixed(mix.mix) if mix else self.squares()
        diagram, squares = hierarchy.diagram(), squares.with_ridge(ridge)
        if method in ("exact", "relaxed") or not len(squares.linear):
            return Solver(diagram, squares, exact=method != "relaxed", stop=stop)
        neighbors = method == "neighbors"
        return OrthantSolver(diagram, squares, neighbors=neighbors, lenient=self.is_fold, stop=stop)

    def refit(self, terms: Ints) -> Solution:
        """Fit some terms by least squares."""
        return least_squares(self.moments(terms).squares(self.design.intercept), terms)

    least_misfit = least_squares_misfit

    def gradient(self, solution: Solution) -> Floats:
        """The product of each working column with the residuals."""
        squares = self.held.squares(self.design.intercept)
        return squares.linear - solution.theta @ squares.gram[solution.terms]

    def products_with(self, term: int) -> Floats:
        """The product of each working column with one of them."""
        return self.held.squares(self.design.intercept).gram[term]

    def deviances(self, solutions: Sequence[Solution]) -> Floats:
        """The residual sum of squares of each solution."""
        terms, thetas, intercepts = stack(solutions)
        moments = self.moments(terms)
        errors = moments.squared_errors(thetas, intercepts)
        unsure = np.flatnonzero(moments.doubts(thetas) > 1e-9 * errors)
        if self.recount and len(unsure):
            errors[unsure] = self.recount(self.design, [solutions[i] for i in unsure.tolist()])
        return errors

    def moments(self, terms: Ints) -> Moments:
        """The moments of some working columns."""
        return self.held.select(terms)

    def like(self, rows: Rows) -> "MomentDatafit":
        """Other rows on the same scale."""
        return MomentDatafit(self.design, all_moments(self.design, rows), is_fold=True)

    def without(self, part: "MomentDatafit") -> tuple[Datafit, Datafit]:
        """The training and test rows of the fold that tests on ``part``."""
        return MomentDatafit(self.design, self.held - part.held, is_fold=True), part


def all_moments(design: Design, rows: Rows) -> Moments:
    """The moments of every term."""
    return Moments.of(design, rows, np.arange(len(design.model)))


def from_parts(
    design: Design, parts: Sequence[Moments], recount: Recount | None
) -> tuple[MomentDatafit, list[Split]]:
    """Scale the terms, given the monomials' moments in parts, and make each part a fold."""
    total = reduce(Moments.__add__, parts).without_noise()
    spread = np.sqrt(np.diag(total.scatter)[:-1] / total.weight)
    design = design.with_terms_scaled(total.mean[:-1], spread)
    terms = np.arange(len(design.model))
    datafit = MomentDatafit(design, total.scaled(design, terms), recount=recount)

    def split(part: Moments) -> tuple[Datafit, Datafit]:
        return datafit.without(MomentDatafit(design, part.scaled(design, terms)))

    return datafit, [partial(split, part) for part in parts]


def from_dataset(design: Design, dataset: Dataset, folded: bool) -> tuple[Datafit, list[Split]]:
    """The datafit of all rows, and the folds' splits."""
    rows, folds = dataset.sample.rows, dataset.sample.folds or []

    def recount(scaled: Design, solutions: Sequence[Solution]) -> Floats:
        return dataset.sum_over(partial(deviances_on_rows, scaled, GAUSSIAN, solutions))

    if not folded:
        return from_parts(design, [dataset.sum_over(partial(all_moments, design))], recount)[0], []
    is_small = len(folds) * len(design.model) ** 2 <= _KEPT_ENTRIES
    if rows is None or (is_small and is_partition(folds, len(rows))):
        parts = dataset.sum_by_fold(partial(all_moments, design))
        return from_parts(design, parts, recount)
    datafit, _ = from_parts(design, [all_moments(design, rows)], recount)

    def split(fold: Fold) -> tuple[Datafit, Datafit]:
        test = datafit.like(rows.take(fold.test))
        if fold.train is None:
            return datafit.without(test)
        return datafit.like(rows.take(fold.train)), test

    return datafit, [partial(split, fold) for fold in folds]
