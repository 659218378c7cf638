"""Monomial models from formulas, and terms from their names, without any data."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import ArgumentError, FormulaError, nearest, warn
from hierlasso.formula.algebra import Algebra
from hierlasso.formula.syntax import parse
from hierlasso.formula.tree import Formula
from hierlasso.model import terms
from hierlasso.model.monomials import MonomialModel

Groups = Mapping[str, Sequence[str]]  # The columns of each factor.


def parse_model(formula: str) -> MonomialModel:
    """Read the terms of a formula, without data.

    Parameters
    ----------
    formula : str
        A formula or its right side. Every variable is taken to be numeric.

    Returns
    -------
    MonomialModel
        The terms, without the intercept.

    Examples
    --------
    >>> import hierlasso
    >>> len(hierlasso.parse_model("poly(x1, x2, x3, degree=3)"))
    19
    >>> hierlasso.parse_model("x1^2:x2").closure().terms
    ['x1', 'x2', 'x1^2', 'x1:x2', 'x1^2:x2']
    """
    parsed = parse(formula)
    if parsed.automatic:
        raise FormulaError("With degree=auto the data choose the terms. Fit it, and use res.model.")
    rows, algebra = expand_plainly(parsed)
    names = [variable.name for variable in parsed.variables]
    warn_of_merging(names, algebra.merged)
    return MonomialModel(names, rows)


def expand_plainly(formula: Formula, may_leave_pairs: bool = False) -> tuple[Ints, Algebra]:
    """The monomials in ``formula.variables``, each as one column, and how they were made."""
    algebra = Algebra({variable: [i] for i, variable in enumerate(formula.variables)})
    return algebra.expand(formula.terms, may_leave_pairs), algebra


def warn_of_merging(names: Sequence[str], merged: Collection[int]) -> None:
    """Say that ``x:x`` is ``x``, and how to spell the square."""
    if merged:
        x = names[min(merged)]
        warn(f"In a formula {x}:{x} is just {x}, as in R. For the square, write {x}^2.")


def find_terms(
    model: MonomialModel,
    values: Mapping[str, float],
    argument: str,
    typed: MonomialModel | None = None,
    groups: Groups | None = None,
) -> tuple[Ints, Floats]:
    """The terms that a mapping names, in any spelling, and their values.

    The name of one of the ``groups`` stands for all its columns, but a column's own value wins.
    A term that was dropped, so that it is in ``typed`` but not in ``model``, is passed over.
    """
    found: dict[int, tuple[int, float]] = {}
    for name, value in values.items():
        named = _find(model, name, groups or {})
        if not named and not _find(typed or model, name, groups or {}):
            hint = nearest(str(name), model.names(model.order[:2000]))
            raise ArgumentError(f"{argument} names {name!r}, which is not a candidate term.{hint}")
        for term in named:
            count, old = found.setdefault(term, (len(named), value))
            if count == len(named) and old != value:
                raise ArgumentError(f"{argument} gives the term {name!r} two different values.")
            found[term] = min(found[term], (len(named), value))
    return np.array(list(found), int), np.array([value for _, value in found.values()], float)


def _find(model: MonomialModel, name: str, groups: Groups) -> list[int]:
    if model.orthogonal and name in model.terms:
        return [int(model.order[model.terms.index(name)])]
    number = {symbol: [i] for i, symbol in enumerate(model.symbols)}
    number |= {key: [i for n in names for i in number.get(n, ())] for key, names in groups.items()}
    try:
        parsed = parse(f"`{name}`" if f"`{name}`" in number else name)
        if len(expand_plainly(parsed)[0]) != 1:
            return []
        rows = Algebra({v: number[v.name] for v in parsed.variables}).expand(parsed.terms)
    except (FormulaError, KeyError):
        return []
    return [term for term in terms.find(rows, model.factors).tolist() if term >= 0]
