"""A Dask DataFrame as a `Dataset`. Its partitions are summarised where they lie.

Opening it takes two passes: for an excerpt that shows how the columns are written and which levels
occur, and for the variables' means and scales. Every task is a pure function of its partition, so
the scheduler may repeat it when a worker is lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from numbers import Integral
from typing import Any

import dask
import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.columns import with_categories
from hierlasso.data.dataset import Summary
from hierlasso.data.encoding import Encoding
from hierlasso.data.folds import check_fold_count, deal, fold_labels
from hierlasso.data.observed import MOST_ENTRIES, Observed
from hierlasso.data.predictors import MAX_LEVELS
from hierlasso.data.rows import Profile, Rows, Tally
from hierlasso.data.sample import Request, Sample, read_sample
from hierlasso.data.spans import Span
from hierlasso.data.table import Table, tidy_text
from hierlasso.errors import ArgumentError
from hierlasso.formula.expressions import quote

MAX_TERMS, MAX_LIKELIHOOD_TERMS = 3000, 500
MAX_FOLDS = 100
MOST_GATHERED = MOST_ENTRIES

Folded = dict[Any, Any]  # A summary for each fold's label.


class Partitions:
    """The rows of a Dask DataFrame."""

    def __init__(self, request: Request, data: Any) -> None:
        _check(request)
        self._parts, self._missing, self._seed = data.to_delayed(), request.missing, request.seed
        excerpts = dask.compute(*(dask.delayed(_excerpt)(p, request.formula) for p in self._parts))
        learned = read_sample(request, Table(_join(excerpts)), complete=False)
        _check_terms(learned)
        encoding, most = learned.encoding, learned.profile.values.shape[1]
        summarise = dask.delayed(_summarise)
        summaries = dask.compute(
            *(
                summarise(p, encoding, self._missing, most, 1 / len(self._parts))
                for p in self._parts
            )
        )
        profiles, observed, tallies, n_missing, n_given = zip(*summaries, strict=True)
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
            tally=reduce(Tally.__add__, tallies),
        )
        self.sample = replace(sample, encoding=_with_true_spans(sample)).with_validation(request)
        self._zeros_before = np.cumsum([0, *(tally.n_zeros for tally in tallies)])
        self._labels: list[Any] = []  # Of the folds, once they have been seen.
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
        return self._reduce(partial(_under_label, summarise), None)[0]

    def sum_by_fold(self, summarise: Callable[[Rows], Summary]) -> list[Summary]:
        """The summary of each fold's test rows."""
        folded = self._reduce(partial(_under_label, summarise), self._cv)
        check_fold_count(len(folded))
        self._labels = sorted(folded)
        return [folded[label] for label in self._labels]

    def sum_with_folds(self, summarise: Callable[[Rows, int], Summary]) -> Summary:
        """The summary of all rows, by a function that is told their fold's number."""
        assert self._labels, "sum_by_fold finds them."
        return self._reduce(partial(_with_number, summarise, self._labels), self._cv)[0]

    @property
    def is_worth_gathering(self) -> bool:
        """Whether it takes many passes, and has no more cells than the second has sent already."""
        encoding, n = self.sample.encoding, self.sample.profile.n_rows
        return not encoding.family.is_quadratic and n * len(encoding.sources) <= MOST_GATHERED

    def gathered(self, request: Request) -> pd.DataFrame:
        """The columns that the fit may read, in memory."""
        names = {
            name for source in self.sample.encoding.sources for name in source.expression.columns
        }
        keep = dask.delayed(_columns)
        wanted = names | {request.fold_column}
        return _join(dask.compute(*(keep(part, wanted, request.formula) for part in self._parts)))

    def _reduce(self, summarise: Callable[[Rows, Any], Folded], cv: int | str | None) -> Folded:
        encoding, tally = self.sample.encoding, self.sample.tally
        assert tally
        is_stratified = encoding.family.is_stratified and not tally.n_others
        n_zeros = tally.n_zeros if is_stratified else None
        reducer = _Reducer(encoding, summarise, self._missing, cv, self._seed, n_zeros)
        shared = dask.delayed(reducer, traverse=False)
        places = zip(self._parts, self._starts.tolist(), self._zeros_before.tolist(), strict=False)
        tasks = [dask.delayed(_Reducer.reduce)(shared, *place) for place in places]
        return dask.compute(_tree(_merge, tasks))[0]


class _Reducer:
    """Turns a partition into a summary of each fold's rows in it."""

    def __init__(
        self,
        encoding: Encoding,
        summarise: Callable[[Rows, Any], Folded],
        missing: str,
        cv: int | str | None,
        seed: int,
        n_zeros: int | None,  # Of a binary response, whose classes are dealt one after the other.
    ) -> None:
        self._encoding, self._summarise, self._missing = encoding, summarise, missing
        self._cv, self._seed, self._n_zeros = cv, seed, n_zeros

    def reduce(self, part: pd.DataFrame, start: int, zeros_before: int) -> Folded:
        table = Table(part)
        rows, reading = self._encoding.read(table, self._missing)
        if isinstance(self._cv, str):
            labels = np.asarray(fold_labels(table, self._cv, reading.used)).astype(str)
        else:
            labels = self._deal(rows.y, self._cv or 1, start, zeros_before)
        _check_folds(len(keys := np.unique(labels).tolist()))
        parts = (self._summarise(rows.take(np.flatnonzero(labels == key)), key) for key in keys)
        return reduce(_merge, parts, {})

    def _deal(self, y: Floats, n_folds: int, start: int, zeros_before: int) -> Ints:
        """The folds that these rows would get in the whole table."""
        if self._n_zeros is None:
            return deal(start, start + len(y), n_folds, self._seed)
        labels = np.empty(len(y), int)
        for value, first in enumerate((zeros_before, self._n_zeros + start - zeros_before)):
            labels[y == value] = deal(first, first + int(np.sum(y == value)), n_folds, self._seed)
        return labels


def _under_label(summarise: Callable[[Rows], Any], rows: Rows, label: Any) -> Folded:
    return {label: summarise(rows)}


def _with_number(
    summarise: Callable[..., Any], labels: list[Any], rows: Rows, label: Any
) -> Folded:
    return {0: summarise(rows, labels.index(label))}


def _columns(part: pd.DataFrame, wanted: set[Any], formula: str) -> pd.DataFrame:
    names = (tidy_text(str(name)) for name in part.columns)
    part = part.loc[:, [name in wanted or name in formula for name in names]]
    return pd.concat([with_categories(column) for _, column in part.items()], axis=1)


def _check(request: Request) -> None:
    if request.family.is_coupled:
        raise ArgumentError(
            f"Dask input does not work with family={request.family.name!r}, which needs "
            "the rows themselves. Pass data.compute(), or a sample of it."
        )
    if request.missing == "keep":
        raise ArgumentError("missing='keep' needs a table in memory. Fill the gaps first.")
    for argument, value in (("weights", request.weights), ("offset", request.offset)):
        if not isinstance(value, str | None):
            raise ArgumentError(f"On Dask input {argument} must be the name of a column.")
    if not isinstance(request.cv, Integral | str | None):
        raise ArgumentError("On Dask input cv must be a number of folds or a column's name.")


def _check_terms(sample: Sample) -> None:
    family, count = sample.encoding.family, sample.model.n_candidates
    if count > (most := MAX_TERMS if family.is_quadratic else MAX_LIKELIHOOD_TERMS):
        raise ArgumentError(
            f"On Dask input a {family.name} model has at most {most:,} terms, not {count:,}. For a "
            "wider one, pass data.compute()."
        )
    if sample.automatic and not family.is_quadratic:
        raise ArgumentError(
            f"On Dask input degree=auto is for family='gaussian'. For a {family.name} model state "
            "the terms, or pass data.compute() or a sample of it."
        )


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
) -> tuple[Profile | None, Observed | None, Tally, int, int]:
    rows, reading = encoding.read(Table(part), missing)
    if not len(rows):
        return None, None, Tally(), reading.n_missing, len(part)
    observed = Observed.of([p.source for p in encoding.predictors], reading, rows.weights, share)
    return Profile.of(rows, most), observed, Tally.of(rows), reading.n_missing, len(part)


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
