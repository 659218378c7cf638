"""The table's own columns on the fitted rows, which questions about the inputs need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.reading import Reading
from hierlasso.data.sources import Source

MOST_ENTRIES, LEAST_ROWS = 2_000_000, 5000  # Beyond both, a random part of the rows is kept.


@dataclass(frozen=True)
class Observed:
    """Some of the fitted rows, before any expression is evaluated."""

    columns: dict[str, Any]  # Numbers as an array, and anything else as labels or times.
    weights: Floats
    places: Ints  # Among the fitted rows.

    @classmethod
    def of(
        cls, sources: Sequence[Source], reading: Reading, weights: Floats, share: float = 1.0
    ) -> "Observed":
        """Keep what the sources read. A part of a table gets its ``share`` of the room."""
        columns = columns_of(reading, sources)
        n = len(weights)
        most = int(share * max(MOST_ENTRIES // max(len(columns), 1), LEAST_ROWS)) + 1
        places = np.arange(n) if n <= most else np.sort(random_places(n, most, 0))
        kept = {name: column[places] for name, column in columns.items()}
        return cls(kept, weights[places] * (n / len(places)), places)

    @classmethod
    def join(cls, parts: Sequence["Observed"]) -> "Observed":
        """The observations of a table's parts. Their places mean nothing."""
        columns = {}
        for name, first in parts[0].columns.items():
            own = [part.columns[name] for part in parts]
            if isinstance(first, np.ndarray):
                columns[name] = np.concatenate(own)
            elif isinstance(first, pd.Categorical):
                columns[name] = pd.Categorical(np.concatenate([np.asarray(c) for c in own]))
            else:
                columns[name] = pd.concat([pd.Series(times) for times in own]).array
        weights = np.concatenate([part.weights for part in parts])
        return cls(columns, weights, np.arange(len(weights)))


def columns_of(reading: Reading, sources: Sequence[Source]) -> dict[str, Any]:
    """The clean columns that some sources read. One that any takes as labels is given so."""
    columns: dict[str, Any] = {}
    for source in sources:
        read = zip(source.expression.columns, reading.columns[source.name], strict=True)
        for name, column in read:
            if name not in columns or isinstance(column, pd.Categorical):
                columns[name] = column
    return columns


def random_places(n: int, size: int, seed: int) -> Ints:
    """At most ``size`` of n places, in random order."""
    return np.random.default_rng(seed).choice(n, min(size, n), replace=False)
