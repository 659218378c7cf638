import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.optimize import minimize
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from threadpoolctl import threadpool_info, threadpool_limits

import hierlasso
from hierlasso import ArgumentError, FormulaError, HierLassoWarning
from hierlasso.estimators import HierLassoClassifier, HierLassoRegressor
from hierlasso.threads import one_thread
from tests.conftest import ishigami

AUTO = "y ~ poly(., degree=auto)"
MIXED = "poly(a, b, c, g, degree=auto)"


def test_it_beats_a_gaussian_process_on_a_simulator(simulated):
    train, test = ishigami(100), ishigami(2000, seed=1)
    kernel = 1.0 * RBF([1.0] * 3) + WhiteKernel(1e-6, "fixed")
    peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(train.drop(columns="y"), train.y)
    theirs = np.mean((peer.predict(test.drop(columns="y")) - test.y) ** 2)
    assert np.mean((simulated.predict(test) - test.y) ** 2) < 0.1 * theirs
    assert simulated.optimal and simulated.path.table.strong.all()


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_other_families_beat_boosting(family):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.uniform(-1, 1, (2700, 3)), columns=list("abc"))
    eta = np.sin(3 * x.a) + 1.5 * x.a * x.b
    mean = special.expit(eta) if family == "binomial" else np.exp(eta)
    y = (rng.binomial(1, mean) if family == "binomial" else rng.poisson(mean))[:700]
    if family == "binomial":
        trees = HistGradientBoostingClassifier(max_depth=2).fit(x[:700], y).predict_proba(x)[:, 1]
    else:
        trees = HistGradientBoostingRegressor("poisson", max_depth=2).fit(x[:700], y).predict(x)
    res = hierlasso.fit(AUTO, x[:700].assign(y=y), family=family)
    assert np.mean((res.predict(x) - mean) ** 2) < 0.5 * np.mean((trees - mean) ** 2)
    assert res.optimal


def test_pure_noise_gives_nearly_a_constant():
    spreads = []
    for seed in range(10):
        table = pd.DataFrame(
            np.random.default_rng(seed).normal(size=(40, 9)), columns=[*"abcdefghy"]
        )
        spreads.append(hierlasso.fit(AUTO, table).fittedvalues.var())
    assert np.mean(spreads) < 0.05


@pytest.mark.parametrize(
    ("response", "family"), [("y", "gaussian"), ("hit", "binomial"), ("count", "poisson")]
)
def test_units_order_and_names_do_not_matter(data, response, family):
    res = hierlasso.fit(f"{response} ~ {MIXED}", data, family=family)
    other = data.assign(
        z=2020 + data.a / 1000, b=-1e6 * data.b, g=data.g.map({"p": "w", "q": "u", "r": "v"})
    )
    again = hierlasso.fit(f"{response} ~ poly(g, c, z, b, degree='auto')", other, family=family)
    assert_allclose(again.fittedvalues, res.fittedvalues, atol=1e-5)


def test_the_responses_units_do_not_matter(data):
    res = hierlasso.fit(f"y ~ {MIXED}", data)
    again = hierlasso.fit(f"I(1e6 - 1000 * y) ~ {MIXED}", data)
    assert_allclose((1e6 - again.fittedvalues) / 1000, res.fittedvalues, atol=1e-6)


def test_weights_offsets_and_gaps(data):
    formula = f"y ~ {MIXED}"
    weighted = hierlasso.fit(formula, data, weights="times")
    repeated = hierlasso.fit(formula, data.loc[data.index.repeat(data.times)])
    assert_allclose(weighted.predict(data), repeated.predict(data), atol=0.02)
    precise, scaled = (hierlasso.fit(formula, data, weights=k * data.exposure) for k in (1, 1e4))
    assert_allclose(precise.fittedvalues, scaled.fittedvalues, atol=1e-6)
    plain = hierlasso.fit(formula, data[1:])
    gappy = data.assign(y=data.y + data.times, a=data.a.mask(data.index == 0))
    shifted = hierlasso.fit(formula, gappy, offset="times")
    assert_allclose(shifted.fittedvalues - data.times[1:], plain.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_order_limits_the_variables_in_a_term(order):
    table = ishigami(150).eval("y = y + x1 * x2 * x3")
    res = hierlasso.fit(f"y ~ poly(., degree=auto, order={order})", table)
    assert (res.model.exponents > 0).sum(axis=1).max() == order


def test_transformed_variables_and_stated_terms(data):
    res = hierlasso.fit("y ~ poly(log(a), b, degree=auto) + g + g:b", data)
    assert {"T1(log(a)):T1(b)", "g[q]", "T1(b):g[q]"} <= set(res.selected)
    assert "T1(log(a)):g[q]" not in res.model.terms
    assert np.std(res.resid) < 0.55


@pytest.mark.parametrize("formula", [f"y ~ {MIXED}", "y ~ poly(log(a), b, degree=auto) + c^2 + g"])
def test_every_form_of_the_model_predicts_alike(data, formula, tmp_path):
    res = hierlasso.fit(formula, data)
    new = data.assign(a=data.a * 1.3, b=data.b[::-1].to_numpy())
    assert_allclose(eval(res.equation(), {"np": np, **new}), res.predict(new), atol=1e-9)
    res.save(tmp_path / "model")
    loaded = hierlasso.load(tmp_path / "model")
    assert loaded.predict(new).equals(res.predict(new))
    assert str(loaded.summary()) == str(res.summary())
    assert_allclose(res.refit().predict(data), res.refit().fittedvalues, atol=1e-8)
    assert res.refit().ssr < np.sum(res.resid**2)


def test_far_rows_are_held(simulated):
    near, far = (pd.DataFrame({"x1": [0.5], "x2": [x], "x3": [1.0]}) for x in (6.0, 1e6))
    with pytest.warns(HierLassoWarning, match="'x2' is 1e.06 in row 0, outside .* held flat"):
        held = simulated.predict(far)
    assert simulated.predict(near).equals(held)
    assert abs(held[0]) < 20 < abs(simulated.predict(far, extrapolate=True)[0])
    edge = far.assign(x2=ishigami(100).x2.max())
    assert_allclose(simulated.predict(far, extrapolate=False), simulated.predict(edge))


def test_stated_terms_warn_of_far_rows(data):
    res, far = hierlasso.fit("y ~ poly(a, 2)", data, lam=0.1), pd.DataFrame({"a": [10, 90]})
    with pytest.warns(HierLassoWarning, match="'a' is 90 in row 1, far outside"):
        assert res.predict(far).equals(res.predict(far, extrapolate=True))
    assert res.predict(far, extrapolate=False)[1] == pytest.approx(
        res.fittedvalues[data.a.idxmax()]
    )


def test_the_summary_fits_a_screen_and_claims_no_test_error(simulated, data):
    text = str(simulated.summary())
    assert len(text.splitlines()) <= 45 and max(map(len, text.splitlines())) <= 80
    assert "T1(x1)" in str(simulated.summary(terms=True)) and "T1(" not in text
    assert (
        text.splitlines()[2] == "What matters for y, most first: x1, x2, x3."
        and "simplify()" in text
    )
    assert all(word in text for word in ("x1:x3", "marginal likelihood", "(relaxed)"))
    assert "Optimistic CV MSE" in str(hierlasso.fit(f"y ~ {MIXED}", data, select="cv").summary())


def test_the_path_and_the_constraints_apply(data):
    formula = "y ~ poly(a, b, c, degree=auto)"
    res, small = hierlasso.fit(formula, data), hierlasso.fit(formula, data, select="bic")
    assert (
        res.lam == 1 and small.df_model < res.df_model / 2 and small.rsquared > 0.8 * res.rsquared
    )
    exact = hierlasso.fit(formula, data, method="exact", hierarchy="H")
    slack = hierlasso.constraints(exact.model, "H") @ exact.std_params.abs()
    assert slack.min() > -1e-12 and exact.objective > res.objective
    assert hierlasso.fit(formula, data, hierarchy=None).objective < res.objective


def test_the_objective_is_the_least_of_the_convex_problem(data):
    res = hierlasso.fit("y ~ poly(a, b, degree=auto)", data, hierarchy=None)
    penalty, p = res._fitted.problem.penalty, len(res.model)
    X, y = res._fitted.design.columns(res._fitted.rows, np.arange(p)).T, data.y - data.y.mean()
    scale = np.tile(1 / np.sqrt(penalty.ridge + (X**2).sum(axis=0)), 2)

    def criterion(parts):
        theta = np.subtract(*(parts * scale).reshape(2, p))
        slope, price = (
            X.T @ (X @ theta - y) + penalty.ridge * theta,
            np.tile(penalty.factors, 2),
        )
        value = 0.5 * np.sum((X @ theta - y) ** 2) + 0.5 * penalty.ridge @ theta**2
        return value + price @ (parts * scale), (np.r_[slope, -slope] + price) * scale

    found = minimize(criterion, np.zeros(2 * p), jac=True, bounds=[(0, None)] * 2 * p, tol=1e-14)
    assert res.objective == pytest.approx(found.fun, rel=1e-8)


def test_more_rows_help_and_dask_agrees():
    test, errors = ishigami(2000, seed=1), []
    for n in (700, 7000):
        table = ishigami(n).assign(y=lambda t: t.y + np.random.default_rng(1).normal(size=len(t)))
        res = hierlasso.fit(AUTO, table)
        errors.append(np.mean((res.predict(test) - test.y) ** 2))
    assert errors[1] < errors[0] / 4
    apart = hierlasso.fit(AUTO, dd.from_pandas(table, npartitions=3))
    assert_allclose(apart.predict(test), res.predict(test), atol=1e-5)


@pytest.mark.parametrize(
    "table",
    [
        {"x": [1, 2], "y": [1, 3]},
        {"x": [1, 1, 1], "y": [1, 3, 2]},
        {"x": [1, 2, 3, 4], "y": [5, 5, 5, 5]},
        {"g": list("aabbcc"), "y": [1, 2, 4, 5, 9, 8]},
        {"x": [1, 2, 3, 4, 5, 1e9], "z": [1, 2, 3, 4, 5, 1e9], "y": [1, 2, 3, 4, 5, 6]},
    ],
)
def test_tiny_and_degenerate_tables(table):
    res = hierlasso.fit(AUTO, table)
    assert np.sum(res.resid**2) <= np.var(table["y"]) * len(table["y"]) + 1e-9
    assert "Largest terms" in str(res.summary(terms=True))


def test_the_estimators(data):
    X = data[["a", "b", "g"]]
    regressor = HierLassoRegressor("auto").fit(X, data.y)
    assert_allclose(regressor.predict(X), hierlasso.fit(AUTO, X.assign(y=data.y)).fittedvalues)
    assert len(regressor.coef_) == len(regressor.terms_)
    assert HierLassoClassifier("auto").fit(X, data.hit).score(X, data.hit) > 0.7


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ 0 + poly(a, degree=auto)", "intercept"),
        ("y ~ b * poly(a, degree=auto)", "multiplied"),
        ("y ~ poly(a, degree=auto) + poly(b, degree=auto)", "at most one"),
        ("y ~ poly(a, b, degree=auto, order=0)", "order"),
        ("y ~ poly(a, b, degree=auto) - a:b", "order="),
    ],
)
def test_errors(data, formula, message):
    with pytest.raises(FormulaError, match=message):
        hierlasso.fit(formula, data)


def test_too_many_variables_are_refused():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 501))).add_prefix("x")
    with pytest.raises(ArgumentError, match="at most 500"):
        hierlasso.fit(AUTO, table.assign(y=table.x0))


def test_a_refit_without_its_spare_levels_can_let_its_rows_go(data):
    refit = hierlasso.fit(f"y ~ {MIXED}", data).refit()
    before = refit.predict(data)
    refit.remove_data()
    assert_allclose(refit.predict(data), before)


def test_the_limit_on_threads_is_lifted_by_the_last_to_leave():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        with one_thread:
            with one_thread:
                assert threads() == {1}
            assert threads() == {1}
        assert threads() == {2}
