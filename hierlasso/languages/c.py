"""A function in C99."""

import json
from typing import Any, ClassVar

from hierlasso.languages.printer import SHARED, Code, Printer


class C(Printer):
    """It takes the columns in their order, and levels as positions. A bad one gives NaN."""

    title = "C"
    functions: ClassVar = SHARED | {
        "abs": "fabs({})",
        "log": "log({})",
        "log1p": "log1p({})",
        "log10": "log10({})",
        "minimum": "fmin({}, {})",
        "maximum": "fmax({}, {})",
        "isnan": "(double)(isnan({}) != 0)",
        "where": "({} ? {} : {})",
    }

    def column(self, i: int) -> Code:
        levels = self.columns[i].levels
        if not levels or any(isinstance(level, str | bool) for level in levels):
            return Code(f"x[{i}]")
        value = f"(double[]){{{', '.join(map(repr, levels))}}}[(int)x[{i}]]"
        return Code(f"(isnan(x[{i}]) ? NAN : {value})" if self.columns[i].keeps_gaps else value)

    def label(self, value: Any, i: int) -> str:
        levels = self.columns[i].levels or [False, True]
        return str(levels.index(value) if value in levels else -1)

    def number(self, value: float) -> str:
        text = super().number(value)
        return f"{text}.0" if text.isdigit() else text

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        return Code(f"(double)({left} {operator} {right})")

    def power(self, base: Code, exponent: Code) -> Code:
        return Code(f"pow({base.text}, {exponent.text})")

    def assemble(self, body: str) -> str:
        notes, checks = [], []
        for i, (name, levels, is_used, keeps_gaps) in enumerate(self.columns):
            positions = ", ".join(f"{j} for {_comment(v)}" for j, v in enumerate(levels or ()))
            notes.append(f"/* x[{i}] is {_comment(name)}{': ' * bool(positions)}{positions} */")
            is_level = f"x[{i}] >= 0 && x[{i}] < {len(levels or ())} && x[{i}] == floor(x[{i}])"
            is_level = f"isnan(x[{i}]) || ({is_level})" if keeps_gaps else is_level
            if is_used and (levels or not keeps_gaps):
                checks.append(
                    f"if ({f'!({is_level})' if levels else f'isnan(x[{i}])'}) return NAN;"
                )
        values = [
            f"const double {n} = {code};" for stage in self.stages for n, code in stage.items()
        ]
        lines = [f"    {line}" for line in (*checks, *values, f"return {body};")]
        return "\n".join(
            [
                "#include <math.h>",
                "",
                *notes,
                "double predict(const double *x)",
                "{",
                *lines,
                "}",
                "",
            ]
        )


def _comment(value: Any) -> str:
    """In quotes, with nothing that could end a comment, open one, or be a trigraph."""
    return json.dumps(value).replace("*", "\\u002a").replace("??", "?\\u003f")
