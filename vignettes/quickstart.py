"""
Quick start
===========

Which fatty acids tell an olive oil from Apulia from other Italian oils? We offer the lasso a cubic
polynomial in eight acids, and ask that it keep no term without the terms that divide it.

The 572 oils were measured by Forina, Armanino, Lanteri and Tiscornia (1983).
"""

# %%
# The data
# --------
# The response ``apulia`` is 1 or 0. We follow the paper and fit it by least squares;
# :doc:`classification` uses a logistic model. Every tenth oil is set aside to predict later.

import matplotlib.pyplot as plt

import hierlasso

olive = hierlasso.datasets.load_olive().drop(columns=["region", "area"])
new, train = olive[::10], olive.drop(olive.index[::10])

# %%
# The fit
# -------
# ``poly(., degree=3)`` is every product of up to three of the other columns: 164 candidates. The
# fit solves 60 values of λ under strong hierarchy, and cross-validates them. ``"cv1se"`` takes the
# simplest model that is within one standard error of the best.

res = hierlasso.fit("apulia ~ poly(., degree=3)", train, hierarchy="S", w="B", select="cv1se")
print(res.summary())

# %%
# The status says that no coefficients that obey the hierarchy have a lower objective at this λ.
# ``coef`` is in the data's own units, here percent. ``std coef`` is on the scale where all terms
# have the same spread, so read that column to see which terms matter. A star marks a term that
# the hierarchy holds back, or holds up.
#
# The plots
# ---------
# As λ falls, terms enter, and never before their parents.

res.plot_path()

# %%
# The cross-validated error, with the number of terms along the top.

res.plot_cv()

# %%
# The kept terms, each joined to its parents.

res.plot_hasse()

# %%
# The fitted surface over two of the acids.

res.plot_effect("palmitoleic", "linoleic")

# %%
# The refit
# ---------
# ``refit`` gives the results of statsmodels for least squares on the kept terms. Its p-values do
# not know that the same data chose those terms, so they overstate the evidence.

refit = res.refit()
print(refit.summary())

# %%
# Predictions
# -----------
# Both models take a table in the data's own units.

for name, model in {"lasso": res, "refit": refit}.items():
    predicted = model.predict(new)
    error = ((new.apulia - predicted) ** 2).mean()
    right = ((predicted > 0.5) == new.apulia).sum()
    print(f"{name}: mean squared error {error:.4f}; {right} of {len(new)} new oils placed right")

plt.show()
