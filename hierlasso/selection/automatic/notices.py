"""Name the values and the rows that an automatic fit took for errors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.errors import LISTED, listing
from hierlasso.selection.automatic.dictionary import Dictionary


def far_values(sample: Sample, dictionary: Dictionary) -> Iterator[str]:
    """A doubt for each variable whose range was taken without some of its values."""
    design, basis, profile = dictionary.base, dictionary.basis, sample.profile
    rows = sample.rows or Rows.of_variables(np.column_stack([profile.low, profile.high]))
    for v, is_far in enumerate(dictionary.is_far(rows)):
        if is_far.any():
            values = np.unique(rows.variables[design.source[v], is_far])
            where = "" if sample.index is None else f" in {_rows(sample.index[is_far])}"
            low, high = basis.middle[v] - basis.radius[v], basis.middle[v] + basis.radius[v]
            yield (
                f"{design.model.symbols[v]} is {listing([f'{x:.10g}' for x in values])}{where}, "
                f"far from its other values of {low:.4g} to {high:.4g}. The fit does not follow it "
                "there. If it is a slip, or a code for a missing value, mend it or blank it."
            )


def gross_errors(given: Sample, repaired: Sample, dictionary: Dictionary) -> Iterator[str]:
    """A doubt about the responses that were set aside, in rows with nothing else amiss."""
    if given.rows is None or repaired.rows is None or given.index is None:
        return
    changed = np.flatnonzero(given.rows.y != repaired.rows.y)
    if len(places := changed[~dictionary.is_far(given.rows.take(changed)).any(axis=0)]):
        seen, expected = (
            listing([f"{y:.4g}" for y in given.encoding.transform.mean(rows.y[places])])
            for rows in (given.rows, repaired.rows)
        )
        yield (
            f"{given.encoding.response.name} looks like a gross error in "
            f"{_rows(given.index[places])}: it is {seen}, where the other rows predict {expected}. "
            "The fit has set that aside. Check it: if it is real, the model misses something there."
        )


def _rows(labels: pd.Index) -> str:
    return f"row{'s' * (len(labels) > 1)} {listing(list(labels[:LISTED]), total=len(labels))}"
