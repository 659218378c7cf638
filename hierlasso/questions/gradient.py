"""The derivatives of the fitted mean at new rows."""

from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import spread
from hierlasso.data.observed import columns_of
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.prediction import read_new
from hierlasso.region.region import STEP
from hierlasso.surface.derivatives import slopes


def gradient(fitted: Fitted, new: Any, given_offset: Any) -> pd.DataFrame:
    """A column for each of the formula's columns that is a continuous number."""
    fitted.surface.require_one()
    surface, (rows, reading, index) = fitted.surface, read_new(fitted, new, given_offset)
    encoding, around = surface.encoding, {}
    offset = encoding.offset if given_offset is None else None
    sources = [predictor.source for predictor in encoding.predictors]
    columns = columns_of(reading, sources + ([offset] if offset else []))
    numbers = [
        n
        for n, span in encoding.spans.items()
        if span.levels is None and not (span.is_time or span.is_boolean)
    ]
    for name in numbers:
        x, width = columns[name], encoding.spans[name].high - encoding.spans[name].low or 1.0
        # Near 0 the step shrinks, so that a logarithm or a root keeps its value.
        step = STEP * np.where(x != 0.0, np.minimum(np.abs(x), width), width)
        around[name] = x - step, x + step
    values = np.empty((len(numbers), 0))
    if len(rows) and numbers:
        values = slopes(surface, offset, columns, around) * surface.slope(
            surface.linear_predictor(rows)
        )
    return pd.DataFrame(
        spread(values.T.reshape(len(rows), len(numbers)), reading.used), index, numbers
    )
