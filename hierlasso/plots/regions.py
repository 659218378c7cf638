"""Pictures of a region: where several goals are met, and the triangle of a mixture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.observed import Observed
from hierlasso.errors import ArgumentError
from hierlasso.plots import canvas
from hierlasso.plots.canvas import GREY, LIGHT_GREY, PLAIN
from hierlasso.plots.planes import Plane
from hierlasso.region.constraints import read_constraints
from hierlasso.region.identities import Identities
from hierlasso.region.values import by_name
from hierlasso.surface.desirability import Wish, shared_spans
from hierlasso.surface.slices import Slices
from hierlasso.surface.surface import Surface

_MOST_POINTS = 2000
_SIGNS, _MET = {">=": "≥", "<=": "≤"}, "#F7EFA8"


def draw_mixture(
    slices: Slices, names: Sequence[str], at: Any, ax: Any, observed: Observed | None
) -> Any:
    """The contours of the mean over three shares, with the runs."""
    slices.surface.require_one()
    if len(names or slices.identities.columns) != 3:
        raise ArgumentError(
            "plot_mixture needs three columns of the formula that are shares of a constant sum. "
            "If the mixture has more, name three."
        )
    plane = Plane.of(slices.surface.encoding.spans, slices.identities, names, at)
    means = slices.means(table := plane.table())
    slices.warn_of_aliases(table)
    ax = canvas.axes(ax, (6.5, 5.0))
    filled = plane.contour(ax, table, means, True, levels=12, cmap="cividis")
    ax.figure.colorbar(filled, ax=ax, shrink=0.8).set_label(slices.surface.label, **PLAIN)
    if observed:
        runs = plane.position(observed.columns)[:, :_MOST_POINTS]
        ax.scatter(*runs, 16, "white", edgecolors="black", linewidths=0.5, zorder=3)
    return _finish(ax, plane, at)


def draw_goals(
    wishes: Sequence[Wish], names: Sequence[str], at: Any, constraints: Any, ax: Any
) -> Any:
    """A line for each limit, solid for a low one and dashed for a high one, and where all hold."""
    emulators = [wish.emulator for wish in wishes]
    spans, settings = shared_spans(emulators)
    identities = Identities.join([emulator.identities for emulator in emulators])
    held = by_name(at, settings, "at")
    plane = Plane.of(spans, identities, names, {n: v for n, v in held.items() if n in spans})
    table = plane.table().dropna()
    table = table.assign(**{n: v for n, v in held.items() if n in settings.keys() - spans.keys()})
    ax, legend, margins = canvas.axes(ax, (7.5, 4.8)), {}, []
    for i, wish in enumerate(wishes):
        mean = _means(wish.emulator.surface, table)
        for end, sign in wish.ends:
            look = {
                "color": canvas.line_style(i)["color"],
                "linestyle": "-" if sign == ">=" else "--",
            }
            margins.append((mean - end if sign == ">=" else end - mean) / (np.ptp(mean) or 1.0))
            if mean.min() < end < mean.max():
                plane.contour(
                    ax,
                    table,
                    mean,
                    False,
                    levels=[end],
                    colors=[look["color"]],
                    linestyles=[look["linestyle"]],
                )
            legend[f"{canvas.shorten(wish.name, 24)} {_SIGNS[sign]} {end:g}"] = ax.plot(
                [], [], **look
            )[0]
    if limits := [c for c in read_constraints(constraints, settings) if not c.is_equality]:
        gaps = [np.nan_to_num(c.gap(table, 0.0), nan=1.0) for c in limits]
        worst = np.max([np.where(gap, gap, -1e-9) / (np.ptp(gap) or 1.0) for gap in gaps], axis=0)
        legend["ruled out"] = _shade(ax, plane, table, worst, LIGHT_GREY)
        margins.append(-worst)
    least = np.min(margins, axis=0)
    label = "all goals met" if least.max() > 0.0 else "all goals met: nowhere here"
    legend[label] = _shade(ax, plane, table, least, _MET)
    canvas.legend(ax, legend, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    return _finish(ax, plane, at)


def _means(surface: Surface, table: pd.DataFrame) -> Floats:
    """With the offset, if the table has its columns."""
    offset = surface.encoding.offset
    has_offset = offset and set(offset.expression.columns) <= set(table)
    return surface.predict(table, "mean", None if has_offset else 0.0).to_numpy()


def _shade(ax: Any, plane: Plane, table: pd.DataFrame, values: Floats, colour: str) -> Any:
    """Fill where some values are positive, and give a handle for the legend."""
    plane.contour(
        ax,
        table,
        values,
        True,
        levels=[0.0, max(values.max(), 0.0) + 1.0],
        colors=[colour],
        zorder=0,
    )
    return ax.fill([], [], color=colour)[0]


def _finish(ax: Any, plane: Plane, at: Any) -> Any:
    plane.frame(ax)
    if at is not None and set(plane.names) <= set(dict(at)):
        plane.mark(ax)
    ax.set_title(plane.caption(), fontsize=9, color=GREY, **PLAIN)
    return canvas.figure_of(ax)
