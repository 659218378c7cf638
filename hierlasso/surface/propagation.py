"""The distribution of the mean response when the inputs vary."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.errors import warn
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.sampling import Sampler
from hierlasso.surface.support import beyond, held_back
from hierlasso.surface.surface import Surface
from hierlasso.surface.tails import Tail
from hierlasso.surface.uncertainty import Uncertainty

_POINTS = 2**16
_ENOUGH = 0.06  # The share of a stage that a tail must fill, for its probability to be precise.
_COMPARED = 6000  # Points at which the posterior's draws are evaluated.


class OutputDistribution:
    """The distribution of the fitted mean under some inputs."""

    def __init__(self, surface: Surface, marginals: Mapping[str, Marginal]) -> None:
        surface.require_one()
        self.surface, self._marginals = surface, marginals
        self.sampler = Sampler.of(surface, marginals)
        self.cube = self.sampler.cube(_POINTS)
        self.values = self._at(1.0, self.cube)
        self._tails = {
            s: Tail(partial(self._at, s), self.cube, s * self.values) for s in (-1.0, 1.0)
        }

    def quantile(self, share: float) -> float:
        """The value that a share lies below."""
        sign, beyond_it = (1.0, 1.0 - share) if share > 0.5 else (-1.0, share)
        cube, values, weights = self._tails[sign].sample(
            lambda _, mass: beyond_it >= _ENOUGH * mass
        )
        order = np.argsort(-values, kind="stable")
        place = min(int(np.searchsorted(np.cumsum(weights[order]), beyond_it)), len(order) - 1)
        self.warn_if_unsupported(
            "This quantile", cube, weights * (values >= values[order[place]]), 0.5
        )
        return float(sign * values[order[place]])

    def share_above(self, limit: float, is_strict: bool) -> float:
        """The probability of exceeding a limit, or of reaching it."""
        sign, cube, values, weights = self._around(limit)
        is_beyond = values > sign * limit if is_strict == (sign > 0) else values >= sign * limit
        # Points that are held short of the limit might have passed it.
        variables, surface = self.sampler.variables(cube), self.surface
        short = np.abs(self.sampler.polynomial(variables) - surface.link(limit))
        counts = is_beyond | (short < 2.0 * sum(held_back(surface, variables).values()))
        self.warn_if_unsupported("This probability", cube, weights * counts, 0.2)
        return float(weights @ is_beyond if sign > 0 else 1.0 - weights @ is_beyond)

    def drawn_shares_above(self, limit: float, known: Uncertainty) -> Floats:
        """That probability for each draw from the posterior."""
        sign, cube, values, weights = self._around(limit)
        found = float(weights @ (values > sign * limit))
        # The order of the stages is kept, so an even part of the points has a part of each.
        step = 1 + 2 * (len(weights) // _COMPARED // 2)
        extra = [name for name in known.centre.columns() if name not in self.sampler.marginals]
        wider = Sampler(
            known.centre, {n: self._marginals[n] for n in (*self.sampler.marginals, *extra)}
        )
        cube, weights = cube[:, ::step], weights[::step] / weights[::step].sum()
        cube = np.vstack([cube, np.random.default_rng(0).uniform(size=(len(extra), len(weights)))])
        variables = self.surface.encoding.variables_at(
            wider.columns(cube), self.surface.encoding.predictors
        )
        eta, lost = known.on_draws(variables), held_back(known.centre, variables).values()
        eta += np.random.default_rng(1).normal(size=(len(eta), len(lost))) @ np.reshape(
            list(lost), (-1, len(weights))
        )
        drawn, own = (
            (sign * self.surface.mean(each) > sign * limit) @ weights
            for each in (eta, self.sampler.polynomial(variables))
        )
        # Thinning errs alike for the draws and for the fit, whose whole sample has an error too.
        error = self._tails[sign].relative_error(found) * np.random.default_rng(2).normal(
            size=len(drawn)
        )
        drawn = (drawn * np.exp(error) * (found / own if own else 1.0)).clip(0.0, 1.0)
        return np.asarray(drawn if sign > 0 else 1.0 - drawn)

    def warn_if_unsupported(self, subject: str, cube: Floats, weights: Floats, most: float) -> None:
        """Warn if more than a share of some weighted points lie beyond the data's reach."""
        cube, weights = cube[:, weights > 0.0], weights[weights > 0.0]
        if not len(weights):
            return
        columns, variables = self.sampler.columns(cube), self.sampler.variables(cube)
        for name, points, reason in beyond(self.surface, columns, variables, 0.02):
            if (share := weights @ points / weights.sum()) > most:
                warn(
                    f"{subject} rests on a region that the data do not support: in {share:.0%} of "
                    f"it {name!r} is {reason}. Add runs out there."
                )
                return

    def _around(self, limit: float) -> tuple[float, Floats, Floats, Floats]:
        """The side on which a limit lies, and a sample of that sign times the mean, dense there."""
        sign = 1.0 if limit >= np.median(self.values) else -1.0
        return sign, *self._tails[sign].sample(
            lambda v, _: bool(np.mean(v > sign * limit) >= _ENOUGH)
        )

    def _at(self, sign: float, cube: Floats) -> Floats:
        return sign * self.surface.mean(self.sampler.polynomial(self.sampler.variables(cube)))
