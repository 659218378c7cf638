"""Refits against the same models fitted by statsmodels itself."""

import pickle

import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.generalized_linear_model import GLMResultsWrapper
from statsmodels.iolib.summary2 import summary_col

import hierlasso

CUBIC = "y ~ poly(a, b, c, degree=3)"
STATISTICS = "params bse pvalues rsquared rsquared_adj fvalue llf aic bic nobs df_resid resid"


def spelled_out(response, terms):
    products = (term.replace(":", "*").replace("^", "**") for term in terms)
    return f"{response} ~ " + " + ".join(f"I({product})" for product in products)


@pytest.mark.parametrize("from_moments", [False, True])
def test_a_strong_refit_is_ols(data, monkeypatch, from_moments):
    monkeypatch.setattr("hierlasso.fitted.working_refit.MOST_ENTRIES", 0 if from_moments else 1e7)
    data = data.assign(c=data.c / 100)
    res = hierlasso.fit(CUBIC, data, lam=2.0)
    refit, peer = res.refit(), smf.ols(spelled_out("y", res.selected), data).fit()
    assert isinstance(refit, sm.regression.linear_model.RegressionResultsWrapper)
    assert list(refit.params.index) == ["Intercept", *res.selected]
    assert 5 < len(res.selected) < 19
    for name in STATISTICS.split():
        assert_allclose(getattr(refit, name), getattr(peer, name), rtol=1e-6, err_msg=name)
    new = data[["c", "b", "a"]][::9] * 1.05
    pd.testing.assert_series_equal(refit.predict(new), peer.predict(new))
    ours, theirs = (fit.get_prediction(new).summary_frame() for fit in (refit, peer))
    pd.testing.assert_frame_equal(ours, theirs.set_axis(new.index))


def test_a_refit_from_moments_refuses_what_needs_rows(data, monkeypatch):
    monkeypatch.setattr("hierlasso.fitted.working_refit.MOST_ENTRIES", 0)
    refit = pickle.loads(pickle.dumps(hierlasso.fit(CUBIC, data[::-1]).refit()))
    assert list(refit.resid.index) == list(data.index[::-1])
    assert "Durbin" not in refit.summary().as_text()
    for ask in (refit.get_robustcov_results, refit.get_influence, lambda: refit.HC0_se):
        with pytest.raises(hierlasso.HierLassoError, match="computed from moments"):
            ask()


def test_the_tools_of_statsmodels_accept_a_refit(data):
    res = hierlasso.fit("y ~ a*b + c", data, lam=[80, 0.01], select="bic")
    small, big = res.refits
    formulas = spelled_out("y", small.params.index[1:]), "y ~ a + b + c + a:b"
    peers = [smf.ols(formula, data).fit() for formula in formulas]
    assert_allclose(sm.stats.anova_lm(small, big), sm.stats.anova_lm(*peers))
    assert_allclose(big.t_test("a = b").pvalue, peers[1].t_test("a = b").pvalue)
    assert_allclose(big.HC3_se, peers[1].HC3_se)
    assert_allclose(*(fit.get_influence().cooks_distance[0] for fit in (big, peers[1])))
    robust = [fit.get_robustcov_results("HC1") for fit in (big, peers[1])]
    assert_allclose(*(fit.get_prediction(data[:4]).se_mean for fit in robust))
    assert "a:b" in summary_col([small, big]).as_text()


def test_refits_follow_the_path(data):
    res = hierlasso.fit(CUBIC, data, n_lambdas=6)
    assert [refit.df_model for refit in res.refits] == list(res.path.table["size"])
    assert res.refits[-1] is res.refits[5]


def test_a_refit_that_is_not_strong_stays_centred(data):
    centred = data[["a", "b"]] - data[["a", "b"]].mean()
    centred["y"] = centred.a + 10 * centred.a * centred.b + data.y / 100
    table = data.assign(y=centred.y)
    refit = hierlasso.fit("y ~ a*b", table, hierarchy=None, lam=9.0).refit()
    peer = smf.ols("y ~ a + a:b", centred).fit()
    assert list(refit.params.index) == ["Intercept", "center(a)", "center(a):center(b)"]
    assert_allclose([refit.params, refit.bse], [peer.params, peer.bse])
    assert_allclose(refit.predict(table[:3]), peer.fittedvalues[:3])


@pytest.mark.parametrize(("family", "response"), [("binomial", "hit"), ("poisson", "count")])
def test_a_likelihood_refit_is_a_glm(data, family, response):
    res = hierlasso.fit(
        f"{response} ~ poly(a, b, 2)", data, family=family, offset="exposure", lam=2
    )
    formula, distribution = (
        spelled_out(response, res.selected),
        getattr(sm.families, family.title()),
    )
    peer = smf.glm(formula, data, family=distribution(), offset=data.exposure).fit(tol=1e-12)
    refit, new = res.refit(), data[:5]
    assert isinstance(refit, GLMResultsWrapper)
    for name in "params bse llf aic deviance null_deviance fittedvalues resid_pearson".split():
        assert_allclose(getattr(refit, name), getattr(peer, name), rtol=1e-6, err_msg=name)
    assert_allclose(refit.predict(new), peer.predict(new, offset=new.exposure))
    theirs = peer.get_prediction(new, offset=new.exposure.to_numpy()).summary_frame()
    assert_allclose(refit.get_prediction(new).summary_frame(), theirs, rtol=1e-6)


def test_a_refit_predicts_nan_for_missing_rows(data):
    refit = hierlasso.fit("y ~ a*b", data).refit()
    assert refit.predict(data[:2].assign(a=[None, 1])).isna().tolist() == [True, False]


def test_the_summary_says_what_the_p_values_ignore(data):
    assert "ignore that selection" in " ".join(
        hierlasso.fit(CUBIC, data).refit().summary().as_text().split()
    )


def test_a_refit_that_is_not_identified_says_so(data):
    res = hierlasso.fit("y ~ a*b + twin*b", data.assign(twin=data.a), hierarchy="H", lam=1.0)
    short = hierlasso.fit(CUBIC, data[:8], lam=0.001)
    assert short.df_model > 7
    for summary in (short.summary(), short.refit().summary()):
        assert "not identified" in summary.as_text()
    assert_allclose(res.refit().fittedvalues, smf.ols("y ~ a*b", data).fit().fittedvalues)
