"""Notes on what a family makes of the response."""

from collections.abc import Iterator

import numpy as np

from hierlasso.errors import listing
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.review import Review

_FAR = 1.4  # A ratio of dispersions.


def about_the_response(fitted: Fitted, found: Review) -> Iterator[str]:
    """Its coding, its shape and its dispersion, as far as the family has them."""
    family, encoding = fitted.family, fitted.sample.encoding
    name, classes = encoding.response.name, encoding.classes
    if family.has_many_classes:
        yield (
            f"Each class of {name} has the probability exp(its polynomial), over the sum of those."
        )
    elif family.has_classes:
        zero, one = classes or (0, 1)
        coding = f": {one!r} is coded 1, and {zero!r} 0" if classes else ""
        yield f"The model is for the probability that {name} is {one!r}{coding}."
    if encoding.survival:
        strata = listing([source.name for source in encoding.survival.strata])
        yield (
            f"A row has an event if {name} is {2 if classes else 1}. Hazards are relative to that "
            f"of the average linear predictor{f', within each level of {strata}' * bool(strata)}."
        )
    if family.shape_name and not any(
        family.shape_name in note for note in fitted.design.notes if "family" in note
    ):
        yield f"The family's {family.shape_name} is {family.shape:.4g}."
    if np.isfinite(found.dispersion):
        yield _dispersion(fitted, found.dispersion)


def _dispersion(fitted: Fitted, value: float) -> str:
    family, whose = fitted.family, "The refit's" if fitted.specification.is_sparse else "The"
    note = f"{whose} dispersion is {value:.4g}, by Pearson's statistic."
    is_sure = abs(np.log(max(value, 1e-300))) > 2.5 * np.sqrt(2.0 / fitted.sample.profile.size)
    if family.has_dispersion or 1.0 / _FAR < value < _FAR or not is_sure:
        return note
    if value < 1.0:
        return f"{note} That is far below 1: the counts vary less than this family says."
    cure = "" if family.shape_name else " Try family='negativebinomial'."
    return (
        f"{note} That is far above 1: the counts are overdispersed, so the refit's standard errors "
        f"are too small, and AICc and BIC keep too many terms.{cure}"
    )
