"""The package's errors and its warning."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence


class HierLassoError(ValueError):
    """The base of every error that hierlasso raises for bad input."""


class FormulaError(HierLassoError):
    """A formula cannot be read, or asks for more than the limits allow."""


class DataError(HierLassoError):
    """A table, or a value in it, cannot be used as it is."""


class ArgumentError(HierLassoError):
    """An argument has a value that is not allowed."""


class HierLassoWarning(UserWarning):
    """The fit went ahead, but may not be what was meant."""


def warn(message: str) -> None:
    """Issue a `HierLassoWarning` that points at the caller's line, however deep the cause."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hierlasso":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HierLassoWarning, stacklevel=level)


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or nothing if none is close."""
    folded = {candidate.casefold(): candidate for candidate in reversed(list(known))}
    match = difflib.SequenceMatcher(b=name.casefold())

    def likeness(candidate: str) -> float:
        match.set_seq1(candidate)
        return match.ratio()

    best = max(reversed(folded), key=likeness, default=None)
    return f" Did you mean {folded[best]!r}?" if best and likeness(best) >= 0.5 else ""
