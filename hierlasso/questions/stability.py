"""Stability selection: how often each term is kept by fits on half the rows.

The halves are the complementary pairs of Shah and Samworth (2013), "Variable selection with error
control: another look at stability selection", Journal of the Royal Statistical Society B 75.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hierlasso.data.parts import draw
from hierlasso.datafits.moments import Moments
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.repeats import repeat
from hierlasso.selection.settings import whole

MAX_HALVES = 10_000
_NEGLIGIBLE = 1e-3  # A share of the model's variance.


def _kept_terms(fitted: Fitted) -> list[str]:
    return fitted.model.listed(fitted.kept.terms)


def _telling_terms(fitted: Fitted) -> list[str]:
    """The kept terms that, together with those that need them, explain more than noise would.

    An automatic model shrinks what it does not need, and seldom drops it. The price is BIC's.
    """
    solution, datafit, model = fitted.solution, fitted.datafit, fitted.design.model
    terms, n = solution.terms, fitted.sample.profile.size
    divides = np.eye(len(terms), dtype=bool)  # Parents come first, and every kept term has its own.
    for child, parents in reversed(list(enumerate(model.parent_table[terms]))):
        divides[np.isin(terms, parents)] |= divides[child]
    rows, surface, explained, whole = fitted.rows, fitted.surface, np.zeros(len(terms)), 0.0
    for one in [surface] if surface.by_class is None else surface.outcomes:
        weights = rows.weights * one.encoding.family.working(rows, one.linear_predictor(rows))[1]
        scatter = Moments.of(fitted.design, replace(rows, weights=weights), terms).scatter[:-1, :-1]
        parts = divides * one.theta
        explained += (parts @ scatter * parts).sum(axis=1)
        whole += float(one.theta @ scatter @ one.theta)
    (deviance,) = datafit.deviances([solution])
    noise = deviance / max(n - len(terms), n / 2) if fitted.family.has_dispersion else 1.0
    told = terms[explained > max(np.log(n) * noise, _NEGLIGIBLE * whole)]
    nodes = fitted.problem.penalty.nodes
    return fitted.model.names(np.unique(nodes.of_term[told]) if nodes else told)


def stability(fitted: Fitted, n: int) -> pd.Series:
    """For each term, the share of n half-samples whose fit keeps it."""
    n, _ = whole("n", n, 1, MAX_HALVES), fitted.rows
    random = np.random.default_rng([fitted.options.seed, 0x57AB])
    halves = [half for _ in range(0, n, 2) for half in draw(fitted.sample, 0.5, random)]
    keeps = _kept_terms if fitted.specification.is_sparse else _telling_terms
    kept = [name for names in repeat(fitted, halves[:n], keeps) for name in names]
    names = list(dict.fromkeys([*fitted.model.terms, *kept]))
    return (
        (pd.Series(kept, dtype=object).value_counts() / n)
        .reindex(names, fill_value=0.0)
        .rename(None)
    )
