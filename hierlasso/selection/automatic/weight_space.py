"""The marginal likelihood of any number of rows, from the moments of listed terms.

With centred columns X, the prior deviations D and the noise's variance σ², the coefficients in
units of D have the posterior precision ``A = I + DX'XD/σ²`` and the mean ``m = A⁻¹DX'y/σ²``. Then

    ℓ = −½(‖y − XDm‖²/σ² + m'm + log|A| + (n − 1)·log σ²).

This is the weight-space view of Rasmussen and Williams (2006), section 2.1.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.marginal_likelihood import Evaluation, constant_model
from hierlasso.selection.automatic.prior import NOISE, Hyperparameters


class RidgeFit(NamedTuple):
    """The posterior of the coefficients, each in units of its prior standard deviation."""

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
        self.dictionary, self.design, self.count = dictionary, design, count
        self.squares, self.weight = moments.squares(intercept=True), moments.weight

    def without_terms(self, low: float, high: float) -> tuple[float, float, float]:
        """For a constant: the best log noise within bounds, its value, and its information."""
        return constant_model(self.squares.total, self.count, low, high)

    def evaluate(self, hyper: Hyperparameters, least: float) -> Evaluation | None:
        """The evaluation, or None if its value is below ``least`` or is lost in rounding."""
        log_variances, slopes = self.dictionary.log_variances(hyper, self.design.model)
        roots, noise = np.exp(0.5 * log_variances), np.exp(hyper.x[NOISE])
        if (found := self.ridge_fit(roots, noise)) is None:
            return None
        misfit = found.squares / noise + found.mean @ found.mean
        misfit += (self.count - 1) * hyper.x[NOISE]
        value = np.log(np.diag(found.root)).sum() - 0.5 * misfit
        if not value > least:
            return None
        gradient = 0.5 * (found.mean**2 + found.variance - 1.0) @ slopes
        gradient[NOISE] = 0.5 * (found.squares / noise - found.spare)
        pushes = found.mean[:, None] * slopes
        unseen = found.root @ pushes
        information = 0.5 * (pushes.T @ pushes - unseen.T @ unseen)
        information[NOISE, NOISE] = 0.5 * max(found.squares / noise, found.spare)
        theta, means = roots * found.mean, self.squares.means

        def predict(rows: Rows) -> Floats:
            terms, intercept = np.arange(len(theta)), means[-1:] - means[:-1] @ theta
            return self.design.linear_predictors(rows, terms, theta[None], intercept)[0]

        return Evaluation(float(value), gradient, information, predict)

    def ridge_fit(self, roots: Floats, noise: float) -> RidgeFit | None:
        """That for these prior deviations, or None if it is lost in rounding."""
        gram, linear, total = self.squares[:3]
        if not len(roots):
            return RidgeFit(roots, roots, gram, total, self.count - 1)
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
        return RidgeFit(mean, variance, root, squares, self.count - 1 - (1.0 - variance).sum())
