"""The solvers against the stored output of other programs."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso

REFERENCE = Path(__file__).parents[1] / "reference"
TOY = pd.read_csv(REFERENCE / "toy_solutions.csv").fillna("").to_dict("records")


@pytest.mark.parametrize("row", TOY, ids="{0[hierarchy]}{0[w]}-{0[method]}-{0[lam]}".format)
def test_toy_solutions(toy, row):
    w = float(row["w"]) if row["w"].isdigit() else row["w"] or None
    options = {name: row[name] for name in ("hierarchy", "method", "lam")}
    res = hierlasso.fit("y ~ x1*x2 + x1*x3", toy, w=w, standardize="none", **options)
    assert_allclose(res.objective, row["objective"], rtol=0, atol=1e-6)
    assert_allclose(res.std_params, [row[term] for term in res.model.terms], rtol=0, atol=1e-6)
    assert res.optimal == (row["method"] in ("exact", "relaxed"))


def test_hiernet_solutions():
    data = pd.read_csv(REFERENCE / "hiernet_data.csv")
    expected = pd.read_csv(REFERENCE / "hiernet_solutions.csv", index_col="lam")
    options = {"w": 1, "method": "relaxed", "standardize": "none"}
    for lam, row in expected.iterrows():
        res = hierlasso.fit("y ~ poly(x1, x2, x3, x4, degree=2)", data, lam=lam, **options)
        assert res.model.terms == list(row.index)
        assert_allclose(res.std_params, row, rtol=0, atol=1e-5)
