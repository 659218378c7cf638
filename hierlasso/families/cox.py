"""Times to an event: the hazard is a free baseline times ``exp η``.

See Cox (1972), "Regression models and life-tables", Journal of the Royal Statistical Society B 34.

The response is 1 for an event and 0 otherwise. Given the baseline it is like a Poisson count, whose
mean is the row's cumulative hazard. So Poisson's formulas serve for single rows, once
the `profiler` has added it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hierlasso.arrays import Bools, Floats
from hierlasso.families import risk_sets
from hierlasso.families.base import Responses
from hierlasso.families.coupled import Coupled, Coupling
from hierlasso.families.poisson import Poisson


@dataclass(frozen=True)
class Cox(Coupled, Poisson):
    """Proportional hazards, with Efron's ties."""

    are_counts: bool = False  # Whether a weight counts rows, whose events are then tied.

    name, allowed, ratio_name = "cox", "1 for an event and 0 for none", "hazard ratio"
    has_times = True
    evaluate, multiply = staticmethod(risk_sets.evaluate), staticmethod(risk_sets.multiply)

    def saturated(self, y: Floats) -> Floats:
        return Poisson.saturated(self, y)

    def allows(self, y: Floats) -> Bools:
        return (y == 0.0) | (y == 1.0)

    def informative_share(self, positive: float) -> float:
        """That of the events."""
        return positive

    def coupling(self, rows: Responses) -> Coupling:
        return risk_sets.risk_sets(rows.y, rows.weights, rows.times, self.are_counts)[0]

    def deviances(self, rows: Responses, etas: Floats) -> Floats:
        return 2.0 * _run(self.coupling(rows), rows, etas)[:-1, 0]

    def profiler(self, rows: Responses) -> Callable[[Floats], Floats]:
        sets = self.coupling(rows)

        def profiled(etas: Floats) -> Floats:
            out = np.empty_like(etas)
            for eta, own in zip(np.atleast_2d(etas), np.atleast_2d(out), strict=True):
                _run(sets, rows, eta[None])
                own[:] = np.log((sets.sizes[1] / rows.weights).clip(1e-30))
            return out

        return profiled

    def hessian(self, rows: Responses, eta: Floats, columns: Floats) -> Floats:
        """That of the loss, by the coefficients of some columns, which are rows here."""
        _run(sets := self.coupling(rows), rows, eta[None])
        return columns @ _run(sets, rows, columns, are_etas=False)[:-1].T

    def baseline(self, rows: Responses, eta: Floats) -> Floats:
        """For each event time: the stratum, the time, and the cumulative hazard at η = 0."""
        sets, events = risk_sets.risk_sets(rows.y, rows.weights, rows.times, self.are_counts)
        _run(sets, rows, eta[None])
        running = sets.sums[risk_sets.OTHERS, events.shape[1] : -1]
        return np.vstack([events, running * np.exp(-eta.max())])


def _run(sets: Coupling, rows: Responses, vectors: Floats, are_etas: bool = True) -> Floats:
    # Other layouts, and read-only arrays, would each be compiled again.
    y, weights, vectors = (
        np.require(a, np.float64, ["C", "W"]) for a in (rows.y, rows.weights, vectors)
    )
    out = np.zeros((len(vectors) + 1, len(y)))
    risk_sets.on_vectors(sets, y, weights, vectors, out, are_etas)
    return out
