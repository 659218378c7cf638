import re
from xml.etree import ElementTree

import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

import hierlasso

FORMULA = "y ~ x1*x2 + x1*x3"


def words(res):
    return " ".join(res.summary().as_text().split())


def test_the_header(data):
    res = hierlasso.fit("y ~ a*b + c", data.assign(a=data.a.mask(data.index < 3)), select="cv1se")
    row = res.path.table.set_index("lam").loc[res.lam]
    assert isinstance(res.summary(), Summary)
    for part in (
        "Dep. Variable: y Rows used: 117",
        "Rows dropped: 3",
        "Hierarchy: S (strong), w=B Terms kept: 3 of 4",
        "Method: exact Variables used: 2 of 3",
        f"Lambda: {res.lam:.6g} R-squared: {res.rsquared:.3f}",
        f"Chosen by: 10-fold CV, 1-SE rule CV MSE: {row.score:.4g} (se {row.score_se:.2g})",
        "Status: proved optimal",
    ):
        assert part in words(res)
    assert "Chosen by: the user" in words(res.at(1.0))


def test_the_rows(toy):
    res = hierlasso.fit(FORMULA, toy, w=1, lam=0.3)
    rows = {row[0].data: [cell.data for cell in row[1:]] for row in res.summary().tables[1][2:]}
    A, size = hierlasso.constraints(res.model, "S", 1), res.std_params.abs()
    binding = A[(A @ size).abs() < 1e-12].any() & (size > 0)
    assert list(rows) == res.selected
    assert binding.any()
    for term, (*numbers, mark) in rows.items():
        expected = [values[term] for values in (res.params, res.std_params, res.refit().params)]
        assert_allclose(list(map(float, numbers)), expected, rtol=1e-3, atol=5e-5)
        assert mark == "*" * int(binding[term])


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"method": "relaxed", "hierarchy": "H", "lam": 0}, "relaxed fit breaks the hierarchy"),
        ({"method": "orthant"}, "no proof sought"),
        ({"lam": [1e3, 1e4]}, "large end of its grid"),
        ({"lam": [0.1, 1], "validation": hierlasso.datasets.load_toy()}, "small end of its grid"),
        ({"w": [1, "B"]}, "w was chosen with lambda, from 1, B"),
        ({"weights": [0, 1, 1, 1, 1, 1, 1]}, "Dropped 1 row with zero weight"),
    ],
)
def test_the_notes(toy, options, note):
    assert note in words(hierlasso.fit(FORMULA, toy, **options))
    assert note not in words(hierlasso.fit(FORMULA, toy, lam=0.1))


def test_long_names_and_extreme_numbers_fit_80_columns(data):
    long = "a_rather_long_name_" * 5
    table = data.assign(**{long: data.a * 1e-80, long + "y": data.y * -1e60})
    text = hierlasso.fit(f"{long}y ~ {long} * b", table, select="cv1se").summary().as_text()
    assert max(map(len, text.splitlines())) == 80
    assert long in "".join(text.split())


@pytest.mark.parametrize("name", ["<b>", "a_b%", "$x$ & {y} #1", "<script>alert(1)</script>"])
def test_users_text_stays_text(data, name):
    table = data.assign(**{name: data.a, "constant " + name: 1, "g": data.g + name})
    res = hierlasso.fit(f"y ~ poly(`{name}`, 2) + `constant {name}` + g", table, lam=0.1)
    for summary in (res.summary(), res.refit().summary()):
        page = ElementTree.fromstring(summary._repr_html_())
        assert {node.tag for node in page.iter()} <= set("div table caption tr th td p br".split())
        assert f"g[T.q{name}]" in "".join(page.itertext())
        latex = summary._repr_latex_()
        assert not re.search(r"(?<!\\)[_%$#^<>]", latex)
        for tabular in latex.split("toprule")[1:]:
            assert len({row.count(" & ") for row in tabular.split("\\\\\n")[:-1]}) == 1
