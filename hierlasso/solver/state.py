"""The arrays that the compiled solver works on. Python allocates them; kernels only fill them.

A *point* is one vector: the p magnitudes ``u``, the p coefficients ``θ``, then the intercept.
Its first 2p entries are the *variables*, so variable j is ``u[j]`` and p + j is ``θ[j]``.
"""

from typing import Any, NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.families import Family, place_of
from hierlasso.families.coupled import Coupled, Coupling
from hierlasso.model.diagram import Diagram

# What holds a magnitude, when it is not free and does not copy another term's.
ZERO, AT_LIMIT, AT_CAP = -1, -2, -3


class Quadratic(NamedTuple):
    """The criterion ``½(total + θ'Gθ) − c'θ + Σ penalty·u + ½Σ perturbation·(u² − θ²)``."""

    gram: Floats  # G
    linear: Floats  # c
    total: float  # y'y
    penalty: Floats
    perturbation: Floats  # Zero at every feasible point; it only raises the relaxation's bound.
    norm: Floats  # The columns' lengths, which scale every tolerance.


class Face(NamedTuple):
    """A point, the constraints held active there, and a basis of the moves that keep them so."""

    point: Floats
    labels: Ints  # The buffer behind the next six arrays, so that one loop copies them.
    anchor: Ints  # Per term: itself if free, what holds it, or the free term that it equals.
    sign: Ints  # Per term: θ = sign·u, or 0 if the term is inflated and θ is free.
    fixed: Ints  # Per term: whether a branch has fixed its sign.
    free: Ints  # The free variables, which are the coordinates of the face.
    edition: Ints  # One entry: which of a likelihood's Hessians the basis was made for.
    size: Ints  # One entry: the number of free variables.
    basis: Floats  # basis[:size, :size] has columns that are orthonormal under the Hessian.


class Scratch(NamedTuple):
    """Working space of the active-set method."""

    force: Floats  # Minus the gradient at the point, per variable.
    move: Floats  # Per variable.
    ahead: Floats  # Per free variable: what is left of a Newton step. `tie` keeps it on the face.
    pull: Floats  # Per variable.
    reduced: Floats  # Per coordinate.
    mix: Floats  # Per basis column.
    work: Floats  # One entry: the arithmetic done so far, which is what budgets count.
    stop: Ints  # One entry, set by another thread to abandon the fit.


class Multipliers(NamedTuple):
    """Lagrange's multipliers, and space to price them in. All but ``flow`` are per term."""

    value: Floats  # The rate of descent if the magnitude rises, with all that it carries along.
    length: Floats  # The summed column lengths of that move.
    excess: Floats
    flow: Floats  # Per edge.
    rising: Ints
    queue: Ints
    via: Ints


class Workspace(NamedTuple):
    """All that the convex solver needs."""

    diagram: Diagram
    quadratic: Quadratic
    face: Face
    scratch: Scratch
    multipliers: Multipliers


class Store(NamedTuple):
    """Numbered slots that hold copies of faces."""

    points: Floats
    labels: Ints
    bases: Floats  # Shared evenly by the slots at ``stride`` entries each, as far as it reaches.
    stride: Ints  # One entry.
    value: Floats  # Per slot: where the node's descent ended. It steers the search.
    bound: Floats  # Per slot: a proved bound on everything below that node.


class Likelihood(NamedTuple):
    """The data of a generalised linear model, and the working space to fit it."""

    family: int  # See `place_of`.
    shape: float
    is_coupled: bool
    intercept: bool
    coupling: Coupling
    first: Ints  # Per term: the row at which its column starts, or −1 if it has none.
    columns: Floats  # A row per term. Only in a coupled family may it be shorter than y.
    y: Floats
    weights: Floats
    offset: Floats
    ridge: Floats  # Per term: the criterion has ½Σ ridge·θ² too.
    saturated: Floats  # Per row.
    iterate: Floats  # The point at which the quadratic model is taken.
    labels: Ints  # Those of the iterate's face.
    gradient: Floats  # Per term, then the intercept.
    center: Floats  # The columns' means under the Hessian's weights, then those weights' sum.
    eta: Floats  # Per row, as are all below: the linear predictor without the offset.
    residual: Floats  # Times the weight.
    variance: Floats  # Times the weight.
    curvature: Floats  # The variances from which the Hessian was made.
    base: Floats  # The iterate's eta.
    dual: Floats  # The residuals that the quadratic model predicts.
    spare: Floats
    weighted: Floats
    edition: Ints  # How many Hessians have been computed, and how many steps the last has wasted.
    evaluated: Floats  # The coefficients and intercept that eta belongs to, and then their loss.
    tile: Floats  # A block of the columns.
    slack: Floats  # One entry: the relative error that the value may have, if more than rounding.


def new_face(p: int, capacity: int) -> Face:
    """The face of the origin, with room for ``capacity`` coordinates."""
    labels = np.zeros(3 * p + capacity + 2, np.int32)
    anchor, sign, fixed = labels[: 3 * p].reshape(3, p)
    free, edition, size = labels[3 * p : -2], labels[-2:-1], labels[-1:]
    anchor[:], sign[:] = ZERO, 1
    basis = np.empty((capacity, capacity))
    return Face(np.zeros(2 * p + 1), labels, anchor, sign, fixed, free, edition, size, basis)


def new_scratch(p: int, stop: Ints) -> Scratch:
    """Working space for ``p`` terms."""
    return Scratch._make((*np.zeros((6, 2 * p + 1)), np.zeros(1), stop))


def new_multipliers(p: int, n_edges: int) -> Multipliers:
    """Pricing space for ``p`` terms."""
    return Multipliers._make((*np.zeros((3, p)), np.zeros(n_edges), *np.zeros((3, p), np.int32)))


def new_store(face: Face, n_slots: int, basis_entries: int) -> Store:
    """Slots for faces like ``face``, sharing room for ``basis_entries`` entries of their bases."""
    return Store(
        np.empty((n_slots, len(face.point))),
        np.empty((n_slots, len(face.labels)), np.int32),
        np.empty(basis_entries),
        np.array([face.basis.size]),
        np.empty(n_slots),
        np.empty(n_slots),
    )


def new_likelihood(
    family: Family, intercept: bool, columns: Floats, first: Ints, rows: Any, ridge: Floats
) -> Likelihood:
    """Bundle writable, C-ordered data with its working space."""
    p, n = len(columns), len(rows.y)
    coupling = family.coupling(rows) if isinstance(family, Coupled) else Coupling.none()
    kind = place_of(family), float(family.shape), family.is_coupled, intercept, coupling
    arrays = columns, rows.y, rows.weights, rows.offset, ridge, family.saturated(rows.y)
    data = [np.require(array, np.float64, ["C", "W"]) for array in arrays]
    iterate = np.zeros(2 * p + 1), np.zeros(5 * p + 2, np.int32)
    space = (*iterate, *np.zeros((2, p + 1)), *np.zeros((8, n)), np.zeros(2, int))
    extra = np.full(p + 2, np.nan), np.zeros((p + -p % 3, min(n, 264))), np.zeros(1)
    return Likelihood._make((*kind, first.astype(np.int64), *data, *space, *extra))
