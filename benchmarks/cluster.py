"""Default fits of likelihoods on a LocalCluster: their passes, and their distance from pandas'."""

import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
from distributed import Client, LocalCluster

import hierlasso
from benchmarks.everyday import simulate
from benchmarks.measure import duration, report

FORMULA = "y ~ poly(., degree=2)"
N, K = 300_000, 6  # Too many cells to be gathered.


def logged(part, log, partition_info=None):
    if partition_info and partition_info["number"] == 0:
        with log.open("a") as file:
            file.write("x")
    return part


def timed(data, family):
    start = time.perf_counter()
    (res := hierlasso.fit(FORMULA, data, family=family)).summary()
    return res.path.table, res, time.perf_counter() - start


def compare(family, log):
    data = simulate(N, K, family)
    frame = dd.from_pandas(data, npartitions=4).persist().map_partitions(logged, log, meta=data[:0])
    (ours, res, taken), (theirs, expected, peer) = timed(frame, family), timed(data, family)
    passes, measures = len(log.read_text()), ["objective", "score"]
    apart = (ours[measures] / theirs[measures] - 1).abs().max()
    report(
        family.capitalize(),
        f"{passes} passes; {duration(taken)}, {taken / peer:.1f} of pandas'; "
        f"{ours.optimal.sum()} of 60 proved; objectives {apart.objective:.0e} apart, "
        f"scores {apart.score:.0e}",
        "40 passes, the same model",
        passes <= 40 and res.optimal and res.selected == expected.selected,
    )


def run():
    hierlasso.fit(FORMULA, simulate(100, 3, "poisson"), family="poisson").summary()  # Loads all.
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        for family in ("binomial", "poisson"):
            with tempfile.TemporaryDirectory() as folder:
                compare(family, Path(folder, "passes"))
