"""Floating forward selection among strongly hierarchical sets of monomials.

A term enters with its missing ancestors, and is judged by the fall in the residual sum of squares
for each column that they add. After each step, terms without children leave again wherever that
beats the best known set of the smaller size. See Pudil, Novovičová and Kittler (1994), "Floating
search methods in feature selection", Pattern Recognition Letters 15.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from hierlasso.arrays import Floats

Term = tuple[int, ...]  # Its variables, ascending, and repeated for powers.
Terms = frozenset[Term]
_TRIED = 30  # In each step, those that look best alone are tried with their ancestors.
_FEW = 6


@functools.lru_cache(4096)
def ancestry(term: Term) -> Terms:
    """A term, and all that divide it."""
    return frozenset(part for d in range(len(term)) for part in itertools.combinations(term, d + 1))


def parents(term: Term) -> set[Term]:
    """Those that divide it, with one degree less."""
    return {term[:i] + term[i + 1 :] for i in range(len(term))}


def columns_of_term(values: Sequence[Floats], term: Term) -> Floats:
    """Each product of one column of each of its variables, as a row."""
    parts = (values[v] for v in term)
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), parts)


class Selection:
    """Least squares of a target on products of some variables, at weighted points."""

    def __init__(
        self, values: Sequence[Floats], highest: Sequence[int], target: Floats, weights: Floats
    ) -> None:
        self._values, self._highest, self._root = values, highest, np.sqrt(weights / weights.sum())
        self._target = self._centred(target[None])[0]
        self._blocks: dict[Term, Floats] = {}
        self._widths = [len(own) for own in values]

    def size(self, terms: Iterable[Term]) -> int:
        """The number of coefficients."""
        return sum(math.prod(self._widths[v] for v in term) for term in terms)

    def misfit(self, terms: Terms) -> float:
        """The mean square of the residuals."""
        return float(np.square(self._residuals(self._basis(terms))).sum())

    def run(self, most: int) -> dict[int, tuple[float, Terms]]:
        """The least misfit that was found for each size up to ``most``, and its terms."""
        terms: Terms = frozenset()
        best = {0: (self.misfit(terms), terms)}
        for _ in range(3 * most):
            if (larger := self._step(terms, most - self.size(terms), best)) is None:
                break
            terms = larger
            while (smaller := self._retreat(terms, best)) is not None:
                terms = smaller
        for size in range(min(most, _FEW)):  # A step of several terms may have jumped over a size.
            if size in best:
                self._step(best[size][1], min(most, _FEW) - size, best)
        return best

    def _step(self, terms: Terms, room: int, best: dict[int, tuple[float, Terms]]) -> Terms | None:
        rivals = [(term, ancestry(term) - terms) for term in self._neighbours(terms)]
        rivals = [(term, new) for term, new in rivals if self.size(new) <= room]
        if not rivals:
            return None
        basis, blocks = self._basis(terms), [self._block(term) for term, _ in rivals]
        columns, residuals = np.vstack(blocks), self._residuals(basis)
        explained, starts = columns @ basis.T, np.cumsum([0, *map(len, blocks)])
        products, left = columns @ residuals, 1.0 - np.square(explained).sum(axis=1)
        # The neighbours have all their missing ancestors among them.
        places = {term: np.arange(*starts[i : i + 2]) for i, (term, _) in enumerate(rivals)}
        alone = np.add.reduceat(products**2 / np.where(left > 1e-9, left, np.inf), starts[:-1])
        hopes = [alone[j] / self.size(new) for j, (_, new) in enumerate(rivals)]
        found, misfit = [], float(residuals @ residuals)
        for j in np.argsort(np.negative(hopes), kind="stable")[:_TRIED].tolist():
            own = np.concatenate([places[term] for term in sorted(rivals[j][1])])
            gram = columns[own] @ columns[own].T - explained[own] @ explained[own].T
            gain = float(
                products[own] @ np.linalg.solve(gram + 1e-9 * np.eye(len(own)), products[own])
            )
            found.append((gain / len(own), -j))
            _record(best, self.size(terms) + len(own), misfit - gain, terms | rivals[j][1])
        gain, j = max(found)
        return terms | rivals[-j][1] if gain > 1e-14 * best[0][0] else None

    def _retreat(self, terms: Terms, best: dict[int, tuple[float, Terms]]) -> Terms | None:
        order = sorted(terms)
        columns = np.vstack([self._block(term) for term in order]) if order else None
        if columns is None:
            return None
        inverse = np.linalg.inv(columns @ columns.T + 1e-11 * np.eye(len(columns)))
        theta, starts = (
            inverse @ (columns @ self._target),
            np.cumsum([0, *(self.size([t]) for t in order)]),
        )
        misfit, needed = (
            float(np.square(self._target - theta @ columns).sum()),
            set().union(*map(parents, order)),
        )
        losses = []
        for term, start, stop in zip(order, starts, starts[1:], strict=False):
            if term not in needed:
                own = slice(start, stop)
                losses.append(
                    (float(theta[own] @ np.linalg.solve(inverse[own, own], theta[own])), term)
                )
        loss, term = min(losses)
        return (
            terms - {term}
            if _record(best, self.size(terms - {term}), misfit + loss, terms - {term})
            else None
        )

    def _neighbours(self, terms: Terms) -> list[Term]:
        """Each variable, each pair, and each kept term times a variable, with their ancestors."""
        k = len(self._values)
        found = {tuple(sorted((*term, v))) for term in ((), *terms) for v in range(k)}
        found |= set(itertools.combinations_with_replacement(range(k), 2))
        allowed = (t for t in found if all(t.count(v) <= self._highest[v] for v in t))
        return sorted(set().union(*map(ancestry, allowed)) - terms)

    def _block(self, term: Term) -> Floats:
        if term not in self._blocks:
            columns = self._centred(columns_of_term(self._values, term))
            self._blocks[term] = columns / np.linalg.norm(columns, axis=1, keepdims=True).clip(1e-9)
        return self._blocks[term]

    def _centred(self, columns: Floats) -> Floats:
        return (columns - (columns @ self._root**2)[:, None]) * self._root

    def _basis(self, terms: Terms) -> Floats:
        """Orthonormal rows that span the terms."""
        columns = np.vstack([np.empty((0, len(self._root))), *map(self._block, sorted(terms))])
        values, vectors = np.linalg.eigh(columns @ columns.T)
        return (vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11])).T @ columns

    def _residuals(self, basis: Floats) -> Floats:
        return self._target - basis @ self._target @ basis


def _record(best: dict[int, tuple[float, Terms]], size: int, misfit: float, terms: Terms) -> bool:
    """Keep a set if it is clearly the best of its size."""
    if is_new := size not in best or (
        misfit < (1.0 - 1e-6) * best[size][0] - 1e-13 * best[0][0] and terms != best[size][1]
    ):
        best[size] = misfit, terms
    return is_new
