import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import ArgumentError, HierLassoWarning

# The reaction of Myers, Montgomery and Anderson-Cook (2009), table 7.6, in coded units.
REACTION = {
    "x1": [-1, -1, 1, 1, 0, 0, 0, 0, 0, 0, 1.414, -1.414, 0, 0],
    "x2": [-1, 1, -1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1.414, -1.414],
    "block": ["B1"] * 7 + ["B2"] * 7,
    "y": [80.5, 81.5, 82, 83.5, 83.9, 84.3, 84, 79.7, 79.8, 79.5, 78.4, 75.6, 78.5, 77],
}


@pytest.fixture
def reaction():
    return hierlasso.fit("y ~ block + poly(x1, x2, degree=2)", REACTION, lam=0, hierarchy=None)


def test_the_stationary_point_and_eigenvalues_of_rsm(reaction):
    best = reaction.optimize("max")
    assert_allclose(best.x[["x1", "x2"]].astype(float), [0.3722954, 0.3343802], atol=1e-7)
    assert_allclose(best.eigenvalues, [-0.9233027, -1.3186949], atol=1e-7)
    assert best.x.block == "B1" and not best.is_far and "-0.9233027" in str(best)
    assert str(pickle.loads(pickle.dumps(best))) == str(best)


def test_bounds_and_fixed_values(reaction):
    best = reaction.optimize("max", {"x1": (-1, 0.1)}, {"block": "B2"})
    assert best.status.to_dict() == {"block": "fixed", "x1": "upper bound", "x2": "inside"}
    b = reaction.params
    assert best.x.x2 == pytest.approx(-(b["x2"] + 0.1 * b["x1:x2"]) / (2 * b["x2^2"]))
    assert reaction.optimize("min").is_far and "far from the data" in str(reaction.optimize("min"))


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ poly(a, b, c, degree=4) * g", "gaussian"),
        ("y ~ poly(log(a), I(c / a), degree=3) + I(b > -1) * c + abs(b + 1.1) + g", "gaussian"),
        ("hit ~ poly(a, b, c, g, degree=auto)", "binomial"),
        ("count ~ bs(a, df=5) * g + b * c", "poisson"),
    ],
)
def test_it_never_loses_to_random_points(data, formula, family):
    res, rng = (
        hierlasso.fit(formula, data, family=family, lam=0.1, method="relaxed"),
        np.random.default_rng(0),
    )
    points = {name: rng.uniform(data[name].min(), data[name].max(), 50_000) for name in "abc"}
    means = res.predict(points | {"g": pd.Categorical(rng.choice(list("pqr"), 50_000))})
    low, high, middle = (res.optimize(goal) for goal in ("min", "max", means.median()))
    assert low.value <= means.min() and high.value >= means.max()
    assert middle.value == pytest.approx(means.median(), rel=1e-7)
    for found in (low, high, middle):
        assert res.predict(pd.DataFrame([found.x]))[0] == pytest.approx(found.value)


def test_a_simulators_global_minimum(simulated):
    best = simulated.optimize("min", dict.fromkeys(["x1", "x2", "x3"], (-3, 3)))
    assert best.value == pytest.approx(-9.1, abs=0.05)
    assert best.x.x1 == pytest.approx(-np.pi / 2, abs=0.02) and abs(best.x.x3) == 3


def test_calendar_years():
    year = np.arange(1990.0, 2021.0)
    table = {"year": year, "y": -((year - 2011.5) ** 2) + (year - 2011.5) ** 3 / 90}
    best = hierlasso.fit("y ~ poly(year, 3)", table, lam=0, hierarchy=None).optimize("max")
    assert_allclose([best.x.year, best.hessian.year.year], [2011.5, -2], atol=1e-6)


def test_a_target_out_of_reach_warns(reaction):
    with pytest.warns(HierLassoWarning, match="No point was found with a mean of 99"):
        assert reaction.optimize(99).value == pytest.approx(reaction.optimize("max").value)


def test_offsets_empty_models_and_loaded_ones(data, tmp_path):
    res = hierlasso.fit("count ~ a * g", data, family="poisson", offset="log(exposure)", lam=1)
    rate, counted = res.optimize("max"), res.optimize("max", fixed={"exposure": 3})
    assert counted.value == pytest.approx(3 * rate.value) and "without the offset" in str(rate)
    assert set(res.at(1e6).optimize("max").status) == {"no effect"}
    res.save(tmp_path / "model")
    assert str(hierlasso.load(tmp_path / "model").optimize("max")) == str(rate)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["best"], "goal must be"),
        ([1.5], "never 1.5"),
        (["max", {"a": (-1, 5)}], "no value somewhere"),
        (["max", {"a": 3}], "two finite numbers"),
        (["max", {"a": (1, 2)}, {"a": 1}], "both bounds and fixed"),
        (["max", None, {"g": "z"}], "not among them"),
    ],
)
def test_errors(data, arguments, message):
    with pytest.raises(ArgumentError, match=message):
        hierlasso.fit("hit ~ log(a) + g", data, family="binomial", lam=1).optimize(*arguments)
