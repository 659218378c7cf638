"""The shares of a function's variance: exact for a polynomial, and otherwise by sampling."""

from collections.abc import Mapping

import pandas as pd

from hierlasso.surface.marginals import Marginal
from hierlasso.surface.pick_freeze import WORK, PickFreeze, sampled_shares
from hierlasso.surface.sobol import Shares, decompose
from hierlasso.surface.surface import Surface

Decomposition = Shares | PickFreeze


def decomposition(
    surface: Surface, marginals: Mapping[str, Marginal], is_rough: bool = False
) -> Decomposition:
    """The shares. Those of the polynomial come first in any case, since they check the inputs."""
    if surface.by_class is not None:
        return Shares.pooled([decompose(one, marginals) for one in surface.polynomials])
    exact = decompose(surface, marginals)
    return (
        exact
        if surface.is_polynomial
        else sampled_shares(surface, marginals, WORK / (1 + 7 * is_rough))
    )


def by_column(shares: Decomposition) -> pd.DataFrame:
    """Sobol's first-order and total indices of each column."""
    return shares.by_group({name: [name] for name in shares.columns})
