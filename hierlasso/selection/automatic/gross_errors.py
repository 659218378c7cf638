"""Find the rows that a fit must do without: those with a far value, and gross errors.

A suspect is left out, and the rest are fitted afresh on every scale. It is an error only if the
likeliest of those fits misses it by far more than any other row. Heavy tails and peaks have no such
gap, and so stay in the fit.
"""

from collections.abc import Sequence

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.outliers import isolated
from hierlasso.data.transforms import Transform
from hierlasso.selection.automatic.attempts import LEAST_ROWS, Attempt, Search, best_of
from hierlasso.selection.scales import allowed_scales
from hierlasso.selection.specification import Repairs

_FEW_ROWS = 200
_GAP, _DEVIATIONS = 2.5, 6.0  # Of an error, over the next largest and over its own deviation.


def fit_without_errors(
    search: Search, scales: Sequence[Transform]
) -> tuple[Attempt, Repairs | None]:
    """The best attempt, and any rows that it had to do without."""
    best, rows, aside = best_of(search.on_scales(scales)), search.rows, np.empty(0, int)
    if not search.family.is_quadratic or len(rows) < LEAST_ROWS:
        return best, None
    # What a likelier scale explains is no error, even if the model may not use that scale.
    witnesses = scales if rows.offset.any() else allowed_scales(rows.y)
    for are_far in (True, False):
        found = search.dictionary.is_far(best.rows).any(axis=0) if are_far else _suspects(best)
        suspects = np.delete(np.arange(len(rows)), aside)[found]
        if not 0 < len(suspects) < len(best.rows) / 2:
            continue
        clean = max(search.on_scales(witnesses, [*aside, *suspects]), key=lambda a: a.merit)
        means, deviations = search.predict(clean, suspects)
        misses, usual = (
            np.abs(clean.transform.forward(rows.y[suspects]) - means),
            np.abs(clean.residuals),
        )
        if are_far:  # If they fit well enough at the edge of the range, they stay.
            errors = np.full(len(misses), np.mean(misses**2) > 4.0 * np.mean(usual**2))
        else:
            errors = np.isin(np.arange(len(misses)), isolated(np.append(misses, usual), _GAP))
            errors &= misses > np.maximum(clean.response.scale, _DEVIATIONS * deviations)
        if errors.any():
            aside = np.append(aside, suspects[errors])
            best = best_of(search.on_scales(scales, aside))
    return best, Repairs(aside, search.predict(best, aside)[0]) if len(aside) else None


def _suspects(best: Attempt) -> Ints:
    """Rows whose residuals stand out. The mode may bend to reach them, but a smooth fit cannot."""
    mode, n, is_large = (
        best.mode,
        len(best.rows),
        np.abs(best.residuals) > 0.6 * best.response.scale,
    )
    smooth = mode.likelihood.evaluate(mode.hyperprior.start(), -np.inf) if n <= _FEW_ROWS else None
    for evaluation in filter(None, (smooth, mode.evaluation)):
        assert evaluation.left_out
        sizes = np.abs(evaluation.left_out[0]) / np.sqrt(evaluation.left_out[1])
        found, usual = isolated(sizes, 1.8), np.sort(sizes)[-2 - min(n // 20, 6)]
        # Among few rows an error raises its neighbours' residuals, which leaves no clear gap.
        if n <= _FEW_ROWS and sizes.max() > 2.2 * usual:
            found = np.flatnonzero(sizes > max(sizes.max() / 3, 1.5 * usual))
        if is_large[found].any():
            return found[is_large[found]]
    return np.empty(0, int)
