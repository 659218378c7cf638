"""Lasso for hierarchical polynomial models, solved to a proved optimum. Start with `fit`."""

from hierlasso import datasets
from hierlasso.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    HierLassoError,
    HierLassoWarning,
)
from hierlasso.fitting import fit
from hierlasso.formula.model import parse_model
from hierlasso.hierarchy import constraints
from hierlasso.monomials import MonomialModel
from hierlasso.plots.hasse import plot_hasse
from hierlasso.results.path import Path
from hierlasso.results.results import Results

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "DataError",
    "FormulaError",
    "HierLassoError",
    "HierLassoWarning",
    "MonomialModel",
    "Path",
    "Results",
    "constraints",
    "datasets",
    "fit",
    "parse_model",
    "plot_hasse",
]
