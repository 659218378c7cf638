import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from hierlasso import ArgumentError, constraints, parse_model
from tests.strategies import problems

MODEL = parse_model("x1*x2 + x1*x3")
PRINTED = {
    ("H", None): [[1, 0, 0, -1, 0], [1, 0, 0, 0, -1], [0, 1, 0, -1, 0], [0, 0, 1, 0, -1]],
    ("S", "B"): [[2, 0, 0, -1, -1], [0, 1, 0, -1, 0], [0, 0, 1, 0, -1]],
    ("S", 1): [[1, 0, 0, -1, -1], [0, 1, 0, -1, 0], [0, 0, 1, 0, -1]],
    ("W", "A"): [[1, 1, 0, -2, 0], [1, 0, 1, 0, -2]],
    ("W", 1): [[1, 1, 0, -1, 0], [1, 0, 1, 0, -1]],
}


@pytest.mark.parametrize(("hierarchy", "w"), PRINTED)
def test_the_matrices_printed_in_the_paper(hierarchy, w):
    A = np.array(PRINTED[hierarchy, w])
    assert list(constraints(MODEL, hierarchy, w).columns) == MODEL.terms
    assert np.array_equal(constraints(MODEL, hierarchy, w), A)
    B = np.vstack([np.hstack([A, A]), np.eye(10)])
    assert np.array_equal(constraints(MODEL, hierarchy, w, relaxed=True), B)


@given(problems(most_terms=12))
def test_the_matrices_follow_their_definition(problem):
    assert np.array_equal(constraints(problem.formula, problem.hierarchy, problem.w), problem.A)


def test_a_mapping_sets_some_weights_in_any_spelling():
    assert np.diag(constraints(MODEL, "S", {"x2": 5})).tolist() == [2, 5, 1]
    assert constraints(MODEL, "W", {"x3:x1": 4}).min(axis=1).tolist() == [-1, -4]
    with pytest.raises(ArgumentError, match="'x1:x4'.*Did you mean"):
        constraints(MODEL, "W", {"x1:x4": 4})


def test_a_model_without_edges_has_no_constraints():
    assert constraints("a + b", "S").shape == (0, 2)
    assert np.array_equal(constraints("a + b", "H", relaxed=True), np.eye(4))


def implies(model, premise, conclusion):
    """Whether no magnitudes meet the first constraints and break one of the second."""
    A, ones = constraints(model, *premise).to_numpy(), np.ones((1, len(model)))
    rows = constraints(model, *conclusion).to_numpy()
    return all(linprog(row, -A, np.zeros(len(A)), ones, [1]).fun > -1e-9 for row in rows)


@settings(max_examples=15)
@given(problems(most_terms=8))
def test_the_papers_lemma_and_theorem(problem):
    model = parse_model(problem.formula)
    strong = [("S", w) for w in (0.5, 1, "B", 20)]
    weak = [("W", w) for w in (4, "A", 1, 0.5)]
    for chain in (strong, weak):
        assert all(map(implies, [model] * 3, chain, chain[1:]))
    assert implies(model, ("S", 1), ("H",))
    assert implies(model, ("S", 0.5), ("H",))
    assert implies(model, ("S", 1), ("W", "A"))


def test_the_last_implication_of_the_theorem_is_false():
    model = parse_model("poly(x1, x2, degree=2)")
    magnitudes = np.array([1, 1, 2, 0, 0])
    assert (constraints(model, "S", "B") @ magnitudes >= 0).all()
    assert (constraints(model, "W", 1) @ magnitudes < 0).any()
    assert not implies(model, ("S", "B"), ("W", 1))
