"""Interpreted kernels give the bits of compiled ones, and a newcomer's fit compiles nothing."""

import contextlib
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

import hierlasso
from hierlasso.compiled import interpreter, jit
from hierlasso.families import risk_sets
from hierlasso.solver import screening, search, solver
from tests.conftest import response_table
from tests.hard_problems import hard_problem


@contextlib.contextmanager
def interpreting(monkeypatch):
    """Never fall back on compiled code."""
    with monkeypatch.context() as patch:
        patch.setattr(interpreter, "PATIENCE", np.inf)
        patch.setattr(solver, "repeated", lambda entry: entry)
        for module, name in (
            (solver, "solve_at"),
            (screening, "_mark_rays"),
            (risk_sets, "on_vectors"),
        ):
            function = getattr(module, name).__wrapped__
            patch.setattr(module, name, interpreter.Interpreter(function, lambda *a: (), np.inf))
        yield


def start_cold(monkeypatch):
    """Interpret first, as if the cache were empty."""
    monkeypatch.setattr(interpreter, "PATIENCE", np.inf)
    monkeypatch.setattr(jit, "_is_cached", lambda dispatcher: False)
    fresh = jit.entry_point(search._state, np.inf)(search.solve_at.__wrapped__)
    monkeypatch.setattr(solver, "solve_at", fresh)


def bits(formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
        solutions = hierlasso.fit(formula, data, **options)._fitted.choice.path.solutions
    return [(s.theta.tobytes(), s.intercept, s.lower_bound, s.nodes, s.work) for s in solutions]


@pytest.mark.parametrize("further", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 5, 12, 15, 24])  # Each further family, and no overflow.
def test_hard_problems_have_the_same_bits(seed, further, monkeypatch):
    _, formula, data, options = hard_problem(seed, further)
    with interpreting(monkeypatch):
        interpreted = bits(formula, data, max_nodes=9, **options)
    assert interpreted == bits(formula, data, max_nodes=9, **options)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ poly(a, b, c, degree=3)", {"hierarchy": "H"}),
        ("y ~ poly(a, b, c, degree=4)", {"hierarchy": "W"}),
        ("y ~ a*g + b*g", {"factors": "whole"}),
        ("hit ~ a*b + c", {"family": "binomial"}),
        ("y ~ poly(a, b, degree=auto)", {}),
    ],
)
def test_paths_have_the_same_bits(formula, options, monkeypatch):
    data = response_table(70, 0)
    options = options | {"n_lambdas": 4, "select": "bic", "lambda_min_ratio": 0.02}
    with interpreting(monkeypatch):
        interpreted = bits(formula, data, **options)
    assert interpreted == bits(formula, data, **options)


@pytest.mark.parametrize("after", [0, 300, 2000])
def test_a_call_that_runs_out_of_time_is_undone_and_compiled(after, toy, monkeypatch):
    expected, checks = bits("y ~ x1*x2 + x1*x3", toy, select="bic"), []

    def check_clock():
        checks.append(None)
        if len(checks) > after:
            raise TimeoutError

    monkeypatch.setattr(jit, "check_clock", check_clock)
    start_cold(monkeypatch)
    assert bits("y ~ x1*x2 + x1*x3", toy, select="bic") == expected
    assert len(checks) == after + 1


def test_a_step_that_overflows_is_undone_and_compiled(monkeypatch):
    _, formula, data, options = hard_problem(1)
    with interpreting(monkeypatch), pytest.raises(interpreter.GaveUpError):
        bits(formula, data, **options)
    expected = bits(formula, data, **options)
    start_cold(monkeypatch)
    assert bits(formula, data, **options) == expected


def test_a_first_small_fit_compiles_nothing(toy, tmp_path):
    program = """
import hierlasso, hierlasso.compiled.interpreter
hierlasso.compiled.interpreter.PATIENCE = 1e9
res = hierlasso.fit("y ~ x1*x2 + x1*x3", hierlasso.datasets.load_toy(), lam=0.5)
print(res.params.to_numpy().tobytes().hex())
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True)
    expected = hierlasso.fit("y ~ x1*x2 + x1*x3", toy, lam=0.5).params.to_numpy()
    assert bytes.fromhex(done.stdout.decode()) == expected.tobytes()
    assert not done.stderr and not list(tmp_path.rglob("*.nbc"))
