"""An expression for people to read: plain text, and LaTeX."""

import ast
import re
from collections.abc import Sequence
from typing import Any, ClassVar

from hierlasso.formula.expressions import quote
from hierlasso.languages.printer import ATOM, POWER, Code, Printer

LATEX = str.maketrans(
    {
        **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
        **{bracket: f"{{{bracket}}}" for bracket in "[]*"},  # After \\ these would be its options.
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "²": r"\textsuperscript{2}",
    }
)
_NAMES = "log log10 log2 exp sqrt abs floor sin cos tan sinh cosh tanh".split()


class Text(Printer):
    """It reads like a formula, with names in backticks where they need them."""

    title, is_for_reading = "text", True
    functions: ClassVar = {name: name + "({})" for name in _NAMES} | {
        "minimum": "min({}, {})",
        "maximum": "max({}, {})",
        "clip": "clip({}, {}, {})",
        "isnan": "[{} is missing]",
        "where": "if({}, {}, {})",
    }
    defines, joins = "\nwhere {} = {}", "\n  and {} = {}"
    held = "\nwith {} held between {} and {}"

    def column(self, i: int) -> Code:
        name = self.columns[i].name
        return Code(quote(name) if self.columns[i].is_used else name)

    def label(self, value: Any, i: int) -> str:
        return repr(value)

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        return Code(f"[{left} {operator.replace('==', '=')} {right}]")

    def call(self, name: str, operands: Sequence[ast.expr]) -> Code:
        """One that the expression defines keeps its name, with its first operand as an index."""
        if name not in self._defined:
            return super().call(name, operands)
        index, *rest = (self.visit(operand).text for operand in operands)
        return Code(self.indexed(name, index) + self.brackets.format(", ".join(rest)))

    def indexed(self, name: str, index: str | int) -> str:
        """A letter with its index."""
        return f"{name}{index}"

    def assemble(self, body: str) -> str:
        for code, *ends in self.limited:
            body += self.held.format(self.read(code), *(self.read(repr(end)) for end in ends))
        values = [pair for stage in self.stages for pair in stage.items()]
        return body + "".join(
            (self.joins if i else self.defines).format(*pair) for i, pair in enumerate(values)
        )


class Latex(Text):
    """For mathematics mode. It needs the package amsmath."""

    title, times, brackets = "LaTeX", r"\,", r"\left({}\right)"
    functions: ClassVar = {
        **{
            name: rf"\{name}\left({{}}\right)"
            for name in "log exp sin cos tan sinh cosh tanh".split()
        },
        "log10": r"\log_{{10}}\left({}\right)",
        "sqrt": r"\sqrt{{{}}}",
        "abs": r"\left|{}\right|",
        "floor": r"\lfloor {}\rfloor",
        "minimum": r"\min\left({}, {}\right)",
        "maximum": r"\max\left({}, {}\right)",
        "clip": r"\operatorname{{clip}}\left({}, {}, {}\right)",
        "isnan": r"[{} \text{{ is missing}}]",
        "where": r"\operatorname{{if}}\left({}, {}, {}\right)",
    }
    defines = joins = r",\quad {} = {}"
    held = r",\quad {} \text{{ held between }} {} \text{{ and }} {}"

    def column(self, i: int) -> Code:
        name = self.columns[i].name
        if short := re.fullmatch(r"([A-Za-z])(\d*)", name, re.ASCII):
            return Code(self.indexed(*short.groups()) if short[2] else name)
        return Code(rf"\text{{{name.translate(LATEX)}}}")

    def label(self, value: Any, i: int) -> str:
        return rf"\text{{{str(value).translate(LATEX)}}}"

    def number(self, value: float) -> str:
        size, _, exponent = super().number(value).partition("e")
        return rf"{size}\times 10^{{{int(exponent)}}}" if exponent else size

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        sign = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}.get(operator, operator)
        return Code(f"[{left} {sign} {right}]")

    def divide(self, top: Code, bottom: Code) -> Code:
        return Code(rf"\frac{{{top.text}}}{{{bottom.text}}}", POWER)

    def power(self, base: Code, exponent: Code) -> Code:
        return Code(f"{self.wrap(base, ATOM)}^{{{exponent.text}}}", POWER)

    def indexed(self, name: str, index: str | int) -> str:
        return f"{name}_{{{index}}}"

    def fresh(self, number: int) -> str:
        name = super().fresh(number)
        return self.indexed("u" + "'" * name.count("_"), number)
