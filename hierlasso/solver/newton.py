"""Likelihoods: proximal Newton steps around the active-set method.

At the iterate θ₀, with weighted residuals r and variances V, the loss is replaced by the quadratic

    −r'X(θ − θ₀) + ½(θ − θ₀)'X'VX(θ − θ₀),

which is minimised under the penalty and the constraints. See Lee, Sun and Saunders (2014),
"Proximal Newton-type methods for minimizing composite functions", SIAM Journal on Optimization 24.
A step that fails is taken again with Levenberg's damping.
"""

import math

from hierlasso.arrays import Floats
from hierlasso.compiled.arithmetic import square
from hierlasso.compiled.jit import kernel
from hierlasso.solver.active_set import descend
from hierlasso.solver.basis import rebuild
from hierlasso.solver.linear import (
    add_products,
    add_scaled,
    are_equal,
    combine_rows,
    copy,
    dot,
    dot_rows,
    fill,
)
from hierlasso.solver.rows import correlate, curve, loss_at
from hierlasso.solver.state import Likelihood, Quadratic, Scratch, Workspace

_FIRST_DAMPING, _DAMPING_STEP = 1e-4, 10.0
_LEAST_DAMPING = 1e-9  # A coupled Hessian is singular, and rounding could make it indefinite.


@kernel
def descend_likelihood(
    workspace: Workspace, likelihood: Likelihood, may_inflate: bool
) -> tuple[float, bool]:
    """Do what `descend` does, for the real likelihood. It overwrites the quadratic."""
    _, quadratic, face, scratch, _ = workspace
    value = _shrink(likelihood, quadratic, face.point, scratch)
    # A Hessian from another point, node or λ still leads to the true optimum, only more slowly.
    # So one is kept until the steps that it has wasted would have paid for another.
    renew = likelihood.edition[0] == 0 or likelihood.edition[1] > _price(len(face.anchor))
    damping, last_promise, enough = 0.0, math.inf, 0.0
    for step in range(200):
        likelihood.edition[1] += step >= (2 if likelihood.slack[0] else 5)
        if renew:
            _update_hessian(likelihood, quadratic, damping, scratch)
        reached, promise, converged = _step(workspace, likelihood, may_inflate)
        goal = max(1e-13, likelihood.slack[0]) * value + 1e-15 * quadratic.total
        if scratch.stop[0]:
            break
        if not reached <= value - 1e-4 * max(promise, 0.0) + goal + _blur(likelihood):
            # A shorter step could break the hierarchy. Go back, and trust the quadratic less.
            _go_back(workspace, likelihood)
            damping = max(_DAMPING_STEP * damping, _FIRST_DAMPING) if renew or damping else 0.0
            renew, last_promise = True, math.inf
            continue
        arrived = abs(promise) <= goal
        if arrived and not damping and likelihood.is_coupled:
            # Its dual point is its own gradient, which a proof needs to the last digits.
            is_exact = abs(promise) <= 1e-7 * goal or abs(promise) > 0.3 * abs(last_promise)
            if likelihood.slack[0] or is_exact:
                return reached, converged
            value, last_promise, renew = reached, promise, False
            continue
        if arrived and not damping and (_predict_residuals(likelihood) or renew):
            return reached, converged
        # Where no proof is wanted, it is enough that the next step would promise too little.
        enough = max(enough, goal, 1e-5 * promise * (step == 0))
        is_close = square(promise) <= enough * min(abs(last_promise), 30.0 * abs(promise))
        if likelihood.slack[0] and is_close and not damping:
            return reached, converged
        is_slow = _is_slow(
            promise, last_promise, enough if likelihood.slack[0] else goal, len(face.anchor)
        )
        renew = is_slow or arrived
        if renew:
            damping = damping / _DAMPING_STEP if is_slow and damping > 1e-9 else 0.0
        value, last_promise = reached, math.inf if renew else promise
    if damping:  # The next descent must not take a damped Hessian's small steps for convergence.
        _update_hessian(likelihood, quadratic, 0.0, scratch)
    copy(likelihood.residual, len(likelihood.y), likelihood.dual)
    return value, False


@kernel
def _step(
    workspace: Workspace, likelihood: Likelihood, may_inflate: bool
) -> tuple[float, float, bool]:
    """Move to the minimum of the quadratic model at the point.

    Returns the true value there, the gain that the gradient promised, and whether that descent
    converged.
    """
    diagram, quadratic, face, scratch, _ = workspace
    if face.edition[0] != likelihood.edition[0]:
        rebuild(diagram, quadratic, face, scratch)
        face.edition[0] = likelihood.edition[0]
    copy(face.point, len(face.point), likelihood.iterate)
    copy(face.labels, len(face.labels), likelihood.labels)
    _update_gradient(likelihood, quadratic)
    _, converged = descend(workspace, may_inflate)
    promise = _place_intercept(likelihood, quadratic, face.point)
    return _evaluate(likelihood, quadratic, face.point, scratch), promise, converged


@kernel
def _go_back(workspace: Workspace, likelihood: Likelihood) -> None:
    """Undo the last step."""
    face = workspace.face
    copy(likelihood.iterate, len(face.point), face.point)
    copy(likelihood.labels, len(face.labels), face.labels)
    _evaluate(likelihood, workspace.quadratic, face.point, workspace.scratch)


@kernel
def _is_slow(promise: float, last_promise: float, goal: float, p: int) -> bool:
    """Whether, at this rate, the steps that remain would cost more than a new Hessian."""
    return abs(promise) * abs(promise / last_promise) ** _price(p) > goal


@kernel
def _price(p: int) -> float:
    """That of a new Hessian, in steps with an old one."""
    return 3.0 + 0.025 * p


@kernel
def _blur(likelihood: Likelihood) -> float:
    """The rounding error of the loss at the iterate."""
    total = 0.0
    for i in range(len(likelihood.y)):
        size = 1.0 + abs(likelihood.base[i]) + abs(likelihood.offset[i])
        total += likelihood.is_coupled * likelihood.variance[i] * (size + 20.0)
        total += abs(likelihood.dual[i]) * size
        total += likelihood.weights[i] * abs(likelihood.saturated[i])
    return 1e-14 * total


@kernel
def _predict_residuals(likelihood: Likelihood) -> bool:
    """Propose a dual point: the quadratic model's residuals, which are optimal to rounding.

    Returns whether they stand for possible means. Those of an old Hessian may not.
    """
    impossible = 0
    for i in range(len(likelihood.y)):
        change = likelihood.curvature[i] * (likelihood.eta[i] - likelihood.base[i])
        likelihood.dual[i] -= change
        impossible += abs(change) > likelihood.variance[i] + 1e-15 * likelihood.weights[i]
    return impossible == 0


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
    p, known = len(likelihood.columns), likelihood.evaluated
    if not are_equal(known, x[p:], p + 1):
        copy(x[p:], p + 1, known)
        known[p + 1] = _loss(likelihood, x, scratch)
    return known[p + 1] + dot(quadratic.penalty, x, p)


@kernel
def _loss(likelihood: Likelihood, x: Floats, scratch: Scratch) -> float:
    p, n = likelihood.columns.shape
    loss = loss_at(likelihood, x[p:], x[2 * p])
    for j in range(p):
        loss += 0.5 * likelihood.ridge[j] * square(x[p + j])
    scratch.work[0] += 2.0 * n * p + 200.0 * len(likelihood.y)
    return loss


@kernel
def _fill_gram(likelihood: Likelihood, gram: Floats, damping: float) -> None:
    """The lower triangle of the Hessian by θ."""
    columns, tile = likelihood.columns, likelihood.tile
    p, n = columns.shape
    for j in range(p):
        fill(gram[j], p, 0.0)
    if likelihood.is_coupled:
        for j in range(p):
            if likelihood.first[j] >= 0:
                curve(likelihood, j, max(damping, _LEAST_DAMPING))
                correlate(likelihood, likelihood.weighted, j + 1, gram[j])
        return
    for i in range(n):
        likelihood.curvature[i] = likelihood.variance[i] + damping * likelihood.weights[i]
        likelihood.spare[i] = math.sqrt(likelihood.curvature[i])
    for start in range(0, n, tile.shape[1]):  # A block of rows at a time stays in the cache.
        size, roots = min(tile.shape[1], n - start), likelihood.spare[start:]
        for j in range(p):
            column = columns[j, start:]
            for i in range(size):
                tile[j, i] = roots[i] * column[i]
        add_products(tile, size, gram)


@kernel
def _update_hessian(
    likelihood: Likelihood, quadratic: Quadratic, damping: float, scratch: Scratch
) -> None:
    """Set G to the Hessian in θ, with the intercept profiled out. Damping adds to each variance."""
    columns, center, gram = likelihood.columns, likelihood.center, quadratic.gram
    p, n = columns.shape
    _fill_gram(likelihood, gram, damping)
    for j in range(p):
        for i in range(j):
            gram[i, j] = gram[j, i]
        gram[j, j] += likelihood.ridge[j]
        quadratic.norm[j] = math.sqrt(gram[j, j]) if gram[j, j] > 0.0 else 1.0
    if likelihood.intercept:
        mass = 0.0
        for i in range(n):
            mass += likelihood.curvature[i]
        center[p] = mass
        dot_rows(columns, likelihood.curvature, p, n, center)
        for j in range(p):
            center[j] /= mass
        for j in range(p):
            add_scaled(gram[j], -mass * center[j], center, p)
    likelihood.edition[0] += 1
    likelihood.edition[1] = 0
    scratch.work[0] += 0.2 * n * p * p


@kernel
def _update_gradient(likelihood: Likelihood, quadratic: Quadratic) -> None:
    """Set c so that the quadratic has the likelihood's gradient at the iterate."""
    gradient = likelihood.gradient
    p, n = len(likelihood.columns), len(likelihood.y)
    correlate(likelihood, likelihood.residual, p, gradient)
    gradient[p] = 0.0
    for i in range(n):
        gradient[p] += likelihood.residual[i]
        likelihood.dual[i], likelihood.base[i] = likelihood.residual[i], likelihood.eta[i]
    combine_rows(quadratic.gram, likelihood.iterate[p:], p, p, quadratic.linear)
    for j in range(p):
        gradient[j] -= likelihood.ridge[j] * likelihood.iterate[p + j]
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
