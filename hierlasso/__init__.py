"""Lasso for hierarchical polynomial models, solved to a proved optimum. Start with `fit`."""

import importlib
from typing import TYPE_CHECKING, Any

from hierlasso import moved  # noqa: F401  It lets old pickles open.
from hierlasso.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    HierLassoError,
    HierLassoWarning,
)

if TYPE_CHECKING:
    from hierlasso import datasets, families
    from hierlasso.data.files.tables import read_table
    from hierlasso.experiments.plan import plan
    from hierlasso.fitting import fit
    from hierlasso.formula.constraints import constraints
    from hierlasso.formula.model import parse_model
    from hierlasso.model.monomials import MonomialModel
    from hierlasso.plots.hasse import plot_hasse
    from hierlasso.questions.validation import CrossValidation
    from hierlasso.results.decisions import Goal, optimize, plot_goals
    from hierlasso.results.facade import Results, load
    from hierlasso.results.outcome import Outcome
    from hierlasso.results.paths import Path
    from hierlasso.results.propagation import Propagation
    from hierlasso.surface.optimum import Optimum

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "CrossValidation",
    "DataError",
    "FormulaError",
    "Goal",
    "HierLassoError",
    "HierLassoWarning",
    "MonomialModel",
    "Optimum",
    "Outcome",
    "Path",
    "Propagation",
    "Results",
    "constraints",
    "datasets",
    "families",
    "fit",
    "load",
    "optimize",
    "parse_model",
    "plan",
    "plot_goals",
    "plot_hasse",
    "read_table",
]

# Each is imported when it is first used, so that the command's help need not wait for pandas.
_HOMES = {
    "data.files.tables": "read_table",
    "experiments.plan": "plan",
    "fitting": "fit",
    "formula.constraints": "constraints",
    "formula.model": "parse_model",
    "model.monomials": "MonomialModel",
    "plots.hasse": "plot_hasse",
    "questions.validation": "CrossValidation",
    "results.decisions": "Goal optimize plot_goals",
    "results.facade": "Results load",
    "results.outcome": "Outcome",
    "results.paths": "Path",
    "results.propagation": "Propagation",
    "surface.optimum": "Optimum",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _load(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hierlasso' has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names.split()), None)
    module = importlib.import_module(f"hierlasso.{home or name}")
    return globals().setdefault(name, getattr(module, name) if home else module)


if not TYPE_CHECKING:
    __getattr__ = _load
