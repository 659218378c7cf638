"""The constraint sets H, S and W on a monomial model. Nothing here knows any data."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import ArgumentError
from hierlasso.formula.model import find_terms, parse_model
from hierlasso.monomials import MonomialModel
from hierlasso.solver import diagram as diagrams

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


@dataclass(frozen=True)
class Hierarchy:
    """One constraint set on one model."""

    model: MonomialModel
    letter: str | None
    w: Weight
    weights: Floats  # Per term.

    @classmethod
    def on(
        cls, model: MonomialModel, letter: str | None, w: Weight, typed: MonomialModel | None = None
    ) -> "Hierarchy":
        """Give each term its weight. A mapping may also name terms dropped from ``typed``."""
        common = _DEFAULT_WEIGHT[letter] if isinstance(w, Mapping) else w
        if isinstance(common, str):
            parent, child = model.edge_indices()
            count = np.bincount(parent if common == "B" else child, minlength=len(model))
            weights = np.maximum(count, 1.0)
        else:
            weights = np.full(len(model), float(common or 1))
        if isinstance(w, Mapping):
            terms, values = find_terms(model, w, "w", typed)
            weights[terms] = values
        return cls(model, letter, w, weights)

    def diagram(self, terms: Ints | None = None) -> diagrams.Diagram:
        """The constraints for the solver, on all terms or on a sorted set with its ancestors."""
        weights = self.weights if terms is None else self.weights[terms]
        no_edges = np.empty(0, int), np.empty(0, int)
        parent, child = self.model.edge_indices(terms) if self.letter else no_edges
        return diagrams.build_diagram(_KINDS[self.letter], parent, child, weights)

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


def constraints(
    model: MonomialModel | str, hierarchy: str | None, w: Weight = None, relaxed: bool = False
) -> pd.DataFrame:
    """Write out a hierarchy's constraints as a matrix.

    Parameters
    ----------
    model : MonomialModel or str
        The candidate terms, or a formula for them.
    hierarchy : {"S", "H", "W", None}
        The constraint set.
    w : {"B", "A"}, float or mapping, optional
        The weight, as in `fit`.
    relaxed : bool, default False
        Whether to give the matrix B of the relaxation, which acts on the positive and then the
        negative parts of θ, and ends with the rows that keep those parts from being negative.

    Returns
    -------
    DataFrame
        The matrix A of ``A|θ| ≥ 0`` with a column per term, or B. A row is labelled by the term
        that it limits or, under H, by its edge.

    Examples
    --------
    >>> import hierlasso
    >>> hierlasso.constraints("x1*x2 + x1*x3", "S")
         x1   x2   x3  x1:x2  x1:x3
    x1  2.0  0.0  0.0   -1.0   -1.0
    x2  0.0  1.0  0.0   -1.0    0.0
    x3  0.0  0.0  1.0    0.0   -1.0
    """
    model = model if isinstance(model, MonomialModel) else parse_model(model)
    if len(model) > 5000:
        raise ArgumentError(f"constraints takes at most 5,000 terms, not {len(model):,}.")
    letter = read_hierarchy(hierarchy)
    diagram = Hierarchy.on(model, letter, read_weight(letter, w)).diagram()
    names = model.terms
    if letter == "H":
        ends = (model.position[end[diagram.out_link]] for end in (diagram.source, diagram.target))
        places = list(zip(*ends, strict=True))
    else:
        places = [(place,) for place in model.position[np.sort(diagram.limited)]]
    rows = sorted(range(len(places)), key=places.__getitem__)
    labels = [" >= ".join(names[place] for place in places[row]) for row in rows]
    matrix = diagrams.constraint_matrix(diagram)[np.array(rows, int)][:, model.order]
    if relaxed:
        names = [f"{name}{part}" for part in "+-" for name in names]
        matrix = sparse.vstack([sparse.hstack([matrix, matrix]), sparse.eye_array(len(names))])
        labels += names
    return pd.DataFrame(matrix.toarray(), index=labels, columns=names)
