"""Recognise a classical response-surface design, which was run to fit a quadratic."""

from dataclasses import replace

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.copies import has_few_levels
from hierlasso.data.rows import Rows
from hierlasso.design.working import multiply_out
from hierlasso.model.terms import PAD, choices

_MOST_RUNS, _MOST_LEVELS = 100, 5


def is_classical(rows: Rows, source: Ints, numbers: Ints) -> bool:
    """Whether the rows are few, symmetric in some symbols, and able to fit their quadratic."""
    own = replace(rows, variables=rows.variables[source[numbers]])
    k, n = len(numbers), len(rows)
    if not (
        k > 1 and (k + 1) * (k + 2) / 2 < n <= _MOST_RUNS and has_few_levels(own, _MOST_LEVELS)
    ):
        return False
    pairs = choices(k, 2, repeat=True)
    z = np.vstack([(own.variables.T - own.variables.mean(axis=1)).T, np.ones(n)])
    columns = np.vstack([multiply_out(z / np.abs(z).max(axis=1)[:, None], pairs), np.ones(n)])
    is_skewed = np.abs(np.mean(z[:-1] ** 3, axis=1)) > 0.5 * z[:-1].std(axis=1) ** 3
    return not is_skewed.any() and np.linalg.matrix_rank(columns, 0.05) == len(columns)


def quadratic_in(numbers: Ints, order: int) -> Ints:
    """The terms of degree two in some symbols, with at most ``order`` of them in each."""
    pairs = choices(len(numbers), 2, repeat=True)
    pairs = pairs[(order > 1) | (pairs[:, 0] == PAD) | (pairs[:, 0] == pairs[:, 1])]
    return np.append(numbers, PAD).astype(np.int32)[pairs]
