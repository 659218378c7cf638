"""The way between a refit's working columns and the columns that users see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from hierlasso.arrays import Floats, Ints, spread
from hierlasso.data.table import Table
from hierlasso.errors import HierLassoError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.prediction import own_rows
from hierlasso.fitted.working_refit import WorkingRefit, working_exog
from hierlasso.summary.report import describe_weights

_IGNORES_SELECTION = (
    "The terms were selected by a lasso on the same data. The standard errors, p-values and "
    "intervals ignore that selection, and so overstate the evidence."
)


@dataclass(frozen=True)
class Bridge:
    """What a refit knows beside statsmodels."""

    fitted: Fitted
    working: WorkingRefit
    transform: Floats  # From the working parameters to the shown ones.
    names: list[str]
    is_centred: bool  # Whether the shown variables keep their working origin.
    owner: Callable[[Fitted], Any]  # Makes the results through which the refit is pickled.

    @classmethod
    def of(cls, fitted: Fitted, working: WorkingRefit, owner: Callable[[Fitted], Any]) -> "Bridge":
        """Name the columns, and find the map to them."""
        design, terms, ascending = fitted.design, working.terms, np.sort(working.terms)
        centred = design.gains_terms(ascending)
        family, to_data = design.to_data_units(ascending, centred)
        keep = [
            np.append(0, 1 + np.searchsorted(among, terms))[int(not design.intercept) :]
            for among in (family, ascending)
        ]
        model = design.model
        shifted = {model.symbols[v] for v in np.flatnonzero(design.center) if centred}
        variables = [f"center({name})" if name in shifted else name for name in model.variables]
        names = ["Intercept"] * design.intercept + model.names(terms, variables)
        return cls(fitted, working, to_data.toarray()[np.ix_(*keep)], names, centred, owner)

    @property
    def terms(self) -> Ints:
        """The terms, in the columns' order."""
        return self.working.terms

    @property
    def has_rows(self) -> bool:
        """Whether the twin was fitted to the rows themselves."""
        return self.fitted.sample.rows is not None and not self.working.is_condensed

    def require_rows(self) -> None:
        """Refuse what a few stand-in rows would get wrong."""
        if not self.has_rows:
            raise HierLassoError(
                "This needs the rows, and the refit has none: its data were removed, or it was "
                "computed from moments because they are large or in Dask. For residual "
                "diagnostics or robust errors, fit the selected terms with statsmodels."
            )

    def notes(self) -> list[str]:
        """What a summary must add."""
        notes = [_IGNORES_SELECTION, *self.working.caveats]
        if self.is_centred:
            notes.append(
                "The terms are not strongly hierarchical, so their variables stay centred."
            )
        if self.fitted.sample.encoding.weights:
            notes.append(
                describe_weights(self.fitted.sample.profile, self.fitted.options.weights_type)
            )
        if self.working.is_condensed:
            notes.append("This refit was computed from moments, so it has no residual diagnostics.")
        return notes

    def shown_columns(self) -> pd.DataFrame:
        """The fitted rows, in the columns that users see."""
        design, rows = self.fitted.design, self.fitted.rows
        center, scale = design.center * self.is_centred, np.ones(len(design.scale))
        values = replace(design, center=center, scale=scale).monomials(rows, self.terms)
        columns = np.vstack([np.ones((int(design.intercept), len(rows))), values])
        return pd.DataFrame(columns.T, self.fitted.sample.index, self.names)

    def read(self, exog: Any, transform: bool, offset: Any) -> tuple[Floats, Floats, Any]:
        """The working columns, offset and index of a table, a matrix, or the fitted rows."""
        fitted = self.fitted
        if exog is None:
            rows = own_rows(fitted, offset)
            return working_exog(fitted.design, rows, self.terms), rows.offset, fitted.sample.index
        if _is_matrix(exog, transform):
            matrix = np.asarray(exog, float).reshape(-1, len(self.names))
            offsets = np.zeros(len(matrix)) + np.asarray(0.0 if offset is None else offset)
            return matrix @ self.transform, offsets, getattr(exog, "axes", [None])[0]
        table = Table(exog, "the new data")
        rows, reading = fitted.sample.encoding.read_inputs(table, offset)
        columns = working_exog(fitted.design, rows, self.terms)
        return spread(columns, reading.used), spread(rows.offset, reading.used), table.index

    def precisions(self, exog: Any, transform: bool) -> Floats | float:
        """Those of the rows that `read` takes, as far as they are known."""
        sample = self.fitted.sample
        if sample.profile.counted or _is_matrix(exog, transform):
            return 1.0
        if exog is None:
            return self.fitted.rows.weights
        known = sample.encoding.weights_in(Table(exog, "the new data"))
        return 1.0 if known is None else known

    def estimates(self) -> tuple[Floats, Floats]:
        """The shown parameters, for any classes in turn, and their unscaled covariance."""
        working = self.working
        transform = np.kron(np.eye(len(working.params) // len(self.names)), self.transform)
        return transform @ working.params, transform @ working.covariance @ transform.T

    def shown(self, covariance: Floats) -> Floats:
        """A covariance of the working parameters, as one of the shown parameters."""
        return self.transform @ covariance @ self.transform.T

    def hypothesis(self, matrix: Floats, values: Floats) -> tuple[Floats, Floats]:
        """A joint hypothesis on the working scale, with orthonormal rows.

        The rows for powers of a year are nearly parallel there. Leaving out the parameters that
        they do not touch keeps rounding from tilting the space that they span.
        """
        mapped = matrix @ self.transform
        length = np.linalg.norm(mapped, axis=1, keepdims=True)
        if np.linalg.matrix_rank(matrix) < len(matrix):
            return mapped, values
        touched, rows = mapped.any(axis=0), np.zeros(mapped.shape)
        basis, triangle = np.linalg.qr((mapped / length)[:, touched].T)
        rows[:, touched] = basis.T
        return rows, linalg.solve_triangular(triangle, values / length, trans="T")


def _is_matrix(exog: Any, transform: bool) -> bool:
    is_array = isinstance(exog, np.ndarray) and not exog.dtype.names
    is_list = isinstance(exog, list) and np.asarray(exog).dtype != object
    return not transform or is_array or is_list
