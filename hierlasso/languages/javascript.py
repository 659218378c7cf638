"""An expression in JavaScript, for the report."""

from typing import ClassVar

from hierlasso.languages.c import C
from hierlasso.languages.printer import SHARED, Code


class JavaScript(C):
    """A function of x, which is as in C. It holds none of the user's text."""

    title = "JavaScript"
    functions: ClassVar = {name: f"Math.{code}" for name, code in SHARED.items()} | {
        "log": "Math.log({})",
        "log1p": "Math.log1p({})",
        "minimum": "Math.min({}, {})",
        "maximum": "Math.max({}, {})",
        "isnan": "Number(Number.isNaN({}))",
        "where": "({} ? {} : {})",
    }

    def column(self, i: int) -> Code:
        levels = self.columns[i].levels
        if not levels or any(isinstance(level, str | bool) for level in levels):
            return Code(f"x[{i}]")
        return Code(f"{list(map(float, levels))}[x[{i}]]")

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        return Code(f"Number({left} {operator} {right})")

    def power(self, base: Code, exponent: Code) -> Code:
        return Code(f"Math.pow({base.text}, {exponent.text})")

    def assemble(self, body: str) -> str:
        return f"(x) => {body}"
