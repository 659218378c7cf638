"""Repeat a whole fit, selection and all, on some of its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.dataset import Frame
from hierlasso.data.parts import part_of
from hierlasso.errors import DataError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.unpenalized import unpenalized
from hierlasso.selection.pipeline import select_model
from hierlasso.selection.workers import Workers
from hierlasso.threads import threads_for

Kept = TypeVar("Kept")


def repeat(fitted: Fitted, parts: Sequence[Ints], keep: Callable[[Fitted], Kept]) -> list[Kept]:
    """What is to be kept of the fit on each part."""
    if min(map(len, parts)) < 2:
        raise DataError("There are too few rows for this: a fit on part of them needs at least 2.")
    workers = Workers(fitted.options.n_jobs, fitted.options.progress)

    def task(places: Ints) -> Kept:
        kept = keep(fit_again(fitted, np.sort(places)))
        workers.tick()
        return kept

    # An automatic fit limits BLAS now and then, which must not change another that runs beside it.
    with threads_for(0.0 if fitted.specification.is_adaptive else fitted.sample.gram_work):
        return workers.run([partial(task, places) for places in parts], len(parts), "repeats")


def fit_again(fitted: Fitted, places: Ints, **changes: Any) -> Fitted:
    """The same procedure on some of the rows, with any changes to its options."""
    sample, options = fitted.sample, replace(fitted.options, n_jobs=1, progress=False, **changes)
    part = replace(part_of(sample, places, options.n_folds, options.seed), is_repeat=True)
    if not fitted.was_chosen:
        ws = (fitted.problem.hierarchy.w,)
        options = replace(options, lambdas=np.array([fitted.lam]), select=None, ws=ws)
    if options.lambdas is not None and not fitted.specification.is_adaptive:  # λ grows with n.
        share = part.profile.weight / sample.profile.weight
        options = replace(options, lambdas=share * options.lambdas)
    again = Fitted.chosen(part, options, select_model(Frame(part), options))
    return unpenalized(again) if fitted.is_refit else again
