"""How the active constraints of a face determine every variable from the free ones."""

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.model.diagram import EDGEWISE, Diagram
from hierlasso.solver.state import AT_CAP, AT_LIMIT, Face


@kernel
def limit(diagram: Diagram, x: Floats, j: int) -> float:
    """The floor or ceiling that its sources put on the magnitude of term ``j``."""
    total = 0.0
    for link in range(diagram.start[j], diagram.start[j + 1]):
        total += x[diagram.source[link]]
    return total / diagram.w[j]


@kernel
def complete(diagram: Diagram, face: Face, x: Floats) -> None:
    """Overwrite the tied variables of ``x``, so that it meets the face's constraints exactly."""
    anchor, p = face.anchor, len(face.anchor)
    if diagram.kind == EDGEWISE:
        for j in range(p):
            x[j] = x[anchor[j]] if anchor[j] >= 0 else 0.0
    else:
        for j in range(p):
            x[j] = x[j] if anchor[j] >= 0 else 0.0
        for j in diagram.limited:
            if anchor[j] == AT_LIMIT:
                x[j] = limit(diagram, x, j)
    for j in diagram.capped:
        if anchor[j] == AT_CAP:
            x[j] = x[diagram.cap[j]]
    theta = x[p:]
    for j in range(p):
        theta[j] = theta[j] if face.sign[j] == 0 else face.sign[j] * x[j]


@kernel
def expand(diagram: Diagram, face: Face, coordinates: Floats, out: Floats) -> None:
    """Turn a move of the free variables into a move of all variables."""
    for i in range(face.size[0]):
        out[face.free[i]] = coordinates[i]
    complete(diagram, face, out)


@kernel
def reduce(diagram: Diagram, face: Face, force: Floats, spare: Floats, out: Floats) -> None:
    """The transpose of `expand`: what each coordinate feels of a force on all variables."""
    anchor, p = face.anchor, len(face.anchor)
    on_theta = force[p:]
    for j in range(p):
        spare[j] = force[j] + face.sign[j] * on_theta[j]
    for j in diagram.capped:
        if anchor[j] == AT_CAP:
            spare[diagram.cap[j]] += spare[j]
    if diagram.kind == EDGEWISE:
        for j in range(p):
            if anchor[j] >= 0 and anchor[j] != j:
                spare[anchor[j]] += spare[j]
    else:
        for i in range(len(diagram.limited) - 1, -1, -1):
            j = diagram.limited[i]
            if anchor[j] == AT_LIMIT and spare[j] != 0.0:
                share = spare[j] / diagram.w[j]
                for link in range(diagram.start[j], diagram.start[j + 1]):
                    spare[diagram.source[link]] += share
    for i in range(face.size[0]):
        variable = face.free[i]
        out[i] = spare[variable] if variable < p else force[variable]


@kernel
def hold(diagram: Diagram, face: Face, variable: int, holder: int) -> None:
    """Record that a free variable is now held: a magnitude by an anchor, a θ by a sign."""
    p = len(face.anchor)
    if variable >= p:
        face.sign[variable - p] = holder
    elif diagram.kind == EDGEWISE:
        for j in range(p):
            if face.anchor[j] == variable:
                face.anchor[j] = holder
    else:
        face.anchor[variable] = holder
