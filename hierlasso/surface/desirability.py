"""Several responses at once, after Derringer and Suich (1980), Journal of Quality Technology 12.

A response's desirability d rises linearly from 0 at a limit to 1 at its best value. The overall
one is the geometric mean ``D = Π d^(w/Σw)``. Its maximum usually lies on a kink, so the last step
maximises ``Σ w·log t`` over the point and t, with each t below every ramp of its response.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.cells import label_key
from hierlasso.data.rows import Rows
from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError, listing, warn
from hierlasso.region import multistart
from hierlasso.region.box import Restrictions
from hierlasso.region.constraints import Columns, Constraint
from hierlasso.region.identities import Identities
from hierlasso.region.multistart import Objective
from hierlasso.region.polish import minimise_within
from hierlasso.region.region import Region
from hierlasso.region.values import as_column, as_number
from hierlasso.surface.aliases import ambiguity
from hierlasso.surface.optimisation import describe, explaining_gaps, interval_at, reach_of
from hierlasso.surface.optimum import Optimum
from hierlasso.surface.response import Emulator
from hierlasso.surface.surface import Surface


@dataclass(frozen=True)
class Wish:
    """Limits and a best value for one response."""

    emulator: Emulator
    low: float | None
    best: float | None
    high: float | None
    weight: float

    def __post_init__(self) -> None:
        self.emulator.surface.require_one()
        given = {n: v for n in ("low", "best", "high") if (v := getattr(self, n)) is not None}
        for name, value in (given | {"weight": self.weight}).items():
            if isinstance(value, bool) or not np.isfinite(as_number(value)):
                raise ArgumentError(f"A goal's {name} must be a finite number, not {value!r}.")
        if self.low is None and self.high is None:
            raise ArgumentError("A goal needs low or high: a value that is not acceptable.")
        if list(given.values()) != sorted(given.values()) or self.low == self.high:
            raise ArgumentError(f"A goal needs low <= best <= high and low < high, not {given}.")
        if self.weight <= 0:
            raise ArgumentError(f"A goal's weight must be positive, not {self.weight!r}.")

    @property
    def name(self) -> str:
        """That of the response."""
        surface = self.emulator.surface
        is_plain = not (surface.rivals or surface.encoding.survival)
        return surface.encoding.response.name if is_plain else surface.label.removeprefix("fitted ")

    @property
    def ends(self) -> list[tuple[float, str]]:
        """Each limit, with the sign that keeps a response within it."""
        return [
            (float(end), s) for end, s in ((self.low, ">="), (self.high, "<=")) if end is not None
        ]

    @property
    def ramps(self) -> list[tuple[float, float]]:
        """Each limit from which the desirability rises, and the signed way to the best value."""
        best = self.best
        return [
            (end, float(best) - end) for end, _ in self.ends if best is not None and best != end
        ]

    def allows(self, mean: Floats) -> Any:
        """Which means are within the limits."""
        return np.all([mean >= end if s == ">=" else mean <= end for end, s in self.ends], axis=0)

    def height(self, mean: Floats) -> Floats:
        """The desirability, which goes on below 0."""
        return np.min(
            [np.ones_like(mean), *((mean - end) / run for end, run in self.ramps)], axis=0
        )

    def spell(self) -> str:
        """The wish in words."""
        limits = " and ".join(f"{sign} {end:g}" for end, sign in self.ends)
        return limits + ("" if self.best is None else f", best {self.best:g}")


class Desirability:
    """The overall desirability on the region that all the models share.

    Where it is 0, `values` gives the total shortfall instead, which leads a search inwards.
    Without any best value it gives the least margin to a limit, in units of the response's range.
    """

    def __init__(self, wishes: Sequence[Wish], given: Restrictions) -> None:
        emulators = [wish.emulator for wish in wishes]
        spans, settings = shared_spans(emulators)
        used = [name for emulator in emulators for name in emulator.used]
        region = Region(
            spans, settings, given, Identities.join([e.identities for e in emulators]), used
        )
        self.wishes, self.responses = wishes, [emulator.on(region) for emulator in emulators]
        weights = np.array([float(wish.weight) * bool(wish.ramps) for wish in wishes])
        self.has_ramps, self._shares = bool(weights.any()), weights / (weights.sum() or 1.0)
        self._ramps = [(i, *ramp) for i, wish in enumerate(wishes) for ramp in wish.ramps]
        if not self.has_ramps:
            widths = np.ptp(self.means(region.spread(256)), axis=1).clip(1e-100)
            signs = {">=": 1.0, "<=": -1.0}
            self._ramps = [
                (i, end, signs[s] * widths[i]) for i, w in enumerate(wishes) for end, s in w.ends
            ]
        self.region = region.also([c for i in range(len(wishes)) for c in self._limits(i)])

    def means(self, points: Floats) -> Floats:
        """A row for each response."""
        return np.array([response.means(points) for response in self.responses])

    def values(self, points: Floats) -> Floats:
        """What is maximised."""
        means = self.means(points).clip(-1e100, 1e100)
        if not self.has_ramps:
            return np.min([(means[i] - end) / run for i, end, run in self._ramps], axis=0)
        heights = np.array(
            [wish.height(mean) for wish, mean in zip(self.wishes, means, strict=True)]
        )
        overall = np.exp(self._shares @ np.log(heights.clip(1e-300)))
        return np.where((heights > 0.0).all(axis=0), overall, heights.clip(max=0.0).sum(axis=0))

    def objective(self) -> Objective:
        """What a search needs."""
        may_jump = any(response.objective.may_jump for response in self.responses)
        objective = Objective.by_differences(self.values, len(self.region.numbers))
        return replace(objective, may_jump=may_jump, refine=self._refine)

    def _limits(self, i: int) -> Iterator[Constraint]:
        """Those of a wish's limits that no ramp leads from."""
        wish, response = self.wishes[i], self.responses[i]
        names = tuple(n for n in wish.emulator.surface.columns() if n not in response.over.columns)
        for end, sign in wish.ends:
            if wish.best in (None, end):

                def gap(
                    columns: Columns, margin: float, end: float = end, sign: str = sign
                ) -> Floats:
                    mean = response.means(response.region.locate(columns))
                    return (end - mean if sign == ">=" else mean - end) + margin

                yield Constraint(f"{wish.name} {sign} {end:g}", names, gap)

    def _refine(self, region: Region, point: Floats) -> Floats:
        k, start = len(region.numbers), self.values(point[:, None])[0]
        if start <= 0.0 or k == len(region.steps):
            return point
        owners, ends, runs = map(np.array, zip(*self._ramps, strict=True))
        shares = self._shares if self.has_ramps else np.ones(1)
        picks = np.eye(len(shares))[owners * self.has_ramps]

        def at(x: Floats) -> Floats:
            return np.append(x[:k], point[k:])[:, None]

        def ramps(x: Floats) -> Floats:
            return (self.means(at(x))[owners, 0] - ends) / runs

        def ramp_slopes(x: Floats) -> Floats:
            slopes = [r.gradients(at(x)) * r.surface.slope(r.values(at(x))) for r in self.responses]
            return np.hstack([np.hstack(slopes).T[owners] / runs[:, None], -picks])

        def loss(x: Floats) -> tuple[float, Floats]:
            t = x[k:].clip(1e-9)
            return -shares @ np.log(t), np.append(np.zeros(k), -shares / t)

        below = {"type": "ineq", "fun": lambda x: ramps(x) - picks @ x[k:], "jac": ramp_slopes}
        heights = np.where(picks > 0.0, ramps(point)[:, None], 1.0).min(axis=0).clip(max=1.0)
        found = minimise_within(region, loss, point, heights, [below])
        return found if self.values(found[:, None])[0] >= start else point


def shared_spans(emulators: Sequence[Emulator]) -> tuple[dict[str, Span], dict[str, Span]]:
    """Several models' spans and settings: the numbers that any saw, and the levels that all did."""
    spans: dict[str, Span] = {}
    for name, span in (item for e in emulators for item in e.surface.encoding.spans.items()):
        first = spans.setdefault(name, span)
        if (first.levels is None) != (span.levels is None):
            raise ArgumentError(f"{name!r} is a factor in one model and a number in another.")
        if first.levels is None:
            low, high = min(first.low, span.low), max(first.high, span.high)
            spans[name] = first._replace(low=low, high=high, choices=span.choices and first.choices)
            continue
        theirs = set(map(label_key, span.levels or ()))
        if not (levels := [level for level in first.levels if label_key(level) in theirs]):
            raise ArgumentError(f"The models share no level of {name!r}.")
        spans[name] = Span(first.typical if first.typical in levels else levels[0], levels=levels)
    extra = {name: s for e in emulators for name, s in e.surface.encoding.settings.items()}
    return spans, extra | spans


def best_compromise(wishes: Sequence[Wish], given: Restrictions) -> Optimum:
    """The point of greatest overall desirability."""
    with explaining_gaps():
        overall = Desirability(wishes, given)
        region = overall.region
        point = multistart.highest(region, overall.objective(), multistart.survey(region))
    x, status, notes = describe(region, point)
    means, lines, reaches = overall.means(point[:, None]), ["Responses:"], []
    width = max(len(wish.name) for wish in wishes)
    for wish, response, mean in zip(wishes, overall.responses, means, strict=True):
        lower, upper = interval_at(wish.emulator, response, point)
        limits = f" (95%: {lower:.5g} to {upper:.5g})" * bool(wish.emulator.known)
        own = f", desirability {max(wish.height(mean)[0], 0.0):.3f}" * bool(wish.ramps)
        lines.append(f"  {wish.name:<{width}}  {mean[0]:.6g}{limits}{own}")
        reaches.append(reach_of(wish.emulator, region, point))
        notes += _aliased(wish.emulator, x, wish.name)
    missed = [w for w, mean in zip(wishes, means, strict=True) if w.height(mean)[0] <= 0.0]
    if missed:
        names = listing([f"{wish.name} {wish.spell()}" for wish in missed])
        notes.append(f"No point was found that meets every goal. The nearest misses {names}.")
        warn(notes[-1])
    return Optimum(
        goal="desirability",
        x=x,
        value=max(float(overall.values(point[:, None])[0]), 0.0) if overall.has_ramps else 1.0,
        status=status,
        hessian=pd.DataFrame(dtype=float),
        distance=float(np.max([distance for distance, _ in reaches])),
        is_far=any(is_far for _, is_far in reaches),
        _subject="the overall desirability",
        _notes=tuple(dict.fromkeys(notes)),
        responses=pd.Series(means[:, 0], [wish.name for wish in wishes]).pipe(_without_repeats),
        _lines=tuple(lines),
    )


def _without_repeats(responses: pd.Series) -> pd.Series:
    """Two goals may speak of one model."""
    return responses[~responses.reset_index().duplicated().to_numpy()]


def _aliased(emulator: Emulator, x: pd.Series, name: str) -> list[str]:
    """A note if a rival of one fitted function has another value at the point."""
    surface = emulator.surface
    columns = {
        n: as_column([x.get(n, span.typical)], span) for n, span in surface.encoding.spans.items()
    }

    def differs(rival: Surface) -> bool:
        at = Rows.of_variables(rival.variables_at(columns))
        change = rival.linear_predictor(at)[0] - surface.linear_predictor(at)[0]
        return bool(abs(change) > 0.1 * np.linalg.norm(surface.theta))

    return list(
        filter(
            None, [ambiguity(f"The value of {name} depends", surface, emulator.aliases, differs)]
        )
    )
