"""A primal active-set method for the convex relaxation.

In the coefficients θ and their magnitudes u, that is to

    minimise ½θ'Gθ − c'θ + Σ penalty·u    subject to u ≥ |θ| and Au ≥ 0.

The active constraints define a *face* of that cone. A Newton step heads for the face's minimum,
the ratio test stops it at a blocking constraint, and at the minimum a constraint whose multiplier
has the wrong sign is released. See Nocedal and Wright (2006), "Numerical Optimization", 16.5.
"""

import math

from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import EDGEWISE, STRONG, Diagram
from hierlasso.solver.basis import append, apply_hessian, rebuild, tie, trace, widen
from hierlasso.solver.linear import combine_rows, copy, dot, dot_rows
from hierlasso.solver.pricing import (
    appraise,
    best_capped,
    best_inflation,
    best_magnitude,
    best_split,
    is_stationary,
    let_go,
    next_in_doubt,
)
from hierlasso.solver.ratio_test import first_block
from hierlasso.solver.state import Face, Quadratic, Scratch, Workspace
from hierlasso.solver.ties import complete, expand, reduce

_TOLERANCE = 1e-11  # On the correlation between the residual and any feasible move.
_TOGETHER = 1e-9  # Constraints whose steps differ by this share block at once.
_AT_ONCE = 15
_LARGE_FACE = 80  # From this many coordinates, the products with the basis are most of the work.


@kernel
def descend(workspace: Workspace, may_inflate: bool) -> tuple[float, bool]:
    """Move to the minimum, and return its value and whether the descent converged.

    Without ``may_inflate`` a term changes sign only through zero. Every point then obeys the
    hierarchy, and the minimum is a local one.
    """
    diagram, quadratic, face, scratch, multipliers = workspace
    force, norm = scratch.force, quadratic.norm
    value = _update_force(quadratic, face, scratch)
    lowest, patience, retries, doubted = math.inf, 1.0, 0, 0
    for _ in range(1000 + 100 * len(norm)):
        arrived = _newton_step(diagram, face, scratch)
        value = _update_force(quadratic, face, scratch)
        if scratch.stop[0]:
            break
        if not arrived:
            continue
        # Steps that gain nothing are chasing rounding error; widen the tolerance to end them.
        patience = 1.0 if value < lowest else min(2.0 * patience, 1e3)
        doubted = 0 if value < lowest - 1e-10 * quadratic.total else doubted
        lowest = min(lowest, value - 1e-15 * quadratic.total)
        slope = patience * _tolerance(quadratic, face, value)
        appraise(diagram, face, force, norm, multipliers, slope)
        if not is_stationary(face, force, norm, multipliers, slope):
            retries += 1
            if retries == 3:
                rebuild(diagram, quadratic, face, scratch)
            if retries == 30:
                break
            continue
        retries = 0
        variable = _choose(workspace, slope, may_inflate)
        in_doubt = variable < 0
        if in_doubt:
            variable = next_in_doubt(diagram, face, multipliers, slope, doubted)
            doubted = variable + 1
        if variable < 0:
            return value, True
        release(workspace, variable)
        if in_doubt:  # The old basis is nearly parallel to the new move.
            rebuild(diagram, quadratic, face, scratch)
        elif face.size[0] >= _LARGE_FACE and patience == 1.0:
            _release_more(workspace, variable, slope)
    return value, False


@kernel
def release(workspace: Workspace, variable: int) -> None:
    """Set a variable free, which adds one coordinate to the face."""
    diagram, quadratic, face, scratch, multipliers = workspace
    trace(diagram, face, scratch, variable)
    let_go(diagram, face, multipliers, variable)
    widen(face, scratch, variable)
    append(diagram, quadratic, face, scratch)


@kernel
def _release_more(workspace: Workspace, first: int, slope: float) -> None:
    """Let several terms share one step, where they do not change each other's price.

    That holds among capped terms, and under STRONG among those without children.
    """
    diagram, _, face, scratch, multipliers = workspace
    if first >= len(face.anchor) or diagram.start[first] < diagram.start[first + 1]:
        return
    is_capped = diagram.cap[first] >= 0
    slope = max(slope, 0.25 * abs(multipliers.value[first]) / multipliers.length[first])
    for _ in range(_AT_ONCE if is_capped or diagram.kind == STRONG else 0):
        if is_capped:
            j, _ = best_capped(diagram, face, multipliers, slope)
        else:
            j = best_magnitude(diagram, face, multipliers, slope)
        if j < 0 or diagram.start[j] < diagram.start[j + 1]:
            return
        release(workspace, j)
        scratch.work[0] += 2.0 * face.size[0] ** 2


@kernel
def _choose(workspace: Workspace, slope: float, may_inflate: bool) -> int:
    diagram, quadratic, face, scratch, multipliers = workspace
    other, slope = best_capped(diagram, face, multipliers, slope)
    if may_inflate:
        parent, slope = best_inflation(diagram, face, scratch.force, quadratic.norm, slope)
        other = parent if parent >= 0 else other
    if diagram.kind != EDGEWISE:
        magnitude = best_magnitude(diagram, face, multipliers, slope)
        return magnitude if magnitude >= 0 else other
    if other >= 0:  # A cut costs several steps, so it waits until nothing else is left.
        return other
    magnitude, visits = best_split(diagram, face, quadratic.norm, multipliers, slope)
    scratch.work[0] += 100.0 * visits
    return magnitude


@kernel
def _newton_step(diagram: Diagram, face: Face, scratch: Scratch) -> bool:
    """Head for the face's minimum. Return whether it was reached, and not blocked."""
    k, p, move = face.size[0], len(face.anchor), scratch.move
    reduce(diagram, face, scratch.force, scratch.pull, scratch.reduced)
    combine_rows(face.basis, scratch.reduced, k, k, scratch.mix)
    dot_rows(face.basis, scratch.mix, k, k, scratch.reduced)
    expand(diagram, face, scratch.reduced, move)
    scratch.work[0] += 5.0 * k * k + k * p + 50.0 * (p + len(diagram.source)) + 2000.0

    size = dot(move, move, 2 * p)
    while not _advance(diagram, face, scratch):
        # On a large face the step goes on along the constraint, unless it has lost its digits.
        copy(scratch.ahead, 2 * p, move)
        complete(diagram, face, move)
        if face.size[0] < _LARGE_FACE or not 1e-6 * size < dot(move, move, 2 * p) < math.inf:
            return False
        scratch.work[0] += 2.0 * k * k + 30.0 * (p + len(diagram.source))
    return True


@kernel
def _advance(diagram: Diagram, face: Face, scratch: Scratch) -> bool:
    """Make the move, until a constraint blocks it. Return whether none did."""
    move = scratch.move
    step, variable, holder = first_block(diagram, face, move, 1.0 + _TOGETHER)
    arrived = variable < 0
    step = min(step, 1.0)
    for i in range(face.size[0]):
        face.point[face.free[i]] += step * move[face.free[i]]
        scratch.ahead[face.free[i]] = (1.0 - step) * move[face.free[i]]
    complete(diagram, face, face.point)
    # Activating all that the point touches leaves the other constraints room, so nothing can cycle.
    while variable >= 0:
        tie(diagram, face, scratch, variable, holder)
        _, variable, holder = first_block(diagram, face, move, _TOGETHER * step)
    return arrived


@kernel
def _update_force(quadratic: Quadratic, face: Face, scratch: Scratch) -> float:
    """Recompute minus the gradient at the point, and return the criterion there."""
    x, force, p = face.point, scratch.force, len(face.anchor)
    apply_hessian(quadratic, x, force)
    theta, on_theta = x[p:], force[p:]
    twice = quadratic.total
    for j in range(p):
        force[j] = -quadratic.penalty[j] - force[j]
        on_theta[j] = quadratic.linear[j] - on_theta[j]
        twice += x[j] * (quadratic.penalty[j] - force[j])
        twice -= theta[j] * (quadratic.linear[j] + on_theta[j])
    return 0.5 * twice


@kernel
def _tolerance(quadratic: Quadratic, face: Face, value: float) -> float:
    """The least slope, per unit of column length, that is more than rounding error."""
    mass = 0.0
    for j in range(len(face.anchor)):
        mass += quadratic.norm[j] * face.point[j]
    squares = min(
        max(1e4 * value, 1e-5 * quadratic.total), quadratic.total
    )  # Less near a perfect fit.
    return _TOLERANCE * math.sqrt(squares) + 1e-15 * mass
