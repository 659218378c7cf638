"""Errors on rows that a fit never saw."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.data.folds import Fold, by_label, check_cv, deal, is_partition, make_folds, repeats
from hierlasso.data.parts import units
from hierlasso.data.rows import Rows
from hierlasso.data.table import Table
from hierlasso.design.posterior import Posterior
from hierlasso.errors import ArgumentError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.repeats import repeat
from hierlasso.selection.scores import pool
from hierlasso.surface.surface import Surface


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """What `Results.cross_validate` found.

    Attributes
    ----------
    predictions : Series or DataFrame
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
        self.fitted, self.folds = fitted, _folds(fitted, cv)
        parts = [fold.training(len(fitted.rows)) for fold in self.folds]
        self.surfaces, self.posteriors = zip(*repeat(fitted, parts, _kept), strict=True)
        self.tested = np.concatenate([fold.test for fold in self.folds])

    def outcome(self) -> CrossValidation:
        """The predictions and their score."""
        rows, deviances, means = replace(self.fitted.rows, y=self.fitted.response), [], []
        for fold, surface in zip(self.folds, self.surfaces, strict=True):
            deviance = _held_out_deviance(surface, rows, fold)
            deviances.append((rows.weights[fold.test].sum(), np.array([deviance])))
            means.append(surface.on_rows(rows.take(fold.test), "mean"))
        (score,), (error,) = pool(deviances, repeats(self.folds))
        label = self.fitted.surface.labelled
        by_row = (
            label(np.concatenate(means), None).groupby(self.tested).mean().reindex(range(len(rows)))
        )
        predictions = label(by_row.to_numpy(), self.fitted.sample.index)
        return CrossValidation(predictions, float(score), float(error), len(self.folds))


def _held_out_deviance(surface: Surface, rows: Rows, fold: Fold) -> float:
    """That of a fold's test rows. For a partial likelihood, what they add to the training rows'."""
    family, test, train = (
        surface.encoding.family,
        rows.take(fold.test),
        rows.take(fold.training(len(rows))),
    )

    def of(some: Rows) -> float:
        eta = surface.on_rows(some, "linear")
        if family.has_many_classes:
            own = special.log_softmax(eta, axis=1)[np.arange(len(some)), some.y.astype(int)]
            return float(-2.0 * own @ (some.weights * np.isin(some.y, train.y)))
        return float(family.deviances(some, eta[None])[0])

    return of(Rows.join([train, test])) - of(train) if family.has_times else of(test)


def _kept(fitted: Fitted) -> tuple[Surface, Posterior | None]:
    return fitted.surface, fitted.specification.posterior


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
        return make_folds(cv, seed, table, used[used], rows, fitted.family)
    cv = cv.to_numpy() if isinstance(cv, pd.Series) else cv
    table = Table(pd.DataFrame(index=range(len(used))))
    return make_folds(cv, seed, table, used, rows, fitted.family)
