"""Sobol indices, the optimum, and tests after selection."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import qmc

import hierlasso
from benchmarks import peers
from benchmarks.measure import duration, report, seconds
from benchmarks.problems.simulators import STANDARD, ishigami

PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
ISHIGAMI = (
    np.array([[[1, 0, 0], [1, 0, 1]], [[0, 1, 0]] * 2, [[0, 0, 0], [0, 0, 1]]])
    @ PARTS
    / PARTS.sum()
)


def indices():
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    box, errors = {f"x{i}": (-np.pi, np.pi) for i in range(3)}, []
    for seed in range(10):
        x, y, _, _ = STANDARD["ishigami"].split(seed)
        found = hierlasso.fit(peers.AUTO, peers.frame(x).assign(y=y)).sensitivity(box)
        errors.append(np.abs(found.to_numpy() - ISHIGAMI).max())
    figures = f"worst index off by {np.median(errors):.1g} typically, {max(errors):.1g} at most"
    report("Ishigami from 100 runs, 10 designs", figures, "0.005", max(errors) < 0.005)
    problem = {"num_vars": 3, "names": list(box), "bounds": [list(b) for b in box.values()]}
    for power in range(7, 17):
        errors = []
        for seed in range(10):
            x = sampling.sample(problem, 2**power, calc_second_order=False, seed=seed + 1)
            theirs = analysis.analyze(problem, ishigami(x.T), False, num_resamples=2, seed=1)
            theirs = np.column_stack([theirs["S1"], theirs["ST"]])
            errors.append(np.abs(theirs - ISHIGAMI).max())
        if max(errors) < 0.005:
            break
    apart = np.abs(found.to_numpy() - theirs).max()
    report("SALib, to be within 0.005 in all 10", f"{len(x):,} runs; {apart:.1g} from ours")


def optimum():
    times, wins = [], 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = peers.frame(rng.uniform(-1, 1, (600, 10))).assign(y=rng.normal(size=600))
        formula = "y ~ poly(., degree=3) + " + " + ".join(f"x{i}^4" for i in range(10))
        res = hierlasso.fit(formula, data, lam=0, hierarchy=None)
        points = qmc.scale(rng.random((200_000, 10)), data.min()[:10], data.max()[:10])
        times.append(seconds(lambda res=res: res.optimize("max"), repeats=1))
        wins += res.optimize("max").value >= res.predict(peers.frame(points)).max()
    figures = f"{duration(max(times))} at most; beats 200,000 points in {wins} of 10"
    report(f"Optimum of {res.df_model} terms in 10", figures, "1 s", max(times) < 1 and wins == 10)


def trial(seed, family, way, n):
    """One effect among six variables, and their pairs. Yields each selected term's outcome."""
    rng = np.random.default_rng(seed)
    data, effect = peers.frame(rng.normal(size=(n, 6))), {"binomial": 0.8}.get(family, 0.35)
    eta = effect * data.x0
    draws = {"gaussian": rng.normal(eta), "poisson": rng.poisson(np.exp(eta))}
    y = draws.get(family, rng.logistic(eta) > 0)
    options = {"family": family, "n_lambdas": 15, "lambda_min_ratio": 0.05, "cv": 5, "seed": seed}
    reserve = {"reserve": 0.5, "reserve_by": way} if way else {}
    res = hierlasso.fit("y ~ .^2", data.assign(y=y), **options, **reserve)
    if "x0" not in res.selected:  # The other terms would then stand in for it, and not be null.
        return
    found = res.inference() if way else res.refit().conf_int().set_axis(["lower", "upper"], axis=1)
    for term in res.selected:
        lower, upper, truth = found.lower[term], found.upper[term], effect * (term == "x0")
        yield term == "x0", not lower <= 0 <= upper, lower <= truth <= upper


def tests(runs=1000):
    cases = [("gaussian", way, 100) for way in (None, "noise", "rows")]
    cases += [("gaussian", "noise", 30), ("binomial", "rows", 200), ("poisson", "rows", 100)]
    for family, way, n in cases:
        outcomes = [row for seed in range(runs) for row in trial(seed, family, way, n)]
        real, rejected, covered = pd.DataFrame(outcomes).to_numpy(bool).T
        size = rejected[~real].mean()
        figures = (
            f"rejects {size:.1%} of {sum(~real):,} null terms; covers {covered.mean():.1%}; "
            f"finds the effect in {rejected[real].sum() / runs:.0%}"
        )
        title = f"{family}, {n} rows, {way or 'the refit'}"
        report(title, figures, way and "3.5% to 7%", 0.035 <= size <= 0.07)


def run():
    warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
    indices()
    optimum()
    tests()
