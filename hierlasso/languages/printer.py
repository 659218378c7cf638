"""Walk the syntax tree of a numpy expression, and print it with as few brackets as are safe.

The expression reads its columns through slots. ``(lambda u: body)(value)`` names a value, and a
lambda that is passed in that way defines a function. A comparison is a number, 0 or 1.
"""

import ast
import copy
import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from hierlasso.formula.expressions import called, slot

SUM, PRODUCT, POWER, ATOM = range(4)  # How tightly a piece of code binds.
_AT_ONCE = 50  # Terms of a sum. Parsers limit the depth of a chain of additions.
_COMPARISONS = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
# What any language can build from the rest, if it has no word for it.
_DEFINITIONS = {
    "log1p": "np.log(1 + a)",
    "expm1": "np.exp(a) - 1",
    "log2": "np.log(a) / np.log(2)",
    "log10": "np.log(a) / np.log(10)",
    "square": "a**2",
    "power": "a**b",
    "reciprocal": "1 / a",
    "absolute": "np.abs(a)",
    "sign": "(a > 0) - (a < 0)",
    "ceil": "-np.floor(-a)",
    "clip": "np.minimum(np.maximum(a, b), c)",
    "Mod": "a - b * np.floor(a / b)",
    "FloorDiv": "np.floor(a / b)",
    "BitAnd": "a * b",
    "BitOr": "np.maximum(a, b)",
}
SHARED = {name: name + "({})" for name in "exp sqrt abs floor sin cos tan sinh cosh tanh".split()}
SHARED |= {f"arc{name}": f"a{name}({{}})" for name in ("sin", "cos", "tan", "cosh")}


class Column(NamedTuple):
    """What a slot stands for."""

    name: str
    levels: list[Any] | None = None
    is_used: bool = True
    keeps_gaps: bool = False  # Whether the expression has a value for a gap in it.


class Code(NamedTuple):
    """Printed code, and how tightly it binds."""

    text: str
    level: int = ATOM


class UntranslatableError(Exception):
    """The language cannot say something."""


class Printer:
    """What the languages share. Each supplies its words, and puts the pieces together."""

    title: ClassVar[str]
    functions: ClassVar[dict[str, str]]  # Templates, by numpy's names.
    times, brackets = "*", "({})"
    is_for_reading = False

    def __init__(self, columns: Sequence[Column], digits: int | None = None) -> None:
        self.columns, self.digits = columns, digits
        # Named values. Each may use those of earlier stages.
        self.stages: list[dict[str, str]] = []
        self.limited: list[tuple[str, float, float]] = []  # Code whose limits are told apart.
        self._names: dict[str, Code] = {}
        self._defined: dict[str, ast.Lambda] = {}
        self._calls: dict[str, Code] = {}

    def print(self, expression: str) -> str:
        """The whole translation."""
        return self.assemble(self.read(expression))

    def read(self, code: str) -> str:
        """The translation of a piece, with nothing around it."""
        return self.visit(ast.parse(code, mode="eval").body).text

    def note_limits(self, code: str, low: float, high: float) -> str:
        """Remember that some code is held within limits, and return it as it is."""
        self.limited.append((code, low, high))
        return code

    def assemble(self, body: str) -> str:
        """Put the named values, and any checks, around the body."""
        raise NotImplementedError

    def column(self, i: int) -> Code:
        """A reference to a column."""
        raise NotImplementedError

    def label(self, value: Any, i: int) -> str:
        """One of a column's levels."""
        raise NotImplementedError

    def number(self, value: float) -> str:
        """One that is not negative."""
        return repr(float(f"{value:.{self.digits or 17}g}")).removesuffix(".0")

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        """A number that is 1 or 0."""
        return Code(self.brackets.format(f"{left} {operator} {right}"))

    def divide(self, top: Code, bottom: Code) -> Code:
        """A quotient of real numbers."""
        return Code(f"{self.wrap(top, PRODUCT)}/{self.wrap(bottom, POWER)}", PRODUCT)

    def power(self, base: Code, exponent: Code) -> Code:
        """A power."""
        return Code(f"{self.wrap(base, ATOM)}^{self.wrap(exponent, ATOM)}", POWER)

    def name(self, stage: int, code: Code) -> Code:
        """A name for a value."""
        self.stages += [{} for _ in range(stage + 1 - len(self.stages))]
        name = self.fresh(sum(map(len, self.stages)) + 1)
        self.stages[stage][name] = code.text
        return Code(name)

    def fresh(self, number: int) -> str:
        """A name that no column has."""
        name, taken = f"u{number}", {column.name.casefold() for column in self.columns}
        while name in taken:
            name += "_"
        return name

    def wrap(self, code: Code, least: int) -> str:
        """Code that binds at least so tightly."""
        return code.text if code.level >= least else self.brackets.format(code.text)

    def call(self, name: str, operands: Sequence[ast.expr]) -> Code:
        """One of numpy's functions, or one that the expression defines."""
        if name in self._defined:  # Each distinct call is worked out once.
            if (key := repr([name, *map(ast.unparse, operands)])) not in self._calls:
                own = self._defined[name]
                body = _substitute(own.body, [a.arg for a in own.args.args], operands)
                self._calls[key] = self.name(1, self.visit(body))
            return self._calls[key]
        if (template := self.functions.get(name)) and _arity(template) == len(operands):
            return Code(template.format(*(self.visit(operand).text for operand in operands)))
        body = ast.parse(_DEFINITIONS.get(name, "None"), mode="eval").body
        used = {node.id for node in ast.walk(body) if isinstance(node, ast.Name)} - {"np"}
        if len(used) != len(operands) or not used:
            raise UntranslatableError
        return self.visit(_substitute(body, "abc", operands))

    def visit(self, node: ast.expr) -> Code:
        """Any part of the expression."""
        match node:
            case ast.Constant(int() | float() as value) if math.isfinite(value):
                return Code(self.number(value))
            case ast.Name(name) if name in self._slots:
                return self.column(self._slots[name])
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Attribute(ast.Name("np"), "pi" | "e" as name):
                return Code(self.number(getattr(math, name)))
            case ast.UnaryOp(ast.USub(), operand):
                return self.negate(self.visit(operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return Code(f"1 - {self.wrap(self.visit(operand), PRODUCT)}", SUM)
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Compare(left, [ast.NotEq()], [right]) if ast.dump(left) == ast.dump(right):
                return self.call("isnan", [left])
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                return self._comparison(left, _COMPARISONS[type(operator)], right)
            case ast.Call(ast.Lambda(parameters, body), operands, []):
                return self._with_names([a.arg for a in parameters.args], operands, body)
            case ast.Call(ast.Attribute(owner, "abs" | "clip" as name), operands, []) if (
                ast.unparse(owner) != "np"
            ):
                return self.call(name, [owner, *operands])
            case ast.Call(ast.Attribute(owner, "isin"), [ast.List(items)], []) if items:
                tests = dict.fromkeys(self._comparison(owner, "==", item).text for item in items)
                return Code(" + ".join(tests), SUM)
            case ast.Call(ast.Attribute(_, "add"), [column, ast.Constant(0.0)], [_]):  # A cast.
                return self.visit(column)
            case ast.Call(_, operands, []):
                return self.call(called(node), operands)
        raise UntranslatableError

    def negate(self, code: Code) -> Code:
        """Minus something. It is bracketed wherever a sum would be."""
        return Code(f"-{self.wrap(code, PRODUCT)}", SUM)

    @property
    def _slots(self) -> dict[str, int]:
        return _slots(len(self.columns))

    def _with_names(self, names: list[str], values: list[ast.expr], body: ast.expr) -> Code:
        for name, value in zip(names, values, strict=True):
            if isinstance(value, ast.Lambda):
                self._defined[name] = value
            else:
                self._names[name] = self.name(0, self.visit(value))
        code = self.visit(body)
        return code if self.is_for_reading else self.name(2, code)

    def _arithmetic(self, node: ast.BinOp) -> Code:
        match node:
            case ast.BinOp(_, ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(ast.Constant(1.0), ast.Mult(), ast.Name()):  # It only makes a float.
                return self.visit(node.right)
            case ast.BinOp(ast.UnaryOp(ast.USub(), ast.Constant() as size), ast.Mult(), right):
                return self.negate(self.visit(ast.BinOp(size, ast.Mult(), right)))
            case ast.BinOp(left, ast.Mult(), right):
                first = self.visit(left)
                is_signed = isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult)
                text = f"{self.wrap(first, SUM if is_signed else PRODUCT)}{self.times}"
                level = min(first.level, PRODUCT) if is_signed else PRODUCT
                return Code(text + self.wrap(self.visit(right), POWER), level)
            case ast.BinOp(left, ast.Div(), right):
                return self.divide(self.visit(left), self.visit(right))
            case ast.BinOp(left, ast.Pow(), right):
                return self.power(self.visit(left), self.visit(right))
        return self.call(type(node.op).__name__, [node.left, node.right])

    def _sum(self, node: ast.expr) -> Code:
        parts = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            parts.append((" + " if isinstance(node.op, ast.Add) else " - ", node.right))
            node = node.left
        terms = [self.visit(node).text]
        terms += [sign + self.wrap(self.visit(term), PRODUCT) for sign, term in reversed(parts)]
        if self.is_for_reading:
            return Code("".join(terms), SUM)
        runs = ["".join(terms[i : i + _AT_ONCE]) for i in range(0, len(terms), _AT_ONCE)]
        return Code(" + ".join([runs[0], *(f"(0{run})" for run in runs[1:])]), SUM)

    def _comparison(self, left: ast.expr, operator: str, right: ast.expr) -> Code:
        i = self._slots.get(left.id) if isinstance(left, ast.Name) else None
        if isinstance(right, ast.Constant) and isinstance(right.value, str | bool):
            if operator not in ("==", "!=") or i is None:
                raise UntranslatableError  # Labels have an order of their own.
            is_text = isinstance(right.value, str)
            return self.compare(self.column(i).text, operator, self.label(right.value, i), is_text)
        # Rounding a level or a threshold would change what it means.
        digits, self.digits = self.digits, None
        sides = self.visit(left).text, self.visit(right).text
        self.digits = digits
        return self.compare(sides[0], operator, sides[1], False)


@functools.cache
def _slots(count: int) -> dict[str, int]:
    return {slot(i): i for i in range(count)}


def _arity(template: str) -> int:
    return template.count("{}") or sum(f"{{{i}}}" in template for i in range(3))


def _substitute(body: ast.expr, names: Sequence[str], values: Sequence[ast.expr]) -> ast.expr:
    given = dict(zip(names, values, strict=False))

    class Replacer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return given.get(node.id, node)

    return Replacer().visit(copy.deepcopy(body))
