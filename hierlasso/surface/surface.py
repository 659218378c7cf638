"""The fitted function."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import UNLIMITED, Floats, Ints, spread
from hierlasso.data.encoding import Encoding
from hierlasso.data.predictors import Predictor
from hierlasso.data.rows import Rows
from hierlasso.design.working import Design
from hierlasso.errors import one_of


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
        return eta.clip(rows.offset + self.limits[0], rows.offset + self.limits[1])

    def on_rows(self, rows: Rows, which: str) -> Floats:
        """The mean or the linear predictor for each row."""
        which, values = one_of("which", which, "mean", "linear"), self.linear_predictor(rows)
        return self.mean(values) if which == "mean" or self.encoding.transform else values

    def predict(
        self, new: Any, which: str, offset: Any, extrapolate: bool | None = None
    ) -> pd.Series:
        """The mean or the linear predictor for each row of a table."""
        table = self.encoding.open(new)
        rows, reading = self.encoding.read_inputs(table, offset, hold=extrapolate is False)
        surface = self.unguarded() if extrapolate else self
        return pd.Series(spread(surface.on_rows(rows, which), reading.used), table.index)

    def unguarded(self) -> "Surface":
        """The polynomial, followed however far it goes."""
        design = replace(self.design, basis=self.design.basis.unguarded(), ranges=None)
        return replace(self, design=design, limits=UNLIMITED)

    @property
    def is_polynomial(self) -> bool:
        """Whether what `predict` calls linear is the polynomial itself."""
        return not self.encoding.transform and self.limits == UNLIMITED

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The expressions that the kept terms use."""
        model = self.design.model
        used = {model.symbols[v] for v in model.variables_of(self.terms)}
        return [p for p in self.encoding.predictors if not used.isdisjoint(p.names)]

    @cached_property
    def atoms(self) -> tuple[Ints, Ints]:
        """The atoms of the kept terms, and each term's places among them."""
        return self.design.atoms_of(self.terms)

    @property
    def label(self) -> str:
        """What the mean is of."""
        name, (_, one) = self.encoding.response.name, self.encoding.classes or (0, 1)
        return f"fitted P({name} = {one})" if self.encoding.family.has_classes else f"fitted {name}"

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

    def params(self) -> pd.Series:
        """The intercept and every candidate, in the data's units."""
        model, (terms, values, intercept) = self.design.model, self.in_data_units()
        params = pd.concat([pd.Series({"Intercept": intercept}), model.spread(terms, values)])
        return params.iloc[int(not self.design.intercept) :]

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
        return self.terms, self.theta[None], np.array([self.intercept])
