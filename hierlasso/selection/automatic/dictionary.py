"""All the terms that an automatic model could have, and those of them that are worth trying."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.data.outliers import bulk_range
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.design.chebyshev import Chebyshev, bend
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError
from hierlasso.model import terms as algebra
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.terms import MAX_AUTOMATIC_DEGREE, PAD
from hierlasso.selection.automatic.classical import is_classical, quadratic_in
from hierlasso.selection.automatic.prior import (
    INTERACTION,
    MOST_DEGREE,
    MOST_WARP,
    STATED,
    WARP,
    WIDENING,
    Hyperparameters,
)

_MOST_LOCAL = 20
MAX_LISTED = 500  # Variables, levels and stated terms together.


@dataclass(frozen=True)
class Dictionary:
    """The automatic part's variables, of which a factor is one, and the stated terms."""

    base: Design  # Of the linear and the stated terms.
    members: list[Ints]  # Per variable, its symbols.
    is_numeric: Bools
    highest: Ints  # Per variable, the highest degree that its values can tell apart.
    stated: Ints  # Terms of ``base``.
    order: int
    is_classical: bool  # Whether the rows are a response-surface design. Its quadratic is stated.

    @classmethod
    def of(cls, sample: Sample, rows: Rows, count: float, is_local: bool = False) -> "Dictionary":
        """Sort a sample's variables, given a part of its ``count`` observations.

        Near an optimum, which ``is_local`` expects, the quadratic gets a variance of its own.
        """
        assert sample.automatic
        base, inside = Design.learn(sample, "variables"), set(sample.automatic.variables)
        model, profile = base.model, sample.profile
        symbol = {name: v for v, name in enumerate(model.symbols)}
        scale, orthogonal = base.scale.copy(), np.zeros(len(symbol), bool)
        members: list[Ints] = []
        for predictor in sample.encoding.predictors:
            own = np.array([symbol[name] for name in predictor.names if name in symbol], int)
            if predictor.levels is not None:  # One scale for all levels keeps them alike.
                scale[own] = np.linalg.norm(scale[own])
            if len(own) and predictor.names[0] in inside:
                orthogonal[own] = predictor.levels is None
                members += list(own[:, None]) if predictor.levels is None else [np.sort(own)]
        members.sort(key=min)
        is_numeric = orthogonal[[own[0] for own in members]]
        distinct = np.array(
            [len(np.unique(rows.variables[base.source[own[0]]])) for own in members]
        )
        low, high = profile.low[base.source], profile.high[base.source]
        for v in np.flatnonzero(orthogonal):
            x = (sample.rows or rows).variables[base.source[v]]
            ends = np.array(bulk_range(x))
            low[v], high[v] = np.where(ends == [x.min(), x.max()], [low[v], high[v]], ends)
        flat, ones = np.zeros(len(symbol)), np.ones(len(symbol))
        basis = Chebyshev(orthogonal, (low + high) / 2, (high - low) / 2, flat, ones, 2.0 / count)
        names = [name for name in model.symbols if orthogonal[symbol[name]]]
        model = MonomialModel(model.variables, model.as_typed(model.factors), names)
        center, scale = np.where(orthogonal, 0.0, base.center), np.where(orthogonal, 1.0, scale)
        is_inside = np.array([name in inside for name in model.symbols], bool)
        is_linear = (algebra.degrees(model.factors) == 1) & is_inside[model.factors[:, -1]]
        order = min(sample.automatic.order or len(members), len(members))
        typed, numbers = model.factors[~is_linear], np.flatnonzero(orthogonal)
        classical, stated = is_classical(rows, base.source, numbers), typed
        if classical or (
            is_local and 1 < len(numbers) <= _MOST_LOCAL and distinct[is_numeric].min() > 1
        ):
            stated = algebra.union([model.factors, quadratic_in(numbers, order)])
        model = model.with_factors(algebra.union([model.factors, stated]))
        return cls(
            replace(base, model=model, center=center, scale=scale, basis=basis),
            members,
            is_numeric,
            np.where(is_numeric, np.clip(distinct - 1, 1, MOST_DEGREE), 1).astype(int),
            algebra.find(stated, model.factors),
            order,
            classical,
        )

    def spanning(self, variables: Floats) -> "Dictionary":
        """The same with a basis that reaches some other points, and can tell them apart."""
        basis, x, first = self.basis, variables[self.base.source], [own[0] for own in self.members]
        low = np.minimum(basis.middle - basis.radius, x.min(axis=1))
        high = np.maximum(basis.middle + basis.radius, x.max(axis=1))
        basis = replace(basis, middle=(low + high) / 2, radius=(high - low) / 2)
        distinct = np.array([len(np.unique(row)) - 1 for row in x[first]], int)
        highest = np.where(self.is_numeric, np.clip(distinct, self.highest, MOST_DEGREE), 1)
        return replace(self, base=replace(self.base, basis=basis), highest=highest)

    @property
    def basis(self) -> Chebyshev:
        """The basis before any warp."""
        assert isinstance(self.base.basis, Chebyshev)
        return self.base.basis

    def unit_values(self, rows: Rows, v: int) -> Floats:
        """A numeric variable with its range as [−1, 1], or a row for each of a factor's columns."""
        own, base = self.members[v], self.base
        raw = rows.variables[base.source[own]]
        if self.is_numeric[v]:
            return ((raw[0] - self.basis.middle[own]) / self.basis.radius[own]).clip(-1.0, 1.0)
        return (raw - base.center[own, None]) / base.scale[own, None]

    def is_far(self, rows: Rows) -> Bools:
        """For each symbol and row, whether the value lies far outside the basis's range."""
        basis, x = self.basis, rows.variables[self.base.source]
        apart = np.abs(x - basis.middle[:, None]) > 2.0 * basis.radius[:, None]
        return apart & basis.orthogonal[:, None]

    def likely_warps(self, rows: Rows) -> Floats:
        """For each variable, most of the warp that would take its skewness away."""
        grid, warps = np.linspace(-MOST_WARP, MOST_WARP, 45), np.zeros(len(self.members))
        share = rows.weights / rows.weights.sum()
        for v in np.flatnonzero(self.highest > 1).tolist():
            bent = np.array([bend(self.unit_values(rows, v), t) for t in grid])
            bent -= (bent @ share)[:, None]
            skewness = bent**2 * bent @ share / np.maximum(bent**2 @ share, 1e-100) ** 1.5
            warps[v] = np.interp(0.0, -skewness, grid) * (np.ptp(skewness) > 1e-6)
        return warps - 0.3 * warps.clip(-4.0, 4.0)

    def log_warps(self) -> Floats:
        """For each variable, the warp that is its true logarithm, or NaN if it has none."""
        first = [own[0] for own in self.members]
        share = self.basis.radius[first] / self.basis.middle[first].clip(1e-300)
        return np.arctanh(np.where(self.is_numeric & (share < np.tanh(MOST_WARP)), share, np.nan))

    def design(self, hyper: Hyperparameters, model: MonomialModel) -> Design:
        """The working scale of some candidates."""
        warp, stretch = self.basis.warp.copy(), self.basis.stretch.copy()
        first = [own[0] for own in self.members]
        warp[first], stretch[first] = hyper.of(WARP), 1.0 + self.basis.margin + hyper.of(WIDENING)
        basis, p = replace(self.basis, warp=warp, stretch=stretch), len(model)
        unscaled = {"term_center": np.zeros(p), "term_scale": np.ones(p)}
        return replace(self.base, model=model, basis=basis, **unscaled)  # type: ignore[arg-type]

    def candidates(self, hyper: Hyperparameters, least: float, most: int) -> MonomialModel:
        """The linear and the stated terms, and the largest others, down to a log variance."""
        model, widths = self.base.model, np.array([len(own) for own in self.members], int)
        nodes = self._largest_nodes(hyper, least, most, widths)
        added = np.where(nodes > 0, widths, 1).prod(axis=1) * (nodes.sum(axis=1) > 1)
        nodes = nodes[(added > 0) & (np.cumsum(added) <= max(most - len(model), most // 2))]
        exponents = np.zeros((len(nodes), len(model.symbols)), np.int8)
        for v, own in enumerate(self.members):  # A node with a factor has a term for each level.
            if nodes[:, v].any():
                copies = np.where(nodes[:, v] > 0, len(own), 1)
                nodes, exponents = (np.repeat(a, copies, axis=0) for a in (nodes, exponents))
                turn = np.arange(len(nodes)) - np.repeat(np.cumsum(copies) - copies, copies)
                exponents[np.arange(len(nodes)), own[turn]] = nodes[:, v]
        return model.with_factors(algebra.union([model.factors, algebra.from_exponents(exponents)]))

    def log_variances(self, hyper: Hyperparameters, model: MonomialModel) -> tuple[Floats, Floats]:
        """The log variance of each term's coefficient, and its derivatives."""
        symbols, powers = model.runs
        table, order = hyper.by_degree(), (symbols != PAD).sum(axis=1)
        value, slopes = (order - 1.0) * hyper.x[INTERACTION], np.zeros((len(model), len(hyper.x)))
        slopes[:, INTERACTION], found = order - 1.0, np.zeros(len(model), int)
        for v, own in enumerate(self.members):
            terms, places = np.nonzero(np.isin(symbols, own))
            degree = powers[terms, places] - 1
            value[terms] += table[v, degree] + np.log(2.0) * self.is_numeric[v]
            slopes[np.ix_(terms, hyper.places(v))] += hyper.slopes(v)[degree]
            found[terms] += 1
        value[(found < order) | (order > self.order)] = -np.inf
        stated = algebra.find(self.base.model.factors[self.stated], model.factors)
        share = special.expit(hyper.x[STATED] - value[stated])
        slopes[stated] *= 1.0 - share[:, None]
        slopes[stated, STATED], value[stated] = share, np.logaddexp(value[stated], hyper.x[STATED])
        return value.clip(-200.0), slopes

    def terms_by_variable(self, model: MonomialModel) -> list[Bools]:
        """The terms that have each variable, for those that no stated term has."""
        stated = self.base.model.variables_of(self.stated)
        free = [own for own in self.members if not np.isin(own, stated).any()]
        return [np.isin(model.runs[0], own).sum(axis=1) > 0 for own in free]

    def _largest_nodes(self, hyper: Hyperparameters, least: float, most: int, widths: Ints) -> Ints:
        """Rows of degrees, largest first. A node counts as much as its largest descendant."""
        table = hyper.by_degree() + hyper.x[INTERACTION] - np.log(widths)[:, None]
        table = np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]
        free = table[:, :1].clip(0.0)
        costs = free - table + 1e-6 * np.arange(1, MOST_DEGREE + 1)  # So parents always come first.
        allowed = free.sum() - hyper.x[INTERACTION] - least
        nodes, cost = np.zeros((1, len(widths)), np.int8), np.zeros(1)
        for v, highest in enumerate(self.highest):
            longer = cost[:, None] + costs[v, :highest]
            fits = nodes.sum(axis=1)[:, None] + np.arange(highest) < MAX_AUTOMATIC_DEGREE
            width = np.where(nodes > 0, widths, 1).prod(axis=1) * widths[v]
            has_room = ((nodes > 0).sum(axis=1) < self.order) & (width <= MAX_LISTED)
            old, degree = np.nonzero((longer <= allowed) & fits & has_room[:, None])
            cost = np.append(cost, longer[old, degree])
            best = np.argsort(cost, kind="stable")[: most + 1]
            source = np.append(np.arange(len(nodes)), old)[best]
            degree = np.append(np.zeros(len(nodes), int), degree + 1)[best]
            nodes, cost = nodes[source], cost[best]
            nodes[:, v] = degree
        return nodes


def check_size(sample: Sample) -> None:
    """Refuse a formula that lists too much."""
    if len(sample.model) > MAX_LISTED:
        raise ArgumentError(
            f"With degree=auto a formula has at most {MAX_LISTED} variables, levels of factors and "
            f"stated terms together; this one has {len(sample.model):,}. Leave some out, or state "
            "a degree."
        )
