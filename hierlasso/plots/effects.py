"""The fitted mean against one or two columns, with the others held still."""

from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.cells import label_key
from hierlasso.data.observed import Observed, random_places
from hierlasso.data.rows import Rows
from hierlasso.data.spans import Span
from hierlasso.data.transforms import LOG
from hierlasso.errors import ArgumentError
from hierlasso.plots import canvas
from hierlasso.plots.canvas import BLUE, GREY, PLAIN, VERMILION
from hierlasso.region.values import by_name, read_column, read_value
from hierlasso.surface.slices import Slices
from hierlasso.surface.surface import Surface

_MOST_POINTS, _MOST_PANELS = 2000, 30


def plot_effect(
    slices: Slices, a: str, b: str | None, ax: Any, observed: Observed | None, rows: Rows | None
) -> Any:
    """A curve, a curve per level, or contours. With ``rows``, the partial residuals too."""
    surface, spans = slices.surface, slices.surface.encoding.spans
    columns = [_column(surface, name) for name in ([a] if b is None else [a, b])]
    if len(set(columns)) < len(columns):
        raise ArgumentError(f"plot_effect needs two different columns, but got {a!r} twice.")
    columns.sort(key=lambda column: spans[column].options is not None)  # A number goes across.
    across, *second = columns
    has_contours = bool(second) and spans[second[0]].options is None
    if rows is not None and (has_contours or observed is None):
        reason = "need a curve, not contours" if has_contours else "need a fit by this release"
        raise ArgumentError(f"Partial residuals {reason}.")
    if second:
        surface.require_one()
    if rows is not None and (surface.encoding.family.is_coupled or surface.rivals):
        raise ArgumentError("Partial residuals need a response that each row has by itself.")
    grids = {column: _grid(spans[column]) for column in columns}
    table, label = _mesh(slices, grids, {}), surface.label
    means = slices.means(table).reshape(len(grids[across]), -1)
    slices.warn_of_aliases(table)

    ax = canvas.axes(ax, (6.5, 4.5))
    if has_contours:
        filled = ax.contourf(*grids.values(), means.T, levels=12, cmap="cividis")
        ax.figure.colorbar(filled, ax=ax).set_label(label, **PLAIN)
        label = second[0]
    else:
        lines = _curves(ax, spans[across], grids[across], means, slices.band(table))
        if second:
            levels = map(label_key, grids[second[0]])
            canvas.legend(ax, dict(zip(levels, lines, strict=True)), title=second[0])
        _name_classes(ax, surface, lines)
    if observed:
        _show_data(ax, slices, columns, observed, rows)
    ax.set_xlabel(across, **PLAIN)
    ax.set_ylabel(label, **PLAIN)
    held = [name for name in spans if name not in columns]
    if held:
        kinds = {"means" if spans[name].options is None else "commonest levels" for name in held}
        title = f"Other columns at their {' or '.join(sorted(kinds)[::-1])}"
        if set(columns) & set(slices.identities.columns):
            title = f"Other columns keep {canvas.shorten(slices.identities.spell(), 60)}"
        ax.set_title(title, fontsize=9, color=GREY, **PLAIN)
    return canvas.figure_of(ax)


def plot_profile(slices: Slices, at: Any, axes: Any, observed: Observed | None) -> Any:
    """A curve for each column, with the others at one point, which is marked."""
    surface = slices.surface
    spans, known = surface.encoding.spans, surface.encoding.settings
    given = {n: read_value(v, known[n], n) for n, v in by_name(at, known, "at").items()}
    point = {name: given.get(name, span.typical) for name, span in spans.items()}
    if tied := slices.identities.columns:
        stated = {name: [value] for name, value in given.items()} or {tied[0]: [point[tied[0]]]}
        point |= slices.table(stated, point)[tied].iloc[0].to_dict()
        if np.isnan(point[tied[0]]):
            raise ArgumentError(f"at must have {slices.identities.spell()}, as every row does.")
    shown = {*(surface.columns() or spans), *tied}
    columns = [name for name, span in spans.items() if name in shown and not span.is_time]
    if not 0 < len(columns) <= _MOST_PANELS:
        raise ArgumentError(
            f"plot_profile draws 1 to {_MOST_PANELS} columns, and this model uses "
            f"{len(columns):,}. Use plot_effect for single ones."
        )
    axes = canvas.panels(len(columns), (2.5, 2.8), 5) if axes is None else list(np.ravel(axes))
    if len(axes) < len(columns):
        raise ArgumentError(f"plot_profile needs {len(columns)} axes, one for each column.")
    tables = []
    for ax, name in zip(axes, columns, strict=False):
        span, here = spans[name], np.array([point[name]], object)
        if span.levels is None:
            span = span._replace(low=min(span.low, point[name]), high=max(span.high, point[name]))
        tables.append(_mesh(slices, {name: _grid(span)}, point))
        means = slices.means(tables[-1]).reshape(len(tables[-1]), -1)
        lines = _curves(ax, span, _grid(span), means, slices.band(tables[-1]), 20)
        height = slices.means(_mesh(slices, {name: here}, point)).ravel()
        ax.scatter(
            _position(span, here) + 0.0 * height, height, color=VERMILION, zorder=3, clip_on=False
        )
        ax.set_xlabel(canvas.shorten(name, 30), **PLAIN)
        if span.options is None:
            ax.locator_params("x", nbins=4)
        if observed:
            _show_data(ax, slices, [name], observed, None)
    slices.warn_of_aliases(pd.concat(tables))
    _name_classes(ax, surface, lines)
    axes[0].set_ylabel(surface.label, **PLAIN)
    return canvas.figure_of(axes[0])


def _name_classes(ax: Any, surface: Surface, lines: list[Any]) -> None:
    if surface.by_class is not None:
        labels = map(label_key, surface.encoding.classes or ())
        canvas.legend(ax, dict(zip(labels, lines, strict=True)))


def _column(surface: Surface, name: str) -> str:
    """The column meant by its own name, or by that of a variable computed from it alone."""
    encoding = surface.encoding
    for predictor in encoding.predictors:
        columns = predictor.source.expression.columns
        if name not in encoding.spans and name in (predictor.source.name, *predictor.names):
            name = columns[0] if len(columns) == 1 else name
    name = read_column(str(name), encoding.spans, "plot_effect")
    if encoding.spans[name].is_time:
        raise ArgumentError(f"plot_effect cannot vary {name!r}, which holds dates.")
    return name


def _grid(span: Span) -> Any:
    if span.options is not None:
        return np.array(span.options, dtype=object)
    margin = 0.0 if span.high > span.low else 0.01 * abs(span.low) or 1.0
    return np.linspace(span.low - margin, span.high + margin, 60)


def _position(span: Span, values: Any) -> Floats:
    """Where some values lie along an axis."""
    if span.levels is None:
        return np.asarray(values, float)
    number = {label_key(level): i for i, level in enumerate(span.levels)}
    return np.array([number.get(label_key(value), np.nan) for value in values])


def _mesh(slices: Slices, grids: dict[str, Any], point: dict[str, Any]) -> pd.DataFrame:
    """Each combination of some values."""
    mesh = np.meshgrid(*grids.values(), indexing="ij")
    return slices.table({name: v.ravel() for name, v in zip(grids, mesh, strict=True)}, point)


def _show_data(
    ax: Any, slices: Slices, columns: list[str], observed: Observed, rows: Rows | None
) -> None:
    """Partial residuals, points on contours, or a rug."""
    surface = slices.surface
    spans = [surface.encoding.spans[name] for name in columns]
    shown: Ints = np.sort(random_places(len(observed.weights), _MOST_POINTS, 0))
    values = {name: observed.columns[name][shown] for name in columns}
    x, *second = map(_position, spans, values.values())
    colours: Any = GREY if rows is None else BLUE
    if second and spans[1].options is None:
        ax.scatter(x, second[0], 9, "white", edgecolors="black", linewidths=0.4, clip_on=False)
        return
    if second:
        colours = [canvas.line_style(int(i))["color"] for i in np.nan_to_num(second[0])]
    if spans[0].options is not None:
        x = x + np.random.default_rng(0).uniform(-0.12, 0.12, len(x))
    if rows is None:
        where = ax.get_xaxis_transform()
        ax.vlines(x, 0.0, 0.025, colours, linewidth=0.6, alpha=0.6, transform=where)
        return
    rows = rows.take(observed.places[shown])
    curve, fitted = slices.means(slices.table(values, {})), surface.on_rows(rows, "mean")
    scale = surface.encoding.transform
    y, is_rate = scale.mean(rows.y), surface.encoding.family.is_multiplicative or scale == LOG
    partial = curve * y / fitted if is_rate else curve + y - fitted
    ax.scatter(x, partial, 10, colours, alpha=0.45, linewidths=0, zorder=1)


def _curves(
    ax: Any, span: Span, grid: Any, means: Floats, band: Floats | None, room: int = 60
) -> list[Any]:
    look = {}
    if span.options is not None:
        ax.set_xticks(range(len(grid)), list(map(label_key, grid)), **PLAIN)
        if sum(len(str(level)) + 2 for level in grid) > room:
            for label in ax.get_xticklabels():
                label.set(rotation=35, ha="right")
        grid, look = np.arange(len(grid)), {"marker": "o", "linewidth": 0.6 * (means.shape[1] > 1)}
    for i, (lower, upper) in enumerate(
        () if band is None else band.reshape(2, *means.shape).T.swapaxes(1, 2)
    ):
        shade = {
            "color": canvas.line_style(i)["color"],
            "alpha": 0.18,
            "zorder": 0,
            "label": "_band",
        }
        if span.options is None:
            ax.fill_between(grid, lower, upper, linewidth=0, **shade)
        else:
            ax.vlines(grid, lower, upper, linewidth=7, **shade)
    # The lasso often gives two levels the same curve, so each has dashes of its own.
    styles = (canvas.line_style(i, run=1) | look for i in range(means.shape[1]))
    return [ax.plot(grid, mean, **style)[0] for mean, style in zip(means.T, styles, strict=True)]
