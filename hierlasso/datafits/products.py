"""The product of a vector with every term's column, without building those columns.

Terms that differ only in their last variable share a *stem*. With the stems' values as the columns
of P, all products are entries of ``P' diag(r) Z``. At degree two, P is Z itself.
"""

from collections.abc import Callable

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.design.working import FLAT, Design, multiply_out

_STEMS_AT_ONCE = 256
_MOST_WASTE = 40  # Entries of a product per term, beyond which building the columns is quicker.


class Products:
    """A plan for the terms of one model."""

    def __init__(self, factors: Ints) -> None:
        is_first = np.append(True, (factors[1:, :-1] != factors[:-1, :-1]).any(axis=1))
        first = np.flatnonzero(is_first[: len(factors)])
        stem_of = np.cumsum(is_first) - 1
        self._size = len(factors)
        self._groups = []
        for i in range(0, len(first), _STEMS_AT_ONCE):
            stop = first[i + _STEMS_AT_ONCE] if i + _STEMS_AT_ONCE < len(first) else len(factors)
            terms = slice(first[i], stop)
            last, stems = factors[terms, -1], factors[first[i : i + _STEMS_AT_ONCE], :-1]
            low, high = last.min(), last.max() + 1
            if len(stems) * (high - low) > _MOST_WASTE * len(last):
                self._add_singly(factors, terms)
                continue
            entries = (stem_of[terms] - i) * (high - low) + (last - low)
            self._groups.append((terms, stems, slice(low, high), entries))

    def _add_singly(self, factors: Ints, terms: slice) -> None:
        """Make each term its own stem, with the row of ones as its last variable."""
        for start in range(terms.start, terms.stop, _STEMS_AT_ONCE):
            some = slice(start, min(start + _STEMS_AT_ONCE, terms.stop))
            self._groups.append(
                (some, factors[some], slice(-1, None), np.arange(some.stop - start))
            )

    def of_monomials(self, design: Design, rows: Rows, vector: Floats, power: int = 1) -> Floats:
        """The product of ``vector`` with each monomial, raised to a power."""
        out = np.zeros(self._size)
        for block in rows.slices(len(design.atoms.symbol)):
            variables = design.atom_values(rows.variables[:, block])
            variables = variables if power == 1 else variables**power
            for terms, stems, last, entries in self._groups:
                weighted = multiply_out(variables, stems)
                weighted *= vector[block]
                out[terms] += (weighted @ variables[last].T).take(entries)
        return out

    def holding(self, design: Design, rows: Rows) -> Callable[[Floats], Floats]:
        """`of_columns` for many vectors on few rows. It keeps the stems' values."""
        variables = design.atom_values(rows.variables)
        held = [
            (multiply_out(variables, s), variables[last].T, at) for _, s, last, at in self._groups
        ]

        def of_columns(vector: Floats) -> Floats:
            parts = [((stems * vector) @ last).take(entries) for stems, last, entries in held]
            out = np.concatenate([np.empty(0), *parts])
            return (out - design.term_center * vector.sum()) / design.term_scale

        return of_columns

    def of_columns(self, design: Design, rows: Rows, vector: Floats) -> Floats:
        """The product of ``vector`` with each working column."""
        out = self.of_monomials(design, rows, vector)
        out -= design.term_center * vector.sum()
        out /= design.term_scale
        return out

    def means_and_spreads(self, design: Design, rows: Rows) -> tuple[Floats, Floats]:
        """The weighted mean and standard deviation of each monomial."""
        share = rows.weights / rows.weights.sum()
        with np.errstate(over="ignore", invalid="ignore"):
            mean, square = (self.of_monomials(design, rows, share, power) for power in (1, 2))
            variance = square - mean**2
        # Where that difference cancels, go back to the column itself.
        doubtful = np.flatnonzero(variance < 1e-4 * square)
        variance[doubtful] = 0.0
        for terms in np.split(doubtful, range(1024, len(doubtful), 1024)):
            for block in rows.slices(len(terms)) if len(terms) else ():
                deviations = design.monomials(rows.take(block), terms) - mean[terms, None]
                variance[terms] += np.square(deviations) @ share[block]
        spread = np.sqrt(variance)
        return mean, np.where(spread <= FLAT * np.abs(mean), 0.0, spread)
