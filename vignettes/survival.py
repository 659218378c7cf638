"""
Who gains from a treatment?
===========================

A simulated trial follows 600 patients at three centres. In truth the drug helps only those with a
high marker, and the risk is least at a middling weight. Each centre has its own baseline hazard.
"""

# %%
# The trial
# ---------

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hierlasso

rng, n = np.random.default_rng(1), 600
trial = pd.DataFrame({"drug": rng.integers(2, size=n), "centre": rng.integers(3, size=n)})
trial["marker"], trial["bmi"] = rng.uniform(0, 2, n), rng.normal(26, 4, n)
hazard = np.exp(trial.eval("0.7*marker - 0.9*drug*marker + 0.015*(bmi - 25)**2 + 0.3*centre"))
dies, leaves = 60 * rng.weibull(1.3, n) * hazard ** (-1 / 1.3), rng.uniform(12, 72, n)
trial["months"], trial["died"] = np.ceil(np.minimum(dies, leaves)), dies < leaves

# %%
# The hazards
# -----------
# The product of the drug and the marker comes with both its parents. Its ratio says that each unit
# of the marker more than halves the hazard under the drug, against that without it.

formula = "Surv(months, died) ~ poly(drug, marker, bmi, degree=2) + strata(centre)"
res = hierlasso.fit(formula, trial, family="cox", method="relaxed", select="bic").unpenalized()
print(res.ratios().round(3))
res.plot_effect("marker", "drug")

# %%
# The curves
# ----------

patients = pd.DataFrame(
    {"drug": [0, 1, 0, 1], "marker": [0.1, 0.1, 1.8, 1.8], "bmi": 25, "centre": 1}
)
curves = res.survival(patients, np.arange(61))
_, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
for (_, patient), (_, curve) in zip(patients.iterrows(), curves.iterrows(), strict=True):
    look = {
        "color": "C1" if patient.marker > 1 else "C0",
        "linestyle": "-" if patient.drug else ":",
    }
    ax.step(
        curve.index,
        curve,
        where="post",
        label=f"marker {patient.marker}, drug {patient.drug:.0f}",
        **look,
    )
ax.set(xlabel="months", ylabel="share alive", ylim=(0, 1))
ax.legend(frameon=False)
print(
    f"With a high marker, the drug takes two-year survival from {curves[24][2]:.0%} to "
    f"{curves[24][3]:.0%}"
)
plt.show()
