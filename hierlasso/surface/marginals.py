"""The distribution of one column, as a few weighted points on which averages can be taken."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from hierlasso.arrays import Bools, Floats

_BINS, _POINTS = 16, 4  # Observed values are condensed to this many bins, with a Gauss rule each.


class Marginal(NamedTuple):
    """Values of a column, with weights that sum to one."""

    values: Any  # Numbers as an array, and anything else as labels or times.
    weights: Floats
    is_far: Bools | None = None  # Which values lie so far out in a tail that they must not matter.
    inverse: Callable[[Floats], Any] | None = None  # The quantile function, if it is continuous.

    @classmethod
    def observed(cls, column: Any, weights: Floats) -> "Marginal":
        """The values that were seen: all if they are few, and otherwise their likes."""
        codes, distinct = pd.Series(column).factorize(sort=True)
        values = distinct.to_numpy() if isinstance(column, np.ndarray) else distinct.array
        shares = np.bincount(codes + 1, weights, len(values) + 1) / float(weights.sum())
        gap, shares = shares[0], shares[1:]
        if len(values) > _BINS * _POINTS and isinstance(values, np.ndarray):
            values, shares = _condense(values, shares)
        elif len(values) > _BINS * _POINTS and not isinstance(values, pd.Categorical):
            part = ((np.cumsum(shares) - shares) * _BINS * _POINTS).astype(int)
            _, first, count = np.unique(part, return_index=True, return_counts=True)
            values, shares = values[first + count // 2], np.add.reduceat(shares, first)
        if gap:  # An expression such as x.fillna(0) gives a gap a meaning.
            is_number, places = isinstance(values, np.ndarray), [*range(len(values)), -1]
            values = (
                np.append(values, np.nan) if is_number else values.take(places, allow_fill=True)
            )
        return cls(values, np.append(shares, gap) if gap else shares)

    @classmethod
    def uniform(cls, low: float, high: float) -> "Marginal":
        """Gauss's rule, which is exact for any polynomial that a model can have."""
        points, weights = special.roots_legendre(128)
        return cls(
            low + (high - low) * (points + 1.0) / 2.0,
            weights / 2.0,
            None,
            partial(np.interp, xp=[0, 1], fp=[low, high]),
        )

    def quantiles(self, shares: Floats) -> Any:
        """The value below which each share of the distribution lies."""
        if self.inverse:
            return self.inverse(shares)
        return self.values[np.searchsorted(np.cumsum(self.weights)[:-1], shares)]

    def coarser(self, count: int) -> list["Marginal"]:
        """Rules with at most ``count`` points, if the values are all numbers.

        Each is exact for polynomials in something else: the value, its logarithm, or its normal
        score. Which serves best depends on the function.
        """
        values, weights = self.values, self.weights
        if len(values) <= count or not isinstance(values, np.ndarray) or np.isnan(values).any():
            return [self]
        order = np.argsort(values, kind="stable")
        values, weights = values[order], weights[order]
        rules = [Marginal(*_gauss_rule(values, weights, count))]
        if values[0] > 0.0:
            points, shares = _gauss_rule(np.log(values), weights, count)
            rules.append(Marginal(np.exp(points), shares))
        below, above = (np.cumsum(w) - w / 2 for w in (weights, weights[::-1]))
        scores = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above[::-1]))
        points, shares = _gauss_rule(scores, weights, count)
        return [*rules, Marginal(np.interp(points, scores, values), shares)]


def _condense(values: Floats, shares: Floats) -> tuple[Floats, Floats]:
    # Bins limited in both weight and width serve the bulk and a long tail alike.
    place = 0.5 * (np.cumsum(shares) + (values - values[0]) / np.ptp(values))
    cuts = np.unique(np.searchsorted(place, np.arange(1, _BINS) / _BINS).clip(1, len(values) - 1))
    bins = zip(np.split(values, cuts), np.split(shares, cuts), strict=True)
    points, weights = zip(*(_gauss_rule(*one, _POINTS) for one in bins), strict=True)
    return np.concatenate(points), np.concatenate(weights)


def _gauss_rule(values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The ``count`` points that have the same first 2·count − 1 moments, by Lanczos's method."""
    if len(values) <= count:
        return values, weights
    mean = np.average(values, weights=weights)
    scale = np.abs(values - mean).max() or 1.0
    z, basis = (values - mean) / scale, np.sqrt(weights / weights.sum())[None]
    for _ in range(count - 1):
        new = z * basis[-1]
        size = np.linalg.norm(new)
        for _ in range(2):
            new -= basis @ new @ basis
        if not np.linalg.norm(new) > 1e-10 * size:
            break
        basis = np.vstack([basis, new / np.linalg.norm(new)])
    points, vectors = linalg.eigh((basis * z) @ basis.T)
    points = (mean + scale * points).clip(values.min(), values.max())
    return points, np.maximum(weights.sum() * vectors[0] ** 2, 1e-300)
