"""degree=auto where a flexible fit is weakest: classical designs, errors, and large tables."""

import itertools
import warnings

import numpy as np
from scipy.stats import gmean
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import peers
from benchmarks.measure import report, seconds
from benchmarks.problems import designs, held_out

SEED = 2027  # The method was developed on other draws.


def classical():
    rng, ratios = np.random.default_rng(SEED), []
    three_levels = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
    for design in (*designs.RESPONSE_SURFACES.values(), three_levels):
        errors = []
        for _ in range(40):
            runs, test = designs.experiment(design, rng, cubic=0.05)
            quadratic = hierlasso.fit("y ~ poly(., degree=2)", runs, lam=0, hierarchy=None)
            fits = hierlasso.fit(peers.AUTO, runs), quadratic
            errors.append([np.mean((res.predict(test) - test.y) ** 2) for res in fits])
        ratios.append(np.divide(*np.transpose(errors)))
    mean, each = gmean(ratios, axis=None), gmean(ratios, axis=1)
    figures = f"{mean:.2f} of least squares; {each.min():.2f} to {each.max():.2f} by design"
    report("Classical designs", figures, "0.9", mean <= 0.9)


def gross_error():
    """Held-out simulators with 80 runs, as they are and with one response off by ten deviations."""
    found = []
    for problem, seed in itertools.product(held_out.SIMULATORS.values(), range(2)):
        x, y, new, truth = problem._replace(runs=80).split(seed)
        spoilt = y + (-1) ** seed * 10 * y.std() * (np.arange(80) == 0)
        found.append(
            [np.mean((peers.ours(x, each)(new) - truth) ** 2) / truth.var() for each in (y, spoilt)]
        )
    clean, spoilt = np.transpose(found)
    figures = (
        f"error {spoilt.mean():.3f} of the variance, for {clean.mean():.3f} without it; "
        f"under 0.03 in {np.sum(spoilt < 0.03)} of {len(found)}, for {np.sum(clean < 0.03)}"
    )
    report("One gross error in 80", figures, "0.03", spoilt.mean() < 0.03)


def large():
    ratios, slowness = [], []
    for name, table in held_out.LARGE.items():
        train, test = table.large_split(0)
        x, trees = train.drop(columns="y"), HistGradientBoostingRegressor(random_state=0)
        fits = (
            lambda train=train: hierlasso.fit(peers.AUTO, train),
            lambda t=trees, x=x, y=train.y: t.fit(x, y),
        )
        ours, theirs = (np.mean((fit().predict(test[x.columns]) - test.y) ** 2) for fit in fits)
        ratios.append(ours / theirs)
        slowness.append(np.divide(*seconds(*fits, repeats=2)))
        report(f"{name}, {len(train):,} rows", f"error {ratios[-1]:.2f}, time {slowness[-1]:.1f}")
    error, time = gmean(np.clip(ratios, 0.5, 2.0)), gmean(slowness)
    report("Error over boosting's", f"{error:.3f}", "1.02", error <= 1.02)
    report("Time over boosting's", f"{time:.1f}", "5", time <= 5)


def run():
    warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
    with threadpool_limits(1):
        classical()
        gross_error()
        large()
