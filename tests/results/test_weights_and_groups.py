"""Precisions, frequencies, groups and copies each mean what they should, in every answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, RepeatedKFold

import hierlasso


def test_precisions_are_not_the_distribution_of_the_inputs():
    grid = pd.DataFrame(itertools.product(np.linspace(0, 1, 6), repeat=2), columns=["a", "b"])
    grid = grid.eval("y = a + b\nw = 1 / (0.01 + a)**2")
    res = hierlasso.fit("y ~ a + b", grid, lam=0, weights="w", weights_type="precision")
    assert_allclose(res.sensitivity().total, 0.5)
    assert res.optimize(1.0).x.tolist() == pytest.approx([0.5, 0.5])


def test_an_interval_follows_its_rows_precision():
    rng, w = np.random.default_rng(0), np.tile([25, 0.25], 400)
    data = pd.DataFrame({"a": rng.normal(size=800), "w": w})
    data["y"] = data.a + rng.normal(size=800) / np.sqrt(w)
    res = hierlasso.fit("y ~ a", data, weights="w", lam=0)
    assert_allclose(res.predict_interval(data[:2]).eval("upper - lower"), [0.784, 7.84], rtol=0.08)
    classical = res.refit().get_prediction(data[:2]).summary_frame()
    assert_allclose(classical.eval("obs_ci_upper - obs_ci_lower"), [0.784, 7.84], rtol=0.08)


def test_tests_respect_whole_plots():
    rng, plot, rejected = np.random.default_rng(0), np.repeat(np.arange(24), 8), []
    for seed in range(150):
        data = pd.DataFrame({"plot": plot, "a": rng.normal(size=24)[plot]})
        data["y"] = rng.normal(size=24)[plot] + rng.normal(size=len(plot))
        res = hierlasso.fit("y ~ a", data, cv="plot", reserve=0.5, lam=0, seed=seed)
        rejected.append(res.inference().pvalue["a"] < 0.05)
    assert 0.01 < np.mean(rejected) < 0.1


def test_repeated_folds_add_no_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["a", "y"])
    res = hierlasso.fit(
        "y ~ a", data, lam=[5, 1], cv=RepeatedKFold(n_splits=4, n_repeats=25, random_state=0)
    )
    squares = (data.y - data.y.mean()) ** 2
    assert res.path.table.score_se[0] == pytest.approx(squares.sem(), rel=0.25)
    res = hierlasso.fit("y ~ a", data, lam=5)
    once = [res.cross_validate(KFold(4, shuffle=True, random_state=s)).score_se for s in range(12)]
    repeated = res.cross_validate(RepeatedKFold(n_splits=4, n_repeats=8, random_state=0))
    assert repeated.score_se == pytest.approx(np.mean(once), rel=0.3)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_frequencies_are_repeated_rows_in_the_refit(data, response, family):
    options = {"family": family, "lam": 0, "hierarchy": None}
    ours = hierlasso.fit(f"{response} ~ a*b", data, weights="times", **options).refit()
    long = data.loc[data.index.repeat(data.times)]
    theirs = hierlasso.fit(f"{response} ~ a*b", long, **options).refit()
    first = ~long.index.duplicated()
    assert ours.nobs == theirs.nobs == len(long)
    assert_allclose(ours.resid_pearson, np.asarray(theirs.resid_pearson)[first])
    influences = ours.get_influence(), theirs.get_influence()
    assert_allclose(influences[0].hat_matrix_diag, influences[1].hat_matrix_diag[first])
    cooks = [np.asarray(influence.cooks_distance[0]) for influence in influences]
    assert_allclose(cooks[0], cooks[1][first])
    if family == "poisson":
        assert ours.pseudo_rsquared() == pytest.approx(theirs.pseudo_rsquared())
    else:
        assert_allclose([ours.HC1_se, ours.HC3_se], [theirs.HC1_se, theirs.HC3_se])


def test_copies_of_a_row_stay_in_one_fold():
    rng, covered = np.random.default_rng(0), []
    for _ in range(4):
        data = pd.DataFrame(rng.uniform(size=(430, 2)), columns=["a", "b"])
        data["y"] = np.sin(4 * data.a) + data.b + 0.3 * rng.normal(size=430)
        thrice = pd.concat([data[:30]] * 3, ignore_index=True)
        res = hierlasso.fit("y ~ poly(., degree=auto)", thrice)
        _, lower, upper = res.predict_interval(data[30:], 0.9).T.to_numpy()
        covered.append(data.y[30:].between(lower, upper).mean())
    assert np.mean(covered) > 0.85
    for train, test in hierlasso.fit("y ~ a + b", thrice).folds:
        assert not set(train % 30) & set(test % 30)
