"""A label that keeps to its room, however small the axes turn out. This imports matplotlib."""

import textwrap
from collections.abc import Iterator
from typing import Any

from matplotlib.text import Annotation

from hierlasso.plots.canvas import PLAIN, shorten

_SMALLEST = 6.0  # In points.


class Label(Annotation):
    """Text that is wrapped, shrunk and at last cut, until it fits.

    It must end before ``right`` and be no taller than ``height``, both as shares of the axes.
    """

    def __init__(self, ax: Any, name: str, right: float, height: float, **look: Any) -> None:
        super().__init__(name, va="center", **look, **PLAIN)
        self._name, self._room, self._size = name, (right, height), float(self.get_fontsize())
        self.set(in_layout=False, clip_on=False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        """Take the first form that fits."""
        frame = self.axes.bbox  # type: ignore[union-attr]
        right, height = frame.x0 + self._room[0] * frame.width, self._room[1] * frame.height
        self.update_positions(renderer)
        for text, size in self._forms():
            self.set_text(text)
            self.set_fontsize(size)
            box = super(Annotation, self).get_window_extent(renderer)
            if box.x1 <= right and (box.height <= height or "\n" not in text):
                break
        super().draw(renderer)

    def _forms(self) -> Iterator[tuple[str, float]]:
        name = self._name
        sizes = self._size, (self._size + _SMALLEST) / 2, _SMALLEST
        yield from ((text, size) for size in sizes for text in (name, name.replace(":", ":\n")))
        for lines in (2, 3, 4) if len(name) > 12 else ():
            yield textwrap.fill(name, 1 + len(name) // lines), _SMALLEST
        for most in range(min(len(name) - 1, 40), 3, -2):
            yield shorten(name, most), _SMALLEST
        yield "…", _SMALLEST
