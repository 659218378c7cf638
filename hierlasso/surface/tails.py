"""A weighted sample that reaches far into one tail of a function of random inputs.

This is the subset simulation of Au and Beck (2001), "Estimation of small failure probabilities in
high dimensions by subset simulation", Probabilistic Engineering Mechanics 16. Each stage keeps the
top eighth of its points, and grows them back into a full stage by Markov chains that stay that
high. The chains move the inputs' normal scores by Crank–Nicolson steps, whose success does not fall
with the number of inputs.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from hierlasso.arrays import Floats

_KEPT, _SIZE, MOST_STAGES = 8, 2**16, 10


class Tail:
    """The upper tail of a function of the unit cube, from a first sample with its values."""

    def __init__(self, function: Callable[[Floats], Floats], cube: Floats, values: Floats) -> None:
        self._function, self._random, self._step = function, np.random.default_rng(0), 0.6
        # Points, values, and the probability that they stand for.
        self._stages = [(cube, values, 1.0)]
        self._cuts: list[float] = []

    def sample(
        self, is_deep_enough: Callable[[Floats, float], bool]
    ) -> tuple[Floats, Floats, Floats]:
        """Points, values and weights, from all stages up to the first that is deep enough."""
        last = 0
        while not is_deep_enough(*self._stages[last][1:]) and self._has_stage(last + 1):
            last += 1
        parts = []
        for (cube, values, mass), cut in zip(
            self._stages[: last + 1], [*self._cuts[:last], np.inf], strict=True
        ):
            own = values <= cut
            parts.append((cube[:, own], values[own], np.full(own.sum(), mass / len(values))))
        cube, values, weights = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return cube, values, weights

    def relative_error(self, probability: float) -> float:
        """About that of a probability, if the chains' correlation quadruples its variance."""
        stages = np.log(max(probability, 1e-12)) / np.log(1.0 / _KEPT)
        return float(np.sqrt(4.0 * _KEPT * max(stages - 1.0, 0.0) / _SIZE))

    def _has_stage(self, number: int) -> bool:
        if number < len(self._stages):
            return True
        cube, values, mass = self._stages[-1]
        cut = float(np.quantile(values, 1.0 - 1.0 / _KEPT, method="lower"))
        (top,) = np.nonzero(values > cut)
        if number == MOST_STAGES or not len(top):
            return False
        seeds = np.resize(self._random.permutation(top), _SIZE // _KEPT)
        chain = [(special.ndtri(cube[:, seeds]), values[seeds])]
        for _ in range(_KEPT):
            scores, here = chain[-1]
            tried = np.sqrt(1.0 - self._step**2) * scores + self._step * self._random.normal(
                size=scores.shape
            )
            moves = (there := self._function(special.ndtr(tried))) > cut
            chain.append((np.where(moves, tried, scores), np.where(moves, there, here)))
            self._step = min(self._step * np.exp(moves.mean() - 0.44), 1.0)
        scores, reached = (np.concatenate(part, axis=-1) for part in zip(*chain[1:], strict=True))
        self._cuts.append(cut)
        self._stages.append((special.ndtr(scores), reached, mass * len(top) / len(values)))
        return True
