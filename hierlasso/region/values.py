"""Read what users say about the data's columns: their names, bounds and values."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.cells import label_key
from hierlasso.data.spans import Span
from hierlasso.data.table import tidy_text
from hierlasso.errors import ArgumentError, listing, nearest

Spans = Mapping[str, Span]


def read_column(name: Any, spans: Spans, argument: str) -> str:
    """The name of a column that the formula uses."""
    known = name if name in spans else tidy_text(str(name))
    if known not in spans:
        hint = nearest(str(name), spans) or f" It uses {listing(list(spans))}."
        raise ArgumentError(f"{argument} needs a column that the formula uses, not {name!r}.{hint}")
    return str(known)


def by_name(given: Any, spans: Spans, argument: str) -> dict[str, Any]:
    """A mapping whose keys are columns that the formula uses."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise ArgumentError(f"{argument} must map columns to values, not be {given!r}.")
    pairs = () if given is None else given.items()
    return {read_column(name, spans, argument): value for name, value in pairs}


def read_names(given: Any, spans: Spans, argument: str) -> list[str]:
    """One column that the formula uses, or several."""
    names = given if pd.api.types.is_list_like(given) else [] if given is None else [given]
    return list(dict.fromkeys(read_column(name, spans, argument) for name in names))


def read_bounds(given: Any, span: Span, name: str) -> tuple[float, float]:
    """Two finite numbers in order. An end that is None is the observed one."""
    if isinstance(given, tuple | list) and len(given) == 2:
        low, high = (own if end is None else end for end, own in zip(given, span[1:3], strict=True))
        if any(end is None for end in given) and as_number(low) > as_number(high):
            raise ArgumentError(
                f"bounds gives {name!r} one end, which is beyond all its observed values, "
                f"{span.low:g} to {span.high:g}. Give the other end too."
            )
        given = low, high
    return read_interval(given, name, "bounds")


def read_interval(given: Any, name: str, argument: str) -> tuple[float, float]:
    """Two finite numbers in order."""
    try:
        low, high = (float(end) for end in ([] if isinstance(given, str | Mapping) else given))
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low <= high < np.inf:
        raise ArgumentError(
            f"{argument} must give {name!r} two finite numbers (low, high), not {given!r}."
        )
    return low, high


def read_levels(given: Any, span: Span, name: str) -> list[Any]:
    """One or more values of a discrete column, as the fit spells them."""
    key: Any = label_key if span.levels is not None else as_number
    known = {key(level): level for level in span.options or []}
    labels = list(given) if pd.api.types.is_list_like(given) else [given]
    for label in labels or [None]:
        if key(label) not in known:
            kind = "is a factor with the levels" if span.levels is not None else "has the values"
            raise ArgumentError(
                f"{name!r} {kind} {listing(list(known.values()))}; {label!r} is not among them."
            )
    return [known[key(label)] for label in labels]


def read_value(given: Any, span: Span, name: str) -> Any:
    """One value of a column."""
    if span.levels is not None:
        return read_levels([given], span, name)[0]
    if span.is_time:  # The column's own reader checks it.
        return given
    if not np.isfinite(value := as_number(given)):
        raise ArgumentError(f"The value of {name!r} must be a finite number, not {given!r}.")
    return value


def as_column(values: list[Any], span: Span) -> Any:
    """Some values, in the form of a clean column."""
    if span.levels is not None:
        return pd.Categorical(values)
    return pd.Series(values).array if span.is_time else np.array(values, float)


def as_number(given: Any) -> float:
    """A real number or a boolean, of Python or of numpy. Anything else is NaN."""
    given = given.item() if isinstance(given, np.generic | np.ndarray) and not given.ndim else given
    return float(given) if isinstance(given, Real | Decimal) else np.nan
