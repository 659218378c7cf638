"""Prepare a `Proof`: how large the unknown minimiser can be, for each choice of curved terms."""

import numpy as np
from scipy.linalg import lapack

from hierlasso.arrays import Bools, Floats
from hierlasso.model.diagram import Diagram
from hierlasso.solver.certificate import Proof
from hierlasso.solver.interface import Squares

EPSILON = 2.0**-52

# A penalty under this many rounding errors of a gradient does not limit its term enough by itself.
_WEAK = 1e9


def rounding_of(n_terms: int, of_columns: float) -> float:
    """The allowance for a sum of products, given the relative error of the columns themselves."""
    return float(EPSILON * (32.0 + np.sqrt(n_terms)) + of_columns)


class Allowance:
    """Makes the `Proof` for each penalty, and remembers what was dear to compute.

    Parameters
    ----------
    squares : Squares
        The criterion. Of a likelihood, only the total and the rounding are read.
    perturbation : ndarray
        What the search takes off the Hessian's diagonal.
    concavity : float
        How far that may have taken the Hessian's scaled eigenvalues below zero.
    lengths : ndarray, optional
        The columns' lengths, if the criterion is a likelihood.
    """

    def __init__(
        self,
        squares: Squares,
        perturbation: Floats,
        concavity: float,
        lengths: Floats | None = None,
    ) -> None:
        self._squares, self._perturbation, self._is_squares = squares, perturbation, lengths is None
        length = np.sqrt(np.diag(squares.gram).clip(0.0)) if lengths is None else lengths.copy()
        p = len(length)
        rounding = rounding_of(p, squares.rounding)
        self._least_penalty = _WEAK * rounding * np.sqrt(squares.total) * length
        self._spreads: dict[bytes, float] = {}
        self.nothing = Proof(
            rounding=rounding,
            length=length,
            price=np.zeros(p),
            curved=np.zeros((0, p), np.int8),
            spread=np.zeros(0),
            concavity=float(concavity),
            floor=0.0,
            floor_slope=0.0,
            gradient=np.zeros(p),
            gain=np.zeros(p),
            hessian=np.zeros((1, 1)),
            drift=np.zeros(1),
        )
        self._plain = self.nothing._replace(curved=np.zeros((1, p), np.int8), spread=np.zeros(1))
        if concavity:
            floor, slope, _ = _least_squares_dual(squares, length > 0.0, rounding, 1e-10)
            self._plain = self._plain._replace(floor=floor, floor_slope=slope)

    def proof(self, penalty: Floats, diagram: Diagram) -> Proof:
        """What the bounds need at this penalty."""
        if len(capped := diagram.capped):
            caps, length = diagram.cap[capped], self._plain.length[capped]
            shares = length / np.bincount(caps, length)[caps].clip(1e-300)
            penalty = penalty + np.bincount(capped, shares * penalty[caps], len(penalty))
        self._plain.price[:] = penalty
        weak = penalty < self._least_penalty
        if not weak.any():
            return self._plain
        varies = self._plain.length > 0.0
        sets = {curved.tobytes(): curved for curved in (varies & (penalty == 0.0), varies, weak)}
        curved = np.array(list(sets.values()), np.int8)
        if self._is_squares:
            return self._plain._replace(
                curved=curved, spread=np.array([self.spread(one) for one in sets.values()])
            )
        return self._plain._replace(curved=curved, hessian=np.zeros((len(penalty) + 1,) * 2))

    def spread(self, curved: Bools) -> float:
        """`Proof.spread`, or infinity if rounding could hide a dependence among these terms."""
        if curved.any() and curved.tobytes() not in self._spreads:
            terms, length = np.flatnonzero(curved), self._plain.length[curved]
            hessian = self._squares.gram[np.ix_(terms, terms)] - np.diag(self._perturbation[terms])
            blur = len(terms) * self._plain.rounding * np.eye(len(terms))
            factor, failed = lapack.dpotrf(hessian / np.outer(length, length) - blur, lower=True)
            spread = np.inf if failed else np.linalg.norm(lapack.dtrtri(factor, 1)[0], axis=0).sum()
            ridge = self._squares.ridge
            if ridge is not None and (left := (ridge - self._perturbation)[terms]).min() > 0.0:
                spread = min(spread, np.sqrt(length**2 @ (1.0 / left)))  # By Cauchy and Schwarz.
            self._spreads[curved.tobytes()] = spread
        return self._spreads.get(curved.tobytes(), 0.0)


def _least_squares_dual(
    squares: Squares, terms: Bools, rounding: float, ridge: float
) -> tuple[float, float, float]:
    """At the least-squares fit of some terms: the dual value, its slope, and Σ length·|θ|."""
    gram, total = squares.gram[np.ix_(terms, terms)], squares.total
    length = np.sqrt(np.diag(gram))
    correlation, linear = gram / np.outer(length, length), squares.linear[terms] / length
    theta = np.linalg.solve(correlation + ridge * np.eye(len(length)), linear)
    fitted, size = correlation @ theta, np.abs(theta).sum()
    dual = 0.5 * (total - theta @ fitted) - rounding * (total + size**2)
    slope = np.abs(linear - fitted).max(initial=0.0) + rounding * (np.sqrt(total) + size)
    return float(dual), float(slope), float(size)


def least_squares_bound(squares: Squares, basis: Bools) -> float:
    """A bound below half the sum of squares, if the terms in ``basis`` span all the others."""
    allowance = Allowance(squares, np.zeros(len(basis)), 0.0)
    length, rounding = allowance.nothing.length, allowance.nothing.rounding
    basis = basis & (length > 0.0)
    if np.isinf(spread := allowance.spread(basis)):
        return 0.0
    dual, slope, size = _least_squares_dual(squares, basis, rounding, 0.0)
    return max(dual - slope * size - 0.5 * (slope * spread) ** 2, 0.0)
