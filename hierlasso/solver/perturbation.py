"""A tighter relaxation, from the curvature that each parent has to itself.

At a feasible point ``u² = θ²``, so adding ``½Σ d·(u² − θ²)`` changes nothing there, while it
charges for inflating a term. The relaxation stays convex as long as ``G − diag(d)`` is positive
semidefinite. For orthogonal columns d is all of G, and the relaxation is then nearly exact.

This diagonal perturbation is the quadratic convex reformulation of Hammer and Rubin (1970), "Some
remarks on quadratic programming with 0-1 variables", RAIRO 4, with ``u² = θ²`` for their x² = x.
"""

import numpy as np
from scipy.linalg import lapack

from hierlasso.arrays import Floats, Ints

_MARGIN = 0.99
_WORTHWHILE = 1e-2  # Of a column's own curvature.


def largest_perturbation(
    gram: Floats, norm: Floats, parents: Ints, rounding: float
) -> tuple[Floats, float]:
    """A large d, zero off ``parents``, that leaves ``gram − diag(d)`` positive semidefinite.

    Where G is singular that cannot be told from rounding. The second value then says how far below
    zero the scaled eigenvalues may lie.
    """
    perturbation, blur = np.zeros(len(norm)), len(norm) * rounding
    order = np.concatenate([np.setdiff1d(np.arange(len(norm)), parents), parents])
    correlation = (gram / np.outer(norm, norm))[np.ix_(order, order)]
    correlation[np.diag_indices(len(norm))] = 1.0  # A column of zeros is independent of the others.
    for shift in (-blur, blur):
        factor, failed = lapack.dpotrf(correlation + shift * np.eye(len(norm)), lower=True)
        if not failed:
            break
    if failed or not len(parents):
        return perturbation, 0.0
    # The parents come last, so the factor's last block holds what the other terms leave of them.
    inverse, _ = lapack.dtrtri(factor[-len(parents) :, -len(parents) :], lower=True)
    precision = inverse.T @ inverse
    useful = np.flatnonzero((np.diag(precision) < 1.0 / _WORTHWHILE) & (np.diag(gram)[parents] > 0))
    if len(useful):
        terms = parents[useful]
        perturbation[terms] = _balance(precision[np.ix_(useful, useful)]) * norm[terms] ** 2
    return perturbation, 2.0 * blur if shift > 0.0 and len(useful) else 0.0


def _balance(precision: Floats) -> Floats:
    """Maximise the product of d, roughly, subject to ``diag(d) ⪯ inv(precision)``."""
    d = 1.0 / np.diag(precision)
    best = np.zeros(len(d))
    for _ in range(5):
        values, vectors = np.linalg.eigh(precision * np.sqrt(np.outer(d, d)))
        d = d / values[-1]
        if np.sqrt(d).sum() > np.sqrt(best).sum():
            best = d
        # Take from the terms that load on the binding eigenvectors, and give to the others.
        d = d * (vectors**2 @ (values / values[-1]) ** 8 + 1e-3) ** -0.3
    return _MARGIN * best
