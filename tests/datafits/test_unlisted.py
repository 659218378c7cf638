"""A model that leaves its pairs unlisted has the fit of the one that lists them all."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import hierlasso
from hierlasso import ArgumentError, FormulaError
from hierlasso.datafits import unlisted
from hierlasso.datafits.pair_bounds import PairBounds
from hierlasso.estimators import HierLassoRegressor
from hierlasso.formula import algebra


def table(k=40, n=150, seed=0):
    """Normal, skewed, rare and dated columns, a copy and a factor. x7:x9 has weak parents."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, k))
    eta = z[:, 0] - z[:, 1] + 0.8 * z[:, 0] * z[:, 1] + 1.5 * z[:, 7] * z[:, 9] + z[:, 2] * z[:, 8]
    x = pd.DataFrame(z).add_prefix("x")
    x = x.assign(
        x3=np.exp(x.x3), x4=rng.binomial(2, 0.03, n), x5=np.resize([-1, 1], n), x9=2000 + x.x9
    )
    return x.assign(x6=x.x5, g=rng.choice(list("pqr"), n)), eta, rng


def both(monkeypatch, formula, data, **options):
    options = {"n_lambdas": 8, "lambda_min_ratio": 0.25, "select": "bic"} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
        listed = hierlasso.fit(formula, data, **options)
        monkeypatch.setattr(algebra, "MOST_LISTED", 0)
        monkeypatch.setattr(unlisted, "_STRONGEST", 2)  # So that the first guess is not enough.
        return listed, hierlasso.fit(formula, data, **options)


def assert_same(listed, wide):
    assert len(wide.model) < len(listed.model) / 2
    assert wide.model.n_candidates == len(listed.model)
    assert wide.selected == listed.selected and wide.optimal
    ours, theirs = wide.path.table, listed.path.table
    np.testing.assert_allclose(ours.lam, theirs.lam, rtol=1e-9)
    np.testing.assert_allclose(ours.objective, theirs.objective, rtol=1e-7)
    np.testing.assert_allclose(ours.score, theirs.score, rtol=1e-4)
    assert (ours.optimal >= theirs.optimal).all()


@pytest.mark.parametrize(
    "options",
    [
        {"w": 1},
        {"w": 5, "penalty_factor": {"x7": 3.0, "x2": 0.5}},
        {"w": "B"},
        {"hierarchy": "H"},
        {"hierarchy": "W"},
        {"hierarchy": None},
        {"w": 4, "method": "relaxed"},
        {"w": 4, "select": "cv", "cv": 3},
        {"w": 4, "weights": np.linspace(0.1, 3, 150), "offset": np.linspace(0, 1, 150) * 1e-9},
    ],
    ids=str,
)
def test_every_hierarchy_finds_what_the_listed_model_finds(options, monkeypatch):
    data, eta, rng = table()
    assert_same(
        *both(monkeypatch, "y ~ poly(., degree=2)", data.assign(y=rng.normal(eta)), **options)
    )


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "cox"])
def test_so_does_every_family(family, monkeypatch):
    data, eta, rng = table()
    time = rng.gamma(3, np.exp(eta / 3))
    y = {"binomial": rng.logistic(eta) > 0, "poisson": rng.poisson(np.exp(eta / 3))}.get(
        family, time
    )
    data, left = data.assign(y=y), "y"
    if family == "cox":
        data, left = data.assign(event=rng.random(len(y)) < 0.8), "Surv(y, event)"
    assert_same(*both(monkeypatch, f"{left} ~ .^2", data, family=family, w=4, lambda_min_ratio=0.4))


def test_higher_terms_have_their_parents_listed(monkeypatch):
    data, eta, rng = table()
    formula = "y ~ .^2 + x11:x12:x13"
    listed, wide = both(monkeypatch, formula, data.assign(y=rng.normal(eta)), w=4)
    assert_same(listed, wide)
    assert wide.model.is_strong


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_hold_and_are_close(seed, monkeypatch):
    data, eta, rng = table(seed=seed)
    weights = rng.uniform(0.01, 5, len(data))
    listed, wide = both(monkeypatch, "y ~ .^2", data.assign(y=eta), weights=weights, n_lambdas=1)
    fitted, bounds = listed._fitted, PairBounds(wide._fitted.design, wide._fitted.rows)
    model = fitted.design.model
    (pairs,) = np.nonzero(model.factors[:, 0] >= 0)
    columns = fitted.design.columns(fitted.rows, pairs)

    def truth(direction):
        sizes = np.zeros((len(model.symbols),) * 2)
        sizes[tuple(model.factors[pairs].T)] = np.abs(columns @ direction)
        return sizes + sizes.T

    first, _ = bounds.direction(rng.normal(size=len(data)))
    found = bounds.of_pairs(each := np.arange(len(model.symbols)), each, first)
    assert (found >= truth(first)).all() and np.median(found - truth(first)) < 1e-4
    assert (bounds.sweep(first) >= truth(first).max(axis=1)).all()
    later, _ = bounds.direction(first + 0.1 * first.std() * rng.normal(size=len(data)))
    largest, _ = bounds.largest(later)
    assert (largest >= truth(later).max(axis=1)).all() and np.median(largest) < 0.7


def test_it_predicts_refits_and_is_stored(monkeypatch, tmp_path):
    data, eta, rng = table()
    data = data.assign(y=rng.normal(eta))
    listed, wide = both(monkeypatch, "y ~ poly(., degree=2)", data, w=4)
    assert f"of {len(listed.model):,}" in str(wide.summary())
    np.testing.assert_allclose(wide.refit().bse, listed.refit().bse, rtol=1e-7)
    wide.save(tmp_path / "bare")
    wide.save(tmp_path / "whole", rows=True)
    bare, whole = (hierlasso.load(tmp_path / name) for name in ("bare", "whole"))
    lam = 1.05 * wide.path.lambdas[3]
    for res in (wide, bare, whole, pickle.loads(pickle.dumps(wide))):
        np.testing.assert_allclose(res.predict(data), listed.predict(data), atol=1e-6)
        assert repr(res) == repr(listed)
        assert pickle.loads(pickle.dumps(res.model)).n_candidates == len(listed.model)
        if res is not bare:
            assert res.at(lam).optimal and res.at(lam).selected == listed.at(lam).selected
            with pytest.raises(ArgumentError, match="did not list"):
                res.at(0.4 * wide.path.lambdas[-1])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("x0 ~ .^2", {"standardize": "none"}),
        ("x0 ~ .^2", {"factors": "whole"}),
        ("x0 ~ .^2", {"missing": "keep"}),
        ("x0 ~ .^2", {"method": "orthant"}),
        ("x0 ~ .^2 - 1", {}),
        ("g ~ .^2", {"family": "multinomial"}),
    ],
)
def test_what_needs_a_list_is_refused(formula, options, monkeypatch):
    monkeypatch.setattr(algebra, "MOST_LISTED", 0)
    with pytest.raises(ArgumentError, match="a model has at most 2,000,000 terms"):
        hierlasso.fit(formula, table()[0], **options)


@pytest.mark.parametrize(
    ("k", "terms", "message"),
    [
        (30_002, ".^2", "all pairs of 30,001 variables; the limit is 30,000"),
        (2100, ".^2 - x1:x2", "the limit is 2,000,000"),
        (2100, "(.^2):x1", "the limit is 2,000,000"),
    ],
)
def test_the_limits(k, terms, message):
    with pytest.raises(FormulaError, match=message):
        hierlasso.fit(f"x0 ~ {terms}", pd.DataFrame(np.zeros((3, k))).add_prefix("x"))


def test_an_estimator_has_the_listed_products(monkeypatch):
    data, eta, _ = table()
    monkeypatch.setattr(algebra, "MOST_LISTED", 0)
    x = data.drop(columns="g")
    model = HierLassoRegressor(degree=2, w=4, lam=30.0).fit(x, eta)
    coefficients = pd.Series(model.coef_, model.terms_)
    assert coefficients["x0:x1"] > 0.3 and len(coefficients) == len(model.results_.model)
