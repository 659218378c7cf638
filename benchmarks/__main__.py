"""Run all the benchmarks, or those named: ``python -m benchmarks olive wide``."""

import importlib
import sys
import warnings

from sklearn.exceptions import ConvergenceWarning

import hierlasso
from hierlasso.compiled import interpreter

ALL = """everyday olive tall wide pairs cluster proofs start factors designs automatic accuracy weak
answers uncertainty equations experiments families page"""

if __name__ == "__main__":  # Dask's workers import this module too.
    warnings.simplefilter("ignore", ConvergenceWarning)
    interpreter.PATIENCE = 0.0  # Times are those of compiled code.
    hierlasso.fit("y ~ x1*x2", hierlasso.datasets.load_toy())
    for name in sys.argv[1:] or ALL.split():
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {module.__doc__}")
        module.run()
