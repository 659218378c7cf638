"""Points like the data's rows, at which to ask the teacher."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from hierlasso.arrays import Ints
from hierlasso.data.encoding import Encoding
from hierlasso.data.observed import Observed
from hierlasso.data.spans import Span
from hierlasso.region.values import as_column
from hierlasso.surface.domain import Domain

POINTS = 1500
_NEIGHBOURS, _FEW_LEVELS = 8, 7
_OUTSIDE = 0.15  # The share of points that go past their row, as new rows will.

Columns = dict[str, Any]


def near_rows(
    observed: Observed, encoding: Encoding, random: np.random.Generator
) -> tuple[Columns, Ints]:
    """Mixes of a row and one of its neighbours, and that row. Labels and gaps stay as they are.

    The outermost rows also move outwards, by about as much as a new record would.
    """
    data, n, spans = observed.columns, len(observed.weights), encoding.spans
    sources = (p.source for p in encoding.predictors if not p.source.expression.is_column)
    derived = {name for source in sources for name in source.expression.columns}
    rows = np.resize(random.permutation(n), POINTS)
    numbers = [
        name for name, span in spans.items() if span.options is None and span.high > span.low
    ]
    points = {name: column[rows] for name, column in data.items()}
    if not numbers:
        return points, rows
    some = np.unique(rows)
    ranks = pd.DataFrame({name: data[name][some] for name in numbers}).rank().fillna(0).to_numpy()
    nearest = scipy.spatial.KDTree(ranks).query(
        ranks, range(1, min(_NEIGHBOURS + 1, len(some)) + 1)
    )[1]
    others = some[
        nearest[np.searchsorted(some, rows), random.integers(nearest.shape[1], size=POINTS)]
    ]
    shares = random.uniform(0.0, 0.5, POINTS) * np.where(
        random.random(POINTS) < _OUTSIDE, -1.0, 1.0
    )
    for name in numbers:
        x, (_, low, high, *_) = points[name], spans[name]
        moved = np.where(np.isnan(data[name][others]), x, x + shares * (data[name][others] - x))
        ordered = np.sort(data[name][~np.isnan(data[name])])
        if name in derived or len(np.unique(ordered)) <= _FEW_LEVELS:
            # An expression may have no value outside, and set levels will not be exceeded by
            # chance.
            points[name] = moved.clip(low, high)
            continue
        for sign, ends in ((-1.0, ordered[:5]), (1.0, ordered[:-6:-1])):
            goes = (sign * (x - ends[1]) >= 0.0) & (random.random(POINTS) < 0.5)
            moved += sign * goes * random.exponential(np.ptp(ends) * 0.35, POINTS)
        # No point crosses 0 if no row does, so logarithms and roots keep their values.
        points[name] = moved.clip(
            0.7 * low if low >= 0 else None, 0.7 * high if high <= 0 else np.inf
        )
    return points, rows


def within_domain(
    domain: Domain, spans: Mapping[str, Span], random: np.random.Generator
) -> Columns:
    """Each column's own values, joined by a normal copula with the data's correlations."""
    count, (names, _, axes, _) = 2 * POINTS, domain.ellipsoid
    shares = dict(zip(spans, random.random((len(spans), count)), strict=True))
    if names:
        root = np.linalg.inv(axes)
        scores = (
            root @ random.normal(size=(len(names), count)) / np.linalg.norm(root, axis=1)[:, None]
        )
        shares |= zip(names, special.ndtr(scores), strict=True)
    points = {
        name: domain.marginals[name].quantiles(shares[name])
        if name in domain.marginals
        else as_column([span.typical], span)[np.zeros(count, int)]
        for name, span in spans.items()
    }
    if tied := domain.identities.columns:
        low, width = np.array(
            [(spans[name].low, spans[name].high - spans[name].low) for name in tied]
        ).T[..., None]
        section = domain.identities.within({name: spans[name][1:3] for name in tied}, {})
        moved = section.nearest((np.array([points[name] for name in tied]) - low) / width)
        points |= zip(tied, low + width * moved, strict=True)
    return points
