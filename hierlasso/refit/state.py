"""A refit as plain data: its choice of standard errors and, without rows, what is left of it."""

from typing import Any

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults

from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.working_refit import WorkingRefit, glm_arguments
from hierlasso.refit.bridge import Bridge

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
