"""The nearest point of the unit box that obeys linear equations. A point is a column.

The projection of p onto ``N·u = c`` within the box is ``clip(p − N'λ)``, for the multipliers λ that
maximise a concave, piecewise quadratic dual. Newton's method with an exact line search finds them.
"""

from typing import Any

import numpy as np

from hierlasso.arrays import Floats

_ROUNDS = 30
_FEW = 20_000


class Section:
    """The points of the unit box with ``matrix @ u = totals``. A point is a column."""

    def __init__(self, matrix: Floats, totals: Floats, slack: Floats) -> None:
        self._given = matrix, totals, slack[:, None]
        self.normals, self.levels = matrix[:0], totals[:0]  # The same, with orthonormal rows.
        if matrix.any():
            length = np.linalg.norm(matrix, axis=1, keepdims=True).clip(1e-300)
            left, values, right = np.linalg.svd(matrix / length, full_matrices=False)
            kept, totals = values > 1e-9, np.where(length > 1e-300, totals, 0.0) / length
            self.normals, self.levels = right[kept], left.T[kept] @ totals / values[kept, None]

    def holds(self, points: Floats) -> Any:
        """Whether each point obeys the identities as well as the rows do."""
        matrix, totals, slack = self._given
        return (np.abs(matrix @ points - totals) <= slack).all(axis=0)

    def along(self, moves: Floats) -> Floats:
        """The part of each move that keeps the identities."""
        return moves - self.normals.T @ (self.normals @ moves) if len(self.normals) else moves

    def nearest(self, points: Floats) -> Floats:
        """Project onto the section."""
        return project(points, self.normals[..., None], self.levels)


def project(points: Floats, normals: Floats, levels: Floats) -> Floats:
    """Project, given normals by equation, coordinate and point. One set may serve all points."""
    (m, k, _), n = normals.shape, points.shape[1]
    if not (m and k):
        return points.clip(0.0, 1.0)
    normals, levels = np.broadcast_to(normals, (m, k, n)), np.broadcast_to(levels, (m, n))
    shifted, left = points.copy(), np.arange(n)
    for _ in range(_ROUNDS if len(left) else 0):
        own, x = normals[..., left], shifted[:, left]
        miss = np.einsum("akn,kn->an", own, x.clip(0.0, 1.0)) - levels[:, left]
        if np.abs(miss).max() < 1e-15:
            break
        curvature = np.einsum("akn,bkn->nab", own * ((x > 0.0) & (x < 1.0)), own)
        step = np.linalg.solve(curvature + 1e-9 * np.eye(m), miss.T[..., None])[..., 0].T
        move = np.einsum("akn,an->kn", own, step)
        shifted[:, left] = x - move * _best_length(x, move, (step * levels[:, left]).sum(axis=0))
        has_moved = np.abs(shifted[:, left].clip(0.0, 1.0) - x.clip(0.0, 1.0)).max(axis=0) > 1e-15
        left = left[(np.abs(miss).max(axis=0) > 1e-11) & has_moved]
        if not len(left):
            break
    return shifted.clip(0.0, 1.0)


def _best_length(start: Floats, move: Floats, goal: Floats) -> Floats:
    """The t at which the falling, piecewise linear ``Σ move·clip(start − t·move)`` is ``goal``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        kinks = np.vstack([np.zeros_like(goal), start / move, (start - 1.0) / move])
    is_real = np.abs(move) > 1e-9 * np.abs(move).max(axis=0)
    kinks[1:][~np.vstack([is_real, is_real])] = 0.0
    kinks, each = np.sort(kinks.clip(0.0), axis=0), np.arange(len(goal))

    def excess(place: Any) -> Floats:
        return (move * (start - kinks[place, each] * move).clip(0.0, 1.0)).sum(axis=0) - goal

    low, high = np.zeros(len(goal), int), np.full(len(goal), len(kinks) - 1)
    if kinks.size * len(start) <= _FEW:  # Trying every kink at once is quicker than halving.
        tried = (move * (start - kinks[1:-1, None] * move).clip(0.0, 1.0)).sum(axis=1) > goal
        low, high = tried.sum(axis=0), tried.sum(axis=0) + 1
    while (high - low > 1).any():
        is_short = excess(middle := (low + high) // 2) > 0.0
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    before, after = excess(low), excess(high)
    share = (before / np.where(before > after, before - after, np.inf)).clip(0.0, 1.0)
    return kinks[low, each] + share * (kinks[high, each] - kinks[low, each])
