"""Regions, and optima under constraints, against scipy, formulas and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import hierlasso
from hierlasso import ArgumentError, HierLassoWarning
from hierlasso.data.spans import Span
from hierlasso.region.box import Restrictions
from hierlasso.region.identities import Identities
from hierlasso.region.region import Region
from hierlasso.region.uniform import uniform

EXACT = {"lam": 0, "hierarchy": None}
BOWL = "-(a - 7.3)**2 - 2*(b - 6.2)**2 - (c - 2024.6)**2 + 0.9*(a - 7)*(b - 6)"


@pytest.fixture(scope="module")
def bowl():
    grid = itertools.product([0, 5, 10], [0, 5, 10], [2020, 2025, 2030], ["p", "q"])
    table = pd.DataFrame(grid, columns=[*"abcg"]).eval(f"y = {BOWL} + 3*(g == 'q')")
    return hierlasso.fit("y ~ poly(a, b, c, degree=2) + g", table, **EXACT)


def cube(constraints, names="abc"):
    spans = dict.fromkeys(names, Span(0.5, 0.0, 1.0))
    return Region(spans, spans, Restrictions(constraints=constraints), Identities.of(None), spans)


def test_the_nearest_point_is_that_of_a_quadratic_program():
    region = cube(["a + 2*b <= 1", "a + b + c == 1.2", "c - a <= 0.7"])
    points = np.random.default_rng(0).uniform(-1, 2, (3, 20))
    whole = optimize.LinearConstraint([1, 1, 1], 1.2, 1.2)
    rules = whole, optimize.LinearConstraint([[1, 2, 0], [-1, 0, 1]], ub=[1, 0.7])
    for point, found in zip(points.T, region.nearest(points).T, strict=True):
        best = optimize.minimize(
            lambda x, p=point: np.sum((x - p) ** 2),
            [0.4, 0.2, 0.6],
            bounds=[(0, 1)] * 3,
            constraints=rules,
            tol=1e-12,
        )
        assert_allclose(found, best.x, atol=1e-3)


@pytest.mark.parametrize(
    ("constraint", "names", "law"),
    [
        ("a + b + c == 1", "abc", stats.beta(1, 2)),
        ("a + b + c + d + e == 1", "abcde", stats.beta(1, 4)),
        ("a + b + c + d <= 0.1", "abcd", stats.beta(1, 4, scale=0.1)),
        ("a <= b", "ab", stats.beta(1, 2)),
    ],
)
def test_points_are_uniform_in_flat_and_thin_regions(constraint, names, law):
    region = cube(constraint, names)
    points = uniform(region, 2048)
    assert region.holds(points).all()
    assert stats.kstest(points[0], law.cdf).statistic < 0.04


@pytest.mark.parametrize(
    ("text", "kind", "gap"),
    [
        ("a + b <= 8", "ineq", lambda x: 8 - x[0] - x[1]),
        ("a + b = 8", "eq", lambda x: 8 - x[0] - x[1]),
        ("a * b >= 70", "ineq", lambda x: x[0] * x[1] - 70),
        ("a^2 + b^2 == 25", "eq", lambda x: x[0] ** 2 + x[1] ** 2 - 25),
        ("exp(3*a) <= 2 + b", "ineq", lambda x: np.log(2 + x[1]) / 3 - x[0]),
        ("sqrt(a - b - 2) >= 1", "ineq", lambda x: x[0] - x[1] - 3),
        ("2020 <= c - a <= 2021", "ineq", lambda x: x[2] + 2020 - x[0] - 2020),
        ("not (a > 3 and b > 3)", "ineq", lambda x: 3 - x[0]),
    ],
)
def test_a_constrained_optimum_is_scipys(bowl, text, kind, gap):
    def loss(x):
        return -eval(BOWL, dict(zip("abc", x + np.array([0, 0, 2020]), strict=True))) - 3

    rule = {"type": kind, "fun": gap}
    known = optimize.minimize(loss, [3, 3, 5], bounds=[(0, 10)] * 3, constraints=rule, tol=1e-12)
    best = bowl.optimize("max", constraints=[text])
    assert best.value == pytest.approx(-known.fun, abs=1e-6)
    assert_allclose(best.x[[*"abc"]].astype(float) - [0, 0, 2020], known.x, atol=1e-3)
    assert f"Active constraints: {text}." in repr(best) and best.status["a"] == "constrained"
    assert (best.region.lower <= best.x[[*"abc"]]).all()


@pytest.mark.parametrize(
    "text",
    ["a >= 0", "a + b < 12", "3*a + 5*b == 44", "a*b <= 20 or g == 'p'", "a != 7 and b in [1, 4]"],
)
def test_whole_numbers_against_brute_force(bowl, text):
    grid = itertools.product(range(11), range(11), range(2020, 2031), "pq")
    table = pd.DataFrame(grid, columns=[*"abcg"]).query(text)
    best = bowl.optimize("max", constraints=text, integers=[*"abc"])
    assert best.x.to_dict() == table.loc[bowl.predict(table).idxmax()].to_dict()
    assert all(type(best.x[name]) is int for name in "abc")


def test_a_whole_number_on_a_ridge_beside_a_free_one():
    table = pd.DataFrame(itertools.product([0, 500, 1000], repeat=2), columns=["n", "x"])
    table = table.eval("y = -100*(x - 0.7*n - 50)**2 - 0.01*(n - 613.3)**2")
    res = hierlasso.fit("y ~ poly(n, x, degree=2)", table, **EXACT)
    best = res.optimize("max", integers="n")
    assert best.x.n == 613 and best.x.x == pytest.approx(479.1, abs=1e-3)
    assert best.status.to_dict() == {"n": "whole", "x": "inside"}


def test_targets_one_sided_bounds_and_sets(bowl):
    best = bowl.optimize(-30, constraints=["a + b <= 7", "g == 'p'"], integers="c")
    assert best.value == pytest.approx(-30) and best.x.a + best.x.b <= 7 + 1e-9 and best.x.g == "p"
    with pytest.warns(HierLassoWarning, match="No point was found"):
        bowl.optimize(0, constraints="a + b <= 7")
    best = bowl.optimize("max", bounds={"a": (None, 4), "b": [8, None], "c": {2020, 2024, 2026}})
    assert best.x.to_list() == [4, 8, 2024, "q"]


def test_a_constraint_reads_the_callers_names_and_frees_idle_columns(data):
    table = data.rename(columns={"c": "feed rate"}).assign(y=data.a)
    res = hierlasso.fit("y ~ a + `feed rate`", table, lam=1.0)

    def cost(x, feed):
        return x - feed / 100

    budget = 9.0  # noqa: F841
    best = res.optimize("max", constraints="cost(a, `feed rate`) <= budget")
    assert res.selected == ["a"] and best.x.a == pytest.approx(cost(9.0, -data.c.max()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"constraints": ["a <= 9", "a + b <= 3", "c >= 0", "a * b >= 4"]},
            r"empty: no point meets 'a \+ b <= 3' and 'a \* b >= 4', with a from 0 to 10, b",
        ),
        ({"constraints": "a + b >= 15", "fixed": {"b": 1}}, "empty.*b at 1"),
        ({"constraints": "2*a + 2*b == 7", "integers": ["a", "b"]}, "empty.*a whole and"),
        ({"constraints": "a + d <= 1"}, "needs a column.*not 'd'"),
        ({"constraints": "a + b"}, "must compare"),
        ({"constraints": "a + <= 1"}, "Cannot read the constraint"),
        ({"constraints": "1 <= 2"}, "uses no column"),
        ({"constraints": "g == 'Q'"}, "levels p, q"),
        ({"constraints": "g + a <= 3"}, "Cannot use the constraint"),
        ({"constraints": [lambda x: x]}, "must be text"),
        ({"constraints": "a <= 3", "average": "a"}, "is averaged"),
        ({"integers": "g"}, "cannot be a whole number"),
        ({"integers": "a", "bounds": {"a": (0.2, 0.8)}}, "no whole number"),
        ({"bounds": {"a": (12, None)}}, "Give the other end"),
        ({"average": "g", "fixed": {"g": "p"}}, "both fixed and average"),
    ],
)
def test_refusals(bowl, options, message):
    with pytest.raises(ArgumentError, match=message):
        bowl.optimize("max", **options)


def test_the_mean_is_averaged_on_the_scale_of_the_response(data):
    res = hierlasso.fit("hit ~ (a + a^2)*g + b", data, family="binomial", lam=0.3, w=100)
    shares, grid = data.g.value_counts(normalize=True), np.linspace(6, 12, 6001)
    etas = [res.predict({"a": grid, "b": -1, "g": g}, "linear") for g in shares.index]
    means = shares.to_numpy() @ special.expit(etas)
    best = res.optimize("min", {"a": (6, 12)}, {"b": -1}, average="g")
    assert best.x.to_dict() == pytest.approx({"a": grid[means.argmin()], "b": -1}, abs=2e-3)
    assert best.value == pytest.approx(means.min()) and 6 < best.x.a < 12
    assert best.interval[0] < best.value < best.interval[1]
    assert best.hessian.a.a == pytest.approx(np.diff(means, 2)[means.argmin() - 1] * 1e6, rel=0.01)


def test_averaging_over_balanced_blocks_has_the_classical_interval():
    table = pd.DataFrame(itertools.product(np.linspace(-1, 1, 9), range(4)), columns=["x", "day"])
    table["y"] = 9 * (table.day - (table.x - 0.2) ** 2) + np.random.default_rng(0).normal(size=36)
    res = hierlasso.fit("y ~ x + x^2 + C(day)", table, **EXACT)
    best, refit = res.optimize("max", average=["day"]), res.refit()
    own = {"Intercept": 1, "x": best.x.x, "x^2": best.x.x**2}
    test = refit.t_test(np.array([own.get(name, 0.25) for name in refit.params.index]))
    assert best.value == pytest.approx(test.effect.item())
    assert np.ptp(best.interval) == pytest.approx(np.ptp(test.conf_int()), rel=0.1)
