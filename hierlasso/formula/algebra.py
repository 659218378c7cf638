"""Expand a parsed formula into its monomials."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.formula.expressions import Expression
from hierlasso.formula.tree import Interactions, Monomial, Node, Poly, Product, Sum, summands
from hierlasso.model import terms
from hierlasso.model.pairs import MOST_LISTED, Pairs
from hierlasso.model.terms import PAD


class Algebra:
    """The term algebra over a fixed numbering of the variables.

    Parameters
    ----------
    numbers : mapping
        The variables that each expression stands for. A factor has one per contrast.
    groups : sequence of int, optional
        Per variable, a number shared by the columns of one factor, or -1.

    Attributes
    ----------
    merged : set of int
        The variables that met themselves in a product, where R's rule ``x:x = x`` applied.
    members : ndarray or None
        The variables whose products in pairs were left out, as too many to list.
    """

    def __init__(
        self, numbers: Mapping[Expression, Sequence[int]], groups: Sequence[int] = ()
    ) -> None:
        self._numbers = numbers
        self._groups = np.array([*groups, -1]) if max(groups, default=-1) >= 0 else None
        self.merged: set[int] = set()
        self.members: Ints | None = None
        self._outermost: list[Node] = []  # The parts that may leave their pairs out.

    def expand(self, node: Node, may_leave_pairs: bool = False) -> Ints:
        """The monomials of a formula's right side, without the constant."""
        for is_added, part in summands(node, True) if may_leave_pairs else ():
            if is_added:
                self._outermost.append(part)
            elif part != Monomial(()):  # What is taken out may be a pair or its parent.
                self._outermost.clear()
        rows = self._evaluate(node)
        return rows[1:] if len(rows) and rows[0, -1] == PAD else rows

    def pairs(self, k: int) -> Pairs | None:
        """The products that were left out, among k variables."""
        groups = np.full(k, -1) if self._groups is None else self._groups[:-1]
        return None if self.members is None else Pairs.among(self.members, groups)

    def _evaluate(self, node: Node) -> Ints:
        single = self._single(node)
        if single is not None:
            terms.check_limits(degree=len(single))
            return np.array([sorted(single) or [PAD]], np.int32)
        match node:
            case Monomial(factors):
                rows: Ints = np.full((1, 1), PAD, np.int32)
                for factor in factors:
                    rows = self._tidy(np.hstack(_pairs(rows, self._variables([factor]))))
                return rows
            case Poly(variables, degree):
                return self._combinations(node, self._variables(variables), degree)
            case Sum(parts):
                return self._sum(parts)
            case Product(operator, left, right):
                return self._product(operator, self._evaluate(left), self._evaluate(right))
            case Interactions(base, order):
                return self._interactions(node, self._evaluate(base), order)

    def _single(self, node: Node) -> list[int] | None:
        """The variables of a plain term such as ``a^2:b``, which needs no arrays."""
        if isinstance(node, Monomial) and self._groups is None:
            found = [self._numbers[factor] for factor in node.factors]
            return [one[0] for one in found] if all(len(one) == 1 for one in found) else None
        if isinstance(node, Product) and node.operator == ":":
            left, right = self._single(node.left), self._single(node.right)
            return left + right if left and right and set(left).isdisjoint(right) else None
        return None

    def _variables(self, expressions: Sequence[Expression]) -> Ints:
        found = {number for expression in expressions for number in self._numbers[expression]}
        return np.array(sorted(found), np.int32)[:, None]

    def _sum(self, parts: Sequence[tuple[bool, Node]]) -> Ints:
        added: list[Ints] = []
        size = 0
        for add, part in parts:
            rows = self._evaluate(part)
            size += len(rows)
            if not add:
                so_far = terms.union(added)
                added = [so_far[terms.find(so_far, rows) < 0]]
            elif size > terms.MAX_TERMS:  # Check the limit before the pile grows further.
                added = [terms.union([*added, rows])]
            else:
                added.append(rows)
        return terms.union(added)

    def _product(self, operator: str, left: Ints, right: Ints) -> Ints:
        if operator == "/":  # The right side is nested within everything on the left.
            outer: Ints = np.full((1, 1), PAD, np.int32)
            for columns in self._by_term(left):
                outer = self._interact(outer, columns, set())
            return terms.union([left, self._interact(outer, right, self.merged)])
        both = self._interact(left, right, self.merged)
        return both if operator == ":" else terms.union([left, right, both])

    def _by_term(self, rows: Ints) -> Iterator[Ints]:
        """Gather the monomials that differ only in which column of a factor they have."""
        group = np.full(rows.shape, -1) if self._groups is None else self._groups[rows]
        typed = np.sort(np.where(group >= 0, PAD - 1 - group, rows), axis=1)
        kinds, kind = np.unique(typed, axis=0, return_inverse=True)
        # One at a time, so that a huge left side meets the limit on degree at once.
        return (rows[kind.ravel() == i] for i in range(len(kinds)))

    def _interactions(self, node: Node, base: Ints, order: int) -> Ints:
        if base.shape[1] == 1:
            return self._combinations(node, base[base[:, 0] != PAD], order)
        rows = base
        for _ in range(min(order, len(base)) - 1):
            rows = terms.union([rows, self._interact(rows, base, set())])
        return rows

    def _combinations(self, node: Node, variables: Ints, degree: int) -> Ints:
        k, repeat = len(variables), isinstance(node, Poly)
        is_wide = degree == 2 and k * (k + 1 + 2 * repeat) // 2 > MOST_LISTED
        if is_wide and self.members is None and any(node is part for part in self._outermost):
            self.members, alone = variables.ravel(), terms.choices(k, 1, False)
            chosen = terms.union([alone, alone.repeat(1 + repeat, axis=1)])
        else:
            chosen = terms.choices(k, degree, repeat)
        rows = np.append(variables, np.int32(PAD))[chosen]
        return rows if self._groups is None else self._tidy(rows)

    def _interact(self, left: Ints, right: Ints, merged: set[int]) -> Ints:
        """All products of two sets. As in R, a power that is on both sides counts once."""
        (a, b), (power_a, power_b) = _pairs(left, right), _pairs(*map(terms.powers, (left, right)))
        for variable, power in zip(a.T, power_a.T, strict=True):
            same = (b == variable[:, None]) & (power_b == power[:, None]) & (b != PAD)
            merged.update(np.unique(b[same]).tolist())
            b[same] = PAD
        return self._tidy(np.hstack([a, b]))

    def _tidy(self, rows: Ints) -> Ints:
        """Sort the monomials. A contrast has no powers, and two of one factor never multiply."""
        if self._groups is not None:
            rows = np.sort(rows, axis=1)
            group = self._groups[rows]
            clash = (group[:, 1:] == group[:, :-1]) & (group[:, 1:] >= 0)
            again = rows[:, 1:] == rows[:, :-1]
            rows[:, 1:][clash] = PAD
            rows = rows[~(clash & ~again).any(axis=1)]
        rows = terms.tidy(rows)
        terms.check_limits(degree=rows.shape[1])
        return terms.union([rows])


def _pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Every row of ``left`` beside every row of ``right``."""
    if len(left) * len(right) > 2 * terms.MAX_TERMS:  # Up to half may be repeats, as in A:A.
        terms.check_limits(len(left) * len(right))
    return np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))
