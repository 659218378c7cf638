"""Classical designs in coded units, and random sparse quadratics to run on them."""

import itertools

import numpy as np
import pandas as pd


def central_composite(k, centres, alpha):
    corners = list(itertools.product((-1.0, 1.0), repeat=k))
    return np.vstack([corners, alpha * np.eye(k), -alpha * np.eye(k), np.zeros((centres, k))])


def box_behnken(k, centres):
    edges = [
        a * np.eye(k)[i] + b * np.eye(k)[j]
        for i, j in itertools.combinations(range(k), 2)
        for a, b in itertools.product((-1.0, 1.0), repeat=2)
    ]
    return np.vstack([edges, np.zeros((centres, k))])


def plackett_burman():
    """Twelve runs of eleven factors: the cyclic shifts of one row, and a row of low levels."""
    first = np.array([1, 1, -1, 1, 1, 1, -1, -1, -1, 1, -1.0])
    return np.vstack([*(np.roll(first, i) for i in range(11)), -np.ones(11)])


RESPONSE_SURFACES = {
    "central composite, 13 runs": central_composite(2, 5, 2**0.5),
    "face-centred, 17 runs": central_composite(3, 3, 1.0),
    "central composite, 20 runs": central_composite(3, 6, 8**0.25),
    "central composite, 30 runs": central_composite(4, 6, 2.0),
    "Box-Behnken, 15 runs": box_behnken(3, 3),
    "Box-Behnken, 27 runs": box_behnken(4, 3),
}


def table(points):
    return pd.DataFrame(points, columns=list("abcdefghijk")[: points.shape[1]])


def experiment(design, rng, cubic=0.0):
    """The runs, and 500 points in the unit cube with the true mean.

    Each term of the quadratic is active with chance a half, whether or not its parents are. The
    noise is 5% to 40% of the signal's deviation. Cubic terms have ``cubic`` times the others' size.
    """
    k = design.shape[1]
    points = np.vstack([design, rng.uniform(-1, 1, (500, k))])
    pairs = itertools.combinations_with_replacement(points.T, 2)
    terms = np.array([*points.T, *(a * b for a, b in pairs)])
    active = rng.random(len(terms)) < 0.5
    active[rng.integers(len(terms))] = True
    mean = (rng.normal(size=len(terms)) * active) @ terms
    if cubic:
        triples = itertools.combinations_with_replacement(points.T, 3)
        extra = np.array([a * b * c for a, b, c in triples])
        mean += cubic * (rng.normal(size=len(extra)) * (rng.random(len(extra)) < 0.5)) @ extra
    whole, n = table(points).assign(y=mean), len(design)
    noise = rng.uniform(0.05, 0.4) * mean[:n].std() * rng.normal(size=n)
    return whole[:n].assign(y=mean[:n] + noise), whole[n:]
