"""The arrays that the compiled solver works on. Python allocates them; kernels only fill them.

A *point* is one vector: the p magnitudes ``u``, the p coefficients ``θ``, then the intercept.
Its first 2p entries are the *variables*, so variable j is ``u[j]`` and p + j is ``θ[j]``.
"""

from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints

# What holds a magnitude, when it is not free and does not copy another term's.
ZERO, AT_LIMIT = -1, -2


class Quadratic(NamedTuple):
    """The criterion ``½(total + θ'Gθ) − c'θ + Σ penalty·u + ½Σ surcharge·(u² − θ²)``."""

    gram: Floats  # G
    linear: Floats  # c
    total: float  # y'y
    penalty: Floats
    surcharge: Floats  # Zero at every feasible point; it only raises the relaxation's bound.
    norm: Floats  # The columns' lengths, which scale every tolerance.


class Face(NamedTuple):
    """A point, the constraints held tight there, and a basis of the moves that keep them so."""

    point: Floats
    labels: Ints  # The buffer behind the next six arrays, so that one loop copies them.
    anchor: Ints  # Per term: itself if free, ZERO, AT_LIMIT, or the free term that it equals.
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
    pull: Floats  # Per variable.
    reduced: Floats  # Per coordinate.
    mix: Floats  # Per basis column.
    work: Floats  # One entry: the arithmetic done so far, which is what budgets count.
    stop: Ints  # One entry, set by another thread to abandon the fit.


class Prices(NamedTuple):
    """Working space for choosing the constraint to release. All but ``flow`` are per term."""

    value: Floats  # The rate of descent if the magnitude rises, with all that it carries along.
    length: Floats  # The summed column lengths of that move.
    excess: Floats
    flow: Floats  # Per edge.
    rising: Ints
    queue: Ints
    via: Ints


class Store(NamedTuple):
    """Numbered slots that hold copies of faces."""

    points: Floats
    labels: Ints
    bases: Floats  # Shared evenly by the slots at ``stride`` entries each, as far as it reaches.
    stride: Ints  # One entry.
    bound: Floats  # Per slot: a lower bound on everything below that node.


def new_face(p: int, capacity: int) -> Face:
    """The face of the origin, with room for ``capacity`` coordinates."""
    labels = np.zeros(3 * p + capacity + 2, np.int32)
    anchor, sign, fixed, free, edition, size = np.split(labels, [p, 2 * p, 3 * p, -2, -1])
    anchor[:], sign[:] = ZERO, 1
    basis = np.empty((capacity, capacity))
    return Face(np.zeros(2 * p + 1), labels, anchor, sign, fixed, free, edition, size, basis)


def new_scratch(p: int, stop: Ints) -> Scratch:
    """Working space for ``p`` terms."""
    return Scratch._make((*np.zeros((5, 2 * p + 1)), np.zeros(1), stop))


def new_prices(p: int, n_edges: int) -> Prices:
    """Pricing space for ``p`` terms."""
    return Prices._make((*np.zeros((3, p)), np.zeros(n_edges), *np.zeros((3, p), np.int32)))


def new_store(face: Face, n_slots: int, basis_entries: int) -> Store:
    """Slots for faces like ``face``, sharing room for ``basis_entries`` entries of their bases."""
    return Store(
        np.empty((n_slots, len(face.point))),
        np.empty((n_slots, len(face.labels)), np.int32),
        np.empty(basis_entries),
        np.array([face.basis.size]),
        np.empty(n_slots),
    )
