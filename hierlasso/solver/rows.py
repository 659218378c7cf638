"""A likelihood's passes over its rows: the loss, and products with the columns."""

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import entry_point, kernel
from hierlasso.families import coupled_loss, coupled_product, row_loss
from hierlasso.solver.linear import add_scaled, combine_rows, copy, dot_rows, fill
from hierlasso.solver.state import Likelihood


@kernel
def loss_at(likelihood: Likelihood, theta: Floats, intercept: float) -> float:
    """Half the deviance. It also sets the linear predictor, the residuals and the variances."""
    (p, n), eta = likelihood.columns.shape, likelihood.eta
    if likelihood.is_coupled:
        fill(eta, len(eta), 0.0)
        for j in range(p):
            if theta[j] and likelihood.first[j] >= 0:
                add_scaled(eta[likelihood.first[j] :], theta[j], likelihood.columns[j], n)
        for i in range(len(eta)):
            likelihood.spare[i] = eta[i] + likelihood.offset[i]
        given = (
            likelihood.coupling,
            likelihood.y,
            likelihood.weights,
            likelihood.spare,
            likelihood.residual,
            likelihood.variance,
        )
        return coupled_loss(likelihood.family, given)
    combine_rows(likelihood.columns, theta, p, n, eta)
    loss = 0.0
    for i in range(n):
        eta[i] += intercept
        weight = likelihood.weights[i]
        row = (
            likelihood.y[i],
            eta[i] + likelihood.offset[i],
            likelihood.saturated[i],
            likelihood.shape,
        )
        own, residual, variance = row_loss(likelihood.family, row)
        loss += weight * own
        likelihood.residual[i] = weight * residual
        likelihood.variance[i] = weight * max(variance, 1e-30)
    return loss


@kernel
def correlate(likelihood: Likelihood, vector: Floats, count: int, out: Floats) -> None:
    """The product of a vector with each of the first columns."""
    first, n, start = likelihood.first, likelihood.columns.shape[1], 0
    while start < count:  # Neighbours that start at one row go together.
        stop = start + 1
        while stop < count and first[stop] == first[start]:
            stop += 1
        if first[start] < 0:
            fill(out[start:], stop - start, 0.0)
        else:
            dot_rows(
                likelihood.columns[start:], vector[first[start] :], stop - start, n, out[start:]
            )
        start = stop


@kernel
def curve(likelihood: Likelihood, j: int, damping: float) -> None:
    """For a coupled family: put the Hessian by η, times one column, in ``weighted``."""
    column, out = likelihood.spare, likelihood.weighted
    fill(column, len(column), 0.0)
    if likelihood.first[j] >= 0:
        copy(likelihood.columns[j], likelihood.columns.shape[1], column[likelihood.first[j] :])
    coupled_product(likelihood.family, (likelihood.coupling, likelihood.variance, column, out))
    for i in range(len(out) if damping else 0):
        out[i] += damping * likelihood.weights[i] * column[i]


@entry_point()
def expand_rows(
    family: int, shape: float, rows: Floats, etas: Floats, curvatures: Floats, losses: Floats
) -> None:
    """For Python: the loss at each row of ``etas``, which is overwritten by the weighted scores.

    ``rows`` holds y, the weights, the offset and `Family.saturated`.
    """
    for k in range(len(etas)):
        for i in range(etas.shape[1]):
            row = rows[0, i], etas[k, i] + rows[2, i], rows[3, i], shape
            own, score, curvature = row_loss(family, row)
            losses[k] += rows[1, i] * own
            etas[k, i], curvatures[k, i] = rows[1, i] * score, rows[1, i] * max(curvature, 1e-30)
