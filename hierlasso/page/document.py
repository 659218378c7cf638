"""Put the report together: one file, with its data, style and scripts inside."""

import re
import warnings
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from hierlasso.atomic import as_path, replacing
from hierlasso.diagnostics.reviewing import review
from hierlasso.errors import HierLassoWarning, listing
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.outcomes import outcome
from hierlasso.page.answers import answers_of
from hierlasso.page.diagnostics import hasse_of, path_of, residuals_of
from hierlasso.page.inputs import Recipes, inputs_of
from hierlasso.page.polynomial import polynomial_of
from hierlasso.plain import Plain
from hierlasso.summary.findings import expected_rsquared
from hierlasso.summary.overview import summarise

_SCRIPTS = "model", "chart", "profiler", "contour", "diagnostics", "main"
_MOST_SLIDERS, _MOST_CLASSES = 16, 8


def write_report(fitted: Fitted, path: Any) -> None:
    """Write the file, whole or not at all."""
    as_path(path)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "listing": listing}
    with warnings.catch_warnings(record=True, action="always") as caught:
        content = _content(fitted)
    doubts = [
        *review(fitted).doubts,
        *(str(w.message) for w in caught if issubclass(w.category, HierLassoWarning)),
    ]
    assets = {"style": _asset("report.css"), "script": _script()}
    text = environment.from_string(_asset("report.html")).render(
        content | assets, warnings=list(dict.fromkeys(doubts))
    )
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def _content(fitted: Fitted) -> Plain:
    surface, found, identities = fitted.surface, review(fitted), fitted.coverage.emulator.identities
    classes = fitted.sample.encoding.classes if fitted.family.has_many_classes else None
    responses: list[Fitted] = [outcome(fitted, label) for label in classes] if classes else [fitted]
    inputs = inputs_of(surface, identities)
    recipes, names = Recipes(surface, inputs), list(surface.encoding.spans)
    answers = [answers_of(own, inputs, len(responses) > _MOST_CLASSES) for own in responses]
    ranked = [share["name"] for share in answers[0]["shares"]] or surface.columns()
    shown = names if len(names) <= _MOST_SLIDERS else [*identities.columns, *ranked[:_MOST_SLIDERS]]
    data = {
        "inputs": inputs,
        "shown": [
            i
            for i, name in enumerate(names)
            if name in shown and not surface.encoding.spans[name].is_time
        ],
        "ranked": [names.index(name) for name in ranked if name in shown],
        "identities": {
            "columns": list(map(names.index, identities.columns)),
            "matrix": identities.matrix.tolist(),
            "totals": identities.totals.tolist(),
            "slack": identities.slack.tolist(),
        },
        "polynomial": polynomial_of(responses, recipes),
        "labels": [own["label"] for own in answers],
        "optima": [[best["point"] for best in own["optima"]] for own in answers],
        "residuals": list(map(residuals_of, responses)),
        "path": path_of(fitted),
        "hasse": hasse_of(fitted),
    }
    return {
        "data": data,
        "functions": recipes.functions,
        "tabulated": recipes.tabulated,
        "answers": answers,
        "response": fitted.sample.encoding.label,
        "n_rows": fitted.sample.profile.n_rows,
        "rsquared": found.rsquared,
        "expected": expected_rsquared(fitted, found.rsquared),
        "measure": "variation" if fitted.family.is_quadratic else "deviance",
        "lacks_offset": bool(surface.encoding.offset) and not data["polynomial"]["offset"],
        "identity": identities.spell(),
        "summary": str(summarise(fitted, False)),
    }


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text("utf-8")


def _script() -> str:
    """The modules as one, each after those that it imports."""
    modules = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return re.sub(r"^import [^;]*;\n|^export ", "", modules, flags=re.MULTILINE)


def _number(value: Any, ends: Sequence[float] | None = None) -> str:
    """With four digits, or as many more as tell some limits apart."""
    if not isinstance(value, float):
        return str(value)
    width = abs(ends[1] - ends[0]) if ends is not None else 0.0
    digits = int(np.clip(np.log10(max(abs(value), width) / width) + 2, 4, 9)) if width else 4
    return f"{float(f'{value:.{digits}g}'):,.10g}"
