"""
Prediction: strong hierarchy against the lasso
==============================================

When the truth is hierarchical, does S predict better than a plain lasso? The paper finds that it
does at least as well in 60% or more of runs, and that the share settles near 85% as noise grows.
"""

# %%
# The truth and the candidates
# ----------------------------
# The true model has 11 terms, and the lasso may choose among 24.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _study import COLOURS, command_line, mean_and_error, replicate

import hierlasso

replications, method = command_line(quick=20, full=1000)
truth = hierlasso.parse_model("x1:x2^3 + x1^2:x2^2 + x1^3").closure()
candidates = hierlasso.parse_model("x1^4:x2^4").closure()
print(truth.terms)

# %%
# One replication
# ---------------
# It draws 100 points for training, 40 to choose λ, and 40 to measure the error. The paper gives the
# number of noise levels and of weights but not their values, so the grids here are ours. So is the
# choice to draw the coefficients afresh each time, from ±1, ±2 and ±3. Variables are scaled as the
# paper's authors scale them.

VARIANCES = np.geomspace(0.01, 100, 18)
WEIGHTS = [1, 2, 3, 5, 10, 20, 30, 50, 100]
FORMULA = "y ~ " + " + ".join(candidates.terms)


def prediction_error(data, **options):
    train, validation, test = data[:100], data[100:140], data[140:]
    res = hierlasso.fit(FORMULA, train, validation=validation, standardize="variables", **options)
    return ((test.y - res.predict(test)) ** 2).mean()


def experiment(rng):
    for variance in VARIANCES:
        x = rng.uniform(-1, 1, (180, 2))
        signal = (x[:, None] ** truth.exponents).prod(axis=2) @ rng.choice(
            [-3, -2, -1, 1, 2, 3], 11
        )
        noise = rng.normal(0, variance**0.5, 180)
        data = pd.DataFrame(x, columns=truth.variables).assign(y=signal + noise)
        lasso = prediction_error(data, hierarchy=None)
        for w in WEIGHTS:
            ratio = prediction_error(data, hierarchy="S", w=w, method=method) / lasso
            yield {"variance": variance, "w": w, "ratio": ratio, "as good": ratio <= 1 + 1e-9}


results = replicate(experiment, replications)

# %%
# How often S does at least as well
# ---------------------------------
# The shares by weight, over all noise levels, with their standard errors:

print(mean_and_error(results, ["w"], "as good").round(3))

# %%
# And by weight and noise variance, in percent:

shares = 100 * results.pivot_table("as good", "variance", "w")
print(shares.rename(index="{:.3g}".format).round(1))
print(f"Median error of S over that of the lasso: {results.ratio.median():.3f}")

# %%
# The picture pools the noise levels three at a time.

_, ax = plt.subplots(layout="constrained")
for i, colour in zip(range(0, 18, 3), COLOURS, strict=False):
    label = f"{VARIANCES[i]:.3g} to {VARIANCES[i + 2]:.3g}"
    ax.semilogx(shares.iloc[i : i + 3].mean(), "o-", color=colour, label=label)
ax.axhline(50, color="grey", linestyle=":")
ax.set(xlabel="w", ylabel="S at least as good as the lasso, %", ylim=(0, 100))
ax.legend(title="noise variance", ncols=2, frameon=False)

plt.show()
