"""How much each column matters."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.spans import Span
from hierlasso.errors import ArgumentError, DataError, listing, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.region.values import by_name, read_column
from hierlasso.surface.aliases import ambiguity
from hierlasso.surface.inputs import read_marginals
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.pick_freeze import with_limits
from hierlasso.surface.sampling import Sampler
from hierlasso.surface.sobol import Groups
from hierlasso.surface.support import beyond
from hierlasso.surface.surface import Surface
from hierlasso.surface.variance import Decomposition, by_column, decomposition


def sensitivity(fitted: Fitted, inputs: Any, level: float | None, groups: Any) -> pd.DataFrame:
    """The indices of each group and each other column, with their limits at a level."""
    groups = _read_groups(groups, fitted.surface.encoding.spans)
    indices = shares_of(fitted, inputs).by_group(groups)
    if level is None:
        return indices
    known = fitted.coverage.uncertainty
    with bad_inputs():
        return with_limits(
            indices, known, marginals_of(fitted, inputs, known.centre), groups, level
        )


def marginals_of(fitted: Fitted, inputs: Any, *others: Surface) -> dict[str, Marginal]:
    """The distributions in ``inputs``, and the observed ones of the other columns in use."""
    given = read_marginals(inputs, fitted.surface.encoding.spans)
    used = {name for surface in (fitted.surface, *others) for name in surface.columns()}
    return given if used <= given.keys() else fitted.coverage.domain.marginals | given


@contextlib.contextmanager
def bad_inputs() -> Iterator[None]:
    """Blame the distributions for a point at which an expression has no value."""
    try:
        yield
    except DataError as error:
        raise ArgumentError(f"The model has no value for some of these inputs. {error}") from None


def shares_of(fitted: Fitted, inputs: Any) -> Decomposition:
    """The shares of the variance. Columns not in ``inputs`` follow their observed values."""
    surface, coverage, marginals = fitted.surface, fitted.coverage, marginals_of(fitted, inputs)
    stated = by_name(inputs, surface.encoding.spans, "inputs")
    with bad_inputs():
        shares = decomposition(surface, marginals)
        total = by_column(shares).total
        if stated and (surface.design.ranges is not None or not fitted.specification.is_sparse):
            _warn_if_held(Sampler.of(surface, marginals))

    def moves_them(rival: Surface) -> bool:
        theirs = by_column(decomposition(rival, coverage.domain.marginals | marginals, True)).total
        return bool((theirs - total).abs().max() > 0.03)

    if not coverage.known_domain:
        return shares
    ambiguity("These indices depend", surface, coverage.aliases or [], moves_them)
    if tied := [n for n in coverage.domain.dependent if n not in stated and total[n] > 0.01]:
        warn(
            f"Sobol indices take the columns to be independent, but others largely determine "
            f"{listing(tied)}. The indices then rest on combinations that do not occur, and can "
            "mislead. If the columns can be set freely, give their ranges in inputs=."
        )
    return shares


def _warn_if_held(sampler: Sampler) -> None:
    """Warn if a twentieth of the inputs lie where the function is held."""
    columns, variables = sampler.columns(cube := sampler.cube(1024)), sampler.variables(cube)
    for name, points, reason in beyond(sampler.surface, columns, variables, 0.05):
        if np.mean(points) > 0.05:
            warn(
                f"The distribution of {name!r} leaves the data: {np.mean(points):.0%} of it is "
                f"{reason}. The indices may be far off. Add runs out there, or state the terms."
            )
            return


def _read_groups(given: Any, spans: Mapping[str, Span]) -> Groups:
    """The given groups, each at the place of its first column, and one for each other column."""
    if not isinstance(given, Mapping | None):
        raise ArgumentError(f"groups must map names to lists of columns, not be {given!r}.")
    owner: dict[str, Any] = {}
    for group, members in (given or {}).items():
        members = list(members) if pd.api.types.is_list_like(members) else [members]
        if not members:
            raise ArgumentError(f"The group {group!r} has no columns.")
        for name in (read_column(member, spans, "groups") for member in members):
            if owner.setdefault(name, group) != group:
                raise ArgumentError(
                    f"{name!r} is in both {owner[name]!r} and {group!r}. Keep it in one."
                )
    groups: dict[str, list[str]] = {}
    for name in spans:
        if name not in owner and name in (given or {}):
            raise ArgumentError(
                f"{name!r} names both a group and a column outside it. Rename the group."
            )
        groups.setdefault(owner.get(name, name), []).append(name)
    return groups
