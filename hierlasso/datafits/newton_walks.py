"""Minimise a likelihood by proximal Newton steps that each cost a pass, and prove the minimum.

Every step solves a quadratic by the solver for least squares, so the search over signs needs no
pass. Nor does its proof. Near a solution with the objective F and the Hessian H, one pass finds a
Hessian H⁻ whose quadratic lies below the loss wherever ``Δ'HΔ ≤ s²``. Let the relaxation's minimum
under H/4 be F − G. If ``H⁻ ⪰ H/2`` and ``s² ≥ 8G``, the objective on the surface of that ball is at
least F, and by convexity it is so outside too. A bound for the quadratic then holds for the loss.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats, cosines
from hierlasso.datafits.expansions import (
    ALL_ROWS,
    HESSIAN,
    HESSIAN_IF_CHEAP,
    HESSIAN_IF_ROOM,
    Ball,
    Expansion,
    Request,
    Walk,
)
from hierlasso.datafits.moments import Moments
from hierlasso.solver.interface import Budget, Solution

_MOST_STEPS = 30
_TOLERANCE = 1e-12  # Of a step's gain, and of a sum's rounding, relative to the objective.
_STEPS_BY_SECANTS = 4  # After these a fold asks for a Hessian of its own.
_FLAT, _MOST_STRAY = 1e-12, 1e-10  # An eigenvalue that may be a dependence, and the test of one.


class Place(NamedTuple):
    """A solution, an expansion near it, and a Hessian that suits it."""

    solution: Solution
    near: Expansion
    hessian: Floats
    steps: int = 0  # Those that led here.

    def score_at(self, point: Floats) -> Floats:
        """Minus the gradient of the quadratic."""
        return self.near.score - self.hessian @ (point - self.near.point)


@dataclass(frozen=True)
class Criterion:
    """A penalty and constraints, whatever the loss."""

    # Given least squares, a start, a budget and whether to relax the constraints.
    minimise: Callable[[Moments, Solution, Budget, bool], Solution]
    point: Callable[[Solution], Floats]

    def solve(self, place: Place, budget: Budget, is_relaxed: bool) -> Solution:
        """Minimise under the place's quadratic."""
        moments, constant = place.near.as_moments(place.hessian)
        found = self.minimise(moments, place.solution, budget, is_relaxed)
        values = {name: getattr(found, name) + constant for name in ("objective", "lower_bound")}
        return found._replace(cancels=False, **values)

    def descend(
        self, place: Place, budget: Budget, fold: int = ALL_ROWS, is_relaxed: bool = False
    ) -> Walk[Place]:
        """Go to the minimum, from a place on the same rows. If it gets there, it is finished."""
        budget, value = budget._replace(work=budget.work / 4.0, prove=False), np.inf
        for step in range(_MOST_STEPS):
            found = self.solve(place, budget, is_relaxed)
            move = self.point(found) - place.near.point
            if move @ place.hessian @ move <= _TOLERANCE * abs(found.objective):
                return place._replace(solution=found._replace(finished=True))
            own = HESSIAN_IF_CHEAP if step < _STEPS_BY_SECANTS else HESSIAN_IF_ROOM
            there, share = yield from _line_search(
                place, move, fold, HESSIAN if fold == ALL_ROWS else own
            )
            reached = there.loss + found.penalty if share == 1.0 else np.inf
            if np.inf > reached > value + _TOLERANCE * abs(value) and budget.work:
                # Other signs looked better under the quadratic, and are not. Keep to these.
                budget = budget._replace(nodes=1, work=0.0)
                continue
            hessian = _by_secant(place, there) if there.hessian is None else there.hessian
            place, value = Place(found, there, hessian, step + 1), reached
        return place._replace(solution=found._replace(finished=False))

    def prove(self, place: Place, budget: Budget, is_relaxed: bool = False) -> Walk[Solution]:
        """The solution with its objective on the rows, and a lower bound."""
        solution, quarter = place.solution, place._replace(hessian=place.hessian / 4.0)
        point, least = self.point(solution), Budget(nodes=1, work=0.0)
        score = place.score_at(point)
        ahead = place.near._replace(
            point=point, loss=solution.objective - solution.penalty, score=score
        )
        fall = (
            solution.objective - self.solve(quarter._replace(near=ahead), least, True).lower_bound
        )
        radius = np.sqrt(9.0 * max(fall, 0.0) + 1e-9 * abs(solution.objective))
        axes, flat = _axes(place.hessian)
        (here,) = yield [Request(point, ALL_ROWS, HESSIAN, Ball(radius * axes, flat))]

        assert here.hessian is not None
        objective = here.loss + solution.penalty
        solution = solution._replace(objective=objective, lower_bound=0.0, finished=True)
        fall = objective - self.solve(quarter._replace(near=here), least, True).lower_bound
        is_curved = np.linalg.eigvalsh(axes.T @ here.hessian @ axes)[0] >= 0.501
        if not (is_curved and radius**2 >= 8.0 * fall and here.stray <= _MOST_STRAY):
            return solution
        below = self.solve(Place(solution, here, here.hessian), budget, is_relaxed)
        bound = max(min(below.lower_bound, objective) - _TOLERANCE * objective, 0.0)
        return solution._replace(lower_bound=bound, finished=below.finished, nodes=below.nodes)

    def prove_or_bound(self, place: Place, budget: Budget) -> Walk[Solution]:
        """The same. Where the loss is too far from quadratic, the relaxation gives the bound."""
        solution = yield from self.prove(place, budget)
        if solution.lower_bound or not solution.penalty:
            return solution
        place = yield from self.descend(place, budget, is_relaxed=True)
        relaxed = yield from self.prove(place, budget, is_relaxed=True)
        return solution._replace(lower_bound=relaxed.lower_bound)


def _line_search(place: Place, move: Floats, fold: int, need: int) -> Walk[tuple[Expansion, float]]:
    """Shorten a move until the loss bends little more than the quadratic. Return its share too.

    The end of a shorter move may break the hierarchy. It serves only to expand at.
    """
    here, share = place.near, 1.0
    while True:
        (there,) = yield [Request(here.point + share * move, fold, need)]
        bent = there.loss - here.loss + share * (here.score @ move) - _TOLERANCE * here.loss
        foreseen = 0.5 * share * (move @ place.hessian @ move)
        if bent <= 1.6 * foreseen or share < 1e-12:
            return there, share
        share *= float(np.clip(np.nan_to_num(foreseen / bent), 0.1, 0.5))


def _by_secant(place: Place, there: Expansion) -> Floats:
    """The update of Broyden, Fletcher, Goldfarb and Shanno (Nocedal and Wright, 2006, 6.19)."""
    move, change = there.point - place.near.point, place.near.score - there.score
    foreseen = place.hessian @ move
    if not change @ move > 1e-3 * (foreseen @ move) > 0.0:
        return place.hessian
    old, new = (np.outer(vector, vector) / (vector @ move) for vector in (foreseen, change))
    return place.hessian - old + new


def _axes(hessian: Floats) -> tuple[Floats, Floats]:
    """Moves that are orthonormal under a Hessian, and moves of length one that it does not feel."""
    correlation, norm = cosines(hessian)
    values, vectors = np.linalg.eigh(correlation)
    is_flat, vectors = values <= _FLAT * values[-1], vectors / norm[:, None]
    flat = vectors[:, is_flat]
    return vectors[:, ~is_flat] / np.sqrt(values[~is_flat]), flat / np.linalg.norm(flat, axis=0)
