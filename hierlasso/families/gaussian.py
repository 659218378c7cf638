"""Least squares: ``μ = η``, ``V = 1``, and the deviance is ``(y − μ)²``."""

from typing import Any

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.families.base import Family


class Gaussian(Family):
    """The normal distribution, with the identity link."""

    name, link_name, allowed = "gaussian", "identity", "numbers"
    is_quadratic = has_dispersion = True

    def link(self, mean: Any) -> Any:
        return mean

    def mean(self, eta: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return np.square(y - eta)

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return float(np.average(y - offset, weights=weights))
