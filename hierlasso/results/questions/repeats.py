"""Repeat a whole fit, selection and all, on some of its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hierlasso.arrays import Ints
from hierlasso.data.dataset import Frame
from hierlasso.data.parts import draw, part_of
from hierlasso.errors import DataError
from hierlasso.model.families import FAMILIES
from hierlasso.results.fitted import Fitted
from hierlasso.results.unpenalized import unpenalized
from hierlasso.routes.moments import Moments
from hierlasso.selection.pipeline import select_model
from hierlasso.selection.settings import whole
from hierlasso.selection.workers import Workers

Kept = TypeVar("Kept")

MAX_HALVES = 10_000
_NEGLIGIBLE = 1e-3  # A share of the model's variance.


def repeat(fitted: Fitted, parts: Sequence[Ints], keep: Callable[[Fitted], Kept]) -> list[Kept]:
    """What is to be kept of the fit on each part."""
    if min(map(len, parts)) < 2:
        raise DataError("There are too few rows for this: a fit on part of them needs at least 2.")
    workers = Workers(fitted.options.n_jobs, fitted.options.progress)

    def task(places: Ints) -> Kept:
        kept = keep(fit_again(fitted, np.sort(places)))
        workers.tick()
        return kept

    return workers.run([partial(task, places) for places in parts], len(parts), "repeats")


def _telling_terms(fitted: Fitted) -> list[str]:
    """The kept terms that, together with those that need them, explain more than noise would.

    An automatic model shrinks what it does not need, and seldom drops it. The price is BIC's.
    """
    solution, route, model = fitted.solution, fitted.route, fitted.design.model
    terms, n = solution.terms, fitted.sample.profile.size
    rows, family = fitted.rows, FAMILIES[fitted.options.family]
    weights = rows.weights * family.variance(fitted.surface.linear_predictor(rows))
    scatter = Moments.of(fitted.design, replace(rows, weights=weights), terms).scatter[:-1, :-1]
    divides = np.eye(len(terms), dtype=bool)  # Parents come first, and every kept term has its own.
    for child, parents in reversed(list(enumerate(model.parent_table[terms]))):
        divides[np.isin(terms, parents)] |= divides[child]
    parts = divides * solution.theta
    explained = (parts @ scatter * parts).sum(axis=1)
    (deviance,), whole = route.deviances([solution]), solution.theta @ scatter @ solution.theta
    noise = deviance / max(n - len(terms), n / 2) if family.name == "gaussian" else 1.0
    told = terms[explained > max(np.log(n) * noise, _NEGLIGIBLE * whole)]
    nodes = fitted.problem.nodes
    return fitted.model.names(np.unique(nodes.of_term[told]) if nodes else told)


def stability(fitted: Fitted, n: int) -> pd.Series:
    """For each term, the share of n half-samples whose fit keeps it."""
    n, _ = whole("n", n, 1, MAX_HALVES), fitted.rows
    random = np.random.default_rng([fitted.options.seed, 0x57AB])
    halves = [half for _ in range(0, n, 2) for half in draw(fitted.sample, 0.5, random)]
    keeps = _telling_terms if fitted.sample.automatic else Fitted.selected
    kept = [name for names in repeat(fitted, halves[:n], keeps) for name in names]
    names = list(dict.fromkeys([*fitted.model.terms, *kept]))
    return (
        (pd.Series(kept, dtype=object).value_counts() / n)
        .reindex(names, fill_value=0.0)
        .rename(None)
    )


def fit_again(fitted: Fitted, places: Ints, **changes: Any) -> Fitted:
    """The same procedure on some of the rows, with any changes to its options."""
    sample, options = fitted.sample, replace(fitted.options, n_jobs=1, progress=False, **changes)
    part = replace(part_of(sample, places, options.n_folds, options.seed), is_repeat=True)
    if not fitted.was_chosen:
        ws = (fitted.problem.hierarchy.w,)
        options = replace(options, lambdas=np.array([fitted.lam]), select=None, ws=ws)
    if options.lambdas is not None and not sample.automatic:  # λ grows with the rows.
        share = part.profile.weight / sample.profile.weight
        options = replace(options, lambdas=share * options.lambdas)
    again = Fitted.chosen(part, options, select_model(Frame(part), options))
    return unpenalized(again) if fitted.is_refit else again
