"""`read_table`: a frame from a file."""

import gzip
import io
import os
import zlib
from typing import Any

import pandas as pd

from hierlasso.atomic import as_path
from hierlasso.data.files.conversion import as_frame
from hierlasso.data.files.grid import MOST_BYTES, Grid, check_size
from hierlasso.data.files.layout import Layout, find_layout
from hierlasso.data.files.text import read_text
from hierlasso.data.files.workbook import read_sheets
from hierlasso.errors import ArgumentError, DataError, listing, warn

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(path: "str | os.PathLike[str]", sheet: str | int | None = None) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Excel or Parquet file, as people really save them.

    It finds the encoding, the separator, the decimal mark and the header. Titles, notes, a row of
    units and empty rows and columns are passed over.

    Parameters
    ----------
    path : str or path
        The file, of at most 200 MB, also when unpacked. Its content says what kind it is.
    sheet : str or int, optional
        The name of a workbook's sheet, or its place from 0. The default is the one with a table.

    Returns
    -------
    DataFrame
        A warning says what was skipped, and so does its ``attrs["notes"]``.

    Raises
    ------
    DataError
        If the file is damaged, too large or ambiguous. It names the line or the cell.
    """
    content, name = _content(path), os.fspath(path)
    if content.startswith(b"PK\x03\x04"):
        grid, layout = _only_table(name, read_sheets(name, content, sheet))
    elif content.startswith(_OLD_EXCEL):
        raise DataError(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    elif sheet is not None:
        raise ArgumentError(f"{name} is not a workbook, so it has no sheet {sheet!r}.")
    elif content.startswith(b"PAR1"):
        return _from_parquet(name, content)
    else:
        layout = find_layout(grid := read_text(name, content))
    frame, more = as_frame(grid, layout)
    frame.attrs["notes"] = notes = [*grid.notes, *layout.notes, *more]
    if notes:
        warn(f"Reading {grid.name}: {'; '.join(notes)}.")
    return frame


def is_path(given: Any) -> bool:
    """Whether something names a file."""
    return isinstance(given, str | os.PathLike)


def opened(given: Any) -> Any:
    """The table in a file, if one is named, and otherwise what was given."""
    if isinstance(given, str) and not os.path.exists(os.path.expanduser(given)):
        raise DataError(
            f"Expected a table or the name of its file, but there is no file {given[:200]!r}."
        )
    return read_table(given) if is_path(given) else given


def _content(path: Any) -> bytes:
    with open(as_path(path), "rb") as file:
        name = os.fspath(path)
        check_size(name, os.fstat(file.fileno()).st_size)
        content = file.read(MOST_BYTES + 1)  # A pipe has no size.
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{name} is cut short or damaged: {error}.") from None
    check_size(name, len(content))
    return content


def _only_table(name: str, grids: list[Grid]) -> tuple[Grid, Layout]:
    """That among the sheets, some of which may hold notes or nothing."""
    found, errors = [], []
    for grid in [grid for grid in grids if grid.lines] or grids:
        try:
            found.append((grid, find_layout(grid)))
        except DataError as error:
            errors.append((len(grid.lines), error))
    tables = [(grid, own) for grid, own in found if own.has_numbers and len(own.rows) > 1] or found
    longest, failure = max(
        errors, key=lambda pair: pair[0], default=(0, DataError(f"{name} has no sheet."))
    )
    if not tables or longest > max(len(grid.lines) for grid, _ in tables):
        raise failure
    if len(tables) > 1:
        sheets = listing([grid.name.removesuffix(f" of {name}") for grid, _ in tables])
        raise DataError(f"{name} has several tables: {sheets}. Name the sheet to read.")
    return tables[0]


def _from_parquet(name: str, content: bytes) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ImportError(
            "Parquet files need pyarrow: install hierlasso's 'parquet' extra."
        ) from None
    try:
        about = (file := parquet.ParquetFile(io.BytesIO(content))).metadata
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(name, size, about.num_rows * about.num_columns)
        return file.read(use_pandas_metadata=True).to_pandas()
    except (ArrowException, OSError) as error:
        raise DataError(f"{name} is cut short or damaged: {error}.") from None
