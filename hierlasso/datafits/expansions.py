"""Taylor expansions of a likelihood at many points, from one pass over rows that lie elsewhere.

A *point* is the intercept and then the coefficient of every term. Whatever needs expansions is a
`Walk`, which yields its requests and is sent the answers. So many walks can share each pass.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hierlasso.arrays import Bools, Floats, cosines
from hierlasso.data.rows import Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.families import Family, place_of
from hierlasso.solver.rows import expand_rows

ALL_ROWS = -1
NO_HESSIAN, HESSIAN_IF_CHEAP, HESSIAN_IF_ROOM, HESSIAN = range(4)
_LEEWAY = 0.01  # How far η may move along the columns' dependences, which are exact to rounding.


class Ball(NamedTuple):
    """The moves ``axes @ u + flat @ v`` with ``‖u‖ ≤ 1``. Those along ``flat`` change no η."""

    axes: Floats
    flat: Floats


class Request(NamedTuple):
    """A point at which to expand the loss."""

    point: Floats
    fold: int = ALL_ROWS  # Its rows are left out, and tested.
    need: int = NO_HESSIAN
    ball: Ball | None = None  # If so, the Hessian is lowered until it bounds the loss in there.


class Expansion(NamedTuple):
    """The answer to a request."""

    point: Floats
    loss: float  # Half the deviance.
    tested: float  # That of the rows left out.
    score: Floats  # Minus the gradient.
    hessian: Floats | None
    stray: float  # The most that a flat move of length one changes any η.

    def as_moments(self, hessian: Floats) -> tuple[Moments, float]:
        """The quadratic with some Hessian as least squares, and what to add to half their sum."""
        correlation, norm = cosines(hessian)
        scaled, moved = self.score / norm, hessian @ self.point
        decrement = float(scaled @ np.linalg.solve(correlation + 1e-12 * np.eye(len(norm)), scaled))
        left = 2.0 * max(self.loss, decrement, 1e-300)  # So that no sum of squares is negative.
        cross = moved + self.score
        total = self.point @ (cross + self.score) + left
        products = np.block([[hessian, cross[:, None]], [cross, total]])
        weight, sums = products[0, 0], products[0, 1:]
        moments = Moments(weight, sums / weight, products[1:, 1:] - np.outer(sums, sums / weight))
        floor = np.append(1e-12 * np.diag(hessian)[1:], 0.0)
        return moments.without_noise(floor), self.loss - 0.5 * left


Result = TypeVar("Result")
Walk = Generator[list[Request], list[Expansion], Result]


def together(walks: Sequence[Walk[Any]]) -> Walk[list[Any]]:
    """One walk that takes a step of each at once, and returns all their results."""
    results: list[Any] = [None] * len(walks)
    answers: dict[int, Any] = dict.fromkeys(range(len(walks)))
    while True:
        asked = {}
        for i, answer in answers.items():
            try:
                asked[i] = walks[i].send(answer)
            except StopIteration as end:
                results[i] = end.value
        if not asked:
            return results
        found = iter((yield [request for requests in asked.values() for request in requests]))
        answers = {i: [next(found) for _ in requests] for i, requests in asked.items()}


@dataclass(frozen=True)
class Sums:
    """The expansions on some rows, an entry for each request. Those of disjoint rows add up."""

    losses: Floats
    tested: Floats
    scores: Floats
    hessians: Floats  # Only for the requests that get one.
    strays: Floats

    def __add__(self, other: "Sums") -> "Sums":
        with np.errstate(over="ignore", invalid="ignore"):
            sums = Sums(*map(np.add, vars(self).values(), vars(other).values()))
        return replace(sums, strays=np.maximum(self.strays, other.strays))

    def answers(self, requests: Sequence[Request]) -> list[Expansion]:
        """Those to the requests that were summed."""
        hessians = iter(self.hessians)
        parts = zip(requests, self.losses, self.tested, self.scores, self.strays, strict=True)
        return [
            Expansion(r.point, loss, tested, score, next(hessians) if r.need else None, stray)
            for r, loss, tested, score, stray in parts
        ]


def expand(
    design: Design,
    family: Family,
    varies: Bools,
    requests: Sequence[Request],
    rows: Rows,
    fold: int,
) -> Sums:
    """The sums over some rows of one fold. A column that never ``varies`` is taken as 0."""
    points, terms = np.array([r.point for r in requests]), np.arange(len(varies))
    is_tested = np.array([r.fold == fold != ALL_ROWS for r in requests])
    curved = [k for k, request in enumerate(requests) if request.need]
    losses, strays, scores = np.zeros(len(points)), np.zeros(len(points)), np.zeros(points.shape)
    hessians = np.zeros((len(curved), len(terms) + 1, len(terms) + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for block in map(rows.take, rows.slices(max(points.shape))):
            x = np.vstack([np.ones(len(block)), design.columns(block, terms) * varies[:, None]])
            given = np.array([block.y, block.weights, block.offset, family.saturated(block.y)])
            residuals, curvatures = points @ x, np.empty((len(points), len(block)))
            expand_rows(place_of(family), float(family.shape), given, residuals, curvatures, losses)
            scores += residuals @ x.T
            for hessian, k in zip(hessians, curved, strict=True):
                if is_tested[k]:
                    continue
                if ball := requests[k].ball:
                    curvatures[k] *= _least_share(np.linalg.norm(ball.axes.T @ x, axis=0) + _LEEWAY)
                    strays[k] = np.abs(ball.flat.T @ x).max(initial=strays[k])
                scaled = x * np.sqrt(curvatures[k])
                hessian += scaled @ scaled.T
    scores[is_tested] = 0.0
    fitted, tested = np.where([~is_tested, is_tested], losses, 0.0)
    return Sums(fitted, tested, scores, hessians, strays)


def _least_share(t: Floats) -> Floats:
    """The share of its curvature that a row's loss keeps, on average, while η moves by up to t.

    It follows from ``|L‴| ≤ L″``. See Bach (2010), "Self-concordant analysis for logistic
    regression", Electronic Journal of Statistics 4, lemma 1.
    """
    return 2.0 * (np.expm1(-t) + t) / np.square(t)
