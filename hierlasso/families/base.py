"""What a family of response distributions must say of itself.

A response y has the mean μ, a function of the linear predictor η, and the variance V(μ). A row's
loss is half its deviance, whose derivative by η is minus the score ``(y − μ)·μ'/V``. The Fisher
information is ``μ'²/V``. See McCullagh and Nelder (1989), "Generalized Linear Models", chapter 2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hierlasso.arrays import Bools, Floats


@dataclass(frozen=True)
class Family:
    """A distribution with its link. Other packages ask what it is like, and never which it is."""

    name: ClassVar[str]
    link_name: ClassVar[str]
    allowed: ClassVar[str]  # The responses, in words.
    support: ClassVar[tuple[float, float]] = -np.inf, np.inf
    is_quadratic: ClassVar[bool] = False  # Least squares: moments suffice, and σ² is unknown.
    is_multiplicative: ClassVar[bool] = False  # Whether effects and exposures multiply the mean.
    has_classes: ClassVar[bool] = False  # Whether it takes two labels, or shares of trials.

    # Kernels for the solver, unless the loss is quadratic. The first takes y, η and `saturated`,
    # and gives the loss, score and information. The second takes y and a score, and gives the
    # nearest possible score r, the dual value −L*(−r), and the η and information that r stands for.
    loss: ClassVar[Callable[..., tuple[float, float, float]]]
    conjugate: ClassVar[Callable[..., tuple[float, float, float, float]]]

    def link(self, mean: Any) -> Any:
        """The linear predictor that gives a mean. It is not finite if there is none."""
        raise NotImplementedError

    def mean(self, eta: Floats) -> Floats:
        """The inverse of the link."""
        raise NotImplementedError

    def variance(self, eta: Floats) -> Floats:
        """The variance of an observation, at a dispersion of one."""
        raise NotImplementedError

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """The deviance of each observation."""
        raise NotImplementedError

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        """A finite value near the intercept of the model without terms."""
        raise NotImplementedError

    def saturated(self, y: Floats) -> Floats:
        """What `loss` needs to know of a perfect fit of each response."""
        raise NotImplementedError

    def twin(self, y: Floats, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
        """The family and the weights, as arguments for the ``GLM`` of statsmodels."""
        raise NotImplementedError

    def slope(self, eta: Floats) -> Floats:
        """The derivative of `mean`. This and the next two are those of a canonical link."""
        return self.variance(eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        """Minus the derivative of the loss."""
        return y - self.mean(eta)

    def information(self, eta: Floats) -> Floats:
        """The expected second derivative of the loss."""
        return self.variance(eta)

    def start(self, y: Floats, eta: Floats) -> Floats:
        """A first change to the linear predictor of the model without terms."""
        return np.zeros(len(y))

    def allows(self, y: Floats) -> Bools:
        """Which responses are possible."""
        return (y >= self.support[0]) & (y <= self.support[1])

    def is_binary(self, y: Floats) -> bool:
        """Whether each response is the outcome of a single trial."""
        return self.has_classes and bool(np.isin(y, self.support).all())


def is_whole(values: Floats) -> bool:
    """Whether some numbers are whole, but for rounding."""
    return bool(np.allclose(values, np.rint(values), rtol=1e-9, atol=1e-9))
