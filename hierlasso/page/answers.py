"""What the page says of one response: what matters, its optima and its equation."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from hierlasso.errors import HierLassoError, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import rsquared
from hierlasso.page.inputs import point_on_page
from hierlasso.plain import Plain
from hierlasso.questions.importance import sensitivity
from hierlasso.region.box import Restrictions
from hierlasso.simplification.result import simplify
from hierlasso.summary.findings import NEGLIGIBLE
from hierlasso.summary.overview import short_equation
from hierlasso.surface.location import LEVEL
from hierlasso.surface.optimisation import find_optimum
from hierlasso.surface.optimum import Optimum

_MOST_BARS, _SHORT = 20, 12
_MOST_COLUMNS = 60  # Beyond these, the searches take too long to make unasked.


def answers_of(fitted: Fitted, inputs: Sequence[Plain], is_brief: bool) -> Plain:
    """Each answer that the model can give. A refusal becomes a warning."""
    surface = fitted.surface
    found: Plain = {
        "label": surface.label.removeprefix("fitted "),
        "shares": [],
        "optima": [],
        "equation": None,
    }
    is_brief = is_brief or len(surface.columns()) > _MOST_COLUMNS
    with _or_warning("The sensitivity"):
        has_limits = fitted.coverage.known_uncertainty and not is_brief
        shares = sensitivity(fitted, None, LEVEL if has_limits else None, None)
        shares = shares.sort_values("total", ascending=False, kind="stable")
        found["shares"] = shares[:_MOST_BARS].rename_axis("name").reset_index().to_dict("records")
        found["idle"] = shares.index[shares.total < NEGLIGIBLE].to_list()
    if is_brief:
        return found
    for goal, word in (("max", "highest"), ("min", "lowest")) if surface.columns() else ():
        with _or_warning("The optimum"):
            best = find_optimum(fitted.coverage.emulator, goal, Restrictions())
            found["optima"].append(_optimum(best, word, inputs))
    with _or_warning("The short equation"):
        found["equation"] = _equation(fitted)
    return found


@contextlib.contextmanager
def _or_warning(part: str) -> Iterator[None]:
    try:
        yield
    except HierLassoError as error:
        warn(f"{part} is left out. {error}")


def _optimum(best: Optimum, word: str, inputs: Sequence[Plain]) -> Plain:
    limits = {} if best.region is None else best.region.T.to_dict("list")
    settings = [
        {"name": name, "value": value, "status": best.status[name], "limits": limits.get(name)}
        for name, value in best.x.items()
        if best.status[name] not in ("no effect", "fixed")
    ]
    interval = best.interval if np.isfinite(best.interval).all() else None
    found = {"word": word, "value": best.value, "interval": interval, "is_far": best.is_far}
    return found | {"settings": settings, "point": point_on_page(inputs, best.x)}


def _equation(fitted: Fitted) -> Plain:
    """The model itself if it is short, and otherwise what `simplify` makes of it."""
    is_short = (
        fitted.specification.is_sparse
        and len(fitted.surface.terms) <= _SHORT
        and not fitted.surface.rivals
    )
    short = fitted if is_short else simplify(fitted, None)
    return {"text": short_equation(short), "is_whole": is_short, "rsquared": rsquared(short)}
