"""Find the terms outside a working set that would improve a point."""

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.datafits.columns import Columns
from hierlasso.datafits.datafit import NO_TERMS
from hierlasso.model.diagram import Diagram
from hierlasso.model.hierarchy import Constraints
from hierlasso.solver.screening import improving_terms

_MOST_HELD = 4e6  # Rows times terms.


def open_screen(columns: Columns, hierarchy: Constraints) -> "Screen":
    """The screen for a model's size."""
    is_small = len(columns.rows) * len(columns.lengths) <= _MOST_HELD
    return _HeldScreen(columns, hierarchy) if is_small else Screen(columns, hierarchy)


class Screen:
    """A screen that builds few columns.

    It keeps the whole gradient at one residual. At another, no entry can have moved by more than
    its column's length times the distance between the two, which rules out most terms.

    A bound rests on a dual point up to ``drift`` away from the point's residuals, so each gradient
    is taken to be as large as it could be there.
    """

    lookahead = 0.85  # Terms that would enter at this share of λ come in early.

    def __init__(self, columns: Columns, hierarchy: Constraints) -> None:
        self._columns, self._hierarchy = columns, hierarchy
        self._residual, self._gradient = np.zeros(len(columns.rows)), np.zeros(len(columns.lengths))
        self.drift = 0.0
        self.work = 0.0

    def check(
        self, terms: Ints, points: Floats, signs: Ints, penalty: Floats, work: float = np.inf
    ) -> Ints | None:
        """The best terms to add for any of the points, or None if finding out is too much work."""
        limit = self.work + work
        residuals = self._columns.residuals(terms, points[:, len(terms) : -1], points[:, -1])
        suspects = self._suspects(terms, residuals, penalty)
        if len(suspects) <= self._few:
            return self._entering(terms, suspects, residuals, signs, penalty)
        entering = NO_TERMS
        for i in range(len(points)):
            if self.work > limit:
                return entering if len(entering) else None
            residual = residuals[i : i + 1]
            suspects = self._suspects(terms, residual, penalty)
            if len(suspects) > self._few and self._distance(residual):
                self._refresh(residual[0])
                suspects = self._suspects(terms, residual, penalty)
            found = self._entering(terms, suspects, residual, signs[i : i + 1], penalty)
            entering = np.union1d(entering, found)
        return entering

    @property
    def _few(self) -> int:
        """Up to this many columns are cheaper to build than one product with all."""
        return len(self._gradient) // 200

    def _distance(self, residuals: Floats) -> float:
        squares = np.square(residuals - self._residual) @ (1.0 / self._columns.rows.weights)
        return float(np.sqrt(squares.max(initial=0.0)))

    def _refresh(self, residual: Floats) -> None:
        self._residual, self._gradient = residual, self._columns.multiplier(False)(residual)
        self.work += 0.2 * len(residual) * len(self._gradient)

    def _suspects(self, terms: Ints, residuals: Floats, penalty: Floats) -> Ints:
        """The outside terms whose gradient may exceed their penalty at any of the residuals."""
        reach = self._columns.lengths * (self._distance(residuals) + self.drift)
        reach += np.abs(self._gradient)
        reach[terms] = 0.0
        self.work += 10.0 * len(reach)
        return np.flatnonzero(reach > penalty)

    def _entering(
        self, terms: Ints, suspects: Ints, residuals: Floats, signs: Ints, penalty: Floats
    ) -> Ints:
        if not len(suspects):
            return suspects
        # Any other term has a negative gain and no suspect below it, so no best ray includes it.
        family = self._hierarchy.with_ancestors(np.union1d(terms, suspects))
        diagram, inside = self._hierarchy.diagram(family), np.searchsorted(family, terms)
        price = penalty[family] - self.drift * self._columns.lengths[family]
        self.work += 400.0 * len(family) * len(residuals)
        return family[self._best(diagram, inside, self._gradients(family, residuals), signs, price)]

    def _best(
        self, diagram: Diagram, inside: Ints, gradients: Floats, signs: Ints, price: Floats
    ) -> Ints:
        """The outside terms that gain most, on rays that gain."""
        merit = np.full(len(price), -np.inf)
        for gradient, fixed in zip(gradients, signs, strict=True):
            gain = np.abs(gradient)
            gain[inside] = np.where(fixed, fixed * gradient[inside], gain[inside])
            gain -= price
            if np.count_nonzero(gain > 0.0) > np.count_nonzero(gain[inside] > 0.0):
                rising = improving_terms(diagram, gain)
                merit[rising] = np.maximum(merit[rising], gain[rising])
        merit[inside] = -np.inf
        self.work += 100.0 * len(price) * len(signs)
        gaining = np.flatnonzero(merit > 0.0)
        return gaining[np.argsort(-merit[gaining], kind="stable")[: 100 + len(inside) // 2]]

    def _gradients(self, terms: Ints, residuals: Floats) -> Floats:
        if not self._distance(residuals):
            return np.broadcast_to(self._gradient[terms], (len(residuals), len(terms)))
        rows, out = self._columns.rows, np.zeros((len(residuals), len(terms)))
        for block in rows.slices(len(terms)):
            out += residuals[:, block] @ self._columns.values(rows.take(block), terms).T
        self.work += (10.0 + 0.2 * len(residuals)) * len(rows) * len(terms)
        return out


class _HeldScreen(Screen):
    """A screen for a model so small that it can simply look at every term."""

    lookahead = 0.72

    def __init__(self, columns: Columns, hierarchy: Constraints) -> None:
        super().__init__(columns, hierarchy)
        self._with_columns = columns.multiplier(True)
        self._terms, self._held = NO_TERMS, np.empty((0, len(columns.rows)))
        self._diagram = hierarchy.diagram()

    def check(
        self, terms: Ints, points: Floats, signs: Ints, penalty: Floats, work: float = np.inf
    ) -> Ints | None:
        """The best terms to add for any of the points."""
        columns, rows = self._columns, self._columns.rows
        if not np.array_equal(terms, self._terms):
            self._terms, self._held = terms, columns.values(rows, terms)
        eta = np.array([x[len(terms) : -1] @ self._held + x[-1] for x in points]) + rows.offset
        residuals = columns.residuals_at(eta)
        self.work += 0.2 * len(points) * len(rows) * len(penalty)
        gradients = np.array([self._with_columns(residual) for residual in residuals])
        return self._best(
            self._diagram, terms, gradients, signs, penalty - self.drift * columns.lengths
        )
