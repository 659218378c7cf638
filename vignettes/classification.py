"""
Classification with a factor
============================

A logistic model of whether a weld fails, from its current, its speed, and which of three alloys it
joins. The data are simulated, so we can see whether the fit finds the truth.
"""

# %%
# The data
# --------
# Welds fail when the current is far from 200 A. Speed matters only for titanium, and the humidity
# does not matter at all.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import hierlasso
from hierlasso.estimators import HierLassoClassifier

rng, n = np.random.default_rng(0), 800
welds = pd.DataFrame(
    {
        "current": rng.uniform(150, 270, n),
        "speed": rng.uniform(2, 10, n),
        "humidity": rng.uniform(20, 80, n),
        "alloy": pd.Categorical.from_codes(
            rng.integers(3, size=n), ["steel", "nickel", "titanium"]
        ),
    }
)
log_odds = ((welds.current - 200) / 30) ** 2 + (welds.alloy == "titanium") * (welds.speed - 5) - 2
welds["outcome"] = np.where(log_odds > rng.logistic(size=n), "weak", "sound")

# %%
# The fit
# -------
# The factor becomes a column for each level but the first. ``speed:alloy[T.titanium]`` can then
# enter only with ``speed`` and ``alloy[T.titanium]``. The penalty draws the other levels towards
# the reference level, so choose one that makes a natural baseline. Here it is steel.

formula = "outcome ~ poly(current, speed, humidity, degree=2) * alloy"
res = hierlasso.fit(formula, welds, family="binomial", select="cv1se")
print(res.summary())

# %%
# With a factor, ``plot_effect`` draws a curve for each level.

_, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
res.plot_effect("current", "alloy", ax=axes[0])
res.plot_effect("speed", "alloy", ax=axes[1])

# %%
# ``predict`` gives probabilities, or log odds. The refit is a GLM of statsmodels, with intervals.

new = pd.DataFrame({"current": 200, "speed": 9, "humidity": 50, "alloy": ["steel", "titanium"]})
print(new.assign(probability=res.predict(new), log_odds=res.predict(new, which="linear")))
print(res.refit().get_prediction(new).summary_frame())

# %%
# In a pipeline
# -------------
# The estimator needs no formula: it takes every product of the columns up to a degree. Here a
# pipeline fills in missing humidities, and a grid search picks the degree and the hierarchy.

X, y = welds.drop(columns="outcome"), welds.outcome
X["humidity"] = X.humidity.mask(rng.random(n) < 0.1)
impute = make_column_transformer(
    (SimpleImputer(), ["humidity"]), remainder="passthrough", verbose_feature_names_out=False
)
pipeline = make_pipeline(impute.set_output(transform="pandas"), HierLassoClassifier(select="bic"))
grid = {"hierlassoclassifier__degree": [1, 2], "hierlassoclassifier__hierarchy": ["S", "W"]}
search = GridSearchCV(pipeline, grid, scoring="neg_log_loss").fit(X, y)
print(search.best_params_)
print(search.best_estimator_[-1].results_.selected)

plt.show()
