"""The two promises: what the released commit offered still works, and what it stored opens."""

import gzip
import inspect
import json
import pickle
import subprocess
import sys
import zipfile
from functools import cache, reduce
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
import hierlasso.estimators
from tests.reference import write_format_3

REFERENCE = Path(__file__).parent / "reference"
RELEASED = json.loads((REFERENCE / "released.json").read_text())
TABLE = pd.DataFrame(RELEASED["table"]).set_axis([f"row {i}" for i in range(40)])
SHIFT = 3.0  # One of the formulas names it.

# A pickle holds pandas objects, and pandas cannot open those of a later major version.
OPENS_PANDAS_3 = pytest.mark.skipif(pd.__version__ < "3", reason="written under pandas 3")
WRITERS = [2, pytest.param(3, marks=OPENS_PANDAS_3)]


@cache
def stored(pandas):
    with gzip.open(REFERENCE / f"format_1_pandas_{pandas}.pickle.gz") as file:
        return pickle.load(file)


def assert_takes(function, released):
    now = list(inspect.signature(function).parameters.values())
    by_name = {parameter.name: parameter for parameter in now}
    for place, (name, kind, default) in enumerate(released):
        assert by_name[name].kind.name == kind
        assert kind == "KEYWORD_ONLY" or now[place].name == name
        # None means what the release's default did, for every formula that it could read.
        is_implied = (name, default) in [("method", "'exact'"), ("select", "'cv'")]
        assert repr(by_name[name].default) == ("None" if is_implied else default)
    added = set(by_name) - {name for name, *_ in released}
    assert all(by_name[name].default is not inspect.Parameter.empty for name in added)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_released_names_take_their_released_arguments(name):
    thing, released = reduce(getattr, name.split("."), hierlasso), RELEASED["names"][name]
    if isinstance(released, list):
        return assert_takes(thing, released)
    assert inspect.isclass(thing)
    for member, parameters in released.items():
        assert hasattr(thing, member)
        if parameters is not None:
            assert_takes(getattr(thing, member), parameters)


def assert_numbers(res, refit, numbers):
    new = TABLE[:6]
    assert res.selected == numbers["selected"]
    assert list(res.params.index) == list(numbers["params"])
    assert list(refit.params.index) == list(numbers["refit params"])
    found = {
        "params": res.params,
        "lam": res.lam,
        "objective": res.objective,
        "rsquared": res.rsquared,
        "scores": res.path.table.score,
        "predicted": res.predict(new),
        "predicted at 1.5": res.at(1.5).predict(new),
        "refit params": refit.params,
        "refit bse": refit.bse,
        "refit predicted": refit.predict(new),
    }
    for name, value in found.items():
        expected = numbers[name]
        expected = list(expected.values()) if isinstance(expected, dict) else expected
        assert_allclose(value, expected, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", RELEASED["fits"])
@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_released_calls_give_the_released_numbers(name):
    formula, options, numbers = RELEASED["fits"][name]
    data = TABLE
    if name == "dask":
        data = pytest.importorskip("dask.dataframe").from_pandas(TABLE, npartitions=2)
    res = hierlasso.fit(formula, data, n_lambdas=5, lambda_min_ratio=0.01, **options)
    assert_numbers(res, res.refit(), numbers)


@pytest.mark.parametrize("pandas", WRITERS)
@pytest.mark.parametrize("name", RELEASED["fits"])
@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_results_and_refits_in_format_1_open_whole(pandas, name):
    case = stored(pandas)["cases"][name]
    for res, refit in (
        (case["results"], case["refit"]),
        (case["results"], case["results"].refit()),
        pickle.loads(pickle.dumps((case["results"], case["refit"]))),
    ):
        assert_numbers(res, refit, case["numbers"])
        assert "Lambda:" in res.summary().as_text()
        assert "ignore that selection" in " ".join(refit.summary().as_text().split())
        if name != "dask":
            assert_allclose(res.fittedvalues[:6], case["numbers"]["predicted"])
            assert list(res.resid.index) == list(TABLE.index)


@pytest.mark.parametrize("pandas", WRITERS)
def test_the_other_objects_in_format_1_open(pandas):
    X = TABLE[["a", "b", "g"]]
    readers = {
        "regressor": lambda estimator: estimator.predict(X),
        "classifier": lambda estimator: estimator.predict_proba(X[["a", "b"]].to_numpy()),
        "robust refit": lambda refit: refit.bse,
        "refits": lambda refits: [refit.rsquared for refit in refits],
        "path": lambda path: path.table.objective,
    }
    others = stored(pandas)["others"]
    for name, read in readers.items():
        thing, expected = others[name]
        assert_allclose(read(thing), expected, rtol=1e-8, atol=1e-12, err_msg=name)
    assert others["regressor"][0].fit(X, TABLE.y).predict(X) == pytest.approx(
        others["regressor"][1]
    )
    assert others["model"][0].terms == others["model"][1]
    assert others["summary"][0].as_text() == others["summary"][1]


def test_format_1_opens_before_the_package_is_imported():
    code = "import gzip, pickle, sys; print(len(pickle.load(gzip.open(sys.argv[1]))['cases']))"
    command = [sys.executable, "-c", code, REFERENCE / "format_1_pandas_2.pickle.gz"]
    assert subprocess.check_output(command, text=True).strip() == str(len(RELEASED["fits"]))


@OPENS_PANDAS_3
def test_the_first_stored_results_still_open():
    for case in pickle.loads((REFERENCE / "format_1.pickle").read_bytes()):
        res, new = case["results"], case["new"]
        assert_allclose(res.predict(new), case["predicted"])
        assert_allclose(res.at(1.5).predict(new), case["predicted at 1.5"], rtol=1e-6)
        assert_allclose(res.path.table.score, case["scores"])
        for refit in (res.refit(), case["refit"]):
            assert_allclose(refit.predict(new), case["refit predicted"])
            assert "Intercept" in refit.summary().as_text()
        assert "proved optimal" in res.summary().as_text()


@pytest.mark.parametrize("name", ["stated", "whole", "automatic"])
def test_format_2_opens(name, tmp_path):
    with zipfile.ZipFile(REFERENCE / "format_2.zip") as archive:
        archive.extractall(tmp_path)
    selected, predictions = json.loads((tmp_path / f"{name}.json").read_text())
    loaded = [hierlasso.load(tmp_path / f"{name}-{rows}") for rows in (False, True)]
    for res in (*loaded, pickle.loads((tmp_path / f"{name}.pickle").read_bytes())):
        assert res.selected == selected and len(res.path.table) == 5
        assert_allclose(res.predict(TABLE), predictions, rtol=1e-12)
        assert "Hierarchical Lasso" in str(res.summary()) and len(res.sensitivity())
    assert res.refit().nobs == 40


@pytest.mark.parametrize("name", ["mixture", "fraction", "dates"])
@pytest.mark.filterwarnings("ignore:.*aliased terms")
def test_format_3_opens(name, tmp_path):
    with zipfile.ZipFile(REFERENCE / "format_3.zip") as archive:
        archive.extractall(tmp_path)
    *names, numbers = json.loads((tmp_path / f"{name}.json").read_text())
    loaded = [hierlasso.load(tmp_path / f"{name}-{rows}") for rows in (False, True)]
    for res in (*loaded, pickle.loads((tmp_path / f"{name}.pickle").read_bytes())):
        found = write_format_3.answers(res, write_format_3.tables()[name][0])
        assert found[:2] == names and found[2] == pytest.approx(numbers, rel=1e-6)
        assert name != "mixture" or res.lack_of_fit().df["pure error"] == 9


def test_those_without_old_pickles_load_nothing_for_them():
    modules = "[n for n, m in sys.modules.items() if n.startswith('hierlasso') and {}]"
    code = "import sys, hierlasso; print(" + modules + ")"
    unwanted = "('format_1' in n or not hasattr(m, '__file__'))"
    assert subprocess.check_output([sys.executable, "-c", code.format(unwanted)]).strip() == b"[]"
