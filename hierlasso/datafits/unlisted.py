"""Check solutions against the products that a model has as candidates, but does not list.

Under S a product can enter only by raising its parents j and k, so it stays out while

    |g| ≤ λ + a_j + a_k,    where a_j = (λ_j − |g_j|)/w_j is what parent j would charge.

Under the other hierarchies a is taken as 0. With m_j as a bound on g for all the products of j, few
pairs have ``m_j > λ + a_j + a_k``, and those are looked at one by one. Any that are not ruled out
are *wanted*: the solution is then no longer proved, and the fit lists them and starts
again. That is column generation, as in Gilmore and Gomory (1961), Operations Research 9.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.datafits.pair_bounds import PairBounds
from hierlasso.datafits.working_set import WorkingSet
from hierlasso.model import terms as algebra
from hierlasso.model.hierarchy import Hierarchy
from hierlasso.model.monomials import MonomialModel
from hierlasso.solver.interface import Budget, Solution

_MOST_WANTED = 1000  # By one check.
_LOOKAHEAD = 0.9  # Along with those that are wanted come any at this share of their price.
_SWEEP_SHARE = 0.03  # With more of the pairs in doubt than this, a sweep soon pays.
_AT_ONCE = 128  # Variables.
_STRONGEST = 30  # The variables whose products are listed from the start.


@dataclass(frozen=True)
class Unlisted:
    """The products that a model leaves out, and those of them that checks have found wanting."""

    model: MonomialModel
    bounds: PairBounds
    wanted: list[Ints] = field(default_factory=list)  # As monomials.

    def guess(self, residual: Floats) -> None:
        """Want the products that the first residual favours, or that have its best variables."""
        bounds, (direction, _) = self.bounds, self.bounds.direction(residual)
        own, largest = bounds.of_variables(direction), bounds.sweep(direction)
        best = np.sort(bounds.members[np.argsort(-own, kind="stable")[:_STRONGEST]])
        twos = np.append(best, algebra.PAD)[algebra.choices(len(best), 2, False)]
        self.wanted.append(self._new(twos.astype(np.int32)))
        price = np.sort(largest)[-2 * _STRONGEST :][0]
        self._look(largest, direction, (1.0 - 1e-3) * price, np.zeros(len(own)))

    def stay_out(
        self, residual: Floats, drift: float, lam: float, parents: Floats, w: Floats
    ) -> bool:
        """Whether no product gains, at any dual point within ``drift`` of a residual.

        Each variable has the penalty in ``parents`` and the weight in ``w``.
        """
        bounds, (direction, length) = self.bounds, self.bounds.direction(residual)
        if not length:
            return True
        charges = ((parents - drift) / length - bounds.of_variables(direction)).clip(0.0) / w
        price = (lam - drift) / length
        largest, distance = bounds.largest(direction)
        if _in_doubt(largest, price, charges).mean() > _SWEEP_SHARE * len(w) and distance > 1e-3:
            largest = np.minimum(largest, bounds.sweep(direction))
        if not self._look(largest, direction, price, charges):
            return True
        self._look(largest, direction, _LOOKAHEAD * price, _LOOKAHEAD * charges)
        return False

    def _look(self, largest: Floats, direction: Floats, price: float, charges: Floats) -> bool:
        """Want the products that may gain most. Return whether there are any."""
        found: Ints = np.empty((0, 2), np.int32)
        gains, cheapest = np.empty(0), np.argsort(charges, kind="stable")
        counts = _in_doubt(largest, price, charges)
        variables = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        for start in range(0, len(variables), _AT_ONCE):
            some = variables[start : start + _AT_ONCE]
            others = cheapest[: counts[some[0]]]
            gain = self.bounds.of_pairs(some, others, direction) - (price + charges[others])
            first, second = np.nonzero(gain > charges[some, None])
            twos = np.sort(
                self.bounds.members[np.column_stack([some[first], others[second]])], axis=1
            )
            is_new = algebra.find(twos, self.model.factors) < 0
            gain = (gain[first, second] - charges[some[first]])[is_new]
            found, gains = np.vstack([found, twos[is_new]]), np.append(gains, gain)
            best = np.argsort(-gains, kind="stable")[:_MOST_WANTED]
            found, gains = found[best], gains[best]
        if len(found := self._new(found.astype(np.int32))):
            self.wanted.append(found)
        return len(found) > 0

    def _new(self, monomials: Ints) -> Ints:
        assert self.model.pairs
        twos = self.model.pairs.within(monomials)
        return twos[algebra.find(twos, self.model.factors) < 0]


def _in_doubt(largest: Floats, price: float, charges: Floats) -> Ints:
    """With how many of the variables of least charge each one's product may gain.

    A pair is left to the one of its variables that charges less.
    """
    room = largest - price - charges
    return np.searchsorted(np.sort(charges), room) * (room > charges)


class UnlistedSolver:
    """A `PathSolver` whose proofs hold for the unlisted products too.

    Its rows are those at some ``places`` in the whole data, or all of them.
    """

    def __init__(
        self,
        inner: WorkingSet,
        unlisted: Unlisted,
        hierarchy: Hierarchy,
        factors: Floats,
        places: Ints | None,
    ) -> None:
        self._inner, self._unlisted, self._factors, self._places = inner, unlisted, factors, places
        members = unlisted.bounds.members.astype(np.int32)
        self._parents = algebra.find(members[:, None], hierarchy.model.factors)
        self._w = hierarchy.weights[self._parents] * (1.0 if hierarchy.letter == "S" else np.inf)

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution that obeys the hierarchy."""
        self._inner.resume(solution)

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the price of ``|θ[j]|``. An unlisted term pays λ itself."""
        found, n = self._inner.solve(penalty, budget), len(self._unlisted.bounds.shares)
        lam, root_of_weight = (
            penalty.max() / self._factors.max(),
            self._unlisted.bounds.root_of_weight,
        )
        for residual, drift in self._inner.dual_points():
            whole: Any = (
                residual if self._places is None else np.bincount(self._places, residual, n)
            )
            given = root_of_weight * drift, lam, penalty[self._parents], self._w
            if not self._unlisted.stay_out(whole, *given):
                return found._replace(lower_bound=0.0, finished=False)
        return found
