"""The coefficients and the selection score against λ."""

from typing import Any

import numpy as np
import scipy

from hierlasso.arrays import Floats
from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, GREY, LIGHT_GREY
from hierlasso.selection.choice import ScoredPath
from hierlasso.solver.interface import Solution, stack

_MOST_LABELS = 14

Mark = tuple[float, bool]  # A value of λ, and whether the selection chose it.


def plot_path(path: ScoredPath, solution: Solution, mark: Mark, ax: Any) -> Any:
    """One curve per term. Those that are largest at this λ get a colour and a label."""
    ax, model = canvas.axes(ax), path.problem.hierarchy.model
    terms, thetas, _ = stack([path.problem.by_node(s) for s in (*path.solutions, solution)])
    thetas, here = thetas[:-1], thetas[-1]
    ranked = np.lexsort((-np.abs(thetas).max(axis=0), -np.abs(here)))
    named, others = ranked[:_MOST_LABELS], ranked[_MOST_LABELS:]
    marker = "o" if len(path.lambdas) < 3 else None
    ax.plot(path.lambdas[[0, -1]], [0.0, 0.0], color=GREY, linewidth=0.6)
    for i, j in enumerate(named):
        ax.plot(path.lambdas, thetas[:, j], linewidth=1.5, marker=marker, **canvas.line_style(i))
    low, high = ax.get_ylim()
    if len(others):  # They may grow huge at a small λ, so they do not set the scale.
        look = {"color": LIGHT_GREY, "linewidth": 0.6, "marker": marker, "zorder": 1}
        ax.plot(path.lambdas, thetas[:, others], **look)
        ax.set_ylim(low, high)
    _lambda_axis(ax, path.lambdas, *mark)
    ax.set_ylabel("coefficient on the working scale")

    _name_curves(ax, model.names(terms[named]), path.lambdas[-1], thetas[-1, named])
    if len(others):
        ax.set_title(f"The {len(named)} largest at the marked λ are named", fontsize=9, color=GREY)
    return canvas.figure_of(ax)


def _name_curves(ax: Any, names: list[str], lam: float, ends: Floats) -> None:
    """The names go in a margin inside the axes, where no neighbour can be."""
    from hierlasso.plots.labels import Label

    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    margin = min(0.05 + (0.1 + 0.07 * max(map(len, names), default=0)) / inches, 0.4)
    scale, (low, high), (left, right) = ax.xaxis.get_transform(), ax.get_ylim(), ax.get_xlim()
    ticks = [[t for t in ax.get_xticks(minor=m) if right <= t <= left] for m in (False, True)]
    start, stop = scale.transform(np.array([left, right]))
    ax.set_xticks(ticks[0])
    ax.set_xticks(ticks[1], minor=True)
    ax.set_xlim(
        left, scale.inverted().transform(np.array([start + (stop - start) / (1 - margin)]))[0]
    )
    ax.spines["bottom"].set_bounds(left, right)
    gap = min(0.96 / max(len(names), 1), 0.09)
    heights = _spread_out((ends - low) / (high - low), gap)
    for i, (name, end, height) in enumerate(zip(names, ends, heights, strict=True)):
        colour = canvas.line_style(i)["color"]
        line = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "relpos": (0, 0.5)}
        place = {"xy": (lam, end), "xytext": (1.03 - margin, height), "textcoords": "axes fraction"}
        Label(ax, name, 1.0, gap, fontsize=9, color=colour, arrowprops=line, **place)


def plot_scores(path: ScoredPath, name: str, mark: Mark, ax: Any) -> Any:
    """The score of each λ, with the number of terms along the top."""
    ax, scores = canvas.axes(ax), np.where(np.isfinite(path.scores), path.scores, np.nan)
    errors = path.errors if np.isfinite(path.errors).any() else None
    ax.errorbar(
        path.lambdas,
        scores,
        errors,
        fmt="o",
        markersize=3.5,
        color=BLUE,
        ecolor=GREY,
        elinewidth=0.7,
    )
    _lambda_axis(ax, path.lambdas, *mark)
    ax.set_ylabel(name + ("" if errors is None else " ± one standard error"))
    if np.isnan(scores).all():
        ax.set_yticks([])
        ax.text(0.5, 0.9, "No λ has a score.", ha="center", transform=ax.transAxes)
    elif np.nanmax(scores) > 20 * np.nanmin(scores) > 0:
        ax.set_yscale("log")
    top = ax.secondary_xaxis("top")
    shown = np.unique(np.linspace(0, len(path.lambdas) - 1, 10).round().astype(int))
    top.set_xticks(
        path.lambdas[shown], [str(len(path.problem.by_node(path[i].solution).terms)) for i in shown]
    )
    top.set_xticks([], minor=True)
    top.set_xlabel("terms kept")
    return canvas.figure_of(ax)


def _lambda_axis(ax: Any, lambdas: Floats, lam: float, was_chosen: bool) -> None:
    """A logarithmic axis that falls to the right, so that models grow as one reads."""
    values = np.append(lambdas, lam)
    positive = values[values > 0.0]
    if len(positive) == len(values):
        ax.set_xscale("log")
    elif len(positive):
        ax.set_xscale("symlog", linthresh=positive.min(), linscale=0.3)
    if len(positive) and np.ptp(values) == 0.0:
        ax.set_xlim(lam / 2, lam * 2)
    ax.axvline(lam, color="black", linestyle="--", linewidth=0.9)
    ax.margins(x=0.01)
    ax.xaxis.set_inverted(True)
    ax.set_xlabel(f"λ (dashed: {'chosen, ' if was_chosen else ''}{lam:.3g})")


def _spread_out(wanted: Floats, gap: float) -> Floats:
    """The heights in [0, 1] that are closest to the wanted ones and at least ``gap`` apart."""
    order, steps = np.argsort(wanted), gap * np.arange(len(wanted))
    heights = np.empty(len(wanted))
    if len(wanted):
        heights[order] = (
            scipy.optimize.isotonic_regression(wanted[order] - steps).x.clip(
                gap / 2, 1 - gap / 2 - steps[-1]
            )
            + steps
        )
    return heights
