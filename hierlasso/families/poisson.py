"""Counts and rates: ``μ = V = exp η``, and the deviance is ``2·(y·log(y/μ) − (y − μ))``."""

import math
from typing import Any

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.families.base import Family, is_whole, weighted


@kernel
def _loss(y: float, eta: float, log_y: float, shape: float) -> tuple[float, float, float]:
    mean, excess = math.exp(eta), eta - log_y
    # Near a large count, the mean less the count would cancel.
    residual = -y * math.expm1(excess) if y > 100.0 else y - mean
    return -(residual + y * excess), residual, mean


@kernel
def poisson_conjugate(y: float, residual: float, shape: float) -> tuple[float, float, float, float]:
    """For the mean m that leaves this residual, the dual value is y·log y − m·log m − residual."""
    residual = min(residual, y)
    mean = y - residual
    if mean <= 0.0:
        return residual, (y * (math.log(y) - 1.0) if y > 0.0 else 0.0), 0.0, mean
    link = math.log(mean)
    own = math.log1p(residual / mean) if residual > -0.5 * mean else math.log(max(y / mean, 1e-300))
    return residual, y * own + residual * (link - 1.0), link, mean


class Poisson(Family):
    """Poisson's distribution, with the log link."""

    name, link_name, allowed = "poisson", "log", "counts or rates that are not negative"
    support, is_multiplicative, ratio_name = (0.0, np.inf), True, "rate ratio"
    loss, conjugate = staticmethod(_loss), staticmethod(poisson_conjugate)

    def link(self, mean: Any) -> Any:
        return np.log(np.where(mean > 0.0, mean, np.nan))

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        # Measured from log y, so that large counts do not cancel.
        excess = np.minimum(eta - self.saturated(y), 300.0)
        excess[(y > 0.0) & (np.abs(excess) < 1e-15 * (1.0 + np.abs(eta)))] = 0.0  # Mere rounding.
        return 2.0 * np.where(y > 0.0, y * (np.expm1(excess) - excess), np.exp(excess))

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return float(np.log(weights @ y or 1e-6) - special.logsumexp(offset, b=weights))

    def saturated(self, y: Floats) -> Floats:
        return np.log(np.where(y > 0.0, y, 1.0))

    def start(self, y: Floats, eta: Floats) -> Floats:
        return np.log((y * np.exp(-eta) + 1.0) / 2.0)

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        from statsmodels.genmod import families

        family = families.Poisson()
        if weights is not None and not (are_counts or is_whole(y)) and is_whole(y * weights):
            family.loglike_obs = _log_probability_of_rates
        return weighted(family, weights, are_counts)


def _log_probability_of_rates(y: Floats, mu: Floats, var_weights: Any = 1.0, scale: Any = 1) -> Any:
    """That of each count, where the weights are exposures."""
    from scipy.stats import poisson

    return poisson.logpmf(np.rint(y * var_weights), var_weights * mu) / scale
