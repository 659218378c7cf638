"""How sure the fitted function is, at any point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.design.posterior import Posterior
from hierlasso.surface.support import held_back
from hierlasso.surface.surface import Surface

DRAWS = 400


@dataclass(frozen=True)
class Uncertainty:
    """A fitted function with the posterior of its terms."""

    surface: Surface
    posterior: Posterior

    @cached_property
    def centre(self) -> Surface:
        """The posterior's mean function. Unlike the fitted one, no selection has shrunk it."""
        known = self.posterior
        return replace(
            self.surface, terms=known.terms, theta=known.theta, intercept=known.intercept
        )

    @cached_property
    def draws(self) -> tuple[Floats, Floats]:
        """Coefficients of the `centre`'s terms that might be the true ones, with intercepts."""
        return self.posterior.draws(DRAWS)

    def moments(self, rows: Rows) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the linear predictor."""
        centre, (mean, variance) = self.centre, np.empty((2, len(rows)))
        for block in rows.slices(len(centre.terms)):
            columns = centre.design.columns(rows.take(block), centre.terms)
            mean[block], variance[block] = self.posterior.moments(columns)
        # Where a variable is held, the truth may go on, or turn.
        variance += sum(np.square(list(held_back(centre, rows.variables).values())))
        return mean.clip(*centre.limits) + rows.offset - centre.against(rows.variables), variance

    def quantile(self, level: float) -> float:
        """The deviations on either side that hold a share of the posterior."""
        return float(special.stdtrit(self.posterior.spare, 0.5 + level / 2))

    def of_mean(self, rows: Rows, level: float) -> tuple[Floats, Floats]:
        """Limits for the true mean, widened to hold the fitted one."""
        (mean, variance), fitted = self.moments(rows), self.surface.linear_predictor(rows)
        margin = self.quantile(level) * np.sqrt(variance)
        lower, upper = np.minimum(mean - margin, fitted), np.maximum(mean + margin, fitted)
        return self.surface.mean(lower), self.surface.mean(upper)

    def deviation(self, rows: Rows, precisions: Floats | float = 1.0) -> Floats:
        """That of a new observation about the fitted mean, on the scale of any transform."""
        family, eta = self.surface.encoding.family, self.surface.linear_predictor(rows)
        noise = self.posterior.noise * family.variance(eta) / precisions
        return np.sqrt(noise + family.slope(eta) ** 2 * self.moments(rows)[1] + 1e-300)

    def on_draws(self, variables: Floats, count: int = DRAWS) -> Floats:
        """The polynomial at some points, with a row for each draw."""
        (thetas, intercepts), centre = self.draws, self.centre
        rows = Rows.of_variables(variables)
        values = centre.design.linear_predictors(
            rows, centre.terms, thetas[:count], intercepts[:count]
        )
        return values.clip(*centre.limits) - centre.against(variables)
