"""Several classes: class k has the probability ``exp η_k / Σ exp η``.

The response is the number of the class. The solver sees a linear predictor for each class and row,
class after class, with the response 1 for the row's own class and 0 for the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel
from hierlasso.families.base import Responses
from hierlasso.families.coupled import Coupled, Coupling


@kernel
def _evaluate(
    sets: Coupling, y: Floats, weights: Floats, eta: Floats, score: Floats, variance: Floats
) -> float:
    n, loss = sets.sums.shape[1], 0.0
    for i in range(n):
        top, rest = i, 0.0
        for j in range(i, len(eta), n):
            top = j if eta[j] > eta[top] else top
        for j in range(i, len(eta), n):
            variance[j] = 1.0 if j == top else math.exp(eta[j] - eta[top])
            rest += 0.0 if j == top else variance[j]
            loss += weights[i] * y[j] * (eta[top] - eta[j])
        loss += weights[i] * math.log1p(rest)
        share = weights[i] / (1.0 + rest)
        for j in range(i, len(eta), n):
            variance[j] *= share
            score[j] = share * rest if j == top and y[j] else weights[i] * y[j] - variance[j]
        sets.sums[0, i] = 1.0 / weights[i]
    return loss


@kernel
def _multiply(sets: Coupling, variance: Floats, vector: Floats, out: Floats) -> None:
    n, mean = sets.sums.shape[1], sets.sums[1]
    for i in range(n):
        mean[i] = 0.0
    for start in range(0, len(vector), n):
        for i in range(n):
            mean[i] += variance[start + i] * vector[start + i] * sets.sums[0, i]
    for start in range(0, len(vector), n):
        for i in range(n):
            out[start + i] = variance[start + i] * (vector[start + i] - mean[i])


@dataclass(frozen=True)
class Multinomial(Coupled):
    """The multinomial distribution. Its own methods take the solver's long rows."""

    n_classes: int = 0

    name, link_name, allowed = "multinomial", "logit", "labels"
    has_classes = has_many_classes = True
    ratio_name = "odds ratio"
    evaluate, multiply = staticmethod(_evaluate), staticmethod(_multiply)

    def is_binary(self, y: Floats) -> bool:
        return True

    def strata(self, y: Floats) -> Floats:
        """The classes in their order of appearance, which their names do not change."""
        return pd.factorize(y)[0].astype(float)

    def coupling(self, rows: Responses) -> Coupling:
        return Coupling.none()._replace(sums=np.zeros((2, len(rows.y) // self.n_classes)))

    def profiler(self, rows: Responses) -> Callable[[Floats], Floats]:
        def profiled(eta: Floats) -> Floats:
            by_class = eta.reshape(*eta.shape[:-1], self.n_classes, -1)
            return special.log_softmax(by_class, axis=-2).reshape(eta.shape)

        return profiled

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def deviances(self, rows: Responses, etas: Floats) -> Floats:
        return -2.0 * self.profiler(rows)(etas) @ (rows.y * rows.weights)

    @staticmethod
    def hessian(rows: Responses, etas: Floats, columns: Floats) -> Floats:
        """On short rows: that by the coefficients of some columns, for all but the first class."""
        means = special.softmax(etas, axis=0)[1:]
        blocks = [
            [
                (columns * (rows.weights * own * ((k == j) - other))) @ columns.T
                for j, other in enumerate(means)
            ]
            for k, own in enumerate(means)
        ]
        return np.block(blocks)
