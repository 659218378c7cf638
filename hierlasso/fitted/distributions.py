"""How statsmodels is told a fit's family, weights and offset."""

from typing import Any

import numpy as np
from scipy import stats
from statsmodels.genmod import families

from hierlasso.arrays import Floats, Ints
from hierlasso.fitted.fitted import Fitted


class Binomial(families.Binomial):
    """For proportions, whose weights are their numbers of trials."""

    def loglike_obs(self, endog: Floats, mu: Floats, var_weights: Any = 1.0, scale: Any = 1) -> Any:
        """The log probability of each number of successes."""
        return stats.binom.logpmf(np.rint(endog * var_weights), var_weights, mu)


class Poisson(families.Poisson):
    """For rates, whose weights are their exposures."""

    def loglike_obs(self, endog: Floats, mu: Floats, var_weights: Any = 1.0, scale: Any = 1) -> Any:
        """The log probability of each count."""
        return stats.poisson.logpmf(np.rint(endog * var_weights), var_weights * mu) / scale


def glm_arguments(fitted: Fitted, terms: Ints) -> dict[str, Any]:
    """The arguments of ``GLM`` that follow its two arrays."""
    is_binomial = fitted.options.family == "binomial"
    family = families.Binomial() if is_binomial else families.Poisson()
    if fitted.sample.rows is None:
        return {"family": family}
    rows, encoding = fitted.rows, fitted.sample.encoding
    arguments = {"family": family, "hasconst": fitted.spans_constant(terms)}
    if encoding.offset:
        arguments["offset"] = rows.offset
    if not encoding.weights:
        return arguments
    is_ratio = not _is_whole(rows.y)
    if fitted.sample.profile.counted and not (is_binomial and is_ratio):
        return arguments | {"freq_weights": rows.weights}
    if is_ratio and _is_whole(rows.y * rows.weights):
        if not is_binomial:
            arguments["family"] = Poisson()
        elif _is_whole(rows.weights):
            arguments["family"] = Binomial()
    return arguments | {"var_weights": rows.weights}


def _is_whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=1e-9, atol=1e-9))
