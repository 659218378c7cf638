"""Evaluate one expression of a formula on a table, in the same way for the fit and for new data."""

import ast
import importlib
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, has_gap
from hierlasso.data import cells
from hierlasso.data.evaluation import evaluate
from hierlasso.data.scope import borrow
from hierlasso.data.table import Table
from hierlasso.data.values import Labels, Numbers, as_text, interpret, learning_from
from hierlasso.errors import DataError, FormulaError, HierLassoError
from hierlasso.formula.expressions import FUNCTIONS, Expression, slot
from hierlasso.formula.gaps import gap_rule

LARGEST = 1e100  # Squares and sums of larger values would overflow.

_AS_FACTOR = re.compile(rf"C\({slot(0)}[,)]")


@dataclass(frozen=True)
class Source:
    """An expression, with all that it has to remember of the fit."""

    expression: Expression
    styles: tuple[str, ...]  # Per column.
    borrowed: dict[str, Any] = field(default_factory=dict)  # The caller's functions and constants.
    modules: dict[str, str] = field(default_factory=dict)  # By name, since modules do not pickle.
    state: dict[str, Any] = field(default_factory=dict)  # Of transforms such as center and bs.
    words: tuple[str, ...] = ()  # Declared levels such as "N/A", which would otherwise be gaps.
    orders: tuple[tuple[str, list[str]], ...] = ()  # Columns of ordered labels, with their order.
    fills: tuple[
        Any, ...
    ] = ()  # If gaps are kept: what stands in for those of each column, or None.

    @classmethod
    def bind(cls, expression: Expression, table: Table, scope: Mapping[str, Any]) -> "Source":
        """Find what the expression names, and detect how its columns are written."""
        borrowed, modules = borrow(expression, table.require, scope)
        if not expression.columns:
            raise FormulaError(f"{expression.name} in the formula uses no column of the data.")
        styles, orders, declared = [], [], _named_labels(expression, borrowed)
        for i, name in enumerate(expression.columns):
            column, as_factor = table.column(name), not i and _AS_FACTOR.match(expression.code)
            styles.append(cells.LABELS if as_factor else cells.detect_style(column, name))
            if isinstance(column.dtype, pd.CategoricalDtype):
                declared += (levels := column.cat.categories.tolist())
                if column.cat.ordered and all(isinstance(level, str) for level in levels):
                    orders.append((name, list(map(cells.label_key, levels))))
        words = tuple(cells.gap_words(declared))
        return cls(expression, tuple(styles), borrowed, modules, {}, words, tuple(orders))

    @property
    def name(self) -> str:
        """The expression as a formula spells it."""
        return self.expression.name

    @property
    def is_plain(self) -> bool:
        """Whether this is a column, or a column declared to be a factor."""
        return self.expression.is_column or bool(_AS_FACTOR.match(self.expression.code))

    @property
    def is_lagged(self) -> bool:
        """Whether the expression says that it reads other rows."""
        return not self.expression.is_column and bool(gap_rule(self.expression.code).lagged)

    def read(self, table: Table) -> list[Any]:
        """The expression's columns, cleaned."""
        pairs = zip(self.expression.columns, self.styles, strict=True)
        return [cells.read_column(table.column(n), n, style, self.words) for n, style in pairs]

    def at(self, points: Mapping[str, Any]) -> Numbers | Labels:
        """The value at points whose columns are clean already, so that numbers need no reading."""
        columns = []
        for name, style in zip(self.expression.columns, self.styles, strict=True):
            column = points[name]
            if not (style in cells.NUMERIC and getattr(column, "dtype", None) == np.float64):
                column = cells.read_column(pd.Series(column), name, style, self.words)
            columns.append(np.asarray(column) if isinstance(column, pd.Series) else column)
        return self.evaluate(columns, pd.RangeIndex(n := len(columns[0])), np.ones(n, bool))

    @property
    def stand_ins(self) -> dict[str, Any]:
        """The `fills`, by column."""
        pairs = zip(self.expression.columns, self.fills, strict=False)
        return {name: fill for name, fill in pairs if fill is not None}

    def filled(self, columns: Sequence[Any]) -> list[Any]:
        """The columns with the `fills` in their gaps."""
        out = list(columns)
        for i, fill in enumerate(self.fills):
            if fill is not None and (is_gap := pd.isna(columns[i])).any():
                if isinstance(own := columns[i], pd.Categorical):
                    out[i] = (own if fill in own.categories else own.add_categories([fill])).fillna(
                        fill
                    )
                else:
                    out[i] = np.where(is_gap, fill, own)
        return out

    def gaps(self, columns: Sequence[Any], index: pd.Index) -> Iterator[tuple[str, Bools]]:
        """Each reason why the value may be missing, and the rows that it applies to."""
        columns = self.filled(columns)
        if self.expression.is_column:
            yield f"column {self.expression.columns[0]!r}", pd.isna(columns[0])
            return
        rule = gap_rule(self.expression.code)
        for i in sorted(rule.columns):
            yield f"column {self.expression.columns[i]!r}", pd.isna(columns[i])
        for operand in map(self._part, rule.lagged):  # A lag must not pass log(-1) off as a gap.
            if set(self.styles) <= cells.NUMERIC and "groupby" not in operand.name:
                known = [~rows for _, rows in operand.gaps(columns, index)]
                operand.evaluate(columns, index, np.all([np.ones(len(index)), *known], axis=0))
        for part in map(self._part, rule.parts):
            with part._explained():
                value = part._run(columns, np.ones(len(index), bool))
            yield part.name, has_gap(value)

    def evaluate(self, columns: Sequence[Any], index: pd.Index, used: Bools) -> Numbers | Labels:
        """The value on the used rows. It is computed on the whole table, as a lag must be."""
        if used.all():
            return self._checked(self._compute(columns, index, used), columns, index)
        kept, labels = [column[used] for column in columns], index[used]
        if not self.is_plain:
            state = dict(self.state)
            try:
                return self._checked(self._compute(columns, index, used).take(used), kept, labels)
            except HierLassoError:  # The code may be unable to deal with gaps.
                if self.is_lagged:
                    raise
                self.state.clear()
                self.state.update(state)
        return self.evaluate(kept, labels, used[used])

    def on_some(self, columns: Sequence[Any]) -> Any:
        """The unchecked value on a few rows, as a matrix with a column for each."""
        n = len(columns[0])
        return self._compute(columns, pd.RangeIndex(n), np.ones(n, bool)).as_matrix()

    def _part(self, code: str) -> "Source":
        """A piece of the code, on the same columns. What it learns is thrown away."""
        return replace(self, expression=replace(self.expression, code=code), state=dict(self.state))

    def _compute(self, columns: Sequence[Any], index: pd.Index, used: Bools) -> Numbers | Labels:
        columns = self.filled(columns)
        if not self.expression.is_column:
            with self._explained():
                return interpret(self._run(columns, used), self.name, index)
        if self.styles[0] == cells.DATES:
            cells.refuse_dates(self.expression.columns[0])
        return Labels(columns[0]) if self.styles[0] == cells.LABELS else Numbers(columns[:1])

    def _run(self, columns: Sequence[Any], used: Bools) -> Any:
        names = {**FUNCTIONS, "C": Labels, **self.borrowed}
        names |= {alias: importlib.import_module(name) for alias, name in self.modules.items()}
        for name in self.expression.free_names:
            if getattr(names.get(name), "__is_stateful_transform__", False):
                names[name] = learning_from(used, names[name])
        for i, (name, column) in enumerate(zip(self.expression.columns, columns, strict=True)):
            # A copy, so that nothing the formula calls can change the caller's table.
            if isinstance(column, pd.Categorical) and not _AS_FACTOR.match(self.expression.code):
                names[slot(i)] = as_text(column, dict(self.orders).get(name))
            else:
                names[slot(i)] = pd.Series(column, copy=True)
        return evaluate(self.expression.code, names, self.state)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn whatever the code raises into an error of ours."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                yield
        except HierLassoError:
            raise
        except Exception as error:
            for name, style in zip(self.expression.columns, self.styles, strict=True):
                if style == cells.DATES:
                    cells.refuse_dates(name)
            text = " It reads a column of text." if cells.LABELS in self.styles else ""
            reason = str(error).rstrip(".")
            raise FormulaError(f"Cannot evaluate {self.name}: {reason}.{text}") from None

    def _checked(
        self, value: Numbers | Labels, columns: Sequence[Any], index: pd.Index
    ) -> Numbers | Labels:
        if isinstance(value, Labels):
            self._check(value.data.codes >= 0, value.data, columns, index)
        else:
            for column in value.columns:
                self._check(np.abs(column) <= LARGEST, column, columns, index)
        return value

    def _check(self, good: Any, value: Any, columns: Sequence[Any], index: pd.Index) -> None:
        if good.all():
            return
        i = int(np.argmin(good))
        if self.expression.is_column:
            raise DataError(
                f"Column {self.expression.columns[0]!r} is {value[i]} in row {index[i]}. Values "
                f"must be finite and below {LARGEST:g}: correct it, or make it NaN."
            )
        pairs = zip(self.expression.columns, columns, strict=True)
        where = " and ".join(f"column {name!r} is {column[i]}" for name, column in pairs)
        raise DataError(
            f"{self.name} is {value[i]} in row {index[i]}, where {where}. "
            "Correct or remove that row, or change the formula."
        )


def _named_labels(expression: Expression, borrowed: Mapping[str, Any]) -> list[Any]:
    """The labels that the code spells out, or takes from a list of the caller's."""
    if expression.is_column:
        return []
    nodes = ast.walk(ast.parse(expression.code))
    lists = (value for value in borrowed.values() if isinstance(value, list | tuple))
    labels = [node.value for node in nodes if isinstance(node, ast.Constant)]
    return [label for group in (labels, *lists) for label in group if isinstance(label, str)]
