"""The times and the strata of a response that is a time to an event."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.predictors import level_numbers, observed_levels
from hierlasso.data.reading import Reading, check_rows, single_column
from hierlasso.data.sources import Source
from hierlasso.data.values import Labels


@dataclass(frozen=True)
class Survival:
    """What ``Surv`` and ``strata`` read, beside the event."""

    times: list[Source]  # Any start, and the stop.
    strata: list[Source]
    levels: list[list[Any]]  # Of each of the strata.

    @classmethod
    def learn(cls, times: list[Source], strata: list[Source], reading: Reading) -> "Survival":
        """Note the levels that the strata have."""
        values = [reading.values[source.name] for source in strata]
        return cls(
            times, strata, [observed_levels(value) for value in values if isinstance(value, Labels)]
        )

    @property
    def sources(self) -> list[Source]:
        """All the expressions."""
        return [*self.times, *self.strata]

    def read(self, reading: Reading) -> Floats:
        """The start, the stop and the stratum of each row."""
        *given, stop = (single_column(source, reading.values[source.name]) for source in self.times)
        start, names = given[0] if given else np.zeros(len(stop)), [s.name for s in self.times]
        rule = f"later than the start, {names[0]}" if given else "positive"
        check_rows(stop > start, stop, reading.index, f"The time {names[-1]} must be {rule}")
        return np.array([start, stop, self.stratum(reading)])

    def stratum(self, reading: Reading) -> Floats:
        """A number for each row's combination of levels."""
        numbers = np.zeros(len(reading.index))
        for source, levels in zip(self.strata, self.levels, strict=True):
            value = reading.values[source.name]
            assert isinstance(value, Labels)
            numbers = numbers * len(levels) + level_numbers(source, value, levels, reading.index)
        return numbers
