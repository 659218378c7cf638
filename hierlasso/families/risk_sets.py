"""Cox's partial likelihood with Efron's ties, in one pass over the rows.

At an event time let d rows fail, with the total weight W and the total risk E = Σ w·exp η, and let
A be that of the others at risk. With c = 1/d, 2/d, ..., 1 the loss there is

    (W/d)·Σ_c log((A + c·E) / (c·W)) − Σ w·η    (the last sum is over those that fail),

which is 0 at best. See Therneau and Grambsch (2000), "Modeling Survival Data", section 3.3.

Event times are numbered by stratum and time, so each row is at risk for a range of them. Ranges
from a stratum's start are summed by running totals, and the others in a binary tree. Nothing is
ever subtracted, so a large risk cannot swamp a small one after it has left.
"""

import math

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.compiled.arithmetic import square
from hierlasso.compiled.jit import entry_point, kernel
from hierlasso.families.coupled import Coupling

FIRST, END, TIE = range(3)  # Per row: its range without its own event, and that event or −1.
OPENS, COUNT = range(2)  # Per time: whether it is its stratum's first, and d.
# Per time: W, A or its like, E or its like, Σ c^j/(A + c·E)² for three j, and the tree.
WEIGHT, OTHERS, OWN, SQUARES, TREE = 0, 1, 2, 3, 6


def risk_sets(
    y: Floats, weights: Floats, times: Floats, are_counts: bool
) -> tuple[Coupling, Floats]:
    """The coupling of some rows, and the stratum and the time of each event time."""
    moments, ranks = np.unique(times[:2], return_inverse=True)
    base = times[2].astype(np.int64) * len(moments)
    starts, stops = base + ranks.reshape(2, -1)
    keys, is_event = np.unique(stops[y > 0.0]), y > 0.0
    first, end = (np.searchsorted(keys, own, "right") for own in (starts, stops))
    places = np.array([first, end - is_event, np.where(is_event, end - 1, -1)], np.int64)
    total, count = (np.bincount(end[is_event] - 1, w, len(keys)) for w in (weights[is_event], None))
    strata, sums = keys // len(moments), np.zeros((TREE + 1, 2 * len(keys) + 1))
    sums[WEIGHT, : len(keys)] = total
    marks = np.array(
        [np.diff(strata, prepend=-1) > 0, np.rint(total) if are_counts else count], np.int64
    )
    events = np.array([strata, moments[keys % len(moments)]], float)
    return Coupling(places, np.zeros((2, len(y))), marks, sums), events


@kernel
def evaluate(
    sets: Coupling, y: Floats, weights: Floats, eta: Floats, score: Floats, variance: Floats
) -> float:
    """See `Coupled`. It leaves the rise of the cumulative hazard in ``sums[OTHERS]``."""
    risk, sums, top, loss = sets.sizes[0], sets.sums, -math.inf, 0.0
    for i in range(len(eta)):
        top = max(top, eta[i])
    for i in range(len(eta)):
        risk[i] = weights[i] * math.exp(eta[i] - top)
        loss += y[i] * weights[i] * (top - eta[i])
    _sum_at_times(sets, risk)
    for g in range(sets.marks.shape[1]):
        d, others, own = sets.marks[COUNT, g], sums[OTHERS, g], sums[OWN, g]
        if not others + own > 1e-140:
            return math.inf
        for row in range(OTHERS, TREE):
            sums[row, g] = 0.0
        for step in range(1, d + 1):
            c, share = step / d, sums[WEIGHT, g] / d
            inverse = 1.0 / (others + c * own)
            loss -= share * math.log(c * sums[WEIGHT, g] * inverse)
            sums[OTHERS, g] += share * inverse
            sums[OWN, g] += share * inverse * c
            sums[SQUARES, g] += share * square(inverse)
            sums[SQUARES + 1, g] += share * square(inverse) * c
            sums[SQUARES + 2, g] += share * square(inverse) * c * c
    _sum_over_times(sets, variance)
    for i in range(len(eta)):
        variance[i] *= risk[i]
        score[i] = y[i] * weights[i] - variance[i]
    return loss


@kernel
def multiply(sets: Coupling, variance: Floats, vector: Floats, out: Floats) -> None:
    """See `Coupled`."""
    risk, sums = sets.sizes[0], sets.sums
    for i in range(len(vector)):
        out[i] = risk[i] * vector[i]
    _sum_at_times(sets, out)
    for g in range(sets.marks.shape[1]):
        others, own = sums[OTHERS, g], sums[OWN, g]
        sums[OTHERS, g] = sums[SQUARES, g] * others + sums[SQUARES + 1, g] * own
        sums[OWN, g] = sums[SQUARES + 1, g] * others + sums[SQUARES + 2, g] * own
    _sum_over_times(sets, out)
    for i in range(len(vector)):
        out[i] = variance[i] * vector[i] - risk[i] * out[i]


@kernel
def _sum_at_times(sets: Coupling, values: Floats) -> None:
    """For each time, sum the values of the others at risk, and those of the rows that fail."""
    count, others, own, tree = (
        sets.marks.shape[1],
        sets.sums[OTHERS],
        sets.sums[OWN],
        sets.sums[TREE],
    )
    for g in range(2 * count):
        others[g] = own[g] = tree[g] = 0.0
    for i in range(len(values)):
        low, high = sets.places[FIRST, i], sets.places[END, i]
        if sets.places[TIE, i] >= 0:
            own[sets.places[TIE, i]] += values[i]
        if low < high and sets.marks[OPENS, low]:
            others[high - 1] += values[i]
            continue
        low, high = low + count, high + count
        while low < high:
            tree[low] += (low & 1) * values[i]
            tree[high - 1] += (high & 1) * values[i]
            low, high = (low + 1) >> 1, high >> 1
    for node in range(2, 2 * count):
        tree[node] += tree[node >> 1]
    running = 0.0
    for g in range(count - 1, -1, -1):
        running += others[g]
        others[g] = running + tree[count + g]
        running = 0.0 if sets.marks[OPENS, g] else running


@kernel
def _sum_over_times(sets: Coupling, out: Floats) -> None:
    """The transpose of `_sum_at_times`."""
    count, others, own, tree = (
        sets.marks.shape[1],
        sets.sums[OTHERS],
        sets.sums[OWN],
        sets.sums[TREE],
    )
    running = others[count:]
    for g in range(count):
        tree[count + g] = others[g]
        running[g] = others[g] + (0.0 if sets.marks[OPENS, g] else running[g - 1])
    for node in range(count - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for i in range(len(out)):
        low, high = sets.places[FIRST, i], sets.places[END, i]
        out[i] = own[sets.places[TIE, i]] if sets.places[TIE, i] >= 0 else 0.0
        if low < high and sets.marks[OPENS, low]:
            out[i] += running[high - 1]
            continue
        low, high = low + count, high + count
        while low < high:
            out[i] += (low & 1) * tree[low] + (high & 1) * tree[high - 1]
            low, high = (low + 1) >> 1, high >> 1


@entry_point()
def on_vectors(
    sets: Coupling, y: Floats, weights: Floats, vectors: Floats, out: Floats, are_etas: bool
) -> None:
    """For Python: the loss at each row of ``vectors``, or else the last Hessian times each."""
    for k in range(len(vectors)):
        if are_etas:
            out[k, 0] = evaluate(sets, y, weights, vectors[k], out[-1], sets.sizes[1])
        else:
            multiply(sets, sets.sizes[1], vectors[k], out[k])
