"""Suggested runs: the criteria against sampling and dense formulas, and whole loops."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import hierlasso
from hierlasso import HierLassoError
from hierlasso.experiments.acquisition import Aim, ExpectedImprovement, Runs, VarianceReduction
from hierlasso.experiments.beliefs import process_of
from tests.results.test_uncertainty import AUTO, KINDS, fit_of

SQUARE = dict.fromkeys("ab", (0, 1))
HILL = "y = exp(-4*(a - 0.3)**2 - 6*(b - 0.7)**2) + 0*a"


def hill(n, noise=0.0, **bounds):
    runs = hierlasso.plan(SQUARE | bounds, n).eval(HILL)
    return runs.assign(y=runs.y + noise * np.random.default_rng(0).normal(size=n))


def runs_at(process, points):
    forecast = process.at(points)
    return Runs(forecast, forecast.mean, process.noises[:, None] + 0 * forecast.mean)


def test_the_ensembles_mode_has_the_likelihoods_own_predictions(data):
    res = hierlasso.fit("y ~ poly(a, b, g, degree=auto, order=2) + c", data[:50])
    rows = res._fitted.rows
    process = process_of(res._fitted, rows.variables)
    mode, response = process._mode, process._response
    process._condition(mode.hyper.x[None])
    forecast, noise = process.at(rows.variables), response.scale**2 * np.exp(mode.hyper.x[-1])
    expected = response.center + response.scale * mode.evaluation.predict(rows)
    assert_allclose(forecast.mean[0], expected, atol=1e-4)
    left_out = response.scale**2 * mode.evaluation.left_out[1]
    assert_allclose(forecast.variance[0], noise - noise**2 / left_out, rtol=1e-3)
    assert_allclose(np.diag(process.covariance(forecast, forecast)[0]), forecast.variance[0])


@pytest.mark.parametrize(("sign", "target"), [(1.0, None), (-1.0, None), (0.0, 0.6)])
def test_expected_improvement_against_sampling(sign, target, monkeypatch):
    monkeypatch.setattr("hierlasso.experiments.acquisition._DRAWS", 4000)
    rng, fitted = np.random.default_rng(1), hierlasso.fit(AUTO, hill(9, 0.01))._fitted
    process = process_of(fitted, new := rng.random((2, 40)))
    points = np.hstack([fitted.rows.variables, new])
    runs, expected = runs_at(process, points), 0.0
    for share, mean, covariance in zip(
        process.shares, runs.mean, process.covariance(runs.forecast, runs.forecast), strict=True
    ):
        draws = rng.multivariate_normal(mean, covariance, 10_000, check_valid="ignore")
        merit = sign * draws if target is None else -np.abs(draws - target)
        expected += share * (merit[:, 9:] - merit[:, :9].max(axis=1)[:, None]).clip(0).mean(axis=0)
    criterion = ExpectedImprovement(process, runs_at(process, points[:, :9]), Aim(sign, target))
    assert_allclose(np.exp(criterion(runs_at(process, new))), expected, atol=0.08 * expected.max())


def test_variance_reduction_against_least_squares():
    rng, table = np.random.default_rng(0), hill(12)
    fitted = hierlasso.fit(
        "y ~ a*b", table.assign(y=table.eval("y + 1e3*(a + b + a*b)")), lam=0
    )._fitted
    reference, pending, new = (rng.random((2, n)) for n in (50, 2, 5))
    process = process_of(fitted, reference)

    def variance(*parts):
        (a, b), (u, v) = np.hstack([fitted.rows.variables, *parts]), reference
        x, z = np.array([a**0, a, b, a * b]), np.array([u**0, u, v, u * v])
        return process.noises[0] * np.sum(z * np.linalg.solve(x @ x.T, z))

    criterion = VarianceReduction(
        process, runs_at(process, pending), runs_at(process, reference), np.ones(50)
    )
    expected = [variance(pending) - variance(pending, new[:, [i]]) for i in range(5)]
    assert_allclose(np.exp(criterion(runs_at(process, new))), expected, rtol=1e-3)


@pytest.mark.parametrize(("goal", "best"), [("max", 1.0), (0.5, 0.5)])
def test_a_loop_reaches_a_goal_outside_the_first_runs(goal, best):
    runs = hill(6, a=(0.7, 1.0), b=(0.0, 0.4))
    for _ in range(6):
        new = hierlasso.fit(AUTO, runs).suggest(2, goal, bounds=SQUARE)
        runs = pd.concat([runs, new.eval(HILL)], ignore_index=True)
    assert np.abs(runs.y - best).min() < 0.003


@pytest.mark.parametrize("goal", [None, "max"])
@pytest.mark.parametrize("formula", [AUTO, "y ~ poly(., degree=2)"])
def test_pending_runs_count_as_a_batchs_own(formula, goal):
    res = hierlasso.fit(formula, hill(12, 0.03), method="relaxed", select="aicc")
    batch = res.suggest(3, goal)
    assert pdist(batch).min() > 0.01
    assert_allclose(res.suggest(1, goal, pending=batch[:2]), batch[2:], atol=0.005)


@pytest.mark.parametrize("k", [4, 7])
def test_new_runs_break_the_aliases_of_a_fraction(k):
    runs = pd.DataFrame(itertools.product([-1, 1], repeat=3), columns=[*"ABC"])
    runs = runs.eval("D = A*B*C\nE = A*B\nF = A*C\nG = B*C").iloc[:, :k]
    y = runs.eval("5*A + 3*C + 2*D + 4*A*C") + np.random.default_rng(0).normal(0, 0.3, 8)
    res = hierlasso.fit("y ~ .^2", runs.assign(y=y), lam=1.0, w=100)
    both = pd.concat([runs, res.suggest(4 if k == 4 else 8)])
    term, alias = (res.aliases()[side].str.replace(":", "*") for side in ("term", "alias"))
    left = [abs(both.eval(a).corr(both.eval(b))) for a, b in zip(term, alias, strict=True)]
    assert left and max(left) < 0.9


def test_a_square_that_two_levels_hid_draws_a_run_inside():
    runs = pd.DataFrame(itertools.product([-1, 1], [-1, 1], [0, 1]), columns=["a", "b", "day"])
    res = hierlasso.fit("y ~ a + b + a^2", runs.eval("y = 3*a + b + 0.2*day"), lam=0.1)
    assert abs(res.suggest().a[0]) < 0.2


def test_a_small_discrete_region_is_replicated(data):
    res = hierlasso.fit("y ~ g", data.groupby("g").head(5), lam=0.1)
    assert sorted(res.suggest(6).g.value_counts().index) == [*"pqr"]
    assert len(res.suggest(5, "max")) == 5


def test_a_mixture_stays_one():
    runs = hierlasso.plan(dict.fromkeys("abc", (0, 1)), 12, constraints="a + b + c == 1")
    new = hierlasso.fit(AUTO, runs.eval(HILL)).suggest(2, "max", constraints="c >= 0.1")
    assert_allclose(new.sum(axis=1), 1)
    assert_allclose(new.iloc[0], [0.24, 0.66, 0.1], atol=0.08)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:The hierarchy holds", "ignore:The formula lacks")
def test_every_kind_of_model_suggests_and_optimises(kind, tmp_path):
    res = fit_of(kind)
    where = {
        "constraints": "a + 10*b <= 1",
        "integers": "a",
        "bounds": {"a": (8, 12), "b": (-1.3, -0.7)},
    }
    best = res.optimize("max", **where)
    grid = pd.DataFrame(
        itertools.product(range(8, 13), np.linspace(-1.3, -0.7, 61), "pqr"), columns=[*"abg"]
    )
    values = res.predict(grid.query("a + 10*b <= 1.000001"), offset=0.0)
    assert -1e-9 < best.value - values.max() < 0.01 * np.ptp(values)
    res.save(tmp_path / "model")
    for model, goals in ((res, ["max", None]), (hierlasso.load(tmp_path / "model"), ["max"])):
        new = pd.concat([model.suggest(1, goal, **where) for goal in goals])
        assert list(new) == list(best.x.index) and new.a.dtype.kind == "i"
        assert (new.a + 10 * new.b <= 1 + 1e-9).all() and new.a.between(8, 12).all()
        assert res.predict(new, offset=0.0).iloc[0] > values.median()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "from 1 to 200"),
        ({"n": "max"}, "whole number"),
        ({"goal": "most"}, "'max', 'min'"),
        ({"pending": {"a": [0.5]}}, "pending has no column 'b'"),
        ({"pending": {"a": [0.5], "b": [np.nan]}}, "lacks a value in row 0"),
        ({"constraints": "a + b >= 3"}, "region is empty"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(HierLassoError, match=message):
        hierlasso.fit("y ~ a + b", hill(8), lam=0.1).suggest(**options)
