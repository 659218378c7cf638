"""A Dask DataFrame as a `Dataset`. Its partitions are summarised where they lie.

Opening it takes two passes: for an excerpt that shows how the columns are written and which levels
occur, and for the variables' means and scales. Every task is a pure function of its partition, so
the scheduler may repeat it when a worker is lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from numbers import Integral
from typing import Any

import dask
import numpy as np
import pandas as pd

from hierlasso.arrays import Ints
from hierlasso.data.columns import with_categories
from hierlasso.data.dataset import Summary
from hierlasso.data.encoding import Encoding
from hierlasso.data.folds import check_fold_count, deal, fold_labels
from hierlasso.data.observed import Observed
from hierlasso.data.predictors import MAX_LEVELS
from hierlasso.data.rows import Profile, Rows
from hierlasso.data.sample import Request, Sample, read_sample
from hierlasso.data.spans import Span
from hierlasso.data.table import Table, tidy_text
from hierlasso.errors import ArgumentError
from hierlasso.formula.expressions import quote

MAX_TERMS = 3000
MAX_FOLDS = 100

Folded = dict[Any, Any]  # A summary for each fold's label.


class Partitions:
    """The rows of a Dask DataFrame."""

    def __init__(self, request: Request, data: Any) -> None:
        _check(request)
        self._parts, self._missing, self._seed = data.to_delayed(), request.missing, request.seed
        excerpts = dask.compute(*(dask.delayed(_excerpt)(p, request.formula) for p in self._parts))
        learned = read_sample(request, Table(_join(excerpts)), complete=False)
        if learned.model.n_candidates > MAX_TERMS:
            raise ArgumentError(
                f"On Dask input a model has at most {MAX_TERMS:,} terms, not "
                f"{learned.model.n_candidates:,}. For a wider one, pass data.compute()."
            )
        encoding, most = learned.encoding, learned.profile.values.shape[1]
        summarise = dask.delayed(_summarise)
        summaries = dask.compute(
            *(
                summarise(p, encoding, self._missing, most, 1 / len(self._parts))
                for p in self._parts
            )
        )
        profiles, observed, n_missing, n_given = zip(*summaries, strict=True)
        self._starts = np.cumsum([0, *(profile.n_rows if profile else 0 for profile in profiles)])
        profile = request.counting(reduce(Profile.__add__, filter(None, profiles)))
        sample = replace(
            learned,
            profile=profile,
            n_missing=sum(n_missing),
            n_weightless=sum(n_given) - sum(n_missing) - profile.n_rows,
            rows=None,
            index=None,
            used=None,
            observed=Observed.join([part for part in observed if part]),
        )
        self.sample = replace(sample, encoding=_with_true_spans(sample)).with_validation(request)
        self._cv: int | str | None = request.cv
        if isinstance(request.cv, Integral):
            self._cv = min(int(request.cv), profile.n_rows)
            _check_folds(self._cv)

    def take(self, places: Ints) -> Rows:
        """Some of the rows, in memory."""
        ascending, take = np.sort(places), dask.delayed(_take)
        shares = np.split(ascending, np.searchsorted(ascending, self._starts[1:-1]))
        tasks = [
            take(part, self.sample.encoding, self._missing, share - start)
            for part, share, start in zip(self._parts, shares, self._starts, strict=False)
            if len(share)
        ]
        return Rows.join(dask.compute(*tasks)).take(np.searchsorted(ascending, places))

    def sum_over(self, summarise: Callable[[Rows], Summary]) -> Summary:
        """The summary of all rows."""
        return self._reduce(summarise, None)[0]

    def sum_by_fold(self, summarise: Callable[[Rows], Summary]) -> list[Summary]:
        """The summary of each fold's test rows."""
        parts = self._reduce(summarise, self._cv)
        check_fold_count(len(parts))
        return parts

    def _reduce(self, summarise: Callable[[Rows], Summary], cv: int | str | None) -> list[Summary]:
        reducer = _Reducer(self.sample.encoding, summarise, self._missing, cv, self._seed)
        shared = dask.delayed(reducer, traverse=False)
        tasks = [
            dask.delayed(_Reducer.reduce)(shared, part, int(start))
            for part, start in zip(self._parts, self._starts, strict=False)
        ]
        (folded,) = dask.compute(_tree(_merge, tasks))
        return [folded[key] for key in sorted(folded)]


class _Reducer:
    """Turns a partition into a summary of each fold's rows in it."""

    def __init__(
        self,
        encoding: Encoding,
        summarise: Callable[[Rows], Any],
        missing: str,
        cv: int | str | None,
        seed: int,
    ) -> None:
        self._encoding, self._summarise, self._missing = encoding, summarise, missing
        self._cv, self._seed = cv, seed

    def reduce(self, part: pd.DataFrame, start: int) -> Folded:
        table = Table(part)
        rows, reading = self._encoding.read(table, self._missing)
        if isinstance(self._cv, str):
            labels = np.asarray(fold_labels(table, self._cv, reading.used)).astype(str)
        else:
            labels = deal(start, start + len(rows), self._cv or 1, self._seed)
        keys = np.unique(labels).tolist()
        _check_folds(len(keys))
        return {key: self._summarise(rows.take(np.flatnonzero(labels == key))) for key in keys}


def _check(request: Request) -> None:
    if not request.family.is_quadratic:
        raise ArgumentError(
            f"Dask input works with family='gaussian' only: a {request.family.name} fit needs "
            "the rows themselves. Pass data.compute(), or a sample of it."
        )
    if request.missing == "keep":
        raise ArgumentError("missing='keep' needs a table in memory. Fill the gaps first.")
    for argument, value in (("weights", request.weights), ("offset", request.offset)):
        if not isinstance(value, str | None):
            raise ArgumentError(f"On Dask input {argument} must be the name of a column.")
    if not isinstance(request.cv, Integral | str | None):
        raise ArgumentError("On Dask input cv must be a number of folds or a column's name.")


def _check_folds(n_folds: int) -> None:
    if n_folds > MAX_FOLDS:
        raise ArgumentError(f"On Dask input cv has at most {MAX_FOLDS} folds, not {n_folds:,}.")


def _excerpt(part: pd.DataFrame, formula: str) -> pd.DataFrame:
    """The first rows, the extremes of each number, and some rows for each label."""
    part, chosen = part.copy(deep=False), np.arange(len(part)) < 20
    for i in range(part.shape[1]):
        part.isetitem(i, with_categories(part.iloc[:, i]).array)
    mentioned = [
        part.iloc[:, i].reset_index(drop=True)
        for i, name in enumerate(part.columns)
        if "." in formula or tidy_text(str(name)) in formula
    ]
    # Rows with gaps come last, so that a label is shown by a row that is used, if it has one.
    gaps = sum((column.isna().to_numpy() for column in mentioned), np.zeros(len(part), int))
    order = np.argsort(gaps, kind="stable")
    chosen[order[:20]] = True
    for column in mentioned:
        if column.dtype.kind in "iuf" and column.notna().any():
            chosen[[column.idxmin(), column.idxmax()]] = True
        if column.dtype.kind not in "iuf" or "C(" in formula or "factor(" in formula:
            codes = pd.factorize(column)[0][order]
            turn = pd.Series(codes).groupby(codes).cumcount().to_numpy()
            chosen[order[(turn < 5) & (codes <= MAX_LEVELS)]] = True
    return part[chosen]


def _join(excerpts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the excerpts. Each partition may know different categories."""
    filled = [excerpt for excerpt in excerpts if len(excerpt)] or excerpts
    joined = pd.concat(filled)
    for name, dtype in filled[0].dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and joined[name].dtype != dtype:
            known = sorted((excerpt[name].cat.categories for excerpt in filled), key=len)[::-1]
            levels = known[0].append(known[1:]).unique()
            if all(part.is_monotonic_increasing for part in known):
                levels = levels.sort_values()
            joined[name] = joined[name].astype(pd.CategoricalDtype(levels, dtype.ordered))
    return joined


def _summarise(
    part: pd.DataFrame, encoding: Encoding, missing: str, most: int, share: float
) -> tuple[Profile | None, Observed | None, int, int]:
    rows, reading = encoding.read(Table(part), missing)
    if not len(rows):
        return None, None, reading.n_missing, len(part)
    observed = Observed.of([p.source for p in encoding.predictors], reading, rows.weights, share)
    return Profile.of(rows, most), observed, reading.n_missing, len(part)


def _take(part: pd.DataFrame, encoding: Encoding, missing: str, places: Ints) -> Rows:
    return encoding.read(Table(part), missing)[0].take(places)


def _with_true_spans(sample: Sample) -> Encoding:
    """The excerpt has each column's range and levels, but only hints at what is typical."""
    encoding, inputs, spans = sample.encoding, sample.inputs, {}
    assert inputs
    means = dict(zip(encoding.names, sample.profile.mean.tolist(), strict=True))
    is_exact = sample.profile.counted or not encoding.weights
    for name, span in encoding.spans.items():
        seen = Span.of(inputs.columns[name], inputs.weights, span.is_boolean)
        choices = span.choices and seen.choices
        mean = means.get(quote(name)) if is_exact and not (choices or span.levels) else None
        typical = seen.typical if mean is None else mean
        spans[name] = span if span.is_time else span._replace(typical=typical, choices=choices)
    return replace(encoding, spans=spans)


def _merge(*parts: Folded) -> Folded:
    merged: Folded = {}
    for part in parts:
        for key, summary in part.items():
            merged[key] = merged[key] + summary if key in merged else summary
    _check_folds(len(merged))
    return merged


def _tree(combine: Callable[..., Folded], tasks: list[Any]) -> Any:
    """Combine a few at a time, in a fixed order, so that memory is bounded and results repeat."""
    while len(tasks) > 1:
        tasks = [dask.delayed(combine)(*tasks[i : i + 8]) for i in range(0, len(tasks), 8)]
    return tasks[0]
