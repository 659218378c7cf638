"""The selected terms without penalty or constraints, and how far they fall short of replicates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.data.copies import settings
from hierlasso.errors import DataError, HierLassoError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.review import LackOfFit
from hierlasso.fitted.working_refit import WorkingRefit
from hierlasso.solver.interface import Solution


def unpenalized(fitted: Fitted) -> Fitted:
    """The model with the coefficients of its refit."""
    if fitted.is_refit:
        return fitted
    if not (review := fitted.review) or np.isnan(review.refit.objective):
        fitted.require_rows()
        return replace(
            fitted, solution=free_solution(fitted, WorkingRefit.of(fitted)), is_refit=True
        )
    review = review._replace(
        rsquared=review.refit_rsquared, doubts=[], baselines=review.baselines[-1:]
    )
    return replace(fitted, solution=review.refit, review=review, is_refit=True)


def free_solution(fitted: Fitted, working: WorkingRefit) -> Solution:
    """A refit on all the kept terms, with its objective and its proof."""
    datafit, terms, found = fitted.datafit, fitted.solution.terms, working.solution
    theta, by_class = found.on(terms).theta, found.on(terms).by_class
    objective, sizes = 0.5 * float(datafit.deviances([found])[0]), None
    if nodes := fitted.problem.penalty.nodes:
        # No magnitude bounds a factor now, so take its spread.
        owners, moments = nodes.of_term[terms], datafit.moments(terms)
        parts = theta * (owners == np.unique(owners)[:, None])
        variances = (parts @ moments.scatter[:-1, :-1] * parts).sum(axis=1) / moments.weight
        is_single = np.bincount(nodes.of_term)[np.unique(owners)] == 1
        sizes = np.where(is_single, parts.sum(axis=1), np.sqrt(variances.clip(0.0)))
    bound = datafit.least_misfit(found.terms)
    df, bound = working.rank - fitted.design.intercept, bound if bound <= objective else 0.0
    return Solution(
        terms,
        theta,
        found.intercept,
        df,
        objective,
        bound,
        finished=True,
        sizes=sizes,
        by_class=by_class,
    )


def split_residuals(fitted: Fitted, working: WorkingRefit) -> LackOfFit:
    """Part the refit's residuals into the means at each setting, and the spread about those."""
    rows, setting = fitted.rows, settings(fitted.rows)
    residuals = rows.y - fitted.with_solution(working.solution).surface.linear_predictor(rows)
    weights = np.bincount(setting, rows.weights)
    means = np.bincount(setting, rows.weights * residuals) / weights
    lack, pure = weights @ means**2, rows.weights @ np.square(residuals - means[setting])
    pure *= pure > 1e-24 * (rows.weights @ rows.y**2)  # Copies differ by rounding alone.
    lack_df = len(weights) - working.rank
    pure_df = fitted.sample.profile.size - len(weights)
    return LackOfFit(float(lack_df), float(lack) * (lack_df > 0), float(pure_df), float(pure))


def lack_of_fit(fitted: Fitted) -> pd.DataFrame:
    """The F test of the refit against pure error."""
    if not fitted.family.is_quadratic:
        raise HierLassoError(
            f"lack_of_fit is for least squares. For a {fitted.family.name} response, compare the "
            "refit with that of a larger model."
        )
    parts = fitted.review and fitted.review.lack_of_fit
    if not parts:
        fitted.require_rows()
        parts = split_residuals(fitted, WorkingRefit.of(fitted))
    if parts.pure_df <= 0:
        raise DataError(
            "lack_of_fit needs replicates, and no two rows have the same settings. Repeat some "
            "runs, such as the centre."
        )
    if not parts.pure:
        raise DataError(
            "The replicates have exactly the same response, so there is no pure error to test "
            "against. They may be copies of one run, and not runs made again."
        )
    return lack_table(parts)


def lack_table(parts: LackOfFit) -> pd.DataFrame:
    """The two parts, with their test."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.divide(parts.lack * parts.pure_df, parts.pure * parts.lack_df)
    test = ratio, special.fdtrc(parts.lack_df, parts.pure_df, ratio)
    values = [[parts.lack_df, parts.lack, *test], [parts.pure_df, parts.pure, np.nan, np.nan]]
    return pd.DataFrame(values, ["lack of fit", "pure error"], ["df", "sum_sq", "F", "pvalue"])
