"""Whole factors: the terms that differ only in their contrasts are one *node*."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.encoding import Encoding
from hierlasso.data.predictors import Predictor
from hierlasso.errors import ArgumentError
from hierlasso.model import terms as algebra
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.terms import PAD


@dataclass(frozen=True)
class Nodes:
    """A model in which each factor is one variable, and the node of each term."""

    model: MonomialModel
    of_term: Ints
    factors: dict[str, Predictor]  # By the name of each of their columns.

    @classmethod
    def of(cls, terms: MonomialModel, encoding: Encoding) -> "Nodes | None":
        """The nodes of some terms, or None if they have no factor."""
        factors = {name: p for p in encoding.predictors if p.levels for name in p.names}
        if factors.keys().isdisjoint(terms.symbols):
            return None
        own = [factors[name].source.name if name in factors else name for name in terms.variables]
        number = {name: i for i, name in enumerate(dict.fromkeys(own))}
        rows = np.array([*map(number.get, own), PAD], np.int32)[terms.as_typed(terms.factors)]
        model = terms.alike(list(number), rows)
        place = np.array([*map(model.symbols.index, number), PAD], np.int32)
        of_term = algebra.find(algebra.tidy(place[rows]), model.factors)
        widths = np.array([*(own.count(name) for name in model.symbols), 1])
        is_whole = np.bincount(of_term, minlength=len(model)) == widths[model.factors].prod(axis=1)
        if not is_whole.all():
            raise ArgumentError(
                "With factors='whole' a term has all of a factor's columns, but the formula has "
                f"only some of those of {model.names(np.flatnonzero(~is_whole))[0]}."
            )
        return cls(model, of_term, factors)

    @cached_property
    def members(self) -> list[Ints]:
        """The terms of each node, ascending."""
        order = np.argsort(self.of_term, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_term))[:-1])

    def terms_of(self, nodes: Ints) -> Ints:
        """The terms of some nodes, ascending."""
        return np.flatnonzero(np.isin(self.of_term, nodes))
