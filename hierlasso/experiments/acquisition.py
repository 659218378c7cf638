"""What a run is worth. These criteria read a `Process`, and know nothing else of the model.

Both give logarithms, so that a search has a slope to follow where the worth is all but nil (Ament
and others, 2023, "Unexpected improvements to expected improvement for Bayesian optimization").
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.design.process import Forecast, Process

_DRAWS = 32  # Of the true values so far, over all the members of a mixture.


class Aim(NamedTuple):
    """A sign, or else a target for the linear predictor."""

    sign: float
    target: float | None

    def merit(self, values: Floats) -> Floats:
        """What is to be large."""
        return self.sign * values if self.target is None else -np.abs(values - self.target)


class Runs(NamedTuple):
    """Some points, with what a run there would show."""

    forecast: Forecast
    mean: Floats  # With the offset.
    noise: Floats


class Given:
    """A process after its values at some points are known, exactly or through their noise."""

    def __init__(self, process: Process, known: Runs, noise: Floats) -> None:
        self._process, self._known = process, known.forecast
        covariance = process.covariance(known.forecast, known.forecast)
        values, vectors = np.linalg.eigh(covariance + noise[:, None] * np.eye(noise.shape[1]))
        least = 1e-12 * values.max(axis=1, initial=0.0)[:, None]
        self.root = vectors * np.sqrt(values.clip(0.0))[:, None]
        inverse = np.where(values > least, values, np.inf) ** -0.5
        self.whitening = vectors.swapaxes(1, 2) * inverse[:, :, None]

    def loadings(self, new: Forecast) -> Floats:
        """How new values follow the known ones, in independent standard normal parts."""
        return self.whitening @ self._process.covariance(self._known, new)


def variance_left(forecast: Forecast, loadings: Floats) -> Floats:
    """What some `Given.loadings` leave of the variance."""
    return np.maximum(
        forecast.variance - np.square(loadings).sum(axis=1), 1e-14 * forecast.variance
    )


class ExpectedImprovement:
    """By how much a run's true value is expected to beat those of the runs so far.

    Those are uncertain too, so it is averaged over draws of them: the noisy expected improvement
    of Letham, Karrer, Ottoni and Bakshy (2019), Bayesian Analysis 14. Given a draw with the best
    value b, it is ``σ·h((μ − b)/σ)``, where ``h(z) = z·Φ(z) + φ(z)``. Towards a target t, with the
    least miss d so far, it is the second difference of that over t − d, t and t + d.
    """

    def __init__(self, process: Process, made: Runs, aim: Aim) -> None:
        self._process, self._aim, self._made = process, aim, made.forecast
        self._given = Given(process, made, 0.0 * made.noise)
        members, count = made.mean.shape
        pairs = _DRAWS * (4 if members == 1 else 1) // (2 * members)
        half = np.random.default_rng(0).normal(size=(members, pairs, count))
        self._normal = np.concatenate([half, -half], axis=1)
        values = made.mean[:, None] + self._normal @ self._given.root.swapaxes(1, 2)
        self._best = aim.merit(values).max(axis=2, keepdims=True)

    def __call__(self, runs: Runs, boldness: float = 1.0) -> Floats:
        """The logarithm for each run, if σ is so many times what the process says."""
        new, made = runs.forecast, self._made
        covariance = self._process.covariance(made, new)
        loadings = self._given.whitening @ covariance
        # A floor under the variance smooths the kinks of so few draws. It is 0 for a repeat.
        apart = new.variance + (made.variance[:, :, None] - 2.0 * covariance).min(axis=1)
        variance = np.maximum(variance_left(new, loadings), 0.01 * apart)
        deviation = boldness * np.sqrt(variance)[:, None]
        z = (self._aim.merit(runs.mean[:, None] + self._normal @ loadings) - self._best) / deviation
        logs = _log_h(z)
        if self._aim.target is not None:
            step = (-self._best / deviation).clip(1e-3)
            rest = np.exp(_log_h(z - 2.0 * step) - logs) - 2.0 * np.exp(_log_h(z - step) - logs)
            logs = logs + np.log((1.0 + rest).clip(1e-12))
        logs += np.log(deviation * self._process.shares[:, None, None] / z.shape[1])
        return _log_sum(logs.reshape(-1, logs.shape[2]))


class VarianceReduction:
    """By how much a run lowers the weighted variance of the mean at some points r.

    That is ``Σ w_r·cov(x, r)² / (var(x) + noise)``, after Cohn (1996), "Neural network exploration
    using optimal experiment design", Neural Networks 9. Without noise, a run hardly different from
    an old one would seem to tell as much as a bold one, which holds only if the model is exact. So
    ``doubt`` times the average variance is added to the noise.
    """

    def __init__(
        self, process: Process, pending: Runs, reference: Runs, weights: Floats, doubt: float = 0.0
    ) -> None:
        self._process, self._reference, self._weights = process, reference.forecast, weights
        self._extra = doubt * (reference.forecast.variance @ weights)[:, None]
        self._given = Given(process, pending, pending.noise + self._extra)
        self._loadings = self._given.loadings(reference.forecast).swapaxes(1, 2)

    def __call__(self, runs: Runs) -> Floats:
        """The logarithm, for each run."""
        loadings = self._given.loadings(runs.forecast)
        covariance = (
            self._process.covariance(self._reference, runs.forecast) - self._loadings @ loadings
        )
        gains = (
            self._weights
            @ np.square(covariance)
            / (variance_left(runs.forecast, loadings) + runs.noise + self._extra)
        )
        return np.log(self._process.shares @ gains + 1e-300)


def _log_h(z: Floats) -> Floats:
    """Far below 0 the two parts of h cancel, and its asymptote φ(z)/z² takes over."""
    size = np.abs(z).clip(max=1e100)
    tail = np.where(
        size < 1e3,
        1.0 - size * np.sqrt(np.pi / 2) * special.erfcx(size / 2**0.5),
        1.0 / (size**2 + 1.0),
    )
    logs = np.log(tail) - 0.5 * (size**2 + np.log(2.0 * np.pi))  # Of h(−|z|), and h(z) = z + h(−z).
    return np.where(z > 0.0, np.log(size + np.exp(logs)), logs)


def _log_sum(logs: Floats) -> Floats:
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(logs - largest).sum(axis=0))
