"""The marginal likelihood of a few rows over all terms at once, as that of a Gaussian process.

With one variable's kernel ``k_v(x, x') = Σ_d s(v, d)·φ_d(x)·φ_d(x')`` and c = exp(INTERACTION), the
sum over all terms is the ANOVA kernel

    K = (Π_v (1 + c·k_v) − 1) / c,

so no term is ever listed. A limit on the order keeps the first elementary symmetric polynomials of
the c·k_v. See Duvenaud, Nickisch and Rasmussen (2011), "Additive Gaussian processes", and for this
function-space view, Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning", 2.2.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.design.chebyshev import bend, chebyshev, chebyshev_slopes
from hierlasso.selection.automatic.dictionary import Dictionary
from hierlasso.selection.automatic.marginal_likelihood import Evaluation, constant_model
from hierlasso.selection.automatic.prior import (
    INTERACTION,
    NOISE,
    STATED,
    WARP,
    WIDENING,
    Hyperparameters,
)

_NEGLIGIBLE = 14.0  # A degree whose log variance is this far below the noise's is left out.


class _Part(NamedTuple):
    """One variable. Its covariance is ``columns.T @ columns``."""

    columns: Floats
    roots: Floats  # The standard deviations, which the columns include.
    argument: Floats  # Of a number's polynomials.

    def covariance(self) -> Floats:
        # The copy asks for a general product, which is faster than a mirrored one.
        return self.columns.T @ self.columns.copy()


class FunctionSpace:
    """The `MarginalLikelihood` of rows with a standardised response, of ``count`` observations."""

    def __init__(self, dictionary: Dictionary, rows: Rows, count: float, stated: Floats) -> None:
        self._dictionary, self.rows, self._count = dictionary, rows, count
        self._values = [dictionary.unit_values(rows, v) for v in range(len(dictionary.members))]
        self._stated = stated

    def without_terms(self, low: float, high: float) -> tuple[float, float, float]:
        """For a constant: the best log noise within bounds, its value, and its information."""
        y, weights = self.rows.y, self.rows.weights
        squares = float(weights @ np.square(y - np.average(y, weights=weights)))
        noise, value, information = constant_model(squares, self._count, low, high)
        return noise, value + 0.5 * (np.log(weights).sum() - np.log(weights.sum())), information

    def evaluate(self, hyper: Hyperparameters, least: float) -> Evaluation | None:
        """The evaluation, or None if its value is below ``least`` or is lost in rounding."""
        y, x, parts = self.rows.y, hyper.x, self._parts(hyper)
        with np.errstate(over="ignore", invalid="ignore"):
            kernel = _AnovaKernel(parts, np.exp(x[INTERACTION]), self._dictionary.order, len(y))
            noise, stated = (
                np.exp(x[NOISE]) / self.rows.weights,
                np.exp(0.5 * x[STATED]) * self._stated,
            )
            covariance = kernel.total + stated.T @ stated if len(stated) else kernel.total.copy()
        covariance[np.diag_indices(len(y))] += noise
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed or not np.isfinite(np.diag(factor)).all():
            return None
        a, level = lapack.dpotrs(factor, np.c_[y, np.ones(len(y))], lower=True)[0].T
        repeats = self._count - len(y)
        if not level.sum() > 0.0:
            return None
        a = a - level * (a.sum() / level.sum())
        value = -0.5 * (y @ a + np.log(level.sum()) + repeats * x[NOISE])
        value -= np.log(np.diag(factor)).sum()
        if not value > least:
            return None
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse[np.diag_indices(len(y))] *= 0.5  # The other triangle is 0.
        inverse = blas.dger(
            -1.0 / level.sum(), level, level, a=(inverse + inverse.T).T, overwrite_a=True
        ).T

        # For each parameter, with D the covariance's derivative: D·a, and the trace of inverse·D.
        pushes, traces = np.zeros((len(x), len(y))), np.zeros(len(x))
        for v, part in enumerate(parts):
            self._differentiate(hyper, v, part, kernel.without(part), inverse, a, pushes, traces)
        pushes[INTERACTION] = pushes[: hyper.k].sum(axis=0) - kernel.total @ a
        traces[INTERACTION] = traces[: hyper.k].sum() - np.vdot(inverse, kernel.total)
        pushes[STATED], traces[STATED] = stated @ a @ stated, np.vdot(stated @ inverse, stated)
        pushes[NOISE], traces[NOISE] = noise * a, np.diag(inverse) @ noise + repeats
        information = 0.5 * pushes @ inverse @ pushes.T
        information[NOISE, NOISE] += 0.5 * repeats
        gradient, own = 0.5 * (pushes @ a - traces), np.diag(inverse).clip(1e-300)
        return Evaluation(value, gradient, information, lambda _: y - noise * a, (a / own, 1 / own))

    def _parts(self, hyper: Hyperparameters) -> list[_Part]:
        dictionary, table, parts = self._dictionary, hyper.by_degree(), []
        boost = max(hyper.x[INTERACTION] + table[:, 0].max(initial=0.0), 0.0)
        for v, values in enumerate(self._values):
            matters = table[v, : dictionary.highest[v]] + boost > hyper.x[NOISE] - _NEGLIGIBLE
            roots = np.exp(0.5 * table[v, : 1 + np.flatnonzero(matters).max(initial=0), None])
            if dictionary.is_numeric[v]:
                u, roots = bend(values, hyper.of(WARP)[v]) / self._stretch(hyper, v), 2**0.5 * roots
                parts.append(_Part(roots * chebyshev(u, len(roots))[1:], roots, u))
            else:
                parts.append(_Part(roots * values, roots, values))
        return parts

    def _stretch(self, hyper: Hyperparameters, v: int) -> float:
        return float(1.0 + self._dictionary.basis.margin + hyper.of(WIDENING)[v])

    def _differentiate(
        self,
        hyper: Hyperparameters,
        v: int,
        part: _Part,
        others: Floats,
        inverse: Floats,
        a: Floats,
        pushes: Floats,
        traces: Floats,
    ) -> None:
        """Add what a variable gives. ``others`` is the covariance's derivative by its own.

        It is overwritten. Reading it is most of the work, so all its products are taken at once.
        """
        columns, places, moves = part.columns, hyper.places(v), self._moves(hyper, v, part)
        pushed, *pulled = np.split(
            (np.vstack([columns, *moves.values()]) * a) @ others, 1 + len(moves)
        )
        traced = columns @ np.multiply(inverse, others, out=others)
        slopes = hyper.slopes(v)[: len(part.roots)]
        slopes = np.broadcast_to(slopes, (len(columns), len(places)))  # Levels are all of degree 1.
        pushes[places] += slopes.T @ (columns * pushed)
        traces[places] += slopes.T @ (columns * traced).sum(axis=1)
        for (kind, moved), pull in zip(moves.items(), pulled, strict=True):
            pushes[kind * hyper.k + v] = (moved * pushed + columns * pull).sum(axis=0)
            traces[kind * hyper.k + v] = 2.0 * np.vdot(moved, traced)

    def _moves(self, hyper: Hyperparameters, v: int, part: _Part) -> dict[int, Floats]:
        """The derivatives of a number's columns by its warp and its widening."""
        if not self._dictionary.is_numeric[v]:
            return {}
        u, stretch = part.argument, self._stretch(hyper, v)
        rates = part.roots * chebyshev_slopes(u, len(part.columns))[1:]
        by_warp = _bend_slope(self._values[v], hyper.of(WARP)[v])
        return {WARP: rates * (by_warp / stretch), WIDENING: rates * (-u / stretch)}


class _AnovaKernel:
    """The sum of the products of up to ``order`` covariances, times c for each further factor."""

    def __init__(self, parts: Sequence[_Part], interaction: float, order: int, n: int) -> None:
        self._interaction, self._is_limited = interaction, order < len(parts)
        if self._is_limited:
            own = (interaction * part.covariance() for part in parts)
            self._sums = [np.ones((n, n)), *_symmetric_sums(own, order)]
            self.total = np.sum(self._sums[1:], axis=0) / interaction
            return
        self._product, self._space = np.ones((n, n)), np.empty((n, n))
        for part in parts:
            self._product *= self._factor(part)
        self.total = self._product - 1.0
        self.total /= interaction

    def without(self, part: _Part) -> Floats:
        """The derivative of ``total`` by one part's covariance, good until the next call."""
        if not self._is_limited:
            factor = self._factor(part)
            return np.divide(self._product, factor, out=factor)
        own = self._interaction * part.covariance()
        total, lacking = self._sums[0].copy(), self._sums[0]
        for whole in self._sums[1:-1]:
            lacking = whole - own * lacking
            total += lacking
        return total

    def _factor(self, part: _Part) -> Floats:
        columns = np.vstack([part.columns, np.ones(part.columns.shape[1])])
        scaled = np.vstack([self._interaction * part.columns, columns[-1]])
        return np.matmul(columns.T, scaled, out=self._space)


def anova_sum(parts: Iterable[Floats], order: int | None) -> Any:
    """The sum of the products of up to ``order`` different arrays, or of any number of them."""
    if order is not None:
        return sum(_symmetric_sums(parts, order))
    total: Any = 1.0
    for part in parts:
        part += 1.0
        total = np.multiply(part, total, out=part)
    return total - 1.0


def _symmetric_sums(parts: Iterable[Floats], order: int) -> list[Any]:
    """The elementary symmetric polynomials, from the first."""
    sums: list[Any] = [1.0] + [0.0] * order
    for part in parts:
        for d in range(order, 0, -1):
            sums[d] = sums[d] + part * sums[d - 1]
    return sums[1:]


def _bend_slope(z: Floats, t: float) -> Floats:
    """The derivative of `bend` by t."""
    if abs(t) < 1e-5:
        return 0.5 * (1.0 - z**2)
    return ((np.tanh(t) + z) / (1.0 + z * np.tanh(t)) - bend(z, t)) / t
