"""Terms that the rows cannot tell apart, and the answers that hang on which of them acts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import listing, warn
from hierlasso.surface.surface import Surface

EXACT = 0.999  # Columns as alike as this are one.


class Alias(NamedTuple):
    """A kept term, a candidate like it, and the way to move an effect from the one to the other.

    Either may be a factor. The correlation is then the canonical one, of the closest contrasts.
    """

    term: str
    alias: str
    correlation: float
    terms: Ints  # The columns of both, ascending.
    loading: Floats  # Their coefficients times this are the size of the effect,
    move: Floats  # and that size times this hands it over.
    is_rival: bool = False  # Whether the rows then fit about as well, and the effect is not tiny.

    def size(self, surface: Surface) -> float:
        """The standard deviation of the effect, with a sign."""
        return float(surface.coefficients(self.terms) @ self.loading)

    def swapped(self, surface: Surface) -> Surface:
        """The fitted function if the alias acts in place of the term."""
        terms = np.union1d(surface.terms, self.terms)
        theta = surface.coefficients(terms)
        theta[np.searchsorted(terms, self.terms)] += self.size(surface) * self.move
        return replace(surface, terms=terms, theta=theta)


def ambiguity(
    answer: str, surface: Surface, aliases: Sequence[Alias], differs: Callable[[Surface], object]
) -> str | None:
    """Warn if an answer differs for any rival of the fitted function, and return the warning."""
    rivals = [alias for alias in aliases if alias.is_rival and differs(alias.swapped(surface))]
    if not rivals:
        return None
    pairs = dict.fromkeys(f"{alias.term} or {alias.alias}" for alias in rivals)
    message = (
        f"{answer} on which of some aliased terms acts, and these rows cannot tell: "
        f"{listing(list(pairs), 4)}. See aliases(), and add runs in which they differ."
    )
    warn(message)
    return message
