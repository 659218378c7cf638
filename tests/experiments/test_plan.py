"""Plans, against classical designs, scipy's hypercube and exact moments."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import hierlasso
from hierlasso import HierLassoError

QUADRATIC, SHARES = "poly(., degree=2)", dict.fromkeys("abc", (0, 1))


def variance_on_cube(runs):
    """The average variance of a quadratic over [−1, 1]ᵏ, from exact moments."""
    x = np.asarray(runs, float)
    powers = np.array([p for p in itertools.product(range(3), repeat=x.shape[1]) if sum(p) <= 2])
    columns, sums = np.prod(x[:, None] ** powers, axis=2), powers[:, None] + powers
    return np.trace(
        np.linalg.solve(columns.T @ columns, np.prod((1 - sums % 2) / (sums + 1), axis=2))
    )


def face_centred(k, centres):
    return np.vstack(
        [list(itertools.product([-1, 1], repeat=k)), np.eye(k), -np.eye(k), np.zeros((centres, k))]
    )


BOX_BEHNKEN = [p for p in itertools.product([-1, 0, 1], repeat=3) if np.count_nonzero(p) == 2]


@pytest.mark.parametrize(
    "classical",
    [face_centred(2, 1), face_centred(2, 4), face_centred(3, 2), BOX_BEHNKEN + [(0, 0, 0)] * 3],
)
def test_no_classical_design_has_less_average_variance(classical):
    n, k = np.shape(classical)
    runs = hierlasso.plan(dict.fromkeys("abc"[:k], (2020, 2030)), n, QUADRATIC)
    assert variance_on_cube((runs - 2025) / 5) <= variance_on_cube(classical) * (1 + 1e-9)


def test_a_mixture_is_as_good_as_the_simplex_centroid():
    powers = np.array([p for p in itertools.product([0, 1], repeat=3) if 0 < sum(p) < 3])
    sums = powers[:, None] + powers
    moments = 2 * special.factorial(sums).prod(axis=2) / special.factorial(sums.sum(axis=2) + 2)

    def variance(x):
        columns = np.prod(x[:, None] ** powers, axis=2)
        return np.trace(np.linalg.solve(columns.T @ columns, moments))

    runs = hierlasso.plan(SHARES, 7, "y ~ poly(a, b, c, degree=2)", "a + b + c == 1")
    centroid = np.vstack([powers, [1, 1, 1]])
    assert np.allclose(runs.sum(axis=1), 1, atol=1e-12, rtol=0)
    assert variance(runs.to_numpy()) < 1.002 * variance(centroid / centroid.sum(axis=1)[:, None])


def test_listed_values_give_an_orthogonal_fraction():
    factors = {"a": [1, 5], "b": [False, True], "c": ["old", "new"], "d": [0.1, 0.2], "e": {3, 4}}
    runs = hierlasso.plan(factors, 8, "~ .")
    signs = np.where(runs == runs.iloc[0], 1, -1)
    assert (signs.T @ signs == 8 * np.eye(5)).all() and not signs.sum(axis=0).any()
    assert [runs[name].dtype.kind for name in "abde"] == [*"ibfi"]


@pytest.mark.parametrize(("k", "n"), [(2, 12), (5, 30), (3, 120)])
def test_space_filling_beats_scipys_hypercube(k, n):
    runs = hierlasso.plan(dict.fromkeys("abcde"[:k], (10, 30)), n, seed=k)
    theirs = qmc.LatinHypercube(k, optimization="random-cd", seed=0).random(n)
    assert pdist((runs - 10) / 20).min() > 1.2 * pdist(theirs).min()
    assert (runs.nunique() == n).all() and (runs.min() == 10).all() and (runs.max() == 30).all()


@pytest.mark.parametrize("formula", [None, "a*b + b^2 + g + n", "poly(., degree=auto)"])
@pytest.mark.parametrize("rule", ["a >= 0", "a*b <= 0.2 and (g != 'r' or n > 1)", "a + b + c == 1"])
def test_every_run_meets_the_constraints(formula, rule):
    runs = hierlasso.plan(SHARES | {"g": [*"pqr"], "n": range(1, 5)}, 12, formula, [rule])
    assert (
        len(runs.query(rule.replace("== 1", "- 1 < 1e-12").replace("0.2", "0.200000000001"))) == 12
    )
    assert (
        list(runs) == [*"abcgn"]
        and set(runs.g) == {*"pqr"}
        and runs[[*"abc"]].stack().between(0, 1).all()
    )
    if formula is None:
        assert (runs[[*"abc"]].nunique() == 12).all() and (runs.g.value_counts() == 4).all()


def test_the_seed_decides_and_a_discrete_region_is_run_whole():
    factors = {"a": [1, 2, 3], "g": ["p", "q"]}
    runs = hierlasso.plan(factors, 6)
    pd.testing.assert_frame_equal(runs, hierlasso.plan(factors, 6))
    assert not runs.duplicated().any() and not runs.equals(hierlasso.plan(factors, 6, seed=1))
    assert hierlasso.plan({"a": (2, 2), "b": (0, 1)}, 1).to_dict("list") == {"a": [2], "b": [0.5]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SHARES, 9, QUADRATIC), "at least 10 runs"),
        ((SHARES, 10**6), "from 1 to 2,000"),
        ((SHARES, 400, "poly(., degree=12)"), "at most 200 terms"),
        ((SHARES, 9, "a + d"), "no column 'd'"),
        ((SHARES, 9, None, ["a + b + c == 1", "a >= 0.6", "b >= 0.6"]), "empty.*'a >= 0.6'"),
        (({"a": (3, 1)}, 5), "low, high"),
        (({"a": []}, 5), "list of values"),
        (({"a": [1, None]}, 5), "gap or a repeat"),
        ((["a", "b"], 5), "must map"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(HierLassoError, match=message):
        hierlasso.plan(*arguments)
