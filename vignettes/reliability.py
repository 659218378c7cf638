"""
A failure probability from 50 runs
==================================

A beam on two supports sags under its load. Its size, stiffness and load all vary, and it fails if
it sags by more than 26 mm. That is so rare that no affordable run will show it. How rare, and how
sure can we be?
"""

# %%
# The runs
# --------
# They follow the inputs' own distributions. The simulator has a numerical error of about 1%.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import hierlasso

INPUTS = {
    "width": stats.lognorm(0.05, scale=0.15),
    "depth": stats.lognorm(0.05, scale=0.3),
    "span": stats.norm(5, 0.05),
    "stiffness": stats.lognorm(0.15, scale=3e10),
    "load": stats.gumbel_r(9100, 1560),
}
SAG = "5000 * load * span**4 / (32 * stiffness * width * depth**3)"

shares = stats.qmc.LatinHypercube(5, seed=0).random(50).T
runs = pd.DataFrame(
    {name: law.ppf(u) for (name, law), u in zip(INPUTS.items(), shares, strict=True)}
)
runs["sag"] = runs.eval(SAG) * np.random.default_rng(0).normal(1, 0.01, 50)
print(f"The largest sag in the runs is {runs.sag.max():.1f} mm")

# %%
# The model
# ---------
# The data choose a logarithmic scale, on which a product is a sum. The curves have 95% bands, which
# are hardly wider than the lines.

res = hierlasso.fit("sag ~ poly(., degree=auto)", runs)
print("transform:", res.transform)
res.plot_profile()

# %%
# What matters, and how sure is that?
# -----------------------------------

print(res.sensitivity(INPUTS, level=0.95, groups={"geometry": ["width", "depth", "span"]}).round(3))

# %%
# How often does it fail?
# -----------------------
# ``propagate`` sends the inputs' distributions through the model. The limits say what 50 runs leave
# open.

sag = res.propagate(INPUTS)
sag.plot()
lower, upper = sag.probability_interval(above=26)
print(f"It fails with probability {sag.probability(above=26):.1e} ({lower:.1e} to {upper:.1e})")

# %%
# Here we can check. The sag is a multiple of the load, whose tail is known.

rng = np.random.default_rng(1)
others = pd.DataFrame({name: law.rvs(500_000, rng) for name, law in INPUTS.items()}).assign(load=1)
print(f"The truth is {INPUTS['load'].sf(26 / others.eval(SAG)).mean():.1e}")
plt.show()
