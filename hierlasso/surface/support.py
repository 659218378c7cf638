"""Where the data no longer support the fitted function: it is held there, or free to run away."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hierlasso.arrays import Bools, Floats
from hierlasso.model.terms import degrees
from hierlasso.surface.surface import Surface


class Beyond(NamedTuple):
    """Some points that a column takes out of the data's reach."""

    column: str
    points: Bools
    reason: str  # It ends a sentence.


def slopes_if_held(surface: Surface) -> dict[int, float]:
    """For each symbol, about how much the polynomial changes for each unit of `Design.excess`."""
    design = surface.design
    symbols, powers = (part[surface.terms] for part in design.model.runs)
    squares = np.square(powers * (surface.theta / design.term_scale[surface.terms])[:, None])
    used = design.model.variables_of(surface.terms).tolist()
    return {v: float(np.sqrt(squares[symbols == v].sum() / 2)) for v in used}


def held_back(surface: Surface, variables: Floats) -> dict[int, Floats]:
    """For each held symbol, about how much the polynomial would change if it went on."""
    found = (
        (v, slope, surface.design.excess(v, variables))
        for v, slope in slopes_if_held(surface).items()
    )
    return {v: slope * excess for v, slope, excess in found if excess is not None}


def beyond(
    surface: Surface,
    columns: Mapping[str, Any],
    variables: Floats,
    room: float,
    only_far: bool = False,
) -> Iterator[Beyond]:
    """Points that lose ``room`` times the function's size by being held, or are far and free."""
    design, spans = surface.design, surface.encoding.spans
    held, size = held_back(surface, variables), np.linalg.norm(surface.theta)
    curved = design.model.variables_of(
        surface.terms[degrees(design.model.factors[surface.terms]) > 1]
    )
    owners = [p.source.expression.columns for p in surface.encoding.predictors for _ in p.names]
    for v in dict.fromkeys([*held, *curved.tolist()]):
        for name in owners[design.source[v]]:
            x, (_, low, high, *_) = columns.get(name), spans[name]
            if not isinstance(x, np.ndarray):
                continue
            where = f"outside the fitted range {low:g} to {high:g}"
            points = np.abs(x - (low + high) / 2) > high - low
            reason = f"far {where}, where a polynomial can run away"
            if v in held:
                points = (held[v] > room * size) & (points | (not only_far))
                reason = f"{where}, further than the model is sure, so it is held flat"
            if points.any():
                yield Beyond(name, points, reason)
