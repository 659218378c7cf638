"""``missing="keep"``: a gap in a predictor's column is information.

A gap in a factor is a level of its own. A gap in a number is filled with the median, and has an
indicator. Wherever a term has the number, the same term with the indicator in its place is a
candidate too, so the rows with the gap can have slopes of their own in the other variables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools
from hierlasso.data import cells
from hierlasso.data.cells import label_key
from hierlasso.data.expansion import Automatic
from hierlasso.data.predictors import Predictor
from hierlasso.data.reading import Reading
from hierlasso.data.sources import Source
from hierlasso.data.spans import Span
from hierlasso.data.table import Table
from hierlasso.errors import DataError, listing
from hierlasso.formula.expressions import Expression, slot
from hierlasso.formula.gaps import gap_rule
from hierlasso.model import terms as algebra
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.terms import PAD

MISSING_LEVEL = "(missing)"


def with_fills(sources: Sequence[Source], table: Table, used: Bools) -> list[Source]:
    """The sources with a value for any gap, learnt from some of the rows."""

    def fill(source: Source, i: int, column: Any) -> Any:
        if i not in gap_rule(source.expression.code).columns or source.styles[i] == cells.DATES:
            return None  # The expression deals with them itself.
        known = column[~pd.isna(column)]
        if not len(known) and len(column):
            raise DataError(
                f"Column {source.expression.columns[i]!r} has no value in any row. Leave it out."
            )
        if not isinstance(column, pd.Categorical):
            return float(np.quantile(known, 0.5, method="lower")) if len(known) else None
        has_level = (
            len(known) < len(column) and source.is_plain and "levels" not in source.expression.code
        )
        return MISSING_LEVEL if has_level else Span.of(known, None).typical

    return [
        replace(own, fills=tuple(fill(own, i, c[used]) for i, c in enumerate(own.read(table))))
        for own in sources
    ]


def with_indicators(
    predictors: list[Predictor], model: MonomialModel, automatic: Automatic | None, reading: Reading
) -> tuple[list[Predictor], MonomialModel, Automatic | None]:
    """Add the indicator of each column that had its gaps filled, and the terms that have it."""
    indicators: dict[str, Predictor] = {}
    stands_for: dict[str, list[str]] = {}
    for predictor in predictors:
        for name, style in _filled(predictor.source, reading):
            source = Source(Expression(f"{slot(0)}.isna()", (name,)), (style,))
            indicators.setdefault(name, Predictor(source, [source.name]))
            stands_for.setdefault(source.name, []).extend(predictor.names)
    added = [name for name in stands_for if name not in model.variables]
    if not stands_for:
        return predictors, model, automatic
    names = [*model.variables, *added]
    factors = model.as_typed(model.factors)
    for indicator, own in stands_for.items():
        has = np.isin(factors, [names.index(name) for name in own if name in names])
        swapped = np.where(has, PAD, factors)[has.any(axis=1)]
        swapped = swapped[~(swapped == names.index(indicator)).any(axis=1)]
        factors = algebra.union(
            [
                factors,
                algebra.tidy(
                    np.pad(swapped, [(0, 0), (0, 1)], constant_values=names.index(indicator))
                ),
            ]
        )
    if automatic:
        inside = [
            name for name, own in stands_for.items() if not set(own).isdisjoint(automatic.variables)
        ]
        automatic = automatic._replace(
            variables=list(dict.fromkeys([*automatic.variables, *inside]))
        )
    new = [predictor for predictor in indicators.values() if predictor.names[0] in added]
    return [*predictors, *new], MonomialModel(names, factors), automatic


def notes_on_gaps(sources: Sequence[Source], reading: Reading) -> tuple[str, ...]:
    """For the summary: what stands in for the gaps that there were."""
    parts = {}
    for source in sources:
        read = zip(
            source.expression.columns, source.fills, reading.columns[source.name], strict=True
        )
        for name, fill, column in read:
            if fill is not None and (count := pd.isna(column).sum()):
                parts[name] = f"{count:,} in {name} as {label_key(fill)}"
    note = (
        f"Gaps were kept: {listing(list(parts.values()))}. The terms with isna() tell filled "
        f"values from real ones."
    )
    return (note,) if parts else ()


def _filled(source: Source, reading: Reading) -> Iterator[tuple[str, str]]:
    """The name and the style of each column whose gaps a value of its own hides."""
    read = source.expression.columns, source.styles, source.fills, reading.columns[source.name]
    for name, style, fill, column in zip(*read, strict=True):
        if fill is not None and fill != MISSING_LEVEL and pd.isna(column).any():
            yield name, style
