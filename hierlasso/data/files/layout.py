"""Find the header and the rows of a table among the titles, units and notes around it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from hierlasso.data.cells import is_gap, is_number_like
from hierlasso.data.files.grid import Grid, Line, check_size
from hierlasso.errors import DataError, listing

_SAMPLE = 300  # Lines that show where the table is.
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,12}[%°/µμ²³^·Ω$€£‰].{0,12}|[-–—]|in .{1,10}|units?:?"
    r"|[pnumcdkMG]?(?:g|m|s|l|L|Pa|bar|mol|M|Hz|V|A|W|Wh|J|N|Nm|K|t|B)[23]?"
    r"|(?:sec|min|h|hr|hour|minute|second|day|week|month|year|yr|lb|oz|ft|inch|psi|rpm|pp[mb]"
    r"|cP|deg ?[CF]?|C|F|pct|percent|count|pc|USD|EUR|GBP|text|number|none)s?"
)


_SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|summe?|gesamt|mean|average|mittelwert|moyenne|median|min|max|minimum"
    r"|maximum|sd|st(?:d|andard)?\.? ?dev(?:iation)?)[.:]?",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """A table's header and rows, all of one width, and what was passed over."""

    header: Line
    rows: list[Line]
    notes: list[str]
    has_numbers: bool


def find_layout(grid: Grid) -> Layout:
    """The one table in a grid."""
    if not grid.lines:
        raise DataError(f"{grid.name} is empty.")
    sample = grid.lines[:_SAMPLE]
    body = sample[len(sample) // 2 :]
    counts = Counter(i for line in body for i, cell in enumerate(line.cells) if cell != "")
    used = [i for i, count in counts.items() if 3 * count > max(counts.values())]
    numeric = [
        i for i in used if 2 * sum(is_number_like(c) for c in _at(body, i)) >= len(_at(body, i)) > 0
    ]
    place = _header_place(grid, sample, used, numeric)
    header, rows, notes = grid.lines[place], grid.lines[place + 1 :], []
    if place:
        notes.append(f"skipped what is above the header in {grid.where(header.number)}")
    if rows and _is_text(rows[0], numeric) and rows[0].cells != header.cells:
        if not _are_units(rows[0], numeric):
            raise DataError(
                f"In {grid.name}, {grid.where(header.number)} and {grid.where(rows[0].number)} "
                f"both look like names of columns. Keep one row of names, and put any units in "
                f"brackets."
            )
        notes.append(f"skipped the units in {grid.where(rows.pop(0).number)}")
    if repeats := [line.number for line in rows if line.cells == header.cells]:
        notes.append(f"skipped the header again in {listing([grid.where(n) for n in repeats], 3)}")
        rows = [line for line in rows if line.cells != header.cells]
    rows = _without_notes(grid, header, rows, numeric, notes)
    if not rows:
        raise DataError(f"{grid.name} has no rows below its header in {grid.where(header.number)}.")
    return Layout(*_aligned(grid, header, rows, notes), notes, bool(numeric))


def _at(lines: Sequence[Line], i: int) -> list[Any]:
    """The values that some lines have in one column."""
    return [line.cells[i] for line in lines if i < len(line.cells) and not is_gap(line.cells[i])]


def _is_text(line: Line, numeric: Sequence[int]) -> bool:
    """Whether a line has text, and no number, where numbers belong."""
    cells = [cell for i in numeric for cell in _at([line], i)]
    return 2 * len(cells) >= len(numeric) > 0 and not any(map(is_number_like, cells))


def _are_units(line: Line, numeric: Sequence[int]) -> bool:
    cells = [str(cell) for i in numeric for cell in _at([line], i)]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _header_place(grid: Grid, lines: Sequence[Line], used: list[int], numeric: list[int]) -> int:
    """The first line that is as full as the table, is no note, and has text above numbers."""

    def is_full(line: Line) -> bool:
        lacking = [i for i in used if not line.cells[i : i + 1] or line.cells[i] == ""]
        first = str(next(cell for cell in line.cells if cell != ""))
        is_note = first.endswith(":") or first.startswith("# ")
        return len(lacking) <= (len(used) > 2) + len(used) // 10 and not is_note

    def is_apart(i: int) -> bool:
        """Whether a later line of text, after an empty one, has the better claim."""
        for j in range(i + 1, min(i + 12, len(lines) - 1)):
            line = lines[j]
            if line.number > lines[j - 1].number + 1 and is_full(line) and _is_text(line, numeric):
                return not _are_units(line, numeric) and line.cells != lines[i].cells
            if all(is_number_like(cell) for k in numeric for cell in _at([line], k)):
                return False
        return False

    full = [i for i, line in enumerate(lines) if is_full(line)]
    if not full:
        raise DataError(f"{grid.name} has no line with a name for each column.")
    for i in full:
        cells = [cell for k in numeric for cell in _at([lines[i]], k)]
        if not numeric or (_is_text(lines[i], numeric) and not is_apart(i)):
            return i
        if all(map(is_number_like, cells)) and len(cells) > 1:
            break
    # Some names are numbers. Then the others must show that this is no row of data.
    first, rest = lines[full[0]], lines[full[0] + 1 :]
    texts = [i for i in used for cell in _at([first], i) if not is_number_like(cell)]
    if texts and all(
        first.cells[i] not in _at(rest, i) and (i in numeric or len(set(_at(rest, i))) < len(rest))
        for i in texts
    ):
        return full[0]
    raise DataError(
        f"{grid.name} seems to have no header: {grid.where(first.number)} holds values. Add a row "
        f"of names."
    )


def _without_notes(
    grid: Grid, header: Line, rows: list[Line], numeric: list[int], notes: list[str]
) -> list[Line]:
    """Leave out comments, and the lines at the end that are totals or have little but a text."""
    width = sum(cell != "" for cell in header.cells)

    def is_note(line: Line, is_last: bool) -> bool:
        first, *others = (cell for cell in line.cells if cell != "")
        if not isinstance(first, str) or is_number_like(first) or is_gap(first) or width < 2:
            return False
        if is_last and numeric and _SUMMARY.fullmatch(first):
            return sum(first in other.cells for other in rows) == 1  # Or else it is a level.
        has_numbers = any(is_number_like(cell) for i in numeric for cell in _at([line], i))
        is_short = len(line.cells) < len(header.cells) or not others
        return bool(numeric) and is_short and not has_numbers and (is_last or first.startswith("#"))

    end = len(rows)
    while end and is_note(rows[end - 1], True):
        end -= 1
    skipped = [
        line.number for line in rows[:end] if str(line.cells[0])[:1] == "#" and is_note(line, False)
    ]
    skipped += [line.number for line in rows[end:]]
    if skipped:
        notes.append(
            f"skipped the notes or totals in "
            f"{listing([grid.where(number) for number in skipped], 3)}"
        )
    return [line for line in rows if line.number not in skipped] if skipped else rows


def _aligned(
    grid: Grid, header: Line, rows: list[Line], notes: list[str]
) -> tuple[Line, list[Line]]:
    """Give all the lines one width."""
    width = len(header.cells)
    longer = [line for line in rows if any(cell != "" for cell in line.cells[width:])]
    if grid.is_text and longer:
        names = [line.cells[0] for line in rows]
        if not (
            all(len(line.cells) == width + 1 for line in rows)
            and len(set(names)) == len(rows)
            and _are_row_names(names)
        ):
            raise DataError(
                f"In {grid.name}, line {longer[0].number} has {len(longer[0].cells)} cells, and "
                f"the header has {width}. Put quotes around any cell that holds the separator."
            )
        header = header._replace(cells=["", *header.cells])  # R writes no name for its row names.
    named = max(i for i, cell in enumerate(header.cells) if cell != "") + 1
    if short := [
        grid.where(line.number) for line in rows if grid.is_text and len(line.cells) < named
    ]:
        notes.append(f"took the last cells of {listing(short, 3)} to be empty")
    width = max(len(line.cells) for line in (header, *rows))
    check_size(grid.name, 0, width * len(rows))
    header, *rows = (Line(n, cells + [""] * (width - len(cells))) for n, cells in (header, *rows))
    return header, rows


def _are_row_names(cells: list[Any]) -> bool:
    return cells == [str(i + 1) for i in range(len(cells))] or not any(map(is_number_like, cells))
