import itertools
import pickle

import clarabel
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse

import hierlasso
from hierlasso import ArgumentError
from hierlasso.datafits import opening

FAMILIES = [("y", "gaussian"), ("hit", "binomial"), ("count", "poisson")]
FORMULA = "(a + b + g + h)^2"


@pytest.fixture
def table(data):
    h = np.random.default_rng(1).choice(list("wxyz"), len(data), p=[0.4, 0.3, 0.2, 0.1])
    return data.assign(h=h, y=data.y + (h == "x") * (data.g == "p"))


def fit(formula, table, **options):
    return hierlasso.fit(formula, table, factors="whole", **options)


def node_columns(table, node):
    """The manual's coding and price, from the table alone."""
    columns = np.ones((len(table), 1))
    for name in node.split(":"):
        own = (pd.get_dummies(table[name]) if name in "gh" else table[[name]]).to_numpy(float)
        own = own - own.mean(axis=0)
        columns = (columns[:, :, None] * own[:, None]).reshape(len(table), -1)
    columns = (columns - columns.mean(axis=0)) / np.sqrt(columns.var(axis=0).sum())
    lengths = columns.std(axis=0) + 1e-6 * columns.std(axis=0).max()
    own, common = (1.2, 0.3) if ":" in node else (0.02, 1.0)
    return (
        (columns, own * lengths, common * lengths.sum()) if len(lengths) > 1 else (columns, [0], 1)
    )


def least_by_conic_solver(table, nodes, A, lam):
    """The least criterion over the signs of the two numbers, whose magnitude is their |θ|."""
    blocks, own, common = zip(*(node_columns(table, node) for node in nodes), strict=True)
    X, y = np.hstack(blocks), (table.y - table.y.mean()).to_numpy()
    owner = np.repeat(np.eye(len(nodes)), [block.shape[1] for block in blocks], axis=0)
    eye, settings = np.eye(X.shape[1]), clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-10, 1e-10
    # The variables are θ, each column's magnitude, and each node's.
    walls = np.block([[eye, -eye, 0 * owner], [-eye, -eye, 0 * owner], [0 * eye, eye, -owner]])
    walls = np.vstack([walls, np.hstack([np.zeros((len(A), 2 * len(eye))), -A])])
    hessian = sparse.csc_array(np.pad(np.triu(X.T @ X), (0, len(eye) + len(nodes))))
    linear, values = np.concatenate([-X.T @ y, lam * np.hstack([*own, common])]), []
    for signs in itertools.product([-1, 1], repeat=2):
        tied = np.hstack([eye[:2], 0 * eye[:2], -owner[:2] * np.c_[list(signs)]])
        rows = sparse.csc_array(np.vstack([tied, walls]))
        cones = [clarabel.ZeroConeT(2), clarabel.NonnegativeConeT(len(walls))]
        solver = clarabel.DefaultSolver(
            hessian, linear, rows, np.zeros(rows.shape[0]), cones, settings
        )
        values.append(solver.solve().obj_val + y @ y / 2)
    return min(values)


@pytest.mark.parametrize(
    ("hierarchy", "w"), [("S", "B"), ("S", 1), ("H", None), ("W", 3), (None, None)]
)
@pytest.mark.parametrize("most_by_moments", [1500, 0])
def test_the_optimum_is_that_of_a_conic_solver(table, hierarchy, w, most_by_moments, monkeypatch):
    monkeypatch.setattr(opening, "MOST_TERMS_BY_MOMENTS", most_by_moments)
    res = fit(f"y ~ {FORMULA}", table, hierarchy=hierarchy, w=w, lam=[40, 10, 1], select="bic")
    A = hierlasso.constraints(res.model, hierarchy, w).to_numpy()
    expected = [least_by_conic_solver(table, res.model.terms, A, lam) for lam in res.path.lambdas]
    assert_allclose(res.path.table.objective, expected, rtol=1e-7)
    assert res.path.table.optimal.all() and (A @ res.std_params.abs()).min(initial=0) > -1e-10


@pytest.mark.parametrize(("response", "family"), FAMILIES)
@pytest.mark.parametrize(
    ("hierarchy", "standardize"), [("S", "terms"), ("H", "none"), ("W", "variables")]
)
def test_names_order_and_reference_do_not_matter(table, response, family, hierarchy, standardize):
    options = {
        "family": family,
        "hierarchy": hierarchy,
        "standardize": standardize,
        "weights": "times",
    }
    options |= {"lam": [30, 10, 3], "cv": 3}
    res = fit(f"{response} ~ {FORMULA}", table, **options)
    other = table.assign(g=table.g.map({"p": "z", "q": "a", "r": "m"}))
    again = fit(f"{response} ~ (a + b + g + C(h, contr.sum))^2", other, **options)
    assert_allclose(again.fittedvalues, res.fittedvalues, atol=1e-6)
    assert (
        res.path.table.optimal.all()
        and res.path.table["weak" if hierarchy == "W" else "strong"].all()
    )


def test_nodes_are_shown_and_contrasts_are_given(table, tmp_path):
    res = fit(f"y ~ {FORMULA}", table, select="cv1se", n_lambdas=20)
    assert {"g", "b:g"} <= set(res.selected) < set(res.model.terms) and len(res.model) == 10
    assert res.df_model == len(res.selected) and set(res.path.std_params) <= set(res.model.terms)
    peer = smf.ols("y ~ " + " + ".join(res.selected), table).fit()
    assert_allclose(res.refit().params[peer.params.index], peer.params)
    assert_allclose(peer.model.exog @ res.params[peer.params.index], res.fittedvalues)
    assert set(res.selected) <= {text.get_text() for text in res.plot_hasse().axes[0].texts}
    assert list(res.stability(2).index) == res.model.terms
    res.save(tmp_path / "model")
    for copy in (hierlasso.load(tmp_path / "model"), pickle.loads(pickle.dumps(res))):
        assert str(copy.summary()) == str(res.summary()) and copy.path.table.equals(res.path.table)
    assert copy.at(5.0).objective == pytest.approx(res.at(5.0).objective)


def test_many_levels_are_not_favoured_on_noise():
    first = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        noise = {"x": rng.normal(size=200), "y": rng.normal(size=200)}
        noise |= {name: rng.integers(k, size=200).astype(str) for name, k in (("f", 2), ("g", 20))}
        res = fit("y ~ x + C(f) + C(g)", noise, n_lambdas=2, lambda_min_ratio=0.999, select="bic")
        first.append(res.path.std_params.columns[0])
    assert 0.1 < first.count("C(g)") / 150 < 0.4


@pytest.mark.parametrize(("response", "family"), FAMILIES)
def test_an_unpenalised_factor_is_proved(table, response, family):
    res = fit(f"{response} ~ a*g", table, family=family, lam=1e3, penalty_factor={"g": 0})
    assert res.selected == ["g"] and res.optimal
    assert_allclose(res.fittedvalues, table[response].groupby(table.g).transform("mean"), rtol=1e-6)


def test_automatic_models_keep_factors_whole(table):
    res = fit("y ~ poly(a, b, g, h, degree=auto)", table)
    assert {"g", "T1(b):g"} <= set(res.selected) and res.path.table.strong.all() and res.optimal
    assert pickle.loads(pickle.dumps(res)).at(2.0).objective == pytest.approx(res.at(2.0).objective)
    assert "T1(b):g" in str(res.summary(terms=True))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 0 + g", {}, "intercept"),
        ("y ~ a + h[T.x] + h[T.y] + a:h[T.x]", {}, "only some"),
        ("y ~ g", {"method": "orthant"}, "'exact' or 'relaxed'"),
    ],
)
def test_errors(table, formula, options, message):
    with pytest.raises(ArgumentError, match=message):
        fit(formula, table, **options)


@pytest.mark.parametrize(("response", "family"), FAMILIES)
def test_no_penalty_is_proved(table, response, family):
    res = fit(f"{response} ~ a + g + h", table, family=family, lam=0)
    assert res.optimal
    assert_allclose(res.params, res.refit().params, atol=1e-6)
