"""
From a designed experiment to a decision
========================================

A simulated process has four settings and two catalysts. A central composite design, run once with
each catalyst, gives 60 yields. Which effects are real, and where should the process run?
"""

# %%
# The experiment
# --------------
# In truth ``stirring`` does nothing. The settings are in coded units.

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hierlasso

corners = list(itertools.product([-1, 1], repeat=4))
points = np.vstack([corners, 2 * np.eye(4), -2 * np.eye(4), np.zeros((6, 4))])
runs = pd.DataFrame(points, columns=["time", "heat", "feed", "stirring"])
runs = runs.merge(pd.Series(["old", "new"], name="catalyst"), how="cross")
truth = "80 + 3*time + 4*heat + 2*feed - 2*time**2 - 3*heat**2 - 2*feed**2 + 1.5*time*heat"
noise = np.random.default_rng(0).normal(size=len(runs))
runs["output"] = runs.eval(truth) + 2 * (runs.catalyst == "new") + noise

# %%
# Which effects are real?
# -----------------------
# Holding out runs would break the design, so the reserve is made by adding noise: both the
# selection and the tests see every run. These p-values are valid although the terms were selected,
# which still lets one idle term in twenty pass 0.05. Here ``stirring`` is that one.

formula = "output ~ poly(time, heat, feed, stirring, degree=2) + catalyst"
tested = hierlasso.fit(formula, runs, reserve=0.5, select="bic")
print(tested.inference().round(3))

# %%
# Where to run?
# -------------
# For the decision we use all the information, and take off the penalty, which would shrink the
# effects and move the optimum. The negative eigenvalues show a true peak, within reach of the data.

res = hierlasso.fit(formula, runs, select="bic").unpenalized()
best = res.optimize("max", fixed={"stirring": 0})
print(best)
res.plot_effect("time", "heat")

# %%
# What will a batch yield?
# ------------------------
# The interval is for one new batch, and includes the noise.

interval = res.predict_interval(pd.DataFrame([best.x]), level=0.9).iloc[0]
print(f"With the {best.x.catalyst} catalyst, expect {interval.lower:.1f} to {interval.upper:.1f}")
plt.show()
