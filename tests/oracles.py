"""Slow, plain solutions to check the package against. They share no code with it."""

import itertools

import clarabel
import numpy as np
from scipy import optimize, sparse, special


def constraint_rows(exponents, hierarchy, w):
    """The matrix A, straight from its definition."""
    p = len(exponents)
    step = exponents[None, :, :] - exponents[:, None, :]
    is_parent = (step >= 0).all(axis=2) & (step.sum(axis=2) == 1)  # [parent, child]
    unit = np.eye(p)
    if hierarchy == "H":
        rows = [unit[parent] - unit[child] for parent, child in np.argwhere(is_parent)]
    elif hierarchy == "S":
        rows = [
            (children.sum() if w == "B" else w) * unit[j] - children
            for j, children in enumerate(is_parent)
            if children.any()
        ]
    elif hierarchy == "W":
        rows = [
            parents - (parents.sum() if w == "A" else w) * unit[j]
            for j, parents in enumerate(is_parent.T)
            if parents.any()
        ]
    else:
        rows = []
    return np.array(rows).reshape(-1, p)


def _least_squares(X, y, price, rows):
    """The least ½‖y − Xz‖² + price·z with z ≥ 0 and rows @ z ≥ 0, by an interior-point method."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    settings.max_step_fraction = 0.8  # Longer steps sometimes stall short of the optimum.
    walls = np.vstack([np.eye(X.shape[1]), rows])
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(X.T @ X)),
        price - X.T @ y,
        sparse.csc_matrix(-walls),
        np.zeros(len(walls)),
        [clarabel.NonnegativeConeT(len(walls))],
        settings,
    ).solve()
    z = np.array(solution.x)
    return 0.5 * np.sum((y - X @ z) ** 2) + price @ z


def half_deviance(family, y, eta, weights):
    if family == "binomial":
        return weights @ (np.logaddexp(0, eta) - y * eta)
    return weights @ (np.exp(eta) - y * eta - y + special.xlogy(y, y))


def _likelihood(X, y, price, rows, family, weights, offset):
    """The same for half a deviance, with a free intercept, by sequential quadratic programming."""
    design = np.column_stack([X, np.ones(len(y))])
    price, rows = np.append(price, 0.0), np.column_stack([rows, np.zeros(len(rows))])
    mean = special.expit if family == "binomial" else np.exp

    def criterion(z):
        eta = np.minimum(design @ z + offset, 50.0)
        gradient = design.T @ (weights * (mean(eta) - y)) + price
        return (half_deviance(family, y, eta, weights) + price @ z) / len(y), gradient / len(y)

    found = optimize.minimize(
        criterion,
        np.zeros(len(price)),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * X.shape[1] + [(None, None)],
        constraints=[optimize.LinearConstraint(rows, 0, np.inf)] if len(rows) else (),
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    return found.fun * len(y)


def orthant_minimum(X, y, A, penalty, family="gaussian", weights=1.0, offset=0.0):
    """The least criterion with no coefficient negative."""
    price = penalty * np.ones(X.shape[1])
    if family == "gaussian":
        return _least_squares(X, y, price, A)
    return _likelihood(X, y, price, A, family, weights * np.ones(len(y)), offset)


def relaxed_minimum(X, y, A, penalty, *likelihood):
    """The paper's relaxation, in the positive and negative parts of θ."""
    price = np.tile(penalty * np.ones(X.shape[1]), 2)
    return orthant_minimum(np.hstack([X, -X]), y, np.hstack([A, A]), price, *likelihood)


def exact_minimum(X, *problem):
    """The best of all orthants."""
    orthants = itertools.product([1, -1], repeat=X.shape[1])
    return min(orthant_minimum(X * signs, *problem) for signs in orthants)


def working_columns(data, model, standardize="terms"):
    """The matrix X, for numeric variables that may all be centred."""
    z = data[model.variables].to_numpy(float)
    if standardize != "none":
        z = (z - z.mean(axis=0)) / z.std(axis=0)
    X = (z[:, None, :] ** model.exponents).prod(axis=2)
    return (X - X.mean(axis=0)) / (X.std(axis=0) if standardize == "terms" else 1.0)
