"""Positive amounts: ``μ = exp η`` and ``V = μ²``.

With t = η − log y, the loss is ``e⁻ᵗ − 1 + t``.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from hierlasso.arrays import Bools, Floats
from hierlasso.compiled.jit import kernel
from hierlasso.families.base import weighted
from hierlasso.families.poisson import Poisson


@kernel
def _loss(y: float, eta: float, log_y: float, shape: float) -> tuple[float, float, float]:
    excess = math.expm1(log_y - eta)
    return excess + eta - log_y, excess, math.exp(log_y - eta)


@kernel
def _conjugate(y: float, residual: float, shape: float) -> tuple[float, float, float, float]:
    residual = max(residual, -1.0 + 1e-15)
    shortfall = math.log1p(residual)
    link = math.log(y) - shortfall
    return residual, residual - shortfall + residual * link, link, 1.0 + residual


class Gamma(Poisson):
    """The gamma distribution, with the log link."""

    name, allowed = "gamma", "positive numbers ('tweedie' allows zeros)"
    has_dispersion, ratio_name = True, "mean ratio"
    loss, conjugate = staticmethod(_loss), staticmethod(_conjugate)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(2.0 * eta)

    def slope(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return np.expm1(np.minimum(np.log(y) - eta, 300.0))

    def information(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return 2.0 * (self.score(y, eta) + np.maximum(eta - np.log(y), -300.0))

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return float(special.logsumexp(np.log(y) - offset, b=weights / weights.sum()))

    def start(self, y: Floats, eta: Floats) -> Floats:
        return np.log(y) - eta

    def allows(self, y: Floats) -> Bools:
        return y > 0.0

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        from statsmodels.genmod import families

        return weighted(families.Gamma(families.links.Log()), weights, are_counts)
