"""An SQL expression, for the list of a ``SELECT``."""

from typing import Any, ClassVar

from hierlasso.languages.printer import PRODUCT, SHARED, Code, Printer


class Sql(Printer):
    """It runs in SQLite with its mathematical functions. A gap or an unknown level gives NULL."""

    title = "SQL"
    functions: ClassVar = {name: code.upper() for name, code in SHARED.items()} | {
        "log": "LN({})",
        "minimum": "CASE WHEN {0} < {1} THEN {0} WHEN {0} >= {1} THEN {1} END",
        "maximum": "CASE WHEN {0} > {1} THEN {0} WHEN {0} <= {1} THEN {1} END",
        "clip": "CASE WHEN {0} < {1} THEN {1} WHEN {0} > {2} THEN {2} ELSE {0} END",
        "isnan": "CASE WHEN {} IS NULL THEN 1 ELSE 0 END",
        "where": "CASE {} WHEN 1 THEN {} WHEN 0 THEN {} END",
    }

    def column(self, i: int) -> Code:
        return Code(_quoted(self.columns[i].name, '"'))

    def label(self, value: Any, i: int) -> str:
        return _quoted(value, "'") if isinstance(value, str) else repr(value).upper()

    def number(self, value: float) -> str:
        text = super().number(value)  # Without an exponent it would be a decimal or an integer.
        return text if "e" in text else f"{text}e0"

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        test = f"{left} {({'==': '=', '!=': '<>'}).get(operator, operator)} {right}"
        return Code(f"CASE WHEN {test} THEN 1 WHEN NOT ({test}) THEN 0 END")

    def divide(self, top: Code, bottom: Code) -> Code:
        return super().divide(Code(f"1e0*{self.wrap(top, PRODUCT)}", PRODUCT), bottom)

    def power(self, base: Code, exponent: Code) -> Code:
        return Code(f"POWER({base.text}, {exponent.text})")

    def assemble(self, body: str) -> str:
        tables = ""
        for number, stage in enumerate(filter(None, self.stages)):
            values = ", ".join(f"{code} AS {name}" for name, code in stage.items())
            tables = f" FROM (SELECT {'*, ' * bool(tables)}{values}{tables}) AS stage{number}"
        body = f"(SELECT {body}{tables})" if tables else body
        tests = []
        for i, (_, levels, is_used, keeps_gaps) in enumerate(self.columns):
            if levels and is_used:
                name, known = (
                    self.column(i).text,
                    ", ".join(self.label(level, i) for level in levels),
                )
                tests.append(
                    f"({name} IN ({known}) OR {name} IS NULL)"
                    if keeps_gaps
                    else f"{name} IN ({known})"
                )
        return f"CASE WHEN {' AND '.join(tests)} THEN {body} END" if tests else body


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark
