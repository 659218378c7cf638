"""Saved files and pickles: what comes back, and what is refused."""

import io
import json
import pickle
import pickletools
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import hierlasso
from hierlasso.estimators import HierLassoRegressor

KNOTS, CODES = [9.0, 11.0], {"p": 1.0, "q": 2.5, "r": 4.0}
FEW = {"n_lambdas": 5, "lambda_min_ratio": 0.01, "cv": 3}
CASES = {
    "factors": ("y ~ poly(a, b, 2) * C(g, contr.sum)", {"w": [1, {"a": 3}], "weights": "times"}),
    "splines": ("y ~ bs(a, knots=KNOTS) + cr(b, df=3) * scale(c)", {"hierarchy": "W"}),
    "methods": ("y ~ g.map(CODES) * np.log(a.clip(8)) + C(pd.cut(b, [-9, -1, 9]))", {"lam": 1.0}),
    "binomial": ("hit ~ a*b + g", {"family": "binomial", "penalty_factor": {"a": 0}}),
    "poisson": ("count ~ a*b", {"family": "poisson", "offset": "log(exposure)", "hierarchy": "H"}),
    "paper": ("y ~ a*b - 1", {"method": "neighbors", "select": "bic"}),
    "no terms": ("y ~ 1", {}),
}


def squash(x):
    return np.tanh(x - 10)


def fitted(name, data):
    return hierlasso.fit(CASES[name][0], data, **FEW | CASES[name][1])


@pytest.fixture
def file(tmp_path):
    return tmp_path / "model.hierlasso"


def edit(file, change):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    tree = json.loads(members["model.json"])
    change(tree)
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(tree)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("rows", [False, True])
def test_a_loaded_model_is_the_same(data, file, name, rows):
    res = fitted(name, data)
    res.save(file, rows=rows)
    loaded = hierlasso.load(file)
    assert_array_equal(loaded.predict(data), res.predict(data))
    assert loaded.summary().as_text() == res.summary().as_text()
    pd.testing.assert_frame_equal(loaded.path.table, res.path.table)
    pd.testing.assert_frame_equal(loaded.path.params, res.path.params)
    first = file.read_bytes()
    loaded.save(file, rows=rows)
    assert file.read_bytes() == first
    needs = [lambda r: r.refit().bse, lambda r: r.at(0.7).params, lambda r: r.resid]
    for need in needs:
        if rows:
            pd.testing.assert_series_equal(need(loaded), need(res))
        else:
            with pytest.raises(hierlasso.DataError, match="rows=True"):
                need(loaded)


def test_a_new_process_predicts_and_plots(data, file):
    res = fitted("splines", data)
    res.save(file)
    code = (
        "import sys, hierlasso, matplotlib; matplotlib.use('Agg'); r = hierlasso.load(sys.argv[1]);"
        "r.plot_path(), r.plot_cv(), r.plot_hasse(), r.plot_effect('a');"
        "print(repr(float(r.predict({'a': [10.0], 'b': [-1.0], 'c': [3.0]})[0])))"
    )
    done = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert float(done.stdout) == res.predict({"a": [10.0], "b": [-1.0], "c": [3.0]})[0]


def test_the_size_does_not_grow_with_the_rows(file):
    sizes = []
    for n in (5000, 100_000):
        table = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 3)), columns=list("aby"))
        hierlasso.fit("y ~ a*b", table, lam=0).save(file)
        sizes.append(file.stat().st_size)
        assert table.y.to_numpy()[7].tobytes() not in file.read_bytes()
    assert sizes[1] < sizes[0] + 100


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"é {i}" for i in range(120)], name="label"),
        pd.date_range("2020-03-01", periods=120, tz="Europe/Rome"),
        pd.period_range("2020-01", periods=120, freq="M"),
        pd.MultiIndex.from_product([list("uv"), range(60)], names=["s", "i"]),
    ],
)
def test_row_labels_come_back(data, file, index):
    hierlasso.fit("y ~ a", data.set_axis(index), lam=1).save(file, rows=True)
    loaded = hierlasso.load(file).resid.index
    assert loaded.equals(index) and loaded.names == index.names


def test_the_users_functions_must_be_passed(data, file):
    res = hierlasso.fit("y ~ squash(a) * special.erf(b)", data, lam=1)
    with pytest.warns(hierlasso.HierLassoWarning, match="'squash': squash, 'special.erf'"):
        res.save(file)
    with pytest.raises(hierlasso.FormulaError, match="special.erf"):
        hierlasso.load(file, {"squash": squash, "special": special})
    loaded = hierlasso.load(file, {"squash": squash, "special.erf": special.erf})
    assert_array_equal(loaded.predict(data), res.predict(data))
    assert_array_equal(pickle.loads(pickle.dumps(res)).predict(data), res.predict(data))


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("open(_column0_)", "open"),
        ("np.load(_column0_)", "np.load"),
        ("np.log.__self__(_column0_)", "__self__"),
        ("_column0_.to_csv('x')", "to_csv"),
        ("_column0_.apply('to_csv')", "apply"),
        ("_column0_.__class__", "__class__"),
        ("_column0_.map(eval)", "eval"),
        ("(lambda: _column0_)()", "Lambda"),
        ("[v for v in _column0_]", "ListComp"),
        ("f'{_column0_}'", "JoinedStr"),
        ("center(_column0_, _state={})", "_state"),
        ("_column0_ + 9**9**9", "power"),
        ("os.system(_column0_)", "os.system"),
        ("_column0_ +", "not valid"),
    ],
)
def test_a_file_cannot_run_code(data, file, code, named):
    hierlasso.fit("y ~ a", data, lam=1).save(file)
    change = {"code": code, "modules": {"mapping": [["os", "os"]]}}
    edit(file, lambda tree: tree["encoding"]["predictors"][0]["source"].update(change))
    with pytest.raises(hierlasso.FormulaError, match=named):
        hierlasso.load(file)


def test_a_failed_save_changes_nothing(data, file, monkeypatch):
    file.write_text("before")
    with pytest.raises(hierlasso.FormulaError, match="apply"):
        hierlasso.fit("y ~ a.apply(np.sqrt)", data, lam=1).save(file)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        hierlasso.fit("y ~ a", data, lam=1).save(file)
    assert [path.read_text() for path in file.parent.iterdir()] == ["before"]


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "not a file written by"),
        (pickle.dumps(1), "pickle"),
        (zipped("sheet.xml", "x"), "no model.json"),
        (zipped("model.json", "[]"), "no format"),
        (zipped("model.json", '{"format": 99}'), "later hierlasso"),
        (zipped("model.json", '{"format": 2}'), "lacks 'encoding'"),
        (zipped("model.json", "[" * 3000), "damaged"),
        (zipped("model.json", " " * 10**7), "more than"),
    ],
    ids=range(9),
)
def test_other_files_are_refused(file, content, cause):
    file.write_bytes(content)
    with pytest.raises(hierlasso.DataError, match=cause):
        hierlasso.load(file)


def places_in(tree):
    children = tree.items() if isinstance(tree, dict) else enumerate(tree)
    for key, child in children:
        yield tree, key
        if isinstance(child, dict | list):
            yield from places_in(child)


@pytest.mark.parametrize("rows", [False, True])
def test_a_damaged_file_works_or_gives_our_error(data, file, rows):
    fitted("factors", data).save(file, rows=rows)
    whole = file.read_bytes()
    junk = st.sampled_from([None, True, -1, 0, 10**30, 0.5, "", "S", [], [1], {}, {"float": "nan"}])

    @settings(max_examples=250)
    @given(st.sampled_from(["cut", "flip", "edit", "edit"]), st.randoms(use_true_random=True), junk)
    def check(how, random, value):
        place = random.randrange(len(whole))
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        file.write_bytes({"cut": whole[:place], "flip": flipped, "edit": whole}[how])

        def change(tree):
            owner, key = random.choice(list(places_in(tree)))
            owner[key] = value

        if how == "edit":
            edit(file, change)
        try:
            loaded = hierlasso.load(file)
            assert len(loaded.predict(data, extrapolate=True)) == len(data)
            assert len(loaded.path.table)
        except hierlasso.HierLassoError:
            return
        assert how != "cut"

    check()


def test_pickles_name_only_public_classes(data):
    res, glm = fitted("splines", data), fitted("binomial", data).refit()
    estimator = HierLassoRegressor(**FEW).fit(data[["a", "g"]].to_numpy()[:, :1], data.y)
    things = res, res.path, res.model, res.refits, res.refit(), glm, glm.model, estimator
    text = {a for _, a, _ in pickletools.genops(pickle.dumps(things)) if isinstance(a, str)}
    modules = {word for word in text if word.startswith(("hierlasso", "pandas"))}
    assert modules == {"hierlasso", "hierlasso.estimators"}
    path = pickle.loads(pickle.dumps(res.path))
    for name in ("table", "params", "std_params"):
        pd.testing.assert_frame_equal(getattr(path, name), getattr(res.path, name))


@pytest.mark.parametrize("name", ["factors", "binomial", "poisson"])
def test_remove_data_removes_them(data, name):
    large = pd.concat([data] * 40, ignore_index=True)
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(len(large)) % 77}}
    refit = fitted(name, large).refit().model.fit(**clusters)

    def numbers(fit):
        intervals = fit.get_prediction(data[:3]).conf_int().ravel()
        return [*fit.bse, *fit.pvalues, *intervals, fit.aic, fit.nobs, fit.df_resid]

    before = numbers(refit)
    assert_allclose(numbers(pickle.loads(pickle.dumps(refit))), before)
    refit.remove_data()
    stored = pickle.dumps(refit)
    assert len(stored) < 30_000
    for fit in (refit, pickle.loads(stored)):
        assert_allclose(numbers(fit), before)
        assert "cluster" in fit.summary().as_text()
        with pytest.raises(hierlasso.HierLassoError, match="rows"):
            fit.get_influence()
