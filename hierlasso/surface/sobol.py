"""Split the variance of the fitted function among sets of columns, without sampling.

With independent columns, a term is a product of functions of independent *groups* of columns. Most
groups are one column; an expression such as ``log(x / z)`` joins several. Each group's functions
are rewritten in a basis that is orthonormal under its distribution. The variance of a set of
columns is then the sum of its squared coefficients.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.design.working import multiply_out
from hierlasso.model.terms import PAD
from hierlasso.surface.grids import grid_rules
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.surface import Surface

Groups = Mapping[str, Sequence[str]]  # Each column is in one.
MOST_LISTED = 200  # Beyond this many columns, the pairs without a share are left out.


class Shares(NamedTuple):
    """Orthogonal parts of the function."""

    columns: list[str]  # All that the formula uses.
    involves: sparse.csr_array  # A row of marks for each part, with a mark for each of its columns.
    shares: Floats  # Of the variance. They are 0 if the function is constant.
    variance: float = 0.0

    @classmethod
    def pooled(cls, parts: Sequence["Shares"]) -> "Shares":
        """The shares of the sum of several functions' variances."""
        total = sum(part.variance for part in parts)
        shares = np.concatenate([part.shares * part.variance / (total or 1.0) for part in parts])
        return cls(
            parts[0].columns,
            sparse.csr_array(sparse.vstack([part.involves for part in parts])),
            shares,
            total,
        )

    def by_group(self, groups: Groups) -> pd.DataFrame:
        """Sobol's first-order and total indices, where the columns of a group count as one."""
        owner = {name: i for i, own in enumerate(groups.values()) for name in own}
        places = np.arange(len(self.columns)), np.array([owner[name] for name in self.columns], int)
        members = sparse.csr_array(
            (np.ones(len(self.columns)), places), (len(self.columns), len(groups))
        )
        involves = (self.involves @ members).sign()
        alone = self.shares * (involves.sum(axis=1) == 1)
        indices = {"first": alone @ involves, "total": self.shares @ involves}
        return pd.DataFrame(indices, pd.Index(list(groups)))

    def by_pair(self) -> pd.DataFrame:
        """The index of each pair alone, and with any further columns, largest first."""
        alone = self.shares * (self.involves.sum(axis=1) == 2)
        second, total = (
            self.involves.T @ sparse.diags_array(shares) @ self.involves
            for shares in (alone, self.shares)
        )
        is_short = len(self.columns) <= MOST_LISTED
        a, b = (
            np.triu_indices(len(self.columns), 1) if is_short else sparse.triu(total, 1).nonzero()
        )
        names = np.array(self.columns, object)
        values = {"second": second.tocsr()[a, b], "total": total.tocsr()[a, b]} if len(a) else {}
        frame = pd.DataFrame(
            values, pd.MultiIndex.from_arrays([names[a], names[b]]), ["second", "total"], float
        )
        return frame.sort_values(["second", "total"], ascending=False, kind="stable")


def decompose(surface: Surface, marginals: Mapping[str, Marginal]) -> Shares:
    """The shares of the linear predictor's variance, for independent columns."""
    design, columns = surface.design, list(surface.encoding.spans)
    groups = _groups(surface)
    # Each term's function, by group.
    table: Ints = np.zeros((len(surface.terms), len(groups)), np.int32)
    values, marks = surface.theta / design.term_scale[surface.terms], []
    bases = [_basis(surface, group, marginals) for group in groups]
    for g, (functions, _, _) in enumerate(bases):
        table[:, g] = functions
    for g, (group, (_, change, involves)) in enumerate(zip(groups, bases, strict=True)):
        table, values = _rewrite(table, values, g, change)
        wide = sparse.lil_array((len(involves), len(columns)))
        wide[:, [columns.index(name) for name in group]] = involves
        marks.append(wide.tocsr())
    varies = table.any(axis=1)
    total = sparse.csr_array((varies.sum(), len(columns)))
    for g, mark in enumerate(marks):
        total = total + mark[table[varies, g]]
    largest = np.abs(values[varies]).max(initial=0.0)
    if not largest > 1e-13 * np.abs(values).max(initial=0.0):
        return Shares(columns, total, np.zeros(varies.sum()))
    squares = np.square(values[varies] / largest)
    return Shares(
        columns, total, squares / squares.sum(), float(largest) * float(largest) * squares.sum()
    )


def _groups(surface: Surface) -> list[list[str]]:
    groups: list[list[str]] = []
    for predictor in surface.predictors:
        own = list(predictor.source.expression.columns)
        joined = [group for group in groups if set(group) & set(own)]
        groups = [group for group in groups if group not in joined]
        groups.append(list(dict.fromkeys(itertools.chain(*joined, own))))
    return groups


def _basis(
    surface: Surface, group: list[str], marginals: Mapping[str, Marginal]
) -> tuple[Ints, Floats, Bools]:
    """Each term's function of a group, their coordinates, and the columns of each coordinate."""
    design = surface.design
    atoms, places = surface.atoms
    is_own = np.array([owner[0] in group for owner in surface.owners(atoms)])
    number = np.append(np.where(is_own, np.cumsum(is_own) - 1, PAD), PAD)
    parts, functions = np.unique(np.sort(number[places]), axis=0, return_inverse=True)

    def on_grid(rules: Sequence[Marginal]) -> Floats:
        shape = [len(rule.weights) for rule in rules]
        mesh = np.indices(shape).reshape(len(rules), -1)
        points = {name: rule.values[at] for name, rule, at in zip(group, rules, mesh, strict=True)}
        variables = design.atom_values(surface.variables_at(points), atoms[is_own])
        return multiply_out(variables, parts).reshape(len(parts), *shape)

    rules = grid_rules({name: marginals[name] for name in group}, on_grid)
    values, subsets = on_grid(rules), list(itertools.product([False, True], repeat=len(group)))
    blocks = [_coordinates(values, rules, subset) for subset in subsets]
    involves = np.repeat(subsets, [len(block) for block in blocks], axis=0)
    return functions.ravel(), np.vstack(blocks), involves


def _coordinates(values: Floats, rules: Sequence[Marginal], subset: Sequence[bool]) -> Floats:
    """Orthonormal coordinates for the part of each function that has just these columns."""
    for axis, (rule, is_kept) in enumerate(zip(rules, subset, strict=True), 1):
        weights = rule.weights.reshape(-1, *[1] * (len(rules) - axis))
        mean = (values * weights).sum(axis=axis, keepdims=True)
        values = (values - mean) * np.sqrt(weights) if is_kept else mean
    flat = values.reshape(len(values), -1).T
    if not any(subset):
        return flat
    # A triangle rewrites each function in those before it, so a hierarchical model does not grow.
    varies = np.abs(flat).max(axis=0) > 0.0
    varies[0] &= np.abs(flat[:, 0]).max() > 1e-14  # The constant, if there is one, comes first.
    triangle = np.linalg.qr(flat[:, varies], mode="r")
    coordinates = np.zeros((len(triangle), len(varies)))
    coordinates[:, varies] = triangle
    return coordinates


def _rewrite(table: Ints, values: Floats, g: int, change: Floats) -> tuple[Ints, Floats]:
    """Replace each part's function of one group by its coordinates, and merge what is alike."""
    rest = table.copy()
    rest[:, g] = 0
    keys = rest.view(f"V{rest.shape[1] * rest.itemsize}").ravel()
    _, first, row = np.unique(keys, return_index=True, return_inverse=True)
    old = sparse.csr_array((values, (row, table[:, g])), shape=(len(first), change.shape[1]))
    new = (old @ sparse.csr_array(change.T)).tocoo()
    table = rest[first[new.row]]
    table[:, g] = new.col
    return table, new.data
