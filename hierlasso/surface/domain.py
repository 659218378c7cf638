"""Where the data lay, in a form that does not grow with the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.arrays import Floats, Ints
from hierlasso.data.observed import Observed, random_places
from hierlasso.data.rows import Rows
from hierlasso.region.identities import Identities
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.surface import Surface

_DEPENDENT = 0.3  # The share of a column's variance that the others must explain.
_MOST_ROWS, _MOST_FEATURES, _MOST_LEVELS = 5000, 600, 12  # For the test of dependence.
_MOST_AXES = 300


class Ellipsoid(NamedTuple):
    """The ellipsoid of the data's covariance that just holds every row."""

    columns: list[str]
    center: Floats
    axes: Floats  # They map a row less the centre to a point with unit covariance.
    radius: float

    @classmethod
    def of(cls, observed: Observed, columns: Sequence[str]) -> "Ellipsoid":
        """The ellipsoid of those of some columns that are numbers."""
        data = observed.columns
        names = [n for n in columns if isinstance(data[n], np.ndarray) and np.ptp(data[n]) > 0.0]
        names = names[:_MOST_AXES]
        x = np.array([data[name] for name in names]).reshape(len(names), len(observed.weights))
        shares = observed.weights / observed.weights.sum()
        center = x @ shares
        scale = np.sqrt(np.square(x - center[:, None]) @ shares)
        z = (x - center[:, None]) / scale[:, None]
        variances, vectors = np.linalg.eigh(z * shares @ z.T)
        axes = vectors.T / np.sqrt(variances.clip(1e-12))[:, None]
        return cls(names, center, axes / scale, float(np.linalg.norm(axes @ z, axis=0).max()))

    def distance(self, points: dict[str, Any]) -> Floats:
        """Mahalanobis's distance from the centre, where the farthest row has 1."""
        if not self.columns:
            return np.zeros(len(next(iter(points.values()), [0])))
        x = np.array([points[name] for name in self.columns], float)
        return np.linalg.norm(self.axes @ (x - self.center[:, None]), axis=0) / self.radius


class Leverage(NamedTuple):
    """The variance of a least-squares prediction from some terms, over that of one observation.

    No row has more than 1. It shows holes that the ellipsoid hides, such as a corner never run.
    """

    terms: Ints
    root: Floats  # It maps a 1 and the working columns to a vector whose square is the leverage.

    def at(self, surface: Surface, points: Mapping[str, Any]) -> Floats:
        """The leverage of some points, which have all the data's columns."""
        variables = replace(surface, terms=self.terms).variables_at(points)
        columns = surface.design.columns(Rows.of_variables(variables), self.terms)
        return np.square(self.root[:, :1] + self.root[:, 1:] @ columns).sum(axis=0)


class Domain(NamedTuple):
    """What the questions about a model need to know of the columns that it uses."""

    marginals: dict[str, Marginal]
    dependent: list[str]  # The columns that the others largely determine.
    ellipsoid: Ellipsoid
    identities: Identities
    leverage: Leverage | None

    @classmethod
    def of(
        cls,
        observed: Observed,
        columns: Sequence[str],
        spare: Sequence[str],
        leverage: Leverage | None,
    ) -> "Domain":
        """Summarise some observed columns. Of the ``spare`` ones, only the values are kept."""
        names = dict.fromkeys([*columns, *spare])
        marginals = {n: Marginal.observed(observed.columns[n], observed.weights) for n in names}
        identities, dependent = Identities.of(observed), _dependent(observed, columns)
        tied = [name for name in columns if name in dependent or name in identities.columns]
        return cls(marginals, tied, Ellipsoid.of(observed, columns), identities, leverage)


def _dependent(observed: Observed, columns: Sequence[str]) -> list[str]:
    """Regress each column's ranks, or its levels, on the others' and on their squares."""
    places = random_places(len(observed.weights), _MOST_ROWS, 0)
    blocks = {name: _features(column[places]) for name, column in observed.columns.items()}
    if len(blocks) < 2:
        return []
    features, n = np.vstack(list(blocks.values())), len(places)
    owner = np.repeat(list(blocks), [len(block) for block in blocks.values()])
    inverse = None
    if len(features) <= min(n / 2, _MOST_FEATURES):
        inverse = np.linalg.inv(features @ features.T + 1e-9 * np.eye(len(features)))
    found = []
    for name in columns:
        own, is_numeric = owner == name, isinstance(observed.columns[name], np.ndarray)
        targets = slice(1 if is_numeric else None)  # Designs often tie squares together.
        if inverse is None:  # Too few rows for that, so each other feature is tried alone.
            explained, used = np.square(blocks[name][targets] @ features.T)[:, ~own], 1
        else:
            explained = 1.0 - np.diag(np.linalg.inv(inverse[np.ix_(own, own)]))[targets]
            used = max(int((~own).sum()), 1)
        left, spare = np.clip(1.0 - explained.max(initial=0.0), 0.0, 1.0), max(n - used - 1, 1)
        chance = special.betainc(spare / 2, used / 2, left) * explained.size * len(columns)
        if left * (n - 1) / spare < 1.0 - _DEPENDENT and chance < 0.01:
            found.append(name)
    return found


def _features(column: Any) -> Floats:
    """Centred rows of length one."""
    if isinstance(column, pd.Categorical):
        counts = np.bincount(column.codes + 1)
        common = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
        rows = (column.codes + 1 == common[counts[common] >= 3, None]).astype(float)
    else:
        ranks = pd.Series(column).rank(pct=True, na_option="top").to_numpy()
        rows = np.array([ranks, np.square(ranks - ranks.mean())])[: len(np.unique(ranks)) - 1]
    rows -= rows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > 1e-9] / lengths[lengths > 1e-9, None]
