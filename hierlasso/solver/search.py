"""Branch and bound on the signs of inflated terms."""

import math
from typing import NamedTuple

from hierlasso.arrays import Floats, Ints
from hierlasso.solver.active_set import descend, release
from hierlasso.solver.basis import rebuild, tie, trace
from hierlasso.solver.diagram import Diagram
from hierlasso.solver.jit import entry_point, kernel
from hierlasso.solver.linear import copy, dot, fill
from hierlasso.solver.newton import Likelihood, descend_likelihood
from hierlasso.solver.state import Face, Prices, Quadratic, Scratch, Store
from hierlasso.solver.store import load, save

# The slots of the faces that are kept from one λ to the next.
RELAXED, BEST, PARENT = 0, 1, 2

_PRUNE = 1e-9  # A node this close to the incumbent, relatively, cannot improve on it.
_LEAST_TO_IMPROVE = 1e8  # The work that an unproved solution gets when only nodes are limited.
_EPSILON = 2.0**-52


class Machine(NamedTuple):
    """All that the convex solver needs."""

    diagram: Diagram
    quadratic: Quadratic
    face: Face
    scratch: Scratch
    prices: Prices


class Tree(NamedTuple):
    """The nodes of the search."""

    kept: Store
    nodes: Store
    slots: Ints  # The slots of the open nodes, oldest first, and then the unused ones.
    leaves: Store  # A log of closed nodes, for callers who must check them against more terms.
    counts: Ints  # Indexed by the names below.


OPEN, SOLVED, LEAVES = 0, 1, 2


@entry_point
def solve_at(
    machine: Machine,
    likelihood: Likelihood | None,
    tree: Tree,
    exact: bool,
    restart: bool,
    max_nodes: int,
    max_work: float,
) -> tuple[float, float]:
    """Solve at the current penalty, from the kept faces. Return the value and a lower bound.

    The solution is left in the slot BEST. With ``restart``, the kept faces have no bases yet.
    """
    face, kept = machine.face, tree.kept
    fill(tree.counts, len(tree.counts), 0)
    machine.scratch.work[0] = 0.0
    if restart:
        for slot in range(2):
            load(kept, slot, face)
            rebuild(machine.diagram, machine.quadratic, face, machine.scratch)
            save(face, kept, slot)

    load(kept, RELAXED, face)
    value, certified = _relax(machine, likelihood, True)
    bound = value if certified else 0.0
    save(face, kept, RELAXED)
    tree.counts[SOLVED] = 1
    if not exact or not _is_inflated(face):
        save(face, kept, BEST)
        return value, bound - _doubt(machine.quadratic, kept.points[BEST])

    load(kept, BEST, face)
    fill(face.fixed, len(face.fixed), 0)
    best, _ = _relax(machine, likelihood, False)
    save(face, kept, BEST)
    load(kept, RELAXED, face)
    best, bound = _branch(machine, likelihood, tree, best, bound, max_nodes, max_work)
    if tree.counts[OPEN]:
        allowed = min(1.25 * max_work, 2.0 * machine.scratch.work[0] + _LEAST_TO_IMPROVE)
        best = _improve(machine, likelihood, tree, best, allowed)
    return best, min(bound, best) - _doubt(machine.quadratic, kept.points[BEST])


@kernel
def _doubt(quadratic: Quadratic, point: Floats) -> float:
    """The rounding error of the criterion, which matters when huge coefficients cancel."""
    p, total = len(quadratic.norm), 0.0
    for j in range(p):
        total += (quadratic.norm[j] * point[p + j]) ** 2
    return _EPSILON * total


@kernel
def _relax(
    machine: Machine, likelihood: Likelihood | None, may_inflate: bool
) -> tuple[float, bool]:
    diagram, quadratic, face, scratch, prices = machine
    if likelihood is None:
        return descend(diagram, quadratic, face, scratch, prices, may_inflate)
    else:  # numba drops this branch when there is no likelihood.
        return descend_likelihood(
            diagram, quadratic, face, scratch, prices, likelihood, may_inflate
        )


@kernel
def _branch(
    machine: Machine,
    likelihood: Likelihood | None,
    tree: Tree,
    best: float,
    root_bound: float,
    max_nodes: int,
    max_work: float,
) -> tuple[float, float]:
    """Search below the loaded face. Return the best value and the least bound of any leaf."""
    diagram, quadratic, face, scratch, _ = machine
    nodes, counts = tree.nodes, tree.counts
    nodes.stride[0] = min(face.size[0] + 16, len(face.basis)) ** 2
    for slot in range(len(tree.slots)):
        tree.slots[slot] = slot
    _push(tree, face, root_bound)
    least = math.inf
    while counts[OPEN] and counts[SOLVED] + 2 <= max_nodes and scratch.work[0] < max_work:
        if scratch.stop[0]:
            break
        slot = _pop(tree)
        parent_bound = nodes.bound[slot]
        if parent_bound >= _cutoff(quadratic, best):
            least = min(least, parent_bound)
            _log_leaf(tree, nodes.points[slot], nodes.labels[slot])
            continue
        if not load(nodes, slot, face):
            rebuild(diagram, quadratic, face, scratch)
        j = _branching_term(diagram, quadratic, face, scratch)
        p = len(face.sign)
        sign = 1 if face.point[p + j] < 0.0 else -1  # The likelier child comes last, on top.
        save(face, tree.kept, PARENT)
        for child in range(2):
            if child:
                load(tree.kept, PARENT, face)
            tie(diagram, face, scratch, p + j, -sign if child else sign)
            face.fixed[j] = 1
            value, certified = _relax(machine, likelihood, True)
            counts[SOLVED] += 1
            bound = max(value, parent_bound) if certified else root_bound
            feasible = not _is_inflated(face)
            if feasible and value < _cutoff(quadratic, best):
                best = value
                save(face, tree.kept, BEST)
            if feasible or bound >= _cutoff(quadratic, best) or not _push(tree, face, bound):
                least = min(least, bound)
                _log_leaf(tree, face.point, face.labels)
    for i in range(counts[OPEN]):
        least = min(least, nodes.bound[tree.slots[i]])
    return best, least


@kernel
def _cutoff(quadratic: Quadratic, best: float) -> float:
    return best - _PRUNE * abs(best) - 1e-14 * quadratic.total


@kernel
def _is_inflated(face: Face) -> bool:
    count = 0
    for j in range(len(face.sign)):
        count += face.sign[j] == 0
    return count > 0


@kernel
def _branching_term(diagram: Diagram, quadratic: Quadratic, face: Face, scratch: Scratch) -> int:
    """The inflated term whose two signs would cost most if the face stayed as it is."""
    x, k, p = face.point, face.size[0], len(face.sign)
    best, best_score = -1, -1.0
    for i in range(k):
        j = face.free[i] - p
        if j < 0:
            continue
        trace(diagram, face, scratch, j)
        both = dot(scratch.mix, scratch.mix, k) + dot(face.basis[i], face.basis[i], k)
        cross = 2.0 * dot(scratch.mix, face.basis[i], k)
        up = (x[j] - x[p + j]) ** 2 / max(both - cross, 1e-12 * both)
        down = (x[j] + x[p + j]) ** 2 / max(both + cross, 1e-12 * both)
        score = up * down
        if best < 0 or score > (1.0 + 1e-6) * best_score:
            best, best_score = j, score
    return best


@kernel
def _push(tree: Tree, face: Face, bound: float) -> bool:
    """Open a node, unless every slot is taken."""
    n_open = tree.counts[OPEN]
    if n_open == len(tree.slots):
        return False
    save(face, tree.nodes, tree.slots[n_open])
    tree.nodes.bound[tree.slots[n_open]] = bound
    tree.counts[OPEN] += 1
    return True


@kernel
def _pop(tree: Tree) -> int:
    """Take the open node of least bound or, when memory is short, the newest."""
    slots, bound = tree.slots, tree.nodes.bound
    last = tree.counts[OPEN] - 1
    chosen = last
    if last < 0.8 * min(len(slots), len(tree.nodes.bases) / max(tree.nodes.stride[0], 1)):
        for i in range(last):
            if bound[slots[i]] < bound[slots[chosen]]:
                chosen = i
    for i in range(chosen, last):
        slots[i], slots[i + 1] = slots[i + 1], slots[i]
    tree.counts[OPEN] = last
    return slots[last]


@kernel
def _log_leaf(tree: Tree, point: Floats, labels: Ints) -> None:
    slot = tree.counts[LEAVES]
    tree.counts[LEAVES] += 1
    if slot < len(tree.leaves.bound):
        copy(point, len(point), tree.leaves.points[slot])
        copy(labels, len(labels), tree.leaves.labels[slot])


@kernel
def _improve(
    machine: Machine, likelihood: Likelihood | None, tree: Tree, best: float, max_work: float
) -> float:
    """When the search ends unproved: round the relaxation, then try flipping single signs."""
    diagram, quadratic, face, scratch, prices = machine
    p = len(face.sign)
    load(tree.kept, RELAXED, face)
    for j in diagram.parents:
        if face.sign[j] == 0:
            tie(diagram, face, scratch, p + j, 1 if face.point[p + j] >= 0.0 else -1)
    best = _keep_if_better(machine, likelihood, tree, best)
    for j in diagram.parents:
        if scratch.work[0] >= max_work or scratch.stop[0]:
            break
        load(tree.kept, BEST, face)
        sign = face.sign[j]
        # Only a parent that the data push against its sign can gain by a flip.
        push = quadratic.linear[j] - dot(quadratic.gram[j], face.point[p:], p)
        if face.point[j] > 0.0 and sign * push < 0.0:
            release(diagram, quadratic, face, scratch, prices, p + j)
            tie(diagram, face, scratch, p + j, -sign)
            best = _keep_if_better(machine, likelihood, tree, best)
    return best


@kernel
def _keep_if_better(
    machine: Machine, likelihood: Likelihood | None, tree: Tree, best: float
) -> float:
    """Descend from the loaded feasible face, and keep the result if it is the best so far."""
    fill(machine.face.fixed, len(machine.face.fixed), 0)
    value, _ = _relax(machine, likelihood, False)
    if not value < _cutoff(machine.quadratic, best):
        return best
    save(machine.face, tree.kept, BEST)
    return value
