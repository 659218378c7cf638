"""The error of a short equation against its length."""

from collections.abc import Sequence
from typing import Any

from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, GREY, VERMILION


def plot_frontier(
    sizes: Sequence[int], ratios: Sequence[float], chosen: tuple[int, float], ax: Any
) -> Any:
    """The best of each size, over the full model's."""
    ax = canvas.axes(ax, (6.5, 4.0))
    ax.plot(sizes, ratios, "o-", color=BLUE, markersize=4)
    ax.scatter(
        *chosen, 70, VERMILION, zorder=3, label=f"simplify takes {chosen[0]}: {chosen[1]:.3g}"
    )
    ax.axhline(1.0, color=GREY, linestyle="--", linewidth=0.9, label="the full model")
    if max(ratios) > 5.0:
        ax.set_yscale("log")
        ax.yaxis.get_major_locator().set_params(subs=(1, 2, 5) if max(ratios) < 1e3 else (1,))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params("y", which="minor", labelleft=False)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="terms beside the intercept", ylabel="expected error over the full model's")
    ax.legend(frameon=False, fontsize=9)
    return canvas.figure_of(ax)
