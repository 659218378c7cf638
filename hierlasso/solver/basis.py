"""Keep a basis of the face that is orthonormal under the Hessian, as constraints come and go.

With such a basis B the Newton step is ``B B' force``. B only steers: points are rebuilt from
their free variables and forces from the point, so rounding in B never reaches the answer.
"""

import math

from hierlasso.arrays import Floats
from hierlasso.compiled.arithmetic import square
from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import Diagram
from hierlasso.solver.linear import add_scaled, combine_rows, copy, dot, dot_rows, fill
from hierlasso.solver.state import Face, Quadratic, Scratch
from hierlasso.solver.ties import complete, expand, hold, reduce

# A flat direction (aliased columns, p > n) is given this relative curvature. Its Newton step is
# then so long that a constraint blocks and removes it: singular faces need no code of their own.
_LEAST_CURVATURE = 1e-14


@kernel
def apply_hessian(quadratic: Quadratic, x: Floats, out: Floats) -> None:
    """Multiply a vector of variables by the criterion's Hessian."""
    p = len(quadratic.linear)
    theta, on_theta = x[p:], out[p:]
    combine_rows(quadratic.gram, theta, p, p, on_theta)
    for j in range(p):
        out[j] = quadratic.perturbation[j] * x[j]
        on_theta[j] -= quadratic.perturbation[j] * theta[j]


@kernel
def trace(diagram: Diagram, face: Face, scratch: Scratch, variable: int) -> None:
    """Put in ``scratch.mix`` how far each basis column moves a variable."""
    fill(scratch.pull, len(scratch.pull), 0.0)
    scratch.pull[variable] = 1.0
    reduce(diagram, face, scratch.pull, scratch.pull, scratch.reduced)
    combine_rows(face.basis, scratch.reduced, face.size[0], face.size[0], scratch.mix)


@kernel
def append(diagram: Diagram, quadratic: Quadratic, face: Face, scratch: Scratch) -> None:
    """Add the column for the last coordinate, whose row already describes the earlier columns."""
    k, p = face.size[0] - 1, len(face.anchor)
    basis, mix, move = face.basis, scratch.mix, scratch.move
    for i in range(k):
        basis[i, k] = 0.0
    basis[k, k] = 1.0
    curvature = length = 0.0
    for _ in range(2):  # Gram-Schmidt needs a second pass when the first cancels heavily.
        for i in range(k + 1):
            scratch.reduced[i] = basis[i, k]
        expand(diagram, face, scratch.reduced, move)
        apply_hessian(quadratic, move, scratch.pull)
        before = dot(move, scratch.pull, 2 * p)
        length = 0.0
        for j in range(p):
            length += quadratic.norm[j] * max(abs(move[j]), abs(move[p + j]))
        reduce(diagram, face, scratch.pull, scratch.pull, scratch.reduced)
        combine_rows(basis, scratch.reduced, k + 1, k, mix)
        dot_rows(basis, mix, k + 1, k, scratch.reduced)
        for i in range(k + 1):
            basis[i, k] -= scratch.reduced[i]
        curvature = before - dot(mix, mix, k)
        if curvature > 1e-5 * square(length):
            break
    scale = 1.0 / math.sqrt(max(curvature, _LEAST_CURVATURE * square(length)))
    for i in range(k + 1):
        basis[i, k] *= scale


@kernel
def rebuild(diagram: Diagram, quadratic: Quadratic, face: Face, scratch: Scratch) -> None:
    """Compute the basis afresh."""
    size, p = face.size[0], len(face.anchor)
    for k in range(size):
        # Coordinates not yet reached stay at rest.
        fill(scratch.move, 2 * p, 0.0)
        fill(face.basis[k], k, 0.0)
        face.size[0] = k + 1
        append(diagram, quadratic, face, scratch)
        scratch.work[0] += k * k + 20.0 * (p + len(diagram.source))


@kernel
def tie(diagram: Diagram, face: Face, scratch: Scratch, variable: int, holder: int) -> None:
    """Make a constraint active, which takes away one free variable and one basis column."""
    k = face.size[0] - 1
    basis, normal = face.basis, scratch.mix
    slot = 0
    while face.free[slot] != variable:
        slot += 1
    for i in range(k + 1):
        basis[slot, i], basis[k, i] = basis[k, i], basis[slot, i]
    face.free[slot] = face.free[k]
    face.size[0] = k
    hold(diagram, face, variable, holder)
    complete(diagram, face, face.point)

    # How far each column strays from the new constraint.
    fill(scratch.pull, len(scratch.pull), 0.0)
    scratch.pull[variable] = 1.0
    reduce(diagram, face, scratch.pull, scratch.pull, scratch.reduced)
    scratch.reduced[k] = -1.0
    combine_rows(basis, scratch.reduced, k + 1, k + 1, normal)
    stray = -scratch.ahead[variable]
    for i in range(k):
        stray += scratch.reduced[i] * scratch.ahead[face.free[i]]
    _reflect_out(basis, normal, k, scratch.reduced)
    for i in range(k):
        scratch.ahead[face.free[i]] -= stray * scratch.reduced[i]


@kernel
def _reflect_out(basis: Floats, normal: Floats, k: int, back: Floats) -> None:
    """Reflect k + 1 columns so that the first k are orthogonal to ``normal``.

    It puts in ``back`` the cheapest move that strays by one.
    """
    # Dropping the column that strays most keeps a flat, huge column from polluting the others.
    worst = 0
    for i in range(k + 1):
        if abs(normal[i]) > abs(normal[worst]):
            worst = i
    normal[worst], normal[k] = normal[k], normal[worst]
    length = math.copysign(math.sqrt(dot(normal, normal, k + 1)), normal[k])
    normal[k] += length
    for i in range(k):  # All of a row's work at once, while it is in the cache.
        row = basis[i]
        row[worst], row[k] = row[k], row[worst]
        along = dot(row, normal, k + 1)
        back[i] = (along / length - row[k]) / length
        add_scaled(row, -along / (length * normal[k]), normal, k)


@kernel
def widen(face: Face, scratch: Scratch, variable: int) -> None:
    """Make a traced variable the last coordinate."""
    k = face.size[0]
    copy(scratch.mix, k, face.basis[k])
    face.free[k] = variable
    face.size[0] = k + 1
