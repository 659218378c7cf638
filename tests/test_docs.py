"""What the README, the manual and the docstrings show is run. The manual's build runs vignettes."""

import doctest
import re
import runpy
import shlex
import textwrap
from pathlib import Path

import pytest

import hierlasso
from hierlasso.command.main import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("docs/*.rst")), *sorted(ROOT.glob("hierlasso/**/*.py"))]
WITH_EXAMPLES = [page for page in PAGES if ">>> " in page.read_text("utf-8")]


def readme_block(language):
    readme = (ROOT / "README.rst").read_text("utf-8")
    return textwrap.dedent(re.search(rf"code-block:: {language}\n\n((?: +.*\n|\n)+)", readme)[1])


def test_the_readme_shows_its_examples_real_output(capsys):
    exec(readme_block("python"), {})
    assert capsys.readouterr().out.strip() == readme_block("text").strip()


def test_the_readmes_command(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(hierlasso.Results, "report", lambda _, path: print("Wrote", path))
    with pytest.raises(SystemExit, match="0"):
        main(shlex.split(readme_block("shell").replace("\\\n", ""))[1:])
    assert re.search(r"(?s)Wrote report.html.*What matters for oleic", capsys.readouterr().out)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, olive):
    text = page.read_text("utf-8").replace('"""', "")
    names = {"hierlasso": hierlasso, "olive": olive}
    examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
    assert not doctest.DocTestRunner(verbose=False).run(examples).failed


def test_the_demo(capsys):
    runpy.run_path(str(ROOT / "demo.py"))
    assert re.search(
        r"(?s)not matter: d, e\..*\ny = .*a\*b.*Maximum of fitted y: 1\.[4-6]",
        capsys.readouterr().out,
    )
