"""How a fit reads tables, as plain data: its expressions, levels and ranges."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from types import SimpleNamespace
from typing import Any

import pandas as pd

from hierlasso.data import cells
from hierlasso.data.encoding import Encoding
from hierlasso.data.observed import Observed
from hierlasso.data.predictors import Predictor
from hierlasso.data.rowwise import value_on
from hierlasso.data.sources import Source
from hierlasso.data.spans import Span
from hierlasso.data.survival import Survival
from hierlasso.data.transforms import NONE, TRANSFORMS
from hierlasso.errors import DataError, FormulaError, listing
from hierlasso.families import FAMILIES
from hierlasso.families.base import Family
from hierlasso.formula.expressions import Expression, slots_in
from hierlasso.formula.safety import SAFE_MODULES, unknown_functions
from hierlasso.plain import Fields, Plain, foreign_in, require, to_plain

Functions = Mapping[str, Any]

_MOST_TRIED = 2000  # Rows.


def write_encoding(encoding: Encoding, for_file: bool) -> Plain:
    """The plain form. A file has the names of the user's functions, and a pickle the functions."""

    def source(given: Source | None) -> Plain:
        return given and _write_source(given, for_file)

    return {
        "family": encoding.family.name,
        "family_fields": to_plain(asdict(encoding.family)),
        "survival": encoding.survival
        and {
            "times": list(map(source, encoding.survival.times)),
            "strata": list(map(source, encoding.survival.strata)),
            "levels": to_plain(encoding.survival.levels),
        },
        "response": source(encoding.response),
        "transform": encoding.transform.name,
        "classes": to_plain(encoding.classes),
        "weights": source(encoding.weights),
        "offset": source(encoding.offset),
        "predictors": [
            {"source": source(p.source), "names": p.names, "levels": to_plain(p.levels)}
            | {"coding": p.coding}
            for p in encoding.predictors
        ],
        "spans": [
            {"column": column, **{name: to_plain(v) for name, v in span._asdict().items()}}
            for column, span in encoding.spans.items()
        ],
    }


def read_encoding(fields: Fields, functions: Functions) -> Encoding:
    """Undo `write_encoding`."""
    weights, offset = (
        _read_source(fields.part(name), functions) if fields.has(name) else None
        for name in ("weights", "offset")
    )
    encoding = Encoding(
        family=_read_family(fields),
        survival=_read_survival(fields.part("survival"), functions)
        if fields.has("survival")
        else None,
        response=_read_source(fields.part("response"), functions),
        classes=fields.value("classes", list | None),
        predictors=[_read_predictor(part, functions) for part in fields.parts("predictors")],
        weights=weights,
        offset=offset,
        spans={part.value("column", str): _read_span(part) for part in fields.parts("spans")},
        transform=TRANSFORMS[fields.word("transform", *TRANSFORMS)]
        if fields.has("transform")
        else NONE,
    )
    columns = {column for p in encoding.predictors for column in p.source.expression.columns}
    require(columns == encoding.spans.keys(), "spans")
    family = encoding.family
    require(len(encoding.classes or (0, 1)) == getattr(family, "n_classes", 2), "classes")
    require(family.has_times == bool(encoding.survival) and family.shape is not None, "family")
    return encoding


def _read_family(fields: Fields) -> Family:
    family = FAMILIES[fields.word("family", *FAMILIES)]
    return (
        replace(family, **fields.value("family_fields", dict))
        if fields.has("family_fields")
        else family
    )


def _read_survival(fields: Fields, functions: Functions) -> Survival:
    times, strata = (
        [_read_source(part, functions) for part in fields.parts(name)]
        for name in ("times", "strata")
    )
    levels = fields.value("levels", list)
    require(len(times) in (1, 2) and len(levels) == len(strata), "survival")
    return Survival(times, strata, levels)


def needed_functions(encoding: Encoding) -> list[str]:
    """The names that `load` will need in ``functions``."""
    return list(dict.fromkeys(name for source in encoding.sources for name in _needs(source)))


def check_encoding(encoding: Encoding, observed: Observed | None) -> None:
    """Refuse an expression that would have other values after a way through a file."""
    for source in (source for source in encoding.sources if not source.is_plain):
        names, plain = source.expression.columns, _write_source(source, for_file=True)
        if not (observed and observed.columns.keys() >= set(names)) or _needs(source):
            continue
        step = 1 + len(observed.weights) // _MOST_TRIED
        columns = [observed.columns[name][::step] for name in names]
        before, after = (
            pd.DataFrame(value_on(one, columns))
            for one in (source, _read_source(Fields(plain, trusted=False), {}))
        )
        if not before.equals(after):
            raise DataError(
                f"A file cannot hold all that {source.name} depends on. Compute it as a column "
                "first, or pickle the results."
            )


def _constants(source: Source) -> dict[str, Any]:
    return {name: v for name, v in source.borrowed.items() if not foreign_in(to_plain(v))}


def _needs(source: Source) -> list[str]:
    constants = _constants(source)
    own = source.borrowed.keys() - constants.keys()
    return unknown_functions(source.expression.code, constants, source.modules, own)


def _write_source(source: Source, for_file: bool) -> Plain:
    return {
        "code": source.expression.code,
        "columns": list(source.expression.columns),
        "styles": list(source.styles),
        "constants": to_plain(_constants(source) if for_file else source.borrowed, not for_file),
        "functions": _needs(source) if for_file else [],
        "modules": to_plain(source.modules),
        "state": to_plain(source.state),
        "words": list(source.words),
        "fills": to_plain(list(source.fills)),
        "orders": to_plain(dict(source.orders)),
    }


def _read_source(fields: Fields, functions: Functions) -> Source:
    code, columns = fields.value("code", str), tuple(fields.texts("columns"))
    styles, borrowed = tuple(fields.texts("styles")), fields.value("constants", dict)
    modules, orders = fields.value("modules", dict), fields.value("orders", dict)
    require(columns and slots_in(code) == set(range(len(columns))), "columns")
    require(len(styles) == len(columns) and set(styles) <= set(cells.STYLES), "styles")
    if not fields.trusted:
        own = {name.partition(".")[0] for name in fields.texts("functions")}
        needed = unknown_functions(code, borrowed, modules, own)
        if missing := [name for name in needed if name not in functions]:
            raise FormulaError(
                f"The saved model uses {listing(missing)}, which load does not run unless you "
                f"pass it, as in functions={{{missing[0]!r}: ...}}."
            )
        heads = {name.partition(".")[0] for name in needed}
        modules = {a: m for a, m in modules.items() if m in SAFE_MODULES and a not in heads}
        borrowed |= _nested({name: functions[name] for name in needed})
    state, words = fields.value("state", dict), tuple(fields.texts("words"))
    expression = Expression(code, columns)
    fills = tuple(fields.value("fills", list)) if fields.has("fills") else ()
    require(len(fills) in (0, len(columns)), "fills")
    return Source(expression, styles, borrowed, modules, state, words, tuple(orders.items()), fills)


def _nested(dotted: Functions) -> dict[str, Any]:
    """Objects through which names such as ``special.erf`` reach their functions, and no others."""
    groups: dict[str, dict[str, Any]] = {}
    for name, function in dotted.items():
        head, _, rest = name.partition(".")
        groups.setdefault(head, {})[rest] = function
    return {h: g[""] if "" in g else SimpleNamespace(**_nested(g)) for h, g in groups.items()}


def _read_predictor(fields: Fields, functions: Functions) -> Predictor:
    source, names = _read_source(fields.part("source"), functions), fields.texts("names")
    if not fields.has("levels"):
        return Predictor(source, names)
    levels = fields.value("levels", list)
    return Predictor(source, names, levels, fields.floats("coding", len(names), len(levels)))


def _read_span(fields: Fields) -> Span:
    low, high = fields.number("low"), fields.number("high")
    require(not low > high, "spans")
    choices = fields.value("choices", list) if fields.has("choices") else None
    require(choices in (None, [0, 1]), "choices")
    return Span(fields.value("typical"), low, high, fields.value("levels", list | None), choices)
