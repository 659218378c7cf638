"""Problems that are hard to prove, as default fits with 10-fold cross-validation."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd

import hierlasso
from benchmarks.measure import duration, report

CONSTRAINTS = [("S", "B"), ("S", 1), ("H", None), ("W", 1), ("W", "A")]
LOGISTIC = "I(y > 0) ~ poly(., degree=2)"


def noise(n, k):
    values = np.random.default_rng(0).normal(size=(n, k + 1))
    return pd.DataFrame(values, columns=[*(f"x{i}" for i in range(k)), "y"])


def fractional_factorial():
    """32 runs of 10 two-level factors at resolution IV, so that interactions are aliased."""
    data = pd.DataFrame(itertools.product([-1, 1], repeat=5), columns=list("abcde"))
    for name, word in zip("fghjk", ["abcd", "abce", "abde", "acde", "bcde"], strict=True):
        data[name] = data[list(word)].prod(axis=1)
    error = np.random.default_rng(0).normal(size=32)
    return data.assign(y=data.eval("3*a + 2*b - 2*c + 2*a*b + a*c") + error)


PROBLEMS = {
    "Noise, 200 rows, quadratic in 10": ("y ~ poly(., degree=2)", noise(200, 10)),
    "Noise, 1,000 rows, quadratic in 20": ("y ~ poly(., degree=2)", noise(1000, 20)),
    "Noise, 200 rows, quadratic in 20": ("y ~ poly(., degree=2)", noise(200, 20)),
    "Noise, 1,000 rows, cubic in 9": ("y ~ poly(., degree=3)", noise(1000, 9)),
    "Logistic noise, 1,000 rows, quadratic in 20": (LOGISTIC, noise(1000, 20)),
    "Aliased, 32 runs, 10 factors": ("y ~ .^2", fractional_factorial()),
}


def run():
    warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
    hierlasso.fit(LOGISTIC, noise(50, 2), family="binomial")  # Loads the solver for likelihoods.
    for name, (formula, data) in PROBLEMS.items():
        print(name)
        family = "binomial" if formula == LOGISTIC else "gaussian"
        for hierarchy, w in CONSTRAINTS:
            start = time.perf_counter()
            res = hierlasso.fit(formula, data, hierarchy=hierarchy, w=w, family=family)
            taken, path = time.perf_counter() - start, res.path.table
            report(
                hierarchy + (f", w={w}" if w else ""),
                f"{path.optimal.sum():2} of 60 proved; worst gap {path.gap.max():6.2%}; "
                f"chosen λ {'proved' if res.optimal else 'not proved'}; {duration(taken)}",
            )
