"""The fitted function."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints, spread
from hierlasso.data.encoding import Encoding
from hierlasso.data.predictors import Predictor
from hierlasso.data.reading import Reading
from hierlasso.data.rows import Rows
from hierlasso.design.working import Design
from hierlasso.errors import one_of, warn
from hierlasso.model.terms import degrees


@dataclass(frozen=True)
class Surface:
    """A polynomial on the working scale, with the way from a table's columns to that scale."""

    encoding: Encoding
    design: Design
    terms: Ints  # Those that are not zero, ascending.
    theta: Floats
    intercept: float

    def linear_predictor(self, rows: Rows) -> Floats:
        """The value for each row, offset included."""
        return self.design.linear_predictors(rows, *self._stacked)[0]

    def on_rows(self, rows: Rows, which: str) -> Floats:
        """The mean or the linear predictor for each row."""
        which, values = one_of("which", which, "mean", "linear"), self.linear_predictor(rows)
        return self.encoding.family.mean(values) if which == "mean" else values

    def predict(
        self, new: Any, which: str, offset: Any, extrapolate: bool | None = None, warns: bool = True
    ) -> pd.Series:
        """The mean or the linear predictor for each row of a table."""
        table, surface = self.encoding.open(new), self
        rows, reading = self.encoding.read_inputs(table, offset, hold=extrapolate is False)
        if extrapolate is None and warns:
            self._warn_if_far(reading)
        elif extrapolate:
            surface = replace(
                self, design=replace(self.design, basis=self.design.basis.unguarded())
            )
        return pd.Series(spread(surface.on_rows(rows, which), reading.used), table.index)

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The expressions that the kept terms use."""
        model = self.design.model
        used = {model.symbols[v] for v in model.variables_of(self.terms)}
        return [p for p in self.encoding.predictors if not used.isdisjoint(p.names)]

    @property
    def label(self) -> str:
        """What the mean is of."""
        name, (_, one) = self.encoding.response.name, self.encoding.classes or (0, 1)
        return f"fitted P({name} = {one})" if self.encoding.family.has_classes else f"fitted {name}"

    def columns(self) -> list[str]:
        """The data's columns that the kept terms use."""
        used = {name for p in self.predictors for name in p.source.expression.columns}
        return [name for name in self.encoding.spans if name in used]

    def held_columns(self) -> list[str]:
        """Those of them outside whose fitted range the function stays as it is at the edge."""
        model, basis = self.design.model, self.design.basis
        symbols = {name for v, name in enumerate(model.symbols) if basis.holds(v)}
        held = [p for p in self.predictors if p.names[0] in symbols]
        names = {name for p in held for name in p.source.expression.columns}
        return [n for n, span in self.encoding.spans.items() if n in names and span.high > span.low]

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

    def _warn_if_far(self, reading: Reading) -> None:
        """Warn of rows where a stated power or product is free to run away."""
        model, spans = self.design.model, self.encoding.spans
        curved = model.variables_of(self.terms[degrees(model.factors[self.terms]) > 1])
        free = {model.symbols[v] for v in curved if not self.design.basis.holds(v)}
        for source in (p.source for p in self.predictors if free.intersection(p.names)):
            for name, x in zip(
                source.expression.columns, reading.columns[source.name], strict=True
            ):
                low, high = spans[name].low, spans[name].high
                is_far = isinstance(x, np.ndarray) and np.abs(x - (low + high) / 2) > high - low
                if np.any(is_far):
                    i = np.argmax(is_far)
                    warn(
                        f"Column {name!r} is {x[i]:g} in row {reading.index[i]}, far outside the "
                        f"fitted range {low:g} to {high:g}, where a polynomial can run away. Pass "
                        "extrapolate=False to hold it at the edge, or True to follow it quietly."
                    )
                    return

    @property
    def _stacked(self) -> tuple[Ints, Floats, Floats]:
        return self.terms, self.theta[None], np.array([self.intercept])
