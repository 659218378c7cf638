"""Binomial and Poisson likelihoods: proximal Newton steps around the active-set method."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from hierlasso.arrays import Floats, Ints
from hierlasso.solver.active_set import descend
from hierlasso.solver.basis import rebuild
from hierlasso.solver.diagram import Diagram
from hierlasso.solver.jit import kernel
from hierlasso.solver.linear import add_outer, combine_rows, copy, dot, dot_rows
from hierlasso.solver.state import Face, Prices, Quadratic, Scratch

BINOMIAL, POISSON = 0, 1

_STEPS_PER_TERM = 0.05  # The price of a new Hessian, in steps with an old one.
_FIRST_DAMPING, _DAMPING_STEP = 1e-4, 10.0


class Likelihood(NamedTuple):
    """The data of a generalised linear model, and the working space to fit it."""

    family: int
    intercept: bool
    columns: Floats  # A row per term.
    y: Floats
    weights: Floats
    offset: Floats
    saturated: float  # The loss of a perfect fit; what is left is half the deviance.
    iterate: Floats  # The point at which the quadratic model is taken.
    labels: Ints  # Those of the iterate's face.
    gradient: Floats  # Per term, then the intercept.
    center: Floats  # The columns' means under the Hessian's weights, then those weights' sum.
    residual: Floats  # Per row.
    variance: Floats  # Per row.
    spare: Floats  # Per row.
    edition: Ints  # One entry: how many Hessians have been computed.


def new_likelihood(
    family: int, intercept: bool, columns: Floats, y: Floats, weights: Floats, offset: Floats
) -> Likelihood:
    """Bundle writable, C-ordered data with its working space."""
    p, n = columns.shape
    saturated = weights @ (entr(y) + (y if family == POISSON else entr(1.0 - y)))
    data = [np.require(array, np.float64, ["C", "W"]) for array in (columns, y, weights, offset)]
    iterate = np.zeros(2 * p + 1), np.zeros(5 * p + 2, np.int32)
    space = (*iterate, *np.zeros((2, p + 1)), *np.zeros((3, n)), np.zeros(1, int))
    return Likelihood._make((family, intercept, *data, float(saturated), *space))


@kernel
def descend_likelihood(
    diagram: Diagram,
    quadratic: Quadratic,
    face: Face,
    scratch: Scratch,
    prices: Prices,
    likelihood: Likelihood,
    may_inflate: bool,
) -> tuple[float, bool]:
    """Do what `descend` does, for the real likelihood. It overwrites the quadratic."""
    x, labels = face.point, face.labels
    value = _shrink(likelihood, quadratic, x, scratch)
    # A Hessian from another point, node or λ still leads to the true optimum, only more slowly.
    renew, damping, last_promise = likelihood.edition[0] == 0, 0.0, math.inf
    for _ in range(200):
        if renew:
            _update_hessian(likelihood, quadratic, damping, scratch)
        if face.edition[0] != likelihood.edition[0]:
            rebuild(diagram, quadratic, face, scratch)
            face.edition[0] = likelihood.edition[0]
        copy(x, len(x), likelihood.iterate)
        copy(labels, len(labels), likelihood.labels)
        _update_gradient(likelihood, quadratic)
        _, certified = descend(diagram, quadratic, face, scratch, prices, may_inflate)
        promise = _place_intercept(likelihood, quadratic, x)
        reached = _evaluate(likelihood, quadratic, x, scratch)
        goal = 1e-13 * value + 1e-15 * quadratic.total
        rounding = goal + 1e-14 * abs(likelihood.saturated)
        if scratch.stop[0]:
            break
        if not reached <= value - 1e-4 * max(promise, 0.0) + rounding:
            # A shorter step could break the hierarchy. Go back, and trust the quadratic less.
            copy(likelihood.iterate, len(x), x)
            copy(likelihood.labels, len(labels), labels)
            _evaluate(likelihood, quadratic, x, scratch)
            damping = max(_DAMPING_STEP * damping, _FIRST_DAMPING) if renew or damping else 0.0
            renew, last_promise = True, math.inf
            continue
        if abs(promise) <= goal and not damping:
            return reached, certified
        # At this rate, would the steps that remain cost more than a new Hessian?
        affordable = 3.0 + _STEPS_PER_TERM * len(face.anchor)
        is_slow = abs(promise) * abs(promise / last_promise) ** affordable > goal
        renew = is_slow or abs(promise) <= goal
        if renew:
            damping = damping / _DAMPING_STEP if is_slow and damping > 1e-9 else 0.0
        value, last_promise = reached, math.inf if renew else promise
    if damping:  # The next descent must not take a damped Hessian's small steps for convergence.
        _update_hessian(likelihood, quadratic, 0.0, scratch)
    return value, False


@kernel
def _shrink(likelihood: Likelihood, quadratic: Quadratic, x: Floats, scratch: Scratch) -> float:
    """Halve a point that is worse than no model, as a flip of sign can be. Return its value."""
    value, last = _evaluate(likelihood, quadratic, x, scratch), math.inf
    for _ in range(100):
        if value <= quadratic.total or last <= value < math.inf:
            break
        for j in range(len(x)):
            x[j] *= 0.5
        value, last = _evaluate(likelihood, quadratic, x, scratch), value
    return value


@kernel
def _evaluate(likelihood: Likelihood, quadratic: Quadratic, x: Floats, scratch: Scratch) -> float:
    """Half the deviance plus the penalty at ``x``. It also sets the residuals and variances."""
    p, n = likelihood.columns.shape
    combine_rows(likelihood.columns, x[p:], p, n, likelihood.spare)
    loss = 0.0
    for i in range(n):
        eta = likelihood.spare[i] + likelihood.offset[i] + x[2 * p]
        y, weight = likelihood.y[i], likelihood.weights[i]
        if likelihood.family == BINOMIAL:
            odds = math.exp(-abs(eta))
            rare = odds / (1.0 + odds)  # The smaller probability, free of cancellation.
            likely = 1.0 if eta > 0.0 else 0.0
            loss += weight * (math.log1p(odds) + (likely - y) * eta)
            residual = y - likely + (rare if eta > 0.0 else -rare)
            variance = rare * (1.0 - rare)
        else:
            variance = math.exp(eta)
            loss += weight * (variance - y * eta)
            residual = y - variance
        likelihood.residual[i] = weight * residual
        likelihood.variance[i] = weight * max(variance, 1e-30)
    scratch.work[0] += n * (2.0 * p + 200.0)
    return loss - likelihood.saturated + dot(quadratic.penalty, x, p)


@kernel
def _update_hessian(
    likelihood: Likelihood, quadratic: Quadratic, damping: float, scratch: Scratch
) -> None:
    """Set G to the Hessian in θ, with the intercept profiled out. Damping adds to each variance."""
    columns, center, gram = likelihood.columns, likelihood.center, quadratic.gram
    p, n = columns.shape
    for i in range(n):
        likelihood.variance[i] += damping * likelihood.weights[i]
    for j in range(p):
        for i in range(n):
            likelihood.spare[i] = likelihood.variance[i] * columns[j, i]
        dot_rows(columns, likelihood.spare, j + 1, n, gram[j])
        for i in range(j):
            gram[i, j] = gram[j, i]
        quadratic.norm[j] = math.sqrt(gram[j, j]) if gram[j, j] > 0.0 else 1.0
    if likelihood.intercept:
        mass = 0.0
        for i in range(n):
            mass += likelihood.variance[i]
        center[p] = mass
        dot_rows(columns, likelihood.variance, p, n, center)
        for j in range(p):
            center[j] /= mass
        add_outer(gram, -mass, center, center, p)
    likelihood.edition[0] += 1
    scratch.work[0] += 0.5 * n * p * p


@kernel
def _update_gradient(likelihood: Likelihood, quadratic: Quadratic) -> None:
    """Set c so that the quadratic has the likelihood's gradient at the iterate."""
    gradient = likelihood.gradient
    p, n = likelihood.columns.shape
    dot_rows(likelihood.columns, likelihood.residual, p, n, gradient)
    gradient[p] = 0.0
    for i in range(n):
        gradient[p] += likelihood.residual[i]
    combine_rows(quadratic.gram, likelihood.iterate[p:], p, p, quadratic.linear)
    for j in range(p):
        quadratic.linear[j] += gradient[j] - likelihood.center[j] * gradient[p]


@kernel
def _place_intercept(likelihood: Likelihood, quadratic: Quadratic, x: Floats) -> float:
    """Give ``x`` the model's best intercept, and return the first-order gain of moving there."""
    iterate, gradient, center = likelihood.iterate, likelihood.gradient, likelihood.center
    p = len(quadratic.linear)
    promise = 0.0
    shift = gradient[p] / center[p] if likelihood.intercept else 0.0
    for j in range(p):
        change = x[p + j] - iterate[p + j]
        shift -= center[j] * change
        promise += gradient[j] * change - quadratic.penalty[j] * (x[j] - iterate[j])
    x[2 * p] = iterate[2 * p] + shift
    return promise + gradient[p] * shift
