"""The kernels of `linear` in numpy, for the interpreter. They round exactly as those do.

A vector may come as a memory view.
"""

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.compiled.arithmetic import FEW_LANES, LANES, sum_products

MOST_ROWS = 48  # A larger Hessian is left to compiled code, which is then free to round otherwise.
_SHORT = 40  # Up to this many products, a loop is quicker than the calls of numpy.


def fill(vector: Floats | Ints, n: int, value: float) -> None:
    np.asarray(vector)[:n] = value


def copy(source: Floats | Ints, n: int, out: Floats | Ints) -> None:
    out[:n] = source[:n]


def dot(a: Floats, b: Floats, n: int) -> float:
    if n > _SHORT:
        return float(sum_products(np.asarray(a[:n]), b[:n], LANES))
    s = [0.0] * LANES
    for i in range(n):
        s[i % LANES] += a[i] * b[i]
    return float((s[0] + s[4] + (s[2] + s[6])) + (s[1] + s[5] + (s[3] + s[7])))


def combine_rows(matrix: Floats, weights: Floats, n_rows: int, n: int, out: Floats) -> None:
    if n_rows * n > _SHORT and n > 1:
        (rows,) = (weights := np.asarray(weights[:n_rows])).nonzero()
        out[:n] = np.add.reduce(matrix[rows, :n] * weights[rows, None], 0, initial=0.0)
        return
    used = [(w, matrix[r].data) for r, w in enumerate(weights[:n_rows]) if w != 0.0]
    for i in range(n):
        total = 0.0
        for weight, row in used:
            total += weight * row[i]
        out[i] = total


def dot_rows(matrix: Floats, vector: Floats, n_rows: int, n: int, out: Floats) -> None:
    if n_rows * n > _SHORT:
        out[:n_rows] = sum_products(matrix[:n_rows, :n], vector[:n], FEW_LANES)
        return
    for r in range(n_rows):
        row, s = matrix[r].data, [0.0] * FEW_LANES
        for i in range(n):
            s[i % FEW_LANES] += row[i] * vector[i]
        out[r] = s[0] + s[2] + (s[1] + s[3])


def add_scaled(vector: Floats, scale: float, other: Floats, n: int) -> None:
    np.asarray(vector)[:n] += np.multiply(scale, other[:n])


def add_products(rows: Floats, n: int, out: Floats) -> None:
    if len(rows) > MOST_ROWS:
        raise TimeoutError
    for j, row in enumerate(out):
        stop = min(j - j % 3 + 3, len(out))
        row[:stop] += sum_products(rows[:stop, :n], rows[j, :n], FEW_LANES)
