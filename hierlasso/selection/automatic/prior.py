"""The prior of the coefficients, its hyperparameters, and their hyperprior.

The coefficients are independent and normal, with mean 0. Degree d of variable v has the variance

    log s(v, d) = VARIANCE_v − exp(DECAY_v)·(d^(1+SHAPE) − 1)/(2^(1+SHAPE) − 1) − POWER·log d,

whose geometric part suits analytic functions, and whose power law suits rougher ones. A term in m
variables has ``exp(INTERACTION)^(m−1)·Π s(v, d_v)``, so it inherits its size from its parents. That
is the effect heredity of Joseph (2006), "A Bayesian approach to the design and analysis of
fractionated experiments", Technometrics 48, and a VARIANCE for each variable is automatic relevance
determination. A term that the formula states has exp(STATED) as well. WARP and WIDENING shape the
basis, and exp(NOISE) is the variance of the standardised response's errors.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from hierlasso.arrays import Bools, Floats, Ints

MOST_DEGREE = 30  # Of one variable.
MOST_WARP = 11.0  # The logarithm of a variable that spans nine and a half decades.

# The parameters that each variable has.
VARIANCE, DECAY, WARP, WIDENING = range(4)
# Those that all share. They come last, and are counted from the end.
INTERACTION, SHAPE, POWER, STATED, NOISE = range(-5, 0)

LEAST_NOISE = -22.0  # As the logarithm of a share of the response's variance.

_DEGREES = np.arange(1.0, MOST_DEGREE + 1)
_USUAL_SPREADS = np.array([1.5, 0.2])  # The variances of VARIANCE and DECAY among variables,
_SPREAD_WEIGHT = 3.0  # which count as much as this many variables.


@dataclass(frozen=True)
class Hyperparameters:
    """One vector: each kind of parameter for all the variables, and then the shared ones."""

    x: Floats

    @property
    def k(self) -> int:
        """The number of variables."""
        return (len(self.x) + INTERACTION) // 4

    def of(self, kind: int) -> Floats:
        """One parameter of every variable."""
        return self.x[kind * self.k : (kind + 1) * self.k]

    def places(self, v: int) -> Ints:
        """Where the parameters that `slopes` speaks of lie in ``x``."""
        return np.array([VARIANCE * self.k + v, DECAY * self.k + v, SHAPE, POWER])

    def by_degree(self) -> Floats:
        """The log variances, with a row per variable and a column for each degree from 1."""
        fall = np.outer(np.exp(self.of(DECAY)), _fall(self.x[SHAPE])[0])
        return self.of(VARIANCE)[:, None] - fall - self.x[POWER] * np.log(_DEGREES)

    def slopes(self, v: int) -> Floats:
        """The derivatives of a row of `by_degree`, with a column for each of its `places`."""
        fall, by_shape = np.exp(self.of(DECAY)[v]) * np.array(_fall(self.x[SHAPE]))
        return np.column_stack([np.ones(MOST_DEGREE), -fall, -by_shape, -np.log(_DEGREES)])


def _fall(shape: float) -> tuple[Floats, Floats]:
    """A curve that is 0 at degree 1 and 1 at degree 2, and its derivative by its shape."""
    power, two = _DEGREES ** (1.0 + shape), 2.0 ** (1.0 + shape)
    fall = (power - 1.0) / (two - 1.0)
    return fall, (power * np.log(_DEGREES) - fall * two * np.log(2.0)) / (two - 1.0)


@dataclass(frozen=True)
class Hyperprior:
    """A normal distribution of the `Hyperparameters`, truncated to bounds.

    VARIANCE and DECAY are pulled towards their means over the variables, by partial pooling.
    How hard is learnt too, so that variables which behave alike share what little a
    small table says of each.
    """

    mean: Floats
    variance: Floats  # For VARIANCE and DECAY, that of their mean.
    low: Floats
    high: Floats
    spreads: Floats

    @classmethod
    def about(cls, warps: Floats, bendable: Bools, noise: tuple[float, float]) -> "Hyperprior":
        """For variables with these likely warps, and these bounds on the noise."""
        k = len(warps)
        level = -2.0 - np.log(max(k, 1))
        own: list[tuple[Any, ...]] = [  # Mean, variance and bounds.
            (level, 9.0, -40.0, 10.0),
            (-1.0, 1.0, -3.0, 2.5),
            (warps * bendable, 0.1, -MOST_WARP * bendable, MOST_WARP * bendable),
            (0.2, 0.1, 0.0, 1.5),
        ]
        shared = [
            (1.5, 2.0, -8.0, 12.0),
            (0.1, 0.1, -0.9, 1.5),
            (1.5, 1.0, -2.0, 8.0),
            (level, 9.0, -40.0, 10.0),
            (0.0, 1e4, *noise),
        ]
        table = np.hstack(
            [*([np.broadcast_to(a, k) for a in row] for row in own), np.array(shared).T]
        )
        return cls(table[0], table[1], table[2], table[3], _USUAL_SPREADS)

    def for_quadratic(self) -> "Hyperprior":
        """The same where the stated terms are expected to explain nearly all, without any warp."""
        mean, variance = Hyperparameters(self.mean.copy()), Hyperparameters(self.variance.copy())
        mean.of(VARIANCE)[:], variance.of(VARIANCE)[:] = -8.0, 4.0
        for kind in (WARP, WIDENING):
            mean.of(kind)[:], variance.of(kind)[:] = 0.0, 0.003
        mean.x[STATED], variance.x[STATED] = 0.0, 1.0
        return replace(self, mean=mean.x, variance=variance.x)

    def start(self) -> Hyperparameters:
        """Where the search begins."""
        hyper = Hyperparameters(self.mean.copy())
        hyper.of(VARIANCE)[:] += 1.0
        hyper.x[NOISE] = -2.0
        return Hyperparameters(hyper.x.clip(self.low, self.high))

    def without_warping(self, hyper: Hyperparameters) -> "Hyperprior":
        """The same with the basis held as it is. Listed terms cannot follow a change of it."""
        own = slice(WARP * hyper.k, (WIDENING + 1) * hyper.k)
        mean, low, high = self.mean.copy(), self.low.copy(), self.high.copy()
        mean[own] = low[own] = high[own] = hyper.x[own]
        return replace(self, mean=mean, low=low, high=high)

    def precision(self) -> Floats:
        """The inverse of the covariance."""
        k = Hyperparameters(self.mean).k
        average = np.full((k, k), 1.0 / max(k, 1))
        pooled = [
            (np.eye(k) - average) / spread + average / (k * self.variance[kind * k] or 1.0)
            for kind, spread in enumerate(self.spreads)
        ]
        return linalg.block_diag(*pooled, np.diag(1.0 / self.variance[2 * k :]))

    def with_spreads(self, hyper: Hyperparameters, covariance: Floats) -> "Hyperprior":
        """Estimate the spreads afresh, given the posterior's mode and covariance."""
        k, spreads = hyper.k, self.spreads.copy()
        for kind in (VARIANCE, DECAY) if k > 1 else ():
            block = covariance[kind * k : (kind + 1) * k, kind * k : (kind + 1) * k]
            determined = max(k - 1 - (np.trace(block) - block.sum() / k) / spreads[kind], 0.0)
            squares = k * hyper.of(kind).var() + _SPREAD_WEIGHT * _USUAL_SPREADS[kind]
            spreads[kind] = squares / (determined + _SPREAD_WEIGHT)
        return replace(self, spreads=spreads)
