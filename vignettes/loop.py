"""
Plan, run, fit, suggest, run again
==================================

A simulated reactor has a temperature, a time and a choice of two solvents. We want a high yield
with little impurity. Each run is dear, and long hot runs are not safe. Twenty-four runs must do.
"""

# %%
# The reactor
# -----------
# A wanted product forms, and then decays into the impurity. The code stands in for the laboratory.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hierlasso

noise = np.random.default_rng(0)


def react(runs):
    forms = np.exp((runs.heat - 80) / 25) / np.where(runs.solvent == "ethanol", 18, 27)
    decays = np.exp((runs.heat - 80) / 14) / 170
    left = np.exp(-forms * runs.minutes)
    product = forms / (decays - forms) * (left - np.exp(-decays * runs.minutes))
    errors = noise.normal(size=(2, len(runs)))
    impurity = 100 * (1 - left - product) * np.exp(0.03 * errors[1])
    return runs.assign(output=100 * product + 0.4 * errors[0], impurity=impurity)


# %%
# Plan
# ----
# With no idea of the shape, fill the space. The same constraint will serve every later step.

ranges = {"heat": (40, 110), "minutes": (10, 120)}
safe = "heat + 0.4*minutes <= 135"
runs = react(hierlasso.plan(ranges | {"solvent": ["ethanol", "water"]}, 12, constraints=safe))
print(runs.round(1).head())

# %%
# Fit, suggest, and run again
# ---------------------------
# The reactor takes three runs a day. Three days go to raising the yield. The last goes to learning
# the impurity, wherever that is least known.

terms = "poly(heat, minutes, solvent, degree=auto)"
runs["day"] = 0
for day, (name, goal) in enumerate([("output", "max")] * 3 + [("impurity", None)], 1):
    res = hierlasso.fit(f"{name} ~ {terms}", runs)
    new = res.suggest(3, goal, bounds=ranges, constraints=safe, integers="minutes")
    runs = pd.concat([runs, react(new).assign(day=day)], ignore_index=True)

output, impurity = (hierlasso.fit(f"{name} ~ {terms}", runs) for name in ("output", "impurity"))
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for day, own in runs.groupby("day"):
    left.scatter(own.heat, own.minutes, marker="os^Dv"[day], label=f"day {day}" if day else "plan")
    right.scatter(own.index + 1, own.output, marker="os^Dv"[day])
left.plot([87, 110], [120, 62.5], color="grey", label="safe below")
left.set(xlabel="heat", ylabel="minutes")
right.set(xlabel="run", ylabel="output")
right.figure.legend(loc="outside upper center", ncols=6, frameon=False)

# %%
# Decide
# ------
# The highest yield alone would come with too much impurity. So we state a goal for each.

goals = [output.goal(low=60, best=90), impurity.goal(best=4, high=14)]
best = hierlasso.optimize(goals, ranges, constraints=safe, integers="minutes")
print(best)
hierlasso.plot_goals(goals, "heat", "minutes", at=best.x, constraints=safe)

# %%
# Confirm
# -------

check = react(pd.DataFrame([best.x])).iloc[0]
print(f"A run there gives {check.output:.1f}, with an impurity of {check.impurity:.1f}")
plt.show()
