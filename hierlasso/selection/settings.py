"""What the user asked of the selection."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError
from hierlasso.families import Family
from hierlasso.model.hierarchy import Weight

MAX_LAMBDAS = 10_000


@dataclass(frozen=True)
class Options:
    """The arguments that are not data, checked and in one spelling."""

    hierarchy: str | None
    ws: tuple[Weight, ...]
    method: str
    lambdas: Floats | None  # Descending.
    n_lambdas: int
    lambda_min_ratio: float | None
    select: str | None  # None when there is nothing to choose; "evidence" takes λ = 1.
    score: str
    seed: int
    standardize: str
    max_nodes: int | None
    missing: str
    family: Family
    n_jobs: int | None
    progress: bool | None
    weights_type: str | None = None
    penalty_factor: dict[str, float] | None = None
    factors: str = "levels"
    n_folds: int = 10  # Wherever folds are dealt.
    fold_column: str | None = None
    reserve: float | None = None
    reserve_by: str | None = None  # "noise" or "rows". None leaves it open.
    transform: str = "none"  # As it was asked for, which may be "auto".
    is_simplified: bool = False  # Whether `simplify` chose the terms.

    @property
    def needs_folds(self) -> bool:
        """Whether λ is chosen by cross-validation."""
        return self.select in ("cv", "cv1se")


def read_lambdas(lam: Any) -> Floats:
    """The distinct values of λ, descending."""
    values = np.asarray(lam, dtype=object)
    if values.ndim > 1 or not 0 < values.size <= MAX_LAMBDAS:
        raise ArgumentError(
            f"lam must be None, a number, or a flat sequence of 1 to {MAX_LAMBDAS:,} numbers."
        )
    for value in values.flat:
        if not (is_number(value) and 0 <= value < np.inf):
            raise ArgumentError(
                "lam must be None, a finite number that is 0 or more, or a sequence of such "
                f"numbers; got {value!r}."
            )
    return np.unique(values.astype(np.float64))[::-1]


def is_number(value: object) -> bool:
    """Whether a value is a real number, which a boolean is not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def whole(argument: str, value: Any, low: int, high: float = np.inf) -> int:
    """A whole number between two limits."""
    if not (is_number(value) and low <= value <= high and value < np.inf and value % 1 == 0):
        limits = f"{low} or more" if high == np.inf else f"from {low} to {high:,}"
        raise ArgumentError(f"{argument} must be a whole number, {limits}, not {value!r}.")
    return int(value)


def read_level(level: Any) -> float:
    """The coverage of an interval."""
    if not (is_number(level) and 0 < level < 1):
        raise ArgumentError(f"level must be between 0 and 1, as in 0.95, not {level!r}.")
    return float(level)
