"""The part of a box where some constraints hold. It serves plans, suggestions and optima alike."""

import copy
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from hierlasso.arrays import Bools, Floats
from hierlasso.data.cells import label_key
from hierlasso.errors import ArgumentError, listing
from hierlasso.region.box import Box, Restrictions
from hierlasso.region.constraints import Constraint, read_constraints
from hierlasso.region.identities import Identities
from hierlasso.region.projection import project
from hierlasso.region.values import Spans

STEP = 1e-6  # Of a difference quotient, as a share of a range.
_SLACK = 1e3  # An inequality is an equation with a slack coordinate, which moves this cheaply.
_TYPED = 0.01  # A share of a range.
_ROUNDS, _TRIED = 25, 2048


class Region(Box):
    """A box, the data's identities, whole numbers and constraints.

    Attributes
    ----------
    section : Section
        Where the numbers obey the identities.
    """

    def __init__(
        self,
        spans: Spans,
        settings: Spans,
        given: Restrictions,
        identities: Identities,
        used: Collection[str],
    ) -> None:
        self.identities = identities
        self.constraints = read_constraints(given.constraints, settings)
        limited = [name for constraint in self.constraints for name in constraint.columns]
        super().__init__(
            spans, settings, given, {*used, *identities.columns, *limited}, identities.columns
        )
        for name in (*identities.columns, *limited):
            if name not in {**self.numbers, **self.factors, **self.held}:
                reason = "is averaged" if name in self.averaged else "is only in the offset"
                raise ArgumentError(f"{name!r} {reason}, so nothing can constrain it. Fix it.")
        for name in set(identities.columns) & self.factors.keys():
            raise ArgumentError(
                f"{name!r} obeys {identities.spell()}, so its bounds must be a range."
            )
        self.section = identities.within(self.numbers, self.held)
        if not self.section.holds(self.section.nearest(self._typical()[: len(self.numbers)])).all():
            raise ArgumentError(
                f"Every row of the data has {identities.spell()}, so the model says nothing of "
                "points that do not. No point within bounds and fixed does: widen them."
            )
        self._prepare()

    def _prepare(self) -> None:
        self._tolerances = self._rounding()
        self._seeds = self.inside(sobol(self.size, _TRIED if self.is_limited else 1))
        if not self._seeds.shape[1]:
            raise ArgumentError(self._why_empty())

    def also(self, constraints: Sequence[Constraint]) -> "Region":
        """The same under further constraints, on columns that it already sets."""
        other = copy.copy(self)
        other.constraints = [*self.constraints, *constraints]
        other._prepare()
        return other

    @property
    def is_limited(self) -> bool:
        """Whether `nearest` can fail."""
        return bool(self.constraints or self.steps)

    def relaxed(self) -> "Region":
        """The same without whole numbers."""
        other = copy.copy(self)
        other.steps = {}
        return other

    def gaps(self, points: Floats) -> Floats:
        """A row for each constraint. It is NaN where the constraint has no value."""
        columns, out = self.columns(points), np.empty((len(self.constraints), points.shape[1]))
        for i, constraint in enumerate(self.constraints):
            out[i] = constraint.gap(columns, 100.0 * self._tolerances[i])
        return out

    def gap_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """The gaps, and their difference quotients by constraint, number and point."""
        return differences(self.gaps, points, len(self.numbers))

    def holds(self, points: Floats, equalities: bool = True) -> Bools:
        """Which points of the box meet the constraints and the identities, or the inequalities."""
        gaps, is_equality = self.gaps(points), self._is_equality
        is_met = np.where(is_equality, np.abs(gaps) * equalities, gaps) <= self._tolerances[:, None]
        return is_met.all(axis=0) & (
            self.section.holds(points[: len(self.numbers)]) | (not equalities)
        )

    def contains(self, columns: Mapping[str, Any]) -> Bools:
        """Which of some runs are in the region, or as near it as rounded settings would be."""
        points = self.locate(columns)
        is_in: Any = (np.abs(points - 0.5) <= 0.5 + _TYPED).all(axis=0)
        for name, value in self.held.items():
            if self.settings[name].levels is not None:
                is_in &= np.array(
                    [label_key(own) == label_key(value) for own in columns[name]], bool
                )
            elif name in columns and not (span := self.spans[name]).is_time:
                is_in &= np.abs(columns[name] - value) <= _TYPED * (span.high - span.low)
        near = self.nearest(points[:, is_in])
        is_near = np.abs(near - points[:, is_in]).max(axis=0, initial=0.0) <= _TYPED
        is_in[is_in] = is_near & self.holds(near)
        return is_in

    def active(self, point: Floats) -> list[Constraint]:
        """The constraints that a point could not move across."""
        gaps, slopes = self.gap_slopes(point[:, None])
        is_near = np.abs(gaps[:, 0]) < 1e-6 * np.linalg.norm(slopes[..., 0], axis=1)
        return [c for c, near in zip(self.constraints, is_near, strict=True) if near]

    def nearest(self, points: Floats) -> Floats:
        """Points of the box near these, which are in the region if a way there was found."""
        k = len(self.numbers)
        near = np.vstack([self.section.nearest(points[:k]), points[k:].clip(0.0, 1.0)])
        is_free = np.ones(k, bool)
        if self.constraints:
            near = self._restore(near, points, is_free)
        for i, steps in self.steps.items():  # The rest make up for each rounding.
            near[i], is_free[i] = np.round(near[i] * steps) / steps, False
            near = self._restore(near, near, is_free)
        return near

    def step(self, points: Floats, trials: Floats) -> Floats:
        """The `nearest` to some trials. Where that fails, a point stays where it is."""
        near = self.nearest(trials)
        return np.where(self.holds(near), near, points) if self.is_limited else near

    def inside(self, points: Floats) -> Floats:
        """The `nearest` to some points, without the failures."""
        near = self.nearest(points)
        return near[:, self.holds(near)] if self.is_limited else near

    def spread(self, count: int) -> Floats:
        """Up to so many points of Sobol's sequence, with many of them moved onto the boundary."""
        points = sobol(self.size, count)
        points[:, count // 2 :] = 2.0 * points[:, count // 2 :] - 0.5
        found = self.inside(points)
        return found if found.shape[1] else self._seeds

    def centre(self) -> Floats:
        """The point nearest to the columns' means and commonest levels."""
        typical = self._typical()
        found = self.inside(typical)
        found = found if found.shape[1] else self._seeds
        return found[:, np.argmin(np.square(found - typical).sum(axis=0))]

    def _typical(self) -> Floats:
        own = [(self.spans[name].typical - a) / (b - a) for name, (a, b) in self.numbers.items()]
        return np.append(own, np.zeros(len(self.factors)))[:, None]

    @property
    def _is_equality(self) -> Bools:
        return np.array([constraint.is_equality for constraint in self.constraints], bool)[:, None]

    def _rounding(self) -> Floats:
        """For each constraint, a gap that is too small to be told from 0."""
        if not self.constraints:
            return np.empty(0)
        columns, sizes = self.columns(sobol(self.size, 256)), []
        for constraint in self.constraints:
            gaps = np.abs(np.atleast_1d(constraint.gap(columns, 0.0)))
            gaps = gaps[
                np.isfinite(gaps)
                & (gaps > 1e-12 * np.median(gaps[np.isfinite(gaps)].tolist() or 0))
            ]
            sizes.append(np.quantile(gaps, 0.02) if len(gaps) and np.ptp(gaps) else 0.01)
        far = max(
            (max(-low, high) / (high - low) for low, high in self.numbers.values()), default=1
        )
        return np.array(sizes) * max(1e-10, 1e-13 * far)

    def _restore(self, near: Floats, wanted: Floats, is_free: Bools) -> Floats:
        """Project onto the constraints' tangents, again and again: the Gauss–Newton method."""
        near, k, left = near.copy(), len(self.numbers), np.arange(near.shape[1])
        for turn in range(_ROUNDS if is_free.any() else 0):
            if not len(left := left[~self.holds(near[:, left])]):
                break
            before = near[:k, left]
            start = np.where(is_free[:, None], wanted[:k, left], before) if not turn else before
            near[:k, left] = self._onto_tangents(near[:, left], start, is_free)
            left = left[np.abs(near[:k, left] - before).max(axis=0) > 1e-15]
        return near

    def _onto_tangents(self, points: Floats, start: Floats, is_free: Bools) -> Floats:
        (gaps, normals), x = self.gap_slopes(points), points[: len(self.numbers)]
        tied = self.section.normals
        gaps = np.vstack([np.nan_to_num(gaps, posinf=0, neginf=0), tied @ x - self.section.levels])
        normals = np.concatenate([normals, np.repeat(tied[..., None], x.shape[1], axis=2)])
        normals *= is_free[:, None]
        length = np.linalg.norm(normals, axis=1)
        inverse = np.divide(1.0, length, out=np.zeros_like(length), where=length > 1e-200)
        normals, gaps = normals * inverse[:, None], (gaps * inverse).clip(-_SLACK / 2, _SLACK / 2)
        levels = np.einsum("akn,kn->an", normals, x) - gaps
        (loose,) = np.nonzero(~self._is_equality[:, 0])
        room = (levels - np.einsum("akn,kn->an", normals, start.clip(0.0, 1.0)))[loose].clip(0.0)
        slacks = np.repeat(_SLACK * np.eye(len(gaps))[:, loose, None], x.shape[1], axis=2)
        moved = project(np.vstack([start, room / _SLACK]), np.hstack([normals, slacks]), levels)
        return moved[: len(x)]

    def _why_empty(self) -> str:
        """Name constraints that leave no point, and of which none can be spared for that."""
        fewer = copy.copy(self)
        for constraint in self.constraints:
            trial, is_kept = copy.copy(fewer), [c is not constraint for c in fewer.constraints]
            trial.constraints = list(itertools.compress(fewer.constraints, is_kept))
            trial._tolerances = fewer._tolerances[is_kept]
            fewer = fewer if trial.inside(sobol(self.size, _TRIED // 8)).shape[1] else trial
        texts = list(dict.fromkeys(repr(constraint.text) for constraint in fewer.constraints))
        texts += [f"{self.identities.spell()}, which every row has"] * bool(self.identities.columns)
        names = {*self.identities.columns, *(n for c in fewer.constraints for n in c.columns)}
        ranges = [
            f"{name} {'whole and ' * (i in self.steps)}from {low:g} to {high:g}"
            for i, (name, (low, high)) in enumerate(self.numbers.items())
            if name in names
        ]
        ranges += [f"{name} at {value}" for name, value in self.held.items() if name in names]
        ranges += [f"{n} among {listing(own, 4)}" for n, own in self.factors.items() if n in names]
        return f"The region is empty: no point meets {' and '.join(texts)}, with {listing(ranges)}."


def sobol(size: int, count: int, seed: int = 0) -> Floats:
    """The first points of a scrambled Sobol sequence in the unit box."""
    from scipy.stats import qmc  # It is slow to import.

    if not size:
        return np.empty((0, 1))
    return qmc.Sobol(size, seed=seed).random_base2((count - 1).bit_length())[:count].T


def differences(
    function: Callable[[Floats], Floats], points: Floats, k: int
) -> tuple[Floats, Floats]:
    """A function's values, and its quotients by each of the first k coordinates and each point."""
    size, n = points.shape
    steps, around = (
        np.where(points[:k] > 0.5, -STEP, STEP),
        np.repeat(points[:, None], k + 1, axis=1),
    )
    around[np.arange(k), np.arange(k)] += steps
    values = function(around.reshape(size, (k + 1) * n))
    values = values.reshape(*values.shape[:-1], k + 1, n)
    with np.errstate(invalid="ignore"):
        slopes = (values[..., :k, :] - values[..., k:, :]) / steps
    return values[..., k, :], np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
