"""Make the refit of a fitted model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.errors import HierLassoError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import spans_constant
from hierlasso.fitted.working_refit import WorkingRefit
from hierlasso.refit.bridge import Bridge
from hierlasso.refit.coupled import coupled_refit
from hierlasso.refit.likelihood import likelihood_model
from hierlasso.refit.squares import squares_model
from hierlasso.refit.state import read_remains, remains_in_passes


def refit(fitted: Fitted, owner: Callable[[Fitted], Any], state: dict[str, Any]) -> Any:
    """The results of statsmodels for the selected terms, in a stored state if there is one."""
    if "remains" not in state and isinstance(fitted.datafit, PassDatafit):
        state = remains_in_passes(fitted, WorkingRefit.of(fitted))
    remains = state.get("remains")
    if not remains:
        fitted.require_rows()
    working = read_remains(fitted, remains) if remains else WorkingRefit.of(fitted)
    if not len(working.params):
        raise HierLassoError(
            "The model has no intercept and no terms, so there is nothing to refit."
        )
    bridge = Bridge.of(fitted, working, owner)
    if fitted.family.is_coupled:
        return coupled_refit(bridge)
    if working.glm is not None:
        model = likelihood_model(bridge)
    elif remains:
        model = squares_model(bridge, remains["tss"], remains["constant"])
    else:
        about_mean = fitted.datafit.moments(np.empty(0, int)).scatter[-1, -1]
        model = squares_model(bridge, float(about_mean), spans_constant(fitted, working.terms))
    wrapped = model.fit()
    wrapped._results._restore(state.get("errors", {}))
    return wrapped
