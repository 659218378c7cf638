"""The first fit of a process, with and without compiled code in the cache, and a logistic fit."""

import os
import subprocess
import sys
import tempfile

import hierlasso
from benchmarks.measure import duration, report, seconds

FIRST_FIT = """
import time, hierlasso
start = time.perf_counter()
hierlasso.fit("y ~ x1*x2 + x1*x3", hierlasso.datasets.load_toy())
print(time.perf_counter() - start)
"""


def run():
    with tempfile.TemporaryDirectory() as cache:
        command, variables = [sys.executable, "-c", FIRST_FIT], {"NUMBA_CACHE_DIR": cache}
        for name, limit in (("First fit, compiling", 20), ("First fit, from the cache", 1)):
            taken = float(subprocess.check_output(command, env=os.environ | variables))
            report(name, duration(taken), f"under {limit} s", taken < limit)
    olive = hierlasso.datasets.load_olive().drop(columns=["region", "area"])
    formula = "apulia ~ poly(., degree=2)"
    taken = seconds(lambda: hierlasso.fit(formula, olive, family="binomial"), repeats=2)
    report("Logistic olive quadratic, with CV", duration(taken))
