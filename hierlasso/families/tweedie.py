"""Amounts with exact zeros: ``μ = exp η`` and ``V = μᵖ``, for a power p between 1 and 2.

With a = p − 1 and b = 2 − p, the loss is ``y·e^(−aη)/a + e^(bη)/b − yᵇ/(ab)``. The response is a
sum of a Poisson number of gamma amounts, and its density is the series of Dunn and Smyth (2005),
"Series evaluation of Tweedie exponential dispersion model densities", Statistics and Computing 15.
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
from hierlasso.families.poisson import Poisson

_POWERS, _MOST_AMOUNTS = (1.02, 1.98), 1500
_NODES = np.arange(-12.0, 13.0)[:, None]


@kernel
def _loss(y: float, eta: float, log_y: float, shape: float) -> tuple[float, float, float]:
    a, b, t = shape - 1.0, 2.0 - shape, eta - log_y
    if y == 0.0:
        rise = math.exp(b * eta)
        return rise / b, -rise, b * rise
    size, fall, rise = math.exp(b * log_y), math.expm1(-a * t), math.expm1(b * t)
    return size * (fall / a + rise / b), size * (fall - rise), size * (1.0 + a * fall + b * rise)


@kernel
def _conjugate(y: float, residual: float, shape: float) -> tuple[float, float, float, float]:
    """Newton's method finds an η with nearly this score, and then its own score is taken."""
    a, b = shape - 1.0, 2.0 - shape
    if y == 0.0:
        if not residual < 0.0:
            return 0.0, 0.0, 0.0, 0.0
        link = math.log(-residual) / b
        return residual, residual * (link - 1.0 / b), link, -b * residual
    log_y = math.log(y)
    share = residual * math.exp(-b * log_y)
    link = log_y + (math.log1p(-share) / b if share < 0.0 else -math.log1p(share) / a)
    loss, score, curvature = _loss(y, link, log_y, shape)
    for _ in range(100):
        step = (score - residual) / curvature
        link += max(min(step, 5.0), -5.0)
        loss, score, curvature = _loss(y, link, log_y, shape)
        if not abs(step) > 1e-9:
            break
    return score, loss + score * link, link, curvature


@dataclass(frozen=True)
class Tweedie(Poisson):
    """Tweedie's distribution with the log link, for amounts that are often 0.

    Parameters
    ----------
    power : float, optional
        The variance is proportional to the mean to this power, which lies between 1 and 2. By
        default it is estimated.
    """

    power: float | None = None

    name, allowed, shape_name = "tweedie", "numbers that are not negative", "power"
    has_dispersion, ratio_name, usual_shape = True, "mean ratio", 1.5
    loss, conjugate = staticmethod(_loss), staticmethod(_conjugate)

    def __post_init__(self) -> None:
        check_shape(self, 1.0, 2.0, "Those two are the families 'poisson' and 'gamma'.")

    def variance(self, eta: Floats) -> Floats:
        return self.mean(self.shape * eta)

    def slope(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y * self.mean(((1.0 - self.shape) * eta).clip(max=300.0)) - self.information(eta)

    def information(self, eta: Floats) -> Floats:
        return self.mean((2.0 - self.shape) * eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        a, b, t = self.shape - 1.0, 2.0 - self.shape, (eta - self.saturated(y)).clip(-300.0, 300.0)
        return 2.0 * np.where(
            y > 0.0, y**b * (np.expm1(-a * t) / a + np.expm1(b * t) / b), np.exp(b * t) / b
        )

    def informative_share(self, positive: float) -> float:
        """Each of a few amounts adds about 1.5/(p − 1) times the dispersion to the deviance."""
        return min(1.5 * positive / (self.shape - 1.0), 1.0)

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        from statsmodels.genmod import families

        return weighted(families.Tweedie(families.links.Log(), self.shape), weights, are_counts)

    def estimated(self, y: Floats, eta: Floats, weights: Floats, counts: Floats) -> "Tweedie":
        (amounts,), precisions = np.nonzero(y), weights / counts
        some = amounts[:: 1 + len(amounts) // _MOST_AMOUNTS]
        shares = counts * (y == 0.0)
        shares[some] = counts[some] * counts[amounts].sum() / counts[some].sum()
        used = np.flatnonzero(shares)
        y, eta, precisions, shares = (
            y[used],
            eta[used],
            precisions[used],
            shares[used] / shares.sum(),
        )
        unit = float(shares @ eta)  # In this unit the dispersion hardly depends on the power.
        y, eta = y * np.exp(-unit), eta - unit

        def loss(x: Floats) -> float:
            return float(
                -shares @ Tweedie(float(x[0])).log_density(y, eta, np.exp(x[1]) / precisions)
            )

        start = np.log(shares @ (precisions * Tweedie(1.5).deviance(y, eta)) + 1e-12)
        bounds = [_POWERS, (start - 8.0, start + 8.0)]
        found = scipy.optimize.minimize(
            loss, [1.5, start], bounds=bounds, options={"ftol": 1e-7, "eps": 1e-6}
        )
        return Tweedie(round(float(found.x[0]), 3))

    def log_density(self, y: Floats, eta: Floats, dispersion: Floats) -> Floats:
        """That of each response. At 0 it is a probability."""
        a, b, is_amount = self.shape - 1.0, 2.0 - self.shape, y > 0.0
        logs = -(y * np.exp(-a * eta) / a + np.exp(b * eta) / b) / dispersion
        log_y, log_phi = np.log(y[is_amount]), np.log(dispersion[is_amount])
        # The terms lie around one number of amounts, and where they are many a few stand for all.
        peak = np.exp(b * log_y - log_phi) / b
        stride = np.maximum(np.floor(0.6 * np.sqrt(a * peak)), 1.0)
        j = np.maximum(np.rint(peak), 1.0 - stride * _NODES[0]) + stride * _NODES
        rate = b / a * (log_y - np.log(a)) - log_phi / a - np.log(b)
        terms = j * rate - special.gammaln(j + 1.0) - special.gammaln(j * b / a)
        logs[is_amount] += special.logsumexp(terms, axis=0) + np.log(stride) - log_y
        return logs
