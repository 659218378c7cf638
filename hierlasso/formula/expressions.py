"""The Python inside a formula: which columns it reads, and which monomial it spells, if any."""

import ast
import keyword
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from hierlasso.errors import FormulaError
from hierlasso.model.terms import check_limits

DOT = "."

# What a formula may call. formulaic lacks sqrt and its kin, and its exp10 is x to the tenth.
FUNCTIONS: dict[str, Any] = {
    **{name: value for name, value in TRANSFORMS.items() if name not in ("poly", "lag", "hashed")},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "log1p", "pi")},
    "exp10": lambda x: 10.0**x,
    "lag": lambda x, offset=1: x.shift(offset),
}

POWER_FUNCTIONS = ("multiply", "square", "power", "pow")  # These are read as monomials.

_PIECE = re.compile(
    r"""\bQ\(\s*(?P<mark>['"])(?P<patsy>.*?)(?P=mark)\s*\)
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
    | `(?P<quoted>[^`]*)`
    | (?<![\w.)\]])(?P<name>[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?
    | (?<=[(,])\s*(?P<dot>\.)\s*(?=[,)])
    | \^""",
    re.VERBOSE,
)
_SLOT = re.compile(r"_column(\d+)_")
_BARE = re.compile(r"[^\W\d][\w.]*")
_R_WORDS = {"TRUE": "True", "FALSE": "False", "factor": "C", "as.factor": "C"}


def quote(column: str) -> str:
    """A column's name as a formula spells it."""
    return column if _BARE.fullmatch(column) and column != "Intercept" else f"`{column}`"


def slot(i: int) -> str:
    """The identifier that stands for an expression's i-th column."""
    return f"_column{i}_"


def slots_in(code: str) -> set[int]:
    """The numbers of the columns that some code reads."""
    return set(map(int, _SLOT.findall(code)))


@dataclass(frozen=True)
class Expression:
    """A column, or code that computes something from columns."""

    code: str  # Python, with a slot in place of each column, since its name may be anything.
    columns: tuple[str, ...]
    part: str = ""  # One of several columns that it stands for, such as "[T.b]".

    @classmethod
    def of_column(cls, column: str) -> "Expression":
        """The expression that is just this column."""
        return cls(slot(0), (column,))

    @classmethod
    def of_node(cls, node: ast.expr, columns: list[str]) -> "Expression":
        """The expression for some parsed code, whose slots number ``columns``."""
        while called(node) == "I" and len(arguments(node)) == 1:
            node = arguments(node)[0]
        code = ast.unparse(node)
        used = list(dict.fromkeys(int(number) for number in _SLOT.findall(code)))
        code = _SLOT.sub(lambda match: slot(used.index(int(match[1]))), code)
        if not isinstance(node, ast.Name | ast.Call):
            code = f"I({code})"
        return cls(code, tuple(columns[i] for i in used))

    def combined(self, operator: str, other: "Expression") -> "Expression":
        """Arithmetic on two expressions."""
        columns = list(dict.fromkeys(self.columns + other.columns))
        right = _SLOT.sub(
            lambda match: slot(columns.index(other.columns[int(match[1])])), other.code
        )
        code = f" {operator} ".join("(" + re.sub(r"^I\(", "(", c) + ")" for c in (self.code, right))
        return self.of_node(ast.parse(code, mode="eval").body, columns)

    @property
    def is_column(self) -> bool:
        """Whether there is nothing to compute."""
        return self.code == slot(0)

    @cached_property
    def name(self) -> str:
        """The expression as a formula spells it."""
        return self.spell({column: quote(column) for column in self.columns}) + self.part

    @property
    def whole(self) -> "Expression":
        """The expression without its choice of one column."""
        return replace(self, part="") if self.part else self

    def spell(self, names: Mapping[str, str]) -> str:
        """The code, with ``names[column]`` in place of each slot."""
        return _SLOT.sub(lambda match: names[self.columns[int(match[1])]], self.code)

    @cached_property
    def free_names(self) -> list[str]:
        """The functions and constants that the code needs."""
        if self.is_column:
            return []
        nodes = [node for node in ast.walk(ast.parse(self.code)) if isinstance(node, ast.Name)]
        return [node.id for node in nodes if not _SLOT.fullmatch(node.id)]


def parse_python(text: str, known: Collection[str] | None) -> tuple[ast.expr, list[str]]:
    """Parse code, with ``^`` as a power. Return it with slots, and the columns that fill them.

    Without ``known`` columns, every name that is not a function's is taken for a column.
    """
    columns: list[str] = []

    def as_slot(column: str) -> str:
        if column not in columns:
            columns.append(column)
        return f" {slot(columns.index(column))} "

    def is_column(name: str) -> bool:
        if known is not None:
            return name in known
        return not (keyword.iskeyword(name) or name in _R_WORDS or name.split(".")[0] in FUNCTIONS)

    def rewrite(match: re.Match[str]) -> str:
        column = match["patsy"] or match["quoted"] or match["dot"]
        if column:
            return as_slot(column)
        name, after = match["name"], match["after"] or ""
        if not name:
            return "**" if match[0] == "^" else match[0]
        if not after and is_column(name):
            return as_slot(name)
        head, dot, method = name.partition(".")
        if dot and head not in FUNCTIONS and name not in _R_WORDS and is_column(head):
            return f"{as_slot(head)}.{method}{after}"
        return _R_WORDS.get(name, name) + after

    try:
        return ast.parse(_PIECE.sub(rewrite, text).strip(), mode="eval").body, columns
    except SyntaxError as error:
        raise FormulaError(
            f"Cannot read {text!r} in the formula: {error.msg}. "
            "A column name with spaces or symbols goes in `backticks`."
        ) from None


def called(node: ast.expr) -> str:
    """The name of the function that a node calls, without ``np.``, or an empty string."""
    if not isinstance(node, ast.Call):
        return ""
    return ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")


def dotted_name(node: ast.AST) -> str:
    """The spelling of a name such as ``np.log``, or an empty string for any other node."""
    if isinstance(node, ast.Attribute) and (owner := dotted_name(node.value)):
        return f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def arguments(node: ast.expr) -> list[ast.expr]:
    """The positional arguments of a call."""
    return node.args if isinstance(node, ast.Call) else []


def whole_number(node: ast.expr) -> int | None:
    """The value of a literal that is a positive whole number."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        value: Any = node.value
        return int(value) if value >= 1 and value % 1 == 0 else None
    return None


def monomial(node: ast.expr, columns: list[str], own: Collection[str] = ()) -> list[Expression]:
    """The variables that the code multiplies, repeated for powers; else the code as one.

    The functions named in ``own`` are the caller's, so nothing is known about them.
    """
    return _factors(node, columns, own) or [Expression.of_node(node, columns)]


def _factors(node: ast.expr, columns: list[str], own: Collection[str]) -> list[Expression] | None:
    function, operands = called(node), arguments(node)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in own:
        function = ""
    if isinstance(node, ast.BinOp):
        function = {ast.Mult: "multiply", ast.Pow: "power"}.get(type(node.op), "")
        operands = [node.left, node.right]
    if function == "square":
        function, operands = "power", [*operands, ast.Constant(2)]
    if function == "I" and len(operands) == 1:
        return _factors(operands[0], columns, own)
    if function == "multiply" and len(operands) == 2:
        left, right = (_factors(operand, columns, own) for operand in operands)
        return left + right if left and right else None
    if function in ("power", "pow") and len(operands) == 2:
        base, power = _factors(operands[0], columns, own), whole_number(operands[1])
        if not base or not power:
            return None
        check_limits(degree=len(base) * power)
        return base * power
    if isinstance(node, ast.Name | ast.Call):
        expression = Expression.of_node(node, columns)
        return [expression] if expression.columns else None
    return None
