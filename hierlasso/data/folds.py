"""Split the rows for cross-validation."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Ints
from hierlasso.data import cells
from hierlasso.data.copies import observations
from hierlasso.data.rows import Rows
from hierlasso.data.table import Table
from hierlasso.errors import ArgumentError, DataError
from hierlasso.families.base import Family

_FOLD_COLUMN = "cv="


class Fold(NamedTuple):
    """Places among the used rows."""

    test: Ints
    train: Ints | None = None  # None stands for all the others.

    def positions(self, used: Bools) -> tuple[Ints, Ints]:
        """The training and the test rows, as positions in the whole table."""
        places = np.flatnonzero(used)
        return places[self.training(len(places))], places[self.test]

    def training(self, n: int) -> Ints:
        """The training rows, among n."""
        return np.delete(np.arange(n), self.test) if self.train is None else self.train


def deal(start: int, stop: int, n_folds: int, seed: int) -> Ints:
    """The folds of rows ``start`` to ``stop``. Each run of ``n_folds`` rows has one of each.

    A row's fold depends on its position alone, so the parts of a table can be dealt apart.
    """
    first, last = start // n_folds, -(-stop // n_folds)
    random = np.random.Generator(np.random.PCG64(seed).advance(first * n_folds))
    folds = random.random((last - first, n_folds)).argsort(axis=1).ravel()
    return folds[start - first * n_folds : stop - first * n_folds]


def deal_rows(rows: Rows, n_folds: int, seed: int, family: Family) -> list[Fold]:
    """Random folds with equal numbers of observations. Copies of one stay together."""
    numbers = observations(rows)
    n = int(numbers.max()) + 1
    labels = deal(0, n, min(n_folds, n), seed)
    if (strata := family.strata(rows.y)) is not None:
        y = np.empty(n)
        y[numbers] = strata
        labels[np.argsort(y, kind="stable")] = labels.copy()
    return by_label(labels[numbers])


def repeats(folds: Sequence[Fold]) -> float:
    """How often the folds test each row that they test at all, on average."""
    counts = np.bincount(np.concatenate([[0], *(1 + fold.test for fold in folds)]))[1:]
    return float(counts[counts > 0].mean()) if counts.any() else 1.0


def are_groups(cv: Any) -> bool:
    """Whether ``cv`` says which rows belong together. A splitter is given no groups to go by."""
    is_splitter = not isinstance(cv, str) and hasattr(cv, "split") and not hasattr(cv, "test_fold")
    return not (cv is None or is_splitter)


def is_partition(folds: Sequence[Fold], n: int) -> bool:
    """Whether each row is tested once, by a fit on all the rows of the other folds."""
    if len(folds) < 2 or any(fold.train is not None for fold in folds):
        return False
    return bool((np.bincount(np.concatenate([f.test for f in folds]), minlength=n) == 1).all())


def make_folds(
    cv: Any, seed: int, table: Table, used: Bools, rows: Rows, family: Family
) -> list[Fold]:
    """The folds that ``cv`` asks for, in any of its forms."""
    if isinstance(cv, Integral):
        return deal_rows(rows, int(cv), seed, family)
    if not isinstance(cv, str) and hasattr(cv, "split"):
        try:
            pairs = list(cv.split(rows.variables.T, rows.y))
        except ValueError as error:
            raise ArgumentError(
                f"cv could not split the rows: {error} To keep groups together, pass their labels."
            ) from None
        # A splitter with fixed positions, such as PredefinedSplit, counts unused rows too.
        is_fixed = any(np.max(part, initial=0) >= len(rows) for pair in pairs for part in pair)
        return _by_pairs(pairs, used if is_fixed else used[used])
    if not isinstance(cv, str | pd.Series | np.ndarray):
        cv = list(cv)
        if cv and isinstance(cv[0], tuple | list) and len(cv[0]) == 2:
            return _by_pairs(cv, used)
    if not isinstance(cv, str):
        table.attach(_FOLD_COLUMN, cv)
    labels = fold_labels(table, cv if isinstance(cv, str) else _FOLD_COLUMN, used).codes
    return by_label(labels)


def fold_labels(table: Table, column: str, used: Bools) -> pd.Categorical:
    """The label of each used row."""
    labels = cells.read_column(table.column(column), column, cells.LABELS)[used]
    if labels.isna().any():
        row = table.index[used][np.argmax(labels.isna())]
        raise DataError(f"cv has no fold label for row {row}. Give every row one.")
    return labels


def check_fold_count(n_folds: int) -> None:
    """Refuse labels that leave nothing to train on."""
    if n_folds < 2:
        raise ArgumentError("cv puts all rows in one fold. It needs at least two different labels.")


def by_label(labels: Ints) -> list[Fold]:
    """A fold for each number."""
    counts = np.bincount(labels)
    order = np.argsort(labels.astype(np.min_scalar_type(len(counts))), kind="stable")
    folds = [Fold(test) for test in np.split(order, np.cumsum(counts)[:-1]) if len(test)]
    check_fold_count(len(folds))
    return folds


def _by_pairs(pairs: Iterable[Any], used: Bools) -> list[Fold]:
    """Folds from pairs of training and test positions, which count unused rows too."""
    place = np.where(used, np.cumsum(used) - 1, -1)
    folds = []
    for pair in pairs:
        try:
            train, test = (place[np.asarray(part)] for part in pair)
        except (IndexError, ValueError) as error:
            raise ArgumentError(f"cv must give pairs of row positions: {error}.") from None
        train, test = train[train >= 0], test[test >= 0]
        if len(train) and len(test):
            counts = np.bincount(np.concatenate([train, test]), minlength=used.sum())
            folds.append(Fold(test, None if (counts == 1).all() else train))
    if not folds:
        raise ArgumentError("cv gives no split that has both training and test rows.")
    return folds


def check_cv(cv: object) -> None:
    """Refuse what is none of the forms of ``cv``."""
    counts = isinstance(cv, Integral) and int(cv) >= 2
    if not (counts or isinstance(cv, Iterable) or hasattr(cv, "split")):
        raise ArgumentError(
            "cv must be a number of folds (2 or more), fold labels or their column's name, or a "
            f"scikit-learn splitter, not {cv!r}."
        )
