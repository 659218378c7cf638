"""Rows that repeat one another: replicates of a setting, and copies of one observation."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows

_MOST_ROWS = 2000  # These show whether there are few levels.


def settings(rows: Rows) -> Ints:
    """A number for each row, from 0 up, that the rows with the same variables share."""
    return _number(np.zeros(len(rows), np.int64), rows.variables)


def observations(rows: Rows) -> Ints:
    """A number for each row, from 0 up, that only the copies of one observation share.

    A fit that has seen one copy knows the others, so no test may part them. But equal rows also
    arise by chance: a few among rounded replicates, and many where the settings and the response
    both take few values. Those are observations of their own, and to keep them together would
    sort the folds by the response.
    """
    outcomes = [rows.y] if rows.times is None else [rows.times[1], rows.y, *rows.times[::2]]
    apart, n_responses = np.arange(len(rows)), len(pd.unique(outcomes[0]))
    if n_responses > 0.95 * len(rows):
        return apart
    setting = settings(rows)
    numbers = _number(setting, [*outcomes, rows.offset])
    n_distinct, n_settings = numbers.max() + 1, setting.max() + 1
    is_widespread = (np.bincount(numbers) > 1).sum() >= max(5, 0.1 * n_distinct)
    by_response = n_responses >= 0.8 * n_distinct and n_distinct <= 3 * n_settings
    by_setting = 20 <= n_distinct <= 1.1 * n_settings
    return numbers if is_widespread and (by_response or by_setting) else apart


def _number(numbers: Ints, columns: Iterable[Floats]) -> Ints:
    """Split some sets of rows further, by their values in each column."""
    for column in columns:
        if numbers[-1] == len(numbers) - 1:  # All differ already.
            break
        codes, values = pd.factorize(column + 0.0)
        numbers = pd.factorize(numbers * len(values) + codes)[0]
    return numbers


def has_few_levels(rows: Rows, most: int) -> bool:
    """Whether each variable keeps near a few values, as the settings of a classical design do."""
    gaps = np.sort(np.diff(np.sort(rows.variables[:, :_MOST_ROWS]), axis=1), axis=1)
    return bool((gaps[:, 1 - most :].sum(axis=1) >= 0.9 * gaps.sum(axis=1)).all())
