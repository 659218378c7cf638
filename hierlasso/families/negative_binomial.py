"""Counts that vary more than Poisson's: ``μ = exp η`` and ``V = μ + α·μ²``.

With k = 1/α, the loss is ``y·log(y/μ) − (y + k)·log((y + k)/(μ + k))``. That is a binomial loss for
y successes and k failures at the odds α·μ, and so is the conjugate.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.families.base import check_shape, weighted
from hierlasso.families.poisson import Poisson, poisson_conjugate

_ALPHAS = 1e-6, 1e4


@kernel
def _loss(y: float, eta: float, log_y: float, shape: float) -> tuple[float, float, float]:
    mean, k = math.exp(eta), 1.0 / shape
    apart = y * math.expm1(eta - log_y) if y > 0.0 else mean
    ratio = apart / (y + k)
    growth = math.log1p(ratio) if ratio > -0.5 else math.log((mean + k) / (y + k))
    share = k / (mean + k)
    return (
        (y + k) * growth - y * (eta - log_y),
        -apart * share,
        (y + k) * share * (mean / (mean + k)),
    )


@kernel
def _conjugate(y: float, residual: float, shape: float) -> tuple[float, float, float, float]:
    k = 1.0 / shape
    residual, value, link, mean = poisson_conjugate(y, max(residual, -k), shape)
    _, other, other_link, rest = poisson_conjugate(k, -residual, shape)
    shift = math.log(k)
    return (
        residual,
        value + other + residual * shift,
        link - other_link + shift,
        mean * rest / (y + k),
    )


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """The negative binomial distribution with the log link, for overdispersed counts.

    Parameters
    ----------
    alpha : float, optional
        The variance is ``μ + alpha·μ²``. By default it is estimated.
    """

    alpha: float | None = None

    name, shape_name, usual_shape = "negativebinomial", "alpha", 0.5
    loss, conjugate = staticmethod(_loss), staticmethod(_conjugate)

    def __post_init__(self) -> None:
        check_shape(self, 1e-9, 1e9, "At 0 it is the family 'poisson'.")

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) + self.shape * self.mean(2.0 * eta)

    def slope(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y * special.expit(-eta - np.log(self.shape)) - self.information(eta)

    def information(self, eta: Floats) -> Floats:
        return special.expit(eta + np.log(self.shape)) / self.shape

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        k, t = 1.0 / self.shape, (eta - self.saturated(y)).clip(max=300.0)
        ratio = np.where(y > 0.0, y * np.expm1(t), np.exp(t)) / (y + k)
        far = np.logaddexp(eta, np.log(k)) - np.log(y + k)
        return 2.0 * ((y + k) * np.where(ratio > -0.5, np.log1p(ratio.clip(-0.5)), far) - y * t)

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        from statsmodels.genmod import families

        return weighted(families.NegativeBinomial(alpha=self.shape), weights, are_counts)

    def estimated(
        self, y: Floats, eta: Floats, weights: Floats, counts: Floats
    ) -> "NegativeBinomial":
        mean, (values, places) = self.mean(eta), np.unique(y, return_inverse=True)
        totals = np.bincount(places, weights)

        def slope(log_alpha: float) -> float:
            """That of the log likelihood by k, times k²."""
            k = np.exp(-log_alpha)
            own = totals @ (special.digamma(values + k) - special.digamma(k))
            return float(k * k * (own - weights @ (np.log1p(mean / k) + (y - mean) / (mean + k))))

        low, high = np.log(_ALPHAS)
        if weights @ (np.square(y - mean) - y) <= 0.0 or slope(low := low + 4.0) >= 0.0:
            return NegativeBinomial(_ALPHAS[0])
        found = scipy.optimize.brentq(slope, low, high, xtol=1e-11) if slope(high) > 0.0 else high
        return NegativeBinomial(float(np.exp(found)))
