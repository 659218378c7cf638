"""The tables in the middle of a summary, each with the notes that explain it."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from hierlasso.errors import HierLassoError, listing
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.review import Review
from hierlasso.solver.interface import stack
from hierlasso.summary.findings import NEGLIGIBLE
from hierlasso.surface.surface import Surface
from hierlasso.surface.variance import Decomposition, by_column, decomposition

WIDTH = 80
_MOST_COLUMNS, _MOST_PAIRS, _MOST_TERMS = 12, 3, 8  # So that an automatic model fits a screen.
_MOST_CLASSES = 4  # Side by side.
_MOST_CONTRASTS = 60  # Beyond this many terms, whole factors are shown without theirs.


class Panel(NamedTuple):
    """Named rows of cells."""

    corner: str
    headings: dict[str, int]  # With their widths.
    rows: list[tuple[str, list[str]]]

    def table(self) -> SimpleTable:
        """The panel for HTML and LaTeX."""
        names, cells = zip(*self.rows, strict=True)
        table = SimpleTable(list(cells), list(self.headings), list(names))
        table[0][0].data = self.corner
        return table

    def lines(self) -> list[str]:
        """The panel as plain text."""
        body = [line for name, cells in self.rows for line in self._lines(name, cells)]
        return ["=" * WIDTH, *self._lines(self.corner, list(self.headings)), "-" * WIDTH, *body]

    def _lines(self, name: str, cells: Sequence[str]) -> list[str]:
        """A long name takes the lines above its numbers."""
        numbers = "".join(map(str.rjust, cells, self.headings.values()))
        if len(name) <= WIDTH - len(numbers):
            return [name + numbers.rjust(WIDTH - len(name))]
        return [*textwrap.wrap(name, WIDTH), numbers.rjust(WIDTH)]


def term_panels(fitted: Fitted, found: Review) -> tuple[list[Panel], list[str]]:
    """For stated terms: a row for each that is kept."""
    design, solution, nodes = fitted.design, fitted.solution, fitted.problem.penalty.nodes
    terms, values, intercepts = design.in_data_units(*stack([solution, found.refit]))
    theta = dict(zip(fitted.kept.terms.tolist(), fitted.kept.theta, strict=True))
    binding = set([] if fitted.is_refit else fitted.problem.hierarchy.binding(*fitted.kept[:2]))
    owners, own_names = nodes.of_term[terms] if nodes else terms, design.model.names(terms)
    shown = fitted.model.in_order(np.unique(owners))
    rows = [
        ("Intercept", [_number(intercepts[0]), "", _number(intercepts[1]), ""])
    ] * fitted.surface.shows_intercept
    for node, name in zip(shown.tolist(), fitted.model.names(shown), strict=True):
        scaled, mark = _number(theta[node]) if node in theta else "", "*" * (node in binding)
        columns = [
            (own_names[i], *map(_number, values[:, i])) for i in np.flatnonzero(owners == node)
        ]
        if columns[0][0] == name:
            rows.append((name, [columns[0][1], scaled, columns[0][2], mark]))
            continue
        rows.append((name, ["", scaled, "", mark]))
        rows += [
            (f"  {own}", [a, "", b, ""]) for own, a, b in columns if len(terms) <= _MOST_CONTRASTS
        ]
    notes = [
        "coef and refit coef are in the data's units; the refit has no penalty. std coef is on the "
        f"working scale (standardize={design.standardize!r}), where the constraints apply."
    ]
    if fitted.is_refit:
        notes = [
            "The terms were selected from these rows, and then fitted without penalty or "
            "constraints. coef is in the data's units, and std coef on the working scale."
        ]
    elif nodes:
        notes.append(
            "Factors are whole. The std coef of a factor, or of a product with one, is the "
            "magnitude that bounds all its levels. params has their contrasts."
        )
    if binding:
        notes.append("* marks the terms of a hierarchy constraint that holds with equality.")
    if len(gained := terms[~np.isin(terms, solution.terms)]):
        notes.append(
            "The kept terms are products of centred variables, and are not strongly hierarchical. "
            f"Multiplied out in the data's units, they add {listing(design.model.names(gained))}, "
            "which have no std coef. refit() keeps the variables centred."
        )
    headings = {"coef": 13, "std coef": 13, "refit coef": 13, "binds": 7}
    if fitted.is_refit:
        headings, rows = {"coef": 13, "std coef": 13}, [(name, row[:2]) for name, row in rows]
    return [Panel("", headings, rows)], notes


def class_panels(fitted: Fitted) -> tuple[list[Panel], list[str]]:
    """For stated terms and several classes: a row for each term, and a column for each class."""
    params, panels = fitted.surface.params(), []
    params = params[
        params.any(axis=1)
        | params.index.isin(["Intercept", *fitted.model.listed(fitted.kept.terms)])
    ]
    for start in range(0, params.shape[1], _MOST_CLASSES):
        some = params.iloc[:, start : start + _MOST_CLASSES]
        headings = {f" {label}": max(13, len(str(label)) + 2) for label in some.columns}
        panels.append(
            Panel("", headings, [(name, list(map(_number, row))) for name, row in some.iterrows()])
        )
    return panels, [
        "The coefficients are in the data's units, and sum to 0 over the classes. A difference of "
        "two is a log odds ratio. The penalty and the constraints are on each term's largest one."
    ]


def shape_panels(fitted: Fitted, terms: bool) -> tuple[list[Panel], list[str], pd.Series | None]:
    """For an automatic model: its columns, their interactions, any terms, and the total indices."""
    surface, panels, totals = fitted.surface, [], None
    notes = [
        "The shape was learnt from these rows, so no score here is a test error. The status refers "
        "to the learnt terms and penalties, which summary(terms=True) shows."
    ]
    if fitted.is_refit:
        notes.append("The kept terms were then fitted without any penalty.")
    try:
        shares = decomposition(surface, fitted.coverage.domain.marginals, is_rough=True)
    except HierLassoError as error:
        notes.append(f"The shares are not shown. {error}")
    else:
        panels, totals = [_columns(surface, shares), _pairs(shares)], by_column(shares).total
        note = "Shares are of the model's variance, if the columns were independent."
        if dependent := fitted.coverage.domain.dependent:
            note += f" They are not: others largely determine {listing(dependent)}."
        notes.insert(0, note)
    if terms and not fitted.family.has_many_classes:
        panels.append(_largest_terms(fitted))
        notes.append(
            "Tj(x) is Chebyshev's polynomial of degree j in x, after x is mapped into [-1, 1]. "
            "std coef differs from coef by centring and scaling factors and stated terms."
        )
    return [panel for panel in panels if panel.rows], notes, totals


def _columns(surface: Surface, shares: Decomposition) -> Panel:
    design, indices = surface.design, by_column(shares)
    degree = dict.fromkeys(shares.columns, 0)
    atoms, _ = surface.atoms
    for owners, own in zip(surface.owners(atoms), design.atoms.degree[atoms], strict=True):
        degree |= {name: max(degree[name], own) for name in owners}
    indices = indices[indices.total >= NEGLIGIBLE].sort_values(
        "total", ascending=False, kind="stable"
    )
    shown = len(indices) if len(indices) <= _MOST_COLUMNS + 1 else _MOST_COLUMNS
    rows = []
    for name, first, total in indices[:shown].itertuples():
        is_factor = surface.encoding.spans[name].levels is not None and degree[name]
        rows.append(
            (name, ["factor" if is_factor else str(degree[name]), f"{first:.1%}", f"{total:.1%}"])
        )
    if len(rest := indices[shown:]):
        highest = max(degree[name] for name in rest.index)
        cells = [f"up to {highest}", *(f"{share:.1%}" for share in rest.sum())]
        rows.append((f"{len(rest):,} others", cells))
    return Panel("Variable", {"degree": 10, "share alone": 14, "with others": 14}, rows)


def _pairs(shares: Decomposition) -> Panel:
    pairs = shares.by_pair().sort_values("total", ascending=False, kind="stable")[:_MOST_PAIRS]
    rows = [
        (":".join(pair), [f"{second:.1%}", f"{total:.1%}"])
        for pair, second, total in pairs.itertuples()
        if total >= NEGLIGIBLE
    ]
    return Panel("Main interactions", {"share alone": 14, "with others": 14}, rows)


def _largest_terms(fitted: Fitted) -> Panel:
    params, theta = fitted.surface.params().map(_number), fitted.model.spread(*fitted.kept[:2])
    largest = theta[theta != 0.0].sort_values(ascending=False, key=abs, kind="stable")[:_MOST_TERMS]
    rows = [(name, [params.get(name, ""), _number(value)]) for name, value in largest.items()]
    rows = [("Intercept", [value, ""]) for value in params.filter(["Intercept"])] + rows
    return Panel("Largest terms", {"coef": 14, "std coef": 14}, rows)


def _number(value: float) -> str:
    return f"{value + 0.0:.5f}" if 1e-3 <= abs(value) < 1e5 or not value else f"{value:.3e}"
