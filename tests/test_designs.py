"""Five published experiments, each from its file to its known result."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import hierlasso
from hierlasso import HierLassoWarning

QUIET = pytest.mark.filterwarnings("ignore:The hierarchy holds")


def read(name):
    return pd.read_csv(Path(__file__).parent / "reference" / "designs" / f"{name}.csv")


def notes(res):
    return " ".join(str(res.summary()).split())


@QUIET
def test_the_chemical_process():
    data = read("chemical_process_ccd")
    res = hierlasso.fit("`yield` ~ poly(time, temp, degree=2)", data, lam=0)
    best = res.unpenalized().optimize("max")
    assert [best.value, *best.x] == pytest.approx([80.21, 86.95, 176.53], abs=0.005)

    data = data.rename(columns={"yield": "y"})
    quadratic = smf.ols("y ~ time*temp + I(time**2) + I(temp**2)", data).fit()
    cells = smf.ols("y ~ C(cell)", data.assign(cell=data.time * 1000 + data.temp)).fit()
    theirs, ours = anova_lm(quadratic, cells).iloc[1], res.lack_of_fit()
    assert_allclose(ours.loc["lack of fit"], theirs[["df_diff", "ss_diff", "F", "Pr(>F)"]], 1e-6)
    assert_allclose(ours.loc["pure error", ["df", "sum_sq"]], [4, cells.ssr])
    assert "on 3 and 4 degrees of freedom, p = 0.29" in notes(res)


@QUIET
def test_the_defaults_come_near_the_chemical_peak():
    res = hierlasso.fit("`yield` ~ poly(time, temp, degree=2)", read("chemical_process_ccd"))
    best = res.unpenalized().optimize("max")
    assert [best.value, *best.x] == pytest.approx([80.21, 86.95, 176.53], abs=0.4)


def test_the_viscosity_saddle():
    data, formula = read("viscosity_bbd"), "viscosity ~ poly(., degree=2)"
    with pytest.warns(HierLassoWarning, match="holds this fit back") as caught:
        res = hierlasso.fit(formula, data)
    with pytest.warns(HierLassoWarning, match="holds this fit back"):
        whole = res.at(0).unpenalized()
    assert res.rsquared == pytest.approx(0.85, abs=0.01) and str(caught[0].message) in notes(res)
    assert whole.rsquared == pytest.approx(0.945, abs=5e-4)
    best = whole.optimize("max")
    assert [best.value, *best.x] == pytest.approx([68.4, 154.7, 10, 15], abs=0.05)
    assert res.unpenalized().optimize("max").value == pytest.approx(68.4, abs=0.05)

    cure = eval(f"dict({re.search('With (.*), R-squared', str(caught[0].message))[1]})")
    cured = hierlasso.fit(formula, data, **cure)
    assert cured.rsquared > 0.92
    assert list(cured.optimize("max").x) == pytest.approx([154.7, 10, 15], rel=0.04)


@QUIET
@pytest.mark.parametrize("formula", ["0 + (pe + ps + pp)^2", "poly(., degree=2)"])
def test_the_yarn_stays_a_mixture(formula):
    res = hierlasso.fit(f"elongation ~ {formula}", read("yarn_mixture"), lam=0)
    best = res.unpenalized().optimize("max")
    assert [best.value, *best.x] == pytest.approx([17.38, 0.294, 0, 0.706], abs=0.005)
    assert "pe + ps + pp = 1" in repr(best) and not best.is_far
    assert res.optimize("min").x.sum() == pytest.approx(1) == res.optimize(14.0).x.sum()
    with pytest.raises(hierlasso.ArgumentError, match="pe . ps . pp = 1"):
        res.optimize("max", bounds={"pe": (0.6, 1), "ps": (0.6, 1)})


@QUIET
def test_the_plots_of_a_mixture_keep_to_it():
    res = hierlasso.fit("elongation ~ 0 + (pe + ps + pp)^2", read("yarn_mixture"), lam=0)
    x, y = res.unpenalized().plot_effect("pe").axes[0].lines[0].get_data()
    on_simplex = res.refit().predict({"pe": x, "ps": (1 - x) / 2, "pp": (1 - x) / 2})
    assert_allclose(y, on_simplex, rtol=1e-6)


def test_the_filtration_rate():
    data = read("filtration_2x4")
    with pytest.warns(HierLassoWarning, match=r"far from those that were scored.*unpenalized\(\)"):
        res = hierlasso.fit("rate ~ .^2", data, select="aicc", score="refit")
    assert res.selected == ["A", "C", "D", "A:C", "A:D"] and res.rsquared < 0.2
    best = res.unpenalized().optimize("max")
    assert best.value == pytest.approx(100.625) and list(best.x[["A", "C", "D"]]) == [1, -1, 1]


@QUIET
@pytest.mark.parametrize("response", ["abrasion", "modulus", "elongation", "hardness"])
def test_the_tyre_treads_quadratics(response):
    data = read("tyre_tread_ccd")
    res = hierlasso.fit(f"{response} ~ poly(silica, silane, sulfur, degree=2)", data, lam=0)
    terms = "(silica + silane + sulfur)**2 + I(silica**2) + I(silane**2) + I(sulfur**2)"
    theirs, full = smf.ols(f"{response} ~ {terms}", data).fit(), res.unpenalized()
    point = pd.DataFrame({"silica": [-0.05], "silane": [0.15], "sulfur": [-0.87]})
    assert len(full.selected) == 9
    assert_allclose(full.predict(point), theirs.predict(point), rtol=1e-9)
    assert np.isclose(full.rsquared, theirs.rsquared)
