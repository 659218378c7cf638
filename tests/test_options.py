"""The arguments of fit: their spellings, and their errors."""

import ast
import inspect

import numpy as np
import pytest

import hierlasso
from hierlasso.estimators import HierLassoRegressor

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
        ({"family": "beta"}, "'gaussian', 'binomial', 'poisson'.*'cox'"),
        ({"select": "aic"}, "'aicc'"),
        ({"select": "validation"}, "validation=frame"),
        ({"select": "bic", "validation": {}}, "select cannot be 'bic'"),
        ({"score": "mse"}, "'penalized' or 'refit'"),
        ({"standardize": True}, "'terms', 'variables' or 'none'"),
        ({"missing": "mean"}, "'drop', 'raise' or 'keep'"),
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


MODELS = {
    "stated": ("y ~ poly(a, b, degree=2) + g", {}),
    "poisson": ("count ~ poly(a, b, degree=2) + g", {"family": "poisson"}),
    "automatic": ("y ~ poly(a, b, g, degree=auto)", {}),
    "automatic binomial": ("hit ~ poly(a, b, g, degree=auto)", {"family": "binomial"}),
}
# Each option, and what the summary must then say.
OPTIONS = [
    ({"hierarchy": "W"}, "W (weak)"),
    ({"w": 1.5}, "w=1.5"),
    ({"lam": 0.3}, "the user"),
    ({"lam": [3, 0.3]}, "10-fold CV"),
    ({"n_lambdas": 7}, ""),
    ({"lambda_min_ratio": 0.2}, ""),
    ({"select": "cv1se"}, "1-SE rule"),
    ({"select": "bic"}, "BIC"),
    ({"score": "refit"}, "CV of refits"),
    ({"cv": 5}, "5-fold CV"),
    ({"cv": "times"}, "3-fold CV"),
    ({"weights": "times"}, "frequencies"),
    ({"offset": "exposure"}, ""),
    ({"penalty_factor": {"a": 0}}, ""),
    ({"factors": "whole"}, ""),
    ({"reserve": 0.3}, "share of 0.3"),
]


def outcome(data, model, **options):
    formula, own = MODELS[model]
    res = hierlasso.fit(formula, data[:60], **{"n_lambdas": 6} | own | options)
    table = res.path.table[["lam", "objective", "score"]].assign(chosen=res.lam)
    return table, " ".join(str(res.summary()).split())


@pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")
@pytest.mark.parametrize("model", MODELS)
def test_every_option_takes_effect_and_is_reported(data, model):
    plain, _ = outcome(data, model)
    for options, said in OPTIONS:
        table, summary = outcome(data, model, **options)
        assert not table.equals(plain) and said in summary, options
        assert "ot used" not in summary.replace("Not used: n_lambdas", ""), options


@pytest.mark.filterwarnings("ignore:The hierarchy holds")
@pytest.mark.parametrize("model", MODELS)
def test_a_default_is_the_same_when_it_is_typed(data, model):
    parameters = inspect.signature(hierlasso.fit).parameters.values()
    typed = {p.name: p.default for p in parameters if p.kind == p.KEYWORD_ONLY}
    typed = ast.literal_eval(repr(typed)) | MODELS[model][1] | {"n_lambdas": 6}
    assert outcome(data, model, **typed)[1] == outcome(data, model)[1]


def test_an_automatic_model_runs_the_folds_that_are_asked_for(data):
    X, few = data[["a", "b"]], {"n_lambdas": 6}
    assert not HierLassoRegressor("auto").fit(X, data.y).results_.folds
    assert len(HierLassoRegressor("auto", select="cv", **few).fit(X, data.y).results_.folds) == 10
    assert len(HierLassoRegressor("auto", cv=4, **few).fit(X, data.y).results_.folds) == 4


@pytest.mark.parametrize("options", [{"standardize": "none"}, {"max_nodes": 5}], ids=str)
def test_an_automatic_model_refuses_what_it_cannot_use(data, options):
    with pytest.warns(hierlasso.HierLassoWarning, match=f"{min(options)} is not used") as caught:
        _, summary = outcome(data, "automatic", **options)
    assert str(caught[0].message) in summary


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"lam": 1, "select": "bic", "score": "refit"}, "select, score (one lam"),
        ({"lam": [2, 1], "lambda_min_ratio": 0.1}, "lambda_min_ratio (lam gives"),
        ({"select": "bic", "cv": 5}, "cv (this fit needs no folds)"),
        ({"weights_type": "precision"}, "weights_type (there are no weights)"),
        ({"method": "relaxed", "max_nodes": 5}, "max_nodes is not used"),
    ],
    ids=str,
)
def test_the_summary_names_options_that_others_make_idle(data, options, said):
    assert said in outcome(data, "stated", **options)[1]
