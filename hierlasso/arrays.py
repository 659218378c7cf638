"""Short names for the array types that the package passes around, and rows with gaps."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

UNLIMITED = -np.inf, np.inf


def spread(values: Floats, used: Bools) -> Floats:
    """Values for the used rows of a table, with NaN in the other rows."""
    out = np.full((len(used), *values.shape[1:]), np.nan)
    out[used] = values
    return out


def has_gap(values: Any) -> Bools:
    """For each row of a column or a matrix, whether something is missing."""
    return np.asarray(np.asarray(pd.isna(values)).reshape(len(values), -1).any(axis=1))


def cosines(gram: Floats) -> tuple[Floats, Floats]:
    """The products of columns scaled to length one, and their lengths. Zeros stay as they are."""
    norm = np.sqrt(np.where(np.diag(gram) > 0.0, np.diag(gram), 1.0))
    return gram / np.outer(norm, norm), norm
