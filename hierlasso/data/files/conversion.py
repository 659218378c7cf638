"""Give each column of a file its type, by the rules for cells that any table has."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data import cells
from hierlasso.data.files.grid import Grid
from hierlasso.data.files.layout import Layout
from hierlasso.data.table import tidy_text
from hierlasso.errors import DataError

_TRUTHS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_NEGATIVE = re.compile(r"^\((.+)\)$|^(.+)-$")


def as_frame(grid: Grid, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on what was left out or left as text."""
    numbers, columns, notes = [line.number for line in layout.rows], [], []
    names: list[str] = []
    by_column = list(zip(*(line.cells for line in layout.rows), strict=True))
    marks = {mark for column in by_column for mark in cells.sure_marks(column[:1000])}
    for name, column in zip(layout.header.cells, by_column, strict=True):
        name, values = cells.label_key(name), pd.Series(column, numbers, object)
        if not name and _is_index(column):
            notes += ["skipped a column of row numbers"] * any(column)
            continue
        names.append(name or f"Unnamed: {len(names)}")
        if respelt := _respellings(values):
            values = values.map(lambda cell, own=respelt: own.get(cell, cell))
            old, new = next(iter(respelt.items()))
            notes.append(f"took {old!r} in column {names[-1]!r} as {new}, and its like")
        try:
            columns.append(_converted(values, names[-1], marks))
        except cells.DecimalMarkError as error:
            raise DataError(
                f"{grid.name} is ambiguous. {_fault(error, grid)}. Write numbers with one decimal "
                "mark, and none for thousands."
            ) from None
        except DataError as error:
            columns.append(_as_text(values))
            notes.append(f"left a column as text ({_fault(error, grid)})")
    frame = pd.DataFrame({i: column.reset_index(drop=True) for i, column in enumerate(columns)})
    return frame.set_axis(names, axis=1), notes


def _fault(error: DataError, grid: Grid) -> str:
    """What is wrong with a cell, without the advice, which is for a frame."""
    return str(error).partition(". ")[0].replace(" in row ", f" in {grid.unit} ", 1)


def _is_index(column: Sequence[Any]) -> bool:
    """Whether a column without a name is empty, or counts the rows."""
    texts = list(map(cells.label_key, column))
    return not any(texts) or any(texts == list(map(str, range(i, i + len(texts)))) for i in (0, 1))


def _respellings(values: pd.Series) -> dict[str, str]:
    """Numbers in full-width digits or with an accountant's minus, if others are plain."""
    found = {}
    for cell in values.unique():
        if isinstance(cell, str) and (cell[-1:] in ")-" or not cell.isascii()):
            plain = _NEGATIVE.sub(r"-\1\2", cell.translate(cells.NARROW))
            if cells.is_number_like(plain) and not cells.is_number_like(cell):
                found[cell] = plain
    if not found:
        return {}
    others = [cell for cell in values[:1000] if cell not in found and not cells.is_gap(cell)]
    return found if others and all(map(cells.is_number_like, others)) else {}


def _converted(values: pd.Series, name: str, marks: set[str]) -> pd.Series:
    """``marks`` has the decimal marks that other cells of the file are sure to have."""
    sample = [cell for cell in values[:1000] if not cells.is_gap(cell)] or [
        c for c in values if not cells.is_gap(c)
    ]
    if sample and all(str(cell).lower() in _TRUTHS for cell in sample):
        truths = values.map(
            lambda cell: np.nan if cells.is_gap(cell) else _TRUTHS.get(str(cell).lower(), cell)
        )
        return truths.infer_objects()
    if 2 * sum(map(cells.is_number_like, sample)) < len(sample):
        return _as_text(values)
    own = cells.sure_marks(values.unique())
    style = next(iter(own or marks)) if len(own or marks) == 1 else cells.detect_style(values, name)
    if style == cells.COMMA and not own:  # Then 1.5 is still one and a half.
        style = (
            cells.POINT
            if any(isinstance(c, str) and not cells.fits(c, style) for c in sample)
            else style
        )
    numbers = cells.read_column(values, name, style)
    is_whole = not any(
        isinstance(c, float) or (isinstance(c, str) and re.search("[.,eE]", c)) for c in sample
    )
    is_whole = is_whole and bool((np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all())
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)


def _as_text(values: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(values)
    tidy = [
        np.nan if cells.is_gap(c, True) else tidy_text(c) if isinstance(c, str) else c
        for c in distinct
    ]
    return pd.Series([tidy[code] for code in codes])
