"""How much each column matters."""

from typing import Any

import numpy as np

from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError, DataError, listing, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.surface.aliases import ambiguity
from hierlasso.surface.inputs import read_marginals
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.sobol import Shares, decompose
from hierlasso.surface.surface import Surface


def shares_of(fitted: Fitted, inputs: Any) -> Shares:
    """The shares of the variance. Columns not in ``inputs`` follow their observed values."""
    surface = fitted.surface
    marginals = read_marginals(inputs, surface.encoding.spans)
    observed = [name for name in surface.columns() if name not in marginals]
    marginals = (fitted.coverage.domain.marginals if observed else {}) | marginals
    try:
        shares = decompose(surface, marginals)
    except DataError as error:
        raise ArgumentError(f"The model has no value for some of these inputs. {error}") from None
    total = shares.by_column().total

    def moves_them(rival: Surface) -> bool:
        theirs = decompose(rival, fitted.coverage.domain.marginals | marginals).by_column().total
        return bool((theirs - total).abs().max() > 0.03)

    if fitted.coverage.known_domain:
        ambiguity("These indices depend", surface, fitted.coverage.aliases or [], moves_them)
    for name in surface.held_columns():
        span = surface.encoding.spans[name]
        if name not in observed and _leaves(marginals[name], span):
            warn(
                f"The distribution of {name!r} leaves the data, which run from {span.low:g} to "
                f"{span.high:g}. Beyond that an automatic model is held flat, so the indices may "
                "be far off. Add runs out there, or state the terms."
            )
    if tied := [n for n in observed if n in fitted.coverage.domain.dependent and total[n] > 0.01]:
        warn(
            f"Sobol indices take the columns to be independent, but others largely determine "
            f"{listing(tied)}. The indices then rest on combinations that do not occur, and can "
            "mislead. If the columns can be set freely, give their ranges in inputs=."
        )
    return shares


def _leaves(marginal: Marginal, span: Span) -> bool:
    """Whether holding the values near the fitted range takes a tenth of their variance away."""
    room, values = 0.05 * (span.high - span.low), marginal.values
    held = values.clip(span.low - room, span.high + room)
    before, after = (np.cov(v, aweights=marginal.weights, bias=True) for v in (values, held))
    return bool((held != values).all() or after < 0.9 * before)
