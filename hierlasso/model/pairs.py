"""The products of two variables, where they are too many to list."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.errors import ArgumentError, FormulaError
from hierlasso.model.terms import MAX_TERMS, degrees

MOST_LISTED = MAX_TERMS  # A quadratic of more terms leaves its pairs out.
MAX_VARIABLES = 30_000


class Pairs(NamedTuple):
    """Every product of two variables from different groups. The columns of a factor are a group."""

    groups: Ints  # Per variable, or −1 for one that is in none of these products.

    @classmethod
    def among(cls, members: Ints, groups: Ints) -> "Pairs":
        """Those of some variables, where a group of −1 stands for one of its own."""
        if len(members) > MAX_VARIABLES:
            raise FormulaError(
                f"The formula asks for all pairs of {len(members):,} variables; the limit is "
                f"{MAX_VARIABLES:,}. Use fewer variables."
            )
        own = np.full(len(groups), -1)
        own[members] = np.where(groups[members] < 0, len(groups) + members, groups[members])
        return cls(own)

    def renamed(self, old: Sequence[str], new: Sequence[str]) -> "Pairs":
        """The same for some of the variables, in another order."""
        group = dict(zip(old, self.groups.tolist(), strict=True))
        return Pairs(np.array([group[name] for name in new], int))

    def within(self, monomials: Ints) -> Ints:
        """Those of some monomials that are such products, as rows of two variables."""
        twos = monomials[degrees(monomials) == 2, -2:].reshape(-1, 2)
        first, second = self.groups[twos].T
        return twos[(first != second) & (np.minimum(first, second) >= 0)]

    def unlisted(self, monomials: Ints) -> Ints:
        """For each variable, how many of its products are not among some monomials."""
        is_member = self.groups >= 0
        _, group, sizes = np.unique(self.groups, return_inverse=True, return_counts=True)
        listed = np.bincount(self.within(monomials).ravel(), minlength=len(self.groups))
        return is_member * (is_member.sum() - sizes[group]) - listed


def too_many_for(what: str) -> ArgumentError:
    """The refusal of what needs every term listed."""
    return ArgumentError(
        f"With {what} a model has at most {MAX_TERMS:,} terms. Use fewer variables, or do without."
    )
