"""The constraint sets H, S and W on a monomial model. Nothing here knows any data."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import ArgumentError
from hierlasso.model import diagram as diagrams
from hierlasso.model.monomials import MonomialModel

Weight = str | float | Mapping[str, float] | None

_SPELLINGS = {"s": "S", "strong": "S", "h": "H", "w": "W", "weak": "W"}
_KINDS = {"S": diagrams.STRONG, "W": diagrams.WEAK, "H": diagrams.EDGEWISE, None: diagrams.STRONG}
_NAMED_WEIGHT = {"S": "B", "W": "A"}
_DEFAULT_WEIGHT: dict[str | None, Any] = {"S": "B", "W": 1}
_WEIGHT_RANGE = 1e-6, 1e6
_ROUNDING = 1e-9


def read_hierarchy(hierarchy: object) -> str | None:
    """The letter of a hierarchy, from any of its spellings."""
    if hierarchy is None:
        return None
    if not isinstance(hierarchy, str) or hierarchy.lower() not in _SPELLINGS:
        raise ArgumentError(
            f"hierarchy must be 'S' (or 'strong'), 'H', 'W' (or 'weak') or None, not {hierarchy!r}."
        )
    return _SPELLINGS[hierarchy.lower()]


def read_weight(hierarchy: str | None, w: Any) -> Weight:
    """Check one value of ``w``, and fill in the default."""
    if w is None:
        return _DEFAULT_WEIGHT.get(hierarchy)
    if hierarchy not in _NAMED_WEIGHT:
        raise ArgumentError(
            f"hierarchy={hierarchy!r} takes no weight, so w must be None, not {w!r}. "
            "Weights are allowed with 'S' and 'W'."
        )
    if isinstance(w, str) and w.upper() == _NAMED_WEIGHT[hierarchy]:
        return w.upper()
    w = dict(w) if isinstance(w, Mapping | pd.Series) else w
    low, high = _WEIGHT_RANGE
    for value in w.values() if isinstance(w, dict) else [w]:
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not low <= float(value) <= high
        ):
            raise ArgumentError(
                f"With hierarchy={hierarchy!r}, w must be {_NAMED_WEIGHT[hierarchy]!r}, a positive "
                f"number from {low:g} to {high:g}, or a mapping from term to such a number; "
                f"got {value!r}."
            )
    return w.item() if isinstance(w, np.generic) else w


class Constraints(Protocol):
    """What a solver needs of a hierarchy."""

    def diagram(self, terms: Ints | None = None) -> diagrams.Diagram:
        """The constraints on all columns, or on a sorted set with its ancestors."""

    def with_ancestors(self, terms: Ints) -> Ints:
        """Sorted columns, and the others that the constraints may need for them."""


@dataclass(frozen=True)
class Hierarchy:
    """One constraint set on one model."""

    model: MonomialModel
    letter: str | None
    w: Weight
    weights: Floats  # Per term.

    @classmethod
    def on(cls, model: MonomialModel, letter: str | None, w: Weight) -> "Hierarchy":
        """Give each term the common weight, which under a mapping is the default."""
        common = _DEFAULT_WEIGHT[letter] if isinstance(w, Mapping) else w
        if isinstance(common, str):
            parent, child = model.edge_indices()
            count = np.bincount(parent if common == "B" else child, minlength=len(model))
            weights = np.maximum(count + (model.unlisted if common == "B" else 0), 1.0)
        else:
            weights = np.full(len(model), float(common or 1))
        return cls(model, letter, w, weights)

    def diagram(
        self, terms: Ints | None = None, widths: Ints | None = None, free: int = 0
    ) -> diagrams.Diagram:
        """The constraints for the solver, on all terms or on a sorted set with its ancestors.

        With ``widths``, each term stands for that many columns. The first has its links, and caps
        the others. Then come so many ``free`` columns.
        """
        weights = self.weights if terms is None else self.weights[terms]
        no_edges = np.empty(0, int), np.empty(0, int)
        parent, child = self.model.edge_indices(terms) if self.letter else no_edges
        if widths is None:
            return diagrams.build_diagram(_KINDS[self.letter], parent, child, weights)
        first = np.cumsum(widths) - widths
        cap = np.repeat(first, widths)
        cap[first] = -1
        weights, cap = (
            np.append(np.repeat(weights, widths), np.ones(free)),
            np.append(cap, np.full(free, -1)),
        )
        columns = first[parent], first[child], weights, cap
        return diagrams.build_diagram(_KINDS[self.letter], *columns)

    def with_ancestors(self, terms: Ints) -> Ints:
        """Sorted terms, and the others that the constraints may need for them."""
        return self.model.with_ancestors(terms) if self.letter else terms

    def binding(self, terms: Ints, theta: Floats) -> Ints:
        """Those of the non-zero ``terms`` that are in a constraint without slack."""
        family, involved, slack = self._slack(terms, theta)
        return np.intersect1d(terms, family[involved.T @ (np.abs(slack) <= _ROUNDING) > 0])

    def is_met(self, terms: Ints, theta: Floats) -> bool:
        """Whether the coefficients of the non-zero ``terms`` obey the constraints."""
        return bool((self._slack(terms, theta)[2] >= -_ROUNDING).all())

    def _slack(self, terms: Ints, theta: Floats) -> tuple[Ints, sparse.csr_array, Floats]:
        """The terms that matter, those in each constraint, and each constraint's relative slack."""
        family = self.with_ancestors(terms)
        u = np.zeros(len(family))
        u[np.searchsorted(family, terms)] = np.abs(theta)
        matrix = diagrams.constraint_matrix(self.diagram(family))
        return family, abs(matrix), matrix @ u / np.maximum(abs(matrix) @ u, 1e-300)
