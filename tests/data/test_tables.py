"""Tables as people bring them. Each gives the clean fit, or an error that names the cause."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import DataError

FORMULA = "y ~ x1*x2 + x1*x3"


def assert_same_fit(table, clean, formula=FORMULA):
    res, expected = (hierlasso.fit(formula, t, lam=0.1) for t in (table, clean))
    pd.testing.assert_series_equal(res.params, expected.params)
    assert_allclose(res.predict(table).dropna(), expected.fittedvalues)


@pytest.mark.parametrize(
    "convert",
    [
        *("int8", "Int64", "float32", "Float64", "object", "str", "string", "int64[pyarrow]"),
        pd.SparseDtype(float, 0),
    ],
    ids=str,
)
def test_any_type_of_number(toy, convert):
    assert_same_fit(toy.astype(convert), toy)


def test_decimals_and_booleans(toy):
    assert_same_fit(toy.map(Decimal), toy)
    for kind in (bool, "boolean", object):
        assert_same_fit(toy.assign(x3=(toy.x3 > 0).astype(kind)), toy.assign(x3=1.0 * (toy.x3 > 0)))


def test_small_integers_do_not_overflow():
    table = {"x": np.array([10, 20, 30, 40], np.int8), "y": [100, 400, 900, 1600]}
    for square in ("x^2", "I(x*x + 0)"):
        res = hierlasso.fit(f"y ~ x + {square}", table, hierarchy=None, lam=0)
        assert_allclose(res.params, [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).to_arrow(),
        lambda frame: {name: column.to_numpy() for name, column in frame.items()},
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_dict("records"),
        lambda frame: frame.set_axis([0] * len(frame)),
        lambda frame: frame.rename(columns=" {}\u00a0".format),
    ],
)
def test_any_kind_of_table(data, convert):
    data = data.assign(a=data.a.mask(data.index == 4), g=data.g.mask(data.index == 9))
    assert_same_fit(convert(data), data.dropna(), "y ~ a*b + g")


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ([" 1.5", "2 ", "−3", "4e0", "+.5"], [1.5, 2, -3, 4, 0.5]),
        (["1,5", "2", "-3,25", "4,125", "0,5"], [1.5, 2, -3.25, 4.125, 0.5]),
        (["1,234.5", "2,000", "3", "4", "5"], [1234.5, 2000, 3, 4, 5]),
        (["1.234,5", "2.000", "3", "4", "5"], [1234.5, 2000, 3, 4, 5]),
        (["1\u00a0234", "2", "3", "4", "5"], [1234, 2, 3, 4, 5]),
        (["1", "n/a", "3", "", 5.5], [1, np.nan, 3, np.nan, 5.5]),
    ],
)
def test_numbers_held_as_text(cells, numbers):
    y = [1.0, 3, 2, 5, 4]
    assert_same_fit({"x": cells, "y": y}, {"x": numbers, "y": y}, "y ~ x")


@pytest.mark.parametrize("mark", [" ", "\u00a0", "\u200b", "\x00", "\x1b[0m"], ids=ascii)
def test_invisible_marks_make_no_new_level(data, mark):
    assert_same_fit(data.assign(g=data.g.mask(data.index < 5, data.g + mark)), data, "y ~ a*g")


@pytest.mark.parametrize(
    ("cells", "shown"),
    [
        (["1", "2", "12%", "4", "5"], "'12%' in row 2"),
        (["1%", "2%", "2%", "1%", "5%"], "'1%' in row 0"),
        (["$1", "$2", "$2", "$1", "$5"], r"'\$1' in row 0"),
        (["1 kg", "2 kg", "2 kg", "1 kg", "5 kg"], "'1 kg' in row 0"),
        ([1, 2, "<0.1", 4, 5], "'<0.1' in row 2"),
        ([1, 2, "#DIV/0!", 4, 5], "'#DIV/0!' in row 2"),
        (["1,234", "2", "3", "4", "5"], "'1,234' in row 0.*decimals or thousands"),
        (["1,5", "2.5", "3", "4", "5"], "'1,5' in row 0"),
        (["low", "Low", "high", "high", "low"], "'Low' in row 1, but also 'low'"),
        (["ann", "bo", "cy", "di", "ed"], "like an identifier"),
    ],
)
def test_doubtful_text_is_never_silently_categorical(cells, shown):
    table = {"x": cells, "y": [1.0, 3, 2, 5, 4]}
    with pytest.raises(DataError, match=rf"Column 'x' has .*{shown}.*C\(x\)"):
        hierlasso.fit("y ~ x", table)
    assert len(hierlasso.fit("y ~ C(x)", table).model) == len(set(cells)) - 1


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: days,
        lambda days: days.date,
        lambda days: days - days[0],
        lambda days: days.to_period("D"),
        lambda days: days.tz_localize("UTC"),
        lambda days: days.strftime("%Y-%m-%d"),
        lambda days: days.strftime("%d/%m/%Y"),
        lambda days: days.strftime("%d %b %Y"),
    ],
)
def test_dates_get_advice(toy, convert):
    with pytest.raises(DataError, match="'x1' holds dates.*Turn it into a number"):
        hierlasso.fit(FORMULA, toy.assign(x1=convert(pd.date_range("2024-01-01", periods=7))))


@pytest.mark.parametrize(
    "name", ["flow rate", "température", "class", "C", "I", "np", "<b>", "a_b%", "Intercept", "a:b"]
)
def test_any_column_name(data, name):
    renamed = data.rename(columns={"a": name})
    res = hierlasso.fit(f"y ~ `{name}`*b + I(`{name}`^2) + log(`{name}`) + C(g)", renamed, lam=0.1)
    expected = hierlasso.fit("y ~ a*b + a^2 + log(a) + C(g)", data, lam=0.1)
    assert_allclose(res.params, expected.params, rtol=1e-7)
    assert res.params.index.is_unique
    again = hierlasso.fit("y ~ " + " + ".join(res.model.terms), renamed, lam=0.1)
    assert_allclose(again.predict(renamed), expected.fittedvalues)


def test_missing_values(toy):
    table = toy.astype(float).assign(unused=np.nan)
    table.loc[0, "y"] = table.loc[3, "x2"] = np.nan
    before = table.copy()
    res = hierlasso.fit(FORMULA, table, lam=0.1)
    assert (res.nobs, list(res.resid.index)) == (5, [1, 2, 4, 5, 6])
    assert res.params.equals(hierlasso.fit(FORMULA, toy.drop([0, 3]), lam=0.1).params)
    assert "Dropped 2 rows with missing values" in res.summary().as_text()
    assert res.predict(table).isna().tolist() == [i == 3 for i in range(7)]
    pd.testing.assert_frame_equal(table, before)
    with pytest.raises(DataError, match="'y' is missing in row 0"):
        hierlasso.fit(FORMULA, table, missing="raise")


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (FORMULA, lambda t: t.assign(x2=t.x2.replace(3, np.inf)), "'x2' is inf in row 6"),
        (FORMULA, lambda t: t.assign(y=t.y.replace(0, -np.inf)), "'y' is -inf in row 1"),
        ("y ~ log(x1)", lambda t: t, "row 0, where column 'x1' is 0"),
        ("y ~ log(x1)", lambda t: t[1:], "row 1, where column 'x1' is -1"),
        (FORMULA, lambda t: t[:0], "no rows"),
        (FORMULA, lambda t: t[:1], "at least 2 rows"),
        (FORMULA, lambda t: t.assign(x3=np.nan), "7 in column 'x3'"),
        (FORMULA, lambda t: t.to_numpy(), "table with named columns"),
        (FORMULA, lambda t: {**t.to_dict("list"), "x1": [1]}, "equal length"),
        (FORMULA, lambda t: pd.concat([t, t.x1], axis=1), "several columns named 'x1'"),
        (FORMULA, lambda t: t.assign(x1=t.x1 * 1j), "'x1'"),
        (FORMULA, lambda t: t.assign(x1=[[1]] * 7), "'x1' holds lists"),
        (FORMULA, lambda t: t.assign(y=list("ababbab")), "family='binomial'"),
    ],
)
def test_tables_that_cannot_be_fitted(toy, formula, change, message):
    with pytest.raises(DataError, match=message):
        hierlasso.fit(formula, change(toy))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: "\ufeff" + text,
        lambda text: text.replace(",", ", "),
        lambda text: text.replace("\n", ",\n"),
        lambda text: text + ",,,\n,,,\n",
    ],
)
def test_untidy_files_that_are_clear(toy, spoil):
    table = pd.read_csv(io.StringIO(spoil(toy.to_csv(index=False, lineterminator="\n"))))
    assert_same_fit(table, toy, "y ~ .^2")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.to_csv(index=False, sep=";"), "sep="),
        (lambda t: "Results of May,,,\n" + t.to_csv(index=False), "skiprows="),
        (lambda t: t.to_csv(), "saved index"),
        (lambda t: t.to_csv(index=False) + t.to_csv(index=False), "'y' in row 7"),
        (lambda t: t.to_csv(index=False) + "Total,1,2,3\n", "Row 7.*sum up the others"),
    ],
)
def test_untidy_files_that_are_not(toy, spoil, message):
    with pytest.raises(DataError, match=message):
        hierlasso.fit("y ~ .^2", pd.read_csv(io.StringIO(spoil(toy))))


def test_an_unlabelled_row_of_totals(data):
    table = data[["a", "b", "y"]]
    with pytest.raises(DataError, match="Row 120.*sum of the rows above"):
        hierlasso.fit("y ~ a*b", pd.concat([table, table.sum().to_frame(120).T]))


def test_a_spreadsheet_with_mixed_cells(data, tmp_path):
    sheet = data.astype(object).rename(columns={"a": "a "})
    sheet.loc[2, "b"], sheet.loc[5, "g"] = f" {data.b[2]}", f"{data.g[5]} "
    sheet.reindex([*range(50), -1, *range(50, 120)]).to_excel(tmp_path / "t.xlsx", index=False)
    assert_same_fit(pd.read_excel(tmp_path / "t.xlsx"), data, "y ~ a*b + g")


def test_a_fit_is_independent_of_later_changes_to_its_table(data):
    res = hierlasso.fit("y ~ a*b", data, weights="exposure", lam=1.0)
    expected = data.y - res.predict(data)
    data.loc[:, ["a", "y", "exposure"]] = 1.0
    assert_allclose(res.resid, expected)


@pytest.mark.parametrize("twin", ["p.", "\uff50"])
def test_a_label_in_another_form_is_not_a_new_level(data, twin):
    data.loc[0, "g"] = twin
    with pytest.raises(hierlasso.DataError, match="one spelling"):
        hierlasso.fit("y ~ g", data)


@pytest.mark.parametrize("word", ["none", "None", " NONE"])
def test_none_among_numbers_may_be_a_value(word):
    data = pd.DataFrame({"dose": ["1", "2", word] * 4, "y": np.arange(12.0)})
    with pytest.raises(hierlasso.DataError, match=f"'{word.strip()}' in row 2.*may mean zero"):
        hierlasso.fit("y ~ dose", data)
    assert hierlasso.fit("y ~ C(dose)", data, lam=0).nobs == 12
