"""Constraints on the columns, as text such as ``a + b <= 1``.

Each becomes a function of the columns, its *gap*, which is at most 0 where it holds. The gap of
``and`` is the larger of two gaps, and that of ``or`` the smaller.
"""

import ast
import contextlib
import importlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.scope import borrow, caller_scope
from hierlasso.errors import ArgumentError, FormulaError
from hierlasso.formula.expressions import FUNCTIONS, Expression, parse_python, slot, slots_in
from hierlasso.region.values import Spans, read_column, read_levels

Columns = Mapping[str, Any]
# It also takes the margin by which a strict inequality must hold.
Gap = Callable[[Columns, float], Floats]

_LONE_EQUALS = re.compile(r"(?<![<>=!])=(?![=<>])")
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
_OPPOSITES: dict[type, type] = {
    ast.Lt: ast.GtE,
    ast.Gt: ast.LtE,
    ast.Eq: ast.NotEq,
    ast.In: ast.NotIn,
}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}


class Constraint(NamedTuple):
    """``gap <= 0``, or ``gap == 0``."""

    text: str
    columns: tuple[str, ...]
    gap: Gap
    is_equality: bool = False


def read_constraints(given: Any, spans: Spans) -> list[Constraint]:
    """The constraints that one text or several state."""
    texts = list(given) if pd.api.types.is_list_like(given) else [] if given is None else [given]
    found: list[Constraint] = []
    for text in texts:
        if not isinstance(text, str):
            raise ArgumentError(f"constraints must be text, such as 'a + b <= 1', not {text!r}.")
        node, columns = _parse(text, spans)
        for name in columns:
            read_column(name, spans, f"The constraint {text!r}")
        found += _Reader(text, columns, spans).constraints(node)
    return found


def _parse(text: str, spans: Spans) -> tuple[ast.expr, list[str]]:
    """A single ``=`` is taken for ``==`` if the text has no meaning otherwise."""
    for spelling in (text, _LONE_EQUALS.sub("==", text)):
        with contextlib.suppress(FormulaError):
            return parse_python(spelling.translate(_SIGNS), spans)
    raise ArgumentError(
        f"Cannot read the constraint {text!r}. Write one such as 'a + 2*b <= 1', and put a column "
        "name with spaces or symbols in `backticks`."
    )


@dataclass(frozen=True)
class _Reader:
    """Turns the parts of one text into gaps."""

    text: str
    columns: list[str]
    spans: Spans

    def constraints(self, node: ast.expr) -> Iterator[Constraint]:
        """One for each part that must hold."""
        parts, needs_all = _joined(node)
        if parts and needs_all:
            for part in parts:
                yield from self.constraints(part)
            return
        is_equality = self._is_equality(node)
        gap = self._difference(*_sides(node)) if is_equality else self._gap(node, False)
        if not (columns := Expression.of_node(node, self.columns).columns):
            raise ArgumentError(f"The constraint {self.text!r} has a part that uses no column.")
        yield Constraint(self.text, columns, gap, is_equality)

    def _gap(self, node: ast.expr, is_negated: bool) -> Gap:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
            return self._gap(node.operand, not is_negated)
        parts, needs_all = _joined(node)
        if parts:
            gaps = [self._gap(part, is_negated) for part in parts]
            join = np.maximum if needs_all != is_negated else np.fmin
            return lambda *given: reduce(join, (gap(*given) for gap in gaps))
        if (name := self._column(node)) and self.spans[name].choices:
            return lambda columns, _: 1.0 * ((columns[name] != 0.0) == is_negated)
        if not (isinstance(node, ast.Compare) and type(node.ops[0]) in _OPPOSITES):
            raise ArgumentError(
                f"The constraint {self.text!r} must compare two things with <=, >= or ==."
            )
        kind = _OPPOSITES[type(node.ops[0])] if is_negated else type(node.ops[0])
        return self._comparison(kind, *_sides(node))

    def _comparison(self, kind: type, left: ast.expr, right: ast.expr) -> Gap:
        if kind in (ast.Lt, ast.LtE, ast.Gt, ast.GtE):
            sides = (left, right) if kind in (ast.Lt, ast.LtE) else (right, left)
            excess, is_strict = self._difference(*sides), kind in (ast.Lt, ast.Gt)
            return lambda columns, margin: excess(columns, 0.0) + is_strict * margin
        left, right = (right, left) if self._is_factor(right) else (left, right)
        one, other, name = self._value(left), self._value(right), self._column(left)
        is_listed = kind in (ast.In, ast.NotIn)

        def gap(columns: Columns, _: float) -> Floats:
            values = other(columns)
            if self._is_factor(left) and not slots_in(ast.unparse(right)):
                same = np.isin(one(columns), read_levels(values, self.spans[name], name))
            else:
                same = np.isin(one(columns), list(values)) if is_listed else one(columns) == values
            return 1.0 * (same != (kind in (ast.Eq, ast.In)))

        return self._explained(gap)

    def _difference(self, left: ast.expr, right: ast.expr) -> Gap:
        value = self._value(ast.BinOp(left, ast.Sub(), right))
        return self._explained(lambda columns, _: np.asarray(value(columns), float))

    def _value(self, node: ast.expr) -> Callable[[Columns], Any]:
        code, names = ast.unparse(node), dict(FUNCTIONS)
        need = partial(read_column, spans=self.spans, argument=f"The constraint {self.text!r}")
        borrowed, modules = borrow(Expression(f"({code})", ()), need, caller_scope())
        names |= borrowed | {alias: importlib.import_module(m) for alias, m in modules.items()}
        slots = {slot(i): self.columns[i] for i in slots_in(code)}
        program = compile(code, "<constraint>", "eval")
        return lambda columns: eval(
            program, names | {own: np.asarray(columns[name]) for own, name in slots.items()}
        )

    def _explained(self, gap: Gap) -> Gap:
        def explained(columns: Columns, margin: float) -> Floats:
            try:
                with np.errstate(all="ignore"):
                    return gap(columns, margin)
            except Exception as error:
                reason = str(error).rstrip(".")
                raise ArgumentError(f"Cannot use the constraint {self.text!r}: {reason}.") from None

        return explained

    def _is_equality(self, node: ast.expr) -> bool:
        """Whether this says that two numbers are equal."""
        is_equal = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq)
        return is_equal and not any(map(self._is_factor, _sides(node)))

    def _is_factor(self, node: ast.expr) -> bool:
        return bool(name := self._column(node)) and self.spans[name].levels is not None

    def _column(self, node: ast.expr) -> str:
        slots = slots_in(node.id) if isinstance(node, ast.Name) else ()
        return next((self.columns[i] for i in slots), "")


def _joined(node: ast.expr) -> tuple[list[ast.expr], bool]:
    """The conditions that a node joins, if any, and whether it needs them all."""
    if isinstance(node, ast.BoolOp):
        return node.values, isinstance(node.op, ast.And)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
        return [node.left, node.right], isinstance(node.op, ast.BitAnd)
    if isinstance(node, ast.Compare) and len(node.ops) > 1:
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        return [ast.Compare(left, [sign], [right]) for left, sign, right in links], True
    return [], False


def _sides(node: ast.expr) -> tuple[ast.expr, ast.expr]:
    assert isinstance(node, ast.Compare)
    return node.left, node.comparators[0]
