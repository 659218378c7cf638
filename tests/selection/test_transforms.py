"""A response that is modelled on another scale, and answered on its own."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import ArgumentError, DataError

AUTO = "y ~ poly(., degree=auto)"


def product(n, seed=0, noise=0.0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(1, 3, (n, 3)), columns=list("abc"))
    return table.assign(y=table.eval("a**2 * b / c") * np.exp(noise * rng.normal(size=n)))


@pytest.fixture(scope="module")
def res():
    return hierlasso.fit(AUTO, product(40))


def test_a_product_of_powers_is_learnt_exactly(res):
    test, plain = product(500, 1), hierlasso.fit(AUTO, product(40), transform="none")
    assert (res.transform, plain.transform) == ("log", "none")
    assert_allclose(res.predict(test), test.y, rtol=1e-4)
    assert_allclose(res.predict(2 * test), 4 * test.y, rtol=1e-3)
    assert "The data chose transform='log'" in str(res.summary())


def test_every_answer_is_of_the_response_itself(res):
    runs = product(40)
    assert_allclose(res.fittedvalues + res.resid, runs.y)
    assert res.predict(runs, "linear").equals(res.predict(runs))
    assert_allclose(eval(res.equation(), {"np": np, **runs}), res.fittedvalues)
    assert_allclose(res.cross_validate(3).predictions, runs.y, rtol=1e-3)
    box = dict.fromkeys("abc", (1, 3))
    assert res.optimize("max", box).value == pytest.approx(27, rel=1e-4)
    assert res.optimize(5).x.to_frame().T.eval("a**2 * b / c")[0] == pytest.approx(5, rel=1e-4)
    # For a product, each index follows from the factors' mean squares over their squared means.
    ratios = np.array([24.2 / (13 / 3) ** 2, 13 / 12, 1 / 3 / (np.log(3) / 2) ** 2])
    first, others = (ratios - 1) / (ratios.prod() - 1), ratios.prod() / ratios
    assert_allclose(res.sensitivity(box), np.c_[first, first * others], atol=5e-4)
    pair = res.interactions(box).loc["a", "b"]
    assert_allclose(pair, first[0] * (ratios[1] - 1) * np.array([1, ratios[2]]), atol=5e-4)


@pytest.mark.parametrize(
    ("name", "mean"), [("log", lambda m, v: np.exp(m + v / 2)), ("sqrt", lambda m, v: m**2 + v)]
)
def test_a_stated_transform_is_least_squares_on_that_scale(name, mean):
    runs = product(60, noise=0.3)
    ours = hierlasso.fit("y ~ a + b + c", runs, transform=name, lam=0)
    theirs = smf.ols(f"np.{name}(y) ~ a + b + c", runs).fit()
    assert_allclose([ours.params, ours.refit().params], [theirs.params] * 2)
    assert ours.refit().model.endog_names == f"{name}(y)"
    assert_allclose(ours.predict(runs), mean(theirs.fittedvalues, theirs.scale))
    assert ours.rsquared == pytest.approx(1 - np.mean(ours.resid**2) / runs.y.var(ddof=0))
    test = product(500, 1, noise=0.3)
    band = ours.predict_interval(test, 0.9)
    assert 0.82 < test.y.between(band.lower, band.upper).mean() < 0.98


@pytest.mark.parametrize(("name", "inverse"), [("log", np.exp), ("sqrt", np.square), ("none", abs)])
def test_stated_terms_can_choose_their_scale(name, inverse):
    runs = product(80)
    runs["y"] = inverse(runs.a + runs.b + 0.05 * np.random.default_rng(1).normal(size=80))
    assert (
        hierlasso.fit("y ~ a + b", runs[:60], transform="auto", validation=runs[60:]).transform
        == name
    )
    assert hierlasso.fit("y ~ a + b", runs).transform == "none"


def test_where_there_is_no_choice():
    runs = product(40)
    for data, options in (
        (runs.eval("y = y - 3"), {}),
        (runs, {"offset": "a"}),
        (dd.from_pandas(runs), {}),
    ):
        assert hierlasso.fit(AUTO, data, **options).transform == "none"


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        ("y = y - 3", {"transform": "log"}, DataError, "must hold positive numbers.*row 1"),
        ("y = y", {"transform": "logit"}, ArgumentError, "transform must be"),
        ("y = y", {"transform": "log", "family": "poisson"}, ArgumentError, "for a Gaussian"),
        ("y = y", {"transform": "sqrt", "offset": "a"}, ArgumentError, "with an offset"),
    ],
)
def test_errors(change, options, error, message):
    with pytest.raises(error, match=message):
        hierlasso.fit("y ~ a", product(20).eval(change), **options)
