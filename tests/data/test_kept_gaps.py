"""``missing="keep"``, against a design that is written out."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import DataError


@pytest.fixture
def gaps(data):
    data = data.assign(y=data.y + 3 * (data.index % 5 == 0))
    return data.assign(a=data.a.mask(data.index % 5 == 0), g=data.g.mask(data.index % 8 == 1))


def test_a_gap_has_its_own_level_and_slopes(gaps):
    res = hierlasso.fit("y ~ log(a)*b + g", gaps, missing="keep", lam=0, hierarchy=None)
    plain = gaps.assign(m=1.0 * gaps.a.isna(), a=gaps.a.fillna(1), g=gaps.g.fillna("none"))
    known = smf.ols("y ~ np.log(a)*b + m*b + g", plain).fit()
    assert res.nobs == 120 and {"a.isna()", "b:a.isna()", "g[T.(missing)]"} < set(res.selected)
    assert_allclose([res.predict(gaps), res.refit().predict(gaps)], [known.fittedvalues] * 2)
    assert "24 in a as" in str(res.summary())
    assert res.predict(gaps.assign(a="n/a", g=None)).notna().all()


def test_gaps_that_the_fit_never_saw_get_a_typical_value(data, gaps):
    res = hierlasso.fit("y ~ a + g", data, missing="keep", lam=1)
    filled = gaps.fillna({"a": np.sort(data.a)[59], "g": data.g.mode()[0]})
    assert_allclose(res.predict(gaps), res.predict(filled))
    assert_allclose(res.params, hierlasso.fit("y ~ a + g", data, lam=1).params)
    assert "missing" not in res.equation("text")


def test_a_row_without_a_response_is_still_dropped(gaps):
    assert hierlasso.fit("a ~ g + b", gaps, missing="keep", lam=1).nobs == 96
    with pytest.raises(DataError, match="no value in any row"):
        hierlasso.fit("y ~ a + b", gaps.assign(b=np.nan), missing="keep")
