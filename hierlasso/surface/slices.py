"""The fitted mean along some columns, with the others held still or, in an identity, giving way."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, spread
from hierlasso.region.identities import Identities
from hierlasso.region.values import Spans
from hierlasso.surface.aliases import Alias, ambiguity
from hierlasso.surface.surface import Surface
from hierlasso.surface.uncertainty import Uncertainty


class Slices(NamedTuple):
    """A fitted function, with what limits and what blurs a slice through it."""

    surface: Surface
    identities: Identities
    aliases: Sequence[Alias]
    known: Uncertainty | None
    level: float | None  # Of the bands, if any are wanted.

    def table(self, varied: Mapping[str, Any], point: Mapping[str, Any]) -> pd.DataFrame:
        """Points with the varied values, `keeping` the identities."""
        return keeping(self.identities, self.surface.encoding.spans, varied, point)

    def means(self, table: pd.DataFrame) -> Floats:
        """The fitted mean, with no offset."""
        return self.surface.predict(table, "mean", 0.0).to_numpy()

    def band(self, table: pd.DataFrame) -> Floats | None:
        """The lower and the upper limits for the true mean."""
        if not (self.known and self.level):
            return None
        encoding = self.surface.encoding
        rows, reading = encoding.read_inputs(encoding.open(table), 0.0)
        return spread(np.transpose(self.known.of_mean(rows, self.level)), reading.used).T

    def warn_of_aliases(self, table: pd.DataFrame) -> None:
        """Warn if a rival of the fitted function would draw these points otherwise."""
        if not any(alias.is_rival for alias in self.aliases):
            return
        own = pd.Series(self.means(table))

        def differs(rival: Surface) -> bool:
            theirs = pd.Series(self._replace(surface=rival).means(table))
            change = theirs - own
            ranges = (values.max() - values.min() for values in (own, theirs))
            return bool(change.max() - change.min() > 0.1 * max(ranges) + 1e-9 * own.abs().max())

        ambiguity("This picture depends", self.surface, self.aliases, differs)


def keeping(
    identities: Identities, spans: Spans, varied: Mapping[str, Any], point: Mapping[str, Any]
) -> pd.DataFrame:
    """Points with the varied values. Other columns are near the point's, or else typical.

    Where no such point obeys the identities, their columns have gaps.
    """
    table = pd.DataFrame({name: span.typical for name, span in spans.items()} | {**point, **varied})
    if not (tied := identities.columns):
        return table
    start = table[tied].astype(float)
    bounds = {
        name: (
            min(spans[name].low, start[name].min()),
            max(spans[name].high, start[name].max()),
        )
        for name in tied
        if name not in varied
    }
    low, high = np.array(list(bounds.values())).reshape(-1, 2).T[..., None]
    section = identities.within(bounds, start)
    moved = section.nearest((start[list(bounds)].to_numpy().T - low) / (high - low))
    start[list(bounds)] = (low + moved * (high - low)).T
    table[tied] = start.where(np.broadcast_to(section.holds(moved)[:, None], start.shape))
    return table
