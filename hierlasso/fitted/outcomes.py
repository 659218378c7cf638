"""One class of a multinomial model, seen as a binomial model of that class against the rest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hierlasso.data.cells import label_key
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_rows import RowDatafit
from hierlasso.design.posterior import Posterior
from hierlasso.errors import ArgumentError, HierLassoError, listing
from hierlasso.families import BINOMIAL
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import rsquared
from hierlasso.fitted.review import Review
from hierlasso.selection.ridge import posterior_under, ridge_posterior
from hierlasso.solver.interface import Solution
from hierlasso.surface.surface import Surface


@dataclass(frozen=True)
class ClassFitted(Fitted):
    """Its review stands in for what the whole model's datafit would tell."""

    whole: Any = None  # The multinomial `Fitted`.
    number: int = 0

    @cached_property
    def surface(self) -> Surface:
        """The logit of the class."""
        return self.whole.surface.outcomes[self.number]

    def require_rows(self) -> None:
        """Refuse to go on if the whole model has no rows."""
        self.whole.require_rows()


def outcome(fitted: Fitted, label: Any) -> ClassFitted:
    """That of the class with a label."""
    classes = fitted.sample.encoding.classes or []
    if not fitted.family.has_many_classes:
        raise HierLassoError(
            "outcome needs a fit with family='multinomial'. Ask these results themselves."
        )
    if label_key(label) not in (keys := list(map(label_key, classes))):
        raise ArgumentError(f"The classes are {listing(classes)}; {label!r} is not among them.")
    surface = fitted.surface.outcomes[k := keys.index(label_key(label))]
    sample, solution = (
        _against_the_rest(fitted, k),
        Solution(surface.terms, surface.theta, surface.intercept, len(surface.terms)),
    )
    review = Review(rsquared(fitted), True, solution, [], [], fitted.coverage.known_domain, [])
    review = review._replace(posterior=class_posterior(fitted, k))
    options = replace(fitted.options, family=BINOMIAL)
    return ClassFitted(
        sample, options, fitted.choice, fitted.lam, solution, None, review, whole=fitted, number=k
    )


def class_posterior(fitted: Fitted, k: int) -> Posterior:
    """That of one class's coefficients, as if the other classes' were known."""
    if fitted.review:
        return fitted.review.class_posteriors[k]
    surface, sample, design = (
        fitted.surface.outcomes[k],
        _against_the_rest(fitted, k),
        fitted.design,
    )
    assert sample.rows is not None and isinstance(fitted.datafit, RowDatafit)
    solution = Solution(surface.terms, surface.theta, surface.intercept, len(surface.terms))
    if (ridge := fitted.problem.penalty.ridge) is not None:
        weights = (
            sample.rows.weights
            * BINOMIAL.working(sample.rows, surface.linear_predictor(sample.rows))[1]
        )
        return posterior_under(ridge, design, replace(sample.rows, weights=weights), solution)
    rows = replace(
        sample.rows, offset=np.zeros(len(sample.rows)) - surface.against(sample.rows.variables)
    )
    datafit = RowDatafit(design, rows, BINOMIAL, fitted.datafit.lengths)
    return ridge_posterior(datafit, replace(sample, rows=rows), solution)


def _against_the_rest(fitted: Fitted, k: int) -> Sample:
    rows = fitted.sample.rows
    rows = rows and replace(rows, y=1.0 * (rows.y == k))
    return replace(
        fitted.sample, encoding=fitted.surface.outcomes[k].encoding, rows=rows, formula=None
    )
