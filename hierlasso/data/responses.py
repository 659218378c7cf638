"""What the left side of a formula must be for each family, and the classes that it has."""

from typing import Any

import numpy as np

from hierlasso.data import cells
from hierlasso.data.cells import label_key
from hierlasso.data.encoding import Encoding
from hierlasso.data.predictors import observed_levels
from hierlasso.data.reading import single_column
from hierlasso.data.rows import Rows
from hierlasso.data.sources import LARGEST, Source
from hierlasso.data.values import Labels, Numbers
from hierlasso.errors import DataError, FormulaError, listing, warn
from hierlasso.families.base import Family, is_whole
from hierlasso.families.cox import Cox
from hierlasso.families.multinomial import Multinomial
from hierlasso.formula.tree import Formula

MOST_CLASSES, MOST_COUNTED_EVENTS = 30, 1e7


def check_formula(formula: Formula, family: Family, has_offset: bool) -> None:
    """Refuse a formula that does not suit the family."""
    if formula.trials and (not family.has_classes or family.has_many_classes):
        raise FormulaError(
            "cbind(successes, failures) needs family='binomial'. Other families have one response."
        )
    if formula.times and not family.has_times:
        raise FormulaError("Surv(time, event) needs family='cox'.")
    if family.has_times and formula.response and not formula.times:
        raise FormulaError(
            f"family='cox' needs a response such as Surv({formula.response.name}, event)."
        )
    if family.is_coupled and not formula.intercept:
        reason = (
            "The baseline hazard takes its place" if family.has_times else "Each class needs one"
        )
        raise FormulaError(
            f"A {family.name} model cannot leave out the intercept. {reason}: remove 0 or -1."
        )
    if family.has_many_classes and has_offset:
        raise FormulaError(
            "A multinomial model takes no offset: one for all classes changes nothing."
        )


def classes_of(response: Source, value: Numbers | Labels, family: Family) -> list[Any] | None:
    """The labels of a response, unless it is to be read as numbers."""
    if family.has_many_classes:
        return _many_classes(response, value)
    if family.has_times:
        if isinstance(value, Labels):
            raise DataError(
                f"The event {response.name} holds labels. Say which is the event, as in "
                f"Surv(time, {response.name} == {value.data[0]!r})."
            )
        return (
            [1.0, 2.0] if np.unique(value.columns[0]).tolist() in ([1, 2], [2]) else None
        )  # As in R.
    if not family.has_classes:
        return None
    if isinstance(value, Numbers):
        numbers = np.unique(value.columns[0])
        return (
            numbers.tolist() if len(numbers) == 2 and (numbers[0] < 0 or numbers[1] > 1) else None
        )
    classes = observed_levels(value)
    if value.levels is not None and len(classes) == 2:
        classes = list(value.levels)
    if len(classes) != 2:
        raise DataError(
            f"With family='binomial', {response.name} must have two labels, but has "
            f"{len(classes):,}: {listing(classes)}. For more, use family='multinomial'."
        )
    return classes


def _many_classes(response: Source, value: Numbers | Labels) -> list[Any]:
    if isinstance(value, Labels):
        classes = observed_levels(value)
        if value.levels is not None:
            seen = set(map(label_key, classes))
            classes = [level for level in value.levels if label_key(level) in seen]
    else:
        classes = np.unique(single_column(response, value)).tolist()
        if not is_whole(np.array(classes)):
            raise DataError(
                f"With family='multinomial', {response.name} must hold labels or whole numbers."
            )
        classes = list(map(bool if response.styles == (cells.BOOLEANS,) else int, classes))
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise DataError(
            f"With family='multinomial', {response.name} must have 2 to {MOST_CLASSES} classes, "
            f"but has {len(classes):,}: {listing(classes)}."
        )
    return classes


def completed(encoding: Encoding, rows: Rows, are_counts: bool) -> Family:
    """The family with what it must know of the rows, if they hold anything to learn from."""
    family, name = encoding.family, encoding.response.name
    if isinstance(family, Cox):
        if not rows.y.any():
            raise DataError(
                f"There are no events: {name} is 0 in every row, so nothing can be fitted."
            )
        if are_counts and rows.weights @ rows.y > MOST_COUNTED_EVENTS:
            raise DataError(
                f"The weights count over {MOST_COUNTED_EVENTS:,.0f} events, which is the limit. If "
                "they are not counts, pass weights_type='precision'."
            )
        return Cox(are_counts)
    if family.has_many_classes and encoding.classes:
        sizes = np.bincount(rows.y.astype(int), rows.weights if are_counts else None)
        if rare := [repr(encoding.classes[k]) for k in np.flatnonzero(sizes < 2)]:
            warn(
                f"{name} has only one row in the class {listing(rare)}, which says next to "
                f"nothing of it, and which no fold can test. Merge it with another class, or "
                f"leave it out."
            )
        return Multinomial(len(encoding.classes))
    if 0.0 < np.abs(rows.y).max() < 1.0 / LARGEST:
        raise DataError(f"{name} is so small that its squares underflow. Use other units.")
    for extreme in family.support:
        if (rows.y == extreme).all():
            raise DataError(
                f"{name} is {extreme:g} in every row. With only one class of outcome, a "
                f"{family.name} model has no finite coefficients."
            )
    return family
