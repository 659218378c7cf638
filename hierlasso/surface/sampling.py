"""Points from independent distributions of the data's columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.surface import Surface


class Sampler(NamedTuple):
    """Maps the unit cube, with a row for each column, to those distributions."""

    surface: Surface
    marginals: Mapping[str, Marginal]

    @classmethod
    def of(cls, surface: Surface, marginals: Mapping[str, Marginal]) -> "Sampler":
        """One for just the columns that a function uses."""
        return cls(surface, {name: marginals[name] for name in surface.columns()})

    def cube(self, count: int, copies: int = 1) -> Floats:
        """Points of a scrambled Sobol sequence, with independent copies of the rows."""
        from scipy.stats import qmc  # It is slow to import.

        k = len(self.marginals)
        points = qmc.Sobol(max(copies * k, 1), seed=0).random(count).T + 2.0**-31
        return points[: copies * k]

    def columns(self, cube: Floats) -> dict[str, Any]:
        """The points in the data's units."""
        pairs = zip(self.marginals.items(), cube, strict=True)
        return {name: marginal.quantiles(shares) for (name, marginal), shares in pairs}

    def variables(self, cube: Floats) -> Floats:
        """The variables that those columns determine."""
        columns, surface = self.columns(cube), self.surface
        return surface.encoding.variables_at(columns, surface.predictors, cube.shape[1])

    def polynomial(self, variables: Floats) -> Floats:
        """The linear predictor, without any offset."""
        return self.surface.linear_predictor(Rows.of_variables(variables))
