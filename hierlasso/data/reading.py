"""Evaluate a formula's expressions on a table, and find the rows that can be used."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Floats
from hierlasso.data.sources import Source
from hierlasso.data.table import Table
from hierlasso.data.values import Labels, Numbers
from hierlasso.errors import DataError

Limits = Mapping[str, tuple[float, float]]  # By column.


class Reading:
    """The values of some expressions on those rows of a table that can be used.

    Attributes
    ----------
    used : ndarray of bool
        Per row of the table, whether it has nothing missing and a positive weight.
    index : Index
        The labels of the used rows.
    columns, values : dict
        By the name of each source, its cleaned columns and its value.
    """

    def __init__(
        self,
        table: Table,
        sources: Sequence[Source],
        weights: Source | None,
        missing: str,
        limits: Mapping[str, Limits] | None = None,  # By the name of a source.
    ) -> None:
        by_name = {source.name: source for source in (*sources, weights) if source}
        whole = {name: source.read(table) for name, source in by_name.items()}
        for name, own in (limits or {}).items():
            pairs = zip(by_name[name].expression.columns, whole[name], strict=True)
            whole[name] = [_hold(values, own.get(column)) for column, values in pairs]
        self.used: Bools = np.ones(len(table), bool)
        self.gaps: dict[str, int] = {}
        for name, source in by_name.items() if len(table) else ():
            for place, gaps in source.gaps(whole[name], table.index):
                self._drop_missing(place, gaps, table.index, missing)
        self.n_missing = len(table) - int(self.used.sum())
        if weights and self.used.any():
            value = weights.evaluate(whole[weights.name], table.index, self.used)
            sizes = single_column(weights, value)
            check_rows(sizes >= 0.0, sizes, table.index[self.used], "weights must not be negative")
            self.used[self.used] = sizes > 0.0
        rows = slice(None) if self.used.all() else self.used
        self.index = table.index[rows]
        self.columns = {name: [c[rows] for c in columns] for name, columns in whole.items()}
        self.values = {
            name: source.evaluate(whole[name], table.index, self.used)
            for name, source in by_name.items()
            if len(self.index)
        }

    def _drop_missing(self, place: str, gaps: Bools, index: pd.Index, missing: str) -> None:
        if not gaps.any():
            return
        if missing == "raise":
            raise DataError(
                f"{place.replace('column', 'Column', 1)} is missing in row "
                f"{index[np.argmax(gaps)]}. Fill it in, or pass missing='drop'."
            )
        self.gaps[place] = int(gaps.sum())
        self.used &= ~gaps


def _hold(values: Any, limits: tuple[float, float] | None) -> Any:
    if limits is None or np.isnan(limits[0]) or not isinstance(values, np.ndarray):
        return values
    return np.where(np.isinf(values), values, values.clip(*limits))  # Infinity stays an error.


def single_column(source: Source, value: Numbers | Labels) -> Floats:
    """The value of a response, weight or offset, which must be one column of numbers."""
    if isinstance(value, Labels):
        raise DataError(
            f"{source.name} must hold numbers, but has labels such as {value.data[0]!r}. "
            "A response with labels needs family='binomial' or 'multinomial'."
        )
    if len(value.columns) != 1:
        raise DataError(f"{source.name} must be one column, but has {len(value.columns)}.")
    return value.columns[0]


def check_rows(good: Bools, values: Floats, index: pd.Index, rule: str) -> None:
    """Refuse the first row that breaks a rule."""
    if not good.all():
        i = int(np.argmin(good))
        raise DataError(f"{rule}, but row {index[i]} has {values[i]:g}.")
