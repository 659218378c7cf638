"""What goes into an expression, and what comes out of it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Floats, has_gap, spread
from hierlasso.data import cells
from hierlasso.errors import listing


class Numbers(NamedTuple):
    """A numeric value: one column, or several such as a spline basis."""

    columns: Sequence[Floats]
    parts: Sequence[str] = ("",)

    def take(self, rows: Bools) -> "Numbers":
        """The value on some rows."""
        return self._replace(columns=[column[rows] for column in self.columns])

    def as_matrix(self) -> Any:
        """A row for each column."""
        return np.array(self.columns)


class Labels(NamedTuple):
    """A categorical value, with what ``C`` was told about it."""

    data: Any
    contrasts: Any = None
    levels: Any = None

    def take(self, rows: Bools) -> "Labels":
        """The value on some rows."""
        return self._replace(data=self.data[rows])

    def as_matrix(self) -> Any:
        """One row of labels."""
        return np.asarray(self.data, object)[None]


def as_text(column: pd.Categorical, order: Sequence[str] | None) -> pd.Series:
    """Labels as plain values. With an ``order``, that is how they compare."""
    if order is None:
        return pd.Series(np.asarray(column), copy=True)
    rank = {label: i for i, label in enumerate(order)}

    def compare(name: str) -> Callable[[str, object], bool]:
        def method(one: str, other: object) -> bool:
            if unknown := [label for label in (one, other) if label not in rank]:
                raise ValueError(f"{unknown[0]!r} is not among the levels {listing(order)}")
            return bool(getattr(rank[one], name)(rank[str(other)]))

        return method

    ranked = type(
        "Level", (str,), {n: compare(n) for n in ("__lt__", "__le__", "__gt__", "__ge__")}
    )
    labels = np.array([*map(ranked, column.categories), np.nan], object)
    return pd.Series(labels[column.codes], dtype=object)


def learning_from(used: Bools, transform: Any) -> Any:
    """A transform such as ``center``, made to learn from the used rows alone."""

    @functools.wraps(transform)
    def on_rows(data: Any, *args: Any, **kwargs: Any) -> Any:
        def apply(rows: Bools) -> Any:
            value = _unwrapped(transform(data[rows], *args, **kwargs))
            if isinstance(value, Mapping):
                return {key: spread(np.asarray(part), rows) for key, part in value.items()}
            filled = spread(np.asarray(value), rows)
            return pd.Series(filled) if filled.ndim == 1 else filled

        present = ~has_gap(data)
        value = apply(used & present)
        try:  # A lag may read the other rows too.
            return value if used[present].all() else apply(present)
        except ValueError:  # They lie outside a spline's knots.
            return value

    return on_rows


def interpret(value: Any, name: str, index: pd.Index) -> Numbers | Labels:
    """What some code returned, as numbers or labels."""
    value = _unwrapped(value)
    if isinstance(value, Labels):
        return value._replace(data=_labels(_as_series(value.data, index), name))
    if not isinstance(value, Mapping | pd.DataFrame) and np.ndim(value) == 2:
        value = dict(enumerate(np.transpose(value)))
    if isinstance(value, Mapping | pd.DataFrame):
        columns = [_as_series(value[key], index).to_numpy(np.float64) for key in value]
        return Numbers(columns, [f"[{key}]" for key in value])
    series = _as_series(value, index)
    style = cells.detect_style(series, name)
    if style == cells.DATES:
        cells.refuse_dates(name)
    if style == cells.LABELS:
        return Labels(_labels(series, name))
    return Numbers([cells.read_column(series, name, style)])


def _labels(series: pd.Series, name: str) -> pd.Categorical:
    # The columns were cleaned on the way in, so any word that comes out is meant.
    return cells.read_column(series, name, cells.LABELS, cells.gap_words(series.unique()))


def _unwrapped(value: Any) -> Any:
    return getattr(value, "__wrapped__", value)  # formulaic's transforms return proxies.


def _as_series(value: Any, index: pd.Index) -> pd.Series:
    value = _unwrapped(value)
    if np.shape(value) != (len(index),):
        raise ValueError("it does not give one value per row")
    return pd.Series(value.array if isinstance(value, pd.Series) else value, index)
