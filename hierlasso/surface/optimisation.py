"""Find the best point of one fitted function, and judge how far it can be trusted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError, DataError, listing, warn
from hierlasso.region import multistart
from hierlasso.region.box import Restrictions
from hierlasso.region.region import Region
from hierlasso.surface.aliases import ambiguity
from hierlasso.surface.location import LEVEL, location_of
from hierlasso.surface.optimum import Optimum
from hierlasso.surface.response import Emulator, Response
from hierlasso.surface.support import beyond, held_back
from hierlasso.surface.surface import Surface

SIGNS = {"max": 1.0, "min": -1.0}
_FAR = 1.25  # A distance from the data's centre, where the farthest row has 1.
_HOLE = 4.0  # A leverage: the prediction is then twice as uncertain as a run.
_OUTSIDE = 0.05  # A share of a column's range.


def find_optimum(emulator: Emulator, goal: Any, given: Restrictions) -> Optimum:
    """Search a region for the largest or least mean, or for a given one."""
    surface, goal, region = (
        emulator.surface,
        read_goal(goal, emulator.surface),
        emulator.region(given),
    )
    response = emulator.on(region)
    with explaining_gaps():
        points = multistart.survey(region)
        point = _search(region, response, goal, points)
    x, status, notes = describe(region, point)
    eta, spread = response.values(point[:, None]), np.ptp(response.values(points))

    def moves_it(rival: Surface) -> bool:
        wider = emulator.region(given, [*emulator.used, *rival.columns()])
        theirs = emulator.on(wider, rival)
        there = theirs.values(wider.locate({name: [value] for name, value in x.items()}))[0]
        own = theirs.values(multistart.survey(wider))
        gain = np.max(SIGNS.get(goal, 0.0) * (own - there))
        return bool(max(abs(there - eta[0]), gain) > 0.05 * max(spread, np.ptp(own)))

    notes += filter(None, [ambiguity("The optimum depends", surface, emulator.aliases, moves_it)])
    if isinstance(goal, str):
        _warn_if_held(response, point)
    inner = [name for name in region.numbers if status[name] == "inside" and goal in SIGNS]
    distance, is_far = reach_of(emulator, region, point)
    return Optimum(
        goal=goal,
        x=x,
        value=(value := float(surface.mean(eta)[0])),
        status=status,
        hessian=_hessian(region, response, point, inner) * surface.slope(eta)[0],
        distance=distance,
        is_far=is_far,
        _subject=surface.label
        + ", without the offset" * (response.offset != surface.encoding.offset),
        _notes=tuple(notes),
        interval=interval_at(emulator, response, point),
        region=emulator.known and location_of(emulator, given, region, x, goal),
        responses=pd.Series({surface.encoding.response.name: value}),
    )


@contextmanager
def explaining_gaps() -> Iterator[None]:
    """Blame the region for a point at which an expression has no value."""
    try:
        yield
    except DataError as error:
        raise ArgumentError(f"The model has no value somewhere in the box. {error}") from None


def describe(region: Region, point: Floats) -> tuple[pd.Series, pd.Series, list[str]]:
    """The value and the status of each column, and notes on what holds the point."""
    status = dict.fromkeys(region.held, "fixed") | dict.fromkeys(region.idle, "no effect")
    status |= dict.fromkeys(region.factors, "level")
    active = region.active(point)
    for i, name in enumerate(region.numbers):
        is_held = any(name in constraint.columns for constraint in active)
        inner = "whole" if i in region.steps else "constrained" if is_held else "inside"
        status[name] = {0.0: "lower bound", 1.0: "upper bound"}.get(point[i], inner)
    x = {name: column.tolist()[0] for name, column in region.table(point[:, None]).items()}
    tied, texts = region.identities, dict.fromkeys(constraint.text for constraint in active)
    notes = [f"The point keeps {tied.spell()}, as every row does."] * bool(tied.columns)
    notes += [f"Active constraints: {'; '.join(texts)}."] * bool(active)
    notes += [f"The mean is averaged over {listing(region.averaged)}."] * bool(region.averaged)
    kind = float if all(isinstance(value, float) for value in x.values()) else object
    return pd.Series(x, dtype=kind), pd.Series({n: status[n] for n in x}, dtype=object), notes


def reach_of(emulator: Emulator, region: Region, point: Floats) -> tuple[float, bool]:
    """A point's distance from the centre of the data, and whether it is far from them."""
    surface, domain = emulator.surface, emulator.domain
    columns, weights = (
        (response := emulator.on(region)).columns(point[:, None]),
        response.over.weights,
    )
    distance = float(weights @ domain.ellipsoid.distance(columns)) if domain else np.nan
    in_hole = domain and domain.leverage and weights @ domain.leverage.at(surface, columns) > _HOLE
    is_outside = any(
        abs(columns[name][0] - (span.low + span.high) / 2)
        > (0.5 + _OUTSIDE) * (span.high - span.low)
        for name, span in surface.encoding.spans.items()
        if span.high > span.low and name not in region.idle
    )
    return distance, bool(distance > _FAR or is_outside or in_hole)


def interval_at(emulator: Emulator, response: Response, point: Floats) -> tuple[float, float]:
    """Limits for the true mean at one point."""
    if not (known := emulator.known):
        return np.nan, np.nan
    surface, rows = emulator.surface, response.rows(point[:, None])
    predictors = known.centre.predictors + surface.predictors
    variables = surface.encoding.variables_at(response.columns(point[:, None]), predictors)
    if len(rows := replace(rows, variables=variables)) == 1:
        (lower,), (upper,) = known.of_mean(rows, LEVEL)
        return float(lower), float(upper)
    eta = known.moments(rows)[0]  # The delta method, for the average.
    columns = known.centre.design.columns(rows, known.centre.terms)
    shares = response.shares(eta)
    variance = known.posterior.moments(columns @ shares / shares.sum())[1] * shares.sum() ** 2
    ends = response.average(eta) + known.quantile(LEVEL) * np.sqrt(variance) * np.array([-1, 1])
    means = surface.mean(np.append(ends, response.values(point[:, None])))
    return float(means.min()), float(means.max())


def _warn_if_held(response: Response, point: Floats) -> None:
    """Where the function is held, an optimum at the edge of the data may really lie beyond."""
    surface, columns, ends = response.surface, response.columns(point[:, None]), point.copy()
    for i, name in enumerate(response.region.numbers):
        x, span = columns[name][0], surface.encoding.spans[name]
        ends[i] = 1.0 if x >= span.high else 0.0 if x <= span.low else ends[i]
    variables = surface.variables_at(columns := response.columns(ends[:, None]))
    is_held = held_back(surface, variables)
    for name, _, reason in beyond(surface, columns, variables, 0.02) if is_held else ():
        warn(
            f"The search leaves the data: it takes {name!r} {reason}. The true optimum may be far "
            "from this one. Add runs out there, or state the terms."
        )
        return


def read_goal(goal: Any, surface: Surface) -> str | float:
    """``"max"``, ``"min"``, or a mean that the model can have."""
    surface.require_one()
    if isinstance(goal, str) and goal.lower() in SIGNS:
        return goal.lower()
    if isinstance(goal, bool) or not pd.api.types.is_number(goal) or not np.isfinite(goal):
        raise ArgumentError(f"goal must be 'max', 'min' or a finite target value, not {goal!r}.")
    if not np.isfinite(surface.link(float(goal))):
        raise ArgumentError(
            f"The mean of this {surface.encoding.family.name} model is never {goal!r}."
        )
    return float(goal)


def _search(region: Region, response: Response, goal: str | float, points: Floats) -> Floats:
    f = response.objective
    if isinstance(goal, str):
        return multistart.highest(region, f.times(SIGNS[goal]), points)
    level, values = response.surface.link(goal), f.values(points)
    if not values.min() <= level <= values.max():
        end = multistart.highest(region, f.times(np.sign(level - values[0])), points)[:, None]
        points, values = np.hstack([points, end]), np.append(values, f.values(end))
    is_between = values.min() < level < values.max()
    nearest = points[:, np.argmin(np.abs(values - level))]
    point = multistart.on_level(region, f, level, points) if is_between else nearest
    reached = f.values(point[:, None])
    if abs(reached[0] - level) > 1e-7 * np.ptp(values) + 1e-12 * abs(level):
        warn(
            f"No point was found with a mean of {goal:g}. The nearest has "
            f"{response.surface.mean(reached)[0]:g}."
        )
    return point


def _hessian(region: Region, response: Response, point: Floats, inner: list[str]) -> pd.DataFrame:
    if not inner:
        return pd.DataFrame(None, inner, inner, float)
    places = [list(region.numbers).index(name) for name in inner]
    widths = np.array([np.ptp(region.numbers[name]) for name in inner])
    normals, free = region.section.normals[:, places], list(range(len(inner)))
    for i in reversed(range(len(inner))):  # The last columns that can follow the others do.
        tied = [j for j in range(len(inner)) if j == i or j not in free]
        if len(normals) and np.linalg.matrix_rank(normals[:, tied], 1e-9) == len(tied):
            free.remove(i)
    moves = linalg.null_space(normals, 1e-9) if len(free) < len(inner) else np.eye(len(inner))
    moves = moves @ np.linalg.inv(moves[free]) / widths[free]
    names = [inner[i] for i in free]
    return pd.DataFrame(
        moves.T @ _second_derivatives(response, point, places) @ moves, names, names, float
    )


def _second_derivatives(response: Response, point: Floats, inner: list[int]) -> Floats:
    """Those by some coordinates, from differences of the gradient."""
    steps = np.zeros((len(point), len(inner)))
    steps[inner, np.arange(len(inner))] = 1e-4
    above, below = ((point[:, None] + sign * steps).clip(0.0, 1.0) for sign in (1, -1))
    change = (response.gradients(above) - response.gradients(below))[inner]
    change /= (above - below).sum(axis=0)
    return (change + change.T) / 2
