"""A grid over two columns, or over the triangle of three shares, with the other columns held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError, listing
from hierlasso.plots import canvas
from hierlasso.plots.canvas import GREY, PLAIN
from hierlasso.region.identities import Identities
from hierlasso.region.values import Spans, by_name, read_column, read_value
from hierlasso.surface.slices import keeping

_SIDE = 121
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 3**0.5 / 2]])


@dataclass(frozen=True)
class Plane:
    """A rectangle. The third share of a mixture, or any other identity, gives way."""

    spans: Spans
    identities: Identities
    names: list[str]
    point: dict[str, Any]  # Every column's value.

    @classmethod
    def of(cls, spans: Spans, identities: Identities, names: Sequence[str], at: Any) -> "Plane":
        """That of some columns, or of the first that serve, through a point."""
        numbers = [n for n, span in spans.items() if span.options is None and span.high > span.low]
        names = [read_column(name, spans, "The plot") for name in names]
        names = names or (identities.columns if len(identities.columns) == 3 else numbers[:2])
        if len(names) not in (2, 3) or len(set(names) & {*numbers, *identities.columns}) < len(
            names
        ):
            raise ArgumentError(
                f"The plot needs two different numeric columns, or three shares, not {names}."
            )
        point = {name: span.typical for name, span in spans.items()}
        point |= {n: read_value(v, spans[n], n) for n, v in by_name(at, spans, "at").items()}
        return (Plane if len(names) == 2 else Triangle)(spans, identities, names, point)

    def table(self) -> pd.DataFrame:
        """The points of the grid."""
        axes = (np.linspace(*self.spans[name][1:3], _SIDE) for name in self.names)
        varied = {n: v.ravel() for n, v in zip(self.names, np.meshgrid(*axes), strict=True)}
        return keeping(self.identities, self.spans, varied, self.point)

    def position(self, columns: Any) -> Floats:
        """Where some points are drawn."""
        return np.array([columns[name] for name in self.names], float)

    def contour(
        self, ax: Any, table: pd.DataFrame, values: Floats, filled: bool, **look: Any
    ) -> Any:
        """Draw the contours of values on the grid, some of which may be missing."""
        from matplotlib.tri import Triangulation

        is_known = np.isfinite(values) & table.notna().all(axis=1).to_numpy()
        x, y = self.position(table[is_known])
        if is_known.sum() < 3 or not (np.ptp(x) and np.ptp(y)):
            raise ArgumentError(f"At this point {listing(self.names)} cannot vary over an area.")
        mesh = Triangulation(x, y, Triangulation(x / np.ptp(x), y / np.ptp(y)).triangles)
        return (ax.tricontourf if filled else ax.tricontour)(mesh, values[is_known], **look)

    def frame(self, ax: Any) -> None:
        """Label the axes."""
        ax.set_xlabel(self.names[0], **PLAIN)
        ax.set_ylabel(self.names[1], **PLAIN)

    def mark(self, ax: Any) -> None:
        """Show the point."""
        ax.scatter(
            *self.position(self.point),
            130,
            "white",
            marker="*",
            edgecolors="black",
            zorder=4,
            clip_on=False,
        )

    def caption(self) -> str:
        """Where the other columns are."""
        tied = (
            self.identities.columns
            if len(self.names) == 2 and {*self.names} & {*self.identities.columns}
            else []
        )
        held = ((n, v) for n, v in self.point.items() if n not in {*self.names, *tied})
        return listing(
            [f"{n} = {v:.4g}" if isinstance(v, float) else f"{n} = {v}" for n, v in held], 4
        )


class Triangle(Plane):
    """Each corner has as much of one share as the least observed values of the others allow."""

    @cached_property
    def _floor(self) -> tuple[Floats, float]:
        """The least of each share, and what is left to divide."""
        matrix = pd.DataFrame(self.identities.matrix, columns=self.identities.columns)
        own = matrix.reindex(columns=self.names, fill_value=0.0)
        is_sum = (own == 1.0).all(axis=1)
        if not is_sum.any():
            raise ArgumentError(
                f"{listing(self.names)} are not shares of a constant sum in the data."
            )
        others = matrix.drop(columns=self.names).loc[row := int(is_sum.argmax())]
        total = self.identities.totals[row] - sum(c * self.point[n] for n, c in others.items())
        least = np.array([self.spans[name].low for name in self.names])
        if total <= least.sum():
            raise ArgumentError(f"The other shares leave nothing for {listing(self.names)}.")
        return least, float(total - least.sum())

    def table(self) -> pd.DataFrame:
        """The points of a simplex lattice."""
        (least, left), (i, j) = self._floor, np.triu_indices(_SIDE)
        shares = least[:, None] + left * np.array([i, j - i, _SIDE - 1 - j]) / (_SIDE - 1)
        table = pd.DataFrame(self.point | dict(zip(self.names, shares, strict=True)))
        most = np.array([self.spans[name].high for name in self.names]) + left / _SIDE
        return table[(shares <= most[:, None]).all(axis=0)]

    def position(self, columns: Any) -> Floats:
        """Where some points are drawn."""
        above = (super().position(columns).T - self._floor[0]).clip(0.0) + 1e-300
        return (above @ _CORNERS).T / above.sum(axis=-1)

    def frame(self, ax: Any) -> None:
        """Draw the sides and a grid. Each corner has its share's name, and each side a scale."""
        (least, left), centre = self._floor, _CORNERS.mean(axis=0)
        ax.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.13, 0.97))
        ax.set_axis_off()
        ax.fill(*_CORNERS.T, fill=False, color="black", linewidth=0.8)
        for i, name in enumerate(self.names):
            own, one, other = np.roll(_CORNERS, -i, axis=0)
            label = f"{canvas.shorten(name, 24)} = {least[i] + left:.4g}"
            ax.text(own[0], own[1] + (0.05 if i == 2 else -0.1), label, ha="center", **PLAIN)
            for share in (0.2, 0.4, 0.6, 0.8):
                ends = np.array([one, other]) * (1.0 - share) + share * own
                ax.plot(*ends.T, color=GREY, linewidth=0.4, alpha=0.5)
                where = ends[1] + 0.17 * ((own + other) / 2 - centre)
                ax.text(
                    *where,
                    f"{least[i] + share * left:.3g}",
                    size=8,
                    color=GREY,
                    ha="center",
                    va="center",
                )
