"""The check of a solution against terms that the solver has not been given."""

import numpy as np

from hierlasso.arrays import Bools, Floats
from hierlasso.compiled.jit import entry_point
from hierlasso.model.diagram import EDGEWISE, WEAK, Diagram
from hierlasso.solver.closure import mark_rising
from hierlasso.solver.pricing import appraise
from hierlasso.solver.state import AT_LIMIT, Face, Multipliers, new_face, new_multipliers


def improving_terms(diagram: Diagram, gain: Floats) -> Bools:
    """Which terms lie on a ray of the constraint cone that gains."""
    p = len(gain)
    multipliers = new_multipliers(p, len(diagram.source))
    _mark_rays(
        diagram, new_face(p, 0), np.concatenate([gain, np.zeros(p)]), np.ones(p), multipliers
    )
    capped = diagram.capped
    multipliers.rising[capped] = multipliers.rising[diagram.cap[capped]] * (gain[capped] > 0.0)
    return multipliers.rising.astype(bool)


@entry_point(most=2e6)
def _mark_rays(
    diagram: Diagram, origin: Face, force: Floats, norm: Floats, multipliers: Multipliers
) -> None:
    appraise(diagram, origin, force, norm, multipliers, 0.0)
    if diagram.kind == EDGEWISE:
        mark_rising(diagram, origin, multipliers, 0.0)
        return
    for j in range(len(norm)):
        multipliers.rising[j] = multipliers.value[j] > 0.0
    if diagram.kind == WEAK:  # A term with parents only rises with one of them.
        for j in diagram.limited:
            multipliers.rising[j] = 0
            for link in range(diagram.start[j], diagram.start[j + 1]):
                if origin.anchor[j] == AT_LIMIT and multipliers.rising[diagram.source[link]]:
                    multipliers.rising[j] = 1
