"""
Run time against model size
===========================

The paper's search solves p + 1 quadratic programs at each λ, and takes 10 to 100 times as long as
its relaxation. How do the exact method and our relaxation compare?
"""

# %%
# Random scenarios
# ----------------
# As in the paper, a scenario has 1 to 19 variables, a degree from 2 to 7, a random hierarchical
# model, a Latin hypercube, and pure noise as its response. The paper's designs have twice as many
# points as the full polynomial has terms, which can be over a million. We cap them at 2,000, and
# the models at 80 terms.

import math
import time

import matplotlib.pyplot as plt
import numpy as np
from _study import COLOURS, command_line, latin_hypercube, replicate

import hierlasso

replications, _ = command_line(quick=8, full=400)


def random_model(rng, variables, degree):
    """Add random monomials with their divisors, for as long as the model stays small enough."""
    size, terms = rng.integers(3, 81), [variables[0]]
    for _ in range(100):
        monomial = "*".join(rng.choice(variables, rng.integers(1, degree + 1)))
        larger = hierlasso.parse_model(" + ".join([*terms, f"I({monomial})"])).closure()
        terms = larger.terms if len(larger) <= size else terms
    return terms


# %%
# Each time is that of a whole ``fit`` with 60 values of λ, chosen among by BIC. The weights are the
# paper's.

CONSTRAINTS = {"S": 10, "H": None, "W": 0.1}
METHODS = ["neighbors", "exact", "relaxed"]


def experiment(rng):
    k, degree = int(rng.integers(1, 20)), int(rng.integers(2, 8))
    x = latin_hypercube(rng, min(2 * math.comb(k + degree, degree), 2000), k)
    terms = random_model(rng, list(x.columns), degree)
    formula, data = "y ~ " + " + ".join(terms), x.assign(y=rng.random(len(x)))

    def timed(**options):
        start = time.perf_counter()
        res = hierlasso.fit(formula, data, select="bic", **options)
        return time.perf_counter() - start, res.path.table

    lasso, _ = timed(hierarchy=None)
    for hierarchy, w in CONSTRAINTS.items():
        fits = {method: timed(hierarchy=hierarchy, w=w, method=method) for method in METHODS}
        searched, exact = fits["neighbors"][1], fits["exact"][1]
        yield {method: seconds for method, (seconds, _) in fits.items()} | {
            "lasso": lasso,
            "hierarchy": hierarchy,
            "terms": len(terms),
            "proved": exact.optimal.mean(),
            "missed": (searched.objective > exact.objective * (1 + 1e-6)).mean(),
        }


hierlasso.fit("y ~ x1*x2", hierlasso.datasets.load_toy())  # Loading the solver is not timed.
results = replicate(experiment, replications, n_jobs=1)

# %%
# The times
# ---------
# The time of each method over that of the plain lasso, by the size of the model. First the
# geometric means, and then their standard errors in percent:

ratios = results[METHODS].div(results.lasso, axis=0)
sizes = results.terms.map(lambda p: "up to 40 terms" if p <= 40 else "41 to 80 terms")
logs = np.log(ratios).groupby([sizes, results.hierarchy])
print(np.exp(logs.mean()).round(1), (100 * logs.sem()).round(1), sep="\n")

# %%
# The share of λ that the exact method proved, and at which the paper's search missed the minimum:

print(results.groupby("hierarchy")[["proved", "missed"]].agg(["mean", "sem"]).round(4))

_, axes = plt.subplots(1, 3, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (hierarchy, rows) in zip(axes, results.groupby("hierarchy", sort=False), strict=True):
    for method, colour, marker in zip([*METHODS, "lasso"], COLOURS, "so^x", strict=False):
        ax.semilogy(rows.terms, rows[method], marker, color=colour, markersize=4, label=method)
    ax.set(title=hierarchy, xlabel="candidate terms")
axes[0].set_ylabel("seconds")
axes[0].legend(frameon=False)

plt.show()
