"""The working scale: what it makes invariant, and what it drops."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hierlasso
from hierlasso.design.working import multiply_out
from hierlasso.model import terms
from tests import oracles
from tests.strategies import problems, random_problem

CUBIC = "y ~ poly(a, b, c, degree=3)"


def term_set(names):
    return {frozenset(name.split(":")) for name in names}


@pytest.mark.filterwarnings("ignore:The formula lacks parents")
@pytest.mark.filterwarnings("ignore:The hierarchy holds")
@given(problems(most_terms=9), st.randoms())
def test_the_order_of_the_terms_changes_nothing(problem, random):
    flipped = [":".join(term.split(":")[::-1]) for term in problem.terms]
    formulas = problem.formula, "y ~ " + " + ".join(random.sample(flipped, len(flipped)))
    options = {"hierarchy": problem.hierarchy, "w": problem.w, "n_lambdas": 10, "cv": 3}
    one, other = (hierlasso.fit(formula, problem.data, **options) for formula in formulas)
    assert term_set(one.selected) == term_set(other.selected)
    assert_allclose(one.fittedvalues, other.fittedvalues, rtol=1e-12, atol=1e-12)


@given(
    st.integers(0, 2**32),
    st.sampled_from(["regular", "aliased"]),
    st.sampled_from(["terms", "variables"]),
)
@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_units_and_origin_change_nothing(seed, shape, standardize):
    problem = random_problem(seed, True, shape, most_terms=9)
    moved = problem.data.eval("a = 2000 + 3*a\nb = b / 1e6\nc = 40 - 1e5*c")
    options = {"hierarchy": problem.hierarchy, "w": problem.w, "standardize": standardize}
    options |= {"n_lambdas": 10, "cv": 3}
    one, other = (hierlasso.fit(problem.formula, data, **options) for data in (problem.data, moved))
    assert one.selected == other.selected
    assert_allclose(one.fittedvalues, other.fittedvalues, rtol=0, atol=1e-8 * problem.y.std())


@pytest.mark.parametrize("standardize", ["terms", "variables", "none"])
@pytest.mark.parametrize("hierarchy", ["S", "W", None])
def test_both_sets_of_coefficients_give_the_predictions(data, standardize, hierarchy):
    data = data.assign(c=data.c / 100 + 3)
    res = hierlasso.fit(CUBIC, data, hierarchy=hierarchy, standardize=standardize, lam=2.0)
    raw = (data[["a", "b", "c"]].to_numpy()[:, None, :] ** res.model.exponents).prod(axis=2)
    assert_allclose(res.params.iloc[0] + raw @ res.params[1:], res.predict(data), atol=1e-10)
    X = oracles.working_columns(data, res.model, standardize)
    assert_allclose(data.y.mean() + X @ res.std_params, res.fittedvalues, atol=1e-10)
    assert_allclose(res.objective, (res.resid**2).sum() / 2 + 2.0 * res.std_params.abs().sum())


@pytest.mark.filterwarnings("ignore:The hierarchy holds")
def test_only_a_fit_that_is_not_strong_gains_terms_in_the_datas_units(data):
    data = data.assign(y=(data.a - data.a.mean()) * (data.b - data.b.mean()) + data.y / 100)
    strong, plain = (hierlasso.fit(CUBIC, data, hierarchy=h, lam=3.0) for h in ("S", None))
    assert list(strong.params.index[strong.params != 0]) == ["Intercept", *strong.selected]
    assert plain.selected == ["a:b"]
    assert list(plain.params.index[plain.params != 0]) == ["Intercept", "a", "b", "a:b"]
    assert "they add a, b" in " ".join(plain.summary().as_text().split())


@pytest.mark.parametrize("formula", ["y ~ a*b - 1", "y ~ 0 + a*b"])
def test_without_an_intercept_nothing_is_centred(data, formula):
    res, peer = hierlasso.fit(formula, data, hierarchy=None, lam=0), smf.ols(formula, data).fit()
    assert list(res.params.index) == ["a", "b", "a:b"]
    assert_allclose(res.params, peer.params)
    assert_allclose(res.rsquared, peer.rsquared)


def test_a_constant_column_is_dropped_and_named(data):
    res = hierlasso.fit("y ~ a*k + b", data.assign(k=0.1), lam=1.0)
    assert res.params.equals(hierlasso.fit("y ~ a + b", data, lam=1.0).params)
    assert "Dropped k, a:k, because these data have a constant k." in res.summary().as_text()


def test_redundant_powers_are_dropped_and_named(data):
    levels = data.assign(two=np.resize([5, 9], 120), three=np.resize([1, 2, 4], 120))
    res = hierlasso.fit("y ~ poly(two, 2) + poly(three, 3)", levels)
    assert res.model.terms == ["two", "three", "three^2"]
    assert "Dropped two^2, three^3" in res.summary().as_text()


@pytest.mark.parametrize("standardize", ["terms", "none"])
@pytest.mark.parametrize("unit", [1e90, 1e-90])
def test_a_term_beyond_floating_point_is_named(data, unit, standardize):
    with pytest.raises(hierlasso.DataError, match=r"a\^2 overflows or underflows"):
        hierlasso.fit("y ~ poly(a, 3)", data.assign(a=data.a * unit), standardize=standardize)


@pytest.mark.parametrize("column", ["a", "y"])
def test_a_tiny_column_is_not_taken_for_a_constant(data, column):
    with pytest.raises(hierlasso.DataError, match=rf"\b{column} .*underflow"):
        hierlasso.fit("y ~ a + b", data.assign(**{column: data[column] * 1e-200}))


@pytest.mark.parametrize("n", [0, 3, 700, 9000])
@pytest.mark.parametrize("share", [0.2, 1.0])
def test_monomials_have_the_same_bits_for_any_number_of_rows(n, share):
    rng = np.random.default_rng(0)
    factors = np.vstack([[-1, -1, -1], terms.choices(7, 3, True)])
    factors = factors[rng.random(len(factors)) <= share]
    variables = np.vstack([rng.normal(size=(7, n)), np.ones(n)])
    first, second, third = variables[factors.T]
    assert np.array_equal(multiply_out(variables, factors), first * second * third)
