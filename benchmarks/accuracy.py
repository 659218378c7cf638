"""The test error of degree=auto, over that of the best peer on each problem."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import peers
from benchmarks.measure import duration, report
from benchmarks.problems import held_out, simulators, tables

SEEDS = range(3)
PROCESSES, TREES = [peers.rbf, peers.matern], [peers.forest, peers.boosting]
# The problems, their peers, the limits of one ratio, and the target.
HELD_OUT = {
    "Held-out simulators": (held_out.SIMULATORS, [*PROCESSES, peers.chaos], (0.1, 10.0), 0.45),
    "Held-out tables": (
        held_out.TABLES,
        [*PROCESSES, *TREES, peers.catboost, peers.explainable],
        (0.5, 2.0),
        0.98,
    ),
}
DEVELOPMENT = {
    "Simulators": (
        simulators.STANDARD | simulators.FURTHER,
        [*PROCESSES, peers.chaos],
        (0.1, 10.0),
        None,
    ),
    "Tables": (tables.STANDARD | tables.FURTHER, [*PROCESSES, *TREES], (0.5, 2.0), None),
}


def measure(problem, methods):
    """Each method's mean test error, as a share of the variance, and its mean time."""
    runs = []
    for seed in SEEDS:
        x, y, new, truth = problem.split(seed)
        for method in methods:
            start = time.perf_counter()
            predict = method(x, y)
            taken = time.perf_counter() - start
            runs.append(
                (method.__name__, np.mean((predict(new) - truth) ** 2) / truth.var(), taken)
            )
    return pd.DataFrame(runs, columns=["method", "error", "time"]).groupby("method").mean()


def compare(title, problems, rivals, limits, target):
    print(title)
    errors, times = {}, {}
    for name, problem in problems.items():
        found = measure(problem, [peers.ours, *rivals])
        errors[name], times[name], theirs = found.error, found.time, found.error.drop("ours")
        figures = ", ".join(f"{method} {error:.3g}" for method, error in found.error.items())
        report(name, f"{found.error.ours / theirs.min():<10.3g}{figures}")
    errors, times = pd.DataFrame(errors).T, pd.DataFrame(times).T
    theirs = errors.drop(columns="ours").assign(best=lambda table: table.min(axis=1))
    ratios = theirs.rdiv(errors.ours, axis=0).clip(*limits).apply(gmean)
    figures = ", ".join(f"{name} {ratio:.3f}" for name, ratio in ratios.items())
    report(
        "Error over the peer's", figures, target and f"best {target}", ratios.best <= (target or 0)
    )
    ratio, typical = times.ours.sum() / times.matern.sum(), gmean(times.ours / times.matern)
    figures = f"{ratio:.2f} in all, {typical:.2f} typically; {duration(times.ours.mean())} a fit"
    report("Time over the Matérn process's", figures, target and "at most 1", ratio <= 1)


def pure_noise():
    excess = []
    for n in (25, 50, 100, 200):
        for seed in range(25):
            rng = np.random.default_rng([1, n, seed])
            predict = peers.ours(rng.random((n, 8)), rng.normal(size=n))
            excess.append(np.mean(predict(rng.random((1000, 8))) ** 2))
    figures = f"{np.mean(excess):.3f} beyond the noise's own; at worst {max(excess):.2f}"
    report("Pure noise, 25 to 200 rows", figures, "0.08", np.mean(excess) <= 0.08)


def run():
    warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
    with threadpool_limits(1):
        pure_noise()
        for title, comparison in (HELD_OUT | DEVELOPMENT).items():
            compare(title, *comparison)
