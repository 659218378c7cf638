"""From the prior to the penalty, and to the posterior that is kept.

A term with the prior variance τ², whose posterior mean square is r²τ², pays

    λ·α·σ²/(τ·r)·|θ| + ½(1 − α)·σ²/(τ²·r^(2q))·θ²,    α = 0.05 + 0.45·q,

where q is the probability that the coefficients are sparser than normal ones. This is the adaptive
elastic net of Zou and Zhang (2009), "On the adaptive elastic-net with a diverging number of
parameters", Annals of Statistics 37.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from hierlasso.arrays import Bools, Floats
from hierlasso.design.posterior import Posterior
from hierlasso.selection.automatic.prior import NOISE, Hyperparameters
from hierlasso.selection.automatic.weight_space import RidgeFit, WeightSpace

_DEFLATION = np.exp(-0.5)  # The variances were fitted to the same rows, and so are too large.
_SPARSE_ODDS = 4.0  # As a logarithm: against sparsity, or in a classical design for it.
_SLIGHT, _LEAST_LOSS = 0.01, 1.5  # A variable's share of the fit, and of the log likelihood.
_BARRED = 1e4  # The factor of the penalty of a variable that has less of both.


class ElasticNet(NamedTuple):
    """The penalty ``λ·Σ lasso·|θ| + ½Σ ridge·θ²``."""

    lasso: Floats
    ridge: Floats
    df: float  # Of the ridge fit.


def weigh(
    view: WeightSpace, hyper: Hyperparameters, most_noise: float
) -> tuple[ElasticNet, Posterior]:
    """Weight each term by its size in the ridge fit."""
    variances = _DEFLATION * np.exp(view.dictionary.log_variances(hyper, view.design.model)[0])
    roots, own_noise = np.sqrt(variances), float(np.exp(hyper.x[NOISE]))
    found, noise = _with_enough_noise(view, roots, own_noise, most_noise)
    size, theta = np.sqrt(found.mean**2 + found.variance), roots * found.mean
    odds = _SPARSE_ODDS if view.dictionary.is_classical else -_SPARSE_ODDS
    sparsity = special.expit(_log_odds_of_sparsity(found) + odds)
    share = 0.05 + 0.45 * sparsity
    lasso = noise * share / (roots * size)
    lasso[_irrelevant(found, _slight(view, theta))] *= _BARRED
    ridge = noise * (1.0 - share) / (variances * size ** (2.0 * sparsity))
    # The prior has seen the rows, which matters the more, the closer the fit comes to them.
    optimism = 1.0 + 1.5 * (1.0 - found.spare / (view.count - 1)) ** 2
    return ElasticNet(lasso, ridge, float(view.count - found.spare)), Posterior(
        terms=np.arange(len(theta)),
        theta=theta,
        root=found.root * roots * np.sqrt(optimism),
        center=view.squares.means[:-1],
        level=float(view.squares.means[-1]),
        level_variance=noise / view.weight,
        remainder=(noise - own_noise) * optimism,
        noise=own_noise,
        spare=max(float(found.spare), 5.0) if most_noise > 1.0 else view.count,
    )


def over_classes(nets: Sequence[ElasticNet]) -> ElasticNet:
    """One net from those of the classes, whose lasso is on the range of a term's coefficients."""
    lasso, ridge, df = (np.array(part) for part in zip(*nets, strict=True))
    k = len(nets)  # The absolute values of k coefficients sum to about k/3 of their range.
    return ElasticNet(
        lasso.min(axis=0) * k / 3, np.exp(np.log(ridge).mean(axis=0)), df.sum() * (k - 1) / k
    )


def _with_enough_noise(
    view: WeightSpace, roots: Floats, noise: float, most: float
) -> tuple[RidgeFit, float]:
    """What the terms that were left out explained is noise now."""
    for turn in range(40):
        found = view.ridge_fit(roots, noise)
        needed = 4.0 * noise if found is None else min(found.squares / max(found.spare, 1e-3), most)
        if found is not None and (needed < 1.1 * noise or turn > 4):
            break
        noise = float(needed)
    assert found is not None
    return found, noise


def _slight(view: WeightSpace, theta: Floats) -> list[Bools]:
    """The terms of each variable that has hardly any part in the fit."""
    groups = view.dictionary.terms_by_variable(view.design.model)
    parts = np.vstack([theta, *(theta * terms for terms in groups)])
    whole, *sizes = (parts @ view.squares.gram * parts).sum(axis=1)
    return [terms for terms, size in zip(groups, sizes, strict=True) if size <= _SLIGHT * whole]


def _irrelevant(found: RidgeFit, groups: list[Bools]) -> Bools:
    """The terms of those variables that the marginal likelihood can do without.

    By the Savage–Dickey ratio, setting some coefficients to 0 lowers it by ``½(m'Σ⁻¹m + log|Σ|)``,
    with their posterior mean and covariance. Variables go one by one, so of two alike one stays.
    """

    def loss(terms: Bools) -> float:
        factor, failed = lapack.dpotrf(covariance[np.ix_(terms, terms)], lower=True)
        if failed:
            return np.inf
        whitened = lapack.dtrtrs(factor, found.mean[terms], lower=True)[0]
        return float(0.5 * whitened @ whitened + np.log(np.diag(factor)).sum())

    if not groups:
        return np.zeros(len(found.mean), bool)
    covariance, dropped, lost = found.root.T @ found.root, np.zeros(len(found.mean), bool), 0.0
    losses = np.array([loss(terms) for terms in groups])
    order = np.argsort(losses, kind="stable")[: np.sum(losses < _LEAST_LOSS)]
    for some in np.array_split(order, min(len(order), 12)) if len(order) else ():
        tried = dropped | np.any([groups[v] for v in some], axis=0)
        if (after := loss(tried)) < lost + _LEAST_LOSS * len(some):
            dropped, lost = tried, after
    return dropped


def _log_odds_of_sparsity(found: RidgeFit) -> float:
    """How much likelier the fit is if each variance is far smaller or larger than expected."""
    change = np.array([[-0.8], [0.8]])
    damping = 1.0 + (1.0 - found.variance) * change
    each = 0.5 * (found.mean**2 * change / damping - np.log(damping))
    return float((np.logaddexp(*each) - np.log(2.0)).sum())
