"""Several responses at once, and the pictures of regions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import hierlasso
from hierlasso import ArgumentError, HierLassoWarning
from tests.test_released import REFERENCE

EXACT = {"lam": 0, "hierarchy": None}
LIMITS = [(120, 170, None), (1000, 1300, None), (400, 500, 600), (60, 67.5, 75)]


@pytest.fixture(scope="module")
def tyre():
    runs = pd.read_csv(REFERENCE / "designs/tyre_tread_ccd.csv")
    terms = f"poly({', '.join(runs.columns[:3])}, degree=2)"
    return [hierlasso.fit(f"{name} ~ {terms}", runs, **EXACT) for name in runs.columns[3:]]


@pytest.fixture(scope="module")
def yarn():
    runs = pd.read_csv(REFERENCE / "designs/yarn_mixture.csv").set_axis([*"abcy"], axis=1)
    return hierlasso.fit("y ~ 0 + (a + b + c)^2", runs, **EXACT)


@pytest.fixture(scope="module")
def cloud(tyre):
    names = tyre[0].sensitivity().index.sort_values()
    return pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (200_000, 3)), columns=names)


def desirability(models, points, weights):
    parts = [
        np.interp(res.predict(points), [low, best, high or 1e9], [0, 1, 0 if high else 1])
        for res, (low, best, high) in zip(models, LIMITS, strict=True)
    ]
    return np.prod(np.power(np.transpose(parts), np.divide(weights, sum(weights))), axis=1)


def test_the_tyre_of_derringer_and_suich(tyre):
    goals = [res.goal(*limits) for res, limits in zip(tyre, LIMITS, strict=True)]
    best = hierlasso.optimize(pickle.loads(pickle.dumps(goals)))
    assert best.value == pytest.approx(0.583, abs=5e-4)
    assert best.x.to_list() == pytest.approx([-0.05, 0.15, -0.87], abs=0.006)
    assert best.responses.to_list() == pytest.approx(
        [r.predict(best.x.to_frame().T)[0] for r in tyre]
    )
    assert "desirability 1.000" in repr(best) and not best.is_far


def test_weights_and_constraints_against_brute_force(tyre, cloud):
    weights, text = [5, 1, 0.5, 2], " + ".join(cloud) + " >= 0"
    goals = [res.goal(*own, w) for res, own, w in zip(tyre, LIMITS, weights, strict=True)]
    best = hierlasso.optimize(goals, dict.fromkeys(cloud, (-1, 1)), constraints=text)
    assert best.value == pytest.approx(desirability(tyre, best.x.to_frame().T, weights)[0])
    assert 0 <= best.value - desirability(tyre, cloud.query(text), weights).max() < 0.01
    assert best.x.sum() > -1e-9


def test_a_goal_without_a_best_value_is_a_constraint(tyre, cloud):
    abrasion, _, elongation, hardness = tyre
    box, limits = (
        dict.fromkeys(cloud, (-1, 1)),
        [elongation.goal(low=450), hardness.goal(60, None, 68)],
    )
    best = hierlasso.optimize([abrasion.goal(100, 300), *limits], box)
    allowed = cloud[(elongation.predict(cloud) >= 450) & hardness.predict(cloud).between(60, 68)]
    assert 0 <= best.responses.iloc[0] - abrasion.predict(allowed).max() < 1
    assert best.responses.iloc[1] >= 450 and best.responses.iloc[2] <= 68
    assert best.value == pytest.approx((best.responses.iloc[0] - 100) / 200)
    inside = hierlasso.optimize(limits, box)
    assert (
        inside.value == 1 and inside.responses.iloc[0] > 460 and 61 < inside.responses.iloc[1] < 67
    )


def test_goals_that_cannot_be_met(tyre):
    abrasion, _, elongation, _ = tyre
    with pytest.raises(ArgumentError, match="empty.*abrasion >= 180.* and .*elongation >= 600"):
        hierlasso.optimize([abrasion.goal(low=180), elongation.goal(low=600)])
    with pytest.warns(HierLassoWarning, match="meets every goal"):
        assert hierlasso.optimize([abrasion.goal(180, 200), elongation.goal(600, 700)]).value == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((), "needs low or high"),
        ((3, 2), "low <= best"),
        ((1, "2"), "finite number"),
        ((1, 2, 3, 0), "positive"),
    ],
)
def test_bad_goals(yarn, given, message):
    with pytest.raises(ArgumentError, match=message):
        yarn.goal(*given)


def test_models_with_different_columns_and_families(data):
    size = hierlasso.fit("y ~ a + g", data, lam=1.0)
    risk = hierlasso.fit("hit ~ a + b", data, family="binomial", lam=1.0)
    best = hierlasso.optimize([size.goal(-5, 9), risk.goal(high=0.5)], average="g")
    assert best.responses["hit"] == pytest.approx(0.5) and best.x.b == data.b.max()
    assert best.responses["y"] == pytest.approx(size.predict(data.assign(a=best.x.a)).mean())
    with pytest.raises(ArgumentError, match="factor in one model"):
        hierlasso.optimize(
            [hierlasso.fit(f"y ~ {x}", data, lam=1).goal(0, 1) for x in ("times", "C(times)")]
        )
    with pytest.raises(ArgumentError, match="list of goals"):
        hierlasso.optimize([size])


def test_the_shaded_area_is_where_all_goals_are_met(tyre, cloud):
    goals = [res.goal(*limits) for res, limits in zip(tyre, LIMITS, strict=True)]
    a, b, c = cloud
    (ax,) = hierlasso.plot_goals(goals, a, c, at={b: 0.2}, constraints=f"{a} <= 0.5").axes
    points = cloud[:2000].assign(**{b: 0.2})
    is_met = (desirability(tyre, points, [1] * 4) > 0) & (points[a] <= 0.5)
    is_shaded = ax.collections[-1].get_paths()[0].contains_points(points[[a, c]])
    assert 0.1 < is_met.mean() < 0.9 and (is_met == is_shaded).mean() > 0.995
    assert ax.get_legend().get_texts()[-1].get_text() == "all goals met"
    pyplot.close("all")


def test_the_triangle_has_the_peak_of_the_yarn(yarn, tyre):
    best = yarn.optimize("max")
    ax = yarn.plot_mixture(at=best.x).axes[0]
    contours, runs, mark = ax.collections
    assert contours.zmax == pytest.approx(17.38, abs=0.005) and len(runs.get_offsets()) == 15
    assert mark.get_offsets()[0].tolist() == pytest.approx([0.706 / 2, 0.706 * 0.75**0.5], abs=1e-3)
    assert hierlasso.plot_goals(yarn.goal(15, 17)).axes[0].get_aspect() == 1
    with pytest.raises(ArgumentError, match="three columns"):
        tyre[0].plot_mixture()
    with pytest.raises(ArgumentError, match="not shares"):
        tyre[0].plot_mixture(*tyre[0].sensitivity().index)
    pyplot.close("all")
