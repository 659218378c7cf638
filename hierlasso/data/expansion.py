"""From a formula's terms to monomials in columns, once the table has said which are factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.predictors import Predictor, observed_levels
from hierlasso.data.reading import Reading
from hierlasso.data.sources import Source
from hierlasso.data.values import Labels
from hierlasso.errors import LISTED, FormulaError, listing, nearest
from hierlasso.formula.algebra import Algebra
from hierlasso.formula.expressions import Expression
from hierlasso.formula.model import warn_of_merging
from hierlasso.formula.tree import Formula
from hierlasso.model import terms
from hierlasso.model.monomials import MISSING, MonomialModel

Notes = tuple[str, ...]


class Automatic(NamedTuple):
    """What ``poly(..., degree=auto)`` leaves to the data."""

    variables: list[str]
    order: int | None


def learn_predictors(
    formula: Formula, factors: Ints, sources: Sequence[Source], reading: Reading
) -> list[Predictor]:
    """The variables of each source."""
    # As in R, without an intercept the first factor that is a term by itself keeps every level.
    # Failing that, the first in a product of factors does.
    is_factor = [
        isinstance(reading.values.get(v.whole.name), Labels) and "[T." not in v.part
        for v in formula.variables
    ]
    pure = factors[np.array([*is_factor, True])[factors].all(axis=1) & (not formula.intercept)]
    lowest = pure[terms.degrees(pure) == terms.degrees(pure).min(initial=99)]
    alone = {formula.variables[i].whole for i in terms.variables_in(lowest)}
    predictors = []
    for source in sources:
        value = reading.values[source.name]
        every_level = source.expression in alone and isinstance(value, Labels)
        alone = set() if every_level else alone
        if formula.automatic and isinstance(value, Labels):  # No level is to be the reference.
            value, every_level = Labels(value.data), len(observed_levels(value)) > 2
        predictors.append(Predictor.learn(source, value, every_level))
    return predictors


def expand(
    formula: Formula, factors: Ints, algebra: Algebra, predictors: Sequence[Predictor]
) -> tuple[MonomialModel, Notes]:
    """The terms, with each factor or basis replaced by its columns."""
    names = [variable.name for variable in formula.variables]
    merged = algebra.merged
    plain = all(p.levels is None and p.names == [p.source.name] for p in predictors)
    if not plain or any(variable.part for variable in formula.variables):
        names, groups = [], []
        numbers: dict[Expression, Sequence[int]] = {}
        for group, predictor in enumerate(predictors):
            count = len(predictor.names)
            numbers[predictor.source.expression] = range(len(names), len(names) + count)
            names += predictor.names
            groups += [group if predictor.levels or count > 1 else -1] * count
        for variable in formula.variables:
            if variable.part and variable.whole in numbers:
                if variable.name not in names:
                    hint = nearest(variable.name, names)
                    raise FormulaError(
                        f"{variable.whole.name} has no column {variable.part}.{hint}"
                    )
                numbers[variable] = [names.index(variable.name)]
            numbers.setdefault(variable, [])
        algebra = Algebra(numbers, groups)
        factors = algebra.expand(formula.terms, may_leave_pairs=not formula.automatic)
        merged = {variable for variable in algebra.merged if groups[variable] < 0}
    warn_of_merging(names, merged)
    chosen = {variable.whole for variable in formula.variables if variable.part}
    reduced = [p for p in predictors if len(p.levels or ()) > len(p.names)]
    contrasts = [name for p in reduced if p.source.expression not in chosen for name in p.names]
    model = MonomialModel(names, factors)
    if pairs := algebra.pairs(len(names)):
        model.pairs = pairs.renamed(names, model.symbols)
        parents = model.pairs.within(model.closure().factors)  # Of any higher term.
        model = model.with_factors(terms.union([model.factors, parents]))
    return _with_margins(model, contrasts) if contrasts else (model, ())


def _with_margins(model: MonomialModel, contrasts: Sequence[str]) -> tuple[MonomialModel, Notes]:
    """A contrast is a difference from a reference, so its product with x needs x itself.

    R gives such a product every level instead. The span is the same, and this way has a hierarchy.
    """
    typed = model
    is_contrast = np.append(np.isin(model.symbols, contrasts), False)
    while (absent := (model.parent_table == MISSING) & is_contrast[model.factors]).any():
        margins = [terms.divide(model.factors[rows], i) for i, rows in enumerate(absent.T)]
        model = model.with_factors(terms.union([model.factors, *margins]))
    added = model.in_order(np.flatnonzero(terms.find(model.factors, typed.factors) < 0))
    if not len(added):
        return model, ()
    names = listing(model.names(added[:LISTED]), total=len(added))
    return model, (f"Added {names}, so that products with factors cover every level, as in R.",)
