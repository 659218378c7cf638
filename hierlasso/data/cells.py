"""Read one column as numbers or as labels, and refuse it when it could be either.

A column's *style* is detected once, in the data of the fit. New data is read in that style.
"""

import datetime
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.table import tidy_text
from hierlasso.errors import DataError
from hierlasso.formula.expressions import quote

STYLES = "decimal point", "decimal comma", "booleans", "single precision", "labels", "dates"
POINT, COMMA, BOOLEANS, SINGLE, LABELS, DATES = STYLES
NUMERIC = {POINT, COMMA, BOOLEANS, SINGLE}

_NO_LABEL = {"", "n/a", "#n/a", "nan", "null", "<na>"}
_NO_NUMBER = _NO_LABEL | {"na", "n.a.", "missing", ".", "?"}

_GROUPED = r"[1-9]\d{0,2}(?:[%s '’]\d{3})+"
_NUMBER = r"[-+]?(?:(?:(?:%s|\d+)(?:[%s]\d*)?|[%s]\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
_SPELLING = {
    POINT: re.compile(_NUMBER % (_GROUPED % ",", ".", "."), re.IGNORECASE),
    COMMA: re.compile(_NUMBER % (_GROUPED % ".", ",", ","), re.IGNORECASE),
}
_TO_PYTHON = {POINT: str.maketrans("", "", ", '’"), COMMA: str.maketrans(",", ".", ". '’")}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
NARROW = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # From the full-width forms.
_QUANTITY = re.compile(r"(?:[^\w\s]{0,3}|[A-Z]{3} ) ?[-+]?\.?\d[\d.,' ]*(?:\D{0,12}|\D+[23]|/\d+)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}|\d{{4}}-[01]\d|\d\d?:\d\d"
    rf"|\d\d?[-. ]*{_MONTH}[-., ]*\d+|{_MONTH}[-. ]+\d+)(?:[T ,:].*)?",
    re.IGNORECASE,
)
_DATE_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, pd.Period)


class DecimalMarkError(DataError):
    """Nothing settles a column's decimal mark."""


def detect_style(values: pd.Series, name: str) -> str:
    """Decide what a column holds."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return LABELS
    if pd.api.types.infer_dtype(values) == "boolean":
        return BOOLEANS
    if values.dtype.kind in "iuf":
        is_narrow = values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 8) < 8
        return SINGLE if is_narrow else POINT
    if values.dtype.kind in "mM":
        return DATES
    column = _Distinct(values, name)
    cells = [cell for cell in column.cells if not _is_one_of(cell, _NO_NUMBER)]
    if any(map(_is_number, cells)) or not cells:
        return _decimal_mark(column, [cell for cell in cells if isinstance(cell, str)])
    if 2 * sum(map(_is_date, cells)) > len(cells):
        return DATES
    _check_labels(column)
    return LABELS


def read_column(values: pd.Series, name: str, style: str, keep: Collection[str] = ()) -> Any:
    """A column as floats or as a Categorical, with missing values as NaN. Dates pass through.

    The words in ``keep`` are labels, although they could mean a gap.
    """
    if style == DATES:
        return values.array
    if style == LABELS:
        return _read_labels(values, name, keep)
    return _read_numbers(values, name, COMMA if style == COMMA else POINT)


def gap_words(labels: Iterable[Any]) -> list[str]:
    """Those of some labels that would be read as gaps, unless they are declared."""
    return [word for word in map(_plain, labels) if word and _is_one_of(word, _NO_LABEL)]


def is_gap(cell: Any, among_labels: bool = False) -> bool:
    """Whether a cell stands for a missing value."""
    return _is_one_of(cell, _NO_LABEL if among_labels else _NO_NUMBER)


def is_number_like(cell: Any) -> bool:
    """Whether a cell is a number, under either decimal mark."""
    return not isinstance(cell, bool) and _is_number(_plain(cell))


def fits(cell: str, style: str) -> bool:
    """Whether a text is a number under one decimal mark."""
    return bool(_SPELLING[style].fullmatch(_plain(cell)))


def sure_marks(values: Iterable[Any]) -> set[str]:
    """The decimal marks that some of these cells must have."""
    found: set[str] = set()
    for text in (
        v for v in itertools.islice(values, 5000) if isinstance(v, str) and ("," in v or "." in v)
    ):
        styles = [style for style in _SPELLING if fits(text, style)]
        found.update(styles * (len(styles) == 1))
    return found


def label_key(label: object) -> str:
    """A spelling that is the same for 2, 2.0 and "2"."""
    return str(_plain(label))


def refuse_dates(name: str) -> NoReturn:
    """Explain how to make a number of a date."""
    raise DataError(
        f"Column {name!r} holds dates or times. Turn it into a number first, for instance days "
        f"since a start: (pd.to_datetime(data[{name!r}]) - pd.Timestamp('2020-01-01')).dt.days."
    )


class _Distinct:
    """A column's distinct cells, tidied, and for each row which of them it has, or -1."""

    def __init__(self, values: pd.Series, name: str) -> None:
        self.name, self._index = name, values.index
        self.codes: Ints
        if isinstance(values.dtype, pd.CategoricalDtype):
            self.codes, cells = values.cat.codes.to_numpy(), values.cat.categories
        else:
            try:
                self.codes, cells = pd.factorize(values)
            except (TypeError, NotImplementedError):
                raise DataError(f"Column {name!r} holds lists or the like, not values.") from None
        self.cells = [_plain(cell) for cell in cells.tolist()]

    def refuse(
        self, cell: object, problem: str, advice: str, kind: type[DataError] = DataError
    ) -> NoReturn:
        """Raise an error that shows a cell."""
        row = self._index[np.argmax(self.codes == self.cells.index(cell))]
        where = f"Column {self.name!r} has {cell!r} in row {row}"
        if self.name.endswith("="):  # The values of an argument.
            raise kind(f"{where}, {problem}. {advice}.")
        raise kind(
            f"{where}, {problem}. {advice}, or write C({quote(self.name)}) to take the values "
            "as categories."
        )

    def first(self, test: Callable[[Any], object]) -> Any:
        """The first cell that passes a test, or None."""
        return next(filter(test, self.cells), None)


def _plain(cell: Any) -> Any:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return tidy_text(cell).replace("−", "-")
    if isinstance(cell, np.bool_ | np.number):
        cell = cell.item()
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _is_one_of(cell: object, words: set[str]) -> bool:
    return isinstance(cell, str) and cell.casefold() in words


def _is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return any(spelling.fullmatch(cell) for spelling in _SPELLING.values())
    return isinstance(cell, Real | Decimal)


def _is_date(cell: object) -> bool:
    return bool(_DATE.fullmatch(cell)) if isinstance(cell, str) else isinstance(cell, _DATE_TYPES)


def _decimal_mark(column: _Distinct, texts: Sequence[str]) -> str:
    """Which mark the numbers use. 1,234 and 1.234 are read only where other cells settle it."""
    with_comma = [text for text in texts if "," in text and _is_number(text)]
    if not with_comma:
        return COMMA if any(t.count(".") > 1 and _is_number(t) for t in texts) else POINT
    clear = next((text for text in with_comma if not _EITHER.fullmatch(text)), None)
    if clear is None:
        advice = "Read the file again with decimal=',' or thousands=','"
        problem = "where the comma could mark decimals or thousands"
        column.refuse(with_comma[0], problem, advice, DecimalMarkError)
    if _SPELLING[POINT].fullmatch(clear):
        return POINT
    with_point = [text for text in texts if "." in text and _is_number(text)]
    if with_point and not any("," in text or text.count(".") > 1 for text in with_point):
        column.refuse(
            clear, f"but also {with_point[0]!r}", "Use one decimal mark", DecimalMarkError
        )
    return COMMA


def _check_labels(column: _Distinct) -> None:
    """Refuse text that is probably not meant as categories, or not as these."""
    cells = [cell for cell in dict.fromkeys(column.cells) if not _is_one_of(cell, _NO_LABEL)]
    if (odd := column.first(lambda cell: not isinstance(cell, str))) is not None:
        column.refuse(odd, "which is neither a real number nor text", "Convert the column")
    quantities = [cell for cell in cells if _QUANTITY.fullmatch(cell)]
    if 2 * len(quantities) > len(cells):
        column.refuse(quantities[0], "a number with a unit or symbol", "Keep just the numbers")
    if doubtful := column.first(lambda cell: cell in ("NA", "?", ".")):
        column.refuse(doubtful, "which may mean a missing value", "Replace it by NaN")
    seen: dict[str, str] = {}
    for cell in cells:
        if (twin := seen.setdefault(cell.translate(NARROW).casefold().rstrip("."), cell)) != cell:
            column.refuse(cell, f"but also {twin!r}", "Use one spelling")
    n = np.count_nonzero(column.codes >= 0)
    if len(cells) > max(0.5 * n, 20) or len(cells) == n > 4:
        problem = f"one of {len(cells):,} labels in {n:,} rows, like an identifier"
        column.refuse(cells[0], problem, f"Leave it out (after '.', add - {quote(column.name)})")


def _read_numbers(values: pd.Series, name: str, style: str) -> Floats:
    if values.dtype.kind in "biuf":
        if isinstance(values.dtype, np.dtype):
            return values.to_numpy(np.float64)
        return values.to_numpy(np.float64, na_value=np.nan)
    column = _Distinct(values, name)
    numbers = np.full(len(column.cells) + 1, np.nan)
    for i, cell in enumerate(column.cells):
        if isinstance(cell, Real | Decimal):
            numbers[i] = float(cell)
        elif isinstance(cell, str) and _SPELLING[style].fullmatch(cell):
            numbers[i] = float(cell.translate(_TO_PYTHON[style]))
        elif _is_date(cell):
            refuse_dates(name)
        elif _is_one_of(cell, {"none"}):  # As a dose, it is the control group.
            advice = "Replace it by 0 if it is a value, or by NaN if it is missing"
            column.refuse(cell, "among numbers, where it may mean zero", advice)
        elif not _is_one_of(cell, _NO_NUMBER):
            kind = f"a number with a {style}" if _is_number(cell) else "a number"
            column.refuse(cell, f"where {kind} is expected", "Correct the cell")
    return numbers[column.codes]


def _read_labels(values: pd.Series, name: str, keep: Collection[str]) -> pd.Categorical:
    column = _Distinct(values, name)
    labels = {str(c): c for c in column.cells if c in keep or not _is_one_of(c, _NO_LABEL)}
    keys = list(labels)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        numeric = all(_SPELLING[POINT].fullmatch(key) for key in keys)
        keys.sort(key=lambda key: (float(key.translate(_TO_PYTHON[POINT])) if numeric else 0, key))
    number = {key: i for i, key in enumerate(keys)}
    codes = np.array([*(number.get(str(cell), -1) for cell in column.cells), -1])[column.codes]
    return pd.Categorical.from_codes(codes, pd.Index([labels[key] for key in keys], dtype=object))
