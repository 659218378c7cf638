"""Test the selected terms with the information that the selection never had."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.arrays import Bools, Floats
from hierlasso.data.parts import units
from hierlasso.errors import DataError, HierLassoError, listing, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.working_refit import WorkingRefit, working_exog
from hierlasso.questions.clusters import clustered_errors
from hierlasso.refit.bridge import Bridge
from hierlasso.selection.reserve import Fission

_COLUMNS = ["coef", "std_err", "pvalue", "lower", "upper"]


def inference(fitted: Fitted, level: float) -> pd.DataFrame:
    """Wald's tests and intervals, from a refit on the reserve."""
    if not fitted.options.reserve:
        raise HierLassoError(
            "inference needs information that the selection did not use. Fit again with "
            "reserve=0.5, for example."
        )
    if fitted.family.has_many_classes or (fitted.family.has_times and fitted.sample.is_grouped):
        raise HierLassoError(
            "inference does not test a multinomial model, nor a Cox model whose rows are in "
            "groups. Hold out rows yourself, and fit the selected terms to them with lam=0."
        )
    fitted.require_rows()
    assert fitted.choice.reserve
    if not len(fitted.solution.terms):
        return pd.DataFrame(columns=_COLUMNS, dtype=float)
    held = replace(
        fitted, sample=fitted.choice.reserve.for_inference(fitted.sample, fitted.options)
    )
    working = WorkingRefit.of(held)
    variance, spare = _variance(held, working)
    is_grouped, is_noisy = fitted.sample.is_grouped, isinstance(fitted.choice.reserve, Fission)
    bridge, first = Bridge.of(held, working, lambda owner: owner), int(fitted.design.intercept)
    coef = bridge.transform @ working.params
    error = np.sqrt(variance * np.diag(bridge.shown(working.covariance)).clip(0.0))
    if is_grouped and is_noisy:
        warn(
            "With reserve_by='noise' these tests take the rows to be independent, though cv puts "
            "them in groups. If the errors within a group are related, use reserve_by='rows'."
        )
    elif is_grouped:
        error, spare = _within_groups(held, working, bridge.transform)
    margin = error * special.stdtrit(spare, 0.5 + level / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        pvalue = 2.0 * special.stdtr(spare, -np.abs(coef / error))
    values = np.column_stack([coef, error, pvalue, coef - margin, coef + margin])[first:]
    frame = pd.DataFrame(values, fitted.design.model.names(working.terms), _COLUMNS)
    if working.rank < len(working.params):
        lost = _is_lost(held, working, bridge.transform)[first:]
        frame.loc[lost] = np.nan
        warn(f"The reserve cannot tell {listing(list(frame.index[lost]))} from the other terms.")
    elif frame.std_err.isna().any():
        alone = listing(list(frame.index[frame.std_err.isna()]))
        warn(f"In the reserve one group alone decides {alone}, which leaves nothing to test with.")
    elif working.caveats:
        warn(working.caveats[0])
    return frame


def _variance(held: Fitted, working: WorkingRefit) -> tuple[float, Any]:
    """The variance at a weight of one, and its degrees of freedom."""
    reserve, options = held.choice.reserve, held.options
    if isinstance(reserve, Fission) and options.reserve:
        return reserve.variance / options.reserve, reserve.spare
    spare = held.sample.profile.size - working.rank
    if spare < 1:
        raise DataError(
            f"The reserve has {held.sample.profile.size:,.0f} rows, too few to test "
            f"{len(working.terms):,} terms. Reserve more, or select fewer, as select='bic' does."
        )
    if options.family.is_quadratic:
        return float(held.datafit.deviances([working.solution])[0] / spare), spare
    # Counts often vary more than Poisson's law says, which would make the tests too bold.
    family = held.family
    return 1.0 if family.is_stratified else family.at_least(working.glm.pearson_chi2 / spare), 1e12


def _within_groups(held: Fitted, working: WorkingRefit, contrasts: Floats) -> tuple[Floats, Floats]:
    """Standard errors that allow for related errors in a group, and their degrees of freedom."""
    if not held.sample.given_folds:
        raise DataError(
            "The reserve is a single one of the groups that cv gives, and tests that respect the "
            "groups need several. Reserve more or, if the rows are independent, leave out cv."
        )
    rows, family = held.rows, held.family
    eta = held.with_solution(working.solution).surface.linear_predictor(rows)
    variance = family.information(eta).clip(1e-300)
    columns = working_exog(held.design, rows, working.terms)
    columns = columns * np.sqrt(rows.weights * variance)[:, None]
    residuals = family.score(rows.y, eta) * np.sqrt(rows.weights / variance)
    inverse = np.linalg.pinv(columns, rcond=1e-11)
    return clustered_errors(columns, residuals, inverse @ inverse.T, contrasts, units(held.sample))


def _is_lost(held: Fitted, working: WorkingRefit, transform: Floats) -> Bools:
    """Which coefficients change along a direction that leaves the reserve's fit as it is."""
    correlation, norm = held.datafit.moments(working.terms).with_constant(held.design.intercept)
    flat = np.linalg.eigh(correlation)[1][:, : -working.rank or None]
    rows = transform / norm
    return np.linalg.norm(rows @ flat, axis=1) > 1e-6 * np.linalg.norm(rows, axis=1)
