"""The three usual looks at the residuals."""

from typing import Any

import numpy as np
from scipy import special

from hierlasso.arrays import Floats, Ints
from hierlasso.data.observed import random_places
from hierlasso.errors import ArgumentError
from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, GREY, PLAIN

_MOST_POINTS = 5000


def plot_residuals(
    means: Floats, residuals: Floats, positions: Ints, labels: tuple[str, str], axes: Any
) -> Any:
    """Against the fitted means, against the rows' positions, and against normal quantiles."""
    axes = canvas.panels(3, (3.4, 3.3), 3) if axes is None else list(np.ravel(axes))
    if len(axes) < 3:
        raise ArgumentError("plot_residuals needs 3 axes.")
    n, order = len(residuals), np.argsort(residuals, kind="stable")
    scores = np.empty(n)
    scores[order] = special.ndtri((np.arange(n) + 0.625) / (n + 0.25))  # Blom's.
    shown = np.unique([*random_places(n, _MOST_POINTS, 0), *order[:50], *order[-50:]])
    across = {labels[0]: means, "row of the table": positions, "normal quantile": scores}
    for ax, (label, x) in zip(axes, across.items(), strict=False):
        ax.scatter(x[shown], residuals[shown], 18 if n < 200 else 6, BLUE, linewidths=0, zorder=2)
        ax.set_xlabel(canvas.shorten(label), **PLAIN)
    for ax in axes[:2]:
        ax.axhline(0.0, color=GREY, linewidth=0.7)
    axes[1].locator_params("x", integer=True)
    low, high = np.quantile(residuals, [0.25, 0.75])
    slope = (high - low) / (2 * special.ndtri(0.75))
    axes[2].axline((0.0, (low + high) / 2), slope=slope, color=GREY, linewidth=0.7)
    axes[0].set_ylabel(labels[1])
    if len(shown) < n:
        axes[1].set_title(
            f"{len(shown):,} of {n:,} rows, with the extremes", fontsize=9, color=GREY
        )
    return canvas.figure_of(axes[0])
