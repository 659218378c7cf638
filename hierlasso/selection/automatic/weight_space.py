"""The marginal likelihood of any number of rows, from the moments of listed terms.

With centred columns X, the prior deviations D and the noise's variance σ², the coefficients in
units of D have the posterior precision ``A = I + DX'XD/σ²`` and the mean ``m = A⁻¹DX'y/σ²``. Then

    ℓ = −½(‖y − XDm‖²/σ² + m'm + log|A| + (n − 1)·log σ²).

This is the weight-space view of Rasmussen and Williams (2006), section 2.1. The posterior also
weights the adaptive elastic net of Zou and Zhang (2009), "On the adaptive elastic-net with a
diverging number of parameters", Annals of Statistics 37.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.marginal_likelihood import Evaluation, constant_model
from hierlasso.selection.automatic.prior import NOISE, Hyperparameters

# The variances were fitted to the same rows, and so come out a little too large.
_DEFLATION = np.exp(-0.5)


class ElasticNet(NamedTuple):
    """The penalty ``λ·Σ lasso·|θ| + ½Σ ridge·θ²``."""

    lasso: Floats
    ridge: Floats


class _Posterior(NamedTuple):
    """Of the coefficients, each in units of its prior standard deviation."""

    mean: Floats
    variance: Floats
    root: Floats  # Lower triangular; ``root.T @ root`` is the covariance.
    squares: float  # Of the residuals.
    spare: float  # Their degrees of freedom.


class WeightSpace:
    """The `MarginalLikelihood` of ``count`` observations' moments, on the standard scale."""

    def __init__(
        self, dictionary: Dictionary, design: Design, moments: Moments, count: float
    ) -> None:
        self._dictionary, self._design, self._count = dictionary, design, count
        self._squares = moments.squares(intercept=True)

    def without_terms(self, low: float, high: float) -> tuple[float, float, float]:
        """For a constant: the best log noise within bounds, its value, and its information."""
        return constant_model(self._squares.total, self._count, low, high)

    def evaluate(self, hyper: Hyperparameters, least: float) -> Evaluation | None:
        """The evaluation, or None if its value is below ``least`` or is lost in rounding."""
        log_variances, slopes = self._dictionary.log_variances(hyper, self._design.model)
        roots, noise = np.exp(0.5 * log_variances), np.exp(hyper.x[NOISE])
        if (found := self._posterior(roots, noise)) is None:
            return None
        misfit = found.squares / noise + found.mean @ found.mean
        misfit += (self._count - 1) * hyper.x[NOISE]
        value = np.log(np.diag(found.root)).sum() - 0.5 * misfit
        if not value > least:
            return None
        gradient = 0.5 * (found.mean**2 + found.variance - 1.0) @ slopes
        gradient[NOISE] = 0.5 * (found.squares / noise - found.spare)
        pushes = found.mean[:, None] * slopes
        unseen = found.root @ pushes
        information = 0.5 * (pushes.T @ pushes - unseen.T @ unseen)
        information[NOISE, NOISE] = 0.5 * max(found.squares / noise, found.spare)
        theta, means = roots * found.mean, self._squares.means

        def predict(rows: Rows) -> Floats:
            terms, intercept = np.arange(len(theta)), means[-1:] - means[:-1] @ theta
            return self._design.linear_predictors(rows, terms, theta[None], intercept)[0]

        return Evaluation(float(value), gradient, information, predict)

    def elastic_net(self, hyper: Hyperparameters, noise_is_known: bool) -> ElasticNet:
        """Weight each term by its size in the ridge fit. The sparser that looks, the more lasso."""
        variances = _DEFLATION * np.exp(
            self._dictionary.log_variances(hyper, self._design.model)[0]
        )
        roots, noise = np.sqrt(variances), np.exp(hyper.x[NOISE])
        for turn in range(40):
            found = self._posterior(roots, noise)
            # What the terms that were left out explained is noise now.
            needed = 4.0 * noise if found is None else found.squares / max(found.spare, 1e-3)
            if found is not None and (noise_is_known or needed < 1.1 * noise or turn > 4):
                break
            noise = needed
        assert found is not None
        size = np.sqrt(found.mean**2 + found.variance)
        sparsity = special.expit(_log_odds_of_sparsity(found) - 4.0)
        share = 0.05 + 0.45 * sparsity
        ridge = noise * (1.0 - share) / (variances * size ** (2.0 * sparsity))
        return ElasticNet(noise * share / (roots * size), ridge)

    def _posterior(self, roots: Floats, noise: float) -> _Posterior | None:
        gram, linear, total = self._squares[:3]
        if not len(roots):
            return _Posterior(roots, roots, gram, total, self._count - 1)
        precision = gram * np.outer(roots, roots / noise)
        precision[np.diag_indices(len(roots))] += 1.0
        factor, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        if failed:
            return None
        mean = lapack.dpotrs(factor, roots * linear / noise, lower=True)[0]
        root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        variance = np.einsum("ij,ij->j", root, root).clip(max=1.0)
        theta = roots * mean
        squares = max(total - theta @ (2.0 * linear - gram @ theta), 0.0)
        return _Posterior(mean, variance, root, squares, self._count - 1 - (1.0 - variance).sum())


def _log_odds_of_sparsity(found: _Posterior) -> float:
    """How much likelier the fit is if each variance is far smaller or larger than expected."""
    change = np.array([[-0.8], [0.8]])
    damping = 1.0 + (1.0 - found.variance) * change
    each = 0.5 * (found.mean**2 * change / damping - np.log(damping))
    return float((np.logaddexp(*each) - np.log(2.0)).sum())
