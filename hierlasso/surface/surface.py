"""The fitted function."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.arrays import UNLIMITED, Floats, Ints, spread
from hierlasso.data.encoding import Encoding
from hierlasso.data.predictors import Predictor
from hierlasso.data.rows import Rows
from hierlasso.design.working import Design
from hierlasso.errors import HierLassoError, one_of


class Rivals(NamedTuple):
    """The polynomials of the other classes."""

    terms: Ints
    thetas: Floats
    intercepts: Floats


@dataclass(frozen=True)
class Surface:
    """A polynomial on the working scale, with the way from a table's columns to that scale."""

    encoding: Encoding
    design: Design
    terms: Ints  # Those that are not zero, ascending.
    theta: Floats
    intercept: float
    noise: float = 0.0  # The variance of a transformed response.
    limits: tuple[float, float] = UNLIMITED  # The polynomial is held within them.
    by_class: Any = None  # `Solution.centred`. Only its `outcomes` then have one value at a point.
    rivals: Rivals | None = None  # For one of those: its logit is its polynomial less `against`.

    def mean(self, eta: Floats) -> Floats:
        """The mean of the response as the formula has it, at a linear predictor."""
        return self.encoding.transform.mean(self.encoding.family.mean(eta), self.noise)

    def link(self, mean: Any) -> Any:
        """The inverse of `mean`. It is not finite if there is none."""
        return self.encoding.family.link(self.encoding.transform.link(mean, self.noise))

    def slope(self, eta: Floats) -> Floats:
        """The derivative of `mean`. At most one of its two steps is not the identity."""
        return self.encoding.family.slope(eta) * self.encoding.transform.slope(eta, self.noise)

    def linear_predictor(self, rows: Rows) -> Floats:
        """The value for each row, offset included."""
        (eta,) = self.design.linear_predictors(rows, *self._stacked)
        eta = eta.clip(rows.offset + self.limits[0], rows.offset + self.limits[1])
        return eta - self.against(rows.variables)

    def against(self, variables: Floats) -> Floats | float:
        """``log Σ exp η`` over any rivals."""
        if not self.rivals:
            return 0.0
        return special.logsumexp(
            self.design.linear_predictors(Rows.of_variables(variables), *self.rivals), axis=0
        )

    @cached_property
    def outcomes(self) -> list["Surface"]:
        """For each of several classes, the binomial model of that class against the rest."""
        found, table = [], self.by_class
        for k, label in enumerate(self.encoding.classes or ()):
            others = np.delete(table, k, axis=0)
            rivals, encoding = (
                Rivals(self.terms, others[:, 1:], others[:, 0]),
                self.encoding.of_class(label),
            )
            own = Surface(encoding, self.design, self.terms, table[k, 1:], float(table[k, 0]))
            found.append(replace(own, rivals=rivals))
        return found

    @property
    def polynomials(self) -> list["Surface"]:
        """That of each class, or else this one."""
        return (
            [self]
            if self.by_class is None
            else [replace(one, rivals=None) for one in self.outcomes]
        )

    def require_one(self) -> None:
        """Refuse to go on with several classes."""
        if self.by_class is not None:
            label = (self.encoding.classes or [""])[-1]
            raise HierLassoError(
                "This is about one response, and a multinomial model has a probability for each "
                f"class. Ask it of one, as outcome({label!r})."
            )

    def on_rows(self, rows: Rows, which: str) -> Floats:
        """The mean or the linear predictor for each row."""
        which = one_of("which", which, "mean", "linear")
        if self.by_class is not None:  # A column for each class.
            etas = np.transpose([one.linear_predictor(rows) for one in self.polynomials])
            return special.softmax(etas, axis=1) if which == "mean" else etas
        values = self.linear_predictor(rows)
        return self.mean(values) if which == "mean" or self.encoding.transform else values

    def predict(self, new: Any, which: str, offset: Any, extrapolate: bool | None = None) -> Any:
        """The mean or the linear predictor for each row of a table."""
        table = self.encoding.open(new)
        rows, reading = self.encoding.read_inputs(table, offset, hold=extrapolate is False)
        surface = self.unguarded() if extrapolate else self
        return self.labelled(spread(surface.on_rows(rows, which), reading.used), table.index)

    def labelled(self, values: Floats, index: pd.Index | None) -> Any:
        """A Series, or for several classes a frame."""
        return (
            pd.Series(values, index)
            if values.ndim == 1
            else pd.DataFrame(values, index, self.encoding.classes)
        )

    def unguarded(self) -> "Surface":
        """The polynomial, followed however far it goes."""
        design = replace(self.design, basis=self.design.basis.unguarded(), ranges=None)
        return replace(self, design=design, limits=UNLIMITED)

    @property
    def is_polynomial(self) -> bool:
        """Whether what `predict` calls linear is the polynomial itself."""
        return not self.encoding.transform and self.limits == UNLIMITED and not self.rivals

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The expressions that the kept terms use."""
        model = self.design.model
        terms = np.union1d(self.terms, self.rivals.terms) if self.rivals else self.terms
        used = {model.symbols[v] for v in model.variables_of(terms)}
        return [p for p in self.encoding.predictors if not used.isdisjoint(p.names)]

    @cached_property
    def atoms(self) -> tuple[Ints, Ints]:
        """The atoms of the kept terms, and each term's places among them."""
        return self.design.atoms_of(self.terms)

    @property
    def label(self) -> str:
        """What the mean is of."""
        name, family = self.encoding.response.name, self.encoding.family
        if family.is_coupled:
            return "relative hazard" if family.has_times else f"fitted P({name})"
        if self.rivals:
            return f"fitted P({name.removeprefix('I(').removesuffix(')')})"
        one = (self.encoding.classes or [1])[-1]
        return f"fitted P({name} = {one})" if family.has_classes else f"fitted {name}"

    def columns(self) -> list[str]:
        """The data's columns that the kept terms use."""
        used = {name for p in self.predictors for name in p.source.expression.columns}
        return [name for name in self.encoding.spans if name in used]

    def owners(self, atoms: Ints) -> list[tuple[str, ...]]:
        """For each of some atoms, the columns that it is computed from."""
        columns = [p.source.expression.columns for p in self.encoding.predictors for _ in p.names]
        return [columns[row] for row in self.design.source[self.design.atoms.symbol[atoms]]]

    def variables_at(self, points: Mapping[str, Any]) -> Floats:
        """The used variables that these columns determine, as in `Rows`. The others are zero."""
        return self.encoding.variables_at(points, self.predictors)

    def in_data_units(self) -> tuple[Ints, Floats, float]:
        """The non-zero terms in the data's units, their coefficients, and the intercept."""
        terms, values, intercepts = self.design.in_data_units(*self._stacked)
        return terms, values[0], float(intercepts[0])

    def params(self) -> Any:
        """The intercept and every candidate, in the data's units."""
        if self.by_class is not None:
            parts = [one.params() for one in self.polynomials]
            return self.labelled(np.transpose(parts), parts[0].index)
        model, (terms, values, intercept) = self.design.model, self.in_data_units()
        params = pd.concat([pd.Series({"Intercept": intercept}), model.spread(terms, values)])
        return params.iloc[int(not self.shows_intercept) :]

    @property
    def shows_intercept(self) -> bool:
        """A baseline hazard leaves a constant without meaning."""
        return self.design.intercept and not self.encoding.family.has_times

    def kept(self) -> tuple[Ints, Floats]:
        """The non-zero terms in the order that users see, and their working coefficients."""
        terms = self.design.model.in_order(self.terms)
        return terms, self.theta[np.searchsorted(self.terms, terms)]

    def coefficients(self, terms: Ints) -> Floats:
        """The working coefficients of any terms, ascending."""
        theta = np.zeros(len(terms))
        theta[np.isin(terms, self.terms)] = self.theta[np.isin(self.terms, terms)]
        return theta

    @property
    def _stacked(self) -> tuple[Ints, Floats, Floats]:
        self.require_one()
        return self.terms, self.theta[None], np.array([self.intercept])
