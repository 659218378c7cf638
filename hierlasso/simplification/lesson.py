"""What the teacher says at some points, and what the rows say, in one place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.data.transforms import Transform
from hierlasso.fitted.fitted import Fitted
from hierlasso.simplification.points import POINTS, Columns, near_rows, within_domain
from hierlasso.surface.surface import Surface

_CHECKED = 300  # Points that show the teacher's own doubt.
_OF_ROWS = 0.1  # The rows' share of the weight.


@dataclass(frozen=True)
class Lesson:
    """The points come first in every array, and then any rows."""

    teacher: Surface
    columns: Columns
    rows: Rows  # With the response on no scale. At the points it is the teacher's mean.
    eta: Floats  # The teacher's linear predictor, on no scale and without the offset.
    information: Floats  # Times the weights.
    noise: float  # The mean deviance of an observation about its true mean,
    doubt: float  # and that of the true mean about the teacher's.

    @property
    def has_rows(self) -> bool:
        """Whether there is anything but the points."""
        return len(self.rows) > POINTS

    def shares(self, count: int, scale: Transform) -> Floats:
        """Factors of the weights of the points and the first rows, when they are fitted together.

        An error of the logarithm counts as much as it would in the response itself.
        """
        shares = np.where(
            np.arange(count) < POINTS, (1 - _OF_ROWS) / POINTS, _OF_ROWS / max(count - POINTS, 1)
        )
        return shares * (self.eta[:count] / self.eta[:count].mean()) ** 2 if scale else shares

    @classmethod
    def of(cls, fitted: Fitted) -> "Lesson":
        """Ask the teacher near its rows, or else within their domain."""
        fitted.surface.require_one()
        if fitted.family.has_times:  # Its baseline depends on the rows.
            fitted.require_rows()
        surface, sample, known = fitted.surface, fitted.sample, fitted.coverage.known_uncertainty
        random, encoding = np.random.default_rng([fitted.options.seed, 0x51]), surface.encoding
        if sample.rows and sample.observed:
            real = replace(sample.rows, y=fitted.response).take(sample.observed.places)
            if fitted.family.has_times:  # With the baseline as an offset, the rows stand alone.
                eta = surface.linear_predictor(real)
                real = replace(real, offset=real.offset + fitted.family.profiler(real)(eta) - eta)
            points, parents = near_rows(sample.observed, encoding, random)
            columns = {
                name: _joined(points[name], column)
                for name, column in sample.observed.columns.items()
            }
            rows = Rows.join([real.take(parents), real])
            rows.variables[:, :POINTS] = encoding.variables_at(points, encoding.predictors, POINTS)
        else:
            columns = _without_rows(fitted, random)
            rows = Rows.of_variables(encoding.variables_at(columns, encoding.predictors, POINTS))
        eta, family = surface.on_rows(rows, "linear"), fitted.family
        rows = replace(rows, y=np.append(family.mean(eta[:POINTS]), rows.y[POINTS:]))
        information = rows.weights * family.information(eta).clip(1e-10)
        some, weights = rows.take(slice(_CHECKED)), rows.weights[:_CHECKED]
        slopes = encoding.transform.slope(surface.linear_predictor(some), surface.noise) ** 2
        noise, doubt = 0.0, 0.0
        if known:
            per_row = (
                sample.profile.size / sample.profile.weight if not family.has_dispersion else 1.0
            )
            noise = known.posterior.noise * np.average(slopes, weights=weights) * per_row
            doubt = information[:_CHECKED] @ (slopes * known.moments(some)[1]) / weights.sum()
        return cls(
            surface, columns, rows, eta - rows.offset, information, float(noise), float(doubt)
        )


def _without_rows(fitted: Fitted, random: np.random.Generator) -> Columns:
    """A copula fills the data's holes too, so points where the teacher is very unsure go."""
    encoding, known = fitted.sample.encoding, fitted.coverage.uncertainty
    points = within_domain(fitted.coverage.domain, encoding.spans, random)
    variables = encoding.variables_at(points, encoding.predictors, 2 * POINTS)
    doubts = known.on_draws(variables, 40).var(axis=0)
    kept = np.flatnonzero(doubts <= 10.0 * np.quantile(doubts, 0.8))[:POINTS]
    return {name: column[kept] for name, column in points.items()}


def _joined(first: Any, second: Any) -> Any:
    if isinstance(first, np.ndarray):
        return np.append(first, second)
    return pd.concat([pd.Series(first), pd.Series(second)]).array
