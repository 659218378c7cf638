"""Give the solver a column for every level of a whole factor, so that none is the reference.

Each is a mix of its node's ordinary working columns. Outside the solver there are only those.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.data.predictors import Predictor
from hierlasso.data.sample import Sample
from hierlasso.datafits.datafit import Datafit
from hierlasso.design.nodes import Nodes
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError
from hierlasso.model.diagram import Diagram
from hierlasso.model.hierarchy import Hierarchy
from hierlasso.model.terms import PAD, degrees
from hierlasso.solver.interface import Budget, PathSolver, Solution

MAX_CELLS = 2000  # Of one node.

# What a level pays for its own size, and what the node's magnitude pays for it, per unit of length.
# A magnitude alone takes its whole toll from a few extreme cells, which distorts an interaction
# with many. On noise, neither kind of node is pulled harder than a number is.
_MAIN_PRICES, _CELL_PRICES = (0.02, 1.0), (1.2, 0.3)

Block = tuple[Floats, Floats]  # A node's rows of `Levels.mix` on its own terms, and their lengths.


@dataclass(frozen=True)
class Levels:
    """The solver's columns, node after node. Where a node has several, the first is their cap."""

    nodes: Nodes
    mix: sparse.csr_array  # A row for each column, and a column for each term.
    node: Ints  # Per column.
    prices: Floats  # Per column.

    @classmethod
    def of(cls, nodes: Nodes, datafit: Datafit, sample: Sample, penalties: Floats) -> "Levels":
        """Code every level, given each node's factor of λ."""
        design = datafit.design
        means = dict(zip(sample.encoding.names, sample.profile.mean, strict=True))
        factors = {p.source.name: p for p in nodes.factors.values()}
        codings = {name: _indicators(p, design, means) for name, p in factors.items()}

        def code(node: int, terms: Ints) -> Block:
            names = [nodes.model.symbols[v] for v in nodes.model.factors[node] if v != PAD]
            own = [codings[name] for name in names if name in codings]
            mix = _products(own, design.model.factors[terms]) * design.term_scale[terms]
            moments = datafit.moments(terms)
            variances = (mix @ moments.scatter[:-1, :-1] * mix).sum(axis=1) / moments.weight
            lengths = np.sqrt(variances.clip(0.0))
            scale = (np.linalg.norm(lengths) or 1.0) if design.standardize == "terms" else 1.0
            lengths = lengths / scale + 1e-6 * (lengths.max() / scale or 1.0)  # No cell is free.
            # Nothing holds the levels of an unpenalised factor, so they must not be redundant.
            kept = len(terms) if len(names) == 1 and not penalties[node] else len(mix)
            return mix[:kept] / scale, lengths[:kept]

        return cls._stacked(nodes, code, np.ones(len(design.model)))

    @classmethod
    def as_they_are(cls, nodes: Nodes, prices: Floats) -> "Levels":
        """For an automatic model, which has a column and a price for every level already."""
        return cls._stacked(nodes, lambda _, terms: (np.eye(len(terms)), prices[terms]), prices)

    @classmethod
    def _stacked(cls, nodes: Nodes, code: Callable[[int, Ints], Block], single: Floats) -> "Levels":
        is_cell = degrees(nodes.model.factors) > 1
        is_cell[nodes.model.edge_indices()[0]] = False  # A parent's levels must not all stay at 0.
        blocks = []
        for node, terms in enumerate(nodes.members):
            mix, prices = np.ones((1, 1)), single[terms]
            if len(terms) > 1:
                mix, lengths = code(node, terms)
                own, common = _CELL_PRICES if is_cell[node] else _MAIN_PRICES
                mix = np.vstack([np.zeros(len(terms)), mix])
                prices = np.append(common * lengths.sum(), own * lengths)
            blocks.append((mix, np.full(len(mix), node), prices))
        mixes, *arrays = zip(*blocks, strict=True)
        places = np.argsort(np.concatenate(nodes.members))
        whole = sparse.csr_array(sparse.block_diag(mixes))[:, places]
        return cls(nodes, whole, *map(np.concatenate, arrays))

    def part(self, columns: Ints) -> tuple[Ints, sparse.csr_array]:
        """The terms that some columns are mixed from, and how."""
        terms = self.nodes.terms_of(self.node[columns])
        return terms, self.mix[columns][:, terms]

    def priced(self, penalty: Floats) -> Floats:
        """The price of each column, given each node's factor of it."""
        return penalty[self.node] * self.prices

    def in_terms(self, found: Solution) -> Solution:
        """A solution in these columns as one in the terms."""
        terms, mix = self.part(found.terms)
        nodes, first = np.unique(self.node[found.terms], return_index=True)
        is_capped = np.bincount(self.node)[nodes] > 1
        sizes = np.where(is_capped, np.abs(found.theta[first]), found.theta[first])
        return found._replace(terms=terms, theta=found.theta @ mix, sizes=sizes, inner=found)

    def pulls(self, gradient: Floats) -> Floats:
        """For each node, the λ below which it would enter by itself."""
        pull, is_first = np.abs(self.mix @ gradient), np.diff(self.node, prepend=-1) > 0
        lam = np.zeros(self.node[-1] + 1)
        for _ in range(30):  # Dinkelbach's method: only the columns that gain at λ count.
            counts = is_first | (pull > lam[self.node] * self.prices)
            gain, price = (np.bincount(self.node, a * counts) for a in (pull, self.prices))
            lam = gain / price
        return lam


@dataclass(frozen=True)
class LevelHierarchy:
    """A hierarchy among nodes, as constraints on their columns."""

    hierarchy: Hierarchy
    node: Ints  # Per column.

    def diagram(self, terms: Ints | None = None) -> Diagram:
        """The constraints on all columns, or on a sorted set that is closed by `with_ancestors`."""
        node = self.node if terms is None else self.node[terms]
        return self.hierarchy.diagram(*np.unique(node, return_counts=True))

    def with_ancestors(self, terms: Ints) -> Ints:
        """Some columns, their caps, and all those of any parent that they have or belong to."""
        nodes = self.hierarchy.with_ancestors(np.unique(self.node[terms]))
        whole = np.flatnonzero(np.isin(self.node, nodes[self._is_parent[nodes]]))
        return np.unique(np.concatenate([terms, np.searchsorted(self.node, nodes), whole]))

    @functools.cached_property
    def _is_parent(self) -> Bools:
        model = self.hierarchy.model
        return np.bincount(model.edge_indices()[0], minlength=len(model)) > 0


class LevelSolver:
    """A `PathSolver` that takes a penalty for each node, and gives ordinary terms."""

    def __init__(self, inner: PathSolver, levels: Levels) -> None:
        self._inner, self._levels = inner, levels

    def resume(self, solution: Solution) -> None:
        """Start the next solve from a solution, unless it was read from a file."""
        if solution.inner is not None:
            self._inner.resume(solution.inner)

    def solve(self, penalty: Floats, budget: Budget) -> Solution:
        """Solve with ``penalty[j]`` as the factor of node j's price."""
        return self._levels.in_terms(self._inner.solve(self._levels.priced(penalty), budget))


def _indicators(factor: Predictor, design: Design, means: dict[str, float]) -> Floats:
    """Each level's centred indicator as a mix of the working variables, with a last column of 0."""
    coding = np.asarray(factor.coding)
    levels, symbols = np.ones((1, coding.shape[1])), design.model.symbols
    if np.linalg.matrix_rank(np.vstack([coding, levels])) < coding.shape[1]:
        raise ArgumentError(
            f"factors='whole' needs a full set of contrasts for {factor.source.name}."
        )
    totals = [*(means[name] for name in factor.names), 1.0]
    shares = np.linalg.lstsq(np.vstack([coding, levels]), totals)[0]
    seen, kept = shares > 1e-12, np.isin(factor.names, symbols)
    own = [symbols.index(name) for name in np.array(factor.names)[kept]]
    working = (coding[kept][:, seen] - design.center[own, None]) / design.scale[own, None]
    centred = np.eye(seen.sum()) - shares[seen]
    out = np.zeros((seen.sum(), len(symbols) + 1))
    out[:, own] = np.linalg.lstsq(working.T, centred)[0].T
    return out / (np.sqrt(1.0 - shares @ shares) if seen.sum() > 1 else 1.0)


def _products(codings: list[Floats], factors: Ints) -> Floats:
    """Each cell of some factors, as a mix of the terms that have one column of each."""
    parts = [coding[:, factors].sum(axis=2) for coding in codings]
    if (cells := np.prod([len(part) for part in parts], dtype=float)) > MAX_CELLS:
        raise ArgumentError(
            f"With factors='whole' a term has at most {MAX_CELLS:,} cells, not {cells:,.0f}."
        )
    return functools.reduce(lambda a, b: (a[:, None] * b).reshape(-1, len(factors)), parts)
