"""The fitted function on a box of the data's columns, with its gradient."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats
from hierlasso.data.rows import Rows
from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError
from hierlasso.surface.derivatives import STEP, derived_columns, inputs_at, slopes
from hierlasso.surface.identities import Identities
from hierlasso.surface.inputs import as_column, by_name, read_interval, read_levels, read_value
from hierlasso.surface.surface import Surface


class Box:
    """The linear predictor as a function of *points*, which are columns of a matrix.

    A point has a coordinate from 0 to 1 for each free column. The numbers come first. The values
    of a discrete column share its interval equally.

    Attributes
    ----------
    numbers, factors : dict
        The free columns, with their bounds or their values.
    held : dict
        The value of each other column. Those in ``idle`` have no effect, and were not fixed.
    section : Section
        Where the numbers obey the data's identities.
    thetas : ndarray or None
        If set, the points take these rows of coefficients in turn.
    """

    def __init__(self, surface: Surface, bounds: Any, fixed: Any, identities: Identities) -> None:
        self.surface, self.identities, encoding = surface, identities, surface.encoding
        spans, known, offset = encoding.spans, encoding.settings, encoding.offset
        extra = offset.expression.columns if offset else ()
        bounds, fixed = by_name(bounds, spans, "bounds"), by_name(fixed, known, "fixed")
        if both := sorted(bounds.keys() & fixed.keys()):
            raise ArgumentError(f"{both[0]!r} is in both bounds and fixed. Keep it in one.")
        self.held = {name: read_value(value, known[name], name) for name, value in fixed.items()}
        self.offset = offset if all(name in spans or name in fixed for name in extra) else None
        used = {*surface.columns(), *(extra if self.offset else ()), *identities.columns}
        self.idle = [name for name in spans if name not in used and name not in fixed]
        self.numbers: dict[str, tuple[float, float]] = {}
        self.factors: dict[str, list[Any]] = {}
        for name in (name for name in spans if name not in fixed):
            self._add(name, spans[name], bounds.get(name))
        self.size = len(self.numbers) + len(self.factors)
        self.derived = derived_columns(surface, self.offset)
        self.thetas: Floats | None = None
        self.section = identities.within(self.numbers, self.held)
        if not self.section.holds(self.centre()[: len(self.numbers), None]).all():
            raise ArgumentError(
                f"Every row of the data has {identities.spell()}, so the model says nothing of "
                "points that do not. No point within bounds and fixed does: widen them."
            )

    def _add(self, name: str, span: Span, given: Any) -> None:
        # A range makes a number of a column of 0 and 1, and so does a place in an identity.
        is_range = not span.is_boolean and isinstance(given, tuple | list) and len(given) == 2
        is_number = span.levels is None and (is_range or name in self.identities.columns)
        if span.options is not None and not is_number:
            levels = span.options if given is None else read_levels(given, span, name)
            levels = sorted(levels, key=lambda level: level != span.typical)
            self.factors |= {} if name in self.idle else {name: levels}
            self.held |= {name: levels[0]} if name in self.idle else {}
        elif span.is_time:
            if given is not None:
                raise ArgumentError(f"{name!r} holds dates, so it can only be fixed.")
            self.held[name] = span.typical
        else:
            low, high = span[1:3] if given is None else read_interval(given, name, "bounds")
            if name in self.idle or low == high:
                self.held[name] = float(np.clip(span.typical, low, high))
            else:
                self.numbers[name] = low, high

    def nearest(self, points: Floats) -> Floats:
        """The nearest points that lie in the box, and obey the identities."""
        k = len(self.numbers)
        return np.vstack([self.section.nearest(points[:k]), points[k:].clip(0.0, 1.0)])

    def centre(self) -> Floats:
        """The point nearest to the columns' means and commonest levels."""
        spans = self.surface.encoding.spans
        own = [(spans[name].typical - a) / (b - a) for name, (a, b) in self.numbers.items()]
        return self.nearest(np.append(own, np.zeros(len(self.factors)))[:, None])[:, 0]

    def columns(self, points: Floats) -> dict[str, Any]:
        """The points in the data's units."""
        columns: dict[str, Any] = {}
        spans = self.surface.encoding.settings
        for (name, (low, high)), u in zip(self.numbers.items(), points, strict=False):
            columns[name] = (low * (1.0 - u) + high * u).clip(low, high)
        for (name, levels), u in zip(self.factors.items(), points[len(columns) :], strict=True):
            places = np.minimum((u * len(levels)).astype(int), len(levels) - 1)
            columns[name] = as_column(levels, spans[name])[places]
        first = np.zeros(points.shape[1], int)
        return columns | {n: as_column([v], spans[n])[first] for n, v in self.held.items()}

    def rows(self, points: Floats) -> Rows:
        """The points as the surface takes them."""
        inputs = inputs_at(self.surface, self.offset, self.columns(points))
        return Rows.of_variables(inputs[:-1], inputs[-1])

    def values(self, points: Floats) -> Floats:
        """The linear predictor. With `thetas` it has no intercept."""
        surface, rows = self.surface, self.rows(points)
        if self.thetas is None:
            return surface.linear_predictor(rows)
        columns = surface.design.columns(rows, surface.terms)
        in_turns = columns.reshape(len(columns), len(rows) // len(self.thetas), len(self.thetas))
        return np.einsum("jtd,dj->td", in_turns, self.thetas).ravel() + rows.offset

    def gradients(self, points: Floats) -> Floats:
        """The derivatives by the numbers' coordinates."""
        columns, around = self.columns(points), {}
        for name, (low, high) in self.numbers.items():
            x, step = columns[name], STEP * (high - low)
            around[name] = np.maximum(x - step, low), np.minimum(x + step, high)
        widths = np.array([high - low for low, high in self.numbers.values()])
        return slopes(self.surface, self.offset, columns, around, self.thetas) * widths[:, None]

    def with_draws(self, centre: Surface, thetas: Floats) -> "Box":
        """The same box, in which each point follows its own function."""
        other = copy.copy(self)
        other.surface, other.thetas = replace(centre, limits=UNLIMITED), thetas
        return other
