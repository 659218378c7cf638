"""How often intervals, limits and regions hold the truth, and a small failure probability."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import gmean, norm, qmc
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import peers
from benchmarks.measure import report
from benchmarks.problems import designs, held_out, simulators

SEED = 2027
KINDS = {"stated": "y ~ poly(., degree=2)", "automatic": peers.AUTO}


def covered(lower, upper, truth):
    return np.mean((lower <= truth) & (truth <= upper))


def score(lower, upper, truth):
    """The interval score of Gneiting and Raftery (2007), at 90%."""
    return np.mean(
        upper - lower + 20 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))
    )


def near_level(title, share, level=0.9):
    report(
        title,
        f"cover {share:.0%} at {level:.0%}",
        (level == 0.9 and "80% to 97%") or None,
        0.8 <= share <= 0.97,
    )


def intervals(title, problems, knows_mean):
    found = []
    for problem in problems.values():
        x, y, new, truth = problem.split(0)
        start = time.perf_counter()
        res = hierlasso.fit(peers.AUTO, peers.frame(x).assign(y=y))
        middle = time.perf_counter()
        band = res.predict_interval(peers.frame(new), 0.9, "mean").to_numpy().T[1:]
        slowness = (time.perf_counter() - middle) / (middle - start)
        seen = truth + getattr(problem, "noise", 0) * np.random.default_rng(SEED).normal(
            size=len(new)
        )
        ours = res.predict_interval(peers.frame(new), 0.9).to_numpy().T[1:]
        theirs = norm.interval(0.9, *peers.matern(x, y)(new, return_std=True))
        ratio = np.clip(score(*ours, seen) / score(*theirs, seen), 0.1, 10)
        found.append(
            (covered(*ours, seen), covered(*theirs, seen), ratio, covered(*band, truth), slowness)
        )
    ours, theirs, ratios, bands, slowness = np.transpose(found)
    figures = (
        f"cover {ours.mean():.1%}, at worst {ours.min():.0%}; the Matérn process's "
        f"{theirs.mean():.1%}; {gmean(ratios):.2f} of its score"
    )
    report(
        f"90% intervals, {title}", figures, "88% and 70%", ours.mean() >= 0.88 and ours.min() >= 0.7
    )
    if knows_mean:
        near_level(f"Bands, {title} (at worst {bands.min():.0%})", bands.mean())
    report("Time of a band over the fit's", f"{gmean(slowness):.2f}, at most {slowness.max():.2f}")


def indices(problems):
    """The truth is by Jansen's estimator, from 2¹⁷ pairs of points."""
    found = []
    for problem in problems.values():
        laws, k = problem.laws, len(problem.box)
        cube = qmc.Sobol(2 * k, seed=SEED).random(2**17).T
        a, b = np.split(np.array([law.ppf(u) for law, u in zip(2 * laws, cube, strict=True)]), 2)
        base = problem.function(a)
        mixed = [problem.function(np.where(np.arange(k)[:, None] == i, b, a)) for i in range(k)]
        truth = np.mean(np.square(mixed - base), axis=1) / (2 * base.var())
        x, y, _, _ = problem._replace(runs=max(problem.runs // 3, 2 * k + 8)).split(0)
        res = hierlasso.fit(peers.AUTO, peers.frame(x).assign(y=y))
        limits = res.sensitivity({f"x{i}": law for i, law in enumerate(laws)}, 0.9)
        found.append(covered(limits.total_lower - 1e-4, limits.total_upper + 1e-4, truth))
    near_level("Total indices from a third of the runs", np.mean(found))


def small_designs(kind, seed=SEED, each=15):
    """Noisy quadratics with a peak inside the cube, on the classical designs."""
    rng, found = np.random.default_rng(seed), []
    for design in [*designs.RESPONSE_SURFACES.values()] * each:
        k = design.shape[1]
        peak, root = rng.uniform(-0.6, 0.6, k), np.eye(k) + 0.3 * rng.normal(size=(k, k))
        curvature, points = root.T @ root, np.vstack([design, rng.uniform(-1, 1, (200, k))])

        def mean(x, peak=peak, curvature=curvature):
            return -((x - peak) @ curvature * (x - peak)).sum(axis=-1)

        noise = rng.uniform(0.05, 0.3) * mean(design).std() * rng.normal(size=len(design))
        res = hierlasso.fit(KINDS[kind], designs.table(design).assign(y=mean(design) + noise))
        band = res.predict_interval(designs.table(points), 0.9, "mean")
        best, limits = res.optimize("max"), res.sensitivity(dict.fromkeys("abcd"[:k], (-1, 1)), 0.9)
        own = np.diag(curvature) ** 2
        parts = 4 / 3 * (curvature @ peak) ** 2 + 4 / 45 * own
        pairs = 4 / 9 * (np.square(curvature).sum(axis=1) - own)
        total = (parts + pairs) / (parts.sum() + pairs.sum() / 2)
        found.append(
            {
                "bands": covered(band.lower, band.upper, mean(points)),
                "indices": covered(limits.total_lower, limits.total_upper, total),
                "optimum's mean": covered(*best.interval, mean(best.x.to_numpy())),
                "optimum's region": covered(best.region.lower, best.region.upper, peak),
            }
        )
    for name, share in pd.DataFrame(found).mean().items():
        near_level(f"Designs, {kind}: {name}", share, 0.95 if "optimum" in name else 0.9)


def failure():
    """Given the other inputs, the deflection is a multiple of the load, whose tail is known."""
    beam, ratios, held = simulators.FURTHER["deflection"], [], 0
    inputs = {f"x{i}": law for i, law in enumerate(beam.laws)}
    others = [
        law.ppf(u) for law, u in zip(beam.laws, qmc.Sobol(4, seed=0).random(2**18).T, strict=False)
    ]
    per_load, limit = beam.function([*others, 1.0]), 0.0262
    truth = beam.laws[-1].sf(limit / per_load).mean()
    for seed in range(10):
        x, y, _, _ = beam.split(SEED + seed)
        output = hierlasso.fit(peers.AUTO, peers.frame(x).assign(y=y)).propagate(inputs)
        ratios.append(output.probability(above=limit) / truth)
        held += covered(*output.probability_interval(above=limit), truth)
    figures = f"{min(ratios):.2f} to {max(ratios):.2f} of {truth:.2g}; limits hold {held:.0f} of 10"
    report(
        "A beam's failure, from 50 runs",
        figures,
        "within 30%",
        np.abs(np.subtract(ratios, 1)).max() <= 0.3,
    )


def run():
    warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
    with threadpool_limits(1):
        failure()
        for kind in KINDS:
            small_designs(kind)
        indices(held_out.SIMULATORS)
        intervals("simulators", held_out.SIMULATORS, knows_mean=True)
        intervals("tables", held_out.TABLES, knows_mean=False)
