"""Estimate a family's shape before the selection, which then takes it as given.

The coefficients and the shape maximise the likelihood in turn. The coefficients are those of all
the typed terms if the rows are many, and otherwise those of a quick pilot selection.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hierlasso.data.dataset import Dataset, Frame
from hierlasso.data.observed import random_places
from hierlasso.data.rows import Profile
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_rows import MOST_TERMS
from hierlasso.datafits.opening import open_datafit
from hierlasso.design.working import Design
from hierlasso.families.base import Family
from hierlasso.selection.pipeline import select_model
from hierlasso.selection.settings import Options
from hierlasso.solver.interface import Solution, stack

_ROWS_PER_TERM = 20
_MOST_ROWS = 100_000  # Of Dask input.


def with_shape(dataset: Dataset, options: Options) -> Sample:
    """The sample with a family that lacks nothing, and a note if something was estimated."""
    sample, source = dataset.sample, ""
    family, quiet = sample.encoding.family, replace(sample, is_repeat=True, validation=None)
    if family.shape is not None:
        return sample
    if sample.rows is None:
        rows = dataset.take(np.sort(random_places(sample.profile.n_rows, _MOST_ROWS, options.seed)))
        profile = Profile.of(rows, sample.profile.values.shape[1])
        quiet = replace(quiet, rows=rows, profile=replace(profile, counted=sample.profile.counted))
        source = f" from {len(rows):,} random rows" * (len(rows) < sample.profile.n_rows)
    p, n = len(sample.model), quiet.profile.size
    is_free = (
        options.lambdas is not None and not options.lambdas.any() and p < n and not sample.automatic
    )
    family = family.with_shape(family.usual_shape)
    if is_free or p <= min(MOST_TERMS, n / 3):
        family = _with_all_terms(quiet.with_family(family), 1e-9 if is_free else 0.02)
    if sample.automatic or not (is_free or p <= min(MOST_TERMS, n / _ROWS_PER_TERM)):
        for _ in range(1 if sample.automatic else 2):
            family = _with_pilot(quiet.with_family(family), options)
    note = (
        f"The family's {family.shape_name} was estimated as {family.shape:.4g}{source}, and then "
        f"taken as given."
    )
    return replace(sample.with_family(family), notes=(*sample.notes, note))


def _with_all_terms(sample: Sample, tolerance: float) -> Family:
    datafit: Any = open_datafit(Design.learn(sample, "terms"), Frame(sample), "exact", False)[0]
    for _ in range(40):
        old, solution = datafit.family, datafit.refit(np.arange(len(datafit.design.model)))
        datafit = replace(
            datafit, family=_likeliest(sample.with_family(old), datafit.design, solution)
        )
        if abs(datafit.family.shape - old.shape) <= tolerance * old.shape:
            break
    return datafit.family


def _with_pilot(sample: Sample, options: Options) -> Family:
    select = "evidence" if sample.automatic else "aicc"
    changes: dict[str, Any] = {
        "lambdas": None,
        "lambda_min_ratio": None if sample.automatic else 0.02,
        "n_lambdas": 20,
    }
    changes |= {
        "family": sample.encoding.family,
        "reserve": None,
        "score": "penalized",
        "ws": options.ws[:1],
    }
    choice = select_model(
        Frame(sample), replace(options, select=select, method="relaxed", **changes)
    )
    path = choice.path
    return _likeliest(sample, path.problem.specification.design, path[choice.place].solution)


def _likeliest(sample: Sample, design: Design, solution: Solution) -> Family:
    rows = sample.rows
    assert rows is not None
    (eta,) = design.linear_predictors(rows, *stack([solution]))
    counts = sample.counts + np.zeros(len(rows))
    return sample.encoding.family.estimated(rows.y, eta.clip(-200.0, 200.0), rows.weights, counts)
