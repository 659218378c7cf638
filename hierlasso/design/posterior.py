"""A normal distribution of the working coefficients, and the doubt that it leaves about the mean.

At a point with the working columns φ, the linear predictor has the mean ``level + θ'(φ − center)``
and the variance ``‖R(φ − center)‖² + level_variance + remainder``. The remainder is what terms that
are not listed may add. Nothing here grows with the rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.plain import Fields, Plain, to_plain

_NUMBERS = "level", "level_variance", "remainder", "noise", "spare"


@dataclass(frozen=True)
class Posterior:
    """The posterior of some terms, on the scale of the linear predictor."""

    terms: Ints  # Ascending.
    theta: Floats
    root: Floats  # R, which is lower triangular. R'R is the covariance.
    center: Floats  # Where the level is independent of the coefficients.
    level: float
    level_variance: float
    remainder: float
    noise: float  # The variance of a typical observation, or a likelihood's dispersion.
    spare: float  # The degrees of freedom behind all these variances, as in Student's t.

    @property
    def intercept(self) -> float:
        """The one that goes with the mean coefficients."""
        return float(self.level - self.theta @ self.center)

    def relative(self) -> "Posterior":
        """The same where a constant changes nothing, with the level 0 at the columns' means."""
        return replace(self, center=0.0 * self.center, level=0.0)

    def moments(self, columns: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance, given a row of values for each term."""
        centred = columns - self.center[:, None]
        variance = np.square(self.root @ centred).sum(axis=0) + self.level_variance
        return self.level + self.theta @ centred, variance + self.remainder

    def draws(self, count: int) -> tuple[Floats, Floats]:
        """Rows of coefficients, and their intercepts. They come in opposite pairs, and repeat."""
        random = np.random.default_rng(0)
        half = random.normal(size=(count // 2, len(self.terms) + 1))
        half *= np.sqrt(self.spare / random.chisquare(self.spare, (count // 2, 1)))
        normal = np.stack([half, -half], axis=1).reshape(-1, half.shape[1])
        thetas = self.theta + normal[:, 1:] @ self.root
        levels = self.level + normal[:, 0] * np.sqrt(self.level_variance + self.remainder)
        return thetas, levels - thetas @ self.center

    def write(self) -> Plain:
        """The plain form, with only the lower half of the root."""
        plain = {name: to_plain(value) for name, value in vars(self).items()}
        return plain | {"root": self.root[np.tril_indices(len(self.terms))]}

    @classmethod
    def read(cls, fields: Fields, p: int) -> "Posterior":
        """Undo `write`, for a model with p candidates."""
        k = len(terms := fields.places("terms", p, None))
        lower, root = fields.floats("root", k * (k + 1) // 2), np.zeros((k, k))
        root[np.tril_indices(k)] = lower
        numbers = (fields.number(name, -np.inf if name == "level" else 0.0) for name in _NUMBERS)
        return cls(terms, fields.floats("theta", k), root, fields.floats("center", k), *numbers)
