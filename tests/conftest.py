import gc
import os

# The suite runs in two processes, whose threads would only get in each other's way.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.stats import qmc

import hierlasso
from hierlasso.compiled import interpreter

interpreter.PATIENCE = 0.0  # The suite will compile anyway.
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=35)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def warm_up():
    """Each process compiles one version of the solver, and then finds the other's in the cache."""
    family = "poisson" if os.environ.get("PYTEST_XDIST_WORKER") == "gw1" else "gaussian"
    hierlasso.fit("count ~ a*b", mixed_table(30, 0), family=family, lam=1.0)
    gc.freeze()  # The collector need not go through all the libraries again and again.


@pytest.fixture
def toy():
    return hierlasso.datasets.load_toy()


@pytest.fixture
def olive():
    return hierlasso.datasets.load_olive()


@pytest.fixture
def data():
    return mixed_table(120, seed=0)


def mixed_table(n, seed):
    """Three numbers in odd units, a factor, a response for each family, and weights."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, n))
    g = rng.choice(["p", "q", "r"], n)
    signal = a - 0.7 * b + 0.8 * a * b + 0.4 * a**2 + (g == "q") * (1 + b)
    return pd.DataFrame(
        {
            "a": 10 + 2 * a,
            "b": b / 5 - 1,
            "c": 100 * c,
            "g": g,
            "y": signal + 0.5 * rng.normal(size=n),
            "hit": (signal + rng.logistic(size=n) > 0.5).astype(int),
            "count": rng.poisson(np.exp(signal / 3)),
            "times": rng.integers(1, 4, n),
            "exposure": rng.uniform(0.5, 2, n),
        }
    )


def response_table(n, seed):
    """The same with costs, claims, overdispersed counts, tied times to an event, and classes."""
    table, rng = mixed_table(n, seed), np.random.default_rng([seed, 1])
    a, b = (table.a - 10) / 2, (table.b + 1) * 5
    eta = 0.6 * a - 0.5 * b + 0.4 * a * b + 0.4 * (table.g == "q")
    mean, numbers = np.exp(eta), rng.poisson(np.exp(eta / 2))
    time, leaves = rng.exponential(1 / mean), rng.exponential(3, n)
    stop = np.ceil(20 * np.minimum(time, leaves))
    utilities = np.array([2 * eta, b, 0 * b]) + rng.gumbel(size=(3, n))
    return table.assign(
        cost=rng.gamma(4, 250 * mean),
        claims=rng.gamma(numbers, 1e3 * np.sqrt(mean)),
        visits=rng.poisson(rng.gamma(2, 1.5 * mean)),
        start=np.floor(stop * rng.uniform(-0.5, 0.8, n)).clip(0),
        stop=stop,
        event=1 * (time < leaves),
        kind=np.array(["u", "v", "w"])[utilities.argmax(axis=0)],
    )


def ishigami(n, seed=0):
    """A Latin hypercube of runs of Ishigami and Homma's function."""
    points = np.pi * (2 * qmc.LatinHypercube(3, seed=seed).random(n) - 1)
    table = pd.DataFrame(points, columns=["x1", "x2", "x3"])
    return table.eval("y = sin(x1) * (1 + 0.1 * x3**4) + 7 * sin(x2)**2")


@pytest.fixture(scope="session")
def simulated():
    return hierlasso.fit("y ~ poly(., degree=auto)", ishigami(100))
