"""Questions about inputs of every kind: discrete, skewed, heavy-tailed, or outside the data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hierlasso
from hierlasso.estimators import HierLassoRegressor
from tests.conftest import ishigami


def exact(formula, truth, n=60, low=0.0, **columns):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.uniform(low, 1, n) for name in "axzuv"} | columns)
    return hierlasso.fit(formula, data.assign(y=data.eval(truth)), lam=0, hierarchy=None)


@pytest.mark.parametrize("kind", ["int64", "int32", "uint32", "float32"])
@pytest.mark.parametrize(
    "formula", ["poly(x, degree=3)", "I(abs(x * x * x))", "poly(x, degree=auto)"]
)
def test_the_equation_does_not_overflow(kind, formula):
    x = np.linspace(2e6, 4e6, 40).astype(kind)
    data = pd.DataFrame({"x": x, "y": np.sin(x / 1e6 + 2.0)})
    res = hierlasso.fit(f"y ~ {formula}", data, lam=1e-9, hierarchy=None)
    assert_allclose(eval(res.equation(), {"np": np}, dict(data)), res.predict(data), atol=1e-9)


@pytest.mark.parametrize(
    "on", [{False: 0.9, True: 0.1}, {np.False_: 9, np.True_: np.int64(1)}, stats.bernoulli(0.1)]
)
def test_a_boolean_is_discrete(on):
    res = exact("y ~ a + on", "a + on", on=np.arange(60) % 2 == 0)
    indices = res.sensitivity({"a": (0, 1), "on": on})
    assert indices.total["on"] == pytest.approx(0.09 / (0.09 + 1 / 12))


def test_discrete_columns_stay_discrete_in_the_optimum():
    res = exact("y ~ a + on + k", "a + on + k", on=np.arange(60) % 2 == 0, k=np.arange(60) // 30)
    best = res.optimize(1.5).x
    assert best["on"] in (False, True) and best["k"] in (0, 1)
    assert res.optimize("max", fixed={"on": np.False_, "k": np.int64(0)}).value < 1


LAWS = [
    stats.invgauss(0.3),
    stats.poisson(3, loc=1.1),
    stats.binom(7, 0.3, loc=0.7),
    stats.t(4.5),
    stats.lognorm(1.2),
    stats.pareto(3.5),
    stats.beta(0.3, 0.4),
    stats.skellam(3, 5),
    stats.wald(),
    stats.exponnorm(1.5),
    stats.rv_discrete(values=([0.5, 2, 9], [0.5, 0.3, 0.2])),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: getattr(law, "dist", law).name)
def test_an_index_follows_the_distributions_own_variance(law):
    indices = exact("y ~ x + z", "x + z").sensitivity({"x": law, "z": stats.norm()})
    assert indices.total["x"] == pytest.approx(law.var() / (1 + law.var()), rel=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="scipy has only its older distributions")
def test_the_newer_distributions_serve():
    inputs = {"x": stats.Normal(mu=0.5, sigma=0.1), "z": stats.Uniform(a=0, b=1)}
    indices = exact("y ~ x + z", "x + z").sensitivity(inputs)
    assert indices.total["x"] == pytest.approx(0.01 / (0.01 + 1 / 12))


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.gamma, "all its parameters"),
        (stats.norm(0, -1), "invalid"),
        (stats.multivariate_normal([0, 0]), "one number"),
        (stats.f(5, 7), "heavy"),
        (stats.t(3), "heavy"),
        (stats.cauchy(), "heavy"),
    ],
    ids=range(6),
)
def test_a_distribution_that_gives_no_index_is_refused(law, cause):
    with pytest.raises(hierlasso.ArgumentError, match=cause):
        exact("y ~ x + x^2 + z", "x**2 + z").sensitivity({"x": law})


def test_an_expression_of_skewed_columns():
    res = exact("y ~ log(x*z*u) + v", "log(x*z*u) + v", low=0.1)
    inputs = dict.fromkeys("xzu", stats.lognorm(1.5)) | {"v": stats.norm(0, 1.5)}
    assert_allclose(res.sensitivity(inputs).total, 0.25, atol=1e-3)


def test_inputs_that_leave_an_automatic_fits_data_are_named():
    data = pd.DataFrame(np.random.default_rng(0).uniform(size=(60, 2)), columns=["a", "b"])
    res = hierlasso.fit("y ~ poly(., degree=auto)", data.eval("y = a + b"))
    with pytest.warns(hierlasso.HierLassoWarning, match="'a' leaves the data"):
        res.sensitivity({"a": (0, 5)})
    assert res.sensitivity({"a": (0, 1), "b": (0, 1)}).total["a"] == pytest.approx(0.5, abs=0.01)


def test_stability_tells_noise_from_signal():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (120, 5)), columns=[*"abcde"])
    data["y"] = data.eval("a + b**2") + 0.1 * rng.normal(size=120)
    shares = hierlasso.fit("y ~ poly(., degree=auto)", data).stability(10)
    assert shares[["T1(a)", "T1(b)", "T2(b)"]].min() == 1
    assert shares[["T1(c)", "T1(d)", "T1(e)"]].max() <= 0.3


def test_rounding_in_a_fit_without_noise_is_no_alarm():
    assert hierlasso.fit("y ~ poly(., degree=auto)", ishigami(2048)).rsquared > 1 - 1e-9


def test_the_results_of_an_estimator_take_its_arrays(data):
    X = data[["a", "b"]].to_numpy()
    estimator = HierLassoRegressor(lam=1.0).fit(X, data.y)
    assert_allclose(estimator.results_.predict_interval(X)["mean"], estimator.predict(X))
