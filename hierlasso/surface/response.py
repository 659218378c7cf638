"""The fitted function on a region, with its gradient."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats
from hierlasso.data.encoding import Encoding
from hierlasso.data.rows import Rows
from hierlasso.data.sources import Source
from hierlasso.errors import ArgumentError, DataError
from hierlasso.region.box import Box, Restrictions
from hierlasso.region.identities import Identities
from hierlasso.region.multistart import Objective
from hierlasso.region.region import STEP, Region
from hierlasso.region.values import Spans, as_column
from hierlasso.surface.aliases import Alias
from hierlasso.surface.derivatives import derived_columns, inputs_at, slopes
from hierlasso.surface.domain import Domain
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.surface import Surface
from hierlasso.surface.uncertainty import Uncertainty

_MOST_AVERAGED = 200  # Combinations of values.


class Emulator(NamedTuple):
    """A fitted function, with all that is known of how far it can be trusted."""

    surface: Surface
    domain: Domain | None
    aliases: Sequence[Alias]
    known: Uncertainty | None

    @property
    def identities(self) -> Identities:
        """Those of its data."""
        return self.domain.identities if self.domain else Identities.of(None)

    @property
    def used(self) -> list[str]:
        """The columns that have an effect, or may have one through the offset."""
        offset = self.surface.encoding.offset
        return [*self.surface.columns(), *(offset.expression.columns if offset else ())]

    def region(self, given: Restrictions, used: Collection[str] | None = None) -> Region:
        """Where to search. By default only the columns with an effect move."""
        encoding, used = self.surface.encoding, self.used if used is None else used
        return Region(encoding.spans, encoding.settings, given, self.identities, used)

    def on(self, region: Region, surface: Surface | None = None) -> "Response":
        """The function on a region, or another of the same data."""
        surface, names = surface or self.surface, self.surface.encoding.spans
        averaged = [name for name in region.averaged if name in names]
        return Response(surface, region, _combinations(averaged, names, self.domain))


class Combinations(NamedTuple):
    """The values of the averaged columns, and the weight of each combination."""

    columns: dict[str, Any]
    weights: Floats


@dataclass(frozen=True)
class Response:
    """The linear predictor at a region's points, or with averaged columns that of the mean."""

    surface: Surface
    region: Box
    over: Combinations
    draws: tuple[Floats, Floats] | None = None  # If set, the points take these functions in turn.

    @cached_property
    def offset(self) -> Source | None:
        """The offset, if it counts."""
        return offset_within(self.surface.encoding, self.region)

    @cached_property
    def objective(self) -> Objective:
        """What a search needs."""
        return Objective(
            self.values, self.gradients, bool(derived_columns(self.surface, self.offset))
        )

    def columns(self, points: Floats) -> dict[str, Any]:
        """The points in the data's units, all of them for each combination in turn."""
        columns = self.region.columns(np.tile(points, len(self.over.weights)))
        turns = np.repeat(np.arange(len(self.over.weights)), points.shape[1])
        return columns | {name: values[turns] for name, values in self.over.columns.items()}

    def rows(self, points: Floats) -> Rows:
        """The same as the surface takes them."""
        inputs = inputs_at(self.surface, self.offset, self.columns(points))
        return Rows.of_variables(inputs[:-1], inputs[-1])

    def values(self, points: Floats) -> Floats:
        """The linear predictor."""
        return self.average(self._each(points))

    def means(self, points: Floats) -> Floats:
        """The mean of the response."""
        return self.surface.mean(self.values(points))

    def average(self, eta: Floats) -> Floats:
        """Join linear predictors, whose last axis is as in `columns`."""
        if len(self.over.weights) == 1:
            return eta
        each = eta.reshape(*eta.shape[:-1], len(self.over.weights), -1)
        joined = self.surface.link(self.over.weights @ self.surface.mean(each))
        return np.where(np.isfinite(joined), joined, self.over.weights @ each)

    def shares(self, eta: Floats) -> Floats:
        """The derivatives of `average`, by combination and point."""
        each = self.surface.slope(eta).reshape(len(self.over.weights), -1)
        return (
            self.over.weights[:, None] * each / self.surface.slope(self.average(eta)).clip(1e-300)
        )

    def gradients(self, points: Floats) -> Floats:
        """The derivatives by the numbers' coordinates."""
        columns, numbers, around = self.columns(points), self.region.numbers, {}
        for name, (low, high) in numbers.items():
            x, step = columns[name], STEP * (high - low)
            around[name] = np.maximum(x - step, low), np.minimum(x + step, high)
        count, thetas = len(self.over.weights), self.draws and self.draws[0]
        thetas = None if thetas is None else np.tile(thetas, (count, 1))
        found = slopes(self.surface, self.offset, columns, around, thetas)
        if count > 1:
            found = (found.reshape(len(found), count, -1) * self.shares(self._each(points))).sum(
                axis=1
            )
        return found * np.array([high - low for low, high in numbers.values()])[:, None]

    def with_draws(self, thetas: Floats, intercepts: Floats) -> "Response":
        """The same, in which each point follows its own function."""
        surface = replace(self.surface, limits=UNLIMITED)
        return replace(self, surface=surface, draws=(thetas, intercepts))

    def _each(self, points: Floats) -> Floats:
        surface, rows = self.surface, self.rows(points)
        if self.draws is None:
            return surface.linear_predictor(rows)
        (thetas, intercepts), columns = self.draws, surface.design.columns(rows, surface.terms)
        in_turns = columns.reshape(len(columns), len(rows) // len(thetas), len(thetas))
        return (
            (np.einsum("jtd,dj->td", in_turns, thetas) + intercepts).ravel()
            + rows.offset
            - surface.against(rows.variables)
        )


def offset_within(encoding: Encoding, region: Box) -> Source | None:
    """The offset, if a region sets all its columns."""
    offset, known = encoding.offset, {*region.spans, *region.held}
    return offset if offset and known.issuperset(offset.expression.columns) else None


def _combinations(names: Sequence[str], spans: Spans, domain: Domain | None) -> Combinations:
    """Each column follows its observed values, as in a sensitivity analysis."""
    known = domain.marginals if domain else {}
    rules = [
        known[name].coarser(8)[0]
        if name in known
        else Marginal(as_column([spans[name].typical], spans[name]), np.ones(1))
        for name in names
    ]
    if names and not domain:
        raise DataError(
            "average needs the columns' values, which this model's release did not keep."
        )
    if (count := math.prod(len(rule.weights) for rule in rules)) > _MOST_AVERAGED:
        raise ArgumentError(
            f"average has {count:,} combinations of values, and the limit is {_MOST_AVERAGED}. "
            "Fix some of those columns."
        )
    places = np.indices([len(rule.weights) for rule in rules]).reshape(len(rules), count)
    pairs = list(zip(rules, places, strict=True))
    weights = np.prod([np.ones(count), *(rule.weights[own] for rule, own in pairs)], axis=0)
    return Combinations(dict(zip(names, (r.values[own] for r, own in pairs), strict=True)), weights)
