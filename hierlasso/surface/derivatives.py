"""The derivatives of the linear predictor by the data's columns.

The polynomial's are exact. Those of an expression such as ``log(x)`` are difference quotients.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from hierlasso.arrays import UNLIMITED, Floats
from hierlasso.data.reading import single_column
from hierlasso.data.rows import Rows
from hierlasso.data.sources import Source
from hierlasso.surface.surface import Surface


def inputs_at(surface: Surface, offset: Source | None, columns: Mapping[str, Any]) -> Floats:
    """The variables at some points, and last the offset."""
    variables = surface.variables_at(columns)
    return np.vstack([variables, np.zeros(variables.shape[1]) + offset_at(offset, columns)])


def offset_at(offset: Source | None, columns: Mapping[str, Any]) -> Floats | float:
    """The offset at some points."""
    return single_column(offset, offset.at(columns)) if offset else 0.0


def derived_columns(surface: Surface, offset: Source | None) -> set[str]:
    """The columns that reach the linear predictor through an expression."""
    sources = [p.source for p in surface.predictors if not p.source.expression.is_column]
    return {name for source in (*sources, offset) if source for name in source.expression.columns}


def slopes(
    surface: Surface,
    offset: Source | None,
    columns: Mapping[str, Any],
    around: Mapping[str, tuple[Floats, Floats]],
    thetas: Floats | None = None,
) -> Floats:
    """A row for each column with values ``around`` its own. Each point may have its ``thetas``."""
    inputs, names = inputs_at(surface, offset, columns), surface.encoding.names
    by_input = np.vstack([_by_variable(surface, inputs[:-1], thetas), np.ones(inputs.shape[1])])
    own = (p for p in surface.predictors if p.source.expression.is_column)
    plain = {p.source.expression.columns[0]: names.index(p.names[0]) for p in own}
    derived, out = derived_columns(surface, offset), np.zeros((len(around), inputs.shape[1]))
    for i, (name, ends) in enumerate(around.items()):
        if name in derived:
            change = _change(surface, offset, columns, name, ends)
            out[i] = (by_input * change).sum(axis=0) / (ends[1] - ends[0])
        elif name in plain:
            out[i] = by_input[plain[name]]
    return out


def _change(
    surface: Surface,
    offset: Source | None,
    columns: Mapping[str, Any],
    name: str,
    ends: tuple[Floats, Floats],
) -> Floats:
    """That of the inputs between two values of a column. Only those that read it are computed."""
    predictors = [p for p in surface.predictors if name in p.source.expression.columns]
    offset = offset if offset and name in offset.expression.columns else None
    sources = [p.source for p in predictors] + [offset] * (offset is not None)
    read = {own for source in sources if source for own in source.expression.columns}
    twice = np.tile(np.arange(len(ends[0])), 2)
    both = {own: columns[own][twice] for own in read & columns.keys()} | {
        name: np.concatenate(ends)
    }
    variables = surface.encoding.variables_at(both, predictors)
    below, above = np.hsplit(
        np.vstack([variables, np.zeros(len(twice)) + offset_at(offset, both)]), 2
    )
    return above - below


def _by_variable(surface: Surface, variables: Floats, thetas: Floats | None) -> Floats:
    surface.require_one()
    if rivals := surface.rivals:
        own, etas = (
            replace(surface, rivals=None),
            surface.design.linear_predictors(Rows.of_variables(variables), *rivals),
        )
        mixed = special.softmax(etas, axis=0).T @ rivals.thetas
        return _by_variable(own, variables, thetas) - _by_variable(
            replace(own, terms=rivals.terms), variables, mixed
        )
    design, (used, places) = surface.design, surface.atoms
    atoms, thetas = design.atom_values(variables, used), surface.theta if thetas is None else thetas
    before = [np.atleast_2d(thetas / design.term_scale[surface.terms]).T]
    for column in places.T[:-1]:
        before.append(before[-1] * atoms[column])
    by_atom, after = np.zeros(atoms.shape), np.ones((len(places), variables.shape[1]))
    for column, left in zip(places.T[::-1], before[::-1], strict=True):
        by_atom += (np.arange(len(atoms))[:, None] == column) @ (left * after)
        after *= atoms[column]
    out, rows = np.zeros(variables.shape), design.source[design.atoms.symbol[used]]
    np.add.at(out, rows, by_atom[:-1] * design.atom_slopes(variables, used))
    if surface.limits == UNLIMITED:
        return out
    return out * ~np.isin(surface.linear_predictor(Rows.of_variables(variables)), surface.limits)
