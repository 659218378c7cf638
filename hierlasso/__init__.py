"""Lasso for hierarchical polynomial models, solved to a proved optimum. Start with `fit`."""

from hierlasso import datasets, families
from hierlasso.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    HierLassoError,
    HierLassoWarning,
)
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
]
