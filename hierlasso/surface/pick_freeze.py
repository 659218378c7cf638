"""Sobol indices by sampling: of a transformed polynomial, and of draws from the posterior.

Let A and B be independent points, and let f_u be the function at A with the columns u taken from B.
Over the variance, the first-order index of u is ``E f(B)·(f_u − f(A))``, and its total index is
``½E (f_u − f(A))²``. See Saltelli and others (2010), "Variance based sensitivity analysis of model
output", Computer Physics Communications 181. For a pair, the difference is the second one.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.sampling import Sampler
from hierlasso.surface.sobol import MOST_LISTED, Groups
from hierlasso.surface.surface import Surface
from hierlasso.surface.uncertainty import Uncertainty

WORK = 6e7  # Points times terms times columns.
_MOST_PAIRED = 12
_DRAWS = 200


class PickFreeze:
    """The indices of some functions, which map variables to a row of values each."""

    def __init__(
        self, sampler: Sampler, functions: Callable[[Floats], Floats], work: float
    ) -> None:
        self._sampler, self._functions, self.columns = (
            sampler,
            functions,
            list(sampler.surface.encoding.spans),
        )
        cost = (len(sampler.surface.terms) + 30) * (len(sampler.marginals) + 2)
        count = 2 ** int(np.clip(np.log2(work / cost), 9, 16))
        self._a, self._b = np.split(sampler.cube(count, 2), 2)
        self._known: dict[frozenset[str], Floats] = {}
        both = np.hstack([self._at(()), self._at(sampler.marginals)])
        mean, variance = both.mean(axis=1, keepdims=True), both.var(axis=1)
        self._variance = np.where(variance > np.square(1e-13 * mean[:, 0]), variance, np.inf)
        self._other = self._at(sampler.marginals) - mean

    def indices(self, groups: Groups) -> Floats:
        """By kind (first-order and total), group and function."""
        found = [self._of(self._at(own) - self._at(()), 2.0) for own in groups.values()]
        return np.array(found).reshape(len(groups), 2, len(self._variance)).swapaxes(0, 1)

    def by_group(self, groups: Groups) -> pd.DataFrame:
        """Those of the first function."""
        return pd.DataFrame(
            self.indices(groups)[..., 0].T, pd.Index(list(groups)), ["first", "total"]
        )

    def by_pair(self) -> pd.DataFrame:
        """The index of each pair alone, and with any further columns, largest first.

        No pair's exceeds either column's total, so only the columns with the largest are tried.
        """
        totals = self.by_group({name: [name] for name in self.columns}).total
        tried, rows = set(totals[totals > 1e-5].nlargest(_MOST_PAIRED).index), {}
        for a, b in itertools.combinations(self.columns, 2):
            if {a, b} <= tried:
                change = self._at((a, b)) - self._at((a,)) - self._at((b,)) + self._at(())
                rows[a, b] = self._of(change, 4.0)[:, 0]
            elif len(self.columns) <= MOST_LISTED:
                rows[a, b] = np.zeros(2)
        index = pd.MultiIndex.from_arrays(np.array(list(rows), object).reshape(-1, 2).T)
        frame = pd.DataFrame(np.reshape(list(rows.values()), (-1, 2)), index, ["second", "total"])
        return frame.sort_values(["second", "total"], ascending=False, kind="stable")

    def _of(self, change: Floats, copies: float) -> Floats:
        total = (np.square(change).mean(axis=1) / copies / self._variance).clip(max=1.0)
        return np.array(
            [((self._other * change).mean(axis=1) / self._variance).clip(0.0, total), total]
        )

    def _at(self, taken: Iterable[str]) -> Floats:
        names = list(self._sampler.marginals)
        if (key := frozenset(taken).intersection(names)) not in self._known:
            cube = np.where(np.isin(names, list(key))[:, None], self._b, self._a)
            self._known[key] = self._functions(self._sampler.variables(cube))
        return self._known[key]


def sampled_shares(surface: Surface, marginals: Mapping[str, Marginal], work: float) -> PickFreeze:
    """The indices of what `Surface.predict` calls linear."""
    sampler = Sampler.of(surface, marginals)

    def function(variables: Floats) -> Floats:
        return surface.on_rows(Rows.of_variables(variables), "linear")[None]

    return PickFreeze(sampler, function, work)


def with_limits(
    indices: pd.DataFrame,
    known: Uncertainty,
    marginals: Mapping[str, Marginal],
    groups: Groups,
    level: float,
) -> pd.DataFrame:
    """Some indices, with the limits that the posterior puts on them.

    The fitted function and the draws share their points, so their differences have little sampling
    error. Every draw gives a column some share, even if it has none. So the lower limit also takes
    the draws' excess over the posterior mean's index as an error of that, as the basic bootstrap
    does.
    """
    surface, centre, scale = known.surface, known.centre, known.surface.encoding.transform
    used = dict.fromkeys([*centre.columns(), *surface.columns()])
    both = replace(
        centre, terms=(terms := np.union1d(centre.terms, surface.terms)), theta=np.zeros(len(terms))
    )

    def functions(variables: Floats) -> Floats:
        rows = Rows.of_variables(variables)
        own = [surface.linear_predictor(rows), centre.linear_predictor(rows)]
        return scale.mean(np.vstack([*own, known.on_draws(variables, _DRAWS)]))

    sampler = Sampler(both, {name: marginals[name] for name in used})
    sampled = PickFreeze(
        sampler, functions, min(WORK / 4, 4096 * (len(terms) + 30) * (len(used) + 2))
    ).indices(groups)
    own = indices[["first", "total"]].to_numpy().T
    roots = np.sqrt((sampled + (own - sampled[..., 0])[..., None]).clip(0.0, 1.0))
    lower, upper = np.quantile(roots[..., 2:], [0.5 - level / 2, 0.5 + level / 2], axis=2)
    lower = np.minimum(lower, 2.0 * roots[..., 1] - upper).clip(0.0)
    lower, upper = np.minimum(lower**2, own), np.maximum(upper**2, own)
    return indices.assign(
        first_lower=lower[0], first_upper=upper[0], total_lower=lower[1], total_upper=upper[1]
    )
