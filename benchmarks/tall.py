"""Two million rows and a full cubic in ten variables, with cross-validation."""

import numpy as np
import pandas as pd

import hierlasso
from benchmarks.measure import duration, peak_gigabytes, report, seconds

N, P, BLOCK = 2_000_000, 285, 100_000


def simulate(n):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(n, 10)), columns=[f"x{i}" for i in range(10)])
    mean = data.eval("2*x0 + x1 - x2 + x0*x1 + 0.5*x0**2 + 0.5*x0**2*x1 - 0.5*x2*x3 + x3")
    return data.assign(y=mean + random.normal(size=n))


def fit(data):
    return hierlasso.fit("y ~ poly(., degree=3)", data)


def run():
    data, tenth = simulate(N), simulate(N // 10)
    block = np.random.default_rng(0).normal(size=(BLOCK, P))
    ours, blas, small = seconds(
        lambda: fit(data),
        lambda: sum(block.T @ block for _ in range(N // BLOCK)),
        lambda: fit(tenth),
        repeats=3,
    )
    figures = f"{duration(ours)} against {duration(blas)}: {ours / blas:.2f} times"
    report("Against one pass of X'X", figures, "at most 1.4 times", ours <= 1.4 * blas)
    figures = f"{duration(ours)} against {duration(small)}: {ours / small:.1f} times"
    report("Against a tenth of the rows", figures, "at most 11 times", ours <= 11 * small)
    memory = peak_gigabytes(lambda: fit(data))
    report("Memory beyond the input", f"{memory:.2f} GB", "under 1 GB", memory < 1)
    res = fit(data)
    report("Summary and refit", duration(seconds(res.summary, res.refit, repeats=2)[0]))
