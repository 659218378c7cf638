"""No bound may lie above a feasible point, however badly the problem is scaled."""

import warnings
from decimal import localcontext

import numpy as np
import pandas as pd
import pytest

import hierlasso
from tests.hard_problems import KINDS, Criterion, audit, exact, point_of


def fit_and_criterion(formula, data, **given):
    options = {"hierarchy": "S", "w": None, "standardize": "terms", "family": "gaussian"} | given
    options["weights"] = np.ones(len(data))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
        res = hierlasso.fit(formula, data, **options)
    return res, Criterion(res.model, data, options | {"w": res.w})


def least_squares_minimum(res, data, criterion):
    best = criterion.polish(point_of(res, data, criterion), criterion.A[:0])
    assert (criterion.A @ np.abs(best[1:]) >= 0).all()
    return float(criterion.value(best))


def near_copy(apart):
    u, v, noise = np.random.default_rng(0).normal(size=(3, 50))
    return pd.DataFrame({"a": u, "b": u + apart * v, "y": u + v + 0.1 * noise})


@pytest.mark.parametrize("kind", KINDS)
def test_no_claim_on_a_hard_problem_is_false(kind):
    outcomes = {audit(seed)[1] for seed in range(KINDS.index(kind), 75, len(KINDS))}
    assert outcomes == {"proved"} if kind == "ordinary" else outcomes <= {"proved", "not proved"}


@pytest.mark.parametrize("hierarchy", "SHW")
@pytest.mark.parametrize("degree", [4, 5, 6])
def test_raw_powers_of_years(degree, hierarchy):
    data = pd.DataFrame(
        {"a": np.arange(1990.0, 2021), "y": np.rint(10 * np.cos(np.arange(31) / 4))}
    )
    with localcontext(prec=100):
        options = {"lam": 0.0, "standardize": "none", "hierarchy": hierarchy}
        res, criterion = fit_and_criterion(f"y ~ poly(a, {degree})", data, **options)
        least = least_squares_minimum(res, data, criterion)
    assert res.lower_bound <= least
    assert not res.optimal or res.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("apart", [1e-5, 1e-7, 1e-8, 1e-10])
def test_near_copies(apart):
    data = near_copy(apart)
    with localcontext(prec=100):
        res, criterion = fit_and_criterion("y ~ a*b", data, lam=0.0)
        assert res.lower_bound <= least_squares_minimum(res, data, criterion)
    assert res.objective == pytest.approx(0.5 * np.sum(res.resid**2), rel=1e-6)


def test_a_small_weak_weight_hides_no_descent():
    rng = np.random.default_rng(0)
    a = np.exp(rng.normal(size=100))
    z = (a - a.mean()) / a.std()
    data = pd.DataFrame({"a": a, "y": np.sin(2 * z) + 0.3 * z**2 + 0.3 * rng.normal(size=100)})
    known = [
        0.951772,
        -0.472921,
        -5.2734e-13,
        -4.804e-13,
        -4.3213e-10,
        4.3212e-7,
        4.3212e-4,
        0.43212,
    ]
    with localcontext(prec=100):
        res, criterion = fit_and_criterion("y ~ poly(a, 8)", data, hierarchy="W", w=1e-3, lam=1.66)
        value = float(criterion.value(criterion.feasible(exact([data.y.mean(), *known]))))
    assert res.lower_bound <= value < 11.71


def test_the_columns_that_prevent_a_proof_are_named():
    data = near_copy(1e-8).assign(c=np.sin(np.arange(50)))
    with pytest.warns(hierlasso.HierLassoWarning, match="columns of a, b are so nearly dependent"):
        res = hierlasso.fit("y ~ a + b + c", data, lam=0)
    assert not res.optimal and "not proved" in str(res.summary())
    assert "nearly dependent" in " ".join(str(res.summary()).split())


def test_no_claim_is_false_in_the_further_families():
    outcomes = [audit(seed, further=True)[1] for seed in range(25)]
    assert set(outcomes) <= {"proved", "not proved"} and outcomes.count("proved") >= 15
