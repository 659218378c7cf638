"""
A computer experiment
=====================

The paper models the emissions of a simulated engine from 48 runs in five inputs, of which the
second has no effect. **We do not have the engine data, and the numbers here are not the paper's.**
We keep its protocol, and apply it to a test function.
"""

# %%
# The test function
# -----------------
# It is smooth, not a polynomial, and ignores ``x2``. There is no noise.

import numpy as np
from _study import SETTINGS, command_line, latin_hypercube, replicate

import hierlasso

replications, method = command_line(quick=10, full=100)


def runs(rng, n):
    x = latin_hypercube(rng, n, 5)
    return x.assign(y=4 * np.exp(x.x1 * x.x3) + 3 * np.sin(2 * x.x4 + x.x1) + 6 / (2 + x.x5))


# %%
# The protocol
# ------------
# The paper has two sets of candidates: the full quadratic, and a nearly saturated model from an
# earlier analysis. In place of the second we take the quadratic with all cubes and triple products,
# 35 terms. Each λ is scored by refitting its terms on the 48 training runs and predicting the 49
# validation runs, which is what ``score="refit"`` does.

CANDIDATES = {
    "cubic": "y ~ poly(., degree=2) + .^3 + x1^3 + x2^3 + x3^3 + x4^3 + x5^3",
    "quadratic": "y ~ poly(., degree=2)",
}


def experiment(rng):
    train, validation = runs(rng, 48), runs(rng, 49)
    options = {"validation": validation, "score": "refit", "standardize": "variables"}
    for candidates, formula in CANDIDATES.items():
        for setting, constraint in SETTINGS.items():
            search = method if constraint["hierarchy"] else "exact"
            res = hierlasso.fit(formula, train, method=search, **constraint, **options)
            chosen = res.path.table.set_index("lam").loc[res.lam]
            yield {
                "candidates": candidates,
                "setting": setting,
                "size": res.df_model,
                "MSE": chosen.score,
                "strong": chosen.strong,
                "uses x2": any("x2" in term for term in res.selected),
            }


results = replicate(experiment, replications).set_index(["candidates", "setting"])

# %%
# One design
# ----------
# This is the paper's table: the chosen model's size, its validation error, and whether it is
# strongly hierarchical.

print(results[results.replication == 0].drop(columns="replication").round(3))

# %%
# Many designs
# ------------
# One design may be lucky, so we repeat with fresh ones. The columns ``strong`` and ``uses x2`` are
# now shares. The last two compare each error with the lasso's on the same design.

groups = ["candidates", "setting"]
lasso = results.xs("lasso", level="setting").set_index("replication", append=True).MSE
excess = results.join(lasso.rename("lasso"), on=["candidates", "replication"]).eval("MSE - lasso")
table = results.drop(columns="replication").groupby(groups, sort=False).mean()
table[["less lasso", "se"]] = excess.groupby(groups, sort=False).agg(["mean", "sem"])
print(table.round(3))
