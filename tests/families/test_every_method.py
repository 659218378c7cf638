"""Each further family, and kept gaps, meet each method: it is right, or a clear refusal."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import HierLassoError
from tests.conftest import response_table

DATA, NEW = response_table(200, 3), response_table(400, 4)
GAPS = DATA.assign(a=DATA.a.mask(DATA.index % 7 == 0), g=DATA.g.mask(DATA.index % 9 == 0))
STATED, AUTO = " ~ a*b + g", " ~ poly(a, b, g, degree=auto)"
KINDS = {
    "gamma": ("cost" + STATED, {"weights": "exposure", "factors": "whole"}),
    "tweedie": ("claims" + STATED, {"weights": "times", "select": "aicc"}),
    "negativebinomial": ("visits" + STATED, {"offset": "c / 900", "score": "refit"}),
    "cox": ("Surv(start, stop, event)" + STATED + " + strata(times)", {"factors": "whole"}),
    "multinomial": ("kind" + STATED, {"weights": "times"}),
    "gaussian with gaps": ("y" + STATED, {"missing": "keep"}),
    "gamma automatic": ("cost" + AUTO, {}),
    "tweedie automatic": ("claims" + AUTO, {}),
    "negativebinomial automatic": ("visits" + AUTO, {}),
    "cox automatic": ("Surv(stop, event)" + AUTO, {}),
    "multinomial automatic": ("kind" + AUTO, {}),
    "poisson automatic with gaps": ("visits" + AUTO, {"missing": "keep"}),
}


@pytest.fixture(scope="module", params=KINDS)
def res(request):
    formula, options = KINDS[request.param]
    options = options | ({} if "auto" in formula else {"cv": 3, "n_lambdas": 12})
    data = GAPS if "gaps" in request.param else DATA
    return hierlasso.fit(formula, data, family=request.param.split()[0], **options)


def one_response(res):
    return res.outcome("u") if res.family.name == "multinomial" else res


def test_the_fit_is_proved_shown_and_stored(res, tmp_path):
    assert (
        res.optimal
        and res.family.name in str(res.summary(terms=True))
        and 0.03 < res.rsquared < 0.95
    )
    truth = NEW.eval("0.3*(a - 10) - 2.5*(b + 1) + (a - 10)*(b + 1)")
    assert one_response(res).predict(NEW, "linear").corr(truth) > 0.8
    assert res.sensitivity().total.idxmin() == "g" and len(res.resid) == 200
    for rows in (False, True):
        res.save(tmp_path / "model", rows)
        loaded = pickle.loads(pickle.dumps(hierlasso.load(tmp_path / "model")))
        assert_allclose(loaded.predict(GAPS), res.predict(GAPS))
        assert_allclose(loaded.path.params, res.path.params)
        assert str(loaded.summary()) == str(res.summary()) and loaded.family == res.family
        assert_allclose(
            *(one_response(r).predict_interval(NEW, kind="mean") for r in (loaded, res))
        )
        if res.family.name == "cox":
            assert_allclose(
                loaded.survival(NEW, [0, 9, 1e9]), curves := res.survival(NEW, [0, 9, 1e9])
            )
            assert (
                (curves[0] == 1).all() and (curves[9] < 1).all() and (curves[9] > curves[1e9]).all()
            )
    for draw in (res.plot_path, res.plot_hasse, res.plot_profile, res.plot_sensitivity):
        assert draw().axes[0].has_data()
    assert len(res.plot_effect("a").axes[0].lines) == res.predict(NEW).size // 400
    pyplot.close("all")


def test_the_questions(res):
    one, new = one_response(res), NEW[:6]
    ahead, behind = (one.predict(new.assign(a=new.a + h)) for h in (1e-6, -1e-6))
    assert_allclose(one.gradient(new).a, (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-8)
    names = {name: new[name] for name in new} | {"np": np}
    assert_allclose(eval(one.equation(), names), one.predict(new, "linear"), atol=1e-9)
    band = one.predict_interval(NEW, 0.9, "mean")
    assert (band.lower < band.upper).all() and (band.upper - band.lower).median() < 2 * band[
        "mean"
    ].std()
    box = {"a": (8, 12), "b": (-1.2, -0.8)}
    best = one.optimize("max", box, {"g": "q"})
    inside = NEW.query("8 <= a <= 12 and -1.2 <= b <= -0.8").assign(g="q", c=0)
    assert (
        one.predict(inside).max()
        <= best.value
        == pytest.approx(one.predict(pd.DataFrame([best.x]).assign(c=0))[0])
    )
    assert (
        one.predict(one.suggest(1, "max", bounds=box).assign(c=0))[0] > one.predict(inside).median()
    )
    assert one.propagate({"a": 10, "b": -1, "g": "p"}).mean == pytest.approx(
        one.predict({"a": [10], "b": -1, "g": "p", "c": 0})[0]
    )


def test_a_short_equation(res, tmp_path):
    res.save(tmp_path / "model")
    for whole in (res, hierlasso.load(tmp_path / "model")):
        if whole is not res and res.family.name == "cox":
            with pytest.raises(HierLassoError, match="rows=True"):
                whole.simplify()
            continue
        short = one_response(whole).simplify(6)
        assert short.predict(NEW, "linear").corr(one_response(res).predict(NEW, "linear")) > 0.93
        assert np.median(short.predict(NEW) / one_response(res).predict(NEW)) == pytest.approx(
            1, abs=0.2
        )
        assert "simplify chose" in str(short.summary())
    again = hierlasso.fit(
        short.formula, GAPS, family=short.family, lam=0, hierarchy=None, missing="keep"
    )
    assert set(short.selected) <= set(again.selected)


@pytest.mark.parametrize("res", [kind for kind in KINDS if "automatic" not in kind], indirect=True)
def test_refits_and_repeats(res, tmp_path):
    free, refit = res.unpenalized(), pickle.loads(pickle.dumps(res.refit()))
    assert free.optimal and free.rsquared >= res.rsquared
    assert_allclose(refit.params, res.refit().params)
    res.save(tmp_path / "model")
    assert_allclose(
        hierlasso.load(tmp_path / "model").unpenalized().predict(NEW), free.predict(NEW)
    )
    assert res.at(res.lam * 2.1).objective > res.objective and res.stability(2)["a"] == 1
    assert (
        np.corrcoef(np.ravel(res.cross_validate(3).predictions), np.ravel(res.predict()))[0, 1]
        > 0.8
    )
    if res.family.name == "multinomial":
        asks = [
            res.simplify,
            res.equation,
            res.propagate,
            res.suggest,
            res.plot_residuals,
            lambda: res.optimize("max"),
        ]
        for ask in (
            *asks,
            lambda: res.gradient(NEW),
            lambda: res.goal(0, 1),
            lambda: res.predict_interval(NEW),
        ):
            with pytest.raises(HierLassoError, match=r"outcome\('w'\)"):
                ask()
        return
    assert len(res.plot_residuals().axes) == 3
    pyplot.close("all")
    if res.family.name == "cox":
        with pytest.raises(HierLassoError, match="survival"):
            res.predict_interval(NEW)
        return
    y, limits = NEW[res.formula.split()[0]], res.predict_interval(NEW, 0.8)
    assert 0.7 < y.between(limits.lower, limits.upper).mean() < 0.92


@pytest.mark.parametrize(("left", "family"), [("cost", "gamma"), ("Surv(stop, event)", "cox")])
def test_tests_after_selection(left, family):
    found = hierlasso.fit(f"{left} ~ a + b", NEW, family=family, reserve=0.5, lam=1).inference()
    assert (found.pvalue < 0.01).all() and 0.015 < found.std_err["a"] < 0.06
