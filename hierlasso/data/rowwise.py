"""Tell whether an expression gives a row the same value whatever other rows stand beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.sources import Source
from hierlasso.errors import HierLassoError

_GAP = -1


def is_rowwise(source: Source, columns: Sequence[Any]) -> bool:
    """Try the rows that would show otherwise, each by itself and among the others.

    Those are each column's extremes, which a mean or a quantile treats differently, and its gaps.
    Gaps are made up too, since new data may have them where these have none.
    """
    if source.is_plain or source.is_lagged:
        return source.is_plain
    n = len(columns[0])
    telling = list(dict.fromkeys([0, n // 2, n - 1, *(i for c in columns for i in _telling(c))]))
    company = list(dict.fromkeys([*telling, *range(0, n, 1 + n // 200)]))
    # A count shows with repeats, a quantile without.
    for rows in (company, company + telling):
        if not _are_alike_alone(source, columns, rows, range(len(telling))):
            return False
    for lacking in range(len(columns)):
        rows = [*company, 0, *company]
        holed = [*rows[: len(company)], _GAP, *company]
        table = [
            pd.api.extensions.take(column, holed if i == lacking else rows, allow_fill=True)
            for i, column in enumerate(columns)
        ]
        if not _are_alike_alone(source, table, list(range(len(rows))), [len(company)]):
            return False
    return True


def _telling(column: Any) -> list[int]:
    """The rows with the least and the largest value, and the first gap."""
    is_gap = np.asarray(pd.isna(column))
    if is_gap.all():
        return []
    if not isinstance(column, np.ndarray):
        column = np.where(is_gap, np.nan, pd.factorize(np.asarray(column))[0])
    return [int(np.nanargmin(column)), int(np.nanargmax(column)), int(np.argmax(is_gap))]


def _are_alike_alone(
    source: Source, columns: Sequence[Any], rows: list[int], places: Sequence[int]
) -> bool:
    """Whether those at some places among the rows keep their values without the rest."""
    together = value_on(source, [column[rows] for column in columns])
    if together is None:  # Code may fail on a gap, but not just because rows are left out.
        return len(places) == 1
    for place in places:
        there, alone = together[:, place], value_on(source, [c[[rows[place]]] for c in columns])
        if alone is None or pd.isna(alone).all():
            is_same = pd.isna(there).all()
        elif alone.dtype == there.dtype == float:
            is_same = len(alone) == len(there) and np.allclose(alone[:, 0], there, 1e-9, 0, True)
        else:
            is_same = alone[:, 0].tolist() == there.tolist()
        if not is_same:
            return False
    return True


def value_on(source: Source, columns: Sequence[Any]) -> Any:
    """An expression's value on a few rows, or None if its code fails on them."""
    try:
        return source.on_some(columns)
    except HierLassoError:
        return None
