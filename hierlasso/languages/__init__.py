"""A numpy expression in other languages. It knows nothing of models."""

from hierlasso.languages.c import C
from hierlasso.languages.excel import Excel
from hierlasso.languages.printer import Printer
from hierlasso.languages.r import R
from hierlasso.languages.reading import Latex, Text
from hierlasso.languages.sql import Sql

LANGUAGES: dict[str, type[Printer]] = {
    "text": Text,
    "latex": Latex,
    "r": R,
    "c": C,
    "sql": Sql,
    "excel": Excel,
}
