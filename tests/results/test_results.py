import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso

FORMULA = "y ~ poly(a, b, degree=2) * g + log(exposure)"


def test_the_path_and_the_chosen_model_agree(data):
    res = hierlasso.fit(FORMULA, data)
    path, row = res.path, res.path.table.set_index("lam").loc[res.lam]
    assert list(res.params.index) == ["Intercept", *res.model.terms]
    assert list(res.std_params.index[res.std_params != 0]) == res.selected
    assert (row["size"], row.objective, row.optimal) == (res.df_model, res.objective, True)
    assert row.n_variables == len(hierlasso.parse_model(" + ".join(res.selected)).variables)
    assert (path.std_params != 0).any().all()
    assert_allclose(path.params.loc[res.lam], res.params[path.params.columns])
    assert_allclose(path.std_params.loc[res.lam], res.std_params[path.std_params.columns])
    assert_allclose(res.resid, data.y - res.fittedvalues)
    assert_allclose(res.rsquared, 1 - np.mean(res.resid**2) / data.y.var(ddof=0))


def test_the_table_says_where_a_plain_lasso_breaks_hierarchy(data):
    path = hierlasso.fit("y ~ poly(a, b, c, degree=3)", data, hierarchy=None).path
    for row, (_, theta) in zip(path.table.itertuples(), path.std_params.iterrows(), strict=True):
        kept = hierlasso.parse_model(" + ".join(["1", *theta.index[theta != 0]]))
        assert (row.strong, row.weak) == (kept.is_strong, kept.is_weak)
    assert not path.table.strong.all()


@pytest.mark.parametrize("method", ["exact", "relaxed", "neighbors"])
@pytest.mark.parametrize("lam", [0, 0.123, 7.5, 1e6])
def test_at_solves_afresh(data, method, lam):
    res = hierlasso.fit(FORMULA, data, method=method, n_lambdas=5)
    before, direct = res.params.copy(), hierlasso.fit(FORMULA, data, method=method, lam=lam)
    assert res.at(lam).lam == lam
    assert_allclose(res.at(lam).params, direct.params, rtol=1e-7)
    assert res.params.equals(before)
    with pytest.raises(hierlasso.ArgumentError, match="one number"):
        res.at([1, 2])


def test_predict_takes_any_rows_and_columns(data):
    res = hierlasso.fit(FORMULA, data)
    new = data.drop(columns="y").iloc[::-7, ::-1]
    pd.testing.assert_series_equal(res.predict(new), res.fittedvalues[new.index])
    for one in (data.iloc[[5]], data.iloc[5], data.iloc[5].to_dict()):
        assert_allclose(res.predict(one), [res.fittedvalues[5]])
    assert res.predict(data[:0]).empty
    with pytest.raises(hierlasso.DataError, match="new data has no column 'b'"):
        res.predict(data.drop(columns="b"))


def test_a_cubic_in_calendar_years():
    year = np.arange(1990, 2021)
    y = (year - 2000.0) ** 3 / 1000 + np.sin(year)
    res = hierlasso.fit("y ~ poly(year, 3)", {"year": year, "y": y}, hierarchy=None, lam=0)
    expected = np.polynomial.Polynomial.fit(year, y, 3)(2025)
    assert_allclose(res.predict({"year": 2025}), expected, rtol=1e-11)
    assert_allclose(res.refit().predict({"year": 2025}), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {}),
        (FORMULA, {"hierarchy": "W"}),
        ("y ~ a*b - 1", {}),
        ("y ~ scale(a) * C(g, Sum) + poly(I(b + 2), 2) + sqrt(exposure)", {}),
        ("y ~ `flow rate` * b + C(times)", {}),
        ("count ~ a*b", {"family": "poisson", "offset": "log(exposure)"}),
    ],
)
def test_the_equation_is_python(data, formula, options):
    data = data.assign(**{"flow rate": data.a})
    res = hierlasso.fit(formula, data, lam=0.5, **options)
    values = eval(res.equation(), {"np": np, "data": data}, dict(data.items()))
    assert_allclose(values, res.predict(data, "linear"), atol=1e-9)


def test_a_spline_has_no_equation(data):
    with pytest.raises(hierlasso.HierLassoError, match="Use predict"):
        hierlasso.fit("y ~ bs(a, df=4)", data, lam=0.5).equation()


@pytest.mark.parametrize(("family", "response"), [("gaussian", "y"), ("binomial", "hit")])
def test_results_and_refits_pickle(data, family, response):
    res = hierlasso.fit(f"{response} ~ np.log(a) * g + scale(b)", data, family=family)
    loaded, refit = pickle.loads(pickle.dumps((res, res.refit())))
    assert loaded.predict(data).equals(res.predict(data))
    assert loaded.at(0.3).params.equals(res.at(0.3).params)
    assert loaded.summary().as_text() == res.summary().as_text()
    assert refit.predict(data).equals(res.refit().predict(data))


def test_results_from_a_later_format_are_refused(toy, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("hierlasso.storage.state.FORMAT", 99)
        stored = pickle.dumps(hierlasso.fit("y ~ x1", toy))
    with pytest.raises(hierlasso.HierLassoError, match="later hierlasso"):
        pickle.loads(stored)


def test_another_process_gives_the_same_bits_and_imports_nothing_optional(olive):
    program = (
        "import sys, hierlasso; from hierlasso.datasets import *\n"
        "print(hierlasso.fit(OLIVE_CUBIC, load_olive(), select='bic').equation())\n"
        "print({'statsmodels', 'quadprog', 'matplotlib', 'sklearn', 'dask'} & set(sys.modules))"
    )
    expected = hierlasso.fit(hierlasso.datasets.OLIVE_CUBIC, olive, select="bic").equation()
    run = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert run.stdout.splitlines() == [expected, "set()"]


def test_an_offset_given_to_predict_replaces_the_fits(data):
    res = hierlasso.fit("count ~ a", data, family="poisson", offset="log(exposure)")
    assert_allclose(res.predict(offset=0), res.fittedvalues / data.exposure)
    assert_allclose(res.predict(offset=np.log(data.exposure)[::-1]), res.fittedvalues)


def test_r_squared_is_centred_if_the_terms_span_a_constant(data):
    data = data.assign(rest=1 - data.exposure, y=data.y + 50)
    res = hierlasso.fit("y ~ 0 + exposure + rest", data, lam=0)
    assert res.rsquared == pytest.approx(np.corrcoef(data.exposure, data.y)[0, 1] ** 2)
    assert "uncentred" not in str(res.summary())
    assert "uncentred" in str(hierlasso.fit("y ~ 0 + exposure", data, lam=0).summary())


def test_what_only_a_refit_has_points_there(data):
    res = hierlasso.fit("y ~ a", data)
    with pytest.raises(hierlasso.HierLassoError, match=r"refit\(\)\.pvalues"):
        _ = res.pvalues
    assert not hasattr(res, "bse")
