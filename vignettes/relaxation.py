"""
Relaxed against constrained
===========================

The convex relaxation is cheaper than the constrained problem. Does it choose the same model? The
paper finds the same terms about 60% of the time, and the same terms and signs less than half of
the time.
"""

# %%
# The experiment
# --------------
# The response is ``1 + 2exp(x1) + 3sin(πx3)²``, without noise, and the candidates are the full
# cubic. In three variables there are 40 training and 15 validation points. In five there are 100
# and 30, and the paper has a tenth as many replications. It states neither the domain nor the
# weights; we take [-1, 1] and the weights below.

import matplotlib.pyplot as plt
import numpy as np
from _study import COLOURS, command_line, latin_hypercube, mean_and_error, replicate

import hierlasso

replications, method = command_line(quick=100, full=1000)
WEIGHTS = [1, 2, 3, 5, 10, 20, 30, 50, 100]


def points(rng, n, k):
    x = latin_hypercube(rng, n, k)
    return x.assign(y=1 + 2 * np.exp(x.x1) + 3 * np.sin(np.pi * x.x3) ** 2)


def scenario(k, n_train, n_validation):
    def experiment(rng):
        train = points(rng, n_train, k)
        options = {"validation": points(rng, n_validation, k), "standardize": "variables"}
        for w in WEIGHTS:
            constrained, relaxed = (
                hierlasso.fit("y ~ poly(., degree=3)", train, w=w, method=m, **options)
                for m in (method, "relaxed")
            )
            yield {
                "w": w,
                "terms": constrained.selected == relaxed.selected,
                "signs": np.sign(constrained.std_params).equals(np.sign(relaxed.std_params)),
                "strong": relaxed.path.table.set_index("lam").strong[relaxed.lam],
            }

    return experiment


studies = {
    "3 variables": replicate(scenario(3, 40, 15), replications),
    "5 variables": replicate(scenario(5, 100, 30), max(replications // 10, 1)),
}

# %%
# How often they agree
# --------------------
# ``strong`` is the share of relaxed models that keep every parent of their terms.

LABELS = {"terms": "same terms", "signs": "same terms and signs"}
_, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, (name, results) in zip(axes, studies.items(), strict=True):
    table = results.groupby("w")[["terms", "signs", "strong"]].agg(["mean", "sem"])
    print(name, table.round(3), sep="\n")
    for (column, label), colour in zip(LABELS.items(), COLOURS, strict=False):
        share = 100 * mean_and_error(results, ["w"], column)
        ax.errorbar(WEIGHTS, share["mean"], share["sem"], fmt="o-", color=colour, label=label)
    ax.set(title=name, xscale="log", xlabel="w", ylim=(-2, 102))
axes[0].set_ylabel("share of runs, % ± one standard error")
axes[0].legend(frameon=False)

plt.show()
