"""The fitted function as one expression, in Python or in another language."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats, Ints
from hierlasso.data.encoding import OFFSET
from hierlasso.data.kept_gaps import MISSING_LEVEL
from hierlasso.data.predictors import Predictor
from hierlasso.data.sources import Source
from hierlasso.data.transforms import LOG
from hierlasso.design.basis import Power
from hierlasso.errors import HierLassoError, one_of
from hierlasso.formula.expressions import slot
from hierlasso.languages import LANGUAGES
from hierlasso.languages.printer import Column, Printer, UntranslatableError
from hierlasso.model.terms import PAD, degrees
from hierlasso.surface.python import guards, python_name, source_code, variable_code
from hierlasso.surface.surface import Surface

_READABLE_DIGITS = 4
_MOST_CANCELLATION = 1e4


def spell_equation(surface: Surface, language: str = "python", digits: int | None = None) -> str:
    """The linear predictor, with any transform undone."""
    surface.require_one()
    language = one_of("language", language, "python", *LANGUAGES)
    if language == "python":
        return _in_python(surface, digits)
    kind, columns = LANGUAGES[language], printed_columns(surface)
    digits = digits or (_READABLE_DIGITS if kind.is_for_reading else None)
    slots = {column.name: slot(i) for i, column in enumerate(columns)}

    def checked(name: str, spell: Callable[[Callable[[str], str]], str]) -> str:
        with contextlib.suppress(UntranslatableError, HierLassoError):
            kind(columns).read(code := spell(slots.__getitem__))
            return code
        if not kind.is_for_reading:
            raise _cannot(kind, f"it has no equal of {name}")
        columns.append(Column(name, is_used=False))  # Readers know it by its name.
        return slot(len(columns) - 1)

    # Text is rounded throughout. Code keeps the exact constants that its coefficients rely on.
    try:
        if not kind.is_for_reading:
            return kind(columns).print(_expression(surface, digits, checked))
        printer, surface = kind(columns, digits), _without_idle_fills(surface)
        return printer.print(_expression(surface, digits, checked, printer.note_limits))
    except (UntranslatableError, RecursionError) as error:
        is_explained = isinstance(error, UntranslatableError) and error.args
        raise _cannot(kind, str(error) if is_explained else "it is too long") from None


def _in_python(surface: Surface, digits: int | None) -> str:
    """Whole-number columns must never overflow in it, so all arithmetic starts from a float."""
    encoding, sources = surface.encoding, [predictor.source for predictor in surface.predictors]
    sources += [encoding.offset] if encoding.offset and not _is_array(encoding.offset) else []
    checks = dict.fromkeys(guard for source in sources for guard in guards(source, encoding))
    return " ".join([_expression(surface, digits, lambda _, spell: spell(python_name)), *checks])


def _expression(
    surface: Surface,
    digits: int | None,
    code_of: Callable[[str, Any], str],
    hold: Callable[[str, float, float], str] = "np.clip({}, {!r}, {!r})".format,
) -> str:
    """``code_of`` takes a name and a way to spell it. ``hold`` limits the code of a variable."""
    design, encoding = surface.design, surface.encoding
    if rivals := surface.rivals:  # The logit of one class.
        plain = replace(surface, rivals=None)
        apart = [
            replace(plain, theta=theta - plain.theta, intercept=float(a - plain.intercept))
            for theta, a in zip(*rivals[1:], strict=True)
        ]
        odds = (f"np.exp({_expression(one, digits, code_of, hold)})" for one in apart)
        return f"-np.log({' + '.join(odds)})"
    terms, values, intercept, origins = _coefficients(surface, digits)
    noise = surface.noise
    if encoding.transform is LOG and design.intercept and surface.limits == UNLIMITED:
        intercept, noise = intercept + noise / 2, 0.0  # One constant reads better than two.
    owners, codes = [(p, i) for p in encoding.predictors for i in range(len(p.names))], {}
    for v in design.model.variables_of(terms).tolist():
        code = code_of(design.model.symbols[v], partial(variable_code, *owners[design.source[v]]))
        if design.ranges is not None and np.isfinite(design.ranges[v]).all():
            low, high = design.ranges[v].tolist()
            code = hold(code, low, high)
        codes[v] = f"({code} {_signed(-origins[v], None)})" if origins[v] else code

    def polynomial(power: Power) -> str:
        parts = [_signed(intercept, digits).replace("- ", "-")] if design.intercept else []
        for factors, value in zip(design.model.factors[terms].tolist(), values, strict=True):
            symbols = sorted(set(factors) - {PAD}, key=design.source.__getitem__)
            parts.append(
                "*".join([_signed(value, digits), *(power(v, factors.count(v)) for v in symbols)])
            )
        return " ".join(parts).removeprefix("+ ") or "0.0"

    code = design.basis.spell(codes, polynomial)
    if surface.limits != UNLIMITED:
        code = f"np.clip({code}, {surface.limits[0]!r}, {surface.limits[1]!r})"
    code = encoding.transform.spell(code, noise)
    if not (offset := encoding.offset):
        return code
    spell = (lambda refer: refer("offset")) if _is_array(offset) else partial(source_code, offset)
    return f"{code} + {code_of(offset.name, spell)}"


def printed_columns(surface: Surface) -> list[Column]:
    """The formula's columns, sorted by name, and then those that only the offset has."""
    spans, offset = surface.encoding.spans, surface.encoding.offset
    extra = (
        (["offset"] if _is_array(offset) else sorted(offset.expression.columns)) if offset else []
    )
    used, columns = {*surface.columns(), *extra}, []
    sources = [predictor.source for predictor in surface.encoding.predictors]
    kept = {name for source in sources for name in source.stand_ins}
    for name in dict.fromkeys([*sorted(spans), *extra]):
        levels = spans[name].levels if name in spans else None
        levels = levels and [v.item() if isinstance(v, np.generic) else v for v in levels]
        levels = levels and [v if isinstance(v, int | float) else str(v) for v in levels]
        columns.append(Column(name, levels, name in used, name in kept))
    return columns


def _without_idle_fills(surface: Surface) -> Surface:
    """Readers need not see what stands in for gaps that the data never had."""
    predictors = surface.encoding.predictors
    had = {name for p in predictors if not p.source.fills for name in p.source.expression.columns}

    def plain(own: Predictor) -> Predictor:
        is_idle = (
            had.isdisjoint(own.source.expression.columns) and MISSING_LEVEL not in own.source.fills
        )
        return replace(own, source=replace(own.source, fills=())) if is_idle else own

    return replace(
        surface, encoding=replace(surface.encoding, predictors=list(map(plain, predictors)))
    )


def _is_array(offset: Source) -> bool:
    return offset.expression.columns == (OFFSET,)


def _cannot(kind: type[Printer], reason: str) -> HierLassoError:
    return HierLassoError(
        f"{kind.title} cannot hold this model: {reason}. simplify() gives a short one in plain "
        "terms."
    )


def _coefficients(surface: Surface, digits: int | None) -> tuple[Ints, Floats, float, Floats]:
    """The terms, their coefficients, the intercept, and the origin of each variable.

    That is 0 unless the powers would then cancel, as those of calendar years do.
    """
    design = surface.design
    apart = np.abs(design.center) / design.scale
    growth = np.append(1.0 + apart, 1.0)[design.model.factors[surface.terms]].prod(axis=1)
    is_product = degrees(design.model.factors[surface.terms]) > 1
    origins = np.zeros(len(apart))
    if growth[is_product].max(initial=0.0) > min(
        _MOST_CANCELLATION, 3.0 * 10.0 ** ((digits or 17) - 3)
    ):
        units = 10.0 ** np.floor(np.log10(design.scale))  # A round origin reads well.
        origins = np.where(apart > 3.0, np.round(design.center / units) * units, 0.0)
        origins = np.array([float(f"{origin:.15g}") for origin in origins])
    shifted = replace(surface, design=replace(design, center=design.center - origins))
    return *shifted.in_data_units(), origins


def _signed(value: float, digits: int | None) -> str:
    return f"{'-' if value < 0 else '+'} {float(f'{abs(value):.{digits or 17}g}')!r}"
