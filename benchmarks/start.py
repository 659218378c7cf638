"""Whole processes with an empty cache, over one that imports statsmodels' formulas."""

import compileall
import os
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap
from functools import partial
from pathlib import Path

import hierlasso
from benchmarks.measure import duration, report, seconds

ROOT = Path(__file__).parents[1]
TOY = """
import hierlasso
print(hierlasso.fit("y ~ x1*x2 + x1*x3", hierlasso.datasets.load_toy()).summary())
"""
COMPILING = f"from hierlasso.compiled import interpreter; interpreter.PATIENCE = 0.0{TOY}"


def cold(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        command, variables = [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True)


def from_readme(language):
    text = (ROOT / "README.rst").read_text()
    return textwrap.dedent(re.search(rf"code-block:: {language}\n\n((?: .*\n|\n)+)", text)[1])


def run():
    compileall.compile_dir(Path(hierlasso.__file__).parent, quiet=1)  # As pip does.
    _, fit, table, *rest = shlex.split(from_readme("shell").replace("\\\n", ""))
    cases = {
        "The toy fit and its summary": (2, "-c", TOY),
        "The README's command": (4, "-m", "hierlasso", fit, ROOT / table, *rest),
        "The README's Python": (4, "-c", from_readme("python")),
    }
    calls = (partial(cold, *arguments) for _, *arguments in cases.values())
    peer, *ours = seconds(partial(cold, "-c", "import statsmodels.formula.api"), *calls, repeats=2)
    for (name, (most, *_)), taken in zip(cases.items(), ours, strict=True):
        figures = f"{duration(taken)} against {duration(peer)}: {taken / peer:.1f} times"
        report(name, figures, f"{most} times", taken <= most * peer)
    taken = seconds(partial(cold, "-c", COMPILING), repeats=1)
    report("The toy fit, made to compile", f"{duration(taken)}: {taken / peer:.1f} times")
