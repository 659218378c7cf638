"""Binomial and Poisson fits against statsmodels, scikit-learn and brute force."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import special
from sklearn.linear_model import LogisticRegression

import hierlasso
from tests import oracles
from tests.strategies import problems

RESPONSES = [("binomial", "hit"), ("poisson", "count")]


@pytest.mark.filterwarnings("ignore:The formula lacks parents", "ignore:The model separates")
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize(
    ("method", "oracle"), [("exact", oracles.exact_minimum), ("relaxed", oracles.relaxed_minimum)]
)
@settings(max_examples=15)
@given(problems(["regular", "aliased"], most_terms=5))
def test_against_an_independent_convex_solver(family, method, oracle, problem):
    rng, score = np.random.default_rng(0), problem.y / problem.y.std()
    y = rng.poisson(np.exp(score.clip(-2, 2))) if family == "poisson" else score > np.median(score)
    y, weights, offset = y.astype(float), rng.uniform(0.5, 2, len(y)), rng.normal(0, 0.3, len(y))
    lambdas = np.abs(problem.X.T @ y).max() * np.array([0.3, 0.03])
    table = hierlasso.fit(
        problem.formula,
        problem.data.assign(y=y),
        hierarchy=problem.hierarchy,
        w=problem.w,
        method=method,
        family=family,
        weights=weights,
        offset=offset,
        lam=lambdas,
        select="bic",
        standardize="none",
    ).path.table
    best = [oracle(problem.X, y, problem.A, lam, family, weights, offset) for lam in lambdas]
    assert_allclose(table.objective, best, rtol=1e-7)
    assert table.optimal.all()


@pytest.mark.filterwarnings("ignore:The model separates")
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("hierarchy", ["S", "H", "W"])
@pytest.mark.parametrize("seed", range(5))
def test_wild_data_with_more_terms_than_rows_are_proved(family, hierarchy, seed):
    # Here a flip of sign lands where the likelihood has no curvature, or overflows.
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_t(3, (15, 3)), columns=list("abc")).eval("b = b + 2 * a")
    signal = (3 * (data.a * data.b + data.c)).clip(-8, 7)
    y = rng.poisson(np.exp(signal)) if family == "poisson" else rng.permutation(15) % 2
    options = {"family": family, "hierarchy": hierarchy, "lambda_min_ratio": 1e-4, "select": "bic"}
    res = hierlasso.fit("y ~ poly(., 3)", data.assign(y=y), n_lambdas=6, **options)
    assert res.path.table.optimal.all()
    for there in map(res.at, res.path.lambdas):
        loss = oracles.half_deviance(family, y, there.predict(which="linear"), np.ones(15))
        assert_allclose(there.objective, loss + there.lam * there.std_params.abs().sum(), 1e-7)


@pytest.mark.parametrize(("family", "response"), RESPONSES)
def test_no_penalty_is_the_glm_of_statsmodels(data, family, response):
    formula, offset = f"{response} ~ a*b + g", np.log(data.exposure)
    res = hierlasso.fit(formula, data, family=family, hierarchy=None, lam=0, offset=offset)
    distribution = getattr(sm.families, family.title())()
    peer = smf.glm(formula, data, family=distribution, offset=offset).fit(tol=1e-12)
    assert_allclose(res.params[peer.params.index], peer.params, rtol=1e-6)
    assert_allclose(res.objective, peer.deviance / 2, rtol=1e-10)
    assert_allclose(res.fittedvalues, peer.fittedvalues, rtol=1e-6)
    assert_allclose(res.rsquared, 1 - peer.deviance / peer.null_deviance, rtol=1e-8)


@pytest.mark.parametrize("lam", [0.5, 3.0, 10.0])
def test_no_hierarchy_is_the_logistic_lasso_of_scikit_learn(data, lam):
    res = hierlasso.fit("hit ~ (a + b + c)^2", data, family="binomial", hierarchy=None, lam=lam)
    peer = LogisticRegression(C=1 / lam, l1_ratio=1, solver="saga", tol=1e-12, max_iter=10**5)
    if (
        getattr(peer, "penalty", None) == "l2"
    ):  # Older releases ignore l1_ratio unless they are told.
        peer.set_params(penalty="elasticnet")
    peer.set_params(random_state=0).fit(oracles.working_columns(data, res.model), data.hit)
    assert_allclose(res.std_params, peer.coef_[0], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("family", "response"), RESPONSES)
def test_predict_gives_the_mean_or_the_linear_predictor(data, family, response):
    res = hierlasso.fit(f"{response} ~ a*b", data, family=family, lam=1.0)
    linear = res.params @ [np.ones(len(data)), data.a, data.b, data.a * data.b]
    assert_allclose(res.predict(data, which="linear"), linear, atol=1e-10)
    assert_allclose(res.predict(data), (special.expit if family == "binomial" else np.exp)(linear))


def test_proportions_with_trials_equal_single_trials(data):
    rounded = data.assign(a=data.a.round(), b=data.b.round(1))
    grouped = rounded.groupby(["a", "b"], as_index=False).hit.agg(["mean", "size"])
    options = {"family": "binomial", "lam": 2.0}
    res = hierlasso.fit("mean ~ a*b", grouped, weights="size", **options)
    assert_allclose(res.params, hierlasso.fit("hit ~ a*b", rounded, **options).params, rtol=1e-6)


@pytest.mark.parametrize("lam", [None, 0.0])
def test_perfect_separation_ends_with_a_warning(data, lam):
    with pytest.warns(hierlasso.HierLassoWarning, match="separates"):
        res = hierlasso.fit("hit ~ a*b", data.assign(hit=data.a > 10), family="binomial", lam=lam)
    assert ((res.fittedvalues > 0.5) == (data.a > 10)).all()
    assert "separation" in res.refit().summary().as_text()
