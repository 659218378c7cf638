"""A formula for Excel."""

import re
from functools import cached_property
from typing import Any, ClassVar

from hierlasso.languages.printer import (
    PRODUCT,
    SHARED,
    SUM,
    Code,
    Printer,
    UntranslatableError,
)

MOST_CHARACTERS, _MOST_TEXT = 8192, 255
_CELL = re.compile(r"[a-z]{1,3}\d+|(r\d*)?(c\d*)?|true|false", re.IGNORECASE)


class Excel(Printer):
    """An empty cell or an unknown level gives #N/A.

    Columns are defined names. If any name is not allowed as one, such as ``x1``, all are columns of
    a table, as in ``[@[x1]]``.
    """

    title = "Excel"
    functions: ClassVar = {name: code.upper() for name, code in SHARED.items()} | {
        "floor": "INT({})",
        "log": "LN({})",
        "minimum": "MIN({}, {})",
        "maximum": "MAX({}, {})",
        "isnan": 'IF({}="", 1, 0)',
        "where": "IF({}, {}, {})",
    }

    @cached_property
    def _has_defined_names(self) -> bool:
        names = (column.name for column in self.columns if column.is_used)
        return all(
            re.fullmatch(r"[A-Za-z_]\w*", n, re.ASCII) and not _CELL.fullmatch(n) for n in names
        )

    def column(self, i: int) -> Code:
        if self._has_defined_names:
            return Code(self.columns[i].name)
        return Code("[@[" + re.sub(r"[][#'@]", r"'\g<0>", self.columns[i].name) + "]]")

    def label(self, value: Any, i: int) -> str:
        if isinstance(value, str) and len(value) > _MOST_TEXT:
            raise UntranslatableError
        return (
            '"' + value.replace('"', '""') + '"' if isinstance(value, str) else repr(value).upper()
        )

    def number(self, value: float) -> str:
        return super().number(value).upper()

    def negate(self, code: Code) -> Code:
        """In Excel a sign binds tighter than a power."""
        return Code(f"-({code.text})" if "^" in code.text else f"-{self.wrap(code, PRODUCT)}", SUM)

    def compare(self, left: str, operator: str, right: str, are_labels: bool) -> Code:
        if are_labels:  # Plain equality ignores the case of letters.
            return Code(f"IF(EXACT({left}, {right}), {'1, 0' if operator == '==' else '0, 1'})")
        return Code(f"IF({left}{({'==': '=', '!=': '<>'}).get(operator, operator)}{right}, 1, 0)")

    def name(self, stage: int, code: Code) -> Code:
        """Only the newest releases can name a value, so it is repeated."""
        return code

    def assemble(self, body: str) -> str:
        tests = []
        for i, (_, levels, is_used, keeps_gaps) in enumerate(self.columns):
            name = self.column(i).text
            known = [
                self.compare(name, "==", self.label(v, i), isinstance(v, str)).text
                for v in levels or ()
            ]
            known += [self.functions["isnan"].format(name)] * (keeps_gaps and bool(known))
            if is_used and (known or not keeps_gaps):
                tests.append(f"{'+'.join(known)}=0" if known else f'{name}=""')
        formula = f"=IF(OR({', '.join(tests)}), NA(), {body})" if tests else f"={body}"
        if len(formula) > MOST_CHARACTERS:
            raise UntranslatableError(
                f"it takes {len(formula):,} characters, and the limit is {MOST_CHARACTERS:,}"
            )
        return formula
