"""Read the distributions that users give the data's columns."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError
from hierlasso.region.values import (
    Spans,
    as_column,
    as_number,
    by_name,
    read_interval,
    read_levels,
    read_value,
)
from hierlasso.surface.distributions import is_distribution, rule_for
from hierlasso.surface.marginals import Marginal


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
        weights = np.array([as_number(weight) for _, weight in given.items()])
    if not ((weights >= 0.0).all() and 0.0 < weights.sum() < np.inf):
        raise ArgumentError(f"The values of {name!r} need weights that are 0 or more, not all 0.")
    values = read_levels(listed, span, name) if is_discrete else listed
    column = as_column([read_value(value, span, name) for value in values], span)
    return Marginal(column[weights > 0], weights[weights > 0] / weights.sum())
