"""Small random problems for the property tests."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from tests.oracles import constraint_rows

CONSTRAINTS = [
    ("H", None),
    *(("S", w) for w in ("B", 0.5, 1, 8)),
    *(("W", w) for w in ("A", 0.3, 1, 3)),
]
MONOMIALS = [e for e in itertools.product(range(4), repeat=3) if 1 <= sum(e) <= 3]


@dataclass
class Problem:
    exponents: np.ndarray
    data: pd.DataFrame
    hierarchy: str
    w: object

    @property
    def terms(self):
        return [
            ":".join(f"{x}^{k}" if k > 1 else x for x, k in zip("abc", row, strict=True) if k)
            for row in self.exponents
        ]

    @property
    def formula(self):
        # Mentioning the variables first fixes their order within the terms' names.
        return "y ~ a + b + c - a - b - c + " + " + ".join(self.terms)

    @property
    def A(self):
        return constraint_rows(self.exponents, self.hierarchy, self.w)

    @property
    def X(self):
        columns = (self.data[["a", "b", "c"]].to_numpy()[:, None, :] ** self.exponents).prod(axis=2)
        return columns - columns.mean(axis=0)

    @property
    def y(self):
        return (self.data.y - self.data.y.mean()).to_numpy()


def random_problem(seed, hierarchical, shape, most_terms=6):
    rng = np.random.default_rng(seed)
    chosen = []
    for _ in range(rng.integers(3, most_terms + 1)):
        fresh = [e for e in MONOMIALS if e not in chosen]
        present = [
            [sum(e) == 1 or tuple(e - step) in chosen for step in np.eye(3, dtype=int) if e @ step]
            for e in fresh
        ]
        odds = np.array([all(p) if hierarchical else 0.1 + any(p) for p in present], float)
        chosen.append(fresh[rng.choice(len(fresh), p=odds / odds.sum())])
    # On three rows a cube would be dropped as redundant.
    n = rng.integers(4, 7) if shape == "short" else rng.integers(15, 40)
    z = rng.normal(size=(n, 3)) @ (np.eye(3) + 0.4 * rng.normal(size=(3, 3)))
    if shape == "aliased":
        z[:, 1] = rng.choice([-1, 1]) * z[:, 0]
    exponents = np.array(sorted(chosen, key=lambda e: (sum(e), [-k for k in e])))
    columns = (z[:, None, :] ** exponents).prod(axis=2)
    # Children outweigh their parents, so that the constraints have something to do.
    truth = rng.normal(size=len(chosen)) * exponents.sum(axis=1) ** 2 / columns.std(axis=0)
    y = columns @ truth / 4 + rng.normal(size=n)
    data = pd.DataFrame(z, columns=["a", "b", "c"]).assign(y=y)
    return Problem(exponents, data, *CONSTRAINTS[rng.integers(len(CONSTRAINTS))])


def problems(shapes=("regular", "short", "aliased"), most_terms=6):
    return st.builds(
        random_problem,
        st.integers(0, 2**32),
        st.booleans(),
        st.sampled_from(shapes),
        st.just(most_terms),
    )
