"""
Pricing insurance claims
========================

Most of 6,000 simulated motor policies have no claim, and a few have large ones. What should each
cost? In truth young drivers and strong cars claim more often, and most of all together.
"""

# %%
# The policies
# ------------
# Drivers also differ in ways that the table does not show. The power is missing for some cars.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hierlasso

rng, n = np.random.default_rng(0), 6000
age, power = rng.uniform(18, 80, n), rng.uniform(50, 200, n)
area, years = rng.choice(["city", "rural", "town"], n), rng.uniform(0.2, 1, n)
young, strong = (50 - age) / 30, (power - 120) / 75
rate = 0.3 * np.exp(0.5 * young + 0.4 * strong + 0.35 * young * strong + 0.4 * (area == "city"))
claims = rng.poisson(years * rate * rng.gamma(1.0, 1.0, n))
policies = pd.DataFrame(
    {"age": age, "power": power, "area": area, "years": years, "claims": claims}
)
policies["paid"] = rng.gamma(2.0 * claims, 900)
policies.loc[rng.random(n) < 0.05, "power"] = np.nan

# %%
# How often?
# ----------
# The negative binomial allows for the hidden differences, which a Poisson fit would only report as
# a dispersion above 1. The ratios are for one year of age, and one unit of power.

terms, options = "center(age) * center(power) + area", {"missing": "keep", "select": "bic"}
often = hierlasso.fit(
    f"claims ~ {terms}", policies, family="negativebinomial", offset="log(years)", **options
)
print(f"alpha is {often.family.alpha:.1f}")
print(often.ratios().round(4))

# %%
# How much?
# ---------
# Tweedie's family takes the yearly cost whole, zeros and all. A longer policy says more of it.

policies["yearly"] = policies.paid / policies.years
cost = hierlasso.fit(
    f"yearly ~ {terms}", policies, family="tweedie", weights="years", **options
).unpenalized()
print(f"The power of the variance is {cost.family.power:.1f}")
cost.plot_effect("age", "power")

# %%
# A quote
# -------

driver = {"age": [22], "power": [180], "area": ["city"]}
quote = cost.predict_interval(driver, kind="mean").iloc[0]
print(f"Expect {quote['mean']:.0f} a year ({quote.lower:.0f} to {quote.upper:.0f}); in truth 2297")
plt.show()
