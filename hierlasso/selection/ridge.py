"""The posterior of stated terms: Bayesian ridge regression on the candidates, kept or not.

It does not depend on the selection, and so needs no correction for it. With the columns scaled to
length one, the coefficients have the prior variance κσ². Along an eigenvector of their Gram matrix,
with the eigenvalue d and the product b with the response, the posterior has the mean κb/(1 + κd)
and the variance σ²κ/(1 + κd). These are averaged over κ, whose log marginal likelihood is

    −½Σ log(1 + κd) − ½(n − 1)·log S,    S = y'y − Σ κb²/(1 + κd),

or has −½S/σ² as its second part if σ² is known. See MacKay (1992), "Bayesian interpolation",
Neural Computation 4. A likelihood takes Laplace's approximation.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hierlasso.arrays import Floats, Ints, cosines
from hierlasso.data.rows import Profile, Rows
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.datafit import Datafit
from hierlasso.datafits.moments import Moments
from hierlasso.design.posterior import Posterior
from hierlasso.design.working import Design
from hierlasso.solver.interface import Solution, stack

MOST_TERMS = 400
# The values of κ. An effect below the noise's cannot be ruled out.
_RATIOS = np.exp(np.arange(0.0, 36.0, 0.5))
_ROUNDS = 6


class Ridge:
    """The ridge fits of some moments, of n observations, for every κ.

    ``spreads`` are the columns' standard deviations, if those on the rows are not to set the prior.
    """

    def __init__(
        self,
        moments: Moments,
        intercept: bool,
        n: float,
        noise: float | None = None,
        spreads: Floats | None = None,
    ) -> None:
        gram, linear, total, self._means = moments.squares(intercept)[:4]
        correlation, self._norm = cosines(gram)
        if spreads is not None:
            self._norm = spreads * np.sqrt(moments.weight)
            correlation = gram / np.outer(self._norm, self._norm)
        values, self._vectors = np.linalg.eigh(correlation)
        self._values, self.count = values.clip(0.0), max(n - intercept, 1.0)
        self._products = self._vectors.T @ (linear / self._norm) * (values > 1e-13)
        self._factors = 1.0 / (1.0 / _RATIOS[:, None] + self._values)
        left = (total - self._factors @ self._products**2).clip(1e-15 * total + 1e-300)
        self._noises = left / self.count if noise is None else np.full(len(left), noise)
        misfit = self.count * np.log(left) if noise is None else left / noise
        # The hyperprior, κ^(−¼), keeps a saturated design from concluding that there is no noise.
        logs = 0.5 * (
            np.log(self._factors / _RATIOS[:, None]).sum(axis=1) - misfit - 0.5 * np.log(_RATIOS)
        )
        self.evidence, self._shares = float(special.logsumexp(logs)), special.softmax(logs)
        self._per_level, self._per_row = intercept / moments.weight, n / moments.weight
        self._is_known = noise is not None

    def posterior(self, terms: Ints) -> Posterior:
        """The normal distribution with the moments of their average."""
        shares, means = self._shares, self._factors * self._products
        mean, noise = shares @ means, float(shares @ self._noises)
        variances = shares @ (self._factors * self._noises[:, None] + np.square(means - mean))
        square_root = np.sqrt(variances)[:, None] * self._vectors.T / self._norm
        spare = self.count - 0.5 * shares @ self._factors @ self._values
        return Posterior(
            terms=terms,
            theta=self._vectors @ mean / self._norm,
            root=np.flip(np.linalg.qr(square_root[:, ::-1], mode="r")),
            center=self._means[:-1],
            level=float(self._means[-1]),
            level_variance=noise * self._per_level,
            remainder=0.0,
            noise=noise if self._is_known else noise * self._per_row,
            spare=1e6 if self._is_known else max(float(spare), 3.0),
        )


def ridge_posterior(datafit: Datafit, sample: Sample, solution: Solution) -> Posterior:
    """That of all the candidates, or if they are too many, of the largest kept ones."""
    design, n = datafit.design, sample.profile.size
    p, terms = design.model.n_candidates, np.arange(len(design.model))
    if p > min(MOST_TERMS, 2 * n) or len(sample.encoding.spans) > MOST_TERMS:
        sizes = np.abs(solution.theta) * datafit.lengths[solution.terms]
        terms = np.sort(solution.terms[np.argsort(-sizes, kind="stable")[: 2 * MOST_TERMS]])
    if datafit.family.is_quadratic:
        found = Ridge(datafit.moments(terms), design.intercept, n).posterior(terms)
    elif isinstance(datafit, PassDatafit):
        found = _laplace_in_passes(datafit, sample, terms, solution)
    else:
        assert sample.rows is not None
        (eta,) = design.linear_predictors(sample.rows, *stack([solution]))
        found = _laplace(design, sample, terms, eta, solution.df)
    if len(terms) == p:
        return found
    # Of many candidates, noise alone gives the best a squared z-score of 2·log p. A term that is
    # not clearly beyond that may be noise, or stand for one that was missed, at such a cost.
    scores = np.square(found.theta) / np.square(found.root).sum(axis=0).clip(1e-300)
    cost = np.sum(scores < 4.0 * np.log(p)) * np.log(p) * found.level_variance
    return replace(found, remainder=float(cost))


def posterior_over(
    points: Floats, sample: Sample, eta: Floats, df: int
) -> tuple[Design, Posterior]:
    """That of every typed term that varies over the rows or some other points.

    Terms that the rows alone cannot tell apart, or from a constant, keep their prior doubt.
    """
    rows, n = sample.rows, sample.profile.size
    assert rows is not None
    both = Rows.of_variables(np.hstack([rows.variables[:, : points.shape[1]], points]))
    profile = Profile.of(both, sample.model.factors.shape[1] + 1)
    design = Design.learn(replace(sample, profile=profile, is_repeat=True), "variables")
    columns = design.monomials(both, terms := np.arange(len(design.model)))
    spreads = columns.std(axis=1) if design.intercept else np.sqrt(np.square(columns).mean(axis=1))
    spreads = np.where(spreads > 1e-10, spreads, 1.0)
    moments = Moments.of(design, rows, terms)

    def posterior(scales: Floats) -> Posterior:
        if not sample.encoding.family.is_quadratic:
            return _laplace(design, sample, terms, eta, df, scales)
        return Ridge(moments, design.intercept, n, None, scales).posterior(terms)

    # Few effects are large, so the aliases of a large one are more in doubt than the others.
    sizes = np.square(posterior(spreads).theta * spreads) + 1e-300
    return design, posterior(spreads / np.sqrt(0.1 + 0.9 * sizes * len(sizes) / sizes.sum()))


def _laplace(
    design: Design, sample: Sample, terms: Ints, eta: Floats, df: int, spreads: Floats | None = None
) -> Posterior:
    """Iterate on the working response, from the linear predictor of a fit with df terms."""
    rows, family, n = sample.rows, sample.encoding.family, sample.profile.size
    assert rows is not None
    spare = 1.0 if family.is_binary(rows.y) or family.is_coupled else max(1.0 - (df + 1) / n, 0.1)
    dispersion = family.at_least(family.dispersion(rows, eta, sample.counts) / spare)
    for _ in range(_ROUNDS):
        step, weights = family.working(rows, eta)
        y = eta + step
        moments = Moments.of(design, replace(rows, y=y, weights=rows.weights * weights), terms)
        found = Ridge(moments, design.intercept, n, dispersion, spreads).posterior(terms)
        intercept = np.array([found.intercept])
        step = design.linear_predictors(rows, terms, found.theta[None], intercept)[0] - eta
        eta = eta + step.clip(-3.0, 3.0)
        if np.average(step**2, weights=rows.weights * weights) < 0.1 * found.level_variance:
            break
    if family.has_dispersion:  # A typical observation need not have the weight 1.
        found = replace(found, noise=found.noise * n / sample.profile.weight)
    return found.relative() if family.has_times else found


def _laplace_in_passes(
    datafit: PassDatafit, sample: Sample, terms: Ints, solution: Solution
) -> Posterior:
    """The same for rows that are not at hand. They are so many that a step seldom overshoots."""
    family, n, scoring = datafit.family, sample.profile.size, datafit.scoring(solution, terms)
    assert sample.tally
    dispersion = scoring.squares / scoring.moments.weight / (1.0 - (solution.df + 1) / n)
    dispersion = (
        1.0 if family.has_classes and not sample.tally.n_others else family.at_least(dispersion)
    )
    for _ in range(_ROUNDS):
        found = Ridge(scoring.moments, datafit.design.intercept, n, dispersion).posterior(terms)
        step = found.theta - datafit.point(solution)[1:][terms]
        if step @ scoring.moments.scatter[:-1, :-1] @ step < 0.1 * dispersion:
            break
        solution = Solution(terms, found.theta, found.intercept, 0)
        scoring = datafit.scoring(solution, terms)
    scale = n / sample.profile.weight if family.has_dispersion else 1.0
    return replace(found, noise=found.noise * scale)


def posterior_under(ridge: Floats, design: Design, working: Rows, solution: Solution) -> Posterior:
    """Laplace's approximation about a solution, given prior precisions and working weights."""
    terms = np.arange(len(design.model))
    moments, theta = Moments.of(design, working, terms), solution.on(terms).theta
    factor = np.linalg.cholesky(moments.scatter[:-1, :-1] + np.diag(ridge + 1e-10 * moments.weight))
    center, root = moments.mean[:-1], np.tril(np.linalg.inv(factor))
    level = float(solution.intercept + theta @ center)
    return Posterior(terms, theta, root, center, level, 1.0 / moments.weight, 0.0, 1.0, 1e6)
