"""Dask input against the same table in pandas."""

import itertools
import os
import pickle
import re

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import hierlasso
from hierlasso.data import partitions
from hierlasso.families import NegativeBinomial, Tweedie
from tests.conftest import response_table

FORMULA = "y ~ poly(a, b, degree=2) * g + log(exposure)"
CUTS = [0, 0, 3, 40, 40, 41, 100, 120]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


@pytest.fixture
def table(data):
    """Sorted by level, so that most partitions lack some, and with one partition all missing."""
    table = data.sort_values("g", ascending=False, ignore_index=True)
    table.loc[[1, 40, 77], "a"] = table.loc[[5], "y"] = table.loc[[110], "g"] = np.nan
    return table


def partitioned(table, read=lambda part: part):
    parts = [dask.delayed(read)(table[start:stop]) for start, stop in itertools.pairwise(CUTS)]
    return dd.from_delayed(parts, meta=table[:0])


def assert_same_fit(res, expected, table):
    pd.testing.assert_frame_equal(res.path.table, expected.path.table, rtol=1e-7)
    pd.testing.assert_series_equal(res.params, expected.params, rtol=1e-7)
    assert_allclose(res.predict(table), expected.predict(table))
    assert res.summary().as_text() == expected.summary().as_text()
    ours, theirs = res.refit(), expected.refit()
    for name in ("params", "bse", "rsquared", "llf", "nobs", "fvalue"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, err_msg=name)
    assert_allclose(*(fit.get_prediction(table).summary_frame() for fit in (ours, theirs)))
    assert "computed from moments" in ours.summary().as_text()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"select": "bic", "hierarchy": "W", "weights": "times", "offset": "exposure"},
        {"cv": "times"},
    ],
    ids=str,
)
def test_a_cluster_agrees_with_pandas(client, table, options):
    res = hierlasso.fit(FORMULA, partitioned(table), **options)
    assert res.nobs == 115
    assert_same_fit(res, hierlasso.fit(FORMULA, table, **options), table)


def test_files_on_the_default_scheduler(table, tmp_path):
    table.to_csv(tmp_path / "table.csv", index=False)
    frame = dd.read_csv(tmp_path / "table.csv", blocksize=2000, dtype={"g": "category"})
    res = hierlasso.fit(FORMULA, frame, validation=table)
    assert_same_fit(res, hierlasso.fit(FORMULA, table, validation=table), table)
    predicted = frame.map_partitions(res.predict, meta=(None, float)).compute()
    assert_allclose(predicted, res.predict(table))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("g ~ a", {"family": "multinomial"}, "not work with family='multinomial'"),
        ("hit ~ poly(a, degree=auto)", {"family": "binomial"}, "degree=auto is for"),
        ("hit ~ poly(a, b, c, 13)", {"family": "binomial"}, "at most 500 terms"),
        ("y ~ a", {"weights": np.ones(120)}, "weights must be the name of a column"),
        ("y ~ a", {"cv": np.arange(120) % 2}, "number of folds or a column's name"),
        ("y ~ a", {"cv": 101}, "at most 100 folds"),
        ("y ~ scale(a)", {}, "depends on the whole column"),
        ("y ~ poly(a, b, c, exposure, 15)", {}, "at most 3,000 terms"),
        ("y ~ a", {"missing": "raise"}, "'y' is missing in row 5"),
        ("y ~ aa", {}, "Did you mean 'a'"),
    ],
)
def test_what_cannot_work_gets_a_clear_error(table, formula, options, message):
    with pytest.raises(hierlasso.HierLassoError, match=message):
        hierlasso.fit(formula, partitioned(table), **options)


def test_no_rows_are_kept(table):
    res = hierlasso.fit("y ~ a*b", partitioned(table))
    for ask in (
        lambda: res.resid,
        lambda: res.refit().resid,
        lambda: res.predict(partitioned(table)),
    ):
        with pytest.raises(hierlasso.DataError, match="map_partitions"):
            ask()


@pytest.fixture
def in_passes(monkeypatch):
    """Treat any table as too large to gather."""
    monkeypatch.setattr(partitions, "MOST_GATHERED", 0)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def responses():
    table = response_table(3000, 1).sort_values("g", ignore_index=True)
    table.loc[[1, 900], "a"] = np.nan
    return table.assign(share=table["count"].clip(0, 3) / 3, trials=3, year=1990 + table.a)


def uneven(table, read=lambda part: part):
    cuts = itertools.pairwise([0, 0, 700, 701, len(table)])
    parts = [dask.delayed(read)(table[start:stop]) for start, stop in cuts]
    return dd.from_delayed(parts, meta=table[:0])


def assert_same_likelihood(res, expected, table):
    ours, theirs = res.path.table, expected.path.table
    assert res.optimal and res.selected == expected.selected
    assert_allclose(ours.objective, theirs.objective, rtol=1e-11)
    assert_allclose(ours.score, theirs.score, rtol=1e-6)
    assert (ours.objective * (1 - ours.gap) <= theirs.objective * (1 + 1e-12)).all()
    assert_allclose(res.predict(table), expected.predict(table), rtol=1e-6)
    texts = (fit.summary().as_text() for fit in (res, expected))
    assert (
        len({re.sub(r" *-?\d\.\d+e-1[5-9]", " 0", text) for text in texts}) == 1
    )  # Mere rounding.


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("hit ~ poly(a, b, 2) + g*b", {"family": "binomial"}),
        ("share ~ a*b", {"family": "binomial", "weights": "trials", "cv": "times"}),
        ("count ~ poly(year, b, 2)", {"family": "poisson", "offset": "log(exposure)", "w": [1, 3]}),
        ("count ~ a*b - 1", {"family": "poisson", "weights": "times", "hierarchy": "W"}),
        ("cost ~ a*g + a*b", {"family": "gamma", "factors": "whole", "weights": "exposure"}),
        ("claims ~ a*b + c", {"family": Tweedie(1.4), "select": "bic", "hierarchy": "H"}),
        ("visits ~ a*b + c", {"family": NegativeBinomial(0.5), "penalty_factor": {"c": 0}}),
        ("visits ~ a*b", {"family": "negativebinomial", "method": "relaxed", "select": "aicc"}),
    ],
    ids=str,
)
def test_every_rowwise_family_agrees_with_pandas(formula, options, responses, in_passes):
    options = {"n_lambdas": 5, "cv": 3, "lambda_min_ratio": 0.003} | options
    res = hierlasso.fit(formula, uneven(responses), **options)
    expected, some = hierlasso.fit(formula, responses, **options), responses[2:30]
    assert_same_likelihood(res, expected, responses)
    ours, theirs = res.refit(), expected.refit()
    for name in "params bse llf llnull deviance null_deviance pearson_chi2 scale df_resid".split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=2e-5, err_msg=name)
    lam = 0.7 * res.path.lambdas[2]
    assert res.at(lam).optimal and res.unpenalized().optimal
    assert_allclose(res.at(lam).objective, expected.at(lam).objective, rtol=1e-11)
    limits = [fit.predict_interval(some, kind="mean") for fit in (res, expected)]
    assert_allclose(*limits, rtol=2e-3)


def test_aliased_columns_and_a_rare_level(responses, in_passes):
    rare = np.where(np.arange(len(responses)) % 600, "usual", "rare")
    table = responses.assign(twice=2 * responses.a, rare=rare)
    formula, options = "hit ~ (a + twice)*b + rare*b", {"family": "binomial", "select": "bic"}
    res, expected = (
        hierlasso.fit(formula, t, n_lambdas=8, **options) for t in (uneven(table), table)
    )
    ours, theirs = res.path.table, expected.path.table
    assert res.optimal and ours.gap.max() < 1e-3
    assert_allclose(ours.objective, theirs.objective, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")
@pytest.mark.parametrize("seed", range(12))
def test_few_rows_give_a_gap_and_no_false_bound(seed, in_passes):
    family, left = [("binomial", "hit"), ("poisson", "visits"), ("gamma", "cost")][seed % 3]
    table = response_table(40, seed).assign(c=lambda table: np.exp(table.c / 80))
    options = {"family": family, "select": "bic", "n_lambdas": 4, "w": 1, "lambda_min_ratio": 0.01}
    frames = dd.from_pandas(table, npartitions=1), table
    ours, theirs = (
        hierlasso.fit(f"{left} ~ poly(a, c, 2)", f, **options).path.table for f in frames
    )
    assert theirs.optimal.all() and ours.optimal.any()
    assert (ours.objective * (1 - ours.gap) <= theirs.objective * (1 + 1e-12)).all()
    assert_allclose(ours.objective[ours.optimal], theirs.objective[ours.optimal], rtol=1e-6)


def test_a_whole_path_takes_few_passes_and_survives_a_lost_worker(
    client, responses, monkeypatch, tmp_path
):
    def read(part):
        if len(part) == 700:
            with (tmp_path / "reads").open("a") as log:
                log.write("x")
            if len((tmp_path / "reads").read_text()) == 7:  # Amid Newton's steps.
                os._exit(1)
        return part

    monkeypatch.setattr(partitions, "MOST_GATHERED", 0)
    responses, options = responses[:900], {"family": "binomial", "cv": 2}
    res = hierlasso.fit("hit ~ a*b", uneven(responses, read), **options)
    assert_same_likelihood(res, hierlasso.fit("hit ~ a*b", responses, **options), responses)
    assert 7 < len((tmp_path / "reads").read_text()) <= 40


def test_a_likelihood_is_stored_without_its_rows(responses, in_passes, tmp_path):
    frame, options = uneven(responses), {"family": "gamma", "n_lambdas": 4}
    res = hierlasso.fit("cost ~ a*b", frame, validation=responses[:500], **options)
    res.save(tmp_path / "model")
    for again in (hierlasso.load(tmp_path / "model"), pickle.loads(pickle.dumps(res))):
        assert again.summary().as_text() == res.summary().as_text()
    assert_allclose(pickle.loads(pickle.dumps(res.refit())).bse, res.refit().bse)
    predicted = frame.map_partitions(res.predict, meta=(None, float)).compute()
    assert_allclose(predicted, res.predict(responses))
    with pytest.raises(hierlasso.ArgumentError, match="Save it without them"):
        res.save(tmp_path / "model", rows=True)
    with pytest.raises(hierlasso.ArgumentError, match="score='refit' is for"):
        hierlasso.fit("cost ~ a*b", frame, score="refit", **options)


def test_a_small_likelihood_is_gathered(table):
    options = {"family": "poisson", "cv": "times", "offset": "log(exposure)", "n_lambdas": 9}
    res, expected = (
        hierlasso.fit("count ~ a*g", t, **options) for t in (partitioned(table), table)
    )
    assert res.summary().as_text() == expected.summary().as_text()
    pd.testing.assert_series_equal(res.resid, expected.resid)


def test_a_likelihood_answers_or_refuses_every_question(responses, in_passes, tmp_path):
    options = {"family": "poisson", "lam": 0.0, "hierarchy": None}
    res, expected = (
        hierlasso.fit("count ~ a*b", t, **options) for t in (uneven(responses), responses)
    )
    assert res.optimal
    for ask in (
        lambda fit: fit.optimize("max").value,
        lambda fit: fit.sensitivity(),
        lambda fit: fit.ratios(),
        lambda fit: fit.gradient(responses[2:9]),
        lambda fit: fit.predict_interval(responses[2:9], kind="mean"),
    ):
        assert_allclose(ask(res), ask(expected), rtol=1e-4)
    assert res.simplify(3).selected == ["a", "b", "a:b"] and len(res.suggest(1, "max")) == 1
    for ask in (res.cross_validate, res.stability, res.plot_residuals, lambda: res.resid):
        with pytest.raises(hierlasso.DataError, match="Dask input keeps no rows"):
            ask()
