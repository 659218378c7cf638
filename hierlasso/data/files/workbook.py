"""The sheets of an Excel workbook, as grids."""

import bisect
import io
import re
import warnings
import zipfile
from typing import Any

from hierlasso.data.files.grid import Grid, Line, check_size
from hierlasso.errors import ArgumentError, DataError, HierLassoError, listing

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_COMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_sheets(name: str, content: bytes, sheet: str | int | None) -> list[Grid]:
    """The grid of one sheet, or else of each visible one."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(name, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _chosen(name, book.worksheets, sheet)
            return [_grid(f"sheet {own.title!r} of {name}", own, archive) for own in chosen]
    except HierLassoError:
        raise
    except Exception as error:  # A damaged file can raise anything.
        raise DataError(
            f"{name} is not a workbook that can be read: {error}. Save it as .xlsx or CSV."
        ) from None


def _chosen(name: str, sheets: list[Any], sheet: str | int | None) -> list[Any]:
    if sheet is None:
        return [own for own in sheets if own.sheet_state == "visible"]
    found = [own for place, own in enumerate(sheets) if sheet in (own.title, place)]
    if not found:
        raise ArgumentError(
            f"{name} has no sheet {sheet!r}. It has {listing([repr(s.title) for s in sheets])}."
        )
    return found


def _grid(name: str, sheet: Any, archive: zipfile.ZipFile) -> Grid:
    from openpyxl.utils import range_boundaries

    source = archive.read(sheet._worksheet_path)  # The streaming reader tells neither of these.
    if formula := _NEVER_COMPUTED.search(source):
        raise DataError(
            f"In {name}, the formula in cell {formula[1].decode()} has no value. Open the file in "
            f"a spreadsheet program, and save it again."
        )
    sheet.reset_dimensions()  # Programs often state them wrongly.
    rows: dict[int, list[Any]] = {}
    count = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(name, 0, count := count + len(row) + 1)
        cells = [
            "" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row
        ]
        rows |= {number: cells} if any(cell != "" for cell in cells) else {}
    numbers = list(rows)
    for reference in _MERGED.findall(source):  # A cell that spans rows holds for each of them.
        left, top, _, bottom = range_boundaries(reference.decode())
        value = rows.get(top, [])[left - 1 : left]
        for number in (
            numbers[bisect.bisect(numbers, top) : bisect.bisect(numbers, bottom)] if value else ()
        ):
            rows[number] += [""] * (left - len(rows[number]))
            rows[number][left - 1] = value[0]
    return Grid(name, [Line(*item) for item in rows.items()], False)
