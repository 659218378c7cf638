"""The compiled solver as Python sees it: one object that solves one λ after another."""

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.compiled.jit import repeated
from hierlasso.model.diagram import Diagram
from hierlasso.solver.allowance import Allowance, rounding_of
from hierlasso.solver.interface import Budget, Solution, Squares
from hierlasso.solver.perturbation import largest_perturbation
from hierlasso.solver.search import BEST, LEAVES, OPEN, RELAXED, SOLVED, Tree, solve_at
from hierlasso.solver.state import (
    AT_CAP,
    ZERO,
    Likelihood,
    Quadratic,
    Workspace,
    new_face,
    new_multipliers,
    new_scratch,
    new_store,
)

_OPEN_NODES = 2048
_MOST_CANCELLATION = 2000.0  # Beyond this, rounding is over 1e-9 of the total sum of squares.
_BASIS_ENTRIES = 2**24  # 128 MB for the bases of open nodes; only what is used gets touched.


class Solver:
    """Minimise a criterion under a hierarchy, starting each λ from the previous one's solution.

    Parameters
    ----------
    diagram : Diagram
        The constraints on p terms.
    squares : Squares
        The criterion. With a likelihood its arrays are working space, and are overwritten.
    exact : bool
        Whether to branch, or to stop at the convex relaxation.
    stop : ndarray of shape (1,)
        Another thread may set it to abandon the work.
    likelihood : Likelihood, optional
        The criterion, if it is not least squares.
    lengths : ndarray, optional
        The lengths of a likelihood's columns.
    max_leaves : int
        How many leaves of each search to log. Logging turns the perturbation off, because a bound
        that relies on it says nothing about further terms.
    """

    def __init__(
        self,
        diagram: Diagram,
        squares: Squares,
        *,
        exact: bool,
        stop: Ints,
        likelihood: Likelihood | None = None,
        lengths: Floats | None = None,
        max_leaves: int = 0,
    ) -> None:
        self._squares, (gram, linear, total, means) = squares, squares[:4]
        self._means, self._mean_of_y = means[:-1], means[-1]
        p = self._p = len(linear)
        self._exact = exact and len(diagram.parents) > 0
        self._likelihood = likelihood
        norm = np.sqrt(np.diag(gram).clip(0.0))
        norm[norm == 0.0] = norm[norm > 0.0].min(initial=1.0)
        tighten = self._exact and likelihood is None and not max_leaves
        perturbation, concavity = np.zeros(p), 0.0
        if tighten:
            rounding = rounding_of(p, squares.rounding)
            perturbation, concavity = largest_perturbation(gram, norm, diagram.parents, rounding)
        self._allowance = Allowance(squares, perturbation, concavity, lengths)
        # Other layouts, and read-only arrays, would each be compiled again.
        gram, linear = (np.require(array, np.float64, ["C", "W"]) for array in (gram, linear))
        quadratic = Quadratic(gram, linear, float(total), np.zeros(p), perturbation, norm)
        face = new_face(p, p + len(diagram.parents))
        multipliers = new_multipliers(p, len(diagram.source))
        self._workspace = Workspace(diagram, quadratic, face, new_scratch(p, stop), multipliers)
        self._max_leaves, self._solve_at = max_leaves, repeated(solve_at)
        kept, root = new_store(face, 3, 3 * face.basis.size), new_store(face, 1, 0)
        self._tree = Tree(kept, root, np.arange(1), new_store(face, 0, 0), np.zeros(3, np.int64))
        self.start_from(np.zeros(2 * p + 1), np.zeros(2 * p + 1))

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution that obeys the hierarchy."""
        point = solution.as_point(self._p)
        self.start_from(point, point)

    def start_from(self, relaxed: Floats, best: Floats) -> None:
        """Start the next solve from two points: one of the relaxation, and a feasible one."""
        face, kept, p = self._workspace.face, self._tree.kept, self._p
        cap = self._workspace.diagram.cap
        for slot, point in ((RELAXED, relaxed), (BEST, best)):
            u, theta = point[:p], point[p:-1]
            inflated = np.abs(theta) < u
            # Other non-zero terms start free; the first step ties those on a constraint.
            at_cap = (u > 0.0) & (cap >= 0) & (u == u[cap])
            free = np.flatnonzero(np.concatenate([(u > 0.0) & ~at_cap, inflated]))
            face.anchor[:] = np.where(at_cap, AT_CAP, np.where(u > 0.0, np.arange(p), ZERO))
            face.sign[:] = np.where(inflated, 0, np.where(theta < 0.0, -1, 1))
            face.fixed[:], face.free[: len(free)], face.size[0] = 0, free, len(free)
            kept.points[slot], kept.labels[slot] = point, face.labels
            if self._likelihood is None:
                kept.points[slot, -1] = 0.0
        self._restart = True

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``."""
        if self._exact and budget.nodes > 1 and len(self._tree.slots) == 1:
            self._make_room()
        workspace, tree = self._workspace, self._tree
        workspace.quadratic.penalty[:] = penalty
        if self._likelihood:
            self._likelihood.slack[0] = budget.slack
        proof = (
            self._allowance.proof(penalty, workspace.diagram)
            if budget.prove
            else self._allowance.nothing
        )
        limits = int(budget.nodes), float(budget.work)
        value, bound, finished = self._solve_at(
            workspace,
            self._likelihood,
            proof,
            tree,
            self._exact,
            self._restart,
            *limits,
        )
        if workspace.scratch.stop[0]:
            raise KeyboardInterrupt
        self._restart = False
        if budget.prove and proof.concavity and finished and bound < (1.0 - 5e-7) * value:
            # On singular columns the perturbation costs the bound a little; here, too much.
            workspace.quadratic.perturbation[:], self._restart = 0.0, True
            self._allowance = Allowance(self._squares, workspace.quadratic.perturbation, 0.0)
            return self.solve(penalty, budget)
        u, theta = tree.kept.points[BEST, :-1].reshape(2, self._p)
        (terms,) = theta.nonzero()
        size = workspace.quadratic.norm.dot(np.abs(theta)) if self._likelihood is None else 0.0
        return Solution(
            terms=terms,
            theta=theta[terms],
            intercept=float(self._intercept(tree.kept.points[BEST, -1], theta)),
            objective=value,
            lower_bound=bound,
            df=tree.kept.labels.item(BEST, -1),
            nodes=tree.counts.item(SOLVED),
            work=workspace.scratch.work.item(),
            penalty=float(penalty.dot(u)),
            finished=finished,
            cancels=not size <= _MOST_CANCELLATION * self.total**0.5,
        )

    @property
    def drift(self) -> float:
        """How far the last solve's dual points lay from the residuals of their nodes, at most."""
        return self._allowance.nothing.drift.item()

    @property
    def total(self) -> float:
        """The deviance without any term, or a little more."""
        return self._squares.total

    def points(self) -> Floats:
        """The last solve's relaxed and best points, as `start_from` takes them."""
        return self._with_intercepts(self._tree.kept.points[[RELAXED, BEST]])

    def leaves(self) -> tuple[Floats, Ints] | None:
        """The leaves' points and the signs fixed there (0 if none), if the log holds them all."""
        leaves, counts, p = self._tree.leaves, self._tree.counts, self._p
        if counts[OPEN] or counts[LEAVES] > len(leaves.bound):
            return None
        points, labels = leaves.points[: counts[LEAVES]], leaves.labels[: counts[LEAVES]]
        return self._with_intercepts(points), labels[:, p : 2 * p] * labels[:, 2 * p : 3 * p]

    def _make_room(self) -> None:
        """Many solvers never branch, so the room for nodes waits until one may."""
        face = self._workspace.face
        nodes = new_store(face, _OPEN_NODES, min(_OPEN_NODES * face.basis.size, _BASIS_ENTRIES))
        leaves = new_store(face, self._max_leaves, 0)
        self._tree = self._tree._replace(nodes=nodes, slots=np.arange(_OPEN_NODES), leaves=leaves)

    def _intercept(self, own: Floats, theta: Floats) -> Floats:
        """A likelihood has its ``own`` intercept; that of least squares follows from the means."""
        return own + self._mean_of_y - theta.dot(self._means)

    def _with_intercepts(self, points: Floats) -> Floats:
        intercepts = self._intercept(points[:, -1], points[:, self._p : -1])
        return np.column_stack([points[:, :-1], intercepts])
