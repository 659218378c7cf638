"""What a family of response distributions must say of itself.

A response y has the mean μ, a function of the linear predictor η, and the variance V(μ). A row's
loss is half its deviance, whose derivative by η is minus the score ``(y − μ)·μ'/V``. The Fisher
information is ``μ'²/V``. See McCullagh and Nelder (1989), "Generalized Linear Models", chapter 2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, Protocol

import numpy as np

from hierlasso.arrays import Bools, Floats
from hierlasso.errors import ArgumentError


class Responses(Protocol):
    """What a family reads of some rows."""

    @property
    def y(self) -> Floats:
        """The response, or whether there was an event."""

    @property
    def weights(self) -> Floats:
        """All are positive."""

    @property
    def times(self) -> Any:
        """For a time to an event: the start, the stop and the stratum of each row."""


@dataclass(frozen=True)
class Family:
    """A distribution with its link. Other packages ask what it is like, and never which it is."""

    name: ClassVar[str]
    link_name: ClassVar[str]
    allowed: ClassVar[str]  # The responses, in words.
    support: ClassVar[tuple[float, float]] = -np.inf, np.inf
    is_quadratic: ClassVar[bool] = False  # Least squares: moments suffice, and σ² is unknown.
    is_multiplicative: ClassVar[bool] = False  # Whether effects and exposures multiply the mean.
    has_classes: ClassVar[bool] = False  # Whether it takes labels, or shares of trials.
    has_dispersion: ClassVar[bool] = False  # Whether the variance has an unknown factor.
    # Whether a row's loss depends on other linear predictors too. Then only their differences
    # count, and the family is a `Coupled` one.
    is_coupled: ClassVar[bool] = False
    has_times: ClassVar[bool] = False  # Whether the response is a time to an event.
    has_many_classes: ClassVar[bool] = False  # Whether each class has a linear predictor.
    ratio_name: ClassVar[str] = ""  # What the exponential of a coefficient is.
    shape_name: ClassVar[str] = ""  # That of its field for the shape, if it has one,
    usual_shape: ClassVar[float] = 0.0  # and where an estimate of it starts.

    # Kernels for the solver, unless the loss is quadratic. Both take the shape last. The first
    # takes y, η and `saturated`, and gives the loss L, the score and L''. The second takes y and a
    # score, and gives the nearest possible score r, the dual value −L*(−r), and the η and L'' that
    # r stands for. The dual bounds need |L'''| ≤ L''.
    loss: ClassVar[Callable[..., tuple[float, float, float]]]
    conjugate: ClassVar[Callable[..., tuple[float, float, float, float]]]

    @property
    def shape(self) -> Any:
        """The number that completes the family, or None while it is to be estimated."""
        return getattr(self, self.shape_name) if self.shape_name else 0.0

    @property
    def is_stratified(self) -> bool:
        """Whether folds should have like shares of each response."""
        return self.has_classes or self.has_times

    def strata(self, y: Floats) -> Floats | None:
        """What folds should have like shares of, if anything."""
        return y if self.is_stratified else None

    def with_shape(self, shape: Any) -> "Family":
        """The same family with another shape."""
        return replace(self, **{self.shape_name: shape}) if self.shape_name else self

    def estimated(self, y: Floats, eta: Floats, weights: Floats, counts: Floats) -> "Family":
        """The family with the likeliest shape, for rows that stand for ``counts`` observations."""
        return self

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

    def profiler(self, rows: Responses) -> Callable[[Floats], Floats]:
        """A function that adds any baseline to η, so that each row can be judged alone."""
        return lambda eta: eta

    def deviances(self, rows: Responses, etas: Floats) -> Floats:
        """That of all the rows, for each row of linear predictors."""
        return self.deviance(rows.y, etas) @ rows.weights

    def working(self, rows: Responses, eta: Floats) -> tuple[Floats, Floats]:
        """Fisher's scoring: the step that each row asks of η, and its information."""
        eta = self.profiler(rows)(eta)
        information = self.information(eta).clip(1e-10)
        return self.score(rows.y, eta) / information, information

    def dispersion(self, rows: Responses, eta: Floats, counts: Floats | float) -> float:
        """The squared scores over what the family expects of them.

        Pearson's statistic would be swayed by one event at a tiny exposure.
        """
        if self.is_coupled or self.is_binary(rows.y):
            return 1.0
        squares = np.sum(np.square(rows.weights * self.score(rows.y, eta)) / counts)
        return float(squares / (rows.weights @ self.information(eta)))

    def pearson(self, rows: Responses, eta: Floats) -> float:
        """Pearson's statistic."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.square(rows.y - self.mean(eta)) / self.variance(eta).clip(1e-300)
        return float(rows.weights @ squares)

    def informative_share(self, positive: float) -> float:
        """The share of the rows that an information criterion counts, if so many are above 0."""
        return 1.0

    def at_least(self, dispersion: float) -> float:
        """Counts and proportions are never taken to vary less than their family says."""
        return max(
            dispersion if np.isfinite(dispersion) else 1.0, 1e-12 if self.has_dispersion else 1.0
        )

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


def weighted(twin: Any, weights: Floats | None, are_counts: bool) -> dict[str, Any]:
    """`Family.twin`, given the family of statsmodels."""
    return {"family": twin, "freq_weights" if are_counts else "var_weights": weights}


def check_shape(family: Family, low: float, high: float, hint: str) -> None:
    """Refuse a shape that is not strictly between two limits."""
    shape = family.shape
    if shape is not None and (
        isinstance(shape, bool) or not isinstance(shape, Real) or not low < float(shape) < high
    ):
        raise ArgumentError(
            f"{family.shape_name} must be between {low:g} and {high:g}, or None to estimate it, "
            f"not {shape!r}. {hint}"
        )
