"""The fitted function on a box of the data's columns, with its gradient."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.reading import single_column
from hierlasso.data.rows import Rows
from hierlasso.data.spans import Span
from hierlasso.data.table import Table
from hierlasso.errors import ArgumentError
from hierlasso.surface.identities import Identities
from hierlasso.surface.inputs import as_column, by_column, read_interval, read_levels, read_value
from hierlasso.surface.surface import Surface

_STEP = 1e-6  # Of a difference quotient, as a share of the box.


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
    """

    def __init__(self, surface: Surface, bounds: Any, fixed: Any, identities: Identities) -> None:
        self.surface, self.identities, encoding = surface, identities, surface.encoding
        spans, known, offset = encoding.spans, encoding.settings, encoding.offset
        extra = offset.expression.columns if offset else ()
        bounds, fixed = by_column(bounds, spans, "bounds"), by_column(fixed, known, "fixed")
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
        self._atoms, self._places = surface.design.atoms_of(surface.terms)
        derived = [p.source for p in surface.predictors if not p.source.expression.is_column]
        derived += [self.offset] if self.offset else []
        self.derived = {name for source in derived for name in source.expression.columns}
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

    def values(self, points: Floats) -> Floats:
        """The linear predictor."""
        inputs = self._inputs(self.columns(points))
        return self.surface.linear_predictor(Rows.of_variables(inputs[:-1], inputs[-1]))

    def gradients(self, points: Floats) -> Floats:
        """The derivatives by the numbers' coordinates.

        The polynomial's are exact. Those of an expression such as ``log(x)`` are quotients.
        """
        inputs, names = self._inputs(self.columns(points)), self.surface.encoding.names
        by_input = np.vstack([self._by_variable(inputs[:-1]), np.ones(points.shape[1])])
        plain = {
            p.source.expression.columns[0]: names.index(p.names[0])
            for p in self.surface.predictors
            if p.source.expression.is_column
        }
        out = np.empty((len(self.numbers), points.shape[1]))
        for i, (name, (low, high)) in enumerate(self.numbers.items()):
            if name not in self.derived:
                out[i] = by_input[plain[name]] * (high - low) if name in plain else 0.0
                continue
            below, above = points.copy(), points.copy()
            below[i], above[i] = (points[i] - _STEP).clip(0.0), (points[i] + _STEP).clip(max=1.0)
            change = self._inputs(self.columns(above)) - self._inputs(self.columns(below))
            out[i] = (by_input * change).sum(axis=0) / (above[i] - below[i])
        return out

    def _by_variable(self, variables: Floats) -> Floats:
        surface, design, places = self.surface, self.surface.design, self._places
        atoms = design.atom_values(variables, self._atoms)
        before = [(surface.theta / design.term_scale[surface.terms])[:, None]]
        for column in places.T[:-1]:
            before.append(before[-1] * atoms[column])
        by_atom, after = np.zeros(atoms.shape), np.ones((len(places), variables.shape[1]))
        for column, left in zip(places.T[::-1], before[::-1], strict=True):
            by_atom += (np.arange(len(atoms))[:, None] == column) @ (left * after)
            after *= atoms[column]
        out, rows = np.zeros(variables.shape), design.source[design.atoms.symbol[self._atoms]]
        np.add.at(out, rows, by_atom[:-1] * design.atom_slopes(variables, self._atoms))
        return out

    def _inputs(self, columns: Mapping[str, Any]) -> Floats:
        """The variables, and last the offset."""
        variables = self.surface.variables_at(columns)
        offset = np.zeros(variables.shape[1])
        if source := self.offset:
            table = Table(pd.DataFrame(columns))
            value = source.evaluate(source.read(table), table.index, np.ones(len(table), bool))
            offset = single_column(source, value)
        return np.vstack([variables, offset])
