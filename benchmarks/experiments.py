"""Plans against classical designs, and suggested runs against BoTorch and space filling."""

import importlib.util
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.stats import gmean, qmc

import hierlasso
from benchmarks import botorch_peer
from benchmarks.measure import duration, report, seconds
from benchmarks.problems import optima

AUTO = "y ~ poly(., degree=auto)"


def table(x):
    return pd.DataFrame(x).add_prefix("x")


def cube(k):
    return {f"x{i}": (0, 1) for i in range(k)}


def propose(x, y, n=1, goal="min"):
    with warnings.catch_warnings(action="ignore"):
        res = hierlasso.fit(AUTO, table(x).assign(y=y))
        return res.suggest(n, goal, bounds=cube(x.shape[1])).to_numpy()


def regrets(title, problems):
    theirs = pd.read_csv(botorch_peer.STORED).groupby("problem").regret.mean()
    ratios, stuck = [], 0
    for name, problem in problems.items():
        ours = np.array([problem.regret(seed, propose) for seed in optima.SEEDS])
        ratios.append(np.clip(ours.mean() / theirs[name], 0.1, 10))
        stuck += np.sum(ours > 10 * theirs[name])
        report(f"  {name}", f"{ours.mean():.2g}, BoTorch {theirs[name]:.2g}")
    ratio, runs = gmean(ratios), len(problems) * len(optima.SEEDS)
    report(f"regret, {title}", f"{ratio:.2f} of BoTorch's", "0.3", ratio <= 0.3)
    report(f"stuck, {title}", f"{stuck} of {runs} runs", "1 in 45", 45 * stuck <= runs)


def speed():
    if not importlib.util.find_spec("botorch"):
        print("  Skipped: the time of a suggestion needs BoTorch.")
        return
    times = []
    for problem in optima.HELD_OUT.values():
        x = qmc.LatinHypercube(len(problem.box), seed=0).random(problem.runs * 2 // 3)
        x = np.vstack([x, propose(x, problem.true(x), 3)])
        y = problem.true(x)
        sides = (lambda f=f, x=x, y=y: f(x, y) for f in (propose, botorch_peer.propose))
        times.append(seconds(*sides, repeats=3))
    ours, theirs = gmean(times)
    figures = f"{duration(ours)}, {ours / theirs:.2f} of BoTorch's"
    report("a fit and a suggestion", figures, "a third", 3 * ours < theirs)


def learning():
    """A space-filling start and batches of suggestions, against one plan of all the runs."""
    ratios = []
    for problem, seed in itertools.product(optima.HELD_OUT.values(), range(2)):
        k, rng = len(problem.box), np.random.default_rng(seed)
        n, test = 12 * k + 4, rng.random((2000, k))
        errors = problem.noise * problem.true(test).std() * rng.normal(size=n)
        x = hierlasso.plan(cube(k), n // 2, seed=seed).to_numpy()
        while len(x) < n:
            more = min(k + 2, n - len(x))
            x = np.vstack([x, propose(x, problem.true(x) + errors[: len(x)], more, None)])
        scores = []
        for runs in (x, hierlasso.plan(cube(k), n, seed=seed).to_numpy()):
            with warnings.catch_warnings(action="ignore"):
                res = hierlasso.fit(AUTO, table(runs).assign(y=problem.true(runs) + errors))
                scores.append(np.mean((res.predict(table(test)) - problem.true(test)) ** 2))
        ratios.append(np.clip(scores[0] / scores[1], 0.1, 10))
    ratio = gmean(ratios)
    report("runs for learning", f"{ratio:.2f} of the error of space filling", "1", ratio < 1)


def average_variance(x):
    """That of a quadratic over the cube from −1 to 1, from exact moments."""
    powers = np.array([p for p in itertools.product(range(3), repeat=x.shape[1]) if sum(p) <= 2])
    columns, sums = np.prod(x[:, None] ** powers, axis=2), powers[:, None] + powers
    moments = np.prod((1 - sums % 2) / (sums + 1), axis=2)
    return np.trace(np.linalg.solve(columns.T @ columns, moments))


def classical_designs():
    for k, centres in itertools.product(range(2, 7), (1, 3, 6)):
        grid = np.array(list(itertools.product([-1, 0, 1], repeat=k)), float)
        size, middle = np.count_nonzero(grid, axis=1), np.zeros((centres, k))
        is_corner = (size == k) & ((grid.prod(axis=1) > 0) | (k < 5))
        yield np.vstack([grid[is_corner | (size == 1)], middle])
        if 3 <= k <= 5:
            yield np.vstack([grid[size == 2], middle])


def plans():
    ratios = []
    for design in classical_designs():
        ours = hierlasso.plan(cube(design.shape[1]), len(design), "poly(., degree=2)").to_numpy()
        ratios.append(average_variance(2 * ours - 1) / average_variance(design))
    figures = f"{gmean(ratios):.2f} of the classical variance, at worst {max(ratios):.4f}"
    report(f"{len(ratios)} I-optimal plans", figures, "1", max(ratios) <= 1 + 1e-9)
    ratios = []
    for k, n in itertools.product((2, 3, 5, 10, 20), (10, 30, 100, 300)):
        ours = hierlasso.plan(cube(k), n)
        assert (ours.nunique() == n).all()
        theirs = qmc.LatinHypercube(k, optimization="random-cd", seed=0).random(n)
        ratios.append(pdist(ours).min() / pdist(theirs).min())
    figures = f"{gmean(ratios):.2f} times scipy's least distance, at worst {min(ratios):.2f}"
    report(f"{len(ratios)} space-filling plans", figures, "1", min(ratios) > 1)


def run():
    plans()
    speed()
    learning()
    regrets("tuned on", optima.TUNED)
    regrets("held out", optima.HELD_OUT)
