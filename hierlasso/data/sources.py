"""Evaluate one expression of a formula on a table, in the same way for the fit and for new data."""

import builtins
import importlib
import re
import warnings
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from hierlasso.arrays import Floats
from hierlasso.data import cells
from hierlasso.data.table import Table
from hierlasso.errors import DataError, FormulaError, HierLassoError, outside_caller
from hierlasso.formula.expressions import FUNCTIONS, Expression, slot

LARGEST = 1e100  # Squares and sums of larger values would overflow.

_AS_FACTOR = re.compile(rf"C\({slot(0)}[,)]")


class Numbers(NamedTuple):
    """A numeric value: one column, or several such as a spline basis."""

    columns: Sequence[Floats]
    parts: Sequence[str] = ("",)


class Labels(NamedTuple):
    """A categorical value, with what ``C`` was told about it."""

    data: Any
    contrasts: Any = None
    levels: Any = None


def caller_scope() -> Mapping[str, Any]:
    """The names that the nearest caller outside the package can see."""
    frame, _ = outside_caller()
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


@dataclass(frozen=True)
class Source:
    """An expression, with all that it has to remember of the fit."""

    expression: Expression
    styles: tuple[str, ...]  # Per column.
    borrowed: dict[str, Any] = field(default_factory=dict)  # The caller's functions and constants.
    modules: dict[str, str] = field(default_factory=dict)  # By name, since modules do not pickle.
    state: dict[str, Any] = field(default_factory=dict)  # Of transforms such as center and bs.

    @classmethod
    def bind(cls, expression: Expression, table: Table, scope: Mapping[str, Any]) -> "Source":
        """Find what the expression names, and detect how its columns are written."""
        borrowed, modules = {}, {}
        for name in expression.free_names():
            if name in FUNCTIONS:
                continue
            if isinstance(scope.get(name), ModuleType):
                modules[name] = scope[name].__name__
            elif name in scope:
                borrowed[name] = scope[name]
            elif f"{name}(" in expression.code and not hasattr(builtins, name):
                raise FormulaError(f"The formula calls {name}, which is not a known function.")
            elif not hasattr(builtins, name):
                table.require(name)
        if not expression.columns:
            raise FormulaError(f"{expression.name} in the formula uses no column of the data.")
        declared = _AS_FACTOR.match(expression.code)
        styles = [
            cells.LABELS if declared and not i else cells.detect_style(table.column(name), name)
            for i, name in enumerate(expression.columns)
        ]
        return cls(expression, tuple(styles), borrowed, modules)

    @property
    def name(self) -> str:
        """The expression as a formula spells it."""
        return self.expression.name

    @property
    def is_plain(self) -> bool:
        """Whether this is a column, or a column declared to be a factor."""
        return self.expression.is_column or bool(_AS_FACTOR.match(self.expression.code))

    def read(self, table: Table) -> list[Any]:
        """The expression's columns, cleaned."""
        pairs = zip(self.expression.columns, self.styles, strict=True)
        return [cells.read_column(table.column(name), name, style) for name, style in pairs]

    def evaluate(self, columns: Sequence[Any], index: pd.Index) -> Numbers | Labels:
        """The value on rows that have nothing missing."""
        if self.expression.is_column and self.styles[0] == cells.DATES:
            cells.refuse_dates(self.expression.columns[0])
        if self.expression.is_column and self.styles[0] == cells.LABELS:
            return Labels(columns[0])
        value = Numbers(columns) if self.expression.is_column else self._compute(columns, index)
        if isinstance(value, Labels):
            self._check(value.data.codes >= 0, value.data, columns, index)
        else:
            for column in value.columns:
                self._check(np.abs(column) <= LARGEST, column, columns, index)
        return value

    def is_rowwise(self, columns: Sequence[Any], value: Numbers | Labels) -> bool:
        """Whether a few rows get the same values by themselves as they did in the whole table."""
        n = len(columns[0])
        for rows in [] if self.is_plain else [[0], [n - 1], [n // 2, 0]]:
            try:
                alone = self._compute([column[rows] for column in columns], pd.Index(rows))
            except HierLassoError:
                return False
            if isinstance(value, Labels):
                same = isinstance(alone, Labels) and list(alone.data) == list(value.data[rows])
            else:
                whole = [column[rows] for column in value.columns]
                same = isinstance(alone, Numbers) and np.allclose(alone.columns, whole, 1e-9, 0)
            if not same:
                return False
        return True

    def _compute(self, columns: Sequence[Any], index: pd.Index) -> Numbers | Labels:
        names = {**FUNCTIONS, "C": Labels, **self.borrowed}
        names |= {alias: importlib.import_module(name) for alias, name in self.modules.items()}
        for i, column in enumerate(columns):
            # A copy, so that nothing the formula calls can change the caller's table.
            as_text = isinstance(column, pd.Categorical) and not self.is_plain
            names[slot(i)] = pd.Series(np.asarray(column) if as_text else column, copy=True)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                value = stateful_eval(self.expression.code, names, None, self.state, None)
                return self._interpret(value, index)
        except HierLassoError:
            raise
        except Exception as error:
            for name, style in zip(self.expression.columns, self.styles, strict=True):
                if style == cells.DATES:
                    cells.refuse_dates(name)
            text = " It reads a column of text." if cells.LABELS in self.styles else ""
            reason = str(error).rstrip(".")
            raise FormulaError(f"Cannot evaluate {self.name}: {reason}.{text}") from None

    def _interpret(self, value: Any, index: pd.Index) -> Numbers | Labels:
        value = getattr(value, "__wrapped__", value)  # formulaic's transforms return proxies.
        if isinstance(value, Labels):
            labels = cells.read_column(_as_series(value.data, index), self.name, cells.LABELS)
            return value._replace(data=labels)
        if not isinstance(value, Mapping | pd.DataFrame) and np.ndim(value) == 2:
            value = dict(enumerate(np.transpose(value)))
        if isinstance(value, Mapping | pd.DataFrame):
            columns = [_as_series(value[key], index).to_numpy(np.float64) for key in value]
            return Numbers(columns, [f"[{key}]" for key in value])
        series = _as_series(value, index)
        style = cells.detect_style(series, self.name)
        if style == cells.DATES:
            cells.refuse_dates(self.name)
        column = cells.read_column(series, self.name, style)
        return Labels(column) if style == cells.LABELS else Numbers([column])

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


def _as_series(value: Any, index: pd.Index) -> pd.Series:
    value = getattr(value, "__wrapped__", value)
    if np.shape(value) != (len(index),):
        raise ValueError("it does not give one value per row")
    return pd.Series(value.array if isinstance(value, pd.Series) else value, index)
