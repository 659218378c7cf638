"""Delimited text: its encoding, its separator and its cells."""

import codecs
import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from hierlasso.data.files.grid import Grid, Line, check_size
from hierlasso.errors import DataError

# Where several split the lines as evenly, the earlier wins: decimal commas also come evenly.
SEPARATORS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_ESCAPED = re.compile(r"'[-=+@]")  # Text that was kept from being taken for a formula.
_SAMPLE = 200  # Lines.


def read_text(name: str, content: bytes) -> Grid:
    """The grid of a file's bytes."""
    text, notes = _decode(name, content)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    check_size(name, 0, text.count(separator) * (separator != " "))
    source = io.StringIO(text.rstrip("\x1a\0"), newline="")
    reader, lines, start = _reader(source, separator, strict=True), [], 1
    try:
        for row in reader:
            cells = [cell[1:] if _ESCAPED.match(cell) else cell.strip() for cell in row]
            lines += [Line(start, cells)] * any(cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{name} cannot be read from line {start}: {error}. Check its quotes."
        ) from None
    return Grid(name, lines, True, notes)


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    # Some programs pad a closing quote with spaces, which the strict reader refuses.
    padding = re.compile(rf'" +(?={re.escape(separator)}|\s*$)')
    lines = (line.strip() if separator == " " else padding.sub('"', line) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(text: str) -> str:
    """The one that gives most of the first lines one number of cells, more than one."""
    sample = [line for line in text[:200_000].splitlines() if line.strip()][:_SAMPLE]

    def evenness(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in _reader(sample, separator))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(SEPARATORS, key=evenness)
    if best == "," and len(sample) > 2:  # Short rows or notes may leave a rarer one less even.
        best = next(
            (
                s
                for s in SEPARATORS[:-1]
                if sum(s in line for line in sample) >= max(evenness(","), 0.9 * len(sample))
            ),
            best,
        )
    is_spaced = 2 * evenness(best) <= len(sample) < 1.25 * evenness(" ")
    if is_spaced and re.search(r"\d +[-+.\d]", sample[-1]):
        return " "
    return best if evenness(best) else "\t"


def _decode(name: str, content: bytes) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding was a guess."""
    encoding = next((own for mark, own in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and (head := content[:400]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, notes = content.decode(encoding), ()
    except UnicodeDecodeError as error:
        page = _code_page(content) if encoding == "utf-8" else None
        if page is None:
            line = 1 + content.count(b"\n", 0, error.start)
            raise DataError(
                f"{name} is not text in one encoding, from line {line}. Save it as CSV in UTF-8."
            ) from None
        return content.decode(page), (f"took its encoding to be {page}",) * (page != _CODE_PAGES[0])
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:4000]):
        raise DataError(f"{name} is not a table in text, Excel's format or Parquet.")
    return text, notes


def _code_page(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", content[:1_000_000])
    if re.search(rb"[\x00-\x08\x0e-\x19]", content[:4000]) or re.search(
        rb"[A-Za-z]\xc3[\xa0-\xbf]", content
    ):
        return None  # It is binary, or a part of it is UTF-8.
    # A table has too few words for statistics. Western ones have few accents, and so come first.
    is_western = not any(
        re.search(rb"[\x80-\xff]{3}|[A-Za-z][\xb3\xb9\x9c\x9f\xbf][a-z]", word) for word in words
    )
    guesses = from_bytes(b" ".join(words[:500]), cp_isolation=_CODE_PAGES)
    for page in [
        *_CODE_PAGES[:is_western],
        *(guess.encoding for guess in guesses),
        *_CODE_PAGES[:3],
    ]:
        with contextlib.suppress(UnicodeDecodeError):
            content.decode(page)
            return page
    return None
