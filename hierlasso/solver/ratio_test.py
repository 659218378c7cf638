"""The ratio test: the first inactive constraint that a move runs into, which *blocks* it.

Along ``x + t·move`` a constraint with the slack s, changing at the rate r < 0, blocks at t = −s/r.
See Nocedal and Wright (2006), "Numerical Optimization", section 16.5.
"""

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import EDGEWISE, STRONG, WEAK, Diagram
from hierlasso.solver.state import AT_CAP, AT_LIMIT, ZERO, Face
from hierlasso.solver.ties import limit

# The step to a blocking constraint, the variable that it holds, and its anchor or sign.
Block = tuple[float, int, int]


@kernel
def _nearer(block: Block, slack: float, rate: float, variable: int, holder: int) -> Block:
    if slack + block[0] * rate > 0.0:
        return block
    return (-slack / rate if slack > 0.0 else 0.0), variable, holder


@kernel
def first_block(diagram: Diagram, face: Face, move: Floats, reach: float) -> Block:
    """The first block within ``reach`` times ``move``. Its variable is -1 if there is none."""
    x, anchor, p = face.point, face.anchor, len(face.anchor)
    block = (reach, -1, 0)
    for i in range(face.size[0]):
        j = face.free[i]
        if j >= p:
            block = _nearer(block, x[j - p] - x[j], move[j - p] - move[j], j, 1)
            block = _nearer(block, x[j - p] + x[j], move[j - p] + move[j], j, -1)
        elif diagram.cap[j] >= 0:
            cap = diagram.cap[j]
            block = _nearer(block, x[j], move[j], j, ZERO)
            block = _nearer(block, x[cap] - x[j], move[cap] - move[j], j, AT_CAP)
        elif diagram.kind == STRONG:
            slack, rate = x[j] - limit(diagram, x, j), move[j] - limit(diagram, move, j)
            block = _nearer(block, slack, rate, j, AT_LIMIT)
        else:
            block = _nearer(block, x[j], move[j], j, ZERO)
            if diagram.kind == WEAK and diagram.start[j] < diagram.start[j + 1]:
                slack, rate = limit(diagram, x, j) - x[j], limit(diagram, move, j) - move[j]
                block = _nearer(block, slack, rate, j, AT_LIMIT)
    if diagram.kind == EDGEWISE:
        for link in range(len(diagram.source)):
            parent, child = diagram.source[link], diagram.target[link]
            if anchor[child] != ZERO and anchor[child] != anchor[parent]:
                slack, rate = x[parent] - x[child], move[parent] - move[child]
                block = _nearer(block, slack, rate, anchor[child], anchor[parent])
    return block
