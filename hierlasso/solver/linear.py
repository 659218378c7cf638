"""Dense products on the leading block of a matrix.

The blocks are too small and too strided for BLAS. Taking four rows at a time shares each loop's
overhead and its loads.
"""

import math

from hierlasso.arrays import Floats, Ints
from hierlasso.compiled.arithmetic import fused_products, products
from hierlasso.compiled.jit import kernel, vector_kernel
from hierlasso.solver import linear_twins as twins


@vector_kernel(twins.fill)
def fill(vector: Floats | Ints, n: int, value: float) -> None:
    """Set the first ``n`` entries."""
    for i in range(n):
        vector[i] = value


@vector_kernel(twins.copy)
def copy(source: Floats | Ints, n: int, out: Floats | Ints) -> None:
    """Copy the first ``n`` entries."""
    for i in range(n):
        out[i] = source[i]


@kernel
def are_equal(a: Floats, b: Floats, n: int) -> bool:
    """Whether the first ``n`` entries are."""
    different = 0
    for i in range(n):
        different += a[i] != b[i]
    return different == 0


@vector_kernel(twins.dot)
def dot(a: Floats, b: Floats, n: int) -> float:
    """The inner product of the first ``n`` entries."""
    return products((a,), (b,), n)[0]


@vector_kernel(twins.combine_rows)
def combine_rows(matrix: Floats, weights: Floats, n_rows: int, n: int, out: Floats) -> None:
    """Set ``out[:n] = weights[:n_rows] @ matrix[:n_rows, :n]``, skipping zero weights."""
    for i in range(n):
        out[i] = 0.0
    a = b = c = -1  # The rows that wait for a fourth.
    for d in range(n_rows):
        if weights[d] == 0.0:
            continue
        if a < 0:
            a, b, c = b, c, d
            continue
        wa, wb, wc, wd = weights[a], weights[b], weights[c], weights[d]
        for i in range(n):
            first = out[i] + wa * matrix[a, i] + wb * matrix[b, i]
            out[i] = first + wc * matrix[c, i] + wd * matrix[d, i]
        a = b = c = -1
    for left in (a, b, c):
        if left >= 0:
            add_scaled(out, weights[left], matrix[left], n)


@vector_kernel(twins.dot_rows)
def dot_rows(matrix: Floats, vector: Floats, n_rows: int, n: int, out: Floats) -> None:
    """Set ``out[:n_rows] = matrix[:n_rows, :n] @ vector[:n]``."""
    last = n_rows - 1
    for a in range(0, n_rows, 4):  # The last row makes up any that are lacking.
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        rows = matrix[a], matrix[b], matrix[c], matrix[d]
        out[a], out[b], out[c], out[d] = products(rows, (vector,), n)


@vector_kernel(twins.add_scaled)
def add_scaled(vector: Floats, scale: float, other: Floats, n: int) -> None:
    """Add ``scale * other[:n]`` to ``vector[:n]``."""
    for i in range(n):
        vector[i] += scale * other[i]


@vector_kernel(twins.add_products)
def add_products(rows: Floats, n: int, out: Floats) -> None:
    """Add ``rows[:, :n] @ rows[:, :n].T`` to the lower triangle of ``out``, and some of the upper.

    Nine sums share six loads. The number of rows is a multiple of three.
    """
    for j in range(0, len(rows), 3):
        for k in range(0, j + 1, 3):
            left, right = (rows[j], rows[j + 1], rows[j + 2]), (rows[k], rows[k + 1], rows[k + 2])
            is_large = len(rows) > twins.MOST_ROWS
            sums = fused_products(left, right, n) if is_large else products(left, right, n)
            for place, total in enumerate(sums):
                if max(j + place // 3, k + place % 3) < len(out):
                    out[j + place // 3, k + place % 3] += total


@kernel
def invert_diagonal(matrix: Floats, n: int) -> bool:
    """Given a lower triangle, put the inverse's diagonal in place. Fail if it is not definite."""
    for j in range(n):  # Cholesky's factor.
        for i in range(j):
            matrix[j, i] = (matrix[j, i] - dot(matrix[j], matrix[i], i)) / matrix[i, i]
        pivot = matrix[j, j] - dot(matrix[j], matrix[j], j)
        if not pivot > 0.0:
            return False
        matrix[j, j] = math.sqrt(pivot)
    for j in range(n):  # Column j of the factor's inverse goes in row j, from the diagonal on.
        column = matrix[j, j:]
        column[0] = 1.0 / column[0]
        for i in range(j + 1, n):
            matrix[j, i] = -dot(matrix[i, j:], column, i - j) / matrix[i, i]
        column[0] = dot(column, column, n - j)
    return True
