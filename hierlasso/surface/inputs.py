"""Read what users say about the data's columns: their distributions, bounds and values."""

from collections.abc import Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.cells import label_key
from hierlasso.data.spans import Span
from hierlasso.data.table import tidy_text
from hierlasso.errors import ArgumentError, listing, nearest
from hierlasso.surface.distributions import is_distribution, rule_for
from hierlasso.surface.marginals import Marginal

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
    key: Any = label_key if span.levels is not None else _number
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
    if not np.isfinite(value := _number(given)):
        raise ArgumentError(f"The value of {name!r} must be a finite number, not {given!r}.")
    return value


def read_marginals(inputs: Any, spans: Spans) -> dict[str, Marginal]:
    """The distributions that ``inputs`` states."""
    given = by_name(inputs, spans, "inputs")
    return {name: _read_marginal(value, spans[name], name) for name, value in given.items()}


def _read_marginal(given: Any, span: Span, name: str) -> Marginal:
    if is_distribution(given):
        rule = rule_for(given, name)
        if span.levels is None and not span.is_boolean:
            return rule
        given = dict(zip(rule.values.tolist(), rule.weights, strict=True))
    is_weighted = isinstance(given, Mapping | pd.Series)
    listed = (
        list(given.keys() if is_weighted else given)
        if pd.api.types.is_list_like(given)
        else [given]
    )
    is_discrete = span.levels is not None or span.is_boolean
    is_set = isinstance(given, Set) or is_weighted
    if len(listed) == 2 and not (is_discrete or is_set or span.is_time):
        return Marginal.uniform(*read_interval(listed, name, "inputs"))
    if isinstance(given, tuple | str | None) and not (is_discrete or span.is_time):
        read_interval(given, name, "inputs")  # It was meant as one.
    weights = np.ones(len(listed))
    if is_weighted:
        weights = np.array([_number(weight) for _, weight in given.items()])
    if not ((weights >= 0.0).all() and 0.0 < weights.sum() < np.inf):
        raise ArgumentError(f"The values of {name!r} need weights that are 0 or more, not all 0.")
    values = read_levels(listed, span, name) if is_discrete else listed
    column = as_column([read_value(value, span, name) for value in values], span)
    return Marginal(column[weights > 0], weights[weights > 0] / weights.sum())


def as_column(values: list[Any], span: Span) -> Any:
    """Some values, in the form of a clean column."""
    if span.levels is not None:
        return pd.Categorical(values)
    return pd.Series(values).array if span.is_time else np.array(values, float)


def _number(given: Any) -> float:
    """A real number or a boolean, of Python or of numpy. Anything else is NaN."""
    given = given.item() if isinstance(given, np.generic | np.ndarray) and not given.ndim else given
    return float(given) if isinstance(given, Real | Decimal) else np.nan
