"""Which terms depend on others: nearly, as rounding sees it, or exactly."""

import numpy as np
from scipy import linalg

from hierlasso.arrays import Floats, Ints, cosines
from hierlasso.data.rows import Rows
from hierlasso.datafits.datafit import Datafit
from hierlasso.design.working import Design
from hierlasso.solver.allowance import least_squares_bound

_NEARLY_ZERO = 1e-6  # As an eigenvalue of the columns' correlations.
_MOST_WORK = 4e8  # Rows times terms squared, for exact arithmetic.
_PRIME = 2_147_483_629


def nearly_dependent(datafit: Datafit, terms: Ints) -> Ints:
    """Those of some terms that take part in a combination that is nearly zero."""
    correlation, length = _correlation(
        datafit.moments(terms).squares(datafit.design.intercept).gram
    )
    values, vectors = np.linalg.eigh(correlation + np.diag(length == 0.0))
    loading = np.linalg.norm(vectors[:, values < _NEARLY_ZERO], axis=1)
    return terms[loading > 0.02 * loading.max(initial=0.0)]


def unpenalised_bound(datafit: Datafit, rows: Rows) -> float:
    """A bound below half of any sum of squares, or 0. It allows for exactly aliased terms."""
    design, terms = datafit.design, np.arange(len(datafit.design.model))
    if len(rows) * len(terms) ** 2 > _MOST_WORK:
        return 0.0
    squares = datafit.moments(terms).squares(design.intercept)
    correlation, length = _correlation(squares.gram)
    rank = _exact_rank(design, rows) - design.intercept
    basis = np.isin(terms, linalg.qr(correlation, mode="r", pivoting=True)[1][:rank])
    if not length[basis].all():
        return 0.0
    rounding = design.rounding(terms, length / np.sqrt(datafit.weight))
    return least_squares_bound(squares._replace(rounding=rounding), basis)


def _correlation(gram: Floats) -> tuple[Floats, Floats]:
    return cosines(gram)[0], np.sqrt(np.diag(gram).clip(0.0))


def _exact_rank(design: Design, rows: Rows) -> int:
    """The rank of the monomials and the intercept, free of rounding.

    Floats are fractions, so it can be computed modulo a prime. That falls short of the true rank
    only if the prime divides every minor, a chance of about one in two billion.
    """
    shifted = (
        _residues(rows.variables[design.source]) - _residues(design.center)[:, None]
    ) % _PRIME
    variables = np.vstack([shifted, np.ones(len(rows), np.int64)])
    matrix = np.ones((len(design.model) + design.intercept, len(rows)), np.int64)
    for column in design.model.factors.T:
        matrix[: len(column)] = matrix[: len(column)] * variables[column] % _PRIME
    rank = 0
    for i, row in enumerate(matrix):
        if row.any():
            pivot, rest = np.argmax(row != 0), matrix[i + 1 :]
            rest[:] = (rest * row[pivot] - np.outer(rest[:, pivot], row)) % _PRIME
            rank += 1
    return rank


def _residues(values: Floats) -> Ints:
    fraction, exponent = np.frexp(values)
    exponents, place = np.unique(exponent - 53, return_inverse=True)
    powers = np.array([pow(2, int(e), _PRIME) for e in exponents], np.int64)
    return (
        np.ldexp(fraction, 53).astype(np.int64)
        % _PRIME
        * powers[place].reshape(values.shape)
        % _PRIME
    )
