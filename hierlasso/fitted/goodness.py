"""How much of the response a model explains."""

from dataclasses import replace
from typing import Any

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.datafit import least_squares
from hierlasso.fitted.fitted import Fitted
from hierlasso.selection.problem import null_deviance


def spans_constant(fitted: Fitted, terms: Ints) -> bool:
    """Whether the intercept, or else a combination of some terms, is constant."""
    if fitted.design.intercept or not len(terms):
        return fitted.design.intercept
    moments = fitted.datafit.moments(terms)
    ones = moments.squares(False)._replace(linear=moments.weight * moments.mean[:-1])
    return bool(least_squares(ones, terms).theta @ moments.mean[:-1] > 1.0 - 1e-10)


def is_centred(fitted: Fitted) -> bool:
    """Whether `rsquared` is measured from a constant, and not from zero."""
    p = len(fitted.design.model)
    return spans_constant(fitted, np.arange(p) if p <= 1000 else fitted.solution.terms)


def rsquared(fitted: Fitted) -> float:
    """The share of the null deviance that the model explains."""
    if fitted.review:
        return fitted.review.rsquared
    if fitted.sample.encoding.transform or fitted.specification.repairs:
        rows, y = fitted.rows, fitted.response
        mean = np.average(y - rows.offset, weights=rows.weights) if is_centred(fitted) else 0.0
        own, total = (
            rows.weights @ (y - m) ** 2
            for m in (fitted.surface.on_rows(rows, "mean"), mean + rows.offset)
        )
        return float(1.0 - own / (total or np.nan))
    datafit: Any = fitted.datafit
    null = null_deviance(datafit) if fitted.choice.reserve else fitted.choice.null_deviance
    (deviance,) = datafit.deviances([fitted.solution])
    if not fitted.design.intercept and is_centred(fitted):
        null = null_deviance(replace(datafit, design=replace(fitted.design, intercept=True)))
    return float(1.0 - deviance / (null or np.nan))


def dispersion(fitted: Fitted, df: float) -> float:
    """Pearson's statistic over the degrees of freedom that so many coefficients leave."""
    datafit, solution, spare = fitted.datafit, fitted.solution, fitted.sample.profile.size - df
    if isinstance(datafit, PassDatafit):
        pearson = datafit.scoring(solution, solution.terms).pearson
    else:
        pearson = fitted.family.pearson(fitted.rows, fitted.surface.linear_predictor(fitted.rows))
    return pearson / spare if spare > 0 else np.nan


def variance_by_column(fitted: Fitted) -> dict[str, float]:
    """For each data column, the variance of the sum of the working terms that involve it."""
    design, solution = fitted.design, fitted.solution
    thetas = np.array([one.theta for one in fitted.surface.polynomials])
    moments = fitted.datafit.moments(solution.terms)
    owners = [
        p.source.expression.columns for p in fitted.sample.encoding.predictors for _ in p.names
    ]
    variances = {}
    for column in fitted.sample.encoding.spans:
        has = np.array([*(column in owners[row] for row in design.source), False])
        theta = thetas * has[design.model.factors[solution.terms]].any(axis=1)
        variances[column] = float(
            np.sum(theta @ moments.scatter[:-1, :-1] * theta) / moments.weight
        )
    return variances
