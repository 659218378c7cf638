"""Every way of holding the data gives the same fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso

CONSTRAINTS = [("S", "B"), ("S", 1), ("H", None), ("W", 1), ("W", "A"), (None, None)]


def planted(n, k, seed=0):
    """Interactions whose parents have no effect of their own, so that screening is tested."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, k)) + rng.normal(size=k)).add_prefix("x")
    z = table - table.mean()
    return table.assign(y=z.x0 + z.x0 * z.x1 - 2 * z.x2 * z.x3 + z.x4**2 + rng.normal(size=n))


def assert_same_path(one, other):
    assert one.path.table.optimal.all()
    pd.testing.assert_frame_equal(one.path.table, other.path.table, rtol=1e-6, atol=1e-8)
    pd.testing.assert_frame_equal(one.path.params, other.path.params, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("method", ["exact", "relaxed"])
@pytest.mark.parametrize(("hierarchy", "w"), CONSTRAINTS)
@pytest.mark.parametrize(("k", "degree"), [(40, 2), (10, 3)])
@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_a_working_set_equals_the_dense_datafit(monkeypatch, k, degree, hierarchy, w, method):
    table, formula = planted(150, k), f"y ~ poly(., degree={degree})"
    options = {"hierarchy": hierarchy, "w": w, "method": method, "select": "bic"}
    options |= {"n_lambdas": 12, "lambda_min_ratio": 0.08}
    dense = hierlasso.fit(formula, table, **options)
    monkeypatch.setattr("hierlasso.datafits.opening.MOST_TERMS_BY_MOMENTS", 0)
    assert_same_path(hierlasso.fit(formula, table, **options), dense)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "exposure", "offset": "times", "penalty_factor": {"c": 0, "a:b": 3}},
        {"standardize": "variables", "score": "refit", "hierarchy": "W"},
    ],
)
def test_a_working_set_with_folds_factors_and_weights(data, monkeypatch, options):
    options = {"cv": 3, "n_lambdas": 10, "lambda_min_ratio": 0.01} | options
    dense = hierlasso.fit("y ~ poly(a, b, c, g, degree=3)", data, **options)
    monkeypatch.setattr("hierlasso.datafits.opening.MOST_TERMS_BY_MOMENTS", 0)
    wide = hierlasso.fit("y ~ poly(a, b, c, g, degree=3)", data, **options)
    assert_same_path(wide, dense)
    assert_allclose(wide.at(7.0).params, dense.at(7.0).params, rtol=1e-6)


@pytest.mark.parametrize("hierarchy", ["S", "H", "W"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_working_set_for_a_likelihood(monkeypatch, family, hierarchy):
    table = planted(200, 10)
    table["y"] = table.y > 1 if family == "binomial" else np.exp(table.y / 5).round()
    options = {"family": family, "hierarchy": hierarchy, "select": "bic", "n_lambdas": 8}
    dense = hierlasso.fit("y ~ poly(., 2)", table, lambda_min_ratio=0.05, **options)
    monkeypatch.setattr("hierlasso.datafits.by_rows.MOST_TERMS", 0)
    assert_same_path(
        hierlasso.fit("y ~ poly(., 2)", table, lambda_min_ratio=0.05, **options), dense
    )


@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_a_really_wide_model():
    table = planted(400, 300)
    res = hierlasso.fit("y ~ poly(., 2)", table, w=1, lambda_min_ratio=0.2, select="bic")
    assert len(res.params) == 1 + 45_450
    assert res.path.table.optimal.all()
    assert {"x0:x1", "x2:x3", "x4^2"} <= set(res.selected)
    assert res.df_model < 30
    assert "of 45,450" in res.summary().as_text()
    assert (table.y - res.refit().predict(table)).std() < 1.1


def test_the_working_set_has_a_limit(monkeypatch):
    monkeypatch.setattr("hierlasso.datafits.working_set.MAX_WORKING_TERMS", 50)
    with pytest.raises(hierlasso.ArgumentError, match="Raise lambda_min_ratio"):
        hierlasso.fit("y ~ poly(., 2)", planted(100, 60), select="bic")


def test_blocks_and_a_second_pass_over_tall_data_change_nothing(monkeypatch):
    table = planted(5000, 5).eval("x0 = x0 + 1e6")
    whole = hierlasso.fit("y ~ poly(., 2)", table, n_lambdas=10)
    monkeypatch.setattr("hierlasso.data.rows._BLOCK_ENTRIES", 1)
    monkeypatch.setattr("hierlasso.datafits.by_moments._KEPT_ENTRIES", 0)
    assert_same_path(hierlasso.fit("y ~ poly(., 2)", table, n_lambdas=10), whole)
