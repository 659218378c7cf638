"""Let old pickles find what they name. Nothing of `format_1` is loaded until one asks."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The modules that are gone, and the names that pickles look for in them or in those that remain.
_MODULES = """hierarchy moments monomials problem routes routes.by_moments routes.by_rows
    results.fitted results.path results.refit_results results.report results.results""".split()
_NAMES = """Bridge Choice Design Fitted GLMRefit Hierarchy MomentRefit MomentRoute Moments
    MonomialModel OLSRefit Path Problem Report Results RowRoute ScoredPath _Lazy _refit""".split()


def old_name(name: str) -> Any:
    """What now stands for a name. It serves as a module's ``__getattr__``."""
    if name not in _NAMES:
        raise AttributeError(name)
    return getattr(importlib.import_module("hierlasso.format_1"), name)


class _Finder:
    """Python asks it last, and so only for a module that does not exist."""

    def find_spec(self, name: str, *where: Any) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        loader: Any = self
        is_old = package == "hierlasso" and module in _MODULES
        return ModuleSpec(name, loader, is_package=True) if is_old else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_name


sys.meta_path.append(_Finder())
