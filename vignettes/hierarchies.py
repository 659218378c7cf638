"""
Hierarchies
===========

What the constraints H, S and W say, and what they do to a path. The example is the seven-row
table of Maruri-Aguilar and Lunagómez (2020).
"""

# %%
# Parents and children
# --------------------
# A parent of a term divides it and has degree one less. The Hasse diagram joins each such pair.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hierlasso

model = hierlasso.parse_model("x1*x2 + x1*x3")
hierlasso.plot_hasse(model)

# %%
# The constraint sets
# -------------------
# Each set is a matrix A, and asks that ``A|θ| ≥ 0``. H has a row per edge: no child is larger than
# a parent.

print(hierlasso.constraints(model, "H"))

# %%
# S has a row per parent, whose size times w covers the sum of its children. With ``w="B"`` it
# covers their mean. Under H and S, one parent at zero forces the child to zero.

print(hierlasso.constraints(model, "S", w="B"))

# %%
# W has a row per child, whose size times w is covered by the sum of its parents. One parent is
# enough.

print(hierlasso.constraints(model, "W", w="A"))

# %%
# Four paths
# ----------
# The paper draws the plain lasso, H, and S with two weights. What it reports of them matches a
# search of the least-squares orthant alone, in the first row. The procedure that it describes also
# tries each neighbouring orthant, in the second. The third row is the true minimum.

toy = hierlasso.datasets.load_toy()
settings = {"lasso": (None, None), "H": ("H", None), 'S, w="B"': ("S", "B"), "S, w=8": ("S", 8)}
methods = ["orthant", "neighbors", "exact"]
lambdas = [0, *np.geomspace(0.01, 20, 200)]
options = {"lam": lambdas, "standardize": "none", "select": "bic"}
colours = ["#000000", "#D55E00", "#009E73", "#0072B2", "#56B4E9"]

figure, axes = plt.subplots(3, 4, figsize=(10, 7), sharex=True, sharey=True, layout="constrained")
objectives = {}
for column, (name, (hierarchy, w)) in zip(axes.T, settings.items(), strict=True):
    for ax, method in zip(column, methods, strict=True):
        path = hierlasso.fit(
            "y ~ x1*x2 + x1*x3", toy, hierarchy=hierarchy, w=w, method=method, **options
        ).path
        thetas = path.std_params.reindex(columns=model.terms, fill_value=0.0)
        thetas.plot(ax=ax, color=colours, style=["-", "-", "-", "--", "--"], legend=False)
        ax.set(title=f"{name}: {method}", xlabel="λ", xscale="log", xlim=(20, 0.01))
        objectives[name, method] = path.table.set_index("lam").objective
figure.legend(axes[0, 0].lines, model.terms, ncols=5, loc="outside lower center", frameon=False)

# %%
# In the first row, ``x3`` and ``x1:x3`` never leave zero under H or under S with ``w="B"``. That is
# an effect of the search and not of the constraints: the minimum uses both. The exact paths jump,
# where the best orthant changes.
#
# The criterion at λ = 0 shows how much the searches miss.

print(pd.DataFrame(objectives).loc[0.0].unstack().loc[list(settings), methods].round(5))

plt.show()
