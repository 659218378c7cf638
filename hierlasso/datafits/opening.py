"""Pick the datafit for a problem's shape."""

from typing import cast

from hierlasso.data.dataset import Dataset, Partitioned
from hierlasso.datafits import by_moments, by_passes, by_rows
from hierlasso.datafits.by_class import ClassDatafit
from hierlasso.datafits.datafit import Datafit, Split
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError
from hierlasso.families.base import Family
from hierlasso.solver.interface import PAPER_METHODS

MOST_TERMS_BY_MOMENTS = 1500


def open_datafit(
    design: Design, dataset: Dataset, method: str, folded: bool
) -> tuple[Datafit, list[Split]]:
    """Scale the terms, and if the rows are to be ``folded``, split them."""
    sample, p = dataset.sample, len(design.model)
    family = sample.encoding.family
    if sample.rows is None and not family.is_quadratic:
        return by_passes.from_dataset(design, cast(Partitioned, dataset), folded)
    is_narrow = p <= MOST_TERMS_BY_MOMENTS and not design.model.pairs
    if sample.rows is None or (family.is_quadratic and is_narrow):
        return by_moments.from_dataset(design, dataset, folded)
    if method in PAPER_METHODS:
        raise ArgumentError(
            f"method={method!r} takes at most {MOST_TERMS_BY_MOMENTS:,} terms, and needs more "
            f"rows than terms; this model has {p:,}. Use method='exact'."
        )
    return by_rows.from_rows(
        kind_for(family), design, sample.rows, (folded and sample.folds) or [], family
    )


def kind_for(family: Family) -> type[by_rows.RowDatafit]:
    """The datafit that keeps a family's rows."""
    return ClassDatafit if family.has_many_classes else by_rows.RowDatafit
