"""A set of monomials and its Hasse diagram. Nothing here knows any data."""

import itertools
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import LISTED, listing
from hierlasso.model import terms as algebra
from hierlasso.model.pairs import Pairs
from hierlasso.model.terms import PAD

# Entries of `MonomialModel.parent_table` that are not terms.
MISSING, NO_PARENT = -1, -2


class MonomialModel:
    """A set of monomials, ordered by divisibility. Get one from `parse_model` or from a fit.

    Terms are listed by degree, and within a degree by the order of the variables. The constant
    is not a term. A *parent* of a term divides it and has degree one less.

    Attributes
    ----------
    variables : list of str
        The variables, in order of first appearance.

    Examples
    --------
    >>> import hierlasso
    >>> model = hierlasso.parse_model("x1*x2 + x1^2")
    >>> model.terms
    ['x1', 'x2', 'x1^2', 'x1:x2']
    >>> model.directing
    ['x1^2', 'x1:x2']
    """

    __module__ = "hierlasso"  # The name that pickles record.

    orthogonal: tuple[str, ...] = ()  # The variables whose powers stand for a basis's functions,
    letter = "T"  # and what those are called, before their degree.
    pairs: Pairs | None = None  # By symbol. They are candidates too, whether listed here or not.

    def __init__(
        self, variables: Sequence[str], factors: Ints, orthogonal: Collection[str] = ()
    ) -> None:
        # Inside, variables are numbered alphabetically, and so are the terms that follow from
        # them. That way nothing computed depends on how the formula was typed.
        used = algebra.variables_in(factors).tolist()
        self.variables = [variables[v] for v in used]
        alphabetical = sorted(used, key=variables.__getitem__)
        self.symbols = [variables[v] for v in alphabetical]
        number = np.full(len(variables) + 1, PAD, np.int32)
        number[alphabetical] = np.arange(len(used))
        self.factors = algebra.union([algebra.tidy(number[factors])])
        self.orthogonal = tuple(name for name in self.symbols if name in orthogonal)

    def __len__(self) -> int:
        return len(self.factors)

    def __repr__(self) -> str:
        shown = " + ".join(self.names(self.order[:12])) or "1"
        return f"MonomialModel({shown}{f' + ... ({len(self):,} terms)' if len(self) > 12 else ''})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, MonomialModel)
            and self.symbols == other.symbols
            and self.orthogonal == other.orthogonal
            and np.array_equal(self.factors, other.factors)
        )

    def __hash__(self) -> int:
        return hash((tuple(self.symbols), self.factors.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        names = ("variables", "symbols", "factors", "orthogonal", "letter")
        pairs = self.pairs and self.pairs.groups
        return {name: getattr(self, name) for name in names} | {"pairs": pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        groups = state.get("pairs")
        vars(self).update(state, pairs=None if groups is None else Pairs(groups))

    @property
    def terms(self) -> list[str]:
        """The terms' names, such as ``x1^2:x2``, or ``T2(x1):T1(x2)`` in an automatic model."""
        return list(self._terms)

    @property
    def exponents(self) -> Ints:
        """An integer array with a row per term and a column per variable."""
        table = np.zeros((len(self), len(self.variables) + 1), int)
        for column in self.as_typed(self.factors[self.order]).T:
            table[np.arange(len(self)), column] += 1
        return table[:, :-1]

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The Hasse diagram, as pairs of a parent and its child."""
        parent, child = (self.position[ends] for ends in self.edge_indices())
        order = np.lexsort((child, parent))
        return [(self._terms[parent[e]], self._terms[child[e]]) for e in order]

    @property
    def directing(self) -> list[str]:
        """The terms that divide no other term."""
        closed = self if self.is_strong else self.closure()
        childless = np.setdiff1d(np.arange(len(closed)), closed.parent_table)
        return closed.listed(childless)

    @property
    def is_strong(self) -> bool:
        """Whether every term has all its parents in the model."""
        return self.obeys(np.arange(len(self)))[0]

    @property
    def is_weak(self) -> bool:
        """Whether every term of degree two or more has a parent in the model."""
        return self.obeys(np.arange(len(self)))[1]

    def closure(self) -> "MonomialModel":
        """Add every divisor of every term.

        Returns
        -------
        MonomialModel
            The smallest strongly hierarchical model that contains this one.
        """
        model = self
        while not model.is_strong:
            model = model.with_factors(algebra.union([model.factors, model.missing_parents()]))
        return model

    # The rest serves the package itself. Terms are addressed by their row in ``factors``.

    def with_factors(self, factors: Ints) -> "MonomialModel":
        """Another model in the same variables."""
        model = self.alike(self.variables, self.as_typed(factors))
        model.pairs = self.pairs and self.pairs.renamed(self.symbols, model.symbols)
        return model

    @cached_property
    def unlisted(self) -> Ints:
        """For each term, how many of its children are among the `pairs`, and not listed."""
        if not self.pairs:
            return np.zeros(len(self), int)
        return self.pairs.unlisted(self.factors)[self.factors[:, -1]] * (
            algebra.degrees(self.factors) == 1
        )

    @property
    def n_candidates(self) -> int:
        """The number of terms, listed or not."""
        return len(self) + (int(self.unlisted.sum()) // 2 if self.pairs else 0)

    def alike(self, variables: Sequence[str], factors: Ints) -> "MonomialModel":
        """Another model whose powers are spelled as these are."""
        model = MonomialModel(variables, factors, self.orthogonal)
        model.letter = self.letter
        return model

    @cached_property
    def runs(self) -> tuple[Ints, Ints]:
        """Each term's distinct variables, padded on the left, and their powers."""
        return algebra.runs(self.factors)

    @cached_property
    def order(self) -> Ints:
        """The terms in the order in which users see them."""
        return self.in_order(np.arange(len(self)))

    @cached_property
    def position(self) -> Ints:
        """The place of each term in `order`."""
        return np.argsort(self.order)

    def in_order(self, terms: Ints) -> Ints:
        """Some terms, in the order in which users see them."""
        return terms[np.argsort(algebra.keys(self.as_typed(self.factors[terms]))[0])]

    def names(self, terms: Ints, variables: Sequence[str] | None = None) -> list[str]:
        """The names of some terms, optionally with other names for `variables`."""
        return self._spell(self.factors[terms], variables or self.variables)

    def listed(self, terms: Ints) -> list[str]:
        """The names of some terms, in the order in which users see them."""
        return self.names(self.in_order(terms))

    def spread(self, terms: Ints, values: Floats) -> pd.Series:
        """Values of some terms, with zeros for all the others."""
        whole = np.zeros(len(self))
        whole[self.position[terms]] = values
        return pd.Series(whole, self.terms)

    def spell_missing(self) -> str:
        """A short list of the parents that are not in the model."""
        missing = self.missing_parents()
        return listing(self._spell(missing[:LISTED], self.variables), total=len(missing))

    @cached_property
    def parent_table(self) -> Ints:
        """For each entry of ``factors``, the term left by dividing that variable out."""
        rows = self.factors
        table = np.full(rows.shape, NO_PARENT, np.int32)
        for i in range(rows.shape[1] if rows.shape[1] > 1 else 0):
            first_of_run = rows[:, i] != (rows[:, i - 1] if i else PAD)
            has = np.flatnonzero(first_of_run & (rows[:, -2] != PAD))
            table[has, i] = algebra.find(algebra.divide(rows[has], i), rows)
        return table

    def missing_parents(self) -> Ints:
        """The parents that are not in the model."""
        absent = self.parent_table == MISSING
        return algebra.union([algebra.divide(self.factors[a], i) for i, a in enumerate(absent.T)])

    def edge_indices(self, terms: Ints | None = None) -> tuple[Ints, Ints]:
        """The parent and child of each edge, as places in ``terms``, which has all its parents."""
        table = self.parent_table if terms is None else self.parent_table[terms]
        child, column = np.nonzero(table >= 0)
        parent = table[child, column]
        return (parent if terms is None else np.searchsorted(terms, parent)), child

    def with_ancestors(self, terms: Ints) -> Ints:
        """Some terms and all their ancestors in the model, sorted."""
        newest = terms = np.unique(terms)
        while len(newest):
            parents = self.parent_table[newest]
            newest = np.setdiff1d(parents[parents >= 0], terms)
            terms = np.union1d(terms, newest)
        return terms

    def obeys(self, terms: Ints) -> tuple[bool, bool]:
        """Whether some terms, by themselves, are strongly and weakly hierarchical."""
        parents = self.parent_table[terms]
        chosen = np.zeros(len(self) + 2, bool)  # The two marks index the extra entries.
        chosen[terms] = True
        needed, present = parents != NO_PARENT, chosen[parents]
        return bool((present == needed).all()), bool((present.any(1) == needed.any(1)).all())

    def variables_of(self, terms: Ints) -> Ints:
        """The variables, as numbered in ``symbols``, that some terms contain."""
        return algebra.variables_in(self.factors[terms])

    @cached_property
    def _terms(self) -> list[str]:
        return self.names(self.order)

    @cached_property
    def _typed_number(self) -> Ints:
        number = {name: i for i, name in enumerate(self.variables)}
        return np.array([*(number[name] for name in self.symbols), PAD], np.int32)

    def as_typed(self, factors: Ints) -> Ints:
        """Monomials with their variables numbered as in `variables`, not as in ``symbols``."""
        return np.sort(self._typed_number[factors], axis=1)

    def _spell(self, factors: Ints, variables: Sequence[str]) -> list[str]:
        def raised(v: int, power: int) -> str:
            if self.variables[v] in self.orthogonal:
                return f"{self.letter}{power}({variables[v]})"
            return variables[v] if power == 1 else f"{variables[v]}^{power}"

        def spell(row: list[int]) -> str:
            if len(set(row)) == len(row) and not self.orthogonal:
                return ":".join([variables[v] for v in row if v != PAD])
            runs = itertools.groupby(row)
            return ":".join(raised(v, len(list(run))) for v, run in runs if v != PAD)

        return [spell(row) for row in self.as_typed(factors).tolist()]
