"""The arguments of fit: their spellings, and their errors."""

import numpy as np
import pytest

import hierlasso

FORMULA = "y ~ x1*x2 + x1*x3"


@pytest.mark.parametrize(
    ("spelling", "letter", "w"), [("s", "S", "B"), ("strong", "S", "B"), ("Weak", "W", 1)]
)
def test_spellings_of_a_hierarchy(toy, spelling, letter, w):
    res = hierlasso.fit(FORMULA, toy, hierarchy=spelling, lam=0.1)
    assert res.w == w
    assert res.params.equals(hierlasso.fit(FORMULA, toy, hierarchy=letter, w=w, lam=0.1).params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hierarchy": "W", "w": "B"}, "w must be 'A', a positive number"),
        ({"hierarchy": "H", "w": 2}, "w must be None.*allowed with 'S' and 'W'"),
        ({"hierarchy": "X"}, r"'S' \(or 'strong'\), 'H', 'W' \(or 'weak'\) or None"),
        ({"w": 0}, "w must be 'B', a positive number"),
        ({"w": [1, np.nan]}, "w must be 'B'"),
        ({"w": {"x1": -1}}, "w must be 'B'"),
        ({"w": []}, "empty list"),
        ({"lam": -1}, "0 or more"),
        ({"lam": [1, np.inf]}, "finite"),
        ({"lam": "auto"}, "lam must be"),
        ({"lam": []}, "1 to 10,000"),
        ({"n_lambdas": 10**9}, "from 1 to 10,000"),
        ({"lambda_min_ratio": 2}, "between 0 and 1"),
        ({"method": "fast"}, "'exact', 'relaxed', 'neighbors' or 'orthant'"),
        ({"method": "orthant", "family": "poisson"}, "least squares only"),
        ({"family": "gamma"}, "'gaussian', 'binomial' or 'poisson'"),
        ({"select": "aic"}, "'aicc'"),
        ({"select": "validation"}, "validation=frame"),
        ({"select": "bic", "validation": {}}, "select cannot be 'bic'"),
        ({"score": "mse"}, "'penalized' or 'refit'"),
        ({"standardize": True}, "'terms', 'variables' or 'none'"),
        ({"missing": "mean"}, "'drop' or 'raise'"),
        ({"cv": 1}, "2 or more"),
        ({"cv": [0, 1]}, "one value for each of the 7 rows"),
        ({"cv": [0] * 7}, "at least two different labels"),
        ({"cv": [([0, 1], [99])]}, "pairs of row positions"),
        ({"seed": None}, "whole number"),
        ({"max_nodes": 0}, "1 or more"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"progress": "yes"}, "True, False or None"),
        ({"weights": [1, 2]}, "one value for each of the 7 rows"),
        ({"penalty_factor": [1, 1]}, "mapping from term"),
        ({"penalty_factor": {"x1": -1}}, "'x1' has -1"),
        ({"penalty_factor": {"x2:x3": 1}}, "not a candidate term"),
        ({"penalty_factor": {"x1:x2": 1, "x2:x1": 2}}, "two different values"),
    ],
    ids=str,
)
def test_a_bad_argument_gets_an_error_that_lists_what_is_allowed(toy, options, message):
    with pytest.raises(hierlasso.ArgumentError, match=message):
        hierlasso.fit(FORMULA, toy, **options)


def test_every_error_is_a_value_error():
    errors = hierlasso.ArgumentError, hierlasso.DataError, hierlasso.FormulaError
    assert all(issubclass(error, hierlasso.HierLassoError) for error in errors)
    assert issubclass(hierlasso.HierLassoError, ValueError)
