"""Pricing under EDGEWISE: the best set of equal magnitudes to lift, found by a minimum cut.

Terms of equal magnitude form a group, and so do the zeros. Part of a group may rise if it takes
its parents in the group along. Each positive gain is therefore routed up the diagram to cancel
negative ones; gain that cannot be routed marks a set worth lifting.
"""

from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import Diagram
from hierlasso.solver.linear import fill
from hierlasso.solver.state import Face, Multipliers

_UNSEEN, _ORIGIN = -1, -2


@kernel
def mark_rising(diagram: Diagram, face: Face, multipliers: Multipliers, tolerance: float) -> int:
    """Set ``multipliers.rising`` on each group's closure of greatest ``multipliers.excess``.

    Returns the number of terms visited, as a measure of work.
    """
    p, visits = len(face.anchor), 0
    fill(multipliers.flow, len(multipliers.flow), 0.0)
    fill(multipliers.rising, p, 0)
    fill(multipliers.via, p, _UNSEEN)
    for origin in range(p):
        while multipliers.excess[origin] > tolerance * multipliers.length[origin]:
            sink, n_seen = _find_sink(diagram, face, multipliers, origin)
            visits += n_seen
            if sink >= 0:
                _augment(diagram, multipliers, origin, sink)
            for i in range(n_seen):
                multipliers.via[multipliers.queue[i]] = _UNSEEN
                multipliers.rising[multipliers.queue[i]] = sink < 0
            if sink < 0:
                break
    return visits


@kernel
def _find_sink(
    diagram: Diagram, face: Face, multipliers: Multipliers, origin: int
) -> tuple[int, int]:
    """Search breadth first, up any edge or back down a used one, for a term with a deficit."""
    queue, via = multipliers.queue, multipliers.via
    queue[0], via[origin] = origin, _ORIGIN
    head, n_seen = 0, 1
    while head < n_seen:
        j = queue[head]
        head += 1
        n_up = diagram.start[j + 1] - diagram.start[j]
        for i in range(n_up + diagram.out_start[j + 1] - diagram.out_start[j]):
            if i < n_up:
                link = diagram.start[j] + i
                other = diagram.source[link]
                passable = face.anchor[other] == face.anchor[j]
            else:
                link = diagram.out_link[diagram.out_start[j] + i - n_up]
                other = diagram.target[link]
                passable = multipliers.flow[link] > 0.0
            if passable and via[other] == _UNSEEN and not multipliers.rising[other]:
                queue[n_seen], via[other] = other, link
                n_seen += 1
                if multipliers.excess[other] < 0.0:
                    return other, n_seen
    return -1, n_seen


@kernel
def _augment(diagram: Diagram, multipliers: Multipliers, origin: int, sink: int) -> None:
    """Send as much as the path found can carry."""
    amount = min(multipliers.excess[origin], -multipliers.excess[sink])
    j = sink
    while j != origin:
        link = multipliers.via[j]
        if diagram.target[link] == j:
            amount = min(amount, multipliers.flow[link])
        j = diagram.source[link] if diagram.target[link] == j else diagram.target[link]
    multipliers.excess[origin] -= amount
    multipliers.excess[sink] += amount
    j = sink
    while j != origin:
        link = multipliers.via[j]
        multipliers.flow[link] += -amount if diagram.target[link] == j else amount
        j = diagram.source[link] if diagram.target[link] == j else diagram.target[link]
