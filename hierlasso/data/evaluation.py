"""Run an expression's code, and give each transform such as ``center`` its memory of the fit."""

import ast
import re
from functools import lru_cache, reduce
from types import CodeType
from typing import Any

from hierlasso.formula.expressions import dotted_name

_STATE = "_states_"
_REMEMBERED = 256  # A search evaluates the same few expressions thousands of times.


def state_key(call: ast.Call) -> str:
    """The name under which a call's memory is kept."""
    return re.sub(r"\s+", " ", ast.unparse(call))


def evaluate(code: str, names: dict[str, Any], state: dict[str, Any]) -> Any:
    """The code's value. Nothing is pasted into its text, so what was checked is what runs."""
    program, keys = _compiled(code, tuple(name for name in _called(code) if _learns(name, names)))
    for key in keys:
        state.setdefault(key, {})
    return eval(program, {**names, _STATE: state})


@lru_cache(_REMEMBERED)
def _called(code: str) -> tuple[str, ...]:
    calls = (node for node in ast.walk(ast.parse(code, mode="eval")) if isinstance(node, ast.Call))
    return tuple(dotted_name(call.func) for call in calls)


@lru_cache(_REMEMBERED)
def _compiled(code: str, learners: tuple[str, ...]) -> tuple[CodeType, list[str]]:
    """The program in which some functions get their memory, and the keys of that."""
    tree = ast.parse(code, mode="eval")
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    keys = {call: state_key(call) for call in calls if dotted_name(call.func) in learners}
    for call, key in keys.items():
        memory = ast.Subscript(ast.Name(_STATE, ast.Load()), ast.Constant(key), ast.Load())
        call.keywords.append(ast.keyword("_state", memory))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval"), list(keys.values())


def _learns(dotted: str, names: dict[str, Any]) -> bool:
    head, *rest = dotted.split(".")
    function = reduce(lambda owner, name: getattr(owner, name, None), rest, names.get(head))
    return getattr(function, "__is_stateful_transform__", False) is True
