"""Weights, offsets, penalty factors, and fits at the edges of what is possible."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hierlasso
from tests import oracles

FAMILIES = [("gaussian", "y"), ("binomial", "hit"), ("poisson", "count")]


@pytest.mark.parametrize(("family", "response"), FAMILIES)
@pytest.mark.parametrize("select", ["cv", "bic", "aicc"])
def test_whole_weights_equal_repeated_rows(data, family, response, select):
    data = data.assign(fold=np.arange(120) % 4, times=data.times - 1)
    formula = f"{response} ~ poly(a, b, degree=2) + g"
    options = {"family": family, "select": select, "cv": "fold", "n_lambdas": 15}
    weighted = hierlasso.fit(formula, data, weights="times", **options)
    repeated = hierlasso.fit(formula, data.loc[data.index.repeat(data.times)], **options)
    pd.testing.assert_frame_equal(weighted.path.table, repeated.path.table, rtol=1e-6)
    assert_allclose(weighted.params, repeated.params, rtol=1e-6)
    assert_allclose(weighted.refit().bse, repeated.refit().bse, rtol=1e-6)
    assert_allclose(weighted.refit().llf, repeated.refit().llf)


def test_other_weights_are_those_of_weighted_least_squares(data):
    res = hierlasso.fit("y ~ a*b", data, weights=data.exposure.to_numpy(), hierarchy=None, lam=0)
    peer = smf.wls("y ~ a*b", data, weights=data.exposure).fit()
    assert_allclose(res.params, peer.params)
    assert_allclose(res.rsquared, peer.rsquared)
    for name in ("params", "bse", "rsquared", "llf", "fvalue"):
        assert_allclose(getattr(res.refit(), name), getattr(peer, name))


def test_a_negative_weight_is_refused(data):
    with pytest.raises(hierlasso.DataError, match="not be negative, but row 0 has -1"):
        hierlasso.fit("y ~ a", data, weights=np.arange(-1, 119))


def test_a_gaussian_offset_is_taken_from_the_response(data):
    res = hierlasso.fit("y ~ a*b", data, offset="exposure")
    plain = hierlasso.fit("I(y - exposure) ~ a*b", data)
    assert_allclose(res.params, plain.params)
    assert_allclose(res.predict(data), plain.predict(data) + data.exposure)
    assert_allclose(res.refit().predict(data), plain.refit().predict(data) + data.exposure)


def test_every_form_of_offset_agrees(data):
    options, values = {"family": "poisson", "lam": 2.0}, np.log(data.exposure)
    spelled = hierlasso.fit("count ~ a*b", data, offset="log(exposure)", **options)
    given = hierlasso.fit("count ~ a*b", data, offset=values.to_numpy(), **options)
    assert_allclose(given.predict(data, offset=values), spelled.predict(data))
    assert_allclose(spelled.predict(data, offset=0) * data.exposure, spelled.predict(data))
    with pytest.raises(hierlasso.ArgumentError, match="pass offset= here too"):
        given.predict(data)


@pytest.mark.parametrize("hierarchy", ["S", "H", "W"])
def test_penalty_factors_against_brute_force(data, hierarchy):
    factors = {"b": 3.0, "c:a": 0, "a:b": 0.2}
    res = hierlasso.fit("y ~ a*b + a*c", data, hierarchy=hierarchy, penalty_factor=factors, lam=25)
    X, A = oracles.working_columns(data, res.model), hierlasso.constraints(res.model, hierarchy)
    penalty = 25 * np.array([1, 3, 1, 0.2, 0])
    best = oracles.exact_minimum(X, data.y - data.y.mean(), A.to_numpy(), penalty)
    assert_allclose(res.objective, best, rtol=1e-9)


def test_an_unpenalised_term_is_in_every_model(data):
    res = hierlasso.fit("y ~ a*b + c", data, penalty_factor={"c": 0})
    assert (res.path.std_params["c"] != 0).all()
    assert res.at(res.path.lambdas[0]).selected == ["c"]
    assert len(res.at(res.path.lambdas[1]).selected) > 1


def test_one_variable_is_soft_thresholding(toy):
    z = (toy.x1 - toy.x1.mean()) / toy.x1.std(ddof=0)
    assert_allclose(hierlasso.fit("y ~ x1", toy, lam=1).std_params, (z @ toy.y - 1) / 7)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a*b", {"lam": 1e9}),
        ("y ~ 1", {}),
        ("y ~ 1", {"method": "neighbors"}),
        ("y ~ same", {}),
        ("same ~ a*b", {}),
        ("same ~ a*b", {"select": "bic"}),
        ("same ~ a*b", {"family": "poisson"}),
        ("hit ~ 1", {"family": "binomial"}),
        ("hit ~ a*b", {"lam": 1e9, "family": "binomial"}),
    ],
    ids=str,
)
def test_the_model_without_terms(data, formula, options):
    data = data.assign(same=0.3)
    res, mean = hierlasso.fit(formula, data, **options), data[formula.split()[0]].mean()
    assert (res.selected, res.df_model, res.optimal) == ([], 0, True)
    assert_allclose(res.predict(data), mean)
    assert_allclose(res.refit().predict(data), mean)
    assert "Intercept" in res.summary().as_text()
    assert "Intercept" in res.refit().summary().as_text()
    assert list(res.path.params.columns) == ["Intercept"]


@pytest.mark.parametrize("method", ["exact", "relaxed"])
def test_more_terms_than_rows(data, method):
    first, second = (hierlasso.fit("y ~ poly(a, b, c, 3)", data[:12], method=method) for _ in "12")
    assert first.path.table.optimal.all()
    assert first.path.params.equals(second.path.params)
    assert first.at(0).rsquared > 1 - 1e-9


def test_a_duplicate_column_changes_no_prediction(data):
    res = hierlasso.fit("y ~ a + twin + b", data.assign(twin=2 * data.a), lam=3.0)
    assert_allclose(res.fittedvalues, hierlasso.fit("y ~ a + b", data, lam=3.0).fittedvalues)
