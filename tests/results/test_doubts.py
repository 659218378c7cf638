import re

import numpy as np
import pandas as pd
import pytest

import hierlasso
from hierlasso import HierLassoWarning


def hill(family="gaussian"):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 200)
    y = {
        "gaussian": 5 - 4 * x**2 + 0.1 * rng.normal(size=200),
        "binomial": 3 - 8 * x**2 + rng.logistic(size=200) > 0,
        "poisson": rng.poisson(np.exp(3 - 3 * x**2)),
    }[family]
    return pd.DataFrame({"x": x, "y": y.astype(float)})


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("hierarchy", "SHW")
def test_a_ruinous_constraint_is_named_with_a_remedy_that_works(hierarchy, family):
    data = hill(family)
    with pytest.warns(HierLassoWarning, match=r"bind on x, x\^2") as caught:
        res = hierlasso.fit("y ~ poly(x, 2)", data, hierarchy=hierarchy, family=family)
    summary = " ".join(str(res.summary()).split())
    assert str(caught[0].message) in summary and "lambda_min_ratio" not in summary

    remedy = eval(f"dict({re.search('With (.*), R-squared', summary)[1]})")
    mended = hierlasso.fit("y ~ poly(x, 2)", data, family=family, **remedy)
    assert mended.rsquared > res.rsquared + 0.15
    assert abs(mended.params["x"] / mended.params["x^2"] / 2) < 0.05  # The peak is at 0.


def test_noise_and_a_large_penalty_raise_no_alarm():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(rng.integers(15, 80), 5)), columns=[*"abcdy"])
        res = hierlasso.fit(
            "y ~ poly(., 2)", data, lam=0.05 if seed % 2 else None, w=1, n_lambdas=15
        )
        assert "holds this fit back" not in str(res.summary())
    shrunk = hierlasso.fit("y ~ a*b", data.assign(y=data.a + data.b + data.a * data.b), lam=45)
    assert shrunk.rsquared < 0.9 < shrunk.refit().rsquared
