"""Twelve terms by simplify, beside the automatic fit and two other ways to a short equation."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import peers
from benchmarks.measure import report
from benchmarks.problems import held_out

TERMS = 12


def pursuit(x, y):
    cubic = [StandardScaler(), PolynomialFeatures(3, include_bias=False), StandardScaler()]
    count = min(TERMS, PolynomialFeatures(3).fit(x).n_output_features_ - 1)
    return make_pipeline(*cubic, OrthogonalMatchingPursuit(n_nonzero_coefs=count)).fit(x, y).predict


def symbolic(x, y):
    """McConaghy's FFX: of its models with at most as many bases, the best on the training rows."""
    import ffx

    models = ffx.run(x, y, x, y, [f"x{i}" for i in range(x.shape[1])])
    return min((m for m in models if m.numBases() <= TERMS), key=lambda m: m.test_nmse).simulate


def measure(table, seed):
    x, y, new, truth = table.split(seed)
    start = time.perf_counter()
    full = hierlasso.fit(peers.AUTO, peers.frame(x).assign(y=y))
    middle = time.perf_counter()
    short = full.simplify(TERMS)
    slowness = (time.perf_counter() - middle) / (middle - start)
    means = {
        "ours": short.predict(peers.frame(new)),
        "the automatic fit": full.predict(peers.frame(new)),
    }
    means |= {"matching pursuit": pursuit(x, y)(new), "FFX": symbolic(x, y)(new)}
    return {name: np.mean((mean - truth) ** 2) for name, mean in means.items()} | {"time": slowness}


def law():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng([2027, seed])
        runs = pd.DataFrame(rng.uniform(0.5, 4, (150, 5)), columns=list("abcde"))
        runs["y"] = runs.eval("2 + 3 * log(a) + b * c") + 0.05 * rng.normal(size=150)
        short = hierlasso.fit(peers.AUTO, runs).simplify()
        found += {"log(a)", "b:c"} <= set(short.selected) and short.df_model <= 5
    report(
        "2 + 3·log(a) + b·c", f"found in {found} of 20, in at most five terms", "all", found == 20
    )


def run():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        law()
        tables = held_out.TABLES.items()
        runs = pd.DataFrame({(n, seed): measure(t, seed) for n, t in tables for seed in range(3)}).T
    errors = runs.fillna(np.inf).groupby(level=0).mean()
    for name, target in {"the automatic fit": 1.07, "matching pursuit": 0.8, "FFX": None}.items():
        ratio, worst = (
            gmean((errors.ours / errors[name]).clip(0.5, 2.0)),
            (runs.ours / runs[name]).max(),
        )
        report(
            f"Error over {name}",
            f"{ratio:.3f}; at worst {worst:.2f}",
            target,
            ratio <= (target or 0),
        )
    figures = f"{gmean(runs.time):.2f}; at worst {runs.time.max():.1f}"
    report("Time over the fit's", figures, "3", gmean(runs.time) <= 3)
