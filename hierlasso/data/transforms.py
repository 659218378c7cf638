"""The scale z = g(y) on which a Gaussian response is modelled, after Box and Cox (1964).

With z normal about η with the variance σ², the mean of y is not g⁻¹(η). It is ``exp(η + σ²/2)`` for
the logarithm, and ``η² + σ²`` for the square root.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hierlasso.arrays import Bools, Floats


@dataclass(frozen=True)
class Transform:
    """The response as it is, and the interface of the other scales."""

    name: ClassVar[str] = "none"
    allowed: ClassVar[str] = "numbers"

    def __bool__(self) -> bool:
        return self.name != "none"

    def allows(self, y: Floats) -> Bools:
        """Which responses have a value on this scale."""
        return np.ones(len(y), bool)

    def forward(self, y: Any) -> Any:
        """From y to z."""
        return y

    def mean(self, eta: Any, noise: float = 0.0) -> Any:
        """The mean of y, where z has this mean and variance. Without noise it undoes `forward`."""
        return eta

    def link(self, mean: Any, noise: float) -> Any:
        """The inverse of `mean`. It is not finite if there is none."""
        return mean

    def slope(self, eta: Floats, noise: float = 0.0) -> Floats:
        """The derivative of `mean`."""
        return np.ones_like(eta)

    def spell(self, code: str, noise: float) -> str:
        """`mean` as Python."""
        return code

    def label(self, name: str) -> str:
        """What is modelled."""
        return f"{self.name}({name})" if self else name


class _Logarithm(Transform):
    name, allowed = "log", "positive numbers"

    def allows(self, y: Floats) -> Bools:
        return y > 0.0

    def forward(self, y: Any) -> Any:
        return np.log(y)

    def mean(self, eta: Any, noise: float = 0.0) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(eta + noise / 2)

    def link(self, mean: Any, noise: float) -> Any:
        return np.log(np.where(mean > 0.0, mean, np.nan)) - noise / 2

    def slope(self, eta: Floats, noise: float = 0.0) -> Floats:
        return self.mean(eta, noise)

    def spell(self, code: str, noise: float) -> str:
        return f"np.exp({code} + {noise / 2!r})" if noise else f"np.exp({code})"


class _Root(Transform):
    name, allowed = "sqrt", "numbers that are not negative"

    def allows(self, y: Floats) -> Bools:
        return y >= 0.0

    def forward(self, y: Any) -> Any:
        return np.sqrt(y)

    def mean(self, eta: Any, noise: float = 0.0) -> Any:
        return np.maximum(eta, 0.0) ** 2 + noise  # A root is never negative.

    def link(self, mean: Any, noise: float) -> Any:
        return np.sqrt(np.where(mean >= noise, mean - noise, np.nan))

    def slope(self, eta: Floats, noise: float = 0.0) -> Floats:
        return 2.0 * np.maximum(eta, 0.0)

    def spell(self, code: str, noise: float) -> str:
        return f"np.maximum({code}, 0.0)**2 + {noise!r}"


NONE, LOG, SQRT = Transform(), _Logarithm(), _Root()
TRANSFORMS = {transform.name: transform for transform in (NONE, LOG, SQRT)}


def log_jacobian(transform: Transform, y: Floats) -> Floats:
    """The logarithm of dz/dy, by which the density of z becomes that of y.

    At a root of 0 it has no value. Such a response was rounded, so half the next one stands in.
    """
    y = np.where(y == 0.0, y[y > 0.0].min(initial=np.inf) / 2, y) if transform else y
    return -np.log(transform.slope(transform.forward(y)))
