"""An R expression, for ``with(data, ...)`` or `eval`."""

import re
from typing import Any, ClassVar

from hierlasso.languages.printer import SHARED, Code, Printer

_RESERVED = "if else repeat while function for next break in TRUE FALSE NULL Inf NaN NA".split()


class R(Printer):
    """It is vectorised. A gap or an unknown level gives NA."""

    title = "R"
    functions: ClassVar = SHARED | {
        "log": "log({})",
        "log1p": "log1p({})",
        "log10": "log10({})",
        "minimum": "pmin({}, {})",
        "maximum": "pmax({}, {})",
        "isnan": "is.na({})",
        "where": "ifelse({}, {}, {})",
    }

    def column(self, i: int) -> Code:
        name = self.columns[i].name
        is_bare = (
            re.fullmatch(r"[A-Za-z][A-Za-z0-9._]*", name) and name.split("_")[0] not in _RESERVED
        )
        return Code(name if is_bare else _quoted(name, "`"))

    def label(self, value: Any, i: int) -> str:
        return _quoted(value, '"') if isinstance(value, str) else repr(value).upper()

    def assemble(self, body: str) -> str:
        for i, (_, levels, is_used, keeps_gaps) in enumerate(self.columns):
            if levels and is_used:
                known = ", ".join(self.label(level, i) for level in levels) + ", NA" * keeps_gaps
                body += f" + 0*match({self.column(i).text}, c({known}))"
        lines = [f"  {name} <- {code}" for stage in self.stages for name, code in stage.items()]
        return "\n".join(["local({", *lines, f"  {body}", "})"]) if lines else body


def _quoted(text: str, mark: str) -> str:
    for old, new in {"\\": "\\\\", mark: "\\" + mark, "\n": "\\n", "\r": "\\r"}.items():
        text = text.replace(old, new)
    return mark + text + mark
