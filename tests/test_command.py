"""The command gives what the functions give, and one message for bad input."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso.command.main import main

FORMULA = "y ~ a*b + g + I(a^2)"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    data.to_csv("runs.csv", index=False)
    hierlasso.fit(FORMULA, data, lam=1.0).save("model", rows=True)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as done:
            main(arguments)
        out, error = capsys.readouterr()
        assert done.value.code == status, error
        return error if status else out

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_fit_passes_its_options_on(run, data):
    options = "--family", "poisson", "--offset", "log(exposure)", "--lam", "2,0.5", "--cv", "3"
    printed = run("fit", "runs.csv", "count ~ a*b", *options, "--hierarchy", "none")
    res = hierlasso.fit(
        "count ~ a*b",
        data,
        family="poisson",
        offset="log(exposure)",
        lam=[2, 0.5],
        cv=3,
        hierarchy=None,
    )
    assert printed.strip() == str(res.summary()).strip()


def test_a_name_is_an_automatic_model(run, data, tmp_path):
    data = data[["a", "b", "y"]].rename(columns={"y": "yield (%)"})[:40]
    data.to_excel("runs.xlsx", index=False)
    assert "What matters" in run(
        "fit", "runs.xlsx", "yield (%)", "--save", "auto", "--report", "one.html"
    )
    expected = hierlasso.fit("`yield (%)` ~ poly(., degree=auto)", data).predict(data)
    assert_allclose(table(run("predict", "auto", "runs.xlsx")).predicted, expected, atol=1e-6)
    run("report", "auto", "two.html")
    assert "residual plot shows" in (tmp_path / "one.html").read_text("utf-8")
    assert "holds no rows" in (tmp_path / "two.html").read_text("utf-8")


def test_the_answers_are_those_of_the_functions(run, data):
    res = hierlasso.load("model")
    found = table(run("predict", "model", "runs.csv", "--level", "0.9"))
    assert_allclose(found[["predicted", "lower", "upper"]], res.predict_interval(data, 0.9, "mean"))
    best = res.optimize("min", bounds={"a": (9, 12)}, fixed={"g": "q"})
    found = table(run("optimize", "model", "min", "--bounds", "a=9:12", "--fixed", "g=q")).iloc[0]
    assert found.g == "q" and (found.a, found.predicted) == pytest.approx((best.x["a"], best.value))
    assert table(run("optimize", "model", "-0.5")).predicted[0] == pytest.approx(-0.5)
    found = table(run("suggest", "model", "-n", "2", "--goal", "max"))
    assert_allclose(found[["a", "b"]], res.suggest(2, "max")[["a", "b"]])
    found = table(run("plan", "u=0:1", "v=0:2", "kind=A,B", "-n", "6", "-c", "u + v <= 2"))
    factors = {"u": (0, 1), "v": (0, 2), "kind": ["A", "B"]}
    pd.testing.assert_frame_equal(
        found,
        hierlasso.plan(factors, 6, constraints=["u + v <= 2"]),
        check_dtype=False,
        check_categorical=False,
    )


def test_text_is_not_run_by_a_spreadsheet_and_comes_back_as_it_was(run, data, tmp_path):
    data.assign(**{"=note": "=1+1", "sign": "@x"}).to_csv("new.csv", index=False)
    run("predict", "model", "new.csv", "-o", "out.csv")
    written = pd.read_csv("out.csv")
    assert (written["'=note"] == "'=1+1").all() and (written.sign == "'@x").all()
    assert_allclose(written.b, data.b)
    assert (hierlasso.read_table("out.csv")["=note"] == "=1+1").all()


BAD = {
    "absent.csv: No such file": ("fit", "absent.csv", "y"),
    "yeild": ("fit", "runs.csv", "yeild"),
    "family": ("fit", "runs.csv", "y ~ a", "--family", "normalish", "--save", "model"),
    "--colour": ("fit", "runs.csv", "y ~ a", "--colour"),
    "would be lost": ("fit", "runs.csv", "y ~ a", "--report", "./runs.csv"),
    "in use": ("predict", "model", "runs.csv", "-o", "model"),
    "folder": ("report", "model", "absent/page.html"),
    "runs.csv": ("predict", "runs.csv", "model"),
    "as in heat=180": ("plan", "heat", "-n", "4"),
    "nothing": ("optimize", "model", "--fixed", "nothing=1"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gives_one_message_and_changes_nothing(run, tmp_path, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    error = run(*BAD[message], status=2)
    assert message in error and error.count("\n") == 1
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_an_input_is_known_under_the_home_folders_short_name(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert "would be lost" in run("predict", "model", "~/runs.csv", "-o", "runs.csv", status=2)


def test_a_write_that_fails_leaves_the_old_file(run, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "replace", fail)
    assert "No space" in run("predict", "model", "runs.csv", "-o", "out.csv", status=2)
    assert (tmp_path / "out.csv").read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_help_needs_no_heavy_library_and_a_closed_pipe_is_quiet():
    command = [sys.executable, "-X", "importtime", "-m", "hierlasso", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "Examples" in done.stdout and "click" in done.stderr and "numpy" not in done.stderr
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "hierlasso", "plan", "a=0:1", "-n", "3"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
