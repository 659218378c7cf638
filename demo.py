"""Learn a function of five inputs from 80 noisy runs, and ask it questions."""

import numpy as np
import pandas as pd

import hierlasso

rng = np.random.default_rng(0)
runs = pd.DataFrame(rng.uniform(-1, 1, (80, 5)), columns=["a", "b", "c", "d", "e"])
runs["y"] = np.sin(3 * runs.a) + runs.a * runs.b - 2 * runs.c**2 + rng.normal(0, 0.05, 80)

res = hierlasso.fit("y ~ poly(., degree=auto)", runs)
print(res.summary(), f"y = {res.simplify().equation('text')}", res.optimize("max"), sep="\n\n")
