"""The formula's expressions and levels as plain Python."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierlasso.data import cells
from hierlasso.data.encoding import Encoding
from hierlasso.data.evaluation import state_key
from hierlasso.data.kept_gaps import MISSING_LEVEL
from hierlasso.data.predictors import Predictor
from hierlasso.data.sources import Source
from hierlasso.errors import HierLassoError
from hierlasso.formula.expressions import FUNCTIONS
from hierlasso.formula.gaps import gap_rule

_TIDY = "lambda s: [s].index(' '.join(s.split()) if isinstance(s, str) else s + 0)"
_SHORTHAND = {"I": "{}", "exp10": "10.0**({})", "lag": "({}).shift({})"}


def guards(source: Source, encoding: Encoding) -> Iterator[str]:
    """Terms of 0 that show a gap, or fail on an unknown label, where a comparison would not."""
    needed = gap_rule(source.expression.code).columns
    nodes = list(ast.walk(ast.parse(source.expression.code)))
    is_arithmetic = not any(isinstance(n, ast.Compare | ast.Attribute | ast.List) for n in nodes)
    for i, (name, style) in enumerate(zip(source.expression.columns, source.styles, strict=True)):
        levels = encoding.settings[name].levels or []
        levels = [level.item() if isinstance(level, np.generic) else level for level in levels]
        is_literal = all(isinstance(level, int | float | str) for level in levels)
        column = python_name(name)
        if name in source.stand_ins:
            if style != cells.LABELS:
                continue
            column = f"np.where({column} != {column}, {levels[0]!r}, np.asarray({column}, object))"
        if i in needed and style == cells.LABELS and source.is_plain and is_literal:
            yield f"+ 0*np.vectorize({levels!r}.index, [int])({column})"
        elif i in needed and style == cells.LABELS and is_literal:  # Any label will do, if tidy.
            yield f"+ 0*np.vectorize({_TIDY}, [int])({column})"
        elif i in needed and style in cells.NUMERIC and not is_arithmetic:
            yield f"+ 0.0*{python_name(name)}"


def variable_code(predictor: Predictor, i: int, refer: Callable[[str], str]) -> str:
    """One of a predictor's variables, given a way to refer to a column."""
    code = source_code(predictor.source, refer)
    if predictor.levels is None or predictor.coding is None:
        return code if len(predictor.names) == 1 else f"np.asarray({code})[:, {i}]"
    if predictor.source.is_plain and (fills := list(predictor.source.stand_ins.values())):
        bare = replace(predictor, source=replace(predictor.source, fills=()))
        code, place = (
            source_code(bare.source, refer),
            list(map(cells.label_key, predictor.levels)).index(cells.label_key(fills[0])),
        )
        is_real = np.array([level != MISSING_LEVEL for level in predictor.levels])
        otherwise = variable_code(replace(bare, coding=predictor.coding * is_real), i, refer)
        return f"np.where({code} != {code}, {float(predictor.coding[i, place])!r}, {otherwise})"
    tests = [
        _is_level(code, level) if value == 1.0 else f"{value!r}*{_is_level(code, level)}"
        for level, value in zip(predictor.levels, predictor.coding[i].tolist(), strict=True)
        if value
    ]
    return tests[0] if len(tests) == 1 else f"({' + '.join(['0.0', *tests])})"


def _is_level(code: str, level: object) -> str:
    level = level.item() if isinstance(level, np.generic) else level
    if isinstance(level, int | float | str):
        return f"({code} == {level!r})"
    # An interval or a date has no literal, but it has a spelling.
    return f"(np.vectorize(str)(np.asarray({code}, object)) == {str(level)!r})"


def source_code(source: Source, refer: Callable[[str], str]) -> str:
    """An expression as plain Python that binds tighter than a power."""
    node = ast.parse(source.expression.code, mode="eval").body
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "C":
        node = node.args[0]
    node = _Plain(source).visit(node)
    code = ast.unparse(node) if isinstance(node, ast.Name | ast.Call) else f"({ast.unparse(node)})"
    names = {}
    for column, style in zip(source.expression.columns, source.styles, strict=True):
        is_computed = style in cells.NUMERIC and not source.expression.is_column
        template = (
            "np.add({}, 0.0, dtype=float)"
            if style == cells.SINGLE
            else "(1.0*{})"
            if is_computed
            else "{}"
        )
        names[column] = own = template.format(refer(column))
        if column in source.stand_ins:
            names[column] = f"np.where({own} != {own}, {source.stand_ins[column]!r}, {own})"
    return replace(source.expression, code=code).spell(names)


def python_name(name: str) -> str:
    """How Python refers to a column."""
    is_bare = name.isidentifier() and name == unicodedata.normalize("NFKC", name)
    return name if is_bare and not keyword.iskeyword(name) and name != "np" else f"data[{name!r}]"


class _Plain(ast.NodeTransformer):
    """Replaces the functions that only formulas know."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._source.borrowed:
            return self._constant(self._source.borrowed[node.id]) or node
        known = node.id in FUNCTIONS and FUNCTIONS[node.id] is getattr(np, node.id, None)
        return _parse("np.{}", [node.id]) if known else node

    def _constant(self, value: object) -> ast.expr | None:
        plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        try:
            text = (
                re.sub(r"\binf\b", "1e999", repr(plain))
                if not isinstance(plain, str)
                else repr(plain)
            )
            ast.literal_eval(text)
        except (ValueError, SyntaxError):
            return None
        return _parse("np.array({})" if isinstance(value, np.ndarray) else "({})", [text])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        state = self._source.state.get(state_key(node))
        self.generic_visit(node)
        function, operands = ast.unparse(node.func), [ast.unparse(arg) for arg in node.args]
        if isinstance(node.func, ast.Attribute) and node.func.attr == "isna" and not operands:
            return _parse("({0}) != ({0})", [ast.unparse(node.func.value)])
        if function in _SHORTHAND and function not in self._source.borrowed:
            rest = [*operands[1:], *(ast.unparse(option.value) for option in node.keywords)]
            return _parse(_SHORTHAND[function], [operands[0], ", ".join(rest)])
        if state is None:
            return node
        if function not in ("center", "scale", "standardize"):
            raise HierLassoError(
                f"{self._source.name} is computed from the fitted data, and cannot be written as "
                "plain Python. Use predict."
            )
        center, scale = (state.get(key) for key in ("center", "scale"))
        numbers = [repr(float(center or 0.0)), repr(float(scale or 1.0))]
        return _parse("(({}) - ({})) / {}", [operands[0], *numbers])


def _parse(template: str, parts: Sequence[str]) -> ast.expr:
    return ast.parse(template.format(*parts), mode="eval").body
