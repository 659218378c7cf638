"""A refit as plain data: its choice of standard errors and, without rows, what is left of it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.datafits.datafit import NO_TERMS
from hierlasso.design.working import Design
from hierlasso.families import Family
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.working_refit import WorkingRefit, glm_arguments
from hierlasso.refit.bridge import Bridge
from hierlasso.solver.interface import Solution, stack

# The attributes in which statsmodels keeps a choice of standard errors.
ERRORS = ("cov_type", "cov_kwds", "use_t", "df_resid_inference", "n_groups", "scale")
LIKELIHOOD = ("deviance", "null_deviance", "pearson_chi2", "llf", "llnull")
_SIZES = ("df_model", "df_resid", "wnobs")


def write_errors(twin: Any) -> dict[str, Any]:
    """The choice of standard errors, without any labels of rows."""
    errors = {n: getattr(twin, n) for n in (*ERRORS, "cov_params_default") if hasattr(twin, n)}
    simple = (str, int, float)
    errors["cov_kwds"] = {k: v for k, v in twin.cov_kwds.items() if isinstance(v, simple)}
    return errors


def write_remains(bridge: Bridge, twin: Any) -> dict[str, Any]:
    """What a refit needs in place of its rows."""
    working = bridge.working
    remains = {"params": twin.params, "covariance": twin.normalized_cov_params}
    remains |= {"rank": working.rank, "caveats": working.caveats, "terms": working.terms}
    if working.root is not None:
        root = np.linalg.qr(working.root, mode="r")
        return remains | {"root": root, "tss": twin.centered_tss, "constant": twin.k_constant}
    remains |= {name: getattr(twin, name) for name in (*LIKELIHOOD, "nobs", "method", "converged")}
    remains |= {name: getattr(twin.model, name) for name in _SIZES}
    return remains | {"iterations": twin.fit_history["iteration"]}


def read_remains(fitted: Fitted, remains: dict[str, Any]) -> WorkingRefit:
    """The working fit again, on stand-in rows."""
    terms, params, covariance = remains["terms"], remains["params"], remains["covariance"]
    found = terms, params, covariance, remains["rank"], remains["caveats"]
    if "root" in remains:
        root = remains["root"]
        return WorkingRefit(*found, root, covariance @ root[:, :-1].T, is_condensed=True)
    columns = np.eye(len(params) + 1, len(params))
    model = GLM(np.full(len(columns), 0.5), columns, **glm_arguments(fitted, terms))
    vars(model).update({name: remains[name] for name in _SIZES})
    twin = GLMResults(model, params, covariance, 1.0)
    twin._cache.update({name: remains[name] for name in LIKELIHOOD})
    vars(twin).update(
        {name: remains[name] for name in (*LIKELIHOOD, "nobs", "method", "converged")}
    )
    twin.mle_settings = {"optimizer": "IRLS"}
    twin.fit_history = {"iteration": remains["iterations"]}
    return WorkingRefit(*found, glm=twin)


def remains_in_passes(fitted: Fitted, working: WorkingRefit) -> dict[str, Any]:
    """The state of a likelihood's refit, whose rows are in Dask's partitions."""
    datafit: Any = fitted.datafit
    profile, family, solution = fitted.sample.profile, fitted.family, working.solution
    n = profile.size
    if family.has_classes and fitted.sample.tally and fitted.sample.tally.n_others:
        n = profile.n_rows  # The weights of proportions are trials.
    place = datafit.refitted(solution.terms)
    pearson = datafit.scoring(solution, solution.terms).pearson
    scale = pearson / (n - working.rank) if family.has_dispersion else 1.0
    with_intercept = replace(datafit, design=replace(fitted.design, intercept=True))
    null = (datafit if fitted.design.intercept else with_intercept).refit(NO_TERMS)
    weights = profile.counted if fitted.sample.encoding.weights else None
    summarise = partial(_log_likelihoods, fitted.design, family, [solution, null], weights, scale)
    sums = *datafit.deviances([solution, null]), pearson, *datafit.dataset.sum_over(summarise)
    remains = {
        name: getattr(working, name)
        for name in ("params", "covariance", "rank", "caveats", "terms")
    }
    remains |= dict(zip(LIKELIHOOD, map(float, sums), strict=True))
    remains |= dict(zip(_SIZES, (working.rank - 1, n - working.rank, n), strict=True))
    remains |= {"nobs": profile.n_rows, "method": "Newton", "iterations": place.steps}
    remains["converged"] = place.solution.finished
    return {"remains": remains, "errors": {"scale": scale}}


def _log_likelihoods(
    design: Design,
    family: Family,
    solutions: list[Solution],
    are_counts: bool | None,
    scale: float,
    rows: Rows,
) -> Floats:
    """Those of statsmodels. Without weights, ``are_counts`` is None."""
    given = family.twin(rows.y, None if are_counts is None else rows.weights, bool(are_counts))
    twin, weights = given.pop("family"), {k: w for k, w in given.items() if w is not None}
    means = family.mean(design.linear_predictors(rows, *stack(solutions)))
    return np.array([twin.loglike(rows.y, mean, scale=scale, **weights) for mean in means])
