"""Intervals, limits and regions, against classical formulas and known truths."""

import functools
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import special, stats

import hierlasso
from hierlasso import ArgumentError, DataError, HierLassoError, HierLassoWarning
from tests.conftest import ishigami, mixed_table
from tests.test_released import REFERENCE, TABLE

AUTO = "y ~ poly(., degree=auto)"
KINDS = {
    "stated": ("y ~ a*b*g + a^2", {"method": "relaxed"}),
    "whole": ("y ~ a*b + b*g", {"factors": "whole", "weights": "times", "select": "bic"}),
    "expressions": ("y ~ log(a)*b + I(b / a) + g", {"weights": "exposure", "offset": "times"}),
    "no intercept": ("y ~ 0 + g + a + b", {"lam": 1.0}),
    "log": ("size ~ a*b + g", {"transform": "log", "lam": 1.0}),
    "sqrt": ("size ~ poly(a, b, g, degree=auto)", {"transform": "sqrt", "weights": "exposure"}),
    "binomial": ("hit ~ a*b + g", {"family": "binomial", "lam": 1.0}),
    "poisson": ("count ~ a*b", {"family": "poisson", "offset": "log(exposure)", "lam": 1.0}),
    "automatic": ("y ~ poly(a, b, g, degree=auto)", {"offset": "exposure"}),
    "automatic log": ("size ~ poly(a, b, degree=auto) + g", {"reserve": 0.3, "transform": "log"}),
    "automatic binomial": ("hit ~ poly(a, b, g, degree=auto)", {"family": "binomial"}),
    "automatic poisson": ("count ~ poly(a, b, g, degree=auto)", {"family": "poisson"}),
}


@functools.cache
def fit_of(kind, divisor=2):
    formula, options = KINDS[kind]
    data = mixed_table(120, seed=0).eval(f"size = exp(y / {divisor})")
    return hierlasso.fit(formula, data, **({} if "lam" in options else {"n_lambdas": 12}) | options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:The hierarchy holds", "ignore:The formula lacks")
def test_every_answer_of_every_kind_of_model(data, kind, tmp_path):
    res, (_, options) = fit_of(kind), KINDS[kind]
    new = data[:8].assign(b=data.b.mask(data.index == 2))
    res.save(tmp_path / "model")
    loaded, mean = hierlasso.load(tmp_path / "model"), res.predict(new)

    band = res.predict_interval(new, 0.9, "mean")
    assert_allclose(band["mean"], mean)
    assert_allclose(loaded.predict_interval(new, 0.9, "mean"), band)
    assert (band.lower < band.upper).sum() == 7 and band.loc[2].isna().all()
    assert not ((band.lower > mean) | (band.upper < mean)).any()
    if "binomial" in kind:
        assert band.lower.min() > 0 and band.upper.max() < 1
        with pytest.raises(HierLassoError, match="kind='mean'"):
            loaded.predict_interval(new)
    else:
        lower, upper = loaded.predict_interval(data, 0.9)[["lower", "upper"]].to_numpy().T
        y = res.resid + res.fittedvalues
        assert 0.8 < np.mean((lower <= y + 1e-9) & (y <= upper)) < 0.99

    for name in "ab":
        ahead, behind = (res.predict(new.assign(**{name: new[name] + h})) for h in (1e-6, -1e-6))
        assert_allclose(loaded.gradient(new)[name], (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-7)

    inputs = {"a": (8, 12), "b": stats.norm(-1, 0.05), "g": "q"}
    inputs = {name: law for name, law in inputs.items() if name in res.sensitivity().index}
    found, rng = loaded.propagate(inputs), np.random.default_rng(0)
    points = {"a": rng.uniform(8, 12, 40_000), "b": rng.normal(-1, 0.05, 40_000), "g": "q"}
    values = res.predict(pd.DataFrame(points), offset=0.0)
    assert [found.mean, found.std, found.quantile(0.9)] == pytest.approx(
        [values.mean(), values.std(), values.quantile(0.9)], abs=0.03 * values.std()
    )
    lower, upper = found.probability_interval(above=found.quantile(0.9))
    assert 0 <= lower < 0.1 < upper <= 1

    indices = loaded.sensitivity(level=0.9)
    assert_allclose(indices[["first", "total"]], res.sensitivity())
    for which in ("first", "total"):
        assert indices[which].between(indices[f"{which}_lower"], indices[f"{which}_upper"]).all()
    assert (indices.total_upper > indices.total_lower + 0.01).any()

    best = loaded.optimize("max")
    assert best.interval[0] <= best.value <= best.interval[1]
    assert (
        best.x[["a", "b"]]
        .between(best.region.lower[["a", "b"]], best.region.upper[["a", "b"]])
        .all()
    )
    if "offset" not in options:
        at_best = res.predict_interval(best.x.to_frame().T, kind="mean").iloc[0]
        assert at_best.tolist() == pytest.approx([best.value, *best.interval])
    assert str(loaded.summary()) == str(res.summary())


@pytest.mark.parametrize(
    ("response", "family"), [("y", "gaussian"), ("hit", "binomial"), ("count", "poisson")]
)
def test_with_much_information_the_band_is_the_classical_one(response, family):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (4000, 2)), columns=["a", "b"])
    eta = 1.5 * data.a - data.b + data.a * data.b
    data = data.assign(
        y=rng.normal(eta), hit=1 * (rng.logistic(eta) > 0), count=rng.poisson(np.exp(eta))
    )
    twin = getattr(sm.families, family.title())()
    theirs = (
        smf.glm(f"{response} ~ a*b", data, family=twin).fit().get_prediction(data[:20]).conf_int()
    )
    ours = hierlasso.fit(f"{response} ~ a*b", data, family=family, lam=0.01).predict_interval(
        data[:20], kind="mean"
    )
    assert (
        np.abs(ours[["lower", "upper"]] - theirs).max(axis=1) < 0.05 * np.ptp(theirs, axis=1)
    ).all()


@pytest.mark.parametrize(("n", "k"), [(20, 3), (60, 6), (60, 30)])
@pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")
def test_bands_allow_for_the_selection_and_the_shrinkage(n, k):
    covered = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = pd.DataFrame(rng.uniform(-1, 1, (n + 100, k))).add_prefix("x")
        truth = 2 * x.x0 - x.x1 + x.x0 * x.x1 + 0.2 * x.x2
        runs = x.assign(y=rng.normal(truth, 0.4))[:n]
        res = hierlasso.fit("y ~ poly(., degree=2)", runs, method="relaxed", n_lambdas=15, cv=4)
        band = res.predict_interval(x[n:], 0.9, "mean")
        covered.append(truth[n:].between(band.lower, band.upper).mean())
    assert 0.8 < np.mean(covered) < 0.97


def test_the_width_follows_the_point():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(0, 1, 40), rng.uniform(2, 3, 5)]
    res = hierlasso.fit(AUTO, {"x": x, "y": np.sin(4 * x) + 0.02 * rng.normal(size=45)})
    for kind in ("mean", "observation"):
        band = res.predict_interval({"x": [0.5, 1.6, 3.7]}, 0.9, kind)
        dense, gap, outside = band.upper - band.lower
        assert gap > 2 * dense and outside > 10 * dense


def test_a_small_automatic_model_has_finite_intervals():
    runs = pd.DataFrame({"x": np.arange(12.0)}).eval("y = sin(x / 3) + cos(7 * x) / 10")
    band = hierlasso.fit(AUTO, runs).predict_interval(runs)
    assert runs.y.between(band.lower, band.upper).all() and (band.upper - band.lower).max() < 1


def test_limits_on_indices_narrow_with_runs_and_hold_the_truth(simulated):
    box = dict.fromkeys(["x1", "x2", "x3"], (-np.pi, np.pi))
    truth = {"first": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}
    few, many = (
        res.sensitivity(box, 0.95) for res in (hierlasso.fit(AUTO, ishigami(30)), simulated)
    )
    for which, values in truth.items():
        lower, upper = many[f"{which}_lower"], many[f"{which}_upper"]
        assert ((lower - 1e-4 <= values) & (values <= upper + 1e-4)).all()
    assert (
        (many.total_upper - many.total_lower).max()
        < 0.02
        < 0.1
        < (few.total_upper - few.total_lower).min()
    )


def test_groups_count_as_one(simulated):
    box = dict.fromkeys(["x1", "x2", "x3"], (-np.pi, np.pi))
    found = simulated.sensitivity(box, 0.9, {"odd": ["x1", "x3"]})
    assert list(found.index) == ["odd", "x2"]
    assert_allclose(found.filter(like="first"), np.outer([0.5576, 0.4424], [1, 1, 1]), atol=0.01)
    for groups, message in [
        ({"p": ["x1"], "q": ["x1"]}, "in both"),
        ({"x2": ["x1"]}, "names both"),
        ({"p": ["x9"]}, "column that the formula uses"),
        ({"p": []}, "no columns"),
        (["x1"], "must map"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            simulated.sensitivity(groups=groups)


def test_the_region_of_a_parabolas_peak_is_the_delta_methods():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"x": rng.uniform(-2, 2, 300)})
    runs["y"] = rng.normal(-((runs.x - 0.5) ** 2), 0.3)
    ols = smf.ols("y ~ x + I(x**2)", runs).fit()
    _, b, c = ols.params
    slope = np.array([0, -0.5 / c, 0.5 * b / c**2])
    margin = 1.96 * np.sqrt(slope @ ols.cov_params() @ slope)
    best = hierlasso.fit("y ~ poly(x, 2)", runs, lam=0, hierarchy=None).optimize("max")
    assert_allclose(best.region.loc["x"] + b / (2 * c), [-margin, margin], rtol=0.2)
    assert "95%" in repr(best) and repr(pickle.loads(pickle.dumps(best))) == repr(best)


def test_small_probabilities_and_far_quantiles():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.normal(0, 2, (100, 4)), columns=list("abcd")).eval("y = a + b + c + d")
    found = hierlasso.fit("y ~ .", runs, lam=0).propagate(dict.fromkeys("abcd", stats.norm()))
    for z in (1.0, 3.7, 5.0):
        assert found.probability(above=2 * z) == pytest.approx(special.ndtr(-z), rel=0.2)
        assert found.probability(below=-2 * z) == pytest.approx(special.ndtr(-z), rel=0.2)
    assert found.probability(-2, 2) == pytest.approx(0.6827, abs=0.002)
    assert_allclose(
        found.quantile([1e-6, 0.5, 0.999]), 2 * special.ndtri([1e-6, 0.5, 0.999]), atol=0.08
    )
    assert found.probability(above=1e3) == 0 and pickle.loads(pickle.dumps(found)).std == found.std
    for call in (found.probability, lambda: found.probability(2, 1), lambda: found.quantile(95)):
        with pytest.raises(ArgumentError):
            call()


def test_a_beams_failure_probability_from_50_runs():
    laws = {
        "span": stats.norm(5, 0.05),
        "depth": stats.lognorm(0.05, scale=0.3),
        "load": stats.gumbel_r(9, 1.5),
    }
    units = stats.qmc.LatinHypercube(3, seed=0).random(50).T
    runs = pd.DataFrame(
        {name: law.ppf(u) for (name, law), u in zip(laws.items(), units, strict=True)}
    )
    res = hierlasso.fit(AUTO, runs.eval("y = load * span**4 / depth**3"))
    rng = np.random.default_rng(0)
    rest = laws["span"].rvs(10**6, rng) ** 4 / laws["depth"].rvs(10**6, rng) ** 3
    truth = laws["load"].sf(6.1e5 / rest).mean()
    assert 5e-5 < truth < 2e-4 and res.transform == "log"
    assert res.propagate(laws).probability(above=6.1e5) == pytest.approx(truth, rel=0.15)


def test_answers_say_when_they_rest_on_a_flat_extrapolation():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"x": rng.uniform(-1, 1, 30)})
    res = hierlasso.fit(AUTO, runs.assign(y=rng.normal(runs.x + np.sin(5 * runs.x) / 2, 0.2)))
    with pytest.warns(HierLassoWarning, match="This distribution rests on a region"):
        res.propagate({"x": (0, 9)})
    with pytest.warns(HierLassoWarning, match="This probability rests on a region"):
        res.propagate({"x": stats.norm(0, 0.5)}).probability(above=2.5)


def test_plots_have_bands(data):
    res = hierlasso.fit("y ~ a*b*g + a^2", data, method="relaxed")
    (band,) = [c for c in res.plot_effect("a").axes[0].collections if c.get_label() == "_band"]
    edge = {"a": [data.a.max()], "b": [data.b.mean()], "g": [data.g.mode()[0]]}
    corners = band.get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], data.a.max()), 1]
    assert_allclose(
        [heights.min(), heights.max()], res.predict_interval(edge, kind="mean").iloc[0, 1:]
    )
    for level, count in ((0.9, 3), (None, 0)):
        axes = res.plot_profile(level=level).axes
        assert sum(c.get_label() == "_band" for ax in axes for c in ax.collections) == count
    assert res.propagate().plot().axes[0].get_xlabel() == "fitted y"
    pyplot.close("all")


def test_a_file_without_rows_holds_none_and_stays_small(tmp_path):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(size=(200, 9))).add_prefix("x")
    runs["y"] = np.cos(runs.sum(axis=1))
    res = hierlasso.fit(AUTO, runs, n_lambdas=3)
    res.save(tmp_path / "model")
    content = (tmp_path / "model").read_bytes()
    assert len(res.model) == 1000 and len(content) < 6e6
    assert not any(y.tobytes() in content for y in runs.y.to_numpy())


def test_files_of_format_2_are_held_as_they_were_and_have_no_posterior(tmp_path):
    zipfile.ZipFile(REFERENCE / "format_2.zip").extractall(tmp_path)
    old = hierlasso.load(tmp_path / "automatic-False")
    assert old.predict(TABLE.assign(a=20)).equals(old.predict(TABLE.assign(a=1e6)))
    assert old.optimize("max").region is None and old.transform == "none"
    assert old.propagate().std > 0 and old.plot_profile()
    with pytest.raises(DataError, match="did not keep the posterior"):
        old.predict_interval(TABLE, kind="mean")
