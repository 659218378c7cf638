"""The solver must run even where numba cannot cache it, or has changed its private parts."""

import errno
import os
import subprocess
import sys

import pytest
from numba.core import caching

import hierlasso
from hierlasso.compiled import jit

PROGRAM = """
from typing import NamedTuple
import numba, numpy as np
numba.njit(lambda: np.ones(1).sum())()  # numba loads its own parts before any are spoilt.
{change}
from hierlasso.compiled import arithmetic, interpreter, jit
interpreter.PATIENCE = 0.0

class Pair(NamedTuple):
    values: np.ndarray
    factor: float

@jit.vector_kernel(None)
def scaled(pair):
    return arithmetic.products((pair.values,), (pair.values,), 2)[0] * pair.factor

@jit.entry_point()
def run(pair):
    return scaled(jit.by_reference(pair)) + 1

print(run(Pair(np.arange(3.0), 4.0)), jit._COMPILER.is_private)
"""
CHANGES = {
    "on import": "del numba.extending.lower_getattr_generic",
    "in typing": "numba.core.codegen.JITCodeLibrary = object",
    "in lowering": "import llvmlite.ir; del llvmlite.ir.IRBuilder.asm",
}


def half(x):
    return x / 2


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    attempts = []

    def save(*arguments):
        attempts.append(arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", save)
    jit.kernel(half)
    assert jit.entry_point()(lambda x: half(x) + 1)(4.0) == 3.0
    assert attempts


def test_this_numba_takes_the_faster_way(toy):
    assert hierlasso.fit("y ~ x1*x2", toy, lam=1.0).optimal and jit._COMPILER.is_private


@pytest.mark.parametrize("change", CHANGES)
def test_the_public_interface_is_enough(change, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.format(change=CHANGES[change]))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "program.py"]
    assert subprocess.check_output(command, env=variables, text=True).split() == ["5.0", "False"]
