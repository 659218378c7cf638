"""The further families' numbers, against statsmodels, R, and all orthants."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import hierlasso
from hierlasso import HierLassoError, HierLassoWarning
from hierlasso.families import NegativeBinomial, Tweedie
from hierlasso.selection import paths
from hierlasso.solver.interface import Budget
from tests import oracles
from tests.conftest import response_table
from tests.reference.write_glmnet import table as standard_table
from tests.test_released import REFERENCE

FREE, LOG = {"lam": 0, "hierarchy": None}, sm.families.links.Log()
DATA = response_table(150, 1)
EXOG = DATA.eval("ab = a*b").assign(one=1.0)[["one", "a", "b", "ab"]].to_numpy()
STORED = json.loads((REFERENCE / "glmnet.json").read_text("utf-8"))
ROWWISE = {
    "cost": ("gamma", sm.families.Gamma(LOG)),
    "claims": (Tweedie(1.4), sm.families.Tweedie(LOG, 1.4)),
    "visits": (NegativeBinomial(0.5), sm.families.NegativeBinomial(alpha=0.5)),
}


@pytest.mark.parametrize("name", ROWWISE)
@pytest.mark.parametrize(
    ("weights", "kind"), [("times", "freq_weights"), ("exposure", "var_weights")]
)
def test_without_a_penalty_it_is_the_glm(name, weights, kind):
    family, twin = ROWWISE[name]
    res = hierlasso.fit(
        f"{name} ~ a*b", DATA, family=family, weights=weights, offset="c / 900", **FREE
    )
    known = sm.GLM(DATA[name], EXOG, twin, DATA.c / 900, **{kind: DATA[weights]}).fit(
        tol=1e-13, maxiter=300
    )
    assert res.optimal and 2 * res.objective == pytest.approx(known.deviance)
    assert_allclose(
        [res.params, res.refit().params, res.refit().bse],
        [known.params] * 2 + [known.bse],
        rtol=1e-6,
    )
    assert_allclose(res.ratios(0.9)[["lower", "upper"]], np.exp(known.conf_int(0.1))[1:], rtol=1e-6)
    assert f"dispersion is {known.pearson_chi2 / known.df_resid:.4g}" in str(res.summary())


def test_alpha_is_that_of_maximum_likelihood():
    res = hierlasso.fit("visits ~ a*b", DATA, family="negativebinomial", **FREE)
    known = sm.NegativeBinomial(DATA.visits, EXOG).fit([*res.params, 0.5], method="newton", disp=0)
    assert_allclose([*res.params, res.family.alpha], known.params, rtol=1e-6)
    even = DATA.assign(visits=2 + np.arange(150) % 2)
    assert hierlasso.fit("visits ~ a", even, family="negativebinomial", lam=1).family.alpha < 1e-5


@pytest.mark.parametrize(("power", "dispersion"), [(1.1, 0.8), (1.5, 3), (1.5, 0.001), (1.9, 0.4)])
def test_tweedies_density_has_the_right_moments(power, dispersion):
    def density(y):
        return np.exp(
            Tweedie(power).log_density(np.array([y]), np.log([2.0]), np.array([dispersion]))
        )[0]

    moments = [
        integrate.quad(
            lambda y, k=k: density(y) * y**k, 0, 200, points=[1.5, 2, 2.5, 9], limit=200
        )[0]
        for k in range(3)
    ]
    assert_allclose(moments, [1 - density(0.0), 2, 4 + dispersion * 2**power], rtol=1e-5)


@pytest.mark.parametrize(("terms", "n"), [("a*b + g", 3000), ("poly(a, b, c, g, degree=3)", 500)])
def test_the_shapes_are_estimated(terms, n):
    data = response_table(n, 2)
    claims, visits = (
        hierlasso.fit(
            f"{y} ~ {terms}", data, family=family, select="bic", method="relaxed", n_lambdas=10
        )
        for y, family in (("claims", "tweedie"), ("visits", "negativebinomial"))
    )
    assert claims.family.power == pytest.approx(1.5, abs=0.05) and "estimated" in str(
        claims.summary()
    )
    assert visits.family.alpha == pytest.approx(0.5, abs=0.1)
    assert "a:b" in claims.selected and len(claims.selected) < 12


@pytest.mark.parametrize("family", ["gamma", "tweedie"])
@pytest.mark.parametrize("terms", ["a*b + c", "poly(a, b, degree=auto)"])
def test_the_unit_of_an_amount_changes_nothing(family, terms):
    y = DATA.cost if family == "gamma" else DATA.claims
    small, large = (
        hierlasso.fit(
            f"y ~ {terms}",
            DATA.assign(y=y * unit),
            family=family,
            select=None if "auto" in terms else "bic",
        )
        for unit in (1e-6, 1e3)
    )
    assert_allclose(small.predict() * 1e9, large.predict(), rtol=2e-3)


def test_a_poisson_fit_says_when_its_dispersion_is_far_from_one():
    for name, is_far in (("visits", True), ("count", False)):
        res = hierlasso.fit(f"{name} ~ a*b*g", DATA, family="poisson", lam=1.0)
        text = " ".join(str(res.summary()).split())
        assert "dispersion is" in text and ("Try family='negativebinomial'" in text) == is_far


@pytest.mark.parametrize(
    ("left", "family", "lam"),
    [
        ("cost", "gamma", 12),
        ("claims", Tweedie(1.4), 400),
        ("visits", NegativeBinomial(0.5), 12),
        ("Surv(moment, event)", "cox", 8),
    ],
)
def test_the_plain_lasso_is_glmnets(left, family, lam):
    res = hierlasso.fit(
        f"{left} ~ a*b + c",
        standard_table(),
        family=family,
        lam=lam,
        hierarchy=None,
        standardize="none",
    )
    assert res.optimal
    assert_allclose(res.params[["a", "b", "c", "a:b"]], STORED[res.family.name], atol=1e-6)


def test_weights_ties_strata_and_entries_as_in_rs_survival():
    data = standard_table()
    res = hierlasso.fit(
        "Surv(start, stop, event) ~ a*b + c + strata(times)",
        data,
        family="cox",
        weights="exposure",
        **FREE,
    )
    ratios = res.ratios().loc[["a", "b", "c", "a:b"]]
    assert res.optimal and "Intercept" not in res.params
    assert_allclose(np.log(ratios.ratio), STORED["coxph"], rtol=1e-6)
    assert_allclose(np.log(ratios.upper / ratios.ratio) / 1.959964, STORED["coxph_se"], rtol=1e-6)
    assert_allclose(res.survival(data[:1], [3, 10, 25]).iloc[0], STORED["survfit"], rtol=1e-6)
    assert data.exposure @ res.resid == pytest.approx(0, abs=1e-9)
    with pytest.raises(HierLassoError, match="takes no weights"):
        res.refit()


@pytest.mark.parametrize("weights", [None, "times"])
def test_without_a_penalty_it_is_coxs_model(weights):
    formula = "Surv(start, stop, event) ~ a*b + strata(g) + offset(exposure)"
    res = hierlasso.fit(formula, DATA, family="cox", weights=weights, **FREE)
    places = np.repeat(np.arange(150), DATA[weights] if weights else 1)
    d = DATA.iloc[places].reset_index()
    known = sm.PHReg(
        d.stop, EXOG[places, 1:], d.event, d.start + 0.01, d.g, d.exposure, "efron"
    ).fit()
    refit = res.refit()
    assert_allclose(
        [res.params, refit.params, refit.bse], [known.params] * 2 + [known.bse], rtol=1e-6
    )
    assert refit.llf == pytest.approx(known.llf) and "overstate" in str(refit.summary())
    assert np.ptp(np.log(res.predict(DATA)) - refit.predict(DATA).predicted_values) < 1e-6


def test_without_a_penalty_it_is_the_multinomial_logit():
    res = hierlasso.fit("kind ~ a*b", DATA, family="multinomial", **FREE)
    known, refit = sm.MNLogit(DATA.kind, EXOG).fit(disp=0), res.refit()
    assert res.optimal and res.objective == pytest.approx(-known.llf)
    assert_allclose(res.params[["v", "w"]].sub(res.params.u, axis=0), known.params, rtol=1e-6)
    assert_allclose([refit.params, refit.bse], [known.params, known.bse], rtol=1e-6)
    assert_allclose([res.predict(DATA), refit.predict(DATA)], [known.predict()] * 2, rtol=1e-6)
    assert_allclose(res.ratios().loc["w"].pvalue, known.pvalues[1][1:], rtol=1e-5)
    assert "overstate" in str(refit.summary())


def least(loss, size, walls, price):
    """The least of a smooth loss plus a linear price, where ``walls @ z >= 0``."""
    rules = optimize.LinearConstraint(walls, 0, np.inf)
    return optimize.minimize(
        lambda z: loss(z) + price @ z, np.zeros(size), constraints=rules, tol=1e-11
    ).fun


def partial_loss(d, eta):
    """Efron's, with every risk set written out, less its least value."""
    total = 0.0
    for time in np.unique(d["stop"][d["event"] == 1]):
        fail, at_risk = (
            (d["stop"] == time) & (d["event"] == 1),
            (d["start"] < time) & (time <= d["stop"]),
        )
        steps = np.arange(fail.sum()) / fail.sum()
        sums = np.exp(eta[at_risk]).sum() - steps * np.exp(eta[fail]).sum()
        total += np.log(sums / (1 - steps) / fail.sum()).sum() - eta[fail].sum()
    return total


@pytest.mark.parametrize("name", [*ROWWISE, "cox"])
@pytest.mark.parametrize(("hierarchy", "w"), [("S", 0.4), ("W", 3)])
def test_the_optimum_is_the_best_of_all_orthants(name, hierarchy, w):
    data = DATA[:40].assign(
        claims=DATA.claims / 1e3, cost=DATA.cost / 1e3, b=DATA.b + 0.08 * DATA.a
    )
    left, (family, twin) = (
        name.replace("cox", "Surv(start, stop, event)"),
        ROWWISE.get(name, ("cox", None)),
    )
    res = hierlasso.fit(f"{left} ~ a*b", data, family=family, hierarchy=hierarchy, w=w, lam=0.7)
    x, d = oracles.working_columns(data, res.model), {n: data[n].to_numpy() for n in data}
    walls = np.pad(
        np.vstack([np.eye(3), oracles.constraint_rows(res.model.exponents, hierarchy, w)]),
        [(0, 0), (0, 1)],
    )

    def loss(signs, z):
        eta = (x @ (signs * z[:3]) + z[3]).clip(-30, 30)
        return twin.deviance(d[name], np.exp(eta)) / 2 if twin else partial_loss(d, eta)

    orthants = map(np.array, itertools.product([1, -1], repeat=3))
    best = min(
        least(lambda z, s=s: loss(s, z), 4, walls, np.array([0.7] * 3 + [0])) for s in orthants
    )
    assert (
        res.optimal
        and res.objective == pytest.approx(best, rel=1e-7)
        and res.lower_bound <= best + 1e-9
    )


@pytest.mark.parametrize(("hierarchy", "w"), [("S", 0.4), ("H", None), (None, None)])
def test_several_classes_against_a_general_solver(hierarchy, w):
    res = hierlasso.fit(
        "kind ~ a*b + c", DATA, family="multinomial", hierarchy=hierarchy, w=w, lam=9
    )
    x, own = oracles.working_columns(DATA, res.model), pd.get_dummies(DATA.kind).to_numpy()

    def loss(z):
        return -special.log_softmax(x @ z[4:16].reshape(4, 3) + z[16:], axis=1)[own].sum()

    halves, rows = (
        np.repeat(np.eye(4), 3, axis=0) / 2,
        oracles.constraint_rows(res.model.exponents, hierarchy, w),
    )
    walls = np.vstack(
        [np.c_[halves, np.eye(12)], np.c_[halves, -np.eye(12)], np.pad(rows, [(0, 0), (0, 12)])]
    )
    best = least(
        loss, 19, np.pad(walls, [(0, 0), (0, 3)]), np.append(np.full(4, 9.0), np.zeros(15))
    )
    assert res.optimal and res.objective == pytest.approx(best, rel=1e-7)
    assert set((res.params != 0).sum(axis=1)) == {0, 3}


def test_the_classes_names_and_order_change_nothing_and_two_are_binomial():
    names = {"u": 7, "v": 2, "w": 5}
    one, other = (
        hierlasso.fit("kind ~ a*b + g", d, family="multinomial", cv=3)
        for d in (DATA, DATA.assign(kind=DATA.kind.map(names)))
    )
    assert one.lam == pytest.approx(other.lam)
    assert_allclose(one.predict(), other.predict()[[7, 2, 5]], atol=1e-6)
    two, plain = (
        hierlasso.fit("hit ~ a*b + g", DATA, family=f, lam=4, method="relaxed")
        for f in ("multinomial", "binomial")
    )
    assert_allclose(two.predict()[1], plain.predict(), atol=1e-6)


def test_a_partial_likelihood_is_cross_validated_by_what_a_fold_adds(monkeypatch):
    monkeypatch.setattr(paths, "_FOLD", Budget())  # The criterion is tested, so solve folds fully.
    folds, formula = np.arange(150) % 3, "Surv(start, stop, event) ~ a + b"
    res, total = (
        hierlasso.fit(formula, DATA, family="cox", cv=folds, lam=[0.0], hierarchy=None),
        0.0,
    )
    for k in range(3):
        eta = (
            hierlasso.fit(formula, DATA[folds != k], family="cox", **FREE)
            .predict(DATA, "linear")
            .to_numpy()
        )
        whole, train = (
            {n: DATA[n].to_numpy()[rows] for n in DATA} for rows in (slice(None), folds != k)
        )
        total += 2 * (partial_loss(whole, eta) - partial_loss(train, eta[folds != k]))
    assert [res.path.table.score[0], res.cross_validate().score] == pytest.approx([total / 150] * 2)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("claims ~ a", "gamma", "positive numbers .*tweedie.* but row \\d+ has 0"),
        ("y ~ a", "tweedie", "not negative"),
        ("y ~ a", "negativebinomial", "not negative"),
        ("Surv(start, event) ~ a", "cox", "time start must be positive"),
        ("Surv(stop, start, event) ~ a", "cox", "must be later than the start"),
        ("Surv(stop, event > 1) ~ a", "cox", "no events"),
        ("Surv(stop, times) ~ a", "cox", "1 for an event"),
        ("Surv(stop, g) ~ a", "cox", "Say which is the event"),
        ("Surv(stop) ~ a", "cox", "Write Surv"),
        ("Surv(stop, event) ~ a:strata(g)", "cox", "only be added"),
        ("Surv(stop, event) ~ 0 + a", "cox", "cannot leave out the intercept"),
        ("Surv(stop, event) ~ a", "gaussian", "needs family='cox'"),
        ("stop ~ a", "cox", "Surv\\(stop, event\\)"),
        ("y ~ a", "multinomial", "labels or whole numbers"),
        ("stop ~ a", "multinomial", "2 to 30 classes"),
        ("kind ~ a + offset(b)", "multinomial", "no offset"),
        ("kind ~ a", "binomial", "use family='multinomial'"),
    ],
)
def test_refusals(formula, family, message):
    with pytest.raises(HierLassoError, match=message):
        hierlasso.fit(formula, DATA, family=family)


def test_bad_shapes_a_lone_row_and_rs_coding_of_events():
    for family, shape in ((Tweedie, 2), (Tweedie, "1.5"), (NegativeBinomial, 0)):
        with pytest.raises(HierLassoError, match="must be between"):
            family(shape)
    with pytest.warns(HierLassoWarning, match="only one row in the class 'x'"):
        res = hierlasso.fit(
            "kind ~ a",
            DATA.assign(kind=DATA.kind.mask(DATA.index == 4, "x")),
            family="multinomial",
            cv=3,
        )
    assert res.selected == ["a"]
    one, two = (
        hierlasso.fit(f"Surv(stop, {e}) ~ a", DATA, family="cox", lam=1)
        for e in ("event", "event + 1")
    )
    assert_allclose(one.params, two.params)
