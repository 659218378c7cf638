"""What all the plots share."""

from typing import Any

# The colours of Okabe and Ito, which stay distinct under colour blindness, without their yellow.
BLUE, VERMILION = "#0072B2", "#D55E00"
COLOURS = [BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY, LIGHT_GREY = "#666666", "#C8C8C8"

# For any text that users wrote, so that a dollar sign is not taken for mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def line_style(i: int, run: int = len(COLOURS)) -> dict[str, Any]:
    """The look of the i-th curve. The dashes change after each ``run`` curves."""
    dashes = ["-", "--", ":", "-."]
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": dashes[i // run % len(dashes)]}


def axes(ax: Any, size: tuple[float, float] = (7.5, 4.8)) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    return panels(1, size)[0]


def panels(n: int, size: tuple[float, float], across: int = 1) -> list[Any]:
    """The n axes of a new figure, each of the given size, on one vertical scale."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib: install hierlasso's 'plot' extra.") from None
    shape = -(-n // across), min(n, across)
    whole = size[0] * shape[1], size[1] * shape[0]
    grid = pyplot.subplots(*shape, figsize=whole, layout="constrained", sharey=True, squeeze=False)
    for i, ax in enumerate(grid[1].flat):
        ax.spines[["top", "right"]].set_visible(False)
        if i >= n:
            ax.remove()
    return list(grid[1].flat[:n])


def legend(ax: Any, entries: dict[str, Any], **look: Any) -> None:
    """Show handles by their names. Those are set afterwards, or any that start with _ would go."""
    shown = ax.legend(list(entries.values()), ["entry"] * len(entries), frameon=False, **look)
    shown.get_title().set(**PLAIN)
    for text, name in zip(shown.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)


def figure_of(ax: Any) -> Any:
    """The whole figure, even if the axes are in a subfigure."""
    return ax.figure.figure


def shorten(name: str, most: int = 40) -> str:
    """A label that leaves room for the plot."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
