"""What a short equation may be made of: columns, their simple functions, and whole factors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.predictors import Predictor
from hierlasso.data.sources import Source
from hierlasso.data.values import Labels
from hierlasso.formula.expressions import Expression, slot
from hierlasso.surface.surface import Surface

_FORMS = {"log({})": np.log, "sqrt({})": np.sqrt, "I(1 / {})": np.reciprocal}
MOST_POWER = 10


class Variable(NamedTuple):
    """A predictor in each of its forms, with their values at the points and then at the rows."""

    forms: list[Predictor]
    values: list[Floats]  # A row for each of a form's columns.
    highest: int  # The highest power that its values can tell apart.


def variables_of(surface: Surface, columns: Mapping[str, Any], n_points: int) -> list[Variable]:
    """One for each predictor that the teacher uses. A spline gives way to its column."""
    predictors: dict[str, Predictor] = {}
    for own in surface.predictors:
        source = own.source
        if own.levels:  # In the usual contrasts, whatever the teacher had.
            source = replace(source, expression=_without_contrasts(source))
            labels = Labels(pd.Categorical(own.levels, own.levels))
            predictors[source.name] = Predictor.learn(source, labels, every_level=False)
        elif len(own.names) == 1:
            predictors[source.name] = own
        else:
            for name, style in zip(source.expression.columns, source.styles, strict=True):
                plain = Source(
                    Expression.of_column(name), (style,), fills=(source.stand_ins.get(name),)
                )
                predictors.setdefault(plain.name, Predictor(plain, [plain.name]))
    found = []
    for predictor in predictors.values():
        values = replace(surface.encoding, predictors=[predictor]).variables_at(
            columns, [predictor]
        )
        seen = values[0, n_points:] if values.shape[1] > n_points else values[0]
        highest = 1 if predictor.levels else min(len(np.unique(seen)) - 1, MOST_POWER)
        variable, source = Variable([predictor], [values], highest), predictor.source
        for template in _templates(seen) if source.expression.is_column and highest > 2 else ():
            form = replace(
                source, expression=replace(source.expression, code=template.format(slot(0)))
            )
            variable.forms.append(Predictor(form, [form.name]))
            variable.values.append(_FORMS[template](values))
        found += [variable] * bool(highest)
    return found


def _templates(x: Floats) -> list[str]:
    """The forms that new rows will have a value in."""
    low = x.min()
    may_be_zero = low == 0.0 or (low == 1.0 and not (x % 1).any() and np.sum(x == low) < 3)
    if low < 0.0 or x.max() < 1.1 * low:  # Over so short a range, each is a straight line.
        return []
    return ["sqrt({})"] if may_be_zero else list(_FORMS)


def _without_contrasts(source: Source) -> Expression:
    if source.is_plain and not source.expression.is_column:
        return Expression(f"C({slot(0)})", source.expression.columns[:1])
    return source.expression
