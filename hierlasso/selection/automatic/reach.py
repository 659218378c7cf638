"""How far outside its range each variable is followed: as far as the posterior is sure.

A step outwards changes the function by d, which has a posterior mean and a variance. It is taken
while the mean's square, averaged over some rows, is several times the variance. Beyond the last
step the variable is held, so the model stays a product of functions of one variable each.
"""

from dataclasses import replace

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats
from hierlasso.data.encoding import Encoding
from hierlasso.data.rows import Rows
from hierlasso.design.chebyshev import Chebyshev, chebyshev
from hierlasso.design.posterior import Posterior
from hierlasso.design.working import Design, multiply_out
from hierlasso.model.terms import PAD

_STEPS = np.array([0.0, 0.04, 0.1, 0.18, 0.3, 0.45, 0.65, 0.9, 1.3, 2.0, 3.0])  # In half ranges.
_SURE = 2.0
_ROWS, _POINTS, _DRAWS = 40, 800, 64


def extended(design: Design, posterior: Posterior, rows: Rows) -> Chebyshev:
    """The design's basis, with a reach for each symbol and side."""
    basis, atoms = design.basis, design.atoms
    assert isinstance(basis, Chebyshev)
    values = design.atom_values(rows.variables[:, :: 1 + len(rows) // _ROWS])
    thetas = np.vstack([posterior.theta, posterior.draws(2 * _DRAWS)[0][::2] - posterior.theta])
    thetas /= design.term_scale
    margins, reach = basis.margin + _STEPS, np.full((len(design.model.symbols), 2), basis.margin)
    symbols, degrees = np.append(atoms.symbol, -1)[atoms.of_term], np.append(atoms.degree, 0)
    for v in np.flatnonzero(basis.orthogonal).tolist():
        terms, places = np.nonzero(symbols == v)
        own = degrees[atoms.of_term[terms, places]]
        others = multiply_out(values, np.where(symbols[terms] == v, PAD, atoms.of_term[terms]))
        # For each draw and row, the function is a polynomial in this variable alone.
        parts = [thetas[:, terms[own == d]] @ others[own == d] for d in range(1, own.max() + 1)]
        for side, sign in enumerate((-1.0, 1.0)):
            polynomials = chebyshev(sign * (1.0 + margins) / basis.stretch[v], own.max())[1:]
            reach[v, side] = margins[_sure_steps(np.tensordot(np.diff(polynomials).T, parts, 1))]
    return replace(basis, reach=reach)


def floor_and_ceiling(
    design: Design, posterior: Posterior, rows: Rows, encoding: Encoding
) -> tuple[float, float]:
    """Limits on the polynomial, if it runs wild in a hole of the data. Otherwise they are infinite.

    Dependent columns leave such holes inside their ranges, which are sought by shuffling the
    predictors apart. The limits lie beyond all that the rows show, and all that is sure.
    """
    random, n, seen = np.random.default_rng(0), len(rows), rows.y - rows.offset
    blocks = [len(predictor.names) for predictor in encoding.predictors]
    if not encoding.family.is_quadratic:
        intercept = np.array([posterior.intercept])
        seen = design.linear_predictors(rows, posterior.terms, posterior.theta[None], intercept)[0]
        seen -= rows.offset
    points = np.empty((len(rows.variables), _POINTS))
    for block in np.split(np.arange(len(points)), np.cumsum(blocks)[:-1]):
        ranks = random.uniform(-0.15, 1.15, _POINTS).clip(0.0, 1.0)
        order = np.lexsort(rows.variables[block])
        points[block] = rows.variables[block][:, order[np.rint(ranks * (n - 1)).astype(int)]]
    thetas, intercepts = posterior.draws(_DRAWS)
    values = design.linear_predictors(
        Rows.of_variables(points), posterior.terms, thetas, intercepts
    )
    mean, deviation, width = values.mean(axis=0), values.std(axis=0), np.ptp(seen)
    excess, is_sure = np.maximum(seen.min() - mean, mean - seen.max()), deviation < 0.05 * width
    # With hardly any noise the shape is known well enough to trust a steep climb into a corner.
    if is_exact := posterior.noise < 1e-3 * seen.var():
        is_sure |= deviation < excess / 5
    known = np.append(seen, mean[is_sure])
    low, high = known.min() - 0.15 * width, known.max() + 0.15 * width
    is_out = np.maximum(low - mean, mean - high) > (1.0 if is_exact else 0.25) * width
    is_wild = width > 0.0 and (is_out & (deviation > excess / 3)).any()
    return (float(low), float(high)) if is_wild else UNLIMITED


def _sure_steps(changes: Floats) -> int:
    """How many steps to take, given their changes by step, draw and row. The mean comes first."""
    squares = np.square(changes).mean(axis=2)
    is_sure = squares[:, 0] > _SURE * squares[:, 1:].mean(axis=1)
    return int(np.argmin(np.append(is_sure, False)))
