"""Maximise the marginal likelihood of the hyperparameters x, times their hyperprior.

With the rows' covariance C(x), and P = C⁻¹ − C⁻¹1(1'C⁻¹1)⁻¹1'C⁻¹ for a flat prior on the intercept,

    ℓ = −½(y'Py + log|C| + log 1'C⁻¹1),    ∂ℓ/∂x_i = ½(y'P C_i P y − tr P C_i),    C_i = ∂C/∂x_i.

That is the restricted likelihood (REML). Newton's steps take the average information
``½ y'P C_i P C_j P y`` for the Hessian, after Gilmour, Thompson and Cullis (1995), "Average
information REML", Biometrics 51.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.selection.automatic.prior import (
    INTERACTION,
    NOISE,
    STATED,
    VARIANCE,
    Hyperparameters,
    Hyperprior,
)
from hierlasso.threads import one_thread

_LONGEST_STEP = 3.0
_ENOUGH = 0.02  # A gain in log probability that is not worth another step.


class Evaluation(NamedTuple):
    """The log marginal likelihood at one point, with its gradient and average information."""

    value: float
    gradient: Floats
    information: Floats
    predict: Callable[[Rows], Floats]  # The posterior mean, on the rows that were evaluated.
    left_out: tuple[Floats, Floats] | None = None  # Residuals and variances, each without its row.


class MarginalLikelihood(Protocol):
    """The marginal likelihood of some rows, with the intercept left free."""

    def evaluate(self, hyper: Hyperparameters, least: float) -> Evaluation | None:
        """The evaluation, or None if its value is below ``least`` or is lost in rounding."""

    def without_terms(self, low: float, high: float) -> tuple[float, float, float]:
        """For a constant: the best log noise within bounds, its value, and its information."""


class Joint(NamedTuple):
    """The `MarginalLikelihood` of independent responses whose noise is known."""

    parts: list[MarginalLikelihood]

    def evaluate(self, hyper: Hyperparameters, least: float) -> Evaluation | None:
        """The evaluation, or None if its value is below ``least`` or is lost in rounding."""
        found = [own for part in self.parts if (own := part.evaluate(hyper, -np.inf))]
        if len(found) < len(self.parts) or not sum(own.value for own in found) > least:
            return None
        values, gradients, informations, predictors, _ = zip(*found, strict=True)

        def predict(rows: Rows) -> Floats:
            return np.array([own(rows) for own in predictors])

        return Evaluation(sum(values), np.sum(gradients, 0), np.sum(informations, 0), predict)

    def without_terms(self, low: float, high: float) -> tuple[float, float, float]:
        """For a constant: the log noise, its value, and its information."""
        _, value, information = np.sum(
            [part.without_terms(low, high) for part in self.parts], axis=0
        )
        return low, value, information


def parts_of(likelihood: MarginalLikelihood) -> list[Any]:
    """Those of a `Joint` likelihood, or else itself."""
    return likelihood.parts if isinstance(likelihood, Joint) else [likelihood]


class Mode(NamedTuple):
    """The maximum a posteriori estimate of the hyperparameters."""

    hyper: Hyperparameters
    hyperprior: Hyperprior
    evaluation: Evaluation
    likelihood: MarginalLikelihood

    @property
    def height(self) -> float:
        """The logarithm of the hyperparameters' posterior density, less a constant."""
        apart = self.hyper.x - self.hyperprior.mean
        return float(self.evaluation.value - 0.5 * apart @ self.hyperprior.precision() @ apart)

    def averaged(self, prior_odds: float = 0.0) -> Hyperparameters:
        """The estimate, averaged with the constant model by their posterior probabilities."""
        hyperprior = self.hyperprior
        evaluation = self.evaluation
        hyper = Hyperparameters(self.hyper.x.copy())
        precision, apart = hyperprior.precision(), hyper.x - hyperprior.mean
        noise, null, information = self.likelihood.without_terms(
            hyperprior.low[NOISE], hyperprior.high[NOISE]
        )
        free = hyperprior.low < hyperprior.high
        prior, posterior = (
            np.linalg.slogdet(matrix[np.ix_(free, free)])[1]
            for matrix in (precision, precision + evaluation.information)
        )
        # Laplace's approximation on both sides. The noise's own prior is common to them.
        own = np.log1p(information * hyperprior.variance[NOISE]) if free[NOISE] else 0.0
        odds = evaluation.value - null + 0.5 * (prior - posterior + own - apart @ precision @ apart)
        odds += prior_odds
        log_chance = max(special.log_expit(odds), -20.0)
        hyper.of(VARIANCE)[:] += log_chance
        hyper.x[[STATED, INTERACTION]] += log_chance, -log_chance
        hyper.x[NOISE] = np.logaddexp(log_chance + hyper.x[NOISE], special.log_expit(-odds) + noise)
        return hyper


@one_thread
def maximise(
    likelihood: MarginalLikelihood,
    hyper: Hyperparameters,
    hyperprior: Hyperprior,
    steps: int,
    tick: Callable[[], None],
) -> Mode:
    """Take damped Newton steps, with the average information in place of the Hessian."""
    while (here := likelihood.evaluate(hyper, -np.inf)) is None:
        hyper = Hyperparameters(hyper.x.copy())
        hyper.of(VARIANCE)[:] -= 1.0
        hyper.x[NOISE] += 1.0
    damping = 0.3
    for _ in range(steps):
        tick()
        precision, x = hyperprior.precision(), hyper.x
        gradient = here.gradient - precision @ (x - hyperprior.mean)
        hessian = here.information + precision
        free = np.where(gradient > 0.0, x < hyperprior.high, x > hyperprior.low)
        damped = hessian + np.diag(damping * (1.0 + 0.1 * np.diag(hessian)))
        step = np.zeros(len(x))
        step[free] = np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        if 0.5 * gradient @ step < _ENOUGH:
            break
        step = (x + step).clip(hyperprior.low, hyperprior.high) - x
        least = here.value + step @ precision @ (x + 0.5 * step - hyperprior.mean)
        there = likelihood.evaluate(Hyperparameters(x + step), float(least))
        if there is None:
            damping = max(5.0 * damping, 1.0)
            continue
        promised = gradient @ step - 0.5 * step @ hessian @ step
        damping *= 0.3 if there.value - least > 0.5 * promised else 1.5
        hyper, here = Hyperparameters(x + step), there
        hyperprior = hyperprior.with_spreads(
            hyper, np.linalg.inv(here.information + precision).astype(float)
        )
    return Mode(hyper, hyperprior, here, likelihood)


def constant_model(
    squares: float, count: float, low: float, high: float
) -> tuple[float, float, float]:
    """`MarginalLikelihood.without_terms`, given the sum of squares of ``count`` observations."""
    noise = float(np.clip(np.log(max(squares, 1e-300) / (count - 1)), low, high))
    return noise, -0.5 * (squares * np.exp(-noise) + (count - 1) * noise), 0.5 * (count - 1)
