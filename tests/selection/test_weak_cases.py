"""Tables on which a flexible fit goes wrong most easily."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import HierLassoWarning
from hierlasso.data.outliers import bulk_range
from tests.test_designs import read

AUTO = "y ~ poly(., degree=auto)"


def table(n, seed=0, noise=0.05, columns="abc"):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.random((n, len(columns))), columns=list(columns))
    return x.assign(y=np.sin(3 * x.a) + x.a * x.b + 2 * x.c**2 + noise * rng.normal(size=n))


TEST = table(1000, 99, 0.0, "abcdefgh")


def error(res, test=TEST):
    return np.mean((res.predict(test) - test.y) ** 2) / test.y.var()


@pytest.mark.parametrize(("n", "size"), [(80, 10), (80, -10), (80, 1e6), (1500, 100)])
def test_a_gross_error_is_named_and_set_aside(n, size):
    runs = table(n, 1).rename("run {}".format)
    runs.loc["run 7", "y"] += size * runs.y.std()
    with pytest.warns(HierLassoWarning, match="y looks like a gross error in row run 7: it is"):
        res = hierlasso.fit(AUTO, runs)
    assert error(res) < 0.003 and res.resid.abs().idxmax() == "run 7"
    assert res.rsquared == pytest.approx(1 - np.mean(res.resid**2) / runs.y.var(ddof=0))
    with pytest.warns(HierLassoWarning, match="gross error"):
        objectives = [each.at(3.0).objective for each in (res, pickle.loads(pickle.dumps(res)))]
    assert_allclose(*objectives)


@pytest.mark.parametrize("values", [[-999, 9999], [1e6], [-999] * 12])
def test_far_values_are_named_and_do_no_harm(values):
    runs = table(150)
    runs.loc[: len(values) - 1, "a"] = values
    with pytest.warns(
        HierLassoWarning, match=f"a is {values[0]:.0f}.* in rows? 0.*far from its other"
    ):
        assert error(hierlasso.fit(AUTO, runs)) < 0.003


def test_long_tails_are_not_taken_for_errors():
    rng = np.random.default_rng(0)
    for x in [*rng.lognormal(0, 2, (50, 100)), *rng.standard_t(3, (50, 100)), np.arange(20.0) ** 4]:
        assert bulk_range(x) == (x.min(), x.max())


def test_an_input_over_nine_decades():
    spread = "a = 10**(9 * a - 4)"
    assert error(hierlasso.fit(AUTO, table(150).eval(spread)), TEST.eval(spread)) < 0.003


def test_columns_of_noise_are_mostly_dropped():
    fits = [hierlasso.fit(AUTO, table(120, seed, columns="abcdefgh")) for seed in range(4)]
    used = np.array([res.sensitivity().total > 0 for res in fits])
    assert used[:, :3].all() and used[:, 3:].mean() <= 0.25


def test_rare_events_at_tiny_exposures_keep_their_effect():
    rng, n = np.random.default_rng(0), 2000
    rows = pd.DataFrame(rng.random((n, 3)), columns=list("abc"))
    time = rng.exponential(1 / (0.05 * 4**rows.a))
    rows = rows.assign(y=1 * (time < 1), t=np.minimum(time, 1))
    res = hierlasso.fit("y ~ poly(a, b, c, degree=auto)", rows, family="poisson", offset="log(t)")
    low, high = res.predict(pd.DataFrame({"a": [0.1, 0.9], "b": 0.5, "c": 0.5, "t": 1}))
    assert high / low == pytest.approx(4**0.8, rel=0.3)


def test_classical_designs_get_their_quadratic():
    assert hierlasso.fit("viscosity ~ poly(., degree=auto)", read("viscosity_bbd")).rsquared > 0.9
    res = hierlasso.fit("`yield` ~ poly(time, temp, degree=auto)", read("chemical_process_ccd"))
    best = res.optimize("max")
    assert [best.value, *best.x] == pytest.approx([80.21, 86.95, 176.53], abs=0.3)
    assert res.df_model < 10


def test_a_sure_trend_is_followed_and_an_unsure_one_is_not():
    x, far = np.linspace(0, 1, 30), {"x": [1.45]}
    noise = np.random.default_rng(0).normal(size=30)
    sure, unsure = (hierlasso.fit(AUTO, {"x": x, "y": x**2 - 0.5 + s * noise}) for s in (0, 0.2))
    assert sure.predict(far)[0] == pytest.approx(1.45**2 - 0.5, abs=0.01)
    assert unsure.predict(far).equals(unsure.predict({"x": [1.35]}))


def test_the_polynomial_is_limited_in_a_hole_of_the_data():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.random((300, 1)) + 0.02 * rng.normal(size=(300, 2)), columns=["a", "b"])
    runs["y"] = np.sin(70 * (runs.a - runs.b)) + runs.a + 0.1 * rng.normal(size=300)
    res, hole = hierlasso.fit(AUTO, runs), runs.assign(b=rng.permutation(runs.b))
    held, free = (np.ptp(res.predict(hole, extrapolate=follow)) for follow in (None, True))
    assert held < 1.4 * np.ptp(runs.y) < free
    assert_allclose(eval(res.equation(), {"np": np, **hole}), res.predict(hole))
    assert_allclose(res.predict(runs), res.predict(runs, extrapolate=True))
