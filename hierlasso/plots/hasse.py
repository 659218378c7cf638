"""The Hasse diagram of a model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import ArgumentError
from hierlasso.formula.model import parse_model
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.terms import degrees
from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, GREY, LIGHT_GREY, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_TERMS = 400
_MOST_AUTOMATIC = 15  # An automatic model is deep, so few of its terms can be named.
_LINE = 0.16  # Inches that a label needs.


def plot_hasse(model: MonomialModel | str, ax: "Axes | None" = None) -> "Figure":
    """Draw a model's Hasse diagram: a column per degree, and a line from each parent to its child.

    Parameters
    ----------
    model : MonomialModel or str
        The terms, at most 400, or a formula for them.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Figure
    """
    model = model if isinstance(model, MonomialModel) else parse_model(model)
    if len(model) > MOST_TERMS:
        raise ArgumentError(f"plot_hasse draws at most {MOST_TERMS} terms, not {len(model):,}.")
    return draw_hasse(model, None, ax)


def draw_hasse(model: MonomialModel, kept: tuple[Ints, Floats] | None, ax: Any) -> Any:
    """The diagram. With ``kept`` terms and their coefficients, those are marked."""
    from hierlasso.plots.labels import Label

    shown, theta, note = terms_to_show(model, kept)
    degree = degrees(model.factors[shown])
    parent, child = model.edge_indices(shown)
    labelled = np.ones(len(shown), bool) if len(shown) <= 60 or kept is None else theta != 0.0
    if model.orthogonal and len(shown) > _MOST_AUTOMATIC:
        labelled = np.abs(theta) >= max(np.sort(np.abs(theta))[-_MOST_AUTOMATIC], 1e-300)
    heights, rooms, tallest = heights_of(degree, model.position[shown], labelled)
    names, top = model.names(shown), degree.max(initial=1)
    widest = min(max(map(len, names), default=0), 40)
    width = float(np.clip(top * (0.9 + 0.065 * widest), 4.5, 14.0))
    ax = canvas.axes(ax, (width, max(1.3 + _LINE * tallest, 3.2)))

    strong = (theta[parent] != 0.0) & (theta[child] != 0.0) if kept else np.ones(len(child), bool)
    for chosen, colour, thickness in ((~strong, "#E4E4E4", 0.5), (strong, "#9A9A9A", 0.7)):
        ends = np.array([parent[chosen], child[chosen]])
        ax.plot(degree[ends], heights[ends], color=colour, linewidth=thickness, zorder=1)
    size = 25.0 + 220.0 * np.abs(theta) / (np.abs(theta).max(initial=0.0) or 1.0)
    marks: list[tuple[Any, dict[str, Any]]] = [
        (theta > 0.0, {"color": BLUE, "label": "positive"}),
        (theta < 0.0, {"color": VERMILION, "marker": "s", "label": "negative"}),
        (theta == 0.0, {"color": "white", "edgecolors": LIGHT_GREY, "label": "not kept"}),
    ]
    for chosen, look in marks if kept else [(theta == 0.0, {"color": BLUE})]:
        area = np.where(labelled, size, 6.0)[chosen]
        ax.scatter(degree[chosen], heights[chosen], area, zorder=2, **look)
    for i in np.flatnonzero(labelled):
        Label(
            ax,
            names[i],
            (degree[i] - 0.01) / top,  # Just short of the next column.
            rooms[i],
            xy=(degree[i], heights[i]),
            xytext=(3 + np.sqrt(size[i]) / 2, 0),
            textcoords="offset points",
            fontsize=8 if tallest > 15 else 10,
            color=GREY if kept and not theta[i] else "black",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.4},
        )
    _frame(ax, np.unique(degree), note if kept else None)
    return canvas.figure_of(ax)


def terms_to_show(
    model: MonomialModel, kept: tuple[Ints, Floats] | None, most: int = MOST_TERMS
) -> tuple[Ints, Floats, str]:
    """All the terms or the largest few with their ancestors, their coefficients, and a caption."""
    terms, values = kept or (np.empty(0, int), np.empty(0))
    shown: Ints = np.arange(len(model))
    note = "area grows with the working coefficient"
    if len(model) > (_MOST_AUTOMATIC if model.orthogonal else most):
        largest = np.argsort(-np.abs(values))[: _MOST_AUTOMATIC if model.orthogonal else most // 4]
        shown = model.with_ancestors(np.sort(terms[largest]))
        note = f"the {len(largest)} largest of {len(model):,} terms, and their ancestors"
    theta = np.zeros(len(model))
    theta[terms] = values
    return shown, theta[shown], note


def heights_of(degree: Ints, position: Ints, labelled: Any) -> tuple[Floats, Floats, float]:
    """Spread each degree's terms over the same height. One without a label takes little room."""
    (heights, rooms), tallest = np.zeros((2, len(degree))), 0.0
    for level in np.unique(degree):
        members = np.flatnonzero(degree == level)
        members = members[np.argsort(position[members])]
        room = np.where(labelled[members], 1.0, 0.2)
        heights[members] = 1.0 - (np.cumsum(room) - room / 2) / room.sum()
        rooms[members], tallest = room / room.sum(), max(tallest, room.sum())
    return heights, rooms, tallest


def _frame(ax: Any, levels: Ints, note: str | None) -> None:
    ax.set_xticks(levels)
    ax.set(xlim=(0.9, levels.max(initial=1) + 0.9), ylim=(-0.02, 1.02), yticks=[], xlabel="degree")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if note:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
        legend = ax.legend(
            ncols=3, frameon=False, fontsize=9, title=note, title_fontsize=9, **place
        )
        for handle in legend.legend_handles:
            handle.set_sizes([40.0])
