"""Pricing: choose the active constraint whose release descends fastest, by its multiplier.

With f minus the gradient, raising a magnitude gains ``f_u + sign·f_θ``, and also the gains of the
terms that it carries along, over their w. One pass over the Hasse diagram gives them all. The
steepest gain per unit of column length is released, and finding none ends the descent.
"""

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import EDGEWISE, STRONG, WEAK, Diagram
from hierlasso.solver.closure import mark_rising
from hierlasso.solver.state import AT_CAP, AT_LIMIT, ZERO, Face, Multipliers
from hierlasso.solver.ties import limit

# A rival must win by more than rounding, so that aliased terms tie the same way in any units.
_CLEARLY = 1.0 + 1e-9


@kernel
def appraise(
    diagram: Diagram,
    face: Face,
    force: Floats,
    norm: Floats,
    multipliers: Multipliers,
    slope: float,
) -> None:
    """Fill in the value and the length of raising each magnitude.

    Terms at zero are not yet committed to anything, so they first take the sign and the anchor
    that serve best. One that gains no more than ``slope`` stays behind: its length, which a small
    w multiplies, would hide the gain of its parents.
    """
    x, anchor, p = face.point, face.anchor, len(face.anchor)
    value, length, on_theta = multipliers.value, multipliers.length, force[p:]
    for j in range(p):
        if x[j] == 0.0 and not face.fixed[j]:
            face.sign[j] = 1 if on_theta[j] >= 0.0 else -1
        value[j] = multipliers.excess[j] = force[j] + face.sign[j] * on_theta[j]
        length[j] = norm[j]
    for j in diagram.capped:
        cap, multipliers.excess[j] = diagram.cap[j], 0.0
        if x[cap] == 0.0 and anchor[j] < 0:
            anchor[j] = AT_CAP if value[j] > 0.0 else ZERO
        if anchor[j] == AT_CAP:
            value[cap] += value[j]
            length[cap] += length[j]
            multipliers.excess[cap] = value[cap]
    if diagram.kind == EDGEWISE:
        for j in range(p):
            if anchor[j] >= 0 and anchor[j] != j:
                value[anchor[j]] += value[j]
                length[anchor[j]] += length[j]
        return
    for i in range(len(diagram.limited) - 1, -1, -1):
        j = diagram.limited[i]
        if x[j] == 0.0 and diagram.kind == STRONG:
            anchor[j] = AT_LIMIT
        elif x[j] == 0.0 and limit(diagram, x, j) == 0.0:
            anchor[j] = AT_LIMIT if value[j] > slope * length[j] else ZERO
        if anchor[j] == AT_LIMIT:
            for link in range(diagram.start[j], diagram.start[j + 1]):
                value[diagram.source[link]] += value[j] / diagram.w[j]
                length[diagram.source[link]] += length[j] / diagram.w[j]


@kernel
def is_stationary(
    face: Face, force: Floats, norm: Floats, multipliers: Multipliers, slope: float
) -> bool:
    """Whether no free variable of an appraised face descends faster than ``slope``."""
    p = len(face.anchor)
    for i in range(face.size[0]):
        j = face.free[i]
        if j < p and abs(multipliers.value[j]) > slope * multipliers.length[j]:
            return False
        if j >= p and abs(force[j]) > slope * norm[j - p]:
            return False
    return True


@kernel
def best_inflation(
    diagram: Diagram, face: Face, force: Floats, norm: Floats, slope: float
) -> tuple[int, float]:
    """The θ that gains most by shrinking below its magnitude, if that beats ``slope``."""
    p, best = len(face.anchor), -1
    for j in diagram.parents:
        gain = -face.sign[j] * force[p + j]
        if gain > _CLEARLY * slope * norm[j] and not face.fixed[j]:
            best, slope = p + j, gain / norm[j]
    return best, slope


@kernel
def best_magnitude(diagram: Diagram, face: Face, multipliers: Multipliers, slope: float) -> int:
    """Under STRONG or WEAK, the magnitude that gains most by leaving its bound."""
    x, best = face.point, -1
    for j in range(len(face.anchor)):
        falls = diagram.kind == WEAK and face.anchor[j] == AT_LIMIT
        gain = -multipliers.value[j] if falls else multipliers.value[j]
        if (
            gain > _CLEARLY * slope * multipliers.length[j]
            and face.anchor[j] != j
            and diagram.cap[j] < 0
        ):
            # Under WEAK a term whose parents are all zero has no room to move.
            capped = diagram.kind == WEAK and diagram.start[j] < diagram.start[j + 1]
            if not capped or limit(diagram, x, j) > 0.0:
                best, slope = j, gain / multipliers.length[j]
    return best


@kernel
def best_capped(
    diagram: Diagram, face: Face, multipliers: Multipliers, slope: float
) -> tuple[int, float]:
    """The term that gains most by leaving zero or its cap, if that beats ``slope``."""
    best = -1
    for j in diagram.capped:
        gain = -multipliers.value[j] if face.anchor[j] == AT_CAP else multipliers.value[j]
        has_room = face.anchor[j] < 0 and face.point[diagram.cap[j]] > 0.0
        if has_room and gain > _CLEARLY * slope * multipliers.length[j]:
            best, slope = j, gain / multipliers.length[j]
    return best, slope


@kernel
def next_in_doubt(
    diagram: Diagram, face: Face, multipliers: Multipliers, slope: float, first: int
) -> int:
    """Under WEAK, the next term at its ceiling whose price is lost in rounding.

    With a small w such a term can hold back a parent that would gain. Only releasing it tells.
    """
    for j in range(first, len(face.anchor) if diagram.kind == WEAK else 0):
        at_ceiling = face.anchor[j] == AT_LIMIT and face.point[j] > 0.0
        if (
            at_ceiling
            and diagram.w[j] < 1.0
            and multipliers.value[j] <= slope * multipliers.length[j]
        ):
            return j
    return -1


@kernel
def best_split(
    diagram: Diagram, face: Face, norm: Floats, multipliers: Multipliers, slope: float
) -> tuple[int, int]:
    """Under EDGEWISE, a term from the part of a group that should move off, and the work done."""
    anchor, p = face.anchor, len(face.anchor)
    visits = mark_rising(diagram, face, multipliers, slope / p)
    # Sum what was left unrouted over each group's rising part; the zeros' sums go last.
    gain, length = multipliers.value, multipliers.length
    zeros_gain = zeros_length = 0.0
    for j in range(p):
        gain[j] = length[j] = 0.0
    for j in range(p):
        if multipliers.rising[j] and anchor[j] == ZERO:
            zeros_gain += multipliers.excess[j]
            zeros_length += norm[j]
        elif multipliers.rising[j]:
            gain[anchor[j]] += multipliers.excess[j]
            length[anchor[j]] += norm[j]
    best = -1
    for j in range(p):
        if anchor[j] == ZERO:
            if multipliers.rising[j] and zeros_gain > _CLEARLY * slope * zeros_length:
                best, slope = j, zeros_gain / zeros_length
        elif (
            diagram.cap[j] < 0
            and multipliers.rising[j] != multipliers.rising[anchor[j]]
            and gain[anchor[j]] > _CLEARLY * slope * length[anchor[j]]
        ):
            best, slope = j, gain[anchor[j]] / length[anchor[j]]
    return best, visits


@kernel
def let_go(diagram: Diagram, face: Face, multipliers: Multipliers, variable: int) -> None:
    """Record that a variable is now free. Under EDGEWISE its side of the split follows it."""
    p = len(face.anchor)
    if variable >= p:
        face.sign[variable - p] = 0
    elif diagram.kind == EDGEWISE and diagram.cap[variable] < 0:
        group = face.anchor[variable]
        for j in range(p):
            if face.anchor[j] == group and multipliers.rising[j] == multipliers.rising[variable]:
                face.anchor[j] = variable
    else:
        face.anchor[variable] = variable
