"""What a fit remembers about its table, in order to read other tables in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, spread
from hierlasso.data.files.tables import opened
from hierlasso.data.predictors import Predictor, level_numbers
from hierlasso.data.reading import Reading, check_rows, single_column
from hierlasso.data.rows import Rows
from hierlasso.data.scope import caller_scope
from hierlasso.data.sources import Source
from hierlasso.data.spans import Span
from hierlasso.data.survival import Survival
from hierlasso.data.table import Table
from hierlasso.data.transforms import NONE, Transform
from hierlasso.data.values import Labels, Numbers
from hierlasso.errors import ArgumentError, DataError, HierLassoError
from hierlasso.families import BINOMIAL, Family
from hierlasso.formula.expressions import Expression, parse_python

# The names under which arguments that hold a value per row join a table.
WEIGHTS, OFFSET = "weights=", "offset="


@dataclass(frozen=True)
class Encoding:
    """The way from a table to `Rows`."""

    family: Family
    response: Source
    classes: list[Any] | None  # The labels of 0, 1 and so on, if the response has labels.
    predictors: list[Predictor]
    weights: Source | None
    offset: Source | None
    spans: dict[str, Span]  # By column.
    transform: Transform = NONE  # The rows have their response on this scale.
    survival: Survival | None = None

    @property
    def label(self) -> str:
        """The left side of the formula."""
        times = [source.name for source in self.survival.times] if self.survival else []
        return f"Surv({', '.join([*times, self.response.name])})" if times else self.response.name

    @property
    def names(self) -> list[str]:
        """The names of the variables."""
        return [name for predictor in self.predictors for name in predictor.names]

    @property
    def sources(self) -> list[Source]:
        """All the expressions."""
        others = self.response, self.weights, self.offset, *self._times
        return [*(predictor.source for predictor in self.predictors), *filter(None, others)]

    @property
    def groups(self) -> dict[str, list[str]]:
        """The variables of each factor or spline."""
        return {p.source.name: p.names for p in self.predictors if p.names != [p.source.name]}

    @property
    def settings(self) -> dict[str, Span]:
        """The spans, and one at 0 for each column that only the offset reads."""
        extra = self.offset.expression.columns if self.offset else ()
        return dict.fromkeys(extra, Span(0.0, 0.0, 0.0)) | self.spans

    def of_class(self, label: Any) -> "Encoding":
        """That of the binomial response which says whether the class is this one."""
        own = self.response.expression
        label = label.item() if isinstance(label, np.generic) else label
        code = f"I({own.code} == {label if isinstance(label, int | float | str) else str(label)!r})"
        response = replace(self.response, expression=replace(own, code=code))
        return replace(self, family=BINOMIAL, response=response, classes=None)

    def open(self, new: Any) -> Table:
        """A table to predict for. An array serves where the columns are named by position."""
        new, names = opened(new), [f"x{i}" for i in range(len(self.spans))]
        is_numbered = isinstance(new, pd.DataFrame) and list(new) == list(range(len(names)))
        is_array = isinstance(new, np.ndarray | list) and np.ndim(new) == 2
        if (is_numbered or is_array) and set(names) == self.spans.keys():
            if (width := np.shape(new)[1]) != len(names):
                raise DataError(f"The new data has {width} columns, and the fit had {len(names)}.")
            new = pd.DataFrame(new).set_axis(names, axis=1)
        return Table(new, "the new data")

    def weights_in(self, table: Table) -> Floats | None:
        """The weight of each row, if the table has the columns that the fit took them from."""
        if not self.weights or not all(name in table for name in self.weights.expression.columns):
            return None
        reading = Reading(table, [], self.weights, "drop")
        if not reading.used.any():
            return np.full(len(table), np.nan)
        return spread(single_column(self.weights, reading.values[self.weights.name]), reading.used)

    def read(self, table: Table, missing: str) -> tuple[Rows, Reading]:
        """The rows of another table with a response, such as a validation set."""
        if _is_argument(self.offset, OFFSET):
            raise ArgumentError("With a validation table, offset must name a column of both.")
        weights = None if _is_argument(self.weights, WEIGHTS) else self.weights
        sources = [self.response, *self._times, *self._inputs(self.offset)]
        reading = Reading(table, sources, weights, missing)
        return self.rows(reading, self.offset), reading

    def read_inputs(
        self, table: Table, offset: Any = None, hold: bool = False
    ) -> tuple[Rows, Reading]:
        """The rows of a table to predict for. ``hold`` keeps its columns in the fitted ranges."""
        source = self.offset
        if offset is not None:
            source = argument_source(OFFSET, offset, table)
        elif _is_argument(source, OFFSET):
            raise ArgumentError("The fit had an array as its offset, so pass offset= here too.")
        limits = {name: (span.low, span.high) for name, span in self.spans.items() if hold}
        held = {predictor.source.name: limits for predictor in self.predictors}
        reading = Reading(table, self._inputs(source), None, "drop", held)
        return self.rows(reading, source, response=False), reading

    def variables_at(
        self, points: Mapping[str, Any], wanted: Sequence[Predictor], count: int = 1
    ) -> Floats:
        """The wanted variables that clean columns determine, a row for each. Others are zero.

        Without any column, ``count`` says how many points there are.
        """
        n = len(next(iter(points.values()), range(count)))
        variables, row = np.zeros((len(self.names), n)), {v: i for i, v in enumerate(self.names)}
        for predictor in wanted:
            source, first = predictor.source, row[predictor.names[0]]
            columns = [points.get(name) for name in source.expression.columns]
            if any(column is None for column in columns):
                continue
            if source.is_lagged:
                raise HierLassoError(f"{source.name} reads other rows, so one point has no value.")
            columns = source.filled(columns)
            if source.expression.is_column and predictor.levels is None:
                variables[first] = columns[0]
                continue
            value: Numbers | Labels
            if (
                source.is_plain
                and isinstance(own := columns[0], pd.Categorical)
                and (own.codes >= 0).all()
            ):
                value = Labels(own)
            else:
                value = source.at(points)
            variables[first : first + len(predictor.names)] = predictor.encode(
                value, pd.RangeIndex(n)
            )
        return variables

    def rows(self, reading: Reading, offset: Source | None, response: bool = True) -> Rows:
        """The numbers of a reading."""
        n, values = len(reading.index), reading.values
        variables = np.empty((len(self.names), n))
        start = 0
        for predictor in self.predictors if n else ():
            for row in predictor.encode(values[predictor.source.name], reading.index):
                variables[start] = row
                start += 1

        def column(source: Source | None, default: float) -> Floats:
            if source is None or source.name not in values:
                return np.broadcast_to(default, n)
            return single_column(source, values[source.name]).copy()

        if not (response and n):
            return Rows(variables, column(None, np.nan), column(None, 1.0), column(offset, 0.0))
        y = self._response(values[self.response.name], reading.index)
        times = self.survival.read(reading) if self.survival else None
        return Rows(variables, y, column(self.weights, 1.0), column(offset, 0.0), times)

    @property
    def _times(self) -> list[Source]:
        return self.survival.sources if self.survival else []

    def _inputs(self, offset: Source | None) -> list[Source]:
        return [predictor.source for predictor in self.predictors] + ([offset] if offset else [])

    def _response(self, value: Numbers | Labels, index: pd.Index) -> Floats:
        if self.classes is not None:
            if isinstance(value, Numbers):
                value = Labels(pd.Categorical(value.columns[0]))
            return level_numbers(self.response, value, self.classes, index).astype(np.float64)
        y, family = single_column(self.response, value).copy(), self.family
        rule = f"With family={family.name!r}, {self.response.name} must hold {family.allowed}"
        check_rows(family.allows(y), y, index, rule)
        return self.on_scale(y, index)

    def on_scale(self, y: Floats, index: pd.Index) -> Floats:
        """Responses on the scale of the model."""
        scale = self.transform
        rule = f"With transform={scale.name!r}, {self.response.name} must hold {scale.allowed}"
        check_rows(scale.allows(y), y, index, rule)
        return scale.forward(y)


def argument_source(name: str, given: Any, table: Table) -> Source:
    """The source for an argument that names a column or holds a value per row."""
    if not isinstance(given, str):
        table.attach(name, given)
        expression = Expression.of_column(name)
    elif given in table or not set(given) & set("(*/+"):
        expression = Expression.of_column(given)
    else:
        expression = Expression.of_node(*parse_python(given, table.names))
    return Source.bind(expression, table, caller_scope())


def _is_argument(source: Source | None, name: str) -> bool:
    return source is not None and name in source.expression.columns
