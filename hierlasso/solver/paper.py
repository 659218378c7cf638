"""The paper's two searches, on quadprog: the least-squares orthant, and its neighbours too."""

import numpy as np
from scipy import linalg

from hierlasso.arrays import Floats, Ints
from hierlasso.errors import DataError
from hierlasso.model.diagram import EDGEWISE, STRONG, Diagram, constraint_matrix
from hierlasso.solver.interface import Budget, Solution, Squares

_SINGULAR = 1e-13  # The least eigenvalue of the columns' correlations that quadprog can work with.
_RIDGE = 1e-8
_NOISE = 1e-11  # What quadprog returns for zero, relative to the largest coefficient.


class OrthantSolver:
    """Solve one quadratic program per orthant searched, and keep the best. It proves nothing.

    Parameters
    ----------
    diagram, squares, stop
        As for `Solver`.
    neighbors : bool
        Whether to search the p orthants that differ from the least-squares one in one sign.
    lenient : bool
        Whether a singular ``X'X`` gets a tiny ridge, as a fold's may, or an error.
    """

    def __init__(
        self,
        diagram: Diagram,
        squares: Squares,
        *,
        neighbors: bool,
        lenient: bool,
        stop: Ints,
    ) -> None:
        gram, linear, total = squares[:3]
        p = len(linear)
        self._diagram, self._squares, self._stop = diagram, squares, stop
        self._matrix = constraint_matrix(diagram).toarray()
        # quadprog's tolerances are absolute, so it works on columns and a response of length one.
        norm = np.sqrt(np.where(np.diag(gram) > 0.0, np.diag(gram), 1.0))
        self._length = np.sqrt(total) or 1.0
        self._unit = self._length / norm
        self._linear = linear / (norm * self._length)
        correlation = gram / np.outer(norm, norm)
        if np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
            if not lenient:
                raise DataError(
                    "The methods 'neighbors' and 'orthant' need more rows than terms (n > p) and "
                    f"full rank, but the {p} terms are linearly dependent in these data. "
                    "Use method='exact', which has no such limit."
                )
            correlation += _RIDGE * np.eye(p)
        self._inverse_factor = linalg.solve_triangular(linalg.cholesky(correlation), np.eye(p))
        normals = np.vstack([np.eye(p), self._matrix * self._unit])
        self._normals = (normals / np.linalg.norm(normals, axis=1, keepdims=True)).T
        least_squares = self._inverse_factor @ (self._linear @ self._inverse_factor)
        self._signs = np.where(least_squares < -_NOISE, -1.0, 1.0)
        self._flips = range(-1, p if neighbors else 0)

    def resume(self, solution: Solution) -> None:
        """Do nothing: quadprog has no warm start."""

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``. The budget does not apply."""
        import quadprog

        price = penalty * self._unit / self._length**2
        zeros = np.zeros(self._normals.shape[1])
        best, lowest = np.zeros(len(price)), 0.0
        for flip in self._flips:
            if self._stop[0]:
                raise KeyboardInterrupt
            signs = np.where(np.arange(len(price)) == flip, -self._signs, self._signs)
            linear, normals = self._linear - signs * price, signs[:, None] * self._normals
            try:
                x, value, *_ = quadprog.solve_qp(
                    self._inverse_factor, linear, normals, zeros, 0, True
                )
            except ValueError as error:
                raise DataError(
                    f"quadprog failed on nearly dependent terms ({error}). Use method='exact'."
                ) from None
            if value < lowest - 1e-14:
                best, lowest = x, value
        return self._solution(best, penalty)

    def _solution(self, x: Floats, penalty: Floats) -> Solution:
        size = np.abs(x)
        u = self._repair(np.where(size > _NOISE * max(size.max(), 1.0), size, 0.0) * self._unit)
        theta, terms = np.copysign(u, x), np.flatnonzero(u)
        gram, linear, total, means = self._squares[:4]
        value = 0.5 * total + theta @ (0.5 * gram @ theta - linear) + penalty @ u
        rows = self._matrix[:, terms]
        active = rows[rows @ u[terms] <= 1e-9 * np.abs(rows) @ u[terms]]
        df = len(terms) - (int(np.linalg.matrix_rank(active)) if active.size else 0)
        intercept = float(means[-1] - means[:-1] @ theta)
        return Solution(
            terms, theta[terms], intercept, df, float(value), penalty=float(penalty @ u)
        )

    def _repair(self, u: Floats) -> Floats:
        """Restore the constraints, which rounding breaks, and with them any tiny parent."""
        diagram = self._diagram
        for j in diagram.limited[::-1] if diagram.kind == EDGEWISE else diagram.limited:
            sources = diagram.source[diagram.start[j] : diagram.start[j + 1]]
            if diagram.kind == EDGEWISE:
                u[sources] = np.maximum(u[sources], u[j])
            else:
                keep = max if diagram.kind == STRONG else min
                u[j] = keep(u[j], u[sources].sum() / diagram.w[j])
        return u
