"""Save faces to numbered slots and load them back."""

from hierlasso.compiled.jit import kernel
from hierlasso.solver.linear import copy
from hierlasso.solver.state import Face, Store


@kernel
def _has_room(store: Store, slot: int, k: int) -> bool:
    return k * k <= store.stride[0] and (slot + 1) * store.stride[0] <= len(store.bases)


@kernel
def save(face: Face, store: Store, slot: int) -> None:
    """Copy a face into a slot, with its basis if there is room."""
    copy(face.point, len(face.point), store.points[slot])
    copy(face.labels, len(face.labels), store.labels[slot])
    k = face.size[0]
    if _has_room(store, slot, k):
        for i in range(k):
            copy(face.basis[i], k, store.bases[slot * store.stride[0] + i * k :])


@kernel
def load(store: Store, slot: int, face: Face) -> bool:
    """Copy a slot into a face. Return whether the basis came with it."""
    copy(store.points[slot], len(face.point), face.point)
    copy(store.labels[slot], len(face.labels), face.labels)
    k = face.size[0]
    if not _has_room(store, slot, k):
        return False
    for i in range(k):
        copy(store.bases[slot * store.stride[0] + i * k :], k, face.basis[i])
    return True
