"""Bounds on the gradients of all products of two variables, with nothing kept for any of them.

Let v be the rows' shares of the weight, r a residual that sums to 0, and ``‖r‖² = Σ r²/v``. The
working column of ``x = z_j·z_k`` has the gradient

    g = Σ r·x / √(Σ v·x² − (Σ v·x)²),

and each sum is an entry of a product of Z with itself. A *sweep* computes them block by block, and
keeps only the largest ``|g|/‖r‖`` of each variable, m. At any later residual ``α·r + e``, Cauchy
and Schwarz give ``|g| ≤ |α|·‖r‖·m + ‖e‖``: a safe rule, in the sense of El Ghaoui, Viallon and
Rabbani (2012), "Safe feature elimination in sparse supervised learning", Pacific Journal of
Optimization 8.

Single precision halves the time, and every bound allows for its rounding.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.design.working import Design

_AT_ONCE = 256  # Variables.


class PairBounds:
    """The bounds for a design's `Pairs`. A residual is given as a *direction* of length one.

    Attributes
    ----------
    members : ndarray
        The symbols that are in the pairs. All else is by place among these.
    """

    def __init__(self, design: Design, rows: Rows) -> None:
        assert design.model.pairs
        groups = design.model.pairs.groups
        self.members = np.flatnonzero(groups >= 0)
        self._design, self._rows, self._groups = design, rows, groups[self.members]
        self.shares = rows.weights / rows.weights.sum()
        self.root_of_weight = float(np.sqrt(rows.weights.sum()))
        self._rounding = (len(rows) + 16) * 2.0**-24  # Of a sum of products (Higham, 2002, 3.1).
        self._sweeps: list[tuple[Floats, Floats]] = []

    def direction(self, residual: Floats) -> tuple[Floats, float]:
        """That of a residual, and its length."""
        residual = residual - self.shares * residual.sum()
        length = float(np.sqrt(np.square(residual) @ (1.0 / self.shares)))
        return residual / (length or 1.0), length

    def of_variables(self, direction: Floats) -> Floats:
        """At least the size of each variable's own gradient."""
        return np.abs(self._z[0] @ direction.astype(np.float32)) + 2.0 * self._rounding

    def largest(self, direction: Floats) -> tuple[Floats, float]:
        """At least each variable's m, from the sweeps so far, and the distance to the nearest."""
        bound, nearest = np.ones(len(self.members)), 1.0
        for swept, largest in self._sweeps:
            along = direction @ (swept / self.shares)
            apart = np.sqrt(np.square(direction - along * swept) @ (1.0 / self.shares))
            bound, nearest = np.minimum(bound, abs(along) * largest + apart), min(nearest, apart)
        return bound, nearest

    def sweep(self, direction: Floats) -> Floats:
        """Look at every pair, and return each variable's m."""
        largest = np.zeros(k := len(self.members))
        for start in range(0, k, _AT_ONCE):
            some = np.arange(start, min(start + _AT_ONCE, k))
            block = self._block(some, slice(start, None), direction)
            largest[some] = np.maximum(largest[some], block.max(axis=1))
            largest[start:] = np.maximum(largest[start:], block.max(axis=0))
        self._sweeps.append((direction, largest))
        return largest

    def of_pairs(self, some: Ints, others: Ints, direction: Floats) -> Floats:
        """The bound for the product of each of some variables with each of some others."""
        if 3 * len(others) > len(self.members):  # Reading all is quicker than gathering these.
            return self._block(some, slice(None), direction)[:, others]
        return self._block(some, others, direction)

    def _block(self, some: Ints, others: Ints | slice, direction: Floats) -> Any:
        (z, squares), error = self._z, np.float32(self._rounding)
        shares = self.shares.astype(np.float32)
        left = np.vstack([z[some] * direction.astype(np.float32), z[some] * shares])
        with np.errstate(all="ignore"):
            gradient, mean = np.split(left @ z[others].T, 2)
            square = (squares[some] * shares) @ squares[others].T
            bound = np.abs(gradient, out=gradient)
            bound += error * np.sqrt(square)
            square *= 1.0 - 4.0 * error
            square -= np.square(mean, out=mean) + np.float32(1e-30)  # That allows for underflow.
            bound /= np.sqrt(square, out=square)
        np.fmin(bound, 1.0, out=bound)  # Where the variance is lost in rounding, this still holds.
        bound[self._groups[some, None] == self._groups[others]] = 0.0
        return bound

    @cached_property
    def _z(self) -> Any:
        """The working variables, and their squares."""
        z = np.empty((2, len(self.members), len(self._rows)), np.float32)
        for start in range(0, len(self.members), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            values = self._design.atom_values(self._rows.variables, self.members[some])[:-1]
            with np.errstate(over="ignore"):
                z[:, some] = values, np.square(values)
        return z
