"""The best point of the fitted function."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.errors import ArgumentError, DataError, listing, warn
from hierlasso.surface import multistart
from hierlasso.surface.aliases import Alias, ambiguity
from hierlasso.surface.box import Box
from hierlasso.surface.domain import Domain
from hierlasso.surface.identities import Identities
from hierlasso.surface.location import LEVEL, region_of
from hierlasso.surface.support import beyond, held_back
from hierlasso.surface.surface import Surface
from hierlasso.surface.uncertainty import Uncertainty

_SIGNS = {"max": 1.0, "min": -1.0}
_FAR = 1.25  # A distance from the data's centre, where the farthest row has 1.
_HOLE = 4.0  # A leverage: the prediction is then twice as uncertain as a run.
_OUTSIDE = 0.05  # A share of a column's range.


@dataclass(frozen=True, repr=False, eq=False)
class Optimum:
    """The point that `Results.optimize` found.

    Attributes
    ----------
    goal : str or float
        What was sought.
    x : Series
        The value of each column.
    value : float
        The fitted mean there.
    status : Series
        For each column: ``"inside"``, ``"lower bound"``, ``"upper bound"``, ``"level"``,
        ``"fixed"`` or ``"no effect"``.
    hessian : DataFrame
        The mean's second derivatives by the columns that are inside, in the data's units. It is
        empty for a target. Where the columns obey an identity, the last of them follows the rest.
    distance : float
        Mahalanobis's distance from the data's centre, where the farthest row has 1.
    is_far : bool
        Whether that exceeds 1.25, a column is outside its observed range by a twentieth of it, or
        the point lies in a hole of the design, where its leverage exceeds 4.
    interval : tuple of float
        95% limits for the true mean at ``x``.
    region : DataFrame
        95% limits, ``lower`` and ``upper``, for where the true optimum is along each numeric
        column. For a target they are those of the nearest point that truly meets it. A model from a
        release that kept no posterior has neither.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    goal: str | float
    x: pd.Series
    value: float
    status: pd.Series
    hessian: pd.DataFrame
    distance: float
    is_far: bool
    _subject: str
    _notes: tuple[str, ...] = ()
    interval: tuple[float, float] = np.nan, np.nan
    region: pd.DataFrame | None = None

    @property
    def eigenvalues(self) -> Floats:
        """Those of half the `hessian`, descending, as in a canonical analysis."""
        return np.linalg.eigvalsh(self.hessian.to_numpy(float) / 2)[::-1].astype(float)

    def __repr__(self) -> str:
        title = {"max": "Maximum", "min": "Minimum"}.get(str(self.goal), f"Target {self.goal}")
        cells = [f"{v:.7g}" if isinstance(v, float) else str(v) for v in self.x]
        rows = list(zip(self.x.index, cells, self.status, strict=True))
        left, right = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
        lines = [f"{title} of {self._subject}: {self.value:.7g}"]
        lines += [f"  {name:<{left}}  {cell:>{right}}  {status}" for name, cell, status in rows]
        notes = list(self._notes)
        if self.region is not None:
            lines[0] += " (95%: {:.5g} to {:.5g})".format(*self.interval)
            for i, name in enumerate(self.x.index, 1):
                if name in self.region.index and np.ptp(ends := self.region.loc[name].to_numpy()):
                    lines[i] = f"{lines[i]:<{left + right + 18}} ({ends[0]:.5g} to {ends[1]:.5g})"
        if len(self.hessian):
            values = listing([f"{value:.7g}" for value in self.eigenvalues])
            notes.append(f"Curvature, as the eigenvalues of half the Hessian: {values}.")
        if self.is_far:
            notes.append("This point is far from the data, so its value is an extrapolation.")
        elif not np.isnan(self.distance):
            notes.append("This point is within reach of the data.")
        return "\n".join([*lines, *(textwrap.fill(note, 80) for note in notes)])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'


def find_optimum(
    surface: Surface,
    domain: Domain | None,
    aliases: Sequence[Alias],
    known: Uncertainty | None,
    goal: Any,
    bounds: Any,
    fixed: Any,
) -> Optimum:
    """Search a box for the largest or least mean, or for a given one."""
    goal = _read_goal(goal, surface)
    identities = domain.identities if domain else Identities.of(None)
    box = Box(surface, bounds, fixed, identities)
    try:
        points, values = multistart.survey(box)
        point = _search(box, goal, points, values)
    except DataError as error:
        raise ArgumentError(f"The model has no value somewhere in the box. {error}") from None
    eta, columns = box.values(point[:, None]), box.columns(point[:, None])
    status = dict.fromkeys(box.held, "fixed") | dict.fromkeys(box.idle, "no effect")
    status |= dict.fromkeys(box.factors, "level")
    for name, u in zip(box.numbers, point, strict=False):
        status[name] = {0.0: "lower bound", 1.0: "upper bound"}.get(u, "inside")
    spans = surface.encoding.spans
    x = {name: pd.Series(columns[name]).tolist()[0] for name in spans | status}
    x |= {
        name: bool(x[name]) for name, span in spans.items() if span.is_boolean and x[name] in (0, 1)
    }

    def moves_it(rival: Surface) -> bool:
        at = Rows.of_variables(surface.encoding.variables_at(columns, rival.predictors))
        change = rival.linear_predictor(at)[0] - surface.linear_predictor(at)[0]
        _, own = multistart.survey(Box(rival, bounds, fixed, identities))
        gain = np.max(_SIGNS.get(goal, 0.0) * (own - eta[0] - change))
        return bool(max(abs(change), gain) > 0.05 * max(np.ptp(values), np.ptp(own)))

    notes = [f"The point keeps {identities.spell()}, as every row does."] * bool(identities.columns)
    notes += filter(None, [ambiguity("The optimum depends", surface, aliases, moves_it)])
    if isinstance(goal, str):
        _warn_if_held(box, point)
    distance = float(domain.ellipsoid.distance(columns)[0]) if domain else np.nan
    in_hole = domain and domain.leverage and domain.leverage.at(surface, columns) > _HOLE
    is_outside = any(
        abs(x[name] - (span.low + span.high) / 2) > (0.5 + _OUTSIDE) * (span.high - span.low)
        for name, span in spans.items()
        if span.high > span.low and name not in box.idle
    )
    inner = [name for name in box.numbers if status[name] == "inside" and goal in _SIGNS]
    lower = upper = np.nan
    if known:
        variables = surface.encoding.variables_at(
            columns, known.centre.predictors + surface.predictors
        )
        (lower,), (upper,) = known.of_mean(
            replace(box.rows(point[:, None]), variables=variables), LEVEL
        )
    return Optimum(
        goal=goal,
        x=pd.Series(x, dtype=float if all(isinstance(v, float) for v in x.values()) else object),
        value=float(surface.mean(eta)[0]),
        status=pd.Series({name: status[name] for name in x}, dtype=object),
        hessian=_hessian(box, point, inner) * surface.slope(eta)[0],
        distance=distance,
        is_far=bool(distance > _FAR or is_outside or in_hole),
        _subject=surface.label + ", without the offset" * (box.offset != surface.encoding.offset),
        _notes=tuple(notes),
        interval=(float(lower), float(upper)),
        region=known and region_of(known, box, x, goal, bounds, fixed),
    )


def _warn_if_held(box: Box, point: Floats) -> None:
    """Where the function is held, an optimum at the edge of the data may really lie beyond."""
    spans, columns = box.surface.encoding.spans, box.columns(point[:, None])
    ends = point.copy()
    for i, name in enumerate(box.numbers):
        x = columns[name][0]
        ends[i] = 1.0 if x >= spans[name].high else 0.0 if x <= spans[name].low else ends[i]
    columns = box.columns(ends[:, None])
    variables = box.surface.variables_at(columns)
    for name, _, reason in (
        beyond(box.surface, columns, variables, 0.02) if held_back(box.surface, variables) else ()
    ):
        warn(
            f"The search leaves the data: it takes {name!r} {reason}. The true optimum may be far "
            "from this one. Add runs out there, or state the terms."
        )
        return


def _read_goal(goal: Any, surface: Surface) -> str | float:
    if isinstance(goal, str) and goal.lower() in _SIGNS:
        return goal.lower()
    if isinstance(goal, bool) or not pd.api.types.is_number(goal) or not np.isfinite(goal):
        raise ArgumentError(f"goal must be 'max', 'min' or a finite target value, not {goal!r}.")
    if not np.isfinite(surface.link(float(goal))):
        raise ArgumentError(
            f"The mean of this {surface.encoding.family.name} model is never {goal!r}."
        )
    return float(goal)


def _search(box: Box, goal: str | float, points: Floats, values: Floats) -> Floats:
    if isinstance(goal, str):
        return multistart.highest(box, _SIGNS[goal], points, values)
    level = box.surface.link(goal)
    if not values.min() <= level <= values.max():
        end = multistart.highest(box, np.sign(level - values[0]), points, values)[:, None]
        points, values = np.hstack([points, end]), np.append(values, box.values(end))
    is_between = values.min() < level < values.max()
    nearest = points[:, np.argmin(np.abs(values - level))]
    point = multistart.on_level(box, level, points, values) if is_between else nearest
    reached = box.values(point[:, None])
    if abs(reached[0] - level) > 1e-7 * np.ptp(values) + 1e-12 * abs(level):
        warn(
            f"No point was found with a mean of {goal:g}. The nearest has "
            f"{box.surface.mean(reached)[0]:g}."
        )
    return point


def _hessian(box: Box, point: Floats, inner: list[str]) -> pd.DataFrame:
    if not inner:
        return pd.DataFrame(None, inner, inner, float)
    places = [list(box.numbers).index(name) for name in inner]
    widths = np.array([np.ptp(box.numbers[name]) for name in inner])
    normals, free = box.section.normals[:, places], list(range(len(inner)))
    for i in reversed(range(len(inner))):  # The last columns that can follow the others do.
        tied = [j for j in range(len(inner)) if j == i or j not in free]
        if len(normals) and np.linalg.matrix_rank(normals[:, tied], 1e-9) == len(tied):
            free.remove(i)
    moves = linalg.null_space(normals, 1e-9) if len(free) < len(inner) else np.eye(len(inner))
    moves = moves @ np.linalg.inv(moves[free]) / widths[free]
    names = [inner[i] for i in free]
    return pd.DataFrame(
        moves.T @ multistart.hessian(box, point, places) @ moves, names, names, float
    )
