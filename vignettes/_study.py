"""What the studies share: their command line, and a way to run replications on every core."""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]

# The constraints that the paper compares, from the tightest, and the plain lasso.
SETTINGS = {
    "S1": {"hierarchy": "S", "w": 1},
    "H": {"hierarchy": "H"},
    "SB": {"hierarchy": "S", "w": "B"},
    "S100": {"hierarchy": "S", "w": 100},
    "WA": {"hierarchy": "W", "w": "A"},
    "W1": {"hierarchy": "W", "w": 1},
    "lasso": {"hierarchy": None},
}


def command_line(quick, full):
    """The number of replications, and the method."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--full", action="store_true", help=f"run {full} replications")
    parser.add_argument("--replications", type=int, default=quick)
    parser.add_argument("--method", choices=["exact", "neighbors"], default="exact")
    given = parser.parse_args()
    return full if given.full else given.replications, given.method


def replicate(experiment, replications, n_jobs=-1):
    """A table of the rows that ``experiment(rng)`` yields. Each replication has its own seed."""

    def run(seed):
        with warnings.catch_warnings():  # The studies try poor constraints on purpose.
            warnings.filterwarnings("ignore", "The hierarchy holds|These coefficients are far")
            return [{"replication": seed} | row for row in experiment(np.random.default_rng(seed))]

    parallel = joblib.Parallel(n_jobs if replications > 1 else 1)
    batches = parallel(joblib.delayed(run)(seed) for seed in range(replications))
    return pd.DataFrame([row for batch in batches for row in batch])


def latin_hypercube(rng, n, k):
    """n points in [-1, 1]^k, with one in each of n equal slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(n), (k, 1)), axis=1).T
    points = 2 * (slices + rng.random((n, k))) / n - 1
    return pd.DataFrame(points, columns=[f"x{i + 1}" for i in range(k)])


def mean_and_error(results, by, column):
    """The mean in each group, and its Monte Carlo standard error over the replications."""
    means = results.groupby([*by, "replication"], sort=False)[column].mean()
    return means.groupby(by, sort=False).agg(["mean", "sem"])
