"""The working scale: from variables to centred and scaled term columns, and back."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.design.basis import POWERS, Atoms, Basis
from hierlasso.design.pruning import prune
from hierlasso.errors import ArgumentError, DataError, listing, warn
from hierlasso.model import terms as algebra
from hierlasso.model.monomials import MISSING, MonomialModel
from hierlasso.model.terms import PAD

FLAT = 1e-13  # A column whose spread is this share of its size varies by rounding alone.
_MOST_DIGITS = 140
_LONG = 30_000  # Entries that take far longer than a call of numpy.


@dataclass(frozen=True)
class Design:
    """The candidate terms, and the affine maps that put them on the working scale.

    A working variable is ``(x - center) / scale``. A working column is
    ``(monomial - term_center) / term_scale``, where the monomial is in the working variables.
    The ``basis`` says what its powers stand for.
    """

    model: MonomialModel
    intercept: bool
    standardize: str
    source: Ints  # Per symbol of the model, its row in `Rows.variables`.
    center: Floats
    scale: Floats
    term_center: Floats
    term_scale: Floats
    notes: tuple[str, ...]  # What was dropped.
    basis: Basis = POWERS
    ranges: Floats | None = None  # Per symbol, two limits at which it is held, in the data's units.

    @classmethod
    def learn(cls, sample: Sample, standardize: str, whole: bool = False) -> "Design":
        """Drop what the data cannot tell apart, and scale the variables but not yet the terms.

        The contrasts of ``whole`` factors are always scaled, or their reference would matter.
        """
        row = {name: i for i, name in enumerate(sample.encoding.names)}
        profile = sample.profile
        spread = np.sqrt(profile.scatter / profile.weight)
        flat = (spread <= FLAT * np.abs(profile.mean)) | np.isnan(profile.values[:, 1])
        typed = np.array([row[name] for name in sample.model.symbols], int)
        _check_range(sample.model, np.hypot(profile.mean, spread)[typed])
        model, notes = prune(sample.model, sample.intercept, profile.values[typed], flat[typed])

        source = np.array([row[name] for name in model.symbols], int)
        mean, spread = profile.mean[source], np.where(flat, np.abs(profile.mean), spread)[source]
        factors = (p for p in sample.encoding.predictors if whole and p.levels)
        is_scaled = np.isin(model.symbols, [name for p in factors for name in p.names])
        if is_scaled.any() and not sample.intercept:
            raise ArgumentError("factors='whole' needs an intercept. Leave out 0 or -1.")
        is_scaled |= standardize != "none"
        mean, spread = np.where(is_scaled, mean, 0.0), np.where(is_scaled, spread, 1.0)
        centred = _may_centre(model, sample.intercept & is_scaled, sample.is_repeat)
        unscaled = np.zeros(len(model)), np.ones(len(model))
        intercept, notes = sample.intercept, sample.notes + notes
        return cls(model, intercept, standardize, source, mean * centred, spread, *unscaled, notes)

    def with_terms_scaled(self, mean: Floats, spread: Floats) -> "Design":
        """Add the maps of the terms, given each monomial's mean and standard deviation."""
        _require(self.model, np.isfinite(spread))
        scale = np.where(spread > 0.0, spread, 1.0) if self.standardize == "terms" else None
        return replace(
            self,
            term_center=mean if self.intercept else self.term_center,
            term_scale=self.term_scale if scale is None else scale,
        )

    @cached_property
    def atoms(self) -> Atoms:
        """The functions of one variable that the terms are products of."""
        return self.basis.atoms(self.model)

    def atoms_of(self, terms: Ints) -> tuple[Ints, Ints]:
        """The atoms that some terms have, and each term's places among those."""
        of_term = self.atoms.of_term[terms]
        atoms = algebra.variables_in(of_term)
        return atoms, np.where(of_term == PAD, PAD, np.searchsorted(atoms, of_term))

    def atom_values(self, variables: Floats, atoms: Ints | slice = slice(None)) -> Floats:
        """A row for each of some atoms, and a last row of ones that padding selects."""
        symbols, degrees = self.atoms.symbol[atoms], self.atoms.degree[atoms]
        out = np.ones((len(symbols) + 1, variables.shape[1]))
        out[:-1] = self.basis.values(self._working(variables, symbols), symbols, degrees)
        return out

    def atom_slopes(self, variables: Floats, atoms: Ints) -> Floats:
        """The derivative of each of some atoms by its variable, in the data's units."""
        symbols, degrees = self.atoms.symbol[atoms], self.atoms.degree[atoms]
        slopes = self.basis.slopes(self._working(variables, symbols), symbols, degrees)
        is_free = self._held(variables, symbols) == variables[self.source[symbols]]
        return slopes * is_free / self.scale[symbols, None]

    def monomials(self, rows: Rows, terms: Ints, out: Floats | None = None) -> Floats:
        """Some terms in the working variables, a row for each."""
        atoms, places = self.atoms_of(terms)
        return multiply_out(self.atom_values(rows.variables, atoms), places, out)

    def columns(self, rows: Rows, terms: Ints) -> Floats:
        """Some working columns, a row for each."""
        out = self.monomials(rows, terms)
        out -= self.term_center[terms, None]
        out /= self.term_scale[terms, None]
        return out

    def linear_predictors(
        self, rows: Rows, terms: Ints, thetas: Floats, intercepts: Floats
    ) -> Floats:
        """A row of predictions, offset included, for each row of working coefficients."""
        out = intercepts[:, None] + rows.offset
        (atoms, places), thetas = self.atoms_of(terms), thetas / self.term_scale[terms]
        for block in rows.slices(len(terms)):
            columns = multiply_out(self.atom_values(rows.variables[:, block], atoms), places)
            columns -= self.term_center[terms, None]
            out[:, block] += thetas @ columns
        return out

    def rounding(self, terms: Ints, spread: Floats) -> float:
        """The error of some working columns, relative to their root mean squares ``spread``.

        Each product rounds in proportion to the monomial, which centring then leaves much smaller.
        """
        degree = algebra.degrees(self.atoms.of_term[terms])
        steps = degree - 1 if self.standardize == "none" and not self.center.any() else 3 * degree
        center = np.abs(self.term_center / self.term_scale)[terms]
        ratio = 1.0 + center / np.where(spread > 0.0, spread, np.inf)
        return float(np.max(steps * ratio, initial=0.0) * np.finfo(float).epsneg)

    def to_data_units(self, terms: Ints, centred: bool = False) -> tuple[Ints, sparse.csr_array]:
        """The map from working coefficients to coefficients in the data's units.

        It takes the intercept and then ``terms``, and gives the intercept and then the terms that
        are returned with it, which include any that the expansion adds. With ``centred`` the
        variables keep their working origin, so that none are added.
        """
        model = self.model
        family = terms if centred else model.with_ancestors(terms)
        size, places = len(family) + 1, np.searchsorted(family, terms) + 1
        inverse, own = 1.0 / self.term_scale[terms], np.arange(1, len(terms) + 1)
        entries = np.concatenate([[1.0], inverse, -self.term_center[terms] * inverse])
        where = np.concatenate([[0], places, 0 * own]), np.concatenate([[0], own, own])
        total = step = sparse.csr_array((entries, where), shape=(size, len(terms) + 1))
        if not centred:  # Taylor's formula moves the origin. It ends at the model's degree.
            derivative = self._derivative_towards_origin(family)
            for order in range(1, model.factors.shape[1] + 1):
                step = derivative @ step / order
                if not step.nnz:
                    break
                total = total + step
        units = np.append(self.scale, 1.0)[model.factors[family]].prod(axis=1)
        return family, sparse.csr_array(sparse.diags_array(1.0 / np.append(1.0, units)) @ total)

    def in_data_units(
        self, terms: Ints, thetas: Floats, intercepts: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Rows of working coefficients in the data's units, on the terms that are ever non-zero."""
        family, to_data = self.to_data_units(terms)
        values = (to_data @ np.column_stack([intercepts, thetas]).T).T
        shown = self.model.in_order(family[values[:, 1:].any(axis=0) | np.isin(family, terms)])
        return shown, values[:, 1 + np.searchsorted(family, shown)], values[:, 0]

    def gains_terms(self, terms: Ints) -> bool:
        """Whether expanding some terms in the data's units brings in others."""
        shifted = np.append(self.center, 0.0)[self.model.factors[terms]] != 0.0
        parents = self.model.parent_table[terms][shifted]
        return not np.isin(parents[parents >= 0], terms).all()

    def excess(self, v: int, variables: Floats) -> Floats | None:
        """If a symbol is ever held, how far beyond that it is, in units of its atoms' argument."""
        x = variables[self.source[v]]
        if self.ranges is None or np.isinf(self.ranges[v]).all():
            return self.basis.excess(v, x)
        return np.abs(x - x.clip(*self.ranges[v])) / self.scale[v]

    def _held(self, variables: Floats, symbols: Ints) -> Floats:
        out = variables[self.source[symbols]]
        return out if self.ranges is None else out.clip(*self.ranges[symbols].T[..., None])

    def _working(self, variables: Floats, symbols: Ints) -> Floats:
        out = self._held(variables, symbols)
        out -= self.center[symbols, None]
        out /= self.scale[symbols, None]
        return out

    def _derivative_towards_origin(self, family: Ints) -> sparse.csr_array:
        factors, parents = self.model.factors[family], self.model.parent_table[family]
        rates = np.append(-self.center / self.scale, 0.0)[factors] * algebra.powers(factors)
        is_linear = (algebra.degrees(factors) == 1)[:, None]
        child, column = np.nonzero((rates != 0.0) & ((parents >= 0) | is_linear))
        parent = np.searchsorted(family, parents[child, column]) + ~is_linear[child, 0]
        size = len(family) + 1
        return sparse.csr_array((rates[child, column], (parent, child + 1)), shape=(size, size))


def multiply_out(variables: Floats, factors: Ints, out: Floats | None = None) -> Floats:
    """The values of monomials, a row for each. The last row of ``variables`` holds ones."""
    (p, degree), n = factors.shape, variables.shape[1]
    out = np.empty((p, n)) if out is None else out
    if not (p and degree):
        out[:] = 1.0
        return out
    with np.errstate(over="ignore", invalid="ignore"):
        is_long = degree > 1 and p * n > _LONG
        if is_long and 8 * p * n > _LONG * len(starts := _runs(factors)):
            stems = multiply_out(variables, factors[starts, :-1])
            for stem, start, stop in zip(stems, starts, [*starts[1:], p], strict=True):
                lasts = variables[factors[start, -1] :][: stop - start]
                np.multiply(stem, lasts, out=out[start:stop])
            return out
        size = max(_LONG // max(n, 1), 1)  # So many terms stay in the cache.
        for start in range(0, p, size):
            part, own = out[start : start + size], factors[start : start + size]
            own = own[:, np.argmax(own.max(axis=0) != PAD) :] if is_long else own
            variables.take(own[:, 0], axis=0, out=part, mode="wrap")
            for column in own.T[1:]:
                part *= variables[column]
    return out


def _runs(factors: Ints) -> Ints:
    """Where each run of monomials starts that differ only by having the next last variable."""
    steps = np.diff(factors, axis=0)
    is_new = steps[:, :-1].any(axis=1) | (steps[:, -1] != 1) | (factors[:-1, -1] == PAD)
    return np.flatnonzero(np.append(True, is_new))


def _check_range(model: MonomialModel, size: Floats) -> None:
    """Refuse terms whose values in the data's units, or their squares, floats cannot hold."""
    digits = np.append(np.log10(np.where(size > 0.0, size, 1.0)), 0.0)
    if np.abs(digits).max() * model.factors.shape[1] > _MOST_DIGITS:
        _require(model, np.abs(digits[model.factors].sum(axis=1)) <= _MOST_DIGITS)


def _require(model: MonomialModel, in_range: Bools) -> None:
    if not in_range.all():
        (term,) = model.names(np.array([np.argmin(in_range)]))
        raise DataError(
            f"The term {term} overflows or underflows. Use units that bring its values nearer to 1."
        )


def _may_centre(model: MonomialModel, wanted: Bools, quiet: bool) -> Bools:
    """Which variables can be centred without leaving the span of the terms. Warn of the rest."""
    centred = wanted.copy()
    blocked = np.unique(model.factors[model.parent_table == MISSING])
    centred[blocked] = False
    if len(blocked) and not quiet:
        names = listing([model.symbols[v] for v in blocked])
        effect = f" So that the fit stays within them, {names} will not be centred." * bool(
            wanted[blocked].any()
        )
        warn(
            f"The formula lacks parents of its terms: {model.spell_missing()}. Exactly the terms "
            f"given are fitted.{effect} For a hierarchical model, add the missing terms."
        )
    return centred
