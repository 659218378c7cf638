"""What small designs can and cannot tell, and the methods that an experimenter asks for."""

import itertools
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from benchmarks.problems import designs
from hierlasso import HierLassoWarning

pytestmark = pytest.mark.filterwarnings("ignore:The hierarchy holds")


def factorial(names):
    return pd.DataFrame(itertools.product([-1.0, 1.0], repeat=len(names)), columns=list(names))


def noise(n, size=0.1, seed=0):
    return size * np.random.default_rng(seed).normal(size=n)


def notes(res):
    return " ".join(str(res.summary()).split())


def pairs(res, **options):
    return {frozenset(pair) for pair in res.aliases(**options)[["term", "alias"]].to_numpy()}


@pytest.mark.parametrize("seed", range(3))
def test_folds_cannot_judge_a_saturated_design(seed):
    data = designs.table(designs.plackett_burman()).eval("y = 3 * (a + c - f + j)")
    data["y"] += noise(12, 0.2)
    with pytest.warns(HierLassoWarning, match="saturated.*select='aicc'"):
        hierlasso.fit("y ~ .", data, seed=seed)
    cured = hierlasso.fit("y ~ .", data, seed=seed, select="aicc").unpenalized()
    assert_allclose(cured.params[[*"acfj"]], [3, 3, -3, 3], atol=0.15)


def test_centre_runs_cannot_tell_which_factor_curves():
    data = pd.concat([factorial("ABC"), 0 * factorial("ABC")[:4]], ignore_index=True)
    data["y"] = data.eval("A + 2*B + 1.5*C - 3*C**2") + noise(12)
    res = hierlasso.fit("y ~ poly(A, B, C, degree=2)", data, select="aicc", w=100)
    assert set().union(*pairs(res)) == {"A^2", "B^2", "C^2"}
    (chain,) = re.findall(r"Aliases: (.*?)\. ", notes(res))
    assert sorted(chain.split(" = ")) == ["A^2", "B^2", "C^2"]
    for ask in (res.sensitivity, lambda: res.optimize("max"), lambda: res.plot_effect("A")):
        with pytest.warns(HierLassoWarning, match="which of some aliased terms"):
            ask()
    with pytest.warns(HierLassoWarning, match="predictions depend"):
        res.predict({"A": [1], "B": [0], "C": [0]})
    assert len(res.predict(data)) == 12


@pytest.mark.parametrize("rows", [False, True])
def test_a_half_fraction_names_its_aliases(rows, tmp_path):
    data = pd.concat([factorial("ABC")] * 2, ignore_index=True).eval("D = A * B * C")
    data["y"] = data.eval("2 * (A + B + C + D) + 1.5 * C * D") + noise(16)
    hierlasso.fit("y ~ .^2", data, select="bic").save(tmp_path / "model", rows)
    res = hierlasso.load(tmp_path / "model")
    assert {"A:B", "C:D"} in pairs(res) and "A:B = C:D" in notes(res)
    assert_allclose(res.aliases().correlation, 1.0)


def test_a_term_is_confounded_with_blocks():
    data = factorial("ABCD")
    data["block"] = [f"day {a * b}/{c * d}" for a, b, c, d in data.to_numpy(int)]
    data["y"] = data.eval("2 * (A + B) + 1.5 * A * B") + noise(16)
    res = hierlasso.fit("y ~ A*B + C + D + C(block)", data, select="bic")
    assert any("A:B" in pair and "block" in "".join(pair) for pair in pairs(res))


def test_a_near_alias_has_its_correlation():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    data = pd.DataFrame({"a": a, "b": a + 0.3 * b, "y": a + noise(30)})
    res = hierlasso.fit("y ~ a + b", data, select="bic")
    assert res.aliases().correlation[0] == pytest.approx(data.a.corr(data.b))
    assert "Near aliases" in notes(res) and not pairs(res, threshold=0.99)
    with pytest.raises(hierlasso.ArgumentError, match="threshold"):
        res.aliases(2)


def test_a_corner_that_was_never_run_is_far():
    half = factorial("ab").eval("c = -a * b")
    data = pd.concat([half] * 4, ignore_index=True) + noise((16, 3), 0.03)
    data["y"] = data.eval("a + b + c") + noise(16, seed=1)
    res = hierlasso.fit("y ~ .^2", data, lam=0, hierarchy=None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HierLassoWarning)
        assert res.optimize("max", fixed={"a": 1, "b": 1, "c": 1}).is_far
        assert not res.optimize("max", fixed={"a": 1, "b": 1, "c": -1}).is_far


def test_a_small_design_is_told_which_interval_it_can_have():
    runs, _ = designs.experiment(designs.central_composite(2, 5, 2**0.5), np.random.default_rng(0))
    res = hierlasso.fit("y ~ poly(., degree=2)", runs, select="aicc")
    with pytest.warns(HierLassoWarning, match=r"level=0.928.*refit\(\).get_prediction"):
        res.predict_interval(runs[:1])
    assert np.isfinite(res.predict_interval(runs[:1], 0.928).to_numpy()).all()
    assert np.isfinite(res.refit().get_prediction(runs[:1]).summary_frame().to_numpy()).all()


def test_lack_of_fit_needs_real_replicates(data):
    with pytest.raises(hierlasso.DataError, match="needs replicates"):
        hierlasso.fit("y ~ a", data, lam=1).lack_of_fit()
    with pytest.raises(hierlasso.DataError, match="copies"):
        hierlasso.fit("y ~ a", data, lam=1, weights="times").lack_of_fit()


@pytest.fixture(scope="module")
def replicated():
    rng = np.random.default_rng(0)
    grid = itertools.product([2001, 2002, 2003, 2004], [0.1, 0.2, 0.9], "pqr", range(3))
    data = pd.DataFrame(grid, columns=["year", "b", "g", "run"])
    mean, n = data.eval("(year - 2002) * (0.5 + b) + 2 * b + (g == 'q')"), len(data)
    return data.assign(
        y=mean + 0.3 * rng.normal(size=n),
        hit=(mean + rng.logistic(size=n) > 1.5) * 1,
        count=rng.poisson(np.exp(mean / 2)),
        t=rng.uniform(0.5, 2, n),
        times=rng.integers(1, 4, n),
    )


KINDS = {
    "stated": ("y ~ year*b + g", {}),
    "relaxed": ("y ~ year*b + g", {"method": "relaxed", "hierarchy": "W"}),
    "automatic": ("y ~ poly(year, b, g, degree=auto)", {}),
    "whole": ("y ~ (year + b) * g", {"factors": "whole"}),
    "precisions": ("y ~ year*b + g", {"weights": "t"}),
    "frequencies": ("y ~ year*b + g", {"weights": "times"}),
    "offset": ("y ~ year*b + g + offset(log(t))", {}),
    "reserve": ("y ~ year*b + g", {"reserve": 0.3}),
    "binomial": ("hit ~ year*b + g", {"family": "binomial"}),
    "poisson": ("count ~ year*b + g", {"family": "poisson", "offset": "log(t)"}),
    "automatic poisson": ("count ~ poly(year, b, degree=auto)", {"family": "poisson"}),
}


@pytest.fixture(scope="module", params=KINDS)
def of_kind(request, replicated):
    formula, options = KINDS[request.param]
    return request.param, options, hierlasso.fit(formula, replicated, n_lambdas=12, **options)


@pytest.mark.parametrize("kept", ["in memory", "pickled", "with rows", "without rows"])
def test_each_method_meets_each_kind_of_model(replicated, of_kind, kept, tmp_path):
    kind, options, first = of_kind
    refit, path = first.refit(), tmp_path / "model"

    def stored(model):
        if "rows" in kept:
            model.save(path, rows=kept == "with rows")
            return hierlasso.load(path)
        return pickle.loads(pickle.dumps(model)) if kept == "pickled" else model

    res = stored(first)
    pd.testing.assert_frame_equal(res.aliases(), first.aliases())
    for free in (lambda: stored(first.unpenalized()), res.unpenalized):
        try:
            free = free()
        except hierlasso.DataError as error:
            assert "automatic" in kind and kept == "without rows" and "rows=True" in str(error)
            continue
        assert free.selected == first.selected and free.lam == 0 and "unpenalized" in notes(free)
        assert_allclose(free.predict(replicated), refit.predict(replicated), rtol=1e-6, atol=1e-8)
        assert free.sensitivity().total.sum() > 0.99
    if "family" in options:
        with pytest.raises(hierlasso.HierLassoError, match="least squares"):
            res.lack_of_fit()
    elif not (kept == "without rows" and "Lack of fit" not in notes(first)):
        table = res.lack_of_fit()
        assert table.sum_sq.sum() == pytest.approx(refit.ssr) and table.df.sum() == refit.df_resid
        assert table.df["pure error"] == refit.nobs - 36
    if kept == "without rows":
        with pytest.raises(hierlasso.DataError, match="rows=True"):
            res.plot_residuals()
    elif kept == "with rows":
        free = res.unpenalized()
        x, y = free.plot_residuals().axes[0].collections[0].get_offsets().T
        theirs = refit.resid_deviance if "family" in options else refit.wresid
        assert_allclose(x, free.fittedvalues)
        counts = replicated.times if kind == "frequencies" else 1
        assert_allclose(np.asarray(y) * np.sqrt(counts), theirs, atol=1e-6)
