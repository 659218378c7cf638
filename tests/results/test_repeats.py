import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, TimeSeriesSplit

import hierlasso
from hierlasso import ArgumentError, DataError, HierLassoError, HierLassoWarning

FEW = {"n_lambdas": 8, "cv": 3}


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a * b * g", FEW | {"weights": "exposure"}),
        ("hit ~ a * b", FEW | {"family": "binomial"}),
        ("y ~ poly(a, b, degree=auto)", {}),
    ],
)
def test_each_prediction_is_that_of_a_fit_without_its_row(data, formula, options):
    data.loc[5, "a"], folds = np.nan, np.arange(120) % 3
    found = hierlasso.fit(formula, data, **options).cross_validate(folds)
    fits = [hierlasso.fit(formula, data[folds != k], **options) for k in range(3)]
    expected = pd.concat(fit.predict(data[folds == k]) for k, fit in enumerate(fits))
    assert_allclose(found.predictions, expected.dropna().sort_index(), atol=1e-8)
    if "weights" in options:
        squares = (found.predictions - data.y).dropna() ** 2
        assert found.score == pytest.approx(np.average(squares, weights=data.exposure.drop(5)))


@pytest.mark.parametrize("select", ["cv", "bic"])
def test_the_users_groups_stay_together(data, select):
    twice = pd.concat([data[:30]] * 2).assign(subject=list(range(30)) * 2).reset_index(drop=True)
    res = hierlasso.fit("y ~ a * b", twice, cv="subject", select=select, n_lambdas=5)
    found = res.cross_validate(4)
    assert found.n_folds == 4
    assert_allclose(found.predictions[:30], found.predictions[30:])


def test_splits_in_time_are_used_as_they_are(data):
    found = hierlasso.fit("y ~ a * b", data, cv=TimeSeriesSplit(3), n_lambdas=5).cross_validate()
    assert found.predictions.isna().tolist() == [True] * 30 + [False] * 90


def test_the_intervals_are_cv_plus(data):
    train, new = data[:100], data[100:].assign(a=lambda t: t.a.mask(t.index == 101))
    res = hierlasso.fit("y ~ a * b", train, lam=2.0, cv=KFold(5))
    lows, highs = [], []
    for rest, test in KFold(5).split(train):
        fit = hierlasso.fit("y ~ a * b", train.iloc[rest], lam=1.6)
        errors = (fit.predict(train) - train.y).abs().to_numpy()[test, None]
        lows, highs = (
            [*lows, fit.predict(new).to_numpy() - errors],
            [*highs, fit.predict(new).to_numpy() + errors],
        )
    found = res.predict_interval(new, 0.9)
    assert_allclose(found.lower, np.sort(np.vstack(lows), axis=0)[9])
    assert_allclose(found.upper, np.sort(np.vstack(highs), axis=0)[90])
    assert found["mean"].equals(res.predict(new).rename("mean"))
    with pytest.warns(HierLassoWarning, match="cannot support"):
        assert np.isinf(res.predict_interval(new[:1], 0.999).upper).all()


def test_counts_are_covered_at_every_size():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(0, 3, 9000), "t": rng.uniform(1, 3, 9000)})
    table["k"] = rng.poisson(table.t * np.exp(1 + table.x))
    res = hierlasso.fit("k ~ x", table[:3000], family="poisson", offset="log(t)", lam=0.1)
    found = res.predict_interval(table[3000:], 0.9)
    covered = table.k[3000:].between(found.lower, found.upper)
    assert_allclose(covered.groupby(table.x > 1.5).mean(), 0.9, atol=0.025)


def test_stability_tells_effects_from_noise_for_any_n_jobs(data):
    one, two = (
        hierlasso.fit("y ~ (a + b + c)^2", data, select="bic", n_lambdas=10, n_jobs=n).stability(21)
        for n in (1, 2)
    )
    assert one.equals(two) and list(one.index) == ["a", "b", "c", "a:b", "a:c", "b:c"]
    assert one["a"] == 1 and one["a:b"] > 0.9 and one["b:c"] < 0.4


def test_repeats_do_not_repeat_warnings(data):
    with pytest.warns(HierLassoWarning, match="lacks parents"):
        res = hierlasso.fit("y ~ a + a:b", data, lam=1)
    assert res.cross_validate(2).score > 0


def test_errors(data, tmp_path):
    res = hierlasso.fit("y ~ a", data, lam=1)
    res.save(tmp_path / "model")
    apart = hierlasso.fit("y ~ a", dd.from_pandas(data, npartitions=2), lam=1)
    for rowless, message in ((hierlasso.load(tmp_path / "model"), "rows=True"), (apart, "Dask")):
        for ask in (rowless.cross_validate, rowless.stability):
            with pytest.raises(DataError, match=message):
                ask()
    with pytest.raises(HierLassoError, match="kind='mean' gives"):
        hierlasso.fit("hit ~ a", data, family="binomial", lam=1).predict_interval(data)
    with pytest.raises(ArgumentError, match="between 0 and 1"):
        res.predict_interval(data, 95)
    with pytest.raises(ArgumentError, match="number of folds"):
        res.cross_validate(1)
