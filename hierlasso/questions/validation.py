"""Errors on rows that a fit never saw, and the intervals that follow from them."""

import math
from dataclasses import dataclass
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints, spread
from hierlasso.data.copies import observations
from hierlasso.data.folds import Fold, by_label, check_cv, deal, is_partition, make_folds, repeats
from hierlasso.data.parts import units
from hierlasso.data.rows import Rows
from hierlasso.data.table import Table
from hierlasso.errors import ArgumentError, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.repeats import repeat
from hierlasso.selection.scores import pool

_TAIL = 200  # Many residuals are thinned until about this many lie beyond the level.


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """What `Results.cross_validate` found.

    Attributes
    ----------
    predictions : Series
        The mean for each fitted row, from a fit that never saw it. If the splits test a row
        several times it has their average, and if never, NaN.
    score : float
        Their mean deviance, which for least squares is the mean squared error.
    score_se : float
        Its standard error, from the spread of the folds.
    n_folds : int
        The number of fits.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    predictions: pd.Series
    score: float
    score_se: float
    n_folds: int

    def __repr__(self) -> str:
        score = f"{self.score:.4g} (se {self.score_se:.2g})"
        return f"<CrossValidation of {self.n_folds} whole fits: score {score}>"


class Trial:
    """The whole fit, repeated for each of some folds."""

    def __init__(self, fitted: Fitted, cv: Any) -> None:
        rows, self._fitted, self._family = fitted.rows, fitted, fitted.family
        self._folds = _folds(fitted, cv)
        parts = [fold.training(len(rows)) for fold in self._folds]
        self._surfaces = repeat(fitted, parts, attrgetter("surface"))
        pairs = zip(self._surfaces, self._folds, strict=True)
        self._etas = [surface.linear_predictor(rows.take(fold.test)) for surface, fold in pairs]
        self._tested = np.concatenate([fold.test for fold in self._folds])

    def outcome(self) -> CrossValidation:
        """The predictions and their score."""
        rows, family, deviances = self._fitted.rows, self._family, []
        for (test, _), eta in zip(self._folds, self._etas, strict=True):
            weights = rows.weights[test]
            deviances.append((weights.sum(), family.deviance(rows.y[test], eta)[None] @ weights))
        (score,), (error,) = pool(deviances, repeats(self._folds))
        means = pd.Series(family.mean(np.concatenate(self._etas))).groupby(self._tested).mean()
        predictions = pd.Series(
            means.reindex(range(len(rows))).to_numpy(), self._fitted.sample.index
        )
        return CrossValidation(predictions, float(score), float(error), len(self._folds))

    def intervals(self, new: Any, level: float, offset: Any) -> pd.DataFrame:
        """CV+, of Barber, Candès, Ramdas and Tibshirani (2021), widened to hold the mean."""
        surface = self._fitted.surface
        mean = surface.predict(new, "mean", offset)
        table = surface.encoding.open(new)
        rows, reading = surface.encoding.read_inputs(table, offset)
        # A new row without a precision is taken to be any one of the fitted kind.
        is_counted = self._fitted.sample.profile.counted
        precisions = None if is_counted else surface.encoding.weights_in(table)
        errors, fold, rank = self._errors(level, precisions is not None)
        spreads = np.ones(len(rows)) if precisions is None else precisions[reading.used] ** -0.5
        ends = np.tile([-np.inf, np.inf], (len(rows), 1))
        for block in rows.slices(len(errors)) if rank < len(errors) else ():
            means, scales = (values[:, fold] for values in self._predict(rows.take(block)))
            scales = scales * spreads[block, None]
            for side, sign in enumerate((-1.0, 1.0)):
                ends[block, side] = (
                    sign * np.partition(sign * means + scales * errors, rank)[:, rank]
                )
        lower, upper = spread(ends, reading.used).T
        lower = lower.clip(self._family.support[0])
        columns = {"mean": mean, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}
        return pd.DataFrame({name: np.asarray(v) for name, v in columns.items()}, mean.index)

    def _classical(self) -> str:
        call = "refit().get_prediction(new).summary_frame() gives the classical interval"
        if not self._fitted.specification.is_sparse:
            call = f"state the terms, as in poly(., degree=2): then {call}"
        return f"{call}{'' if self._family.is_quadratic else ' of the mean'}, which"

    def _predict(self, rows: Rows) -> tuple[Floats, Floats]:
        """A column for each fold's fit: its means, and the spreads that its family expects."""
        etas = np.column_stack([surface.linear_predictor(rows) for surface in self._surfaces])
        return self._family.mean(etas), np.sqrt(self._family.variance(etas))

    def _errors(self, level: float, by_precision: bool) -> tuple[Floats, Ints, int]:
        """The absolute errors in units of those spreads, their folds, and the level's place."""
        rows, eta = self._fitted.rows.take(self._tested), np.concatenate(self._etas)
        errors = np.abs(rows.y - self._family.mean(eta)) / np.sqrt(
            self._family.variance(eta) + 1e-300
        )
        errors *= np.sqrt(rows.weights) if by_precision else 1.0
        fold = np.repeat(np.arange(len(self._folds)), [len(eta) for eta in self._etas])
        order = np.argsort(errors, kind="stable")
        counts = np.cumsum(
            rows.weights[order] if self._fitted.sample.profile.counted else order >= 0
        )
        copies = len(self._fitted.rows) / (observations(self._fitted.rows).max() + 1)
        n = max(round(float(counts[-1] / (copies * repeats(self._folds)))), 1)
        size, rank = min(n, round(_TAIL / (1.0 - level))), math.ceil(level * (n + 1) - 1e-9)
        if rank > n:
            warn(
                f"{n:,} rows cannot support a level of {level:g}, so the intervals are infinite. "
                f"The most that they can is level={math.floor(1000 * n / (n + 1)) / 1000:g}. "
                f"For any level, {self._classical()} rests on the model being right."
            )
        picked = order[np.searchsorted(counts, (np.arange(size) + 0.5) * counts[-1] / size)]
        return errors[picked], fold[picked], math.ceil(rank * size / n) - 1


def _folds(fitted: Fitted, cv: Any) -> list[Fold]:
    sample, seed, rows = fitted.sample, fitted.options.seed, fitted.rows
    given, used = sample.given_folds, sample.used
    assert used is not None
    check_cv(cv)
    if isinstance(cv, Integral) and is_partition(given, len(rows)):
        return by_label(deal(0, len(given), min(int(cv), len(given)), seed)[units(sample)])
    if given and (
        isinstance(cv, Integral) or (isinstance(cv, str) and cv == fitted.options.fold_column)
    ):
        return given
    if isinstance(cv, str):
        raise ArgumentError(f"The results do not keep the table. Pass the labels: cv=data[{cv!r}].")
    if isinstance(cv, pd.Series) and not (
        len(cv) == len(used) and cv.index[used].equals(sample.index)
    ):
        table = Table(pd.DataFrame(index=sample.index))  # The labels are matched by their index.
        return make_folds(cv, seed, table, used[used], rows, False)
    cv = cv.to_numpy() if isinstance(cv, pd.Series) else cv
    table = Table(pd.DataFrame(index=range(len(used))))
    return make_folds(cv, seed, table, used, rows, fitted.family.has_classes)
