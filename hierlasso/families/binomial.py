"""Two classes and proportions: ``μ = 1/(1 + exp(−η))`` and ``V = μ·(1 − μ)``.

The deviance is ``2·(y·log(y/μ) + (1 − y)·log((1 − y)/(1 − μ)))``. That is Poisson's for the
successes plus Poisson's for the failures, and so is the conjugate.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.families.base import Family, is_whole
from hierlasso.families.poisson import poisson_conjugate


@kernel
def _loss(y: float, eta: float, entropy: float, shape: float) -> tuple[float, float, float]:
    odds = math.exp(-abs(eta))
    rare = odds / (1.0 + odds)  # The smaller probability, free of cancellation.
    likely = 1.0 if eta > 0.0 else 0.0
    own = math.log(1.0 + odds) if odds > 0.05 else math.log1p(odds)  # log is the faster.
    residual = y - likely + (rare if eta > 0.0 else -rare)
    return own + (likely - y) * eta - entropy, residual, rare * (1.0 - rare)


@kernel
def _conjugate(y: float, residual: float, shape: float) -> tuple[float, float, float, float]:
    residual, value, link, mean = poisson_conjugate(y, max(residual, y - 1.0), shape)
    _, other, other_link, rest = poisson_conjugate(1.0 - y, -residual, shape)
    return residual, value + other, link - other_link, mean * rest


class Binomial(Family):
    """The binomial distribution, with the logit link."""

    name, link_name, allowed = "binomial", "logit", "0 and 1, two labels, or proportions"
    support, has_classes, ratio_name = (0.0, 1.0), True, "odds ratio"
    loss, conjugate = staticmethod(_loss), staticmethod(_conjugate)

    def link(self, mean: Any) -> Any:
        return special.logit(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def variance(self, eta: Floats) -> Floats:
        return special.expit(eta) * special.expit(-eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        loss = -y * special.log_expit(eta) - (1.0 - y) * special.log_expit(-eta)
        return 2.0 * (loss - special.entr(y) - special.entr(1.0 - y))

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        share = np.clip(np.average(y, weights=weights), 1e-6, 1.0 - 1e-6)
        return float(special.logit(share) - np.average(offset, weights=weights))

    def saturated(self, y: Floats) -> Floats:
        return special.entr(y) + special.entr(1.0 - y)

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        from statsmodels.genmod import families

        family, is_share = families.Binomial(), not is_whole(y)
        if weights is not None and is_share and is_whole(y * weights) and is_whole(weights):
            family.loglike_obs = _log_mass_of_shares
        kind = "freq_weights" if are_counts and not is_share else "var_weights"
        return {"family": family, kind: weights}


def _log_mass_of_shares(y: Floats, mu: Floats, var_weights: Any = 1.0, scale: Any = 1) -> Any:
    """That of each number of successes, where the weights are trials."""
    from scipy.stats import binom

    return binom.logpmf(np.rint(y * var_weights), var_weights, mu)
