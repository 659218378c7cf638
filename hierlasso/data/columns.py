"""The columns of any kind of table, each converted to pandas when it is first needed."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.errors import DataError


class Columns(NamedTuple):
    """A table's header, its rows' labels, and a function from a place to that column."""

    header: list[Any]
    labels: pd.Index
    at: Callable[[int], pd.Series]


def open_columns(data: Any, argument: str) -> Columns:
    """The columns of a pandas or polars frame, an Arrow table, a mapping, or a list of rows."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        if hasattr(data, "get_columns"):
            read = cache(lambda place: pd.Series(_from_polars(data.to_series(place))))
            return Columns(data.columns, pd.RangeIndex(len(data)), read)
        if hasattr(data, "column_names") and hasattr(data, "to_pandas"):
            return _from_arrow(data)
    frame = _as_frame(data, argument)
    header, is_unique = frame.columns.tolist(), frame.columns.is_unique

    @cache
    def at(place: int) -> pd.Series:
        return with_categories(frame[header[place]] if is_unique else frame.iloc[:, place])

    return Columns(header, frame.index, at)


def with_categories(column: pd.Series) -> pd.Series:
    """The column, as a Categorical if it is a dictionary of Arrow's."""
    if not hasattr(getattr(column.dtype, "pyarrow_dtype", None), "index_type"):
        return column
    return column.array.__arrow_array__().to_pandas().set_axis(column.index)


def _from_arrow(table: Any) -> Columns:
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [place for place, name in enumerate(table.column_names) if name in stored]
    places = [place for place in range(table.num_columns) if place not in index]
    labels = table.select(index).to_pandas().index if stored else pd.RangeIndex(table.num_rows)
    labels = labels if len(labels) == table.num_rows else pd.RangeIndex(table.num_rows)
    read = cache(lambda place: table.column(places[place]).to_pandas().set_axis(labels))
    return Columns([table.column_names[place] for place in places], labels, read)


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
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if kind == "Categorical":
        return pd.Categorical(column.to_list())
    is_foreign = column.dtype.is_nested() or kind.endswith("Int128")  # numpy has no such type.
    return column.to_list() if is_foreign else column.to_numpy()
