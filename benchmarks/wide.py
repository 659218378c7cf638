"""1,000 rows and the full quadratic in 1,000 variables: 501,500 terms."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hierlasso
from benchmarks.measure import duration, peak_gigabytes, report, seconds

PLANTED = {"x0": 2, "x1": -2, "x2": 2, "x3": 1.5, "x4": -1.5}
PLANTED |= {"x0:x1": 1, "x2:x3": -1, "x0:x4": 1, "x2^2": 0.7}

# adelie has a group lasso in which each pair's product enters with its two main effects.
ADELIE = """
import sys, time
import adelie, numpy as np
saved = np.load(sys.argv[1])
z, y = np.asfortranarray(saved["z"]), saved["y"]
start = time.perf_counter()
pairs = adelie.matrix.interaction(z, dict.fromkeys(range(z.shape[1])), n_threads=2)
X = adelie.matrix.concatenate([adelie.matrix.dense(z, n_threads=2), pairs], axis=1, n_threads=2)
groups = np.concatenate([np.arange(z.shape[1]), z.shape[1] + pairs.groups])
loss = getattr(adelie.glm, sys.argv[2])(y)
adelie.grpnet(X, loss, groups=groups, lmda_path_size=60, min_ratio=float(sys.argv[3]),
              early_exit=False, n_threads=2, progress_bar=False)
print(time.perf_counter() - start)
"""


def simulate(k=1000):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(1000, k)), columns=[f"x{i}" for i in range(k)])
    mean = sum(
        b * data.iloc[:, :5].eval(t.replace(":", "*").replace("^", "**"))
        for t, b in PLANTED.items()
    )
    return data.assign(y=mean + 2 * random.normal(size=1000))


def fit(data):
    return hierlasso.fit("y ~ poly(., degree=2)", data, w=1, lambda_min_ratio=0.15, select="bic")


def time_adelie(z, y, family="gaussian", ratio=0.15):
    """Its time, or None. ADELIE_PYTHON may name the interpreter of another environment."""
    python = os.environ.get("ADELIE_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import adelie"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "data.npz"), z=z, y=y)
        command = [python, "-c", ADELIE, path, family, str(ratio)]
        return float(subprocess.check_output(command).split()[-1])


def run():
    data = simulate()
    z, y = data.drop(columns="y").to_numpy(), data["y"].to_numpy()

    def products():
        for _ in range(60):
            z.T @ (y[:, None] * z)

    ours, blas = seconds(lambda: fit(data), products, repeats=3)
    figures = f"{duration(ours)} against {duration(blas)}: {ours / blas:.2f} times"
    report("Against 60 products Z' diag(r) Z", figures, "at most 2 times", ours <= 2 * blas)
    memory = peak_gigabytes(lambda: fit(data))
    report("Memory", f"{memory:.2f} GB", "under 1 GB", memory < 1)
    res = fit(data)
    found, proved = set(PLANTED) & set(res.selected), res.path.table.optimal.sum()
    figures = f"{len(found)} of {len(PLANTED)}, among {res.df_model} kept; {proved} of 60 proved"
    report("Planted terms", figures, "all found", len(found) == len(PLANTED))
    times = seconds(res.summary, lambda: res.predict(data), res.refit, repeats=2)
    report("Summary, predict, refit", ", ".join(map(duration, times)))
    theirs = time_adelie(z, y)
    skipped = "skipped: it is not installed here, nor under ADELIE_PYTHON"
    report("adelie", f"{duration(theirs)}: {theirs / ours:.0f} times ours" if theirs else skipped)
