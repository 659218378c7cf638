"""Any kind of table as named pandas columns, and the faults of a table's layout."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.errors import ArgumentError, DataError, listing, nearest, warn

# What pandas and polars call a column whose header cell is empty.
UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|__UNNAMED__\d+|")
_INVISIBLE = re.compile("[\ufeff\u200b\x00]|^ï»¿|\x1b\\[[\\d;]*m")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average|avg):?", re.IGNORECASE)


def tidy_text(text: str) -> str:
    """Text without stray spaces or invisible marks, and with one spelling of each accent."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


class Table:
    """A pandas or polars frame, an Arrow table, a mapping of columns, or a list of rows.

    Attributes
    ----------
    frame : DataFrame
        The table as pandas holds it.
    names : list of str
        The columns' tidied names, without those that have neither a name nor any value.
    index : Index
        The rows' labels.
    """

    def __init__(self, data: Any, argument: str = "data") -> None:
        self.frame = _as_frame(data, argument)
        self._argument = argument
        self._extra: dict[str, pd.Series] = {}
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self.frame.columns.tolist()):
            name = tidy_text(str(name))
            if not UNNAMED.fullmatch(name) or self._at(place).notna().any():
                self._places.setdefault(name, []).append(place)
        self.names = list(self._places)
        self.index = self.frame.index

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return name in self._extra or tidy_text(name) in self._places

    def column(self, name: str) -> pd.Series:
        """The column with this name."""
        if name in self._extra:
            return self._extra[name]
        self.require(name)
        place, *others = self._places[tidy_text(name)]
        if others:
            raise DataError(f"{self._argument} has several columns named {name!r}. Rename them.")
        return self._at(place)

    def require(self, name: str) -> None:
        """Explain that there is no such column, if there is none."""
        if name in self:
            return
        hint = nearest(name, self.names) or f" Its columns are {listing(self.names)}."
        if any(name in re.split(r'[\s"]*[;,|\s][\s"]*', known) for known in self.names[:3]):
            hint += " If the columns ran together, read the file again with the right sep=."
        elif any(map(UNNAMED.fullmatch, self.names)) or len(self.names) == 1:
            hint += " If the names are not in the first row, read the file again with skiprows=."
        raise DataError(f"{self._argument} has no column {name!r}.{hint}")

    def attach(self, name: str, values: Any) -> None:
        """Add an argument's values, one per row or one for all, as a column."""
        if isinstance(values, pd.Series) and not values.index.equals(self.index):
            same_rows = values.index.is_unique and self.index.isin(values.index).all()
            values = values.reindex(self.index) if same_rows and self.index.is_unique else values
        cells = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
        cells = np.repeat(cells, len(self)) if cells.ndim == 0 else cells
        if cells.shape not in ((len(self),), (len(self), 1)):
            raise ArgumentError(
                f"{name.rstrip('=')} must be a column name or have one value for each of the "
                f"{len(self):,} rows; its shape is {cells.shape}."
            )
        self._extra[name] = pd.Series(cells.ravel(), self.index).infer_objects()

    def check_layout(self) -> None:
        """Catch what a spreadsheet adds below the data, and columns that slipped sideways."""
        if len(self) < 3:
            return
        first = self._at(0)
        for cells in (first, self.index):
            if cells.dtype.kind != "O" or isinstance(cells, pd.MultiIndex):
                continue
            for back, cell in enumerate(reversed(cells.array[-3:].tolist()), 1):
                is_total = isinstance(cell, str) and _TOTAL.fullmatch(cell.strip())
                if is_total and (cells == cell).sum() == 1:
                    self.refuse_total(self.index[-back], f"is labelled {cell!r}")
        odd_index = self.index.name is None and not isinstance(self.index, pd.RangeIndex)
        if odd_index and self.index.dtype.kind in "fO" and self._at(-1).isna().all():
            warn(
                f"The last column, {self.frame.columns[-1]!r}, is empty and the index holds "
                "values. If the file's rows end in a delimiter, the columns are shifted by one: "
                "read it again with index_col=False."
            )

    def refuse_total(self, row: object, reason: str) -> None:
        """Refuse a row that sums up the others."""
        raise DataError(
            f"Row {row} of {self._argument} {reason}, so it seems to sum up the others. "
            "Remove it or, if it is an observation, move it up from the end."
        )

    def _at(self, place: int) -> pd.Series:
        columns = self.frame.columns
        return self.frame[columns[place]] if columns.is_unique else self.frame.iloc[:, place]


def _as_frame(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        if data.columns.nlevels > 1:
            raise DataError(f"{argument} has several rows of column names. Flatten them to one.")
        return data
    if isinstance(data, pd.Series):  # One row.
        return pd.DataFrame([data.to_dict()], index=[0 if data.name is None else data.name])
    if hasattr(data, "to_delayed"):
        raise DataError(
            f"{argument} must be in memory: pass its .compute(). To predict for a Dask DataFrame, "
            "use frame.map_partitions(results.predict, meta=(None, float))."
        )
    if hasattr(data, "get_columns"):
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    elif hasattr(data, "column_names") and hasattr(data, "to_pandas"):
        return data.to_pandas()
    is_records = isinstance(data, list) and data and isinstance(data[0], Mapping)
    is_structured = isinstance(data, np.ndarray) and data.dtype.names
    if not (isinstance(data, Mapping) or is_records or is_structured):
        raise DataError(
            f"{argument} must be a table with named columns, such as a pandas or polars DataFrame "
            f"or a dict of arrays, not a {type(data).__name__}."
        )
    if isinstance(data, Mapping):
        data = [dict(data)] if all(map(pd.api.types.is_scalar, data.values())) else dict(data)
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{argument} needs flat columns of equal length: {error}.") from None


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    if kind == "Categorical":
        return pd.Categorical(column.to_list())
    return column.to_list() if column.dtype.is_nested() else column.to_numpy()
