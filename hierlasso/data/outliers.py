"""Values that lie so far from all the others that they look like errors."""

import numpy as np

from hierlasso.arrays import Floats, Ints

_FEW = 0.04  # The largest share of the rows that can be errors.
_FAR, _VERY_FAR = 10.0, 1000.0  # A gap, over the range of the rest. A skewed column needs more.
_LEAST_DISTINCT = 8


def isolated(sizes: Floats, gap: float) -> Ints:
    """The places of the few largest sizes, if all are ``gap`` times as large as any other."""
    order = np.argsort(-sizes, kind="stable")[: 2 + int(_FEW * len(sizes))]
    (cuts,) = np.nonzero(sizes[order[:-1]] > gap * sizes[order[1:]])
    return order[: cuts.max(initial=-1) + 1]


def bulk_range(x: Floats) -> tuple[float, float]:
    """The least and the largest value, without any far ones such as a code of −999."""
    values, counts = np.unique(x, return_counts=True)
    if len(values) < _LEAST_DISTINCT + 4:
        return float(values[0]), float(values[-1])
    # A code may fill many rows, so each end can lose two values, or else a few rows.
    ends = []
    for tail in (np.cumsum(counts), np.cumsum(counts[::-1])):
        ends.append(max(np.sum(tail <= _FEW * len(x)), np.sum(tail[:2] <= 0.25 * len(x))))
    if len(values) - sum(ends) < _LEAST_DISTINCT:
        return float(values[0]), float(values[-1])
    first, last = ends[0], len(values) - 1 - ends[1]
    place = (np.median(values) - values[first]) / (values[last] - values[first])
    far = _FAR if 0.05 < place < 0.95 else _VERY_FAR
    while True:  # The bulk takes in its neighbours, and with each of them can reach further.
        room = far * (values[last] - values[first])
        wider = np.searchsorted(values, [values[first] - room, values[last] + room]) - [0, 1]
        if (wider[0], wider[1]) == (first, last) or wider[1] < last:
            return float(values[first]), float(values[last])
        first, last = wider
