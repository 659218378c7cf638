"""A quadrature rule for any of scipy's distributions, checked against the distribution itself."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hierlasso.arrays import Bools, Floats
from hierlasso.errors import ArgumentError
from hierlasso.surface.marginals import Marginal

_MOST_ATOMS = 100_000  # Of a discrete distribution.
_RAREST = 1e-30  # No rule reaches further into a tail.
_FAR = 1e5  # The far tail begins at this multiple of the last probability that a rule reaches.
_SYNONYMS = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf", "var": "variance"}


class _Law(NamedTuple):
    """The methods of a distribution, under their older names."""

    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    cdf: Callable[..., Any]
    sf: Callable[..., Any]
    mean: Callable[[], Any]
    var: Callable[[], Any]
    support: Callable[[], Any]


def is_distribution(given: Any) -> bool:
    """Whether something is meant as a distribution, though it may lack its parameters."""
    return any(hasattr(given, name) for name in ("ppf", "icdf", "rvs"))


def rule_for(distribution: Any, name: str) -> Marginal:
    """Weighted points with the distribution's moments, and a mark on those in its far tails."""
    subject = f"The distribution of {name!r}"
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy's own, about far tails. The checks are below.
        law = _read(distribution, subject)
        mean, variance = float(law.mean()), float(law.var())
        if not 0.0 <= variance < np.inf:
            raise ArgumentError(
                f"{subject} has tails so heavy that it has no variance. Truncate it."
            )
        # Quantiles that jump, as between the parts of a mixture, need the finer steps.
        for step in (2**-6, 2**-11):
            is_discrete = _is_discrete(distribution)
            rule = _atoms(distribution, law, subject) if is_discrete else _quantiles(law, step)
            values, weights, is_far, _ = rule
            weights = weights / weights.sum()
            miss = abs(weights @ np.square(values - mean) - variance)
            if miss <= 1e-3 * variance + (1e-14 * mean) ** 2:
                return Marginal(
                    values, weights, is_far, None if is_discrete else _inverse(values, weights)
                )
    raise ArgumentError(
        f"{subject} cannot be integrated: its tails are too heavy, or scipy's quantiles do not "
        f"give its own variance of {variance:.4g}. Truncate it."
    )


def _inverse(values: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """The quantile function through a rule's points, since scipy's own can be slow or wrong."""
    below, above = (np.cumsum(w) - w / 2 for w in (weights, weights[::-1]))
    scores = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above[::-1]))
    return lambda shares: np.interp(special.ndtri(shares), scores, values)


def _is_discrete(distribution: Any) -> bool:
    if not hasattr(distribution, "icdf"):
        return hasattr(distribution, "pmf")
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__)


def _read(distribution: Any, subject: str) -> _Law:
    is_newer = hasattr(distribution, "icdf")
    try:
        names = (_SYNONYMS.get(name, name) if is_newer else name for name in _Law._fields)
        law = _Law(*(getattr(distribution, name) for name in names))
        median = law.ppf(0.5)
    except (TypeError, AttributeError, ValueError):
        median = None
    if median is None or np.ndim(median):
        raise ArgumentError(
            f"{subject} must be a distribution of one number with all its parameters, such as "
            "scipy.stats.gamma(2) or scipy.stats.Normal(mu=0, sigma=1)."
        )
    if not np.isfinite(median):
        raise ArgumentError(f"{subject} has invalid parameters.")
    return law


def _atoms(distribution: Any, law: _Law, subject: str) -> Marginal:
    """Every value that has any weight. ``pmf`` misses shifted values by rounding, so none is."""
    family, shift = getattr(distribution, "dist", distribution), 0.0
    if family is not distribution:
        shapes, named = distribution.args[: family.numargs], dict(distribution.kwds)
        shift = named.pop("loc", sum(distribution.args[family.numargs :]))
        distribution = family(*shapes, **named)
    if hasattr(family, "xk"):
        return Marginal(family.xk[family.pk > 0] + float(shift), family.pk[family.pk > 0])
    low, high = np.rint(np.subtract(law.support(), shift))
    first = max(low, np.rint(law.ppf(0.5) - shift) - _MOST_ATOMS // 2)
    values = np.arange(first, min(high, first + _MOST_ATOMS) + 1.0)
    weights = np.nan_to_num(distribution.pmf(values))
    if not weights.sum() > 1.0 - 1e-6:
        raise ArgumentError(f"{subject} has too many possible values.")
    values, weights = values[weights > _RAREST], weights[weights > _RAREST]
    # A tail that was cut short is far from a tenth of its length on.
    place = (values - law.ppf(0.5) + shift) / _MOST_ATOMS
    return Marginal(values + shift, weights, (weights < _FAR * _RAREST) | (np.abs(place) > 0.1))


def _quantiles(law: _Law, step: float) -> Marginal:
    """The tanh-sinh rule in the probability, which reaches far into both tails."""
    steps = np.arange(0.0, 3.82, step)
    tail = special.expit(-np.pi * np.sinh(steps))
    weights = np.cosh(steps) * tail * (1.0 - tail) * np.where(steps, 1.0, 0.5)
    sides, (low, high) = [], law.support()
    for inverse, beyond, end in ((law.ppf, law.cdf, low), (law.isf, law.sf, high)):
        values = _one_side(inverse, beyond, float(end), tail)
        n = len(values)
        sides.append((values, weights[:n], (tail[:n] < _FAR * tail[n - 1]) & np.isinf(end)))
    values, weights, is_far = (np.append(a[::-1], b) for a, b in zip(*sides, strict=True))
    return Marginal(values, weights, is_far)


def _one_side(inverse: Any, beyond: Any, end: float, tail: Floats) -> Floats:
    """The quantiles from the median towards an end, as far as they can be trusted.

    scipy's far quantiles are often wrong or infinite. One counts only if the probability beyond it
    is the one asked for, and is otherwise sought by bisection.
    """
    values = np.concatenate([_or_nan(inverse, part) for part in np.array_split(tail, 35)])
    if np.isfinite(end):  # Nothing can go far astray.
        is_inside = (values - values[0]) * (end - values) >= 0.0
        return np.where(is_inside, values, end)

    def is_right(x: Floats, p: Floats) -> Bools:
        return np.abs(_or_nan(beyond, x) / p - 1.0) < 1e-2

    wrong = np.flatnonzero(~is_right(values, tail) & (tail < 1e-4))
    if len(wrong):
        start, unit = values[wrong[0] - 1], values[wrong[0] - 1] - values[0]
        near, far = np.zeros(len(wrong)), np.full(len(wrong), 40.0)
        for _ in range(25):  # On a logarithmic scale.
            middle = (near + far) / 2
            is_short = _or_nan(beyond, start + unit * np.expm1(middle)) > tail[wrong]
            near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
        values[wrong] = start + unit * np.expm1(near)
        wrong = wrong[~is_right(values[wrong], tail[wrong])]
    return values[: wrong[0]] if len(wrong) else values


def _or_nan(function: Any, x: Floats) -> Floats:
    try:
        return np.asarray(function(x), float)
    except (ArithmeticError, ValueError, RuntimeError):
        return np.full(len(x), np.nan)
