"""The fitted polynomial as Python."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats, Ints
from hierlasso.data import cells
from hierlasso.data.encoding import OFFSET, Encoding
from hierlasso.data.evaluation import state_key
from hierlasso.data.predictors import Predictor
from hierlasso.data.sources import Source
from hierlasso.design.basis import Power
from hierlasso.errors import HierLassoError
from hierlasso.formula.expressions import FUNCTIONS
from hierlasso.formula.gaps import gap_rule
from hierlasso.model.terms import PAD, degrees
from hierlasso.surface.surface import Surface

_TIDY = "lambda s: [s].index(' '.join(s.split()) if isinstance(s, str) else s + 0)"
_MOST_CANCELLATION = 1e4
_SHORTHAND = {"I": "{}", "exp10": "10.0**({})", "lag": "({}).shift({})"}


def spell_equation(surface: Surface) -> str:
    """The linear predictor as one expression.

    Whole-number columns must never overflow in it, so all arithmetic starts from a float.
    """
    design, encoding = surface.design, surface.encoding
    terms, values, intercept, origins = _coefficients(surface)
    owner = [(p, i) for p in encoding.predictors for i in range(len(p.names))]
    codes = {v: _variable(*owner[design.source[v]]) for v in design.model.variables_of(terms)}
    codes |= {v: f"({codes[v]} {_signed(-origins[v])})" for v in codes if origins[v]}

    def polynomial(power: Power) -> str:
        parts = [repr(intercept)] if design.intercept else []
        for factors, value in zip(design.model.factors[terms].tolist(), values, strict=True):
            symbols = sorted(set(factors) - {PAD}, key=design.source.__getitem__)
            parts.append("*".join([_signed(value), *(power(v, factors.count(v)) for v in symbols)]))
        return " ".join(parts).removeprefix("+ ")

    code = design.basis.spell(codes, polynomial)
    if surface.limits != UNLIMITED:
        code = f"np.clip({code}, {surface.limits[0]!r}, {surface.limits[1]!r})"
    parts = [encoding.transform.spell(code or "0.0", surface.noise) if encoding.transform else code]
    sources = [predictor.source for predictor in surface.predictors]
    if offset := encoding.offset:
        is_array = offset.expression.columns == (OFFSET,)
        parts.append(f"+ {'offset' if is_array else _code(offset)}")
        sources += [] if is_array else [offset]
    parts += dict.fromkeys(guard for source in sources for guard in _guards(source, encoding))
    return " ".join(parts).strip().removeprefix("+ ") or "0.0"


def _coefficients(surface: Surface) -> tuple[Ints, Floats, float, Floats]:
    """The terms, their coefficients, the intercept, and the origin of each variable.

    That is 0 unless the powers would then cancel, as those of calendar years do.
    """
    design = surface.design
    apart = np.abs(design.center) / design.scale
    growth = np.append(1.0 + apart, 1.0)[design.model.factors[surface.terms]].prod(axis=1)
    is_product = degrees(design.model.factors[surface.terms]) > 1
    origins = np.zeros(len(apart))
    if growth[is_product].max(initial=0.0) > _MOST_CANCELLATION:
        units = 10.0 ** np.floor(np.log10(design.scale))  # A round origin reads well.
        origins = np.where(apart > 3.0, np.round(design.center / units) * units, 0.0)
        origins = np.array([float(f"{origin:.15g}") for origin in origins])
    shifted = replace(surface, design=replace(design, center=design.center - origins))
    return *shifted.in_data_units(), origins


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {abs(float(value))!r}"


def _guards(source: Source, encoding: Encoding) -> Iterator[str]:
    """Terms of 0 that show a gap, or fail on an unknown label, where a comparison would not."""
    needed = gap_rule(source.expression.code).columns
    nodes = list(ast.walk(ast.parse(source.expression.code)))
    is_arithmetic = not any(isinstance(n, ast.Compare | ast.Attribute | ast.List) for n in nodes)
    for i, (name, style) in enumerate(zip(source.expression.columns, source.styles, strict=True)):
        levels = encoding.settings[name].levels or []
        levels = [level.item() if isinstance(level, np.generic) else level for level in levels]
        is_literal = all(isinstance(level, int | float | str) for level in levels)
        if i in needed and style == cells.LABELS and source.is_plain and is_literal:
            yield f"+ 0*np.vectorize({levels!r}.index, [int])({_column(name)})"
        elif i in needed and style == cells.LABELS and is_literal:  # Any label will do, if tidy.
            yield f"+ 0*np.vectorize({_TIDY}, [int])({_column(name)})"
        elif i in needed and style in cells.NUMERIC and not is_arithmetic:
            yield f"+ 0.0*{_column(name)}"


def _variable(predictor: Predictor, i: int) -> str:
    code = _code(predictor.source)
    if predictor.levels is None or predictor.coding is None:
        return code if len(predictor.names) == 1 else f"np.asarray({code})[:, {i}]"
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


def _code(source: Source) -> str:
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
        names[column] = template.format(_column(column))
    return replace(source.expression, code=code).spell(names)


def _column(name: str) -> str:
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
