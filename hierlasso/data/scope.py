"""The names that a formula may use: the data's columns, then the caller's, then ours."""

import builtins
import copy
from collections import ChainMap
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from hierlasso.errors import FormulaError, outside_caller
from hierlasso.formula.expressions import FUNCTIONS, Expression

_SYNTAX = ("C", "I", "Q")
# What these modules call log or center is meant as ours is, but takes no column or keeps no state.
_SAME_MEANING = ("math", "patsy", "formulaic")


def caller_scope() -> Mapping[str, Any]:
    """The names that the nearest caller outside the package can see."""
    frame, _ = outside_caller()
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def redefines(scope: Mapping[str, Any], name: str, is_called: bool = True) -> bool:
    """Whether the caller gives one of our names another meaning."""
    if name not in scope or name in _SYNTAX:
        return False
    theirs, ours = scope[name], FUNCTIONS.get(name, getattr(np, name, None))
    home = str(getattr(theirs, "__module__", "")).partition(".")[0]
    # As in R, a call passes over a variable that is not a function.
    return theirs is not ours and home not in _SAME_MEANING and (callable(theirs) or not is_called)


def borrow(
    expression: Expression, require: Callable[[str], object], scope: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The caller's functions and constants that an expression uses, and the modules' names.

    Any other name must be meant for a column, which ``require`` refuses.
    """
    borrowed, modules = {}, {}
    for name in expression.free_names:
        is_called = f"{name}(" in expression.code
        if name in FUNCTIONS and not redefines(scope, name, is_called):
            continue
        if isinstance(scope.get(name), ModuleType):
            modules[name] = scope[name].__name__
        elif name in scope:
            borrowed[name] = _snapshot(scope[name])
        elif is_called and not hasattr(builtins, name):
            raise FormulaError(f"The formula calls {name}, which is not a known function.")
        elif not hasattr(builtins, name):
            require(name)
    return borrowed, modules


def _snapshot(value: Any) -> Any:
    """A copy, so that the fit does not follow later changes."""
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):  # It holds a lock, a module or an open file.
        return value
