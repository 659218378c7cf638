"""Losses that are sums of ``log Σ exp η`` over sets of linear predictors, and so join them.

Their Hessian by η is a diagonal V, less a part that is positive semidefinite. Any point's own
gradient is a possible dual point, so they need no conjugate.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.families.base import Family, Responses


class Coupling(NamedTuple):
    """How linear predictors are joined, and working space. Each family reads it its own way."""

    places: Ints  # A column per linear predictor,
    sizes: Floats  # and these too.
    marks: Ints  # A column per set,
    sums: Floats  # and these too.

    @classmethod
    def none(cls) -> "Coupling":
        """That of a family whose rows stand alone."""
        return cls(*(np.zeros((1, 1), kind) for kind in (np.int64, float, np.int64, float)))


class Coupled(Family):
    """A family with such a loss."""

    is_coupled = True

    # Kernels for the solver. The first takes the coupling, y, the weights and η, fills the weighted
    # scores and V, and gives the loss. The second takes the coupling, V and a vector, and fills the
    # product of the Hessian with it, at the η that the first saw last.
    evaluate: ClassVar[Callable[..., float]]
    multiply: ClassVar[Callable[..., None]]

    def coupling(self, rows: Responses) -> Coupling:
        """That of some rows."""
        raise NotImplementedError

    def saturated(self, y: Floats) -> Floats:
        """The kernels need nothing."""
        return np.zeros(len(y))

    def rough_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        """A constant changes nothing."""
        return 0.0

    def start(self, y: Floats, eta: Floats) -> Floats:
        """No change."""
        return np.zeros(len(y))
