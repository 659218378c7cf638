"""Each language's equation is run, and must give what predict gives."""

import ctypes
import re
import shutil
import sqlite3
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hierlasso
from hierlasso import ArgumentError, HierLassoError

ODD = 'it\'s "a" */ [b]; -- #1'
LABELS = {"p": "o'k \\", "q": 'say "*/"', "r": "=1+1 --"}
MODELS = {
    "stated": ("y ~ poly(log(a), b, degree=2) * g + I(a / k) + np.abs(b + 1)", {"lam": 0.01}),
    "years": ("y ~ poly(year, 3) + C(k) + k:b + flag", {"lam": 0.01}),
    "logic": (
        "y ~ I((b > -1) & ~(a < 9)) + I(k % 2) + np.where(g == 'q', b, -b**2) + scale(c)",
        {"lam": 0.01},
    ),
    "odd": (f"y ~ `{ODD}` * C(h, contr.sum) + `if`", {"lam": 0.01}),
    "root": ("size ~ a * b", {"lam": 0.01, "transform": "sqrt"}),
    "poisson": ("count ~ a * b", {"lam": 0.1, "family": "poisson", "offset": "log(exposure)"}),
    "constant": ("y ~ a + g", {"lam": 1e6}),
    "small automatic": ("size ~ poly(k, g, degree=auto)", {"transform": "log"}),
    "automatic": ("y ~ poly(a, b, c, g, degree=auto)", {}),
    "simplified": ("wave ~ poly(a, g, degree=auto)", {}),
}


@pytest.fixture
def table(data):
    extra = {"k": data.times, "year": 2000 + data.index % 20, "flag": data.hit == 1, ODD: data.b}
    extra |= {"h": data.g.map(LABELS), "if": data.c, "size": np.exp(data.y / 4)}
    return data.assign(**extra, wave=np.sin(data.a) + data.y / 50)


def in_python(res, new, _):
    return eval(res.equation(), {"np": np, "data": new, **new})


def in_c(res, new, folder):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    (folder / "model.c").write_text(res.equation("c"))
    flags = "-std=c99 -Wall -Werror -pedantic -shared -fPIC -o model.so model.c -lm"
    subprocess.run(["cc", *flags.split()], cwd=folder, check=True)
    predict = ctypes.CDLL(folder / "model.so").predict
    predict.restype = ctypes.c_double
    x = new[[*sorted(res.sensitivity().index), "exposure"]].copy()
    for name in {"g", "h", *(["k"] if "C(k)" in res.formula else [])}.intersection(x):
        x[name] = np.where(x[name].isna(), np.nan, pd.Categorical(x[name]).codes)
    return [predict((ctypes.c_double * len(row))(*row)) for row in x.to_numpy(float)]


def in_sql(res, new, _):
    with sqlite3.connect(":memory:") as database:
        new.to_sql("runs", database)
        rows = database.execute(f"SELECT {res.equation('sql')} FROM runs").fetchall()
    database.close()
    return np.array(rows, float).ravel()


def in_r(res, new, folder):
    if not shutil.which("Rscript"):
        pytest.skip("no R")
    new.to_csv(folder / "new.csv", index=False)
    script = f"""new <- read.csv("new.csv", check.names = FALSE); new$flag <- new$flag == "True"
    cat(format(with(new, {res.equation("r")}), digits = 17))"""
    (folder / "model.R").write_text(script)
    printed = subprocess.check_output(["Rscript", "model.R"], cwd=folder, text=True)
    return np.array(printed.replace("NA", "nan").split(), float)


def in_excel(res, new, _):
    import formulas

    formula, names = res.equation("excel"), {name.upper(): name for name in new}

    def define(match):  # The evaluator knows no tables.
        names[key := f"COLUMN_{len(names)}"] = re.sub(r"'(.)", r"\1", match[1])
        return key

    function = (
        formulas.Parser().ast(re.sub(r"\[@\[((?:'.|[^]'])*)]]", define, formula))[1].compile()
    )
    rows = new.to_dict("records")
    return [
        float(np.ravel(function(*(row[names[key]] for key in function.inputs)))[0]) for row in rows
    ]


FITS = {}


@pytest.mark.parametrize("run", [in_python, in_c, in_sql, in_r, in_excel])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")
def test_it_equals_predict(table, model, run, tmp_path):
    if model not in FITS:
        res = hierlasso.fit(MODELS[model][0], table, **MODELS[model][1])
        FITS[model] = res.simplify() if model == "simplified" else res
    res, new = FITS[model], table[:12].assign(a=np.linspace(1, 40, 12))
    if (model, run) == ("automatic", in_excel):
        with pytest.raises(HierLassoError, match="limit is 8,192. simplify"):
            res.equation("excel")
        return
    values = np.broadcast_to(run(res, new, tmp_path), 12)  # In R a constant is one number.
    assert_allclose(values, res.predict(new, "linear"), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("run", [in_sql, in_r])
def test_gaps_and_unknown_levels_have_no_value(table, run, tmp_path):
    res = hierlasso.fit("y ~ poly(a, g, degree=auto)", table)
    new = table[:3].assign(a=[np.nan, 9, 9], g=["p", "new", "q"])
    assert np.isnan(run(res, new, tmp_path)).tolist() == [True, True, False]


@pytest.mark.parametrize("run", [in_python, in_c, in_sql, in_r])
def test_kept_gaps_have_their_values(table, run, tmp_path):
    holed = table.assign(a=table.a.mask(table.index % 3 == 0), k=table.k.mask(table.index % 4 == 0))
    res = hierlasso.fit("y ~ log(a)*b + C(k)", holed, missing="keep", lam=0, hierarchy=None)
    new = holed[:30].assign(b=table.b.mask(table.index == 5))
    assert_allclose(run(res, new, tmp_path), res.predict(new), rtol=1e-9)
    assert res.equation("excel").count('IF(a="", 1, 0)') == 4 and "[k is missing]" in res.equation(
        "text"
    )


@pytest.mark.filterwarnings("ignore:The formula lacks")
def test_text_and_latex(table):
    table["z"] = (
        table.eval("-2 + 3 * log(a) * b - 0.00001 / k + 0.5 * (g == 'q')") + table[ODD] ** 2
    )
    formula = f"z ~ log(a):b + I(1 / k) + g[T.q] + `{ODD}`^2"
    res = hierlasso.fit(
        formula.replace("g[T.q]", "I(g == 'q')"), table, lam=0, hierarchy=None, standardize="none"
    )
    assert res.equation("text") == f"-2 - 1e-05*(1/k) + 0.5*[g = 'q'] + 3*log(a)*b + 1*`{ODD}`^2"
    assert res.equation("latex") == (
        r"-2 - 1\times 10^{-5}\,\frac{1}{k} + 0.5\,[g = \text{q}] + 3\,\log\left(a\right)\,b + "
        r"""1\,\text{it's "a" {*}/ {[}b{]}; -- \#1}^{2}"""
    )


def test_few_digits_do_not_cancel(table):
    table["z"] = (table.year - 2008) ** 2 / 7 + table.y
    res = hierlasso.fit("z ~ poly(year, 2)", table, lam=0, hierarchy=None)
    assert "(year - 2009)^2" in res.equation("text") or "(year - 2010)^2" in res.equation("text")
    assert_allclose(eval(res.equation(digits=3), {**table}), res.fittedvalues, atol=0.1)


def test_what_a_language_lacks_is_named(table):
    res = hierlasso.fit("y ~ bs(a, df=4) + np.cbrt(b)", table, lam=0.01)
    assert "bs(a, df=4)[1]" in res.equation("text") and "np.cbrt(b)" in res.equation("text")
    with pytest.raises(HierLassoError, match=r"SQL cannot hold this model: it has no equal of bs"):
        res.equation("sql")
    assert res.simplify(4).equation("sql")
    for arguments in (["fortran"], ["text", 0]):
        with pytest.raises(ArgumentError):
            res.equation(*arguments)
