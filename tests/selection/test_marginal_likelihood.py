"""The parts of the automatic method, against dense textbook formulas and differences."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import hierlasso
from hierlasso.datafits.by_moments import all_moments
from hierlasso.selection.automatic import prior
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.function_space import FunctionSpace
from hierlasso.selection.automatic.marginal_likelihood import maximise
from hierlasso.selection.automatic.prior import Hyperparameters, Hyperprior
from hierlasso.selection.automatic.weight_space import WeightSpace

N = 30


class Case:
    """Two numbers with five values each, so of degree 4; a factor; a stated term; and weights."""

    def __init__(self, order):
        rng = np.random.default_rng(order)
        self.table = table = pd.DataFrame(
            {
                "a": rng.permutation(np.resize([0, 1, 2, 4, 9.0], N)),
                "b": rng.permutation(np.resize([-3, -1, 0, 2, 2.5], N)),
                "g": rng.permutation(np.resize(list("pqr"), N)),
                "s": rng.normal(size=N),
                "w": rng.uniform(0.5, 2, N),
            }
        )
        table["y"] = np.sin(table.a / 3) * table.b / 2 + table.s / 2 + 0.3 * rng.normal(size=N)
        formula = f"y ~ poly(a, b, g, degree=auto, order={order}) + s"
        sample = hierlasso.fit(formula, table, weights="w")._fitted.sample
        self.order, self.rows = order, sample.rows
        self.dictionary = dictionary = Dictionary.of(sample, self.rows, N)
        own = [-1, -2, -1.5], [-1, -0.5, 0], [0.8, -0.4, 0], [0.2, 0.5, 0.1]
        self.x = np.concatenate([*own, [0.7, 0.2, 1.1, -1.3, -2.0]])
        hyper = Hyperparameters(self.x)
        stated = dictionary.design(hyper, dictionary.base.model).monomials(
            self.rows, dictionary.stated
        )
        design = dictionary.design(hyper, dictionary.candidates(hyper, -100.0, 1000))
        self.views = {
            "function": FunctionSpace(dictionary, self.rows, N, stated),
            "weight": WeightSpace(dictionary, design, all_moments(design, self.rows), N),
        }

    def covariance(self, x):
        """The sum over every term, from the equations in the manual and the table alone."""
        table, (variance, decay, warp, widening) = self.table, x[:-5].reshape(4, 3)
        interaction, shape, power, stated, noise = x[-5:]
        kernels = []
        for v, column in enumerate([table.a.to_numpy(), table.b.to_numpy()]):
            z, d = 2 * (column - column.min()) / np.ptp(column) - 1, np.arange(1, 5)
            u = (
                np.log(np.cosh(warp[v]) + z * np.sinh(warp[v]))
                / warp[v]
                / (1 + 2 / N + widening[v])
            )
            fall = np.exp(decay[v]) * (d ** (1 + shape) - 1) / (2 ** (1 + shape) - 1)
            columns = chebyshev.chebvander(u, 4)[:, 1:]
            kernels.append(2 * columns * np.exp(variance[v] - fall) / d**power @ columns.T)
        shares = table.w.to_numpy() / table.w.sum()
        levels, s = pd.get_dummies(table.g).to_numpy(float), table[["s"]].to_numpy()
        levels, s = (
            (c - shares @ c) / np.sqrt(np.sum(shares @ (c - shares @ c) ** 2)) for c in (levels, s)
        )
        kernels.append(np.exp(variance[2]) * levels @ levels.T)
        total = np.exp(stated) * s @ s.T + np.diag(np.exp(noise) / table.w)
        for m in range(1, self.order + 1):
            for some in itertools.combinations(kernels, m):
                total += np.exp(interaction) ** (m - 1) * np.prod(some, axis=0)
        return total

    def restricted(self, covariance):
        """The density of the contrasts that are free of the intercept."""
        basis = linalg.null_space(np.ones((1, N)))
        return stats.multivariate_normal(cov=basis.T @ covariance @ basis).logpdf(
            self.rows.y @ basis
        )

    def evaluate(self, view, x):
        return self.views[view].evaluate(Hyperparameters(x), -np.inf)


@pytest.fixture(scope="module", params=[1, 2, 3])
def case(request):
    return Case(request.param)


def differences(function, x, step=1e-5):
    return np.array(
        [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    )


def movable(view):
    """Listed terms keep their basis."""
    return np.r_[:17] if view == "function" else np.r_[:6, 12:17]


views = pytest.mark.parametrize("view", ["function", "weight"])


@views
def test_the_value_is_the_dense_restricted_likelihood(case, view):
    log_noise, null, _ = case.views[view].without_terms(-20, 20)
    constant = case.restricted(np.diag(np.exp(log_noise) / case.rows.weights))
    found = case.evaluate(view, case.x)
    assert found.value - null == pytest.approx(case.restricted(case.covariance(case.x)) - constant)
    best = optimize.minimize_scalar(lambda t: -case.restricted(np.diag(np.exp(t) / case.table.w)))
    assert log_noise == pytest.approx(best.x, abs=1e-5)


@views
def test_the_gradient_is_that_of_the_dense_formula(case, view):
    expected = differences(lambda x: case.restricted(case.covariance(x)), case.x)
    found = case.evaluate(view, case.x).gradient
    assert_allclose(found[movable(view)], expected[movable(view)], rtol=1e-6, atol=1e-7)


@views
def test_the_average_information_and_the_posterior_mean(case, view):
    inverse = np.linalg.inv(case.covariance(case.x))
    projection = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    pushes = differences(case.covariance, case.x) @ projection @ case.rows.y
    found, own = case.evaluate(view, case.x), movable(view)[: None if view == "function" else -1]
    expected = 0.5 * pushes @ projection @ pushes.T
    assert_allclose(found.information[np.ix_(own, own)], expected[np.ix_(own, own)], atol=1e-7)
    residuals = np.exp(case.x[prior.NOISE]) / case.rows.weights * (projection @ case.rows.y)
    assert_allclose(found.predict(case.rows), case.rows.y - residuals, atol=1e-9)


def test_the_derivative_at_no_warp(case):
    x = np.where(np.arange(17) == 6, 0.0, case.x)
    expected = differences(lambda x: case.evaluate("function", x).value, x, 1e-4)
    assert case.evaluate("function", x).gradient[6] == pytest.approx(expected[6], rel=1e-5)


def test_the_search_ends_at_the_mode(case):
    hyperprior = Hyperprior.about(np.zeros(3), np.array([True, True, False]), (-20.0, 10.0))
    mode = maximise(case.views["function"], hyperprior.start(), hyperprior, 30, lambda: None)
    mean, precision = mode.hyperprior.mean, mode.hyperprior.precision()

    def loss(x):
        found = case.evaluate("function", x)
        pull = precision @ (x - mean)
        return 0.5 * pull @ (x - mean) - found.value, pull - found.gradient

    bounds = optimize.Bounds(hyperprior.low, hyperprior.high)
    best = optimize.minimize(loss, mode.hyper.x, jac=True, bounds=bounds)
    assert loss(mode.hyper.x)[0] < best.fun + 0.2 < loss(hyperprior.start().x)[0] - 3


def test_the_hyperprior_pools_the_variables():
    hyperprior = Hyperprior.about(np.zeros(4), np.ones(4, bool), (-20.0, 10.0))
    covariance = np.linalg.inv(hyperprior.precision())[:4, :4]
    mean, contrast = np.full(4, 0.25), np.array([1, -1, 0, 0]) / 2**0.5
    assert mean @ covariance @ mean == pytest.approx(hyperprior.variance[0])
    assert contrast @ covariance @ contrast == pytest.approx(hyperprior.spreads[0])


def test_the_candidates_are_the_largest_terms_with_their_parents(case):
    hyper, dictionary = Hyperparameters(case.x), case.dictionary
    every, some = (dictionary.candidates(hyper, least, 1000) for least in (-100.0, -5.0))
    variances = pd.Series(dictionary.log_variances(hyper, every)[0][every.order], every.terms)
    # Polynomials have half the mean square of a factor's levels together.
    sizes = variances - np.log(2) * variances.index.str.count("T")
    sizes -= np.log(3) * sizes.index.str.contains("g")
    assert some.is_strong and len(some) < len(every)
    assert set(some.terms) == set(sizes.index[sizes > -5])
