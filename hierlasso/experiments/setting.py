"""What is known when a run is to be chosen: the region, the runs so far, and the posterior."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Floats
from hierlasso.data.files.tables import opened
from hierlasso.data.observed import Observed, columns_of
from hierlasso.data.rows import Rows
from hierlasso.data.table import Table
from hierlasso.errors import DataError
from hierlasso.experiments.acquisition import Runs
from hierlasso.experiments.beliefs import process_of
from hierlasso.fitted.fitted import Fitted
from hierlasso.region.box import Restrictions
from hierlasso.region.identities import Identities
from hierlasso.region.region import Region
from hierlasso.region.uniform import uniform
from hierlasso.surface.derivatives import offset_at
from hierlasso.surface.response import offset_within

_SURVEYED, _REFERENCE = 512, 256


class Setting:
    """A fitted model on a region.

    Attributes
    ----------
    survey, made : ndarray
        Points all over the region, and those of the fitted rows that are in it.
    pending : Rows
        The runs under way. ``is_rival`` says which of them are in the region.
    """

    def __init__(self, fitted: Fitted, given: Restrictions, pending: Any) -> None:
        self.surface, sample = fitted.surface, fitted.sample
        encoding, rows, profile = self.surface.encoding, sample.rows, sample.profile
        identities = (
            Identities.of(sample.inputs) if sample.inputs else fitted.coverage.emulator.identities
        )
        self.region = Region(encoding.spans, encoding.settings, given, identities, encoding.spans)
        self._offset = offset_within(encoding, self.region)
        self.survey, self.made = self.region.spread(_SURVEYED), self._within(sample.observed)
        self.pending, self.is_rival = self._read(pending)
        corners = self.region.inside(np.outer(np.ones(self.region.size), [0.0, 1.0]))
        reached = Rows.join([self.rows(np.hstack([self.survey, corners])), self.pending])
        self.process = process_of(fitted, reached.variables)
        # A new run has the usual exposure, and the usual precision or number of trials.
        self._usual_offset = float(np.median(rows.offset)) if rows and not self._offset else 0.0
        if rows and fitted.family.has_times:
            self._usual_offset += float(np.log(rows.y.mean()))
        has_trials = rows and fitted.family.has_classes and not fitted.family.is_binary(rows.y)
        self._weight = (
            1.0 if profile.counted and not has_trials else profile.weight / profile.n_rows
        )

    def start(self, point: Floats) -> None:
        """Take a run to be under way."""
        self.pending = Rows.join([self.pending, self.rows(point[:, None])])
        self.is_rival = np.append(self.is_rival, True)

    def rows(self, points: Floats) -> Rows:
        """Some points as the model takes them."""
        encoding, columns = self.surface.encoding, self.region.columns(points)
        variables = encoding.variables_at(columns, encoding.predictors, points.shape[1])
        return Rows.of_variables(variables, offset_at(self._offset, columns))

    def runs(self, rows: Rows) -> Runs:
        """What runs there would show."""
        forecast = self.process.at(rows.variables)
        mean = forecast.mean + rows.offset
        eta = (mean + self._usual_offset).clip(-300.0, 300.0)
        information = self._weight * self.surface.encoding.family.information(eta).clip(1e-8)
        return Runs(forecast, mean, self.process.noises[:, None] / information)

    @cached_property
    def reference(self) -> tuple[Runs, Floats]:
        """Points all over the region, and how much an error of the linear predictor costs there."""
        runs, surface = self.runs(self.rows(uniform(self.region, _REFERENCE, 1))), self.surface
        eta = self.process.shares @ runs.mean
        eta = eta.clip(*np.quantile(eta, [0.1, 0.9]))
        costs = surface.slope(eta) ** 2 / surface.encoding.family.variance(eta).clip(1e-100)
        return runs, (costs + 1e-100) / (costs + 1e-100).sum()

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the linear predictor."""
        points = self.made if self.made.shape[1] > 3 else self.survey[:, :64]
        return float(np.std(self.process.shares @ self.runs(self.rows(points)).mean)) + 1e-300

    def _read(self, pending: Any) -> tuple[Rows, Bools]:
        encoding, usual = self.surface.encoding, self.rows(self.survey[:, :1])
        if pending is None or (pd.api.types.is_list_like(pending) and not len(pending)):
            return usual.take(slice(0)), np.empty(0, bool)
        table = Table(
            pending.to_frame().T if isinstance(pending, pd.Series) else opened(pending), "pending"
        )
        has_offset = self._offset and all(name in table for name in self._offset.expression.columns)
        rows, reading = encoding.read_inputs(table, None if has_offset else usual.offset[0])
        if not reading.used.all():
            raise DataError(f"pending lacks a value in row {table.index[np.argmin(reading.used)]}.")
        columns = columns_of(reading, [predictor.source for predictor in encoding.predictors])
        return rows, self.region.contains(columns)

    def _within(self, observed: Observed | None) -> Floats:
        if not observed:
            return np.empty((self.region.size, 0))
        points = self.region.locate(observed.columns)[:, self.region.contains(observed.columns)]
        return np.unique(points.clip(0.0, 1.0), axis=1) if len(points) else points[:, :1]
