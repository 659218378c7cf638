"""The rows of a fit, wherever they are: in memory, or in the partitions of a Dask DataFrame."""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

from hierlasso.arrays import Ints
from hierlasso.data.folds import are_groups, is_partition, make_folds
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Request, Sample, read_sample
from hierlasso.data.table import Table
from hierlasso.errors import HierLassoError


class Summable(Protocol):
    """A summary of rows. Those of disjoint rows add up."""

    def __add__(self, other: Self, /) -> Self: ...


Summary = TypeVar("Summary", bound=Summable)


class Dataset(Protocol):
    """Rows that can be summarised."""

    sample: Sample  # What is known of the rows, with the rows themselves if they are in memory.

    def take(self, places: Ints) -> Rows:
        """Some of the rows, in memory."""

    def sum_over(self, summarise: Callable[[Rows], Summary]) -> Summary:
        """The summary of all rows."""

    def sum_by_fold(self, summarise: Callable[[Rows], Summary]) -> list[Summary]:
        """The summary of each fold's test rows."""


class Partitioned(Dataset, Protocol):
    """Rows that lie elsewhere, so that all folds should share a pass over them."""

    def sum_with_folds(self, summarise: Callable[[Rows, int], Summary]) -> Summary:
        """The summary of all rows, by a function that is told their fold's number."""


@dataclass
class Frame:
    """A `Dataset` in memory."""

    sample: Sample

    @classmethod
    def read(cls, request: Request, data: Any) -> "Frame":
        """Clean a table's rows, and split them into folds."""
        table = Table(data)
        sample = read_sample(request, table).with_validation(request)
        assert sample.rows is not None and sample.used is not None
        made = (request.seed, table, sample.used, sample.rows, request.family)
        folds = [] if request.cv is None else make_folds(request.cv, *made)
        if request.cv is None and request.given_cv is not None:
            with contextlib.suppress(HierLassoError):  # This fit does not depend on them.
                folds = make_folds(request.given_cv, *made)
        is_dealt = request.given_cv is None
        is_grouped = are_groups(request.given_cv) and is_partition(folds, len(sample.rows))
        return cls(replace(sample, folds=folds, is_dealt=is_dealt, is_grouped=is_grouped))

    def take(self, places: Ints) -> Rows:
        """Some of the rows."""
        assert self.sample.rows is not None
        return self.sample.rows.take(places)

    def sum_over(self, summarise: Callable[[Rows], Summary]) -> Summary:
        """The summary of all rows."""
        assert self.sample.rows is not None
        return summarise(self.sample.rows)

    def sum_by_fold(self, summarise: Callable[[Rows], Summary]) -> list[Summary]:
        """The summary of each fold's test rows."""
        rows, folds = self.sample.rows, self.sample.folds
        assert rows is not None and folds
        return [summarise(rows.take(fold.test)) for fold in folds]


def with_sample(dataset: Dataset, sample: Sample) -> Dataset:
    """The same table, as another sample reads it."""
    other = copy.copy(dataset)
    other.sample = sample
    return other
