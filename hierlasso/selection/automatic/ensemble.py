"""The automatic model as a Gaussian process, for several likely values of its hyperparameters.

A few rows say little of those, and their mode alone is often sure of a wrong shape. So values are
drawn from Laplace's approximation, and weighted by their posterior density. With the kernel k of
`function_space`, the rows' covariance C = LL' and ``v(x) = L⁻¹k(rows, x)``, each gives

    cov(x, x') = k(x, x') − v(x)'v(x') + r(x)·r(x'),    r(x) = (1 − 1'C⁻¹k(rows, x)) / √(1'C⁻¹1).

See Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning", section 2.7.
"""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.linalg import lapack

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.design.chebyshev import Chebyshev, bend, chebyshev
from hierlasso.design.process import Forecast
from hierlasso.selection.automatic.attempts import Search
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.function_space import FunctionSpace, anova_sum
from hierlasso.selection.automatic.marginal_likelihood import Mode
from hierlasso.selection.automatic.prior import (
    INTERACTION,
    NOISE,
    STATED,
    Hyperparameters,
)
from hierlasso.selection.automatic.working_response import merge_copies

MOST_ROWS = 300
_DRAWN, _KEPT, _DEGREE = 32, 8, 20
_TEMPER = 0.5  # So few draws would otherwise leave nearly all the weight on one.


class Ensemble:
    """A `Process` learnt from a sample's rows, with a basis that also spans some other points."""

    def __init__(self, sample: Sample, points: Floats) -> None:
        assert sample.rows is not None
        family, transform = sample.encoding.family, sample.encoding.transform
        rows, counts = merge_copies(sample.rows, sample.profile, family)
        self._dictionary = Dictionary.of(
            sample, rows, max(counts.sum(), 2.0), is_local=True
        ).spanning(points)
        raw = replace(rows, y=transform.mean(rows.y))
        search = Search(self._dictionary, sample.profile, family, raw, counts, lambda: None)
        ((*_, self._response, mode),) = search.on_scales([transform])
        assert isinstance(mode.likelihood, FunctionSpace)
        self._mode, self._working = mode, mode.likelihood.rows
        self._design = self._dictionary.design(mode.hyper, self._dictionary.base.model)
        self._stated = self._dictionary.design(mode.hyperprior.start(), self._design.model)
        self._known = self._features(self._working.variables)
        drawn, log_ratios = _drawn(mode)
        heights = self._condition(drawn) + log_ratios
        kept = np.argsort(-heights, kind="stable")[: min(_KEPT, np.isfinite(heights).sum())]
        self._condition(drawn[kept])
        self.shares = special.softmax(_TEMPER * heights[kept])
        self.noises = self._response.scale**2 * np.exp(drawn[kept, NOISE]) * self._response.unit

    def at(self, variables: Floats) -> Forecast:
        """The posterior at some points, without any offset."""
        features, response = self._features(variables), self._response
        solved = self._whitening @ self._kernel(self._known, features)
        rest = 1.0 - np.einsum("mi,min->mn", self._ones, solved)
        mean = self._level[:, None] + np.einsum("mi,min->mn", self._residuals, solved)
        rest /= np.linalg.norm(self._ones, axis=1)[:, None]
        prior = self._kernel(features, None)[:, 0]
        variance = np.maximum(
            prior - np.einsum("min,min->mn", solved, solved) + rest**2, 1e-13 * prior + 1e-30
        )
        return Forecast(
            response.center + response.scale * mean,
            response.scale**2 * variance,
            (features, solved, rest),
        )

    def covariance(self, one: Forecast, other: Forecast) -> Floats:
        """That of all pairs."""
        (features, solved, rest), (theirs, their_solved, their_rest) = one.parts, other.parts
        total = self._kernel(features, theirs) - solved.swapaxes(1, 2) @ their_solved
        return self._response.scale**2 * (total + rest[:, :, None] * their_rest[:, None])

    def _features(self, variables: Floats) -> list[Floats]:
        """The functions of each variable, and last the stated terms."""
        dictionary, basis, rows = self._dictionary, self._design.basis, Rows.of_variables(variables)
        assert isinstance(basis, Chebyshev)
        found = [dictionary.unit_values(rows, v) for v in range(len(dictionary.members))]
        numbers = {v: dictionary.members[v][0] for v in np.flatnonzero(dictionary.is_numeric)}
        bent = [bend(found[v], basis.warp[own]) / basis.stretch[own] for v, own in numbers.items()]
        polynomials = 2**0.5 * chebyshev(np.ravel(bent), _DEGREE)[1:].reshape(
            _DEGREE, len(bent), len(rows)
        )
        for i, v in enumerate(numbers):
            found[v] = polynomials[: dictionary.highest[v], i]
        has_stated = len(dictionary.stated) > 0
        return [
            *found,
            self._stated.monomials(rows, dictionary.stated) if has_stated else variables[:0],
        ]

    def _kernel(self, one: list[Floats], other: list[Floats] | None) -> Floats:
        """By member, point and other point. Without the others, just each point's variance."""

        def covariance(v: int) -> Floats:
            variances = self._variances[v][:, None]
            if other is None:
                return variances @ np.square(one[v])
            (count, _, _), n = variances.shape, one[v].shape[1]
            weighted = (variances * one[v].T).reshape(count * n, len(one[v]))
            return (weighted @ other[v]).reshape(count, n, other[v].shape[1])

        parts = map(covariance, range(len(one) - 1))
        total = anova_sum(
            parts, self._dictionary.order if self._dictionary.order < len(one) - 1 else None
        )
        total = total / self._interactions[:, None, None]
        return total + covariance(-1) if len(one[-1]) else total

    def _condition(self, drawn: Floats) -> Floats:
        """Fit the rows under each value, and give its log marginal likelihood."""
        tables = np.exp([Hyperparameters(x).by_degree() + x[INTERACTION] for x in drawn])
        self._interactions, self._variances = np.exp(drawn[:, INTERACTION]), []
        for v, is_numeric in enumerate(self._dictionary.is_numeric):  # Levels are all of degree 1.
            self._variances.append(tables[:, v, np.arange(len(self._known[v])) * is_numeric])
        self._variances.append(np.outer(np.exp(drawn[:, STATED]), np.ones(len(self._known[-1]))))
        rows, covariances = self._working, self._kernel(self._known, self._known)
        self._whitening, logs = (
            np.tile(np.eye(len(rows)), (len(drawn), 1, 1)),
            np.full(len(drawn), -np.inf),
        )
        for m, noise in enumerate(np.exp(drawn[:, NOISE])):
            factor, failed = lapack.dpotrf(
                covariances[m] + np.diag(noise / rows.weights), lower=True
            )
            if not failed:
                self._whitening[m], logs[m] = (
                    lapack.dtrtri(factor, lower=True)[0],
                    -np.log(np.diag(factor)).sum(),
                )
        self._ones, y = self._whitening.sum(axis=2), self._whitening @ rows.y
        information = np.square(self._ones).sum(axis=1)
        self._level = (self._ones * y).sum(axis=1) / information
        self._residuals = y - self._level[:, None] * self._ones
        return logs - 0.5 * (np.square(self._residuals).sum(axis=1) + np.log(information))


def _drawn(mode: Mode) -> tuple[Floats, Floats]:
    """The mode and values around it in the same basis, with the log of prior over proposal."""
    prior = mode.hyperprior.without_warping(mode.hyper)
    precision, free = mode.hyperprior.precision(), prior.low < prior.high
    curvature = (mode.evaluation.information + precision)[np.ix_(free, free)]
    curvature[-1, -1] += 0.2 * free[NOISE]  # A tiny noise is all one to the likelihood.
    values, vectors = np.linalg.eigh(curvature)
    half = np.random.default_rng(0).normal(size=(_DRAWN // 2, free.sum()))
    normal, drawn = np.vstack([0.0 * half[:1], half, -half]), np.tile(mode.hyper.x, (_DRAWN + 1, 1))
    drawn[:, free] += normal @ (vectors / np.sqrt(values.clip(0.01))).T
    drawn = drawn.clip(prior.low, prior.high)
    apart = drawn - mode.hyperprior.mean
    return drawn, 0.5 * (np.square(normal).sum(axis=1) - (apart @ precision * apart).sum(axis=1))
