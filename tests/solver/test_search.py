"""Proofs at a real size, and what happens when the search is stopped."""

import _thread
import itertools
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso.datasets import OLIVE_CUBIC
from tests import oracles


def noise(n, k):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, k + 1))).add_prefix("x")


@pytest.mark.parametrize(("hierarchy", "w"), [("S", "B"), ("S", 1), ("H", None), ("W", "A")])
def test_the_olive_cubic_is_proved_at_every_lambda(olive, hierarchy, w):
    options = {"hierarchy": hierarchy, "w": w, "lambda_min_ratio": 1e-3, "select": "bic"}
    res = hierlasso.fit(OLIVE_CUBIC, olive, **options)
    table = res.path.table
    assert len(res.model) == 108
    assert table.optimal.all()
    assert table["weak" if hierarchy == "W" else "strong"].all()

    X, y = oracles.working_columns(olive, res.model), olive.apulia - olive.apulia.mean()
    A = oracles.constraint_rows(res.model.exponents, hierarchy, w)
    for lam in table.lam[[45, 59]]:
        found = res.at(lam)
        signs = np.where(found.std_params < 0, -1, 1)
        assert_allclose(found.objective, oracles.orthant_minimum(X * signs, y, A, lam), rtol=1e-8)
        assert found.objective > oracles.relaxed_minimum(X, y, A, lam)


@pytest.mark.parametrize(("hierarchy", "w"), [("S", 1), ("H", None), ("W", "A")])
def test_a_deep_tree_against_all_orthants(hierarchy, w):
    data = noise(14, 4).assign(y=lambda d: d.x0 * d.x1 - d.x2 * d.x3 + d.x0 * d.x3 + d.x4 / 3)
    res = hierlasso.fit("y ~ (x0 + x1 + x2 + x3)^2", data, hierarchy=hierarchy, w=w, lam=0.3)
    X, A = oracles.working_columns(data, res.model), hierlasso.constraints(res.model, hierarchy, w)
    best = oracles.exact_minimum(X, data.y - data.y.mean(), A.to_numpy(), 0.3)
    assert_allclose([res.objective, res.lower_bound], best, rtol=1e-8)


def test_an_aliased_design_is_proved():
    data = pd.DataFrame(itertools.product([-1, 1], repeat=4), columns=list("abcd"))
    data = data.eval("e = a*b*c\nf = b*c*d\ny = 2*a + b + 2*a*b")
    data["y"] += np.random.default_rng(0).normal(0, 0.3, 16)
    for hierarchy in "SHW":
        res = hierlasso.fit("y ~ .^2", data, hierarchy=hierarchy, select="bic")
        assert res.path.table.optimal.all()
        assert {"a", "b", "a:b"} <= set(res.at(3.0).selected)


def test_a_stopped_proof_is_feasible_and_shows_its_gap():
    options = {"hierarchy": "H", "lam": 0.5, "max_nodes": 3}
    with pytest.warns(hierlasso.HierLassoWarning, match="not proved optimal.*max_nodes"):
        res = hierlasso.fit("x0 ~ poly(., degree=2)", noise(40, 9), **options)
    gap = 1 - res.lower_bound / res.objective
    assert not res.optimal
    assert gap > 1e-3
    assert_allclose(res.path.table.gap, gap)
    assert f"not proved, gap {100 * gap:.2g}%" in res.summary().as_text()
    assert (hierlasso.constraints(res.model, "H") @ res.std_params.abs() >= 0).all()


def test_the_automatic_budget_gives_the_same_result_every_time(monkeypatch):
    monkeypatch.setattr("hierlasso.selection.paths.PATH_WORK", 2e8)
    first, second = (
        hierlasso.fit("x0 ~ poly(., degree=2)", noise(60, 14), w=1, select="aicc").path
        for _ in range(2)
    )
    assert not first.table.optimal.all()
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)


def test_ctrl_c_stops_a_search_that_would_not_end(toy):
    hierlasso.fit("y ~ x1*x2", toy, lam=1.0)  # Compiling cannot be interrupted.
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    before = set(threading.enumerate())
    threading.Timer(0.7, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        hierlasso.fit("x0 ~ poly(., 2)", noise(200, 40), w=1, lam=0.1, max_nodes=10**15)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
