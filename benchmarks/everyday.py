"""Fits with every default, against R's cv.glmnet on the expanded matrix, one thread each."""

import time

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import r
from benchmarks.measure import duration, report, seconds
from benchmarks.peers import frame

# Rows, variables, degree and family.
PROBLEMS = [
    (2000, 10, 3, "binomial"),
    (50_000, 12, 2, "binomial"),
    (50_000, 12, 2, "poisson"),
    (300, 60, 2, "gaussian"),
    (500, 40, 2, "binomial"),
    (1000, 15, 3, "gaussian"),
]
REPEATS = 2
GLMNET = """
suppressMessages(library(glmnet))
invisible(glmnet(x[1:50, 1:2], x[1:50, 3]))
cat(system.time(cv.glmnet(x, y[, 1], family = "%s", lambda = grid[, 1], foldid = fold[, 1]))[3])
"""


def simulate(n, k, family):
    rng = np.random.default_rng(0)
    data = frame(rng.normal(size=(n, k)))
    eta = data.eval("x0 - x1 + 0.5*x2 + 0.8*x0*x1 + 0.5*x0**2")
    if family == "poisson":
        return data.assign(y=rng.poisson(np.exp(0.25 * eta)))
    return data.assign(y=rng.normal(eta) if family == "gaussian" else rng.logistic(eta) > 0)


def fit(data, degree, family, **options):
    return hierlasso.fit(f"y ~ poly(., degree={degree})", data, family=family, **options)


def glmnet(res, data, family):
    """Its time with the same columns, grid and folds. Building the matrix is not timed."""
    z = data[res.model.variables].to_numpy()
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    x = np.column_stack([np.prod(z[:, e > 0] ** e[e > 0], axis=1) for e in res.model.exponents])
    fold = np.zeros(len(z))
    for number, (_, test) in enumerate(res.folds, 1):
        fold[test] = number
    return r.run(GLMNET % family, x=x, y=data.y, grid=res.path.lambdas / len(z), fold=fold)[0]


def compare(n, k, degree, family):
    data, times = simulate(n, k, family), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        (res := fit(data, degree, family)).summary()
        first, table = time.perf_counter() - start, res.path.table
        times.append((first, time.perf_counter() - start, glmnet(res, data, family)))
    first, whole, theirs = np.min(times, axis=0)
    place = np.argmax(table.lam == res.lam)
    report(
        f"{n:,} by {k}, degree {degree}, {family}",
        f"{duration(first)} against {duration(theirs)}: {first / theirs:.2f}; with the table "
        f"{whole / theirs:.2f}; λ number {place + 1}, {'' if res.optimal else 'not '}proved; "
        f"{table.optimal.sum()} of 60 proved",
        "1.5 times, proved, the best of all 60",
        whole <= 1.5 * theirs and res.optimal and table.score.argmin() == place,
    )
    return first / theirs


def threads():
    gains = []
    for n, k, degree, family in PROBLEMS:
        data = simulate(n, k, family)
        calls = (lambda a=(data, degree, family), j=jobs: fit(*a, n_jobs=j) for jobs in (1, 2))
        gains.append(np.divide(*seconds(*calls, repeats=REPEATS)))
    figures = f"{gmean(gains):.2f} times as fast ({', '.join(f'{gain:.2f}' for gain in gains)})"
    report("Two threads against one", figures, "1.7", gmean(gains) >= 1.7)


def run():
    for family in ("binomial", "gaussian"):  # Loads the compiled code and statsmodels.
        fit(simulate(200, 60, family), 2, family, n_lambdas=3, lambda_min_ratio=0.5).summary()
    with threadpool_limits(1):
        if r.has("glmnet"):
            mean = gmean([compare(*problem) for problem in PROBLEMS])
            report("Geometric mean", f"{mean:.2f} times glmnet", "1", mean <= 1)
        threads()
