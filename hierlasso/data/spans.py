"""The values that each of the table's own columns takes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data import cells
from hierlasso.data.predictors import observed_levels
from hierlasso.data.reading import Reading
from hierlasso.data.sources import Source
from hierlasso.data.values import Labels


class Span(NamedTuple):
    """The values of a column that a plot should cover, and one to hold it at otherwise."""

    typical: Any
    low: float = np.nan
    high: float = np.nan
    levels: list[Any] | None = None  # Of a factor.
    choices: list[Any] | None = None  # Of a number with nothing between: booleans, or 0 and 1.

    @classmethod
    def of(cls, column: Any, counts: Floats | None, is_boolean: bool = False) -> "Span":
        """The span of a clean column, each of whose rows may count several times."""
        if (is_gap := pd.isna(column)).any():
            column, counts = column[~is_gap], None if counts is None else counts[~is_gap]
        if not len(column):
            return cls(np.nan)
        if isinstance(column, pd.Categorical):
            commonest = column.categories[np.bincount(column.codes, counts).argmax()]
            return cls(commonest, levels=observed_levels(Labels(column)))
        if not isinstance(column, np.ndarray):
            return cls(column[len(column) // 2])
        mean = float(np.average(column, weights=counts))
        low, high = float(column.min()), float(column.max())
        if is_boolean or ((low, high) == (0, 1) and np.isin(column, (0, 1)).all()):
            choices = [False, True] if is_boolean else [0.0, 1.0]
            return cls(float(mean > 0.5), low, high, choices=choices)
        return cls(mean, low, high)

    @property
    def is_boolean(self) -> bool:
        """Whether the column held True and False."""
        return self.choices is not None and isinstance(self.choices[0], bool)

    @property
    def is_time(self) -> bool:
        """Whether the column held dates or the like, which have no range here."""
        return self.levels is None and bool(np.isnan(self.low))

    @property
    def options(self) -> list[Any] | None:
        """All the values of a discrete column."""
        return self.choices if self.levels is None else self.levels


def learn_spans(
    sources: Sequence[Source], reading: Reading, counts: Floats | None
) -> dict[str, Span]:
    """The span of each column that the sources read. One that any takes as labels is a factor."""
    spans: dict[str, Span] = {}
    for source in sources:
        read = source.expression.columns, source.styles, reading.columns[source.name]
        for name, style, column in zip(*read, strict=True):
            if name not in spans or style == cells.LABELS:
                spans[name] = Span.of(column, counts, style == cells.BOOLEANS)
    return spans
