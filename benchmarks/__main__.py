"""Run all the benchmarks, or those named: ``python -m benchmarks olive wide``."""

import importlib
import sys
import warnings

from sklearn.exceptions import ConvergenceWarning

import hierlasso

warnings.simplefilter("ignore", ConvergenceWarning)
hierlasso.fit("y ~ x1*x2", hierlasso.datasets.load_toy())  # Loads the compiled solver.
ALL = """everyday olive tall wide proofs start factors designs automatic accuracy weak answers
uncertainty equations experiments families page"""
for name in sys.argv[1:] or ALL.split():
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {module.__doc__}")
    module.run()
