"""A Sphinx extension: the build fails unless each vignette prints what its text says."""

import re
import textwrap
from pathlib import Path

from sphinx.util import logging

# In the manual's order, each with something that it prints.
VIGNETTES = {
    "quickstart": r"(?s)proved optimal.*OLS Regression Results.*refit: mean squared error 0\.0",
    "loop": r"A run there gives [78]\d\.\d, with an impurity of [4-9]\.",
    "automatic": r"(?s)automatic: \d+ terms, test error 0\.00.*cubic: .*error 0\.[2-9]",
    "simulator": r"The simulator gives (59|60)\.\d at",
    "reliability": r"probability \d\.\de-05 .*\s+The truth is \d\.\de-05",
    "experiment": r"With the new catalyst, expect 8\d",
    "hierarchies": r"H +4\.63415 +2\.76295 +1\.84211",
    "classification": r"'speed:alloy\[T\.titanium\]'",
    "claims": r"(?s)alpha is (0\.[89]|1\.[012]).*variance is 1\.[34]",
    "survival": r"(?s)drug:marker +0\.[345].*from [123]\d% to [567]\d%",
    "prediction": r"Median error of S over that of the lasso: \d",
    "computer_experiment": r"less lasso +se",
    "relaxation": r"5 variables\n +terms +signs",
    "run_time": r"proved +missed",
    "olive_oil": r"220 of 220 chosen models are proved optimal",
}
_OUTPUT = re.compile(r"sphx-glr-script-out\n\n \.\. code-block:: none\n((?: .*\n|\n)+)")


def check(app):
    for script in sorted(Path(app.srcdir).parent.glob("vignettes/[a-z]*.py")):
        page = Path(app.srcdir, "vignettes", f"{script.stem}.rst").read_text("utf-8")
        printed = "".join(map(textwrap.dedent, _OUTPUT.findall(page)))
        if not re.search(VIGNETTES[script.stem], printed):
            logging.getLogger(__name__).warning(f"{script.name} printed this instead:\n{printed}")


def setup(app):
    app.connect("builder-inited", check, priority=900)  # After the gallery has run them.
