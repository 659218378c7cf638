"""The package's errors and its warning."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType

LISTED = 8  # How many items a message names.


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


class UnusedOption(HierLassoWarning, ArgumentError):
    """An option cannot take effect. Where warnings are errors, it is caught as a bad argument."""


def outside_caller() -> tuple[FrameType | None, int]:
    """The nearest frame outside the package, and how many calls above this one it is."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hierlasso":
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, kind: type[HierLassoWarning] = HierLassoWarning) -> None:
    """Issue a `HierLassoWarning` that points at the caller's line, however deep the cause."""
    warnings.warn(message, kind, stacklevel=outside_caller()[1])


def listing(items: Sequence[object], most: int = LISTED, total: int | None = None) -> str:
    """The first few items, and a count of the rest. With a ``total``, those few are enough."""
    shown, rest = ", ".join(map(str, items[:most])), (total or len(items)) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def percent(share: float) -> str:
    """A share with two significant digits, where all is 100% and not 1e+02%."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or nothing if none is close."""
    folded = {candidate.casefold(): candidate for candidate in reversed(list(known))}
    match = difflib.SequenceMatcher(b=name.casefold())

    def likeness(candidate: str) -> float:
        match.set_seq1(candidate)
        return match.ratio()

    best = max(reversed(folded), key=likeness, default=None)
    return f" Did you mean {folded[best]!r}?" if best and likeness(best) >= 0.5 else ""


def one_of(argument: str, value: object, *allowed: str) -> str:
    """One of some words, in any letter case."""
    if not isinstance(value, str) or value.lower() not in allowed:
        words = ", ".join(map(repr, allowed[:-1]))
        raise ArgumentError(f"{argument} must be {words} or {allowed[-1]!r}, not {value!r}.")
    return value.lower()
