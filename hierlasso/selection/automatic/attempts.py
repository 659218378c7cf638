"""Fits of the first rows in function space, one on each scale of the response.

Scales are compared by the marginal likelihood with its Jacobian, as by Snelson, Rasmussen and
Ghahramani (2004), "Warped Gaussian processes". One is taken only if its leave-one-out error on the
response's own scale is lower too, since the likelihood can prefer a scale for its noise alone.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Profile, Rows
from hierlasso.data.transforms import LOG, Transform, log_jacobian
from hierlasso.families.base import Family
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.function_space import FunctionSpace
from hierlasso.selection.automatic.marginal_likelihood import Mode
from hierlasso.selection.automatic.prior import NOISE, Hyperprior
from hierlasso.selection.automatic.working_response import WorkingResponse
from hierlasso.selection.scales import MARGIN

STEPS = 30  # The most in one search.
LEAST_ROWS = 10  # For another scale, or for an error to be told from the rest.
_NOISY = -5.0  # As the logarithm of a share of the response's variance.
_NEAR_LOG = 1.3  # A warp as near as this to a true logarithm may be one.


class Attempt(NamedTuple):
    """The mode of some rows on one scale."""

    transform: Transform
    rows: Rows  # With the response as it was given.
    counts: Floats  # How many observations each stands for.
    response: WorkingResponse
    mode: Mode

    @property
    def residuals(self) -> Floats:
        """On this scale, each row's error under a fit of the others."""
        assert self.mode.evaluation.left_out
        return self.response.scale * self.mode.evaluation.left_out[0]

    @property
    def merit(self) -> float:
        """The log posterior density of the response as it was given, less a margin for a scale."""
        jacobian = log_jacobian(self.transform, self.rows.y) - np.log(self.response.scale)
        change = (self.counts.sum() - 1.0) * np.average(jacobian, weights=self.counts)
        return float(self.mode.height + change - MARGIN * bool(self.transform))

    @property
    def error(self) -> float:
        """The leave-one-out squared error of that response."""
        noise = self.response.scale**2 * np.exp(self.mode.hyper.x[NOISE])
        means = self.transform.mean(self.transform.forward(self.rows.y) - self.residuals, noise)
        with np.errstate(over="ignore"):
            return float(self.rows.weights @ np.square(self.rows.y - means))

    @property
    def null_error(self) -> float:
        """The squared error of that response about its mean."""
        y, weights = self.rows.y - self.rows.offset, self.rows.weights
        return float(weights @ np.square(y - np.average(y, weights=weights))) or np.nan


def best_of(attempts: Sequence[Attempt]) -> Attempt:
    """The likeliest of the first, and of those that have less error."""
    plain, *others = attempts
    return max([plain, *(a for a in others if a.error < plain.error)], key=lambda a: a.merit)


@dataclass(frozen=True)
class Search:
    """Makes attempts on some rows, or on a part of them."""

    dictionary: Dictionary
    profile: Profile
    family: Family
    rows: Rows
    counts: Floats
    tick: Callable[[], None]

    def on_scales(self, scales: Sequence[Transform], without: Iterable[int] = ()) -> list[Attempt]:
        """One for each scale, if there are rows enough to choose."""
        kept = np.delete(np.arange(len(self.rows)), list(without))
        rows, counts = self.rows.take(kept), self.counts[kept]
        warps = self.dictionary.likely_warps(rows)
        found = [self._attempt(scales[0], rows, counts, warps, None)]
        for transform in scales[1:] if len(rows) >= LEAST_ROWS and np.ptp(rows.y) else ():
            found.append(self._attempt(transform, rows, counts, warps, best_of(found)))
        return found

    def predict(self, attempt: Attempt, places: Ints) -> tuple[Floats, Floats]:
        """On its scale, an attempt's mean at rows that it lacks, and their deviation about that."""
        new, response, n = self.rows.take(places), attempt.response, len(attempt.rows)
        rows, hyper = Rows.join([attempt.rows, new]), attempt.mode.hyper
        working = response.linearise(replace(rows, y=attempt.transform.forward(rows.y)), 0 * rows.y)
        weights = np.append(working.weights[:n], np.full(len(new), 1e-14))
        likelihood = self._likelihood(rows, len(rows), attempt.mode.hyperprior)
        whole = likelihood(working).evaluate(hyper, -np.inf)
        without = likelihood(replace(working, weights=weights)).evaluate(hyper, -np.inf)
        if not (without and whole and whole.left_out):  # They were lost in rounding.
            return attempt.transform.forward(new.y), np.full(len(new), np.inf)
        means = response.center + response.scale * without.predict(working)[n:] + new.offset
        return means, response.scale * np.sqrt(whole.left_out[1][n:])

    def _attempt(
        self, transform: Transform, rows: Rows, counts: Floats, warps: Floats, rival: Attempt | None
    ) -> Attempt:
        scaled, count = replace(rows, y=transform.forward(rows.y)), max(float(counts.sum()), 2.0)
        response = WorkingResponse.of(scaled, count, self.profile, self.family)
        if transform == LOG:  # A product of powers is then a sum of the variables' logarithms.
            logs = self.dictionary.log_warps()
            warps = np.where(np.abs(logs - warps) < _NEAR_LOG, logs, warps)
        hyperprior = Hyperprior.about(warps, self.dictionary.highest > 1, response.noise)
        hyperprior = hyperprior.for_quadratic() if self.dictionary.is_classical else hyperprior
        likelihood = self._likelihood(rows, count, hyperprior)
        search = partial(response.find_mode, likelihood, scaled, tick=self.tick)
        found = partial(Attempt, transform, rows, counts, response)
        if rival is None or rival.mode.hyper.x[NOISE] < _NOISY:
            return found(search(hyperprior.start(), hyperprior, STEPS))
        # Under noise the scales are much alike, so a look from the rival's mode tells much. The
        # search goes on while this one is as likely, and its error is within some ratio.
        own = rival
        for steps, ratio in ((0, 1.1), (2, 1.02), (STEPS, 0.0)):
            own = found(search(own.mode.hyper, own.mode.hyperprior, steps))
            if own.merit + MARGIN < rival.merit or own.error > ratio * rival.error:
                break
        return own

    def _likelihood(
        self, rows: Rows, count: float, hyperprior: Hyperprior
    ) -> Callable[[Rows], FunctionSpace]:
        design = self.dictionary.design(hyperprior.start(), self.dictionary.base.model)
        stated = design.monomials(rows, self.dictionary.stated)
        return partial(FunctionSpace, self.dictionary, count=count, stated=stated)
