"""Response-surface designs: which call predicts best, and when the constraints warn."""

import warnings

import numpy as np
import pandas as pd

import hierlasso
from benchmarks.measure import report
from benchmarks.problems import designs, tables

FORMULA = "y ~ poly(., degree=2)"
SEED, EACH = 2026, 100  # The rule of the warning was chosen on seeds 1 and 2.


def fit(formula, data, **options):
    """A fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        res = hierlasso.fit(formula, data, **options)
    return res, " ".join(str(warning.message) for warning in caught)


def trial(design, rng):
    runs, test = designs.experiment(design, rng)
    default, said = fit(FORMULA, runs)
    relaxed, _ = fit(FORMULA, runs, method="relaxed")
    with warnings.catch_warnings(action="ignore"):
        models = {
            "least squares": fit(FORMULA, runs, lam=0, hierarchy=None)[0],
            "the default": default,
            "the default, unpenalized()": default.unpenalized(),
            "relaxed": relaxed,
            "relaxed, unpenalized()": relaxed.unpenalized(),
        }
        errors = {name: np.mean((m.predict(test) - test.y) ** 2) for name, m in models.items()}
    return errors | {"warned": "holds this fit back" in said}


def ordinary_tables():
    warned = []
    for name, table in (tables.STANDARD | tables.FURTHER).items():
        x, y, *_ = table.split(0)
        warned += [name] * bool(fit(FORMULA, designs.table(x).assign(y=y))[1])
    report("real tables with any warning", f"{len(warned)} of 35 {warned}")


def run():
    ordinary_tables()
    rng = np.random.default_rng(SEED)
    surfaces = designs.RESPONSE_SURFACES.values()
    trials = pd.DataFrame([trial(design, rng) for design in surfaces for _ in range(EACH)])
    for name in trials.columns[1:-1]:
        ratio = np.exp(np.log(trials[name] / trials["least squares"]).mean())
        report(name, f"{ratio:.2f} of the error of least squares")
    cost = trials["the default"] / trials["relaxed"]
    dear, cheap = trials.warned[cost > 2], trials.warned[cost < 1.2]
    figure = "{:.0%} of {} fits".format
    report("warned, error over twice", figure(dear.mean(), len(dear)), "80%", dear.mean() >= 0.8)
    report("warned, within a fifth", figure(cheap.mean(), len(cheap)), "10%", cheap.mean() <= 0.1)
