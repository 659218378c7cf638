"""The cells of a file, with the places by which its user knows them."""

from typing import Any, NamedTuple

from hierlasso.errors import DataError

MOST_BYTES, MOST_CELLS = 200 * 2**20, 20_000_000


class Line(NamedTuple):
    """A line of text or a row of a sheet. An empty cell is an empty string."""

    number: int
    cells: list[Any]


class Grid(NamedTuple):
    """The lines that hold anything."""

    name: str
    lines: list[Line]
    is_text: bool
    notes: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """What its user calls a line."""
        return "line" if self.is_text else "row"

    def where(self, number: int) -> str:
        """A line in words."""
        return f"{self.unit} {number}"


def check_size(name: str, size: int, cells: int = 0) -> None:
    """Refuse a file that is past a limit."""
    if size > MOST_BYTES or cells > MOST_CELLS:
        raise DataError(
            f"{name} is too large: the limits are {MOST_BYTES >> 20} MB, unpacked too, and "
            f"{MOST_CELLS:,} cells. Read it with pandas or Dask, and pass the frame."
        )
