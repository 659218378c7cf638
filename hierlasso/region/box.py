"""The columns that are free to move, with their bounds or their values, as a unit box."""

import itertools
from collections.abc import Collection, Mapping, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.cells import label_key
from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError
from hierlasso.region.values import (
    Spans,
    as_column,
    as_number,
    by_name,
    read_bounds,
    read_levels,
    read_names,
    read_value,
)


class Restrictions(NamedTuple):
    """The arguments that say where to search, as the user gave them."""

    bounds: Any = None
    fixed: Any = None
    constraints: Any = ()
    integers: Any = ()
    average: Any = ()


class Box:
    """*Points* are columns of a matrix, with a coordinate from 0 to 1 for each free column.

    The numbers come first. The values of a discrete column share its interval equally.

    Attributes
    ----------
    spans : dict
        Those of the formula's columns. ``settings`` has those of an offset too.
    numbers, factors : dict
        The free columns, with their bounds or their values.
    steps : dict
        For the coordinate of each whole number, how many steps of 1 its range has.
    held : dict
        The value of each other column. Those in ``idle`` have no effect, and were not fixed.
    averaged : list
        Columns that have no one value.
    """

    def __init__(
        self,
        spans: Spans,
        settings: Spans,
        given: Restrictions,
        used: Collection[str],
        tied: Collection[str],
    ) -> None:
        bounds, fixed = (
            by_name(given.bounds, spans, "bounds"),
            by_name(given.fixed, settings, "fixed"),
        )
        self.spans, self.settings, self._tied = spans, settings, tied
        self._integers = read_names(given.integers, spans, "integers")
        self.averaged = read_names(given.average, spans, "average")
        _check_apart(bounds=bounds, fixed=fixed, average=self.averaged)
        _check_apart(integers=self._integers, average=self.averaged)
        self.held = {name: read_value(value, settings[name], name) for name, value in fixed.items()}
        for name in self._integers:
            if spans[name].levels is not None or spans[name].is_time or self.held.get(name, 0) % 1:
                raise ArgumentError(
                    f"integers names {name!r}, which cannot be a whole number here."
                )
        free = [name for name in spans if name not in fixed and name not in self.averaged]
        self.idle = [name for name in free if name not in used]
        self.numbers: dict[str, tuple[float, float]] = {}
        self.factors: dict[str, list[Any]] = {}
        for name in free:
            self._add(name, spans[name], bounds.get(name))
        self.size = len(self.numbers) + len(self.factors)
        self.steps = {
            i: high - low
            for i, (name, (low, high)) in enumerate(self.numbers.items())
            if name in self._integers
        }

    def _add(self, name: str, span: Span, given: Any) -> None:
        if span.is_time:
            if given is not None:
                raise ArgumentError(f"{name!r} holds dates, so it can only be fixed.")
            self.held[name] = span.typical
        elif (levels := self._levels(name, span, given)) is not None:
            levels = sorted(levels, key=lambda level: level != span.typical)
            self.factors |= {} if name in self.idle else {name: levels}
            self.held |= {name: levels[0]} if name in self.idle else {}
        else:
            low, high = span[1:3] if given is None else read_bounds(given, span, name)
            typical = span.typical
            if name in self._integers:
                low, high, typical = _least_whole(low, high, name), np.floor(high), round(typical)
            if name in self.idle or low == high:
                self.held[name] = float(np.clip(typical, low, high))
            else:
                self.numbers[name] = float(low), float(high)

    def _levels(self, name: str, span: Span, given: Any) -> list[Any] | None:
        """The values of a column that is discrete here."""
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        if span.levels is None and not span.is_boolean:
            if (
                given is not None
                and not is_pair
                and isinstance(given, list | Set | range)
                and given
            ):
                return sorted({read_value(value, span, name) for value in given})
            if is_pair:  # A range makes a number of a column of 0 and 1.
                return None
        if span.options is None or (span.levels is None and name in self._tied):
            return None
        return span.options if given is None else read_levels(given, span, name)

    def columns(self, points: Floats) -> dict[str, Any]:
        """The points in the data's units."""
        columns: dict[str, Any] = {}
        for i, (name, (low, high)) in enumerate(self.numbers.items()):
            x = (low * (1.0 - points[i]) + high * points[i]).clip(low, high)
            if i in self.steps:  # A difference quotient may step off a whole number.
                x = np.where(np.abs(x - x.round()) < 1e-9 * self.steps[i], x.round() + 0.0, x)
            columns[name] = x
        for name, own in zip(self.factors, self.places(points), strict=True):
            columns[name] = self._listed[name][own]
        first = np.zeros(points.shape[1], int)
        return columns | {name: self._listed[name][first] for name in self.held}

    @cached_property
    def _listed(self) -> dict[str, Any]:
        """The values of each discrete or held column, as a clean column."""
        values = self.factors | {name: [value] for name, value in self.held.items()}
        return {name: as_column(own, self.settings[name]) for name, own in values.items()}

    def places(self, points: Floats) -> Ints:
        """Which of its values each discrete column has."""
        counts = np.array([len(levels) for levels in self.factors.values()], int)[:, None]
        return np.minimum((points[len(self.numbers) :] * counts).astype(int), counts - 1)

    def table(self, points: Floats) -> pd.DataFrame:
        """The points as users would type them, in the order of the data's columns."""
        columns, table = self.columns(points), {}
        for name in (name for name in {**self.spans, **columns} if name in columns):
            column, span = pd.Series(columns[name]), self.settings[name]
            if span.levels is not None:
                column = pd.Series(column.tolist())
            elif span.is_boolean and column.isin((0, 1)).all():
                column = column.astype(bool)
            table[name] = column.astype(int) if name in self._integers else column
        return pd.DataFrame(table, pd.RangeIndex(points.shape[1]))

    def locate(self, columns: Mapping[str, Any]) -> Floats:
        """Undo `columns`. A value outside the box is outside [0, 1], or NaN."""
        rows = [(np.asarray(columns[n], float) - a) / (b - a) for n, (a, b) in self.numbers.items()]
        for name, levels in self.factors.items():
            key: Any = as_number if self.spans[name].levels is None else label_key
            place = {key(level): (i + 0.5) / len(levels) for i, level in enumerate(levels)}
            rows.append(np.array([place.get(key(value), np.nan) for value in columns[name]]))
        return np.array(rows).reshape(self.size, len(next(iter(columns.values()), [0])))


def _check_apart(**arguments: Collection[str]) -> None:
    for first, second in itertools.combinations(arguments, 2):
        if both := sorted(set(arguments[first]) & set(arguments[second])):
            raise ArgumentError(f"{both[0]!r} is in both {first} and {second}. Keep it in one.")


def _least_whole(low: float, high: float, name: str) -> float:
    """The least whole number in a range."""
    if np.ceil(low) > high:
        raise ArgumentError(f"{name!r} has no whole number from {low:g} to {high:g}.")
    return float(np.ceil(low))
