"""The page's inputs, and the way from them to the model's variables.

On the page a point is an array x with a number for each column, or the place of its level.
"""

import base64
import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.cells import label_key
from hierlasso.data.sources import Source
from hierlasso.data.spans import Span
from hierlasso.errors import HierLassoError
from hierlasso.formula.expressions import slot
from hierlasso.languages.javascript import JavaScript
from hierlasso.languages.printer import UntranslatableError
from hierlasso.plain import Plain
from hierlasso.region.identities import Identities
from hierlasso.region.values import as_column
from hierlasso.surface.derivatives import derived_columns, offset_at
from hierlasso.surface.equation import printed_columns
from hierlasso.surface.python import source_code, variable_code
from hierlasso.surface.surface import Surface

_MARGIN, _NODES = 0.08, 2049


def inputs_of(surface: Surface, identities: Identities) -> list[Plain]:
    """For each column: its levels or its range, how far the slider goes, and where it starts."""
    found, derived = [], derived_columns(surface, surface.encoding.offset)
    for name, span in surface.encoding.spans.items():
        own: Plain = {"name": name}
        if options := _options(span, name in identities.columns):
            own |= {"levels": list(map(label_key, options)), "start": options.index(span.typical)}
        else:  # An expression may have no value beyond the data, and a mixture has none.
            margin = (
                _MARGIN * (span.high - span.low) * (name not in {*derived, *identities.columns})
            )
            least = max(span.low - margin, 0.0 if span.low >= 0.0 else -np.inf)
            own |= {
                "low": span.low,
                "high": span.high,
                "min": least,
                "max": span.high + margin,
                "start": span.typical,
            }
        found.append(own)
    return found


def _options(span: Span, is_tied: bool) -> list[Any] | None:
    if span.is_time:
        return [span.typical]
    return None if is_tied else span.options


def point_on_page(inputs: Sequence[Plain], x: pd.Series) -> list[float]:
    """A point as the page has it."""
    return [
        own["levels"].index(label_key(x[own["name"]])) if "levels" in own else float(x[own["name"]])
        for own in inputs
    ]


class Recipes:
    """Says how the page computes each variable: as a column, from a table, or by a function.

    Attributes
    ----------
    functions : list of str
        JavaScript, which the recipes refer to by its place.
    tabulated : list of str
        The expressions that the page has to interpolate.
    """

    def __init__(self, surface: Surface, inputs: Sequence[Plain]) -> None:
        self._encoding, self._inputs = surface.encoding, inputs
        self._places = {own["name"]: i for i, own in enumerate(inputs)}
        by_name = {column.name: column for column in printed_columns(surface)}
        self._printer = JavaScript([by_name[name] for name in self._places])
        self.functions: list[str] = []
        self.tabulated: list[str] = []

    def of_variable(self, row: int) -> Plain:
        """That of a row of `Rows.variables`."""
        predictor, i = [(p, i) for p in self._encoding.predictors for i in range(len(p.names))][row]
        source, encoding = predictor.source, self._encoding
        return self._recipe(
            source,
            partial(variable_code, predictor, i),
            lambda at: encoding.variables_at(at, [predictor])[row],
        )

    def of_offset(self) -> Plain:
        """That of the offset, if the page has all its columns."""
        offset = self._encoding.offset
        if not offset or not self._places.keys() >= set(offset.expression.columns):
            return None
        return self._recipe(offset, partial(source_code, offset), partial(offset_at, offset))

    def _recipe(
        self, source: Source, spell: Callable[..., str], values: Callable[[Any], Any]
    ) -> Plain:
        names = source.expression.columns
        recipe, own = (
            {"columns": [self._places[name] for name in names]},
            self._inputs[self._places[names[0]]],
        )
        span = self._encoding.spans[names[0]]
        if len(names) == 1 and "levels" in own:
            return recipe | {
                "table": values({names[0]: as_column(_options(span, False) or [], span)}).tolist()
            }
        if source.expression.is_column:
            return recipe
        with contextlib.suppress(UntranslatableError, HierLassoError):
            self.functions.append(self._printer.print(spell(lambda name: slot(self._places[name]))))
            return recipe | {"function": len(self.functions) - 1}
        if len(names) > 1:
            raise HierLassoError(
                f"A page cannot compute {source.name}. Compute it as a column of the table first."
            )
        self.tabulated += [source.name] * (source.name not in self.tabulated)
        return recipe | {
            "nodes": packed(values({names[0]: np.linspace(own["min"], own["max"], _NODES)}))
        }


def packed(values: Floats) -> str:
    """Doubles as text, which is half as long as their digits."""
    return base64.b64encode(np.ascontiguousarray(values, "<f8").tobytes()).decode()
