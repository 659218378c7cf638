"""Everything that the README, the manual and the docstrings show is run."""

import doctest
import os
import re
import runpy
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import hierlasso

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("docs/*.rst")), *sorted(ROOT.glob("hierlasso/**/*.py"))]
WITH_EXAMPLES = [page for page in PAGES if ">>> " in page.read_text("utf-8")]

# Each vignette, and something that its last step prints.
VIGNETTES = {
    "quickstart": r"(?s)proved optimal.*OLS Regression Results.*refit: mean squared error 0\.0",
    "automatic": r"(?s)automatic: \d+ terms, test error 0\.00.*cubic: .*error 0\.[2-9]",
    "loop": r"A run there gives [78]\d\.\d, with an impurity of [4-9]\.",
    "simulator": r"The simulator gives (59|60)\.\d at",
    "reliability": r"probability \d\.\de-05 .*\nThe truth is \d\.\de-05",
    "experiment": r"With the new catalyst, expect 8\d",
    "hierarchies": r"H +4\.63415 +2\.76295 +1\.84211",
    "classification": r"'speed:alloy\[T\.titanium\]'",
    "claims": r"(?s)alpha is (0\.[89]|1\.[012]).*variance is 1\.[34]",
    "survival": r"(?s)drug:marker +0\.[345].*from [123]\d% to [567]\d%",
    "prediction": r"Median error of S over that of the lasso: \d",
    "computer_experiment": r"less lasso +se",
    "relaxation": r"5 variables\n +terms +signs",
    "run_time": r"proved +missed",
    "olive_oil": r"22 of 22 chosen models are proved optimal",
}


def readme_block(language):
    readme = (ROOT / "README.rst").read_text("utf-8")
    return textwrap.dedent(re.search(rf"code-block:: {language}\n\n((?: +.*\n|\n)+)", readme)[1])


def test_the_readme_shows_its_examples_real_output(capsys):
    exec(readme_block("python"), {})
    assert capsys.readouterr().out.strip() == readme_block("text").strip()


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, olive):
    text = page.read_text("utf-8").replace('"""', "")
    names = {"hierlasso": hierlasso, "olive": olive}
    examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
    assert not doctest.DocTestRunner(verbose=False).run(examples).failed


@pytest.mark.parametrize("script", sorted(ROOT.glob("vignettes/[a-z]*.py")), ids=lambda s: s.stem)
def test_vignettes(script):
    command = [sys.executable, script, "--replications", "1"]
    variables = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert re.search(VIGNETTES[script.stem], done.stdout)


def test_the_demo(capsys):
    runpy.run_path(str(ROOT / "demo.py"))
    assert re.search(
        r"(?s)not matter: d, e\..*\ny = .*a\*b.*Maximum of fitted y: 1\.[4-6]",
        capsys.readouterr().out,
    )
