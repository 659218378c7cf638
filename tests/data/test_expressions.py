"""Gaps, lags, declared levels and the caller's names, against columns computed beforehand."""

import math

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import ArgumentError, DataError, FormulaError

OLS = {"lam": 0, "hierarchy": None}
SIZES = ["low", "mid", "high"]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(1, 8, (40, 3)), columns=["x", "z", "y"])
    table.loc[5, "z"] = table.loc[9, "y"] = np.nan
    return table.assign(size=pd.Categorical(rng.choice(SIZES, 40), SIZES, ordered=True))


def centred(column, table):
    return column - column[table.y.notna()].mean()


@pytest.mark.parametrize(
    ("expression", "column"),
    [
        ("z.fillna(0)", lambda t: t.z.fillna(0)),
        ("np.where(z.isna(), 9, z)", lambda t: t.z.fillna(9)),
        ("I(z > 4)", lambda t: (t.z > 4).mask(t.z.isna())),
        ("I(z.fillna(0) + x)", lambda t: t.z.fillna(0) + t.x),
        ("z.astype(int)", lambda t: np.floor(t.z)),
        ("x.shift(1)", lambda t: t.x.shift(1)),
        ("lag(z, 2)", lambda t: t.z.shift(2)),
        ("I(lag(x) > 4)", lambda t: (t.x > 4).shift(1)),
        ("log(x).diff()", lambda t: np.log(t.x).diff()),
        ("x.rolling(3).mean()", lambda t: t.x.rolling(3).mean()),
        ("center(z)", lambda t: centred(t.z, t)),
        ("center(lag(x))", lambda t: centred(t.x.shift(1), t)),
        ("lag(center(x))", lambda t: t.x.shift(1) - t.x[1:][t.y[1:].notna()].mean()),
        ("I(size >= 'mid')", lambda t: t["size"].cat.codes >= 1),
        ("size.map({'low': 1, 'mid': 2, 'high': 5})", lambda t: t["size"].cat.codes ** 2 + 1),
    ],
)
def test_an_expression_is_its_column(table, expression, column):
    known = table.assign(v=column(table).astype(float))
    res, peer = (
        hierlasso.fit(f"y ~ {expression}", table, **OLS),
        hierlasso.fit("y ~ v", known, **OLS),
    )
    assert res.fittedvalues.index.equals(peer.fittedvalues.index)
    assert_allclose(res.params, peer.params)
    assert_allclose(res.predict(table.astype({"size": str})), peer.predict(known))


@pytest.mark.parametrize("expression", ["log(x - 2)", "lag(log(x - 2))", "I(lag(x) + log(x - 2))"])
def test_a_value_that_cannot_be_computed_is_no_gap(table, expression):
    with pytest.raises(DataError, match="is nan in row"):
        hierlasso.fit(f"y ~ {expression}", table)


def test_an_unknown_level_cannot_be_compared(table):
    with pytest.raises(FormulaError, match="'medium' is not among the levels"):
        hierlasso.fit("y ~ I(size >= 'medium')", table)


@pytest.mark.parametrize("word", ["null", "N/A", "nan"])
def test_a_declared_level_is_kept(word):
    text = pd.DataFrame({"g": ["a", "b", word] * 4, "y": [1.0, 2, 7] * 4})
    for formula, data in (
        ("y ~ g", text.astype({"g": "category"})),
        (f"y ~ C(g, levels=['a', 'b', {word!r}])", text),
    ):
        assert_allclose(hierlasso.fit(formula, data, **OLS).predict(text), text.y)
    assert hierlasso.fit("y ~ g", text, **OLS).nobs == 8


@pytest.mark.parametrize("levels", [SIZES, [30, 10, 20]])
def test_categories_are_the_same_in_every_library(table, levels):
    table = table.assign(size=table["size"].cat.rename_categories(levels))
    arrow = pa.Table.from_pandas(table)
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    others = [arrow, backed, dd.from_pandas(table, 3), dd.from_pandas(backed, 3)]
    if levels == SIZES:
        others.append(pl.from_pandas(table).cast({"size": pl.Enum(SIZES)}))
    expected = hierlasso.fit("y ~ x + size", table, **OLS).params
    for other in others:
        pd.testing.assert_series_equal(hierlasso.fit("y ~ x + size", other, **OLS).params, expected)


def test_a_wide_integer_of_polars_does_no_harm():
    frame = pl.DataFrame(
        {"id": pl.Series([1, 2, 4], dtype=pl.Int128), "x": [1, 2, 4], "y": [1, 3, 7]}
    )
    for formula in ("y ~ x", "y ~ id"):
        assert_allclose(hierlasso.fit(formula, frame, **OLS).params, [-1, 2])


def test_the_callers_names_come_before_ours():
    def scale(x):
        return x / 10

    def square(x):
        return 5 * x

    pi, center, log, C = 0.2, "not a function", math.log, dict
    data = {"x": [1.0, 2, 4], "y": [1.0, 2, 4]}
    for term, slope in {"scale(x)": 10, "I(pi * x)": 5, "square(x)": 0.2, "center(x)": 1}.items():
        res = hierlasso.fit(f"y ~ {term}", data, **OLS)
        assert res.params.iloc[1] == pytest.approx(slope)
        assert_allclose(eval(res.equation(), {"x": np.array(data["x"])} | locals()), data["y"])
    assert hierlasso.fit("log(y) ~ C(x)", data, **OLS).rsquared == pytest.approx(1)


def test_the_callers_array_is_remembered_and_written_out(table):
    bins = np.array([0, 2, 5, np.inf])
    res = hierlasso.fit("y ~ C(pd.cut(x, bins)) + lag(x)", table, **OLS)
    before = res.predict(table)
    bins[1] = 4
    assert_allclose(res.predict(table), before)
    assert_allclose(eval(res.equation(), {"np": np, "pd": pd, "x": table.x}), before)


def test_weights_with_repeated_labels_must_be_in_the_rows_order(table):
    table = table.set_axis(np.arange(40) // 2)
    with pytest.raises(ArgumentError, match="cannot be matched"):
        hierlasso.fit("y ~ x", table, weights=table.x[::-1])
    same = [hierlasso.fit("y ~ x", table, weights=w, **OLS).params for w in (table.x, "x")]
    assert_allclose(*same)


@pytest.mark.parametrize(
    "code", ["x.fillna(x.mean())", "x.ffill().fillna(0)", "x.clip(upper=x.quantile(0.99))"]
)
def test_an_expression_that_reads_other_rows_for_a_few_is_caught(code):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(500, 2)), columns=["x", "y"])
    data.loc[[77, 301], "x"] = np.nan
    with pytest.warns(hierlasso.HierLassoWarning, match="depends on the other rows"):
        hierlasso.fit(f"y ~ I({code})", data, lam=1)
    parts = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)
    with pytest.raises(hierlasso.FormulaError, match="whole column"):
        hierlasso.fit(f"y ~ I({code})", parts, lam=1)
