"""The posterior that a suggestion rests on."""

from dataclasses import replace

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.rows import Profile, Rows
from hierlasso.design.process import Forecast, Process
from hierlasso.errors import warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.selection.automatic.ensemble import MOST_ROWS, Ensemble
from hierlasso.selection.ridge import posterior_over
from hierlasso.surface.support import held_back
from hierlasso.surface.uncertainty import Uncertainty

_MOST_TERMS, _MOST_VARIABLES = 1000, 60


def process_of(fitted: Fitted, points: Floats) -> Process:
    """One that spans some points, if the rows are at hand and few enough. Else the model's own."""
    sample, is_sparse = fitted.sample, fitted.specification.is_sparse
    if fitted.surface.rivals:
        return Linear(fitted.coverage.uncertainty, sample.profile)
    rows, is_small = sample.rows, len(sample.encoding.spans) <= _MOST_VARIABLES
    if (
        rows
        and not is_sparse
        and len(rows) <= MOST_ROWS
        and is_small
        and sample.automatic
        and sample.automatic.variables
    ):
        return Ensemble(sample, points)
    if rows and is_sparse and len(sample.model) <= _MOST_TERMS:
        eta = fitted.surface.linear_predictor(rows)
        design, posterior = posterior_over(points, sample, eta, fitted.solution.df)
        surface = replace(fitted.surface, design=design)
        return Linear(Uncertainty(surface, posterior), sample.profile)
    known = fitted.coverage.uncertainty
    if is_sparse and len(known.posterior.terms) < len(fitted.design.model):
        cure = "State fewer terms" if rows else "Save the model with rows=True"
        warn(
            f"The suggestions allow only for the selected terms, and not for their aliases. {cure}."
        )
    return Linear(known, sample.profile)


class Linear:
    """The `Process` of a posterior of coefficients."""

    def __init__(self, known: Uncertainty, profile: Profile) -> None:
        self._centre, self._posterior = known.centre, known.posterior
        weight = 1.0 if profile.counted else profile.weight / profile.n_rows
        noise = (known.posterior.noise + known.posterior.remainder) * weight
        self.shares, self.noises = np.ones(1), np.array([noise])

    def at(self, variables: Floats) -> Forecast:
        """The posterior at some points, without any offset."""
        known, centre = self._posterior, self._centre
        columns = centre.design.columns(Rows.of_variables(variables), known.terms)
        columns -= known.center[:, None]
        level = np.full(variables.shape[1], np.sqrt(known.level_variance))
        factors = np.vstack([known.root @ columns, level, *held_back(centre, variables).values()])
        variance = np.square(factors).sum(axis=0) + 1e-300
        mean = known.level + known.theta @ columns - centre.against(variables)
        return Forecast(mean[None], variance[None], factors)

    def covariance(self, one: Forecast, other: Forecast) -> Floats:
        """That of all pairs."""
        return (one.parts.T @ other.parts)[None]
