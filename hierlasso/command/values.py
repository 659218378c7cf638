"""The values of arguments, from their text."""

from collections.abc import Callable, Iterable
from typing import Any

import click


def scalar(text: str) -> Any:
    """A number or a boolean if the text is one, and otherwise the text."""
    for kind in (int, float):
        try:
            return (
                kind(text)
                if any(map(str.isdigit, text))
                else {"true": True, "false": False}[text.lower()]
            )
        except (ValueError, KeyError):
            continue
    return text.strip()


def one_or_several(text: str) -> Any:
    """A value, or a list of those that commas part."""
    values = [scalar(part) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def range_or_values(text: str) -> Any:
    """``low:high``, where an end may be left out, or a list of values."""
    ends = [scalar(end) if end.strip() else None for end in text.split(":")]
    if len(ends) == 2 and not any(isinstance(end, str) for end in ends):
        return tuple(ends)
    return [scalar(part) for part in text.split(",")]


def by_name(pairs: Iterable[str], read: Callable[[str], Any] = scalar) -> dict[str, Any]:
    """The values of some texts such as ``heat=180``."""
    found = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value) or name in found:
            raise click.UsageError(
                f"Cannot use {pair!r}. Give each name once, as in heat=180, heat=150:200 or "
                f"alloy=A,B."
            )
        found[name] = read(value)
    return found
