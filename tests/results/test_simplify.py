"""Short equations, against known laws and against all subsets."""

import itertools
import pickle
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn import metrics

import hierlasso
from hierlasso import ArgumentError, HierLassoWarning
from hierlasso.simplification.search import Selection, ancestry
from tests.conftest import mixed_table
from tests.results.test_uncertainty import KINDS, fit_of
from tests.test_designs import read

AUTO = "y ~ poly(., degree=auto)"


def table(law, n=150, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(0.5, 5, (n, 5)), columns=list("abcde"))
    return x.assign(y=x.eval(law) + noise * rng.normal(size=n))


@pytest.fixture(scope="module")
def full():
    return hierlasso.fit(AUTO, table("2 + 3 * log(a) + b * c"))


@pytest.mark.parametrize("source", ["rows", "file", "dask"])
def test_it_finds_the_law(full, source, tmp_path):
    full.save(tmp_path / "model")
    parts = dd.from_pandas(table("2 + 3 * log(a) + b * c"), npartitions=2)
    sources = {
        "file": lambda: hierlasso.load(tmp_path / "model"),
        "dask": lambda: hierlasso.fit(AUTO, parts),
    }
    short = sources.get(source, lambda: full)().simplify()
    assert short.formula == "y ~ log(a) + b + c + b:c" and short.nobs == 150
    assert_allclose(short.params, [2, 3, 0, 0, 1], atol=0.05)
    assert short.rsquared == pytest.approx(full.rsquared, abs=1e-4)
    text = " ".join(str(short.summary()).split())
    assert f"y = {short.equation('text')}" in text and "chose these terms from the data" in text
    band = short.predict_interval({"a": [2], "b": [2], "c": [2]}, 0.9)
    assert (band.upper - band.lower)[0] == pytest.approx(2 * 1.645 * 0.05, rel=0.3)


@pytest.mark.parametrize(
    ("law", "noise", "formula"),
    [
        ("a**2 * sqrt(b) / c", 0.0, "log(y) ~ log(a) + log(b) + log(c)"),
        ("4 / a + 6 * sqrt(d) - 9", 0.01, "y ~ I(1 / a) + sqrt(d)"),
        ("0 * a", 1.0, "y ~ 1"),
    ],
)
def test_forms_of_the_variables_and_of_the_response(law, noise, formula):
    short, test = (
        hierlasso.fit(AUTO, table(law, noise=noise)).simplify(),
        table(law, noise=0, seed=1),
    )
    assert short.formula == formula
    assert_allclose(short.predict(test), test.y, rtol=1e-3, atol=3 * noise)
    assert pickle.loads(pickle.dumps(short)).formula == formula


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:The hierarchy holds", "ignore:The formula lacks")
def test_every_kind_of_model(data, kind, loaded, tmp_path):
    (formula, options), data = KINDS[kind], data.assign(size=np.exp(data.y / 4))
    res = fit_of(kind, 4)
    res.save(tmp_path / "model")
    short = (hierlasso.load(tmp_path / "model") if loaded else res).simplify(9)
    assert short.model.is_strong and 0 < short.df_model == len(short.params) - 1 <= 9
    assert sum("g[" in name for name in short.selected) % 2 == 0
    new = mixed_table(500, seed=1).eval("size = exp(y / 4)")
    new = new[new.a.between(data.a.min(), data.a.max()) & new.b.between(data.b.min(), data.b.max())]
    y, weights = new[formula.split()[0]], new.get(options.get("weights"))
    power, is_binary = int("poisson" in kind), "binomial" in kind
    loss = metrics.log_loss if is_binary else partial(metrics.mean_tweedie_deviance, power=power)
    ours, theirs = (loss(y, each.predict(new), sample_weight=weights) for each in (short, res))
    assert ours < 1.25 * theirs
    assert short.rsquared == pytest.approx(res.rsquared, abs=0.08)
    for kind_of_weights in ("precisions:", "frequencies:"):
        assert (kind_of_weights in str(short.summary())) == (kind_of_weights in str(res.summary()))
    short.save(tmp_path / "short")
    assert str(hierlasso.load(tmp_path / "short").summary()) == str(short.summary())
    kept = {name: options[name] for name in ("family", "weights") if name in options}
    again = hierlasso.fit(short.formula, data, lam=0, hierarchy=None, **kept)
    assert again.model == short.model
    if not loaded:
        assert_allclose(short.unpenalized().params, again.params[short.params.index], rtol=1e-5)
        assert_allclose(short.refit().params, short.unpenalized().params, rtol=1e-5)
        assert short.cross_validate(3).score > 0
    else:
        assert short.optimize("max").value > 0 and len(short.sensitivity(level=0.9))


@pytest.mark.parametrize("rows", [False, True])
def test_a_constant_stays_a_constant(full, rows, tmp_path):
    full.simplify(0).save(tmp_path / "model", rows=rows)
    short = hierlasso.load(tmp_path / "model").simplify()
    assert short.formula == "y ~ 1"
    assert_allclose(short.params, full.simplify(0).params, rtol=0.01)


def test_many_trials_keep_an_interaction_that_explains_little_of_each():
    runs = table("1 / (1 + exp(-0.25 * (a - 2.75) * (b - 2.75) - 0.5 * (a - 2.75)))", noise=0)
    runs["y"] = np.random.default_rng(0).binomial(40, runs.y) / 40
    res = hierlasso.fit("y ~ a * b + c", runs, family="binomial", weights=np.full(150, 40))
    assert res.simplify().formula == "y ~ a + b + a:b"


def test_the_search_finds_the_best_hierarchical_subsets():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3, 1, 200))
    y = (x[0] * x[1] + 0.6 * x[2] + 0.4 * x[0] ** 2 + 0.3 * x[1])[0] + 0.2 * rng.normal(size=200)
    pool = [t for d in (1, 2, 3) for t in itertools.combinations_with_replacement(range(3), d)]

    def misfit(terms):
        columns = np.vstack([np.ones(200), *(x[list(term), 0].prod(axis=0) for term in terms)])
        return np.linalg.lstsq(columns.T, y)[1][0] / 200

    found = Selection(x, [3, 3, 3], y, np.ones(200)).run(5)
    for size in range(1, 6):
        sets = (
            s
            for s in itertools.combinations(pool, size)
            if set().union(*map(ancestry, s)) == set(s)
        )
        assert found[size][0] == pytest.approx(min(map(misfit, sets)))


def test_high_powers_are_held_outside_the_data():
    x = np.linspace(0, 6, 80)
    short = hierlasso.fit(AUTO, {"x": x, "y": np.sin(1.5 * x) + np.cos(40 * x) / 20}).simplify(8)
    assert "\nwith x held between " in short.equation("text")
    with pytest.warns(HierLassoWarning, match="held flat"):
        assert (
            abs(short.predict({"x": [20]})[0])
            < 3
            < abs(short.predict({"x": [20]}, extrapolate=True)[0])
        )
    assert short.gradient({"x": [8.0]}).x[0] == 0


def test_thirteen_runs_and_a_mixture():
    chemical = hierlasso.fit(
        "`yield` ~ poly(time, temp, degree=auto)", read("chemical_process_ccd")
    )
    short = chemical.simplify()
    assert len(short.equation("text")) < 150 and short.rsquared > 0.95
    assert short.optimize("max").x.tolist() == pytest.approx([86.95, 176.53], abs=0.6)
    yarn = read("yarn_mixture")
    assert (
        hierlasso.fit(f"{yarn.columns[-1]} ~ poly(., degree=auto)", yarn).simplify().rsquared > 0.85
    )


def test_the_plot_marks_the_choice(full):
    (ax,) = full.plot_simplify().axes
    sizes, ratios = ax.lines[0].get_data()
    assert sizes[0] == 0 and ratios[0] > 1000 and 1 < ratios[-1] < 1.3
    assert ax.collections[0].get_offsets()[0, 0] == full.simplify().df_model == 4
    pyplot.close("all")
    assert full.simplify(0).formula == "y ~ 1"
    with pytest.raises(ArgumentError, match="terms must be a whole number, from 0 to 60"):
        full.simplify(2.5)
