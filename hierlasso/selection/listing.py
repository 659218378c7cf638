"""Which products to list, in a model that has too many to list them all."""

from dataclasses import replace

import numpy as np

from hierlasso.data.sample import Sample
from hierlasso.datafits.pair_bounds import PairBounds
from hierlasso.datafits.unlisted import Unlisted
from hierlasso.design.working import Design
from hierlasso.model import terms as algebra
from hierlasso.model.pairs import too_many_for
from hierlasso.selection.settings import Options
from hierlasso.solver.interface import PAPER_METHODS


def first_guess(sample: Sample, options: Options) -> Unlisted:
    """The unlisted products, with those wanted that the model without terms favours."""
    rows, family = sample.rows, options.family
    for what, is_asked in {
        f"standardize={options.standardize!r}": options.standardize != "terms",
        f"method={options.method!r}": options.method in PAPER_METHODS,
        "factors='whole'": options.factors == "whole",
        "many classes": family.has_many_classes,
        "no intercept": not sample.intercept,
    }.items():
        if is_asked:
            raise too_many_for(what)
    assert rows is not None
    design = Design.learn(replace(sample, is_repeat=True), "terms")
    unlisted = Unlisted(design.model, PairBounds(design, rows))
    eta = family.rough_intercept(rows.y, rows.weights, rows.offset) + rows.offset
    unlisted.guess(rows.weights * family.score(rows.y, family.profiler(rows)(eta)))
    return unlisted


def with_wanted(sample: Sample, unlisted: Unlisted) -> Sample:
    """The sample whose typed terms have the wanted products too."""
    typed = sample.model
    number = np.searchsorted(typed.symbols, unlisted.model.symbols).astype(np.int32)
    wanted = (number[twos] for twos in unlisted.wanted)
    return replace(sample, model=typed.with_factors(algebra.union([typed.factors, *wanted])))
