"""What a power of a variable stands for: itself, or an orthogonal polynomial.

Either way a term is a product of *atoms*, each a function of one variable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.model.monomials import MonomialModel
from hierlasso.plain import Fields, Plain

Power = Callable[[int, int], str]  # Spells a power of a symbol.


class Atoms(NamedTuple):
    """The functions of one variable that a model's terms are products of."""

    symbol: Ints  # Per atom, ascending.
    degree: Ints
    of_term: Ints  # A row of atoms per term, padded on the left.


@dataclass(frozen=True)
class Basis:
    """Plain powers, and the interface of any other basis. Its subclasses are found by ``kind``."""

    kind: ClassVar[str] = "powers"

    def atoms(self, model: MonomialModel) -> Atoms:
        """The variables themselves, which a power repeats."""
        k = len(model.symbols)
        return Atoms(np.arange(k), np.ones(k, int), model.factors)

    def values(self, working: Floats, symbols: Ints, degrees: Ints) -> Floats:
        """The atoms' values, given a row with each one's working variable. It may be reused."""
        return working

    def slopes(self, working: Floats, symbols: Ints, degrees: Ints) -> Floats:
        """The derivatives of `values` by the working variables."""
        return np.ones_like(working)

    def unguarded(self) -> "Basis":
        """The basis that follows the polynomials however far a value lies outside the data."""
        return self

    def excess(self, v: int, x: Floats) -> Floats | None:
        """If a symbol is ever held, how far beyond that some values are, in half ranges."""
        return None

    def spell(self, codes: dict[int, str], polynomial: Callable[[Power], str]) -> str:
        """A polynomial as Python, given the code of each symbol and a way to spell the sum."""
        return polynomial(lambda v, k: codes[v] + f"**{k}.0" * (k > 1))

    def write(self) -> Plain:
        """The plain form, with the ``kind``. Plain powers need none."""
        return None

    @classmethod
    def read(cls, fields: Fields, model: MonomialModel) -> "Basis":
        """Undo `write`. Format 2 names no kind, since it knew only one."""
        kinds = {basis.kind: basis for basis in cls.__subclasses__()}
        kind = fields.word("kind", *kinds) if fields.has("kind") else "chebyshev"
        return kinds[kind].read(fields, model)


POWERS = Basis()
