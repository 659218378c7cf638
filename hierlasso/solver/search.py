"""Best-first branch and bound (Land and Doig, 1960) on the signs of *inflated* terms, with u > |θ|.

A branch adds θ = u or θ = −u to the relaxation. A node is closed when no term is inflated, or when
its dual bound reaches the incumbent.
"""

import math
from typing import Any, NamedTuple

from hierlasso.arrays import Floats, Ints
from hierlasso.compiled.arithmetic import square
from hierlasso.compiled.jit import by_reference, entry_point, kernel
from hierlasso.model.diagram import Diagram
from hierlasso.solver.active_set import descend, release
from hierlasso.solver.basis import rebuild, tie, trace
from hierlasso.solver.certificate import Proof, bound_likelihood, bound_squares
from hierlasso.solver.linear import are_equal, copy, dot, fill
from hierlasso.solver.newton import descend_likelihood
from hierlasso.solver.state import Face, Likelihood, Quadratic, Scratch, Store, Workspace
from hierlasso.solver.store import load, save

# The slots of the faces that are kept from one λ to the next.
RELAXED, BEST, PARENT = 0, 1, 2

_PRUNE = 1e-9  # A node this close to the incumbent, relatively, cannot improve on it.
_LEAST_TO_IMPROVE = 1e8  # The work that an unproved solution gets when only nodes are limited.


class Tree(NamedTuple):
    """The nodes of the search."""

    kept: Store
    nodes: Store
    slots: Ints  # The slots of the open nodes, oldest first, and then the unused ones.
    leaves: Store  # A log of closed nodes, for callers who must check them against more terms.
    counts: Ints  # Indexed by the names below.


OPEN, SOLVED, LEAVES = 0, 1, 2


def _state(
    workspace: Workspace, likelihood: Likelihood | None, _: Proof, tree: Tree, *rest: Any
) -> Any:
    """What `solve_at` both reads and overwrites."""
    return workspace[1:], likelihood, tree.kept


@entry_point(_state, most=2e7)
def solve_at(
    workspace: Workspace,
    likelihood: Likelihood | None,
    proof: Proof,
    tree: Tree,
    exact: bool,
    restart: bool,
    max_nodes: int,
    max_work: float,
) -> tuple[float, float, bool]:
    """Solve at the current penalty, from the kept faces.

    Returns the value, a lower bound, and whether the search finished. The solution is left in the
    slot BEST. With ``restart``, the kept faces have no bases yet.
    """
    a, b, c, d, e = workspace
    near = Workspace(
        by_reference(a), by_reference(b), by_reference(c), by_reference(d), by_reference(e)
    )
    stores = by_reference(tree.kept), by_reference(tree.nodes), by_reference(tree.leaves)
    nodes = by_reference(Tree(stores[0], stores[1], tree.slots, stores[2], tree.counts))
    return _solve(
        near,
        by_reference(likelihood),
        by_reference(proof),
        nodes,
        exact,
        restart,
        max_nodes,
        max_work,
    )


@kernel
def _solve(
    workspace: Workspace,
    likelihood: Likelihood | None,
    proof: Proof,
    tree: Tree,
    exact: bool,
    restart: bool,
    max_nodes: int,
    max_work: float,
) -> tuple[float, float, bool]:
    face, kept = workspace.face, tree.kept
    fill(tree.counts, len(tree.counts), 0)
    workspace.scratch.work[0] = proof.drift[0] = 0.0
    if restart:
        for slot in range(2):
            if not (slot and are_equal(kept.points[RELAXED], kept.points[BEST], len(face.point))):
                load(kept, slot, face)
                if likelihood is None:  # A likelihood's basis waits for its Hessian.
                    rebuild(workspace.diagram, workspace.quadratic, face, workspace.scratch)
                face.edition[0] = -1
            save(face, kept, slot)

    load(kept, RELAXED, face)
    value, converged = _relax(workspace, likelihood, True)
    bound = _certify(workspace, likelihood, proof)
    save(face, kept, RELAXED)
    tree.counts[SOLVED] = 1
    if not exact or not _is_inflated(workspace.diagram, face):
        save(face, kept, BEST)
        return value, bound, True

    load(kept, BEST, face)
    fill(face.fixed, len(face.fixed), 0)
    best, _ = _relax(workspace, likelihood, False)
    save(face, kept, BEST)
    load(kept, RELAXED, face)
    _plant(tree, face, value if converged else 0.0, bound)
    best, bound, finished = _branch(workspace, likelihood, proof, tree, best, max_nodes, max_work)
    if tree.counts[OPEN] and (max_work or len(proof.curved)):
        allowed = min(1.25 * max_work, 2.0 * workspace.scratch.work[0] + _LEAST_TO_IMPROVE)
        best = _improve(workspace, likelihood, tree, best, allowed)
    return best, bound, finished


@kernel
def _certify(workspace: Workspace, likelihood: Likelihood | None, proof: Proof) -> float:
    """A proved bound below the node that was just relaxed. No criterion is below 0."""
    diagram, quadratic, face, _, multipliers = workspace
    if not len(proof.curved):
        return 0.0
    if likelihood is None:
        return bound_squares(diagram, quadratic, face, multipliers.flow, proof)
    else:
        return bound_likelihood(diagram, quadratic, face, multipliers.flow, proof, likelihood)


@kernel
def _relax(
    workspace: Workspace, likelihood: Likelihood | None, may_inflate: bool
) -> tuple[float, bool]:
    if likelihood is None:
        return descend(workspace, may_inflate)
    else:  # numba drops this branch when there is no likelihood.
        return descend_likelihood(workspace, likelihood, may_inflate)


@kernel
def _plant(tree: Tree, face: Face, value: float, bound: float) -> None:
    """Open the root."""
    tree.nodes.stride[0] = min(face.size[0] + 16, len(face.basis)) ** 2
    for slot in range(len(tree.slots)):
        tree.slots[slot] = slot
    _push(tree, face, value, bound)


@kernel
def _branch(
    workspace: Workspace,
    likelihood: Likelihood | None,
    proof: Proof,
    tree: Tree,
    best: float,
    max_nodes: int,
    max_work: float,
) -> tuple[float, float, bool]:
    """Search below the root. Return the best value, the least bound, and whether all is closed.

    The descents' values decide where to look. Only the certificates reach the bound.
    """
    diagram, quadratic, face, scratch, _ = workspace
    nodes, counts, p = tree.nodes, tree.counts, len(face.sign)
    least = unexplored = math.inf
    while counts[OPEN] and counts[SOLVED] + 2 <= max_nodes and scratch.work[0] < max_work:
        if scratch.stop[0]:
            break
        slot = _pop(tree)
        parent_value, parent_bound = nodes.value[slot], nodes.bound[slot]
        if parent_value >= _cutoff(quadratic, best):
            least = min(least, parent_bound)
            _log_leaf(tree, nodes.points[slot], nodes.labels[slot])
            continue
        if not load(nodes, slot, face):
            rebuild(diagram, quadratic, face, scratch)
        j = _branching_term(diagram, quadratic, face, scratch)
        sign = 1 if face.point[p + j] < 0.0 else -1  # The likelier child comes last, on top.
        save(face, tree.kept, PARENT)
        for child in range(2):
            if child:
                load(tree.kept, PARENT, face)
            tie(diagram, face, scratch, p + j, -sign if child else sign)
            face.fixed[j] = 1
            value, converged = _relax(workspace, likelihood, True)
            bound = max(_certify(workspace, likelihood, proof), parent_bound)
            counts[SOLVED] += 1
            feasible = not _is_inflated(diagram, face)
            if feasible and value < _cutoff(quadratic, best):
                best = value
                save(face, tree.kept, BEST)
            value = max(value, parent_value) if converged else parent_value
            closed = feasible or value >= _cutoff(quadratic, best)
            if closed or not _push(tree, face, value, bound):
                least, unexplored = min(least, bound), min(unexplored, best if closed else value)
                _log_leaf(tree, face.point, face.labels)
    for i in range(counts[OPEN]):
        least = min(least, nodes.bound[tree.slots[i]])
        unexplored = min(unexplored, nodes.value[tree.slots[i]])
    return best, least, unexplored >= _cutoff(quadratic, best)


@kernel
def _cutoff(quadratic: Quadratic, best: float) -> float:
    return best - _PRUNE * abs(best) - 1e-14 * quadratic.total


@kernel
def _is_inflated(diagram: Diagram, face: Face) -> bool:
    count = 0
    for j in diagram.parents:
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
        up = square(x[j] - x[p + j]) / max(both - cross, 1e-12 * both)
        down = square(x[j] + x[p + j]) / max(both + cross, 1e-12 * both)
        score = up * down
        if best < 0 or score > (1.0 + 1e-6) * best_score:
            best, best_score = j, score
    return best


@kernel
def _push(tree: Tree, face: Face, value: float, bound: float) -> bool:
    """Open a node, unless every slot is taken."""
    n_open = tree.counts[OPEN]
    if n_open == len(tree.slots):
        return False
    save(face, tree.nodes, tree.slots[n_open])
    tree.nodes.value[tree.slots[n_open]], tree.nodes.bound[tree.slots[n_open]] = value, bound
    tree.counts[OPEN] += 1
    return True


@kernel
def _pop(tree: Tree) -> int:
    """Take the open node of least value or, when memory is short, the newest."""
    slots, value = tree.slots, tree.nodes.value
    last = tree.counts[OPEN] - 1
    chosen = last
    if last < 0.8 * min(len(slots), len(tree.nodes.bases) / max(tree.nodes.stride[0], 1)):
        for i in range(last):
            if value[slots[i]] < value[slots[chosen]]:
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
    workspace: Workspace, likelihood: Likelihood | None, tree: Tree, best: float, max_work: float
) -> float:
    """When the search ends unproved: round the relaxation, then try flipping single signs."""
    diagram, quadratic, face, scratch, _ = workspace
    p = len(face.sign)
    load(tree.kept, RELAXED, face)
    for j in diagram.parents:
        if face.sign[j] == 0:
            tie(diagram, face, scratch, p + j, 1 if face.point[p + j] >= 0.0 else -1)
    best = _keep_if_better(workspace, likelihood, tree, best)
    for j in diagram.parents:
        if scratch.work[0] >= max_work or scratch.stop[0]:
            break
        load(tree.kept, BEST, face)
        sign = face.sign[j]
        # Only a parent that the data push against its sign can gain by a flip.
        push = quadratic.linear[j] - dot(quadratic.gram[j], face.point[p:], p)
        if face.point[j] > 0.0 and sign * push < 0.0:
            release(workspace, p + j)
            tie(diagram, face, scratch, p + j, -sign)
            best = _keep_if_better(workspace, likelihood, tree, best)
    return best


@kernel
def _keep_if_better(
    workspace: Workspace, likelihood: Likelihood | None, tree: Tree, best: float
) -> float:
    """Descend from the loaded feasible face, and keep the result if it is the best so far."""
    fill(workspace.face.fixed, len(workspace.face.fixed), 0)
    value, _ = _relax(workspace, likelihood, False)
    if not value < _cutoff(workspace.quadratic, best):
        return best
    save(workspace.face, tree.kept, BEST)
    return value
