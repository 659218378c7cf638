"""Standard errors for rows that come in groups, such as the runs of one whole plot.

With whitened columns X, residuals e, M = (X'X)⁻¹, and H_g = X_g M X_g' for the rows of group g,
the variance of a contrast c'β is estimated as

    Σ_g (a_g' e_g)²,    a_g = (I − H_g)^(−1/2) X_g M c.

This is the bias-reduced sandwich of Bell and McCaffrey (2002), "Bias reduction in standard errors
for linear regression with multi-stage samples", Survey Methodology 28. With few groups it is itself
uncertain, so each contrast gets Satterthwaite's degrees of freedom tr(S)² / tr(S²), where
S_gh = a_g' (I − H)_gh a_h.
"""

import numpy as np

from hierlasso.arrays import Floats, Ints


def clustered_errors(
    columns: Floats, residuals: Floats, inverse: Floats, contrasts: Floats, groups: Ints
) -> tuple[Floats, Floats]:
    """The standard error of each row of ``contrasts``, and its degrees of freedom.

    Both are NaN for a contrast that rests on one group, which nothing can then be compared with.
    """
    values, vectors = np.linalg.eigh(inverse)
    root = vectors * np.sqrt(values.clip(0.0))
    basis, directions = columns @ root, contrasts @ root  # The basis is orthonormal.
    directions = directions / (lengths := np.linalg.norm(directions, axis=1))[:, None]
    scores, own, shared, unseen = [], [], [], np.zeros(len(contrasts))
    for rows in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        left, singular, right = np.linalg.svd(basis[rows], full_matrices=False)
        is_free, along = singular**2 < 1.0 - 1e-9, right @ directions.T
        growth = np.where(is_free, singular, 0.0) / np.sqrt(np.where(is_free, 1 - singular**2, 1))
        adjusted = growth[:, None] * along  # Each a_g, in the coordinates of ``left``.
        scores.append(residuals[rows] @ left @ adjusted)
        own.append(np.square(adjusted).sum(axis=0))
        shared.append((adjusted.T * singular) @ right)
        unseen += np.square(along[~is_free]).sum(axis=0)
    spare = np.empty(len(contrasts))
    for c, (diagonal, parts) in enumerate(
        zip(np.transpose(own), np.swapaxes(shared, 0, 1), strict=True)
    ):
        overlap = np.square(parts).sum(axis=1)  # S is diag(diagonal) − parts·parts'.
        square = diagonal @ (diagonal - 2.0 * overlap) + np.square(parts.T @ parts).sum()
        spare[c] = (diagonal - overlap).sum() ** 2 / max(square, 1e-300)
    errors = lengths * np.linalg.norm(scores, axis=0)
    return np.where(unseen > 1e-6, np.nan, errors), np.where(unseen > 1e-6, np.nan, spare)
