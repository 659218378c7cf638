"""The histogram of a propagated response."""

from typing import Any

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, COLOURS, GREY, PLAIN


def plot_distribution(values: Floats, label: str, ax: Any) -> Any:
    """All but the outermost thousandths, with lines at the mean and around the central 95%."""
    ax, (first, low, high, last) = (
        canvas.axes(ax, (6.5, 3.8)),
        np.quantile(values, [0.001, 0.025, 0.975, 0.999]),
    )
    ax.hist(values, 70, range=(first, last), density=True, color=COLOURS[5])
    ax.axvline(values.mean(), color=BLUE, label=f"mean {values.mean():.4g}")
    ax.axvline(
        low, color=GREY, linestyle="--", linewidth=0.9, label=f"95% from {low:.4g} to {high:.4g}"
    )
    ax.axvline(high, color=GREY, linestyle="--", linewidth=0.9)
    ax.set_xlabel(label, **PLAIN)
    ax.set_ylabel("density")
    ax.legend(edgecolor="none", framealpha=1.0, fontsize=9)  # It may lie on one of the lines.
    return canvas.figure_of(ax)
