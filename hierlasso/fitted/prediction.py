"""Predictions for the fitted rows, or for new ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import spread
from hierlasso.data.encoding import OFFSET, argument_source
from hierlasso.data.observed import columns_of
from hierlasso.data.reading import Reading
from hierlasso.data.rows import Rows
from hierlasso.data.table import Table
from hierlasso.errors import ArgumentError, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.surface.aliases import EXACT, ambiguity
from hierlasso.surface.support import beyond
from hierlasso.surface.surface import Surface


def own_rows(fitted: Fitted, offset: Any) -> Rows:
    """The fitted rows, with another offset if one is given."""
    rows, used = fitted.rows, fitted.sample.used
    if offset is None:
        return rows
    if isinstance(offset, str):
        raise ArgumentError(f"offset={offset!r} needs a table to be computed from. Pass one.")
    assert used is not None
    if not isinstance(offset, pd.Series) and np.shape(offset) == used.shape:
        offset = np.asarray(offset)[used]
    table = Table(pd.DataFrame(index=fitted.sample.index))
    (values,) = argument_source(OFFSET, offset, table).read(table)
    return replace(rows, offset=values)


def predict(fitted: Fitted, new: Any, which: str, offset: Any, extrapolate: Any) -> Any:
    """The mean or the linear predictor for each row of a table, or of the fit."""
    if not isinstance(extrapolate, bool | np.bool_ | None):
        raise ArgumentError(f"extrapolate must be True, False or None, not {extrapolate!r}.")
    if new is not None:
        if extrapolate is not None:
            return fitted.surface.predict(new, which, offset, bool(extrapolate))
        rows, reading, index = read_new(fitted, new, offset)
        return fitted.surface.labelled(
            spread(fitted.surface.on_rows(rows, which), reading.used), index
        )
    values = fitted.surface.on_rows(own_rows(fitted, offset), which)
    return fitted.surface.labelled(values, fitted.sample.index)


def residuals(fitted: Fitted) -> Any:
    """The response less its fitted mean, which for a time to an event is the cumulative hazard."""
    rows, surface, family = fitted.rows, fitted.surface, fitted.family
    y, mean = fitted.response, surface.on_rows(rows, "mean")
    if family.has_many_classes:
        y = 1.0 * (y[:, None] == np.arange(mean.shape[1]))
    elif family.is_coupled:
        mean = family.mean(family.profiler(rows)(surface.linear_predictor(rows)))
    return surface.labelled(y - mean, fitted.sample.index)


def read_new(fitted: Fitted, new: Any, offset: Any) -> tuple[Rows, Reading, pd.Index]:
    """New rows and their table's index, after a warning for any that the data do not support."""
    table, surface = fitted.sample.encoding.open(new), fitted.surface
    rows, reading = surface.encoding.read_inputs(table, offset)
    columns = columns_of(reading, [predictor.source for predictor in surface.predictors])
    # Files of format 2 hold their variables without a word.
    room = 0.02 if fitted.specification.posterior or surface.design.ranges is not None else np.inf
    if found := next(beyond(surface, columns, rows.variables, room, only_far=True), None):
        name, i = found.column, np.argmax(found.points)
        warn(
            f"Column {name!r} is {columns[name][i]:g} in row {reading.index[i]}, {found.reason}. "
            "Pass extrapolate=False to hold it at the edge, or True to follow it quietly."
        )
    _warn_of_aliases(fitted, rows)
    return rows, reading, table.index


def _warn_of_aliases(fitted: Fitted, rows: Rows) -> None:
    """Warn of new rows in which columns differ that are one in a small design."""
    surface = fitted.surface
    is_small = fitted.sample.profile.n_rows * len(fitted.design.model) < 1e5
    aliases = (fitted.coverage.aliases or []) if is_small else []
    if not (exact := [a for a in aliases if a.is_rival and abs(a.correlation) >= EXACT]):
        return
    own, least = surface.linear_predictor(rows), max(abs(a.size(surface)) for a in exact) / 2

    def differs(rival: Surface) -> bool:
        return bool((np.abs(rival.linear_predictor(rows) - own) > least).any())

    ambiguity("Some of these predictions depend", surface, exact, differs)
