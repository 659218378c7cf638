import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import HierLassoWarning
from hierlasso.selection import continuation, paths

QUADRATIC = "y ~ poly(., degree=2)"


def table(n, k, family="gaussian"):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, k))).add_prefix("x")
    eta = data.eval("x0 - x1 + 0.8*x0*x1")
    draws = {"gaussian": rng.normal(eta), "poisson": rng.poisson(np.exp(eta / 3))}
    return data.assign(y=draws.get(family, rng.logistic(eta) > 0))


@pytest.mark.parametrize(
    ("n", "k", "family"),
    [(600, 22, "gaussian"), (80, 56, "gaussian"), (1200, 12, "binomial"), (150, 30, "poisson")],
)
def test_a_large_fit_chooses_as_the_whole_path_does(n, k, family, monkeypatch):
    options = {"family": family, "cv": 4, "n_lambdas": 30}
    data = table(n, k, family)
    res, threaded = (hierlasso.fit(QUADRATIC, data, n_jobs=j, **options) for j in (1, 2))
    res.summary()
    assert len(res._fitted.choice.path.known) < 27 and res.params.equals(threaded.params)
    monkeypatch.setattr(paths, "_MANY_TERMS", np.inf)
    monkeypatch.setattr(paths, "_MANY_ENTRIES", np.inf)
    whole = hierlasso.fit(QUADRATIC, data, **options)
    assert res.lam == whole.lam and res.optimal
    assert_allclose(res.params, whole.params, atol=1e-6)
    ours, theirs = pickle.loads(pickle.dumps(res)).path.table, whole.path.table
    assert ours.equals(threaded.path.table) and ours.strong.all()
    proved = ours.optimal & theirs.optimal
    assert_allclose(ours.objective[proved], theirs.objective[proved], rtol=1e-6)
    assert ((ours.score - theirs.score).abs() < 0.5 * theirs.score_se).all()


def test_a_gain_that_only_a_tiny_lambda_shows_is_not_missed():
    data = table(3000, 22)
    hidden = np.random.default_rng(1).normal(size=3000)
    data = data.assign(x3=data.x2 + 0.03 * hidden, y=data.y + hidden)
    res = hierlasso.fit(QUADRATIC, data, method="relaxed", cv=3)
    assert res.rsquared > 0.75 and res.path.table.score.idxmin() == np.argmax(
        res.path.lambdas == res.lam
    )


def test_a_later_dip_is_reported(monkeypatch):
    monkeypatch.setattr(continuation.EarlyStopping, "goes_on", lambda self, so_far: so_far.done < 3)
    monkeypatch.setattr(paths, "rises", lambda scores: 9)
    res = hierlasso.fit(QUADRATIC, table(100, 22), method="relaxed", cv=3, n_lambdas=10)
    with pytest.warns(HierLassoWarning, match="falls again"):
        assert len(res.path.table) == 10
