"""Bars of Sobol indices."""

from typing import Any

import pandas as pd

from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, COLOURS, GREY, PLAIN

_MOST_BARS = 25


def plot_indices(indices: pd.DataFrame, ax: Any) -> Any:
    """Each column's total index, with its first-order index in front."""
    shown = indices.sort_values("total", ascending=False, kind="stable")[:_MOST_BARS]
    ax, places = canvas.axes(ax, (6.5, 1.4 + 0.3 * max(len(shown), 3))), range(len(shown))
    ax.barh(places, shown["total"], 0.7, color=COLOURS[5], label="with its interactions")
    ax.barh(places, shown["first"], 0.7, color=BLUE, label="alone")
    if "total_lower" in shown:
        ax.hlines(
            places,
            shown["total_lower"],
            shown["total_upper"],
            "black",
            linewidth=1.0,
            label="limits of the whole bar",
        )
    ax.set_yticks(places, [canvas.shorten(name) for name in shown.index], **PLAIN)
    ax.yaxis.set_inverted(True)
    ax.set(xlim=(0.0, None), xlabel="share of the model's variance")
    ax.legend(frameon=False, fontsize=9, loc="lower right", reverse=True)
    if len(shown) < len(indices):
        ax.set_title(f"The {len(shown)} largest of {len(indices):,}", fontsize=9, color=GREY)
    return canvas.figure_of(ax)
