"""The report, in a real browser: its numbers are the model's, and it asks for nothing."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

import hierlasso
from tests.conftest import response_table

pytestmark = pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")

DATA, NEW = response_table(90, 3), response_table(12, 4)
STATED, AUTO = " ~ a*b + g", " ~ poly(a, g, degree=auto)"
KINDS = {
    "gaussian": ("y ~ log(a)*g + I(a^2) + C(times)", {"weights": "times"}),
    "gaussian automatic": ("y ~ poly(a, b, g, degree=auto)", {}),
    "gaussian transformed": ("cost" + AUTO, {"transform": "log"}),
    "gaussian with gaps": ("y" + STATED, {"missing": "keep"}),
    "binomial": ("hit" + STATED, {"factors": "whole"}),
    "poisson automatic": ("count" + AUTO, {}),
    "poisson": ("count" + STATED + " + exposure", {"offset": "log(exposure)"}),
    "gamma": ("cost" + STATED, {}),
    "tweedie": ("claims" + STATED, {}),
    "negativebinomial": ("visits" + STATED, {}),
    "cox": ("Surv(stop, event)" + STATED, {}),
    "multinomial": ("kind ~ a + g", {}),
}


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "Install chromium, as .ci/run does."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    page, faults, requests = browser.new_page(), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: requests.append(request.url))

    def show(res):
        res.report(tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield show
    page.close()
    assert not faults and set(requests) == {(tmp_path / "report.html").as_uri()}


def predicted(page, table):
    return pd.DataFrame(page.evaluate("rows => rows.map(window.predict)", table.to_dict("records")))


def readout(page):
    return float(page.get_attribute("#prediction", "data-value"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_predicts_as_the_model_does(show, kind, tmp_path):
    formula, options = KINDS[kind]
    data = DATA.assign(a=DATA.a.mask(DATA.index % 7 == 0)) if "gaps" in kind else DATA
    options = options | ({} if "auto" in formula else {"lam": 0.5})
    res = hierlasso.fit(formula, data, family=kind.split()[0], **options)
    if kind in ("gamma", "poisson automatic"):
        res.save(tmp_path / "model")
        res = hierlasso.load(tmp_path / "model")
    page = show(res)
    if kind == "multinomial":
        page.select_option("#response", "1")
        res = res.outcome("v")
    found, limits = predicted(page, NEW), res.predict_interval(NEW, kind="mean")
    assert_allclose(found["mean"], res.predict(NEW), rtol=1e-6)
    # The page condenses a large posterior.
    tolerance = 0.1 if "auto" in formula else 1e-6
    assert_allclose(found.upper - found.lower, limits.upper - limits.lower, rtol=tolerance)
    for part in ("#panels", "#contour", "#hasse"):
        assert page.locator(f"{part} svg").first.is_visible()


def test_the_controls_work_by_keyboard_and_the_page_fits_a_phone(show):
    res = hierlasso.fit("y ~ a*b + g + I(a^2)", DATA, cv=3, n_lambdas=8)
    page = show(res)
    page.fill("#input-0", "11.5")
    page.fill("#input-1", "-0.9")
    page.press("#input-1", "Enter")
    page.select_option("#input-2", label="q")
    assert readout(page) == pytest.approx(res.predict({"a": [11.5], "b": [-0.9], "g": ["q"]})[0])
    curve = page.locator("#panels .curve").nth(1).get_attribute("d")
    page.get_by_role("slider", name="a").press("End")
    assert "Outside the data: a" in page.inner_text("#prediction")
    assert page.locator("#panels .curve").nth(1).get_attribute("d") != curve
    page.get_by_text("Go to the lowest").press("Enter")
    assert readout(page) == pytest.approx(res.optimize("min").value)
    assert page.locator("#residuals circle").count() == len(DATA) and page.is_visible("#path svg")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    light = page.evaluate(colour := "getComputedStyle(document.body).color")
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(colour) != light


def test_a_mixture_keeps_its_sum(show):
    data = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 30), columns=list("pqr"))
    data["y"] = data.eval("p + 3*q*r") + np.random.default_rng(1).normal(0, 0.02, 30)
    page = show(hierlasso.fit("y ~ (p + q + r)^2", data, lam=0.01))
    page.fill("#input-0", "0.6")
    page.press("#input-0", "Enter")
    shares = [float(slider.input_value()) for slider in page.get_by_role("slider").all()]
    assert (shares[0], sum(shares)) == pytest.approx((0.6, 1), abs=1e-4)


def test_names_stay_text_and_rows_stay_out(show, tmp_path):
    name, level = "<img src=x onerror=alert(1)> {{7*7}}", "</script><b>'\"&amp;"
    data = DATA.assign(g=DATA.g.replace("q", level), secret="confidential")
    data = data.rename(columns={"a": name, "y": "<i>y"})
    res = hierlasso.fit(f"`<i>y` ~ `{name}`*g + I(`{name}`^2) + log(`{name}`):b", data, lam=0.5)
    page = show(res)
    assert page.locator("img, b, i").count() == 0 and name in page.inner_text("#panels")
    assert level in page.locator("#panels option").all_inner_texts()
    assert_allclose(predicted(page, data)["mean"], res.predict(data), rtol=1e-6)
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "confidential" not in text and f"{DATA.a.sort_values().iloc[30]:.7f}"[:-1] not in text
