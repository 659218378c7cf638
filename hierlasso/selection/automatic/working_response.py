"""Any family's rows as least squares on a standard scale, which the marginal likelihood needs.

At a linear predictor η with the mean μ, the working response and weights are those of iteratively
reweighted least squares: ``z = η + (y − μ)/μ'(η)`` and ``w·μ'(η)²/V(μ)``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.rows import Profile, Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.posterior import Posterior
from hierlasso.families import Family
from hierlasso.selection.automatic.elastic_net import ElasticNet
from hierlasso.selection.automatic.marginal_likelihood import MarginalLikelihood, Mode, maximise
from hierlasso.selection.automatic.prior import LEAST_NOISE, Hyperparameters, Hyperprior
from hierlasso.selection.automatic.weight_space import WeightSpace

_LONGEST_MOVE = 3.0  # Of a linear predictor, in one round.
_ROUNDS = 8  # The most times that a likelihood is linearised.


def merge_copies(rows: Rows, profile: Profile, family: Family) -> tuple[Rows, Floats]:
    """The distinct rows in their first order, and the number of observations that each stands for.

    Where the response hardly ever repeats, equal rows are copies and not replicates. They add
    weight, but taken as observations they would say that there is no noise.
    """
    table = np.ascontiguousarray(np.vstack([rows.variables, rows.y, rows.offset]).T + 0.0)
    keys = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    weights = np.bincount(group, rows.weights)[order].astype(float)
    distinct = replace(rows.take(first[order]), weights=weights)
    if family.has_classes or 4 * len(np.unique(rows.y)) > len(distinct):
        return distinct, np.ones(len(distinct))
    return distinct, weights if profile.counted else np.bincount(group)[order].astype(float)


@dataclass(frozen=True)
class WorkingResponse:
    """The standard scale: ``(y − center) / scale``, and weights in units of ``weight``."""

    family: Family
    center: float
    scale: float
    weight: float
    noise: tuple[float, float]  # Bounds on its log variance.

    @classmethod
    def of(cls, rows: Rows, count: float, profile: Profile, family: Family) -> "WorkingResponse":
        """Learn the scale from some rows, which stand for ``count`` observations."""
        center = family.rough_intercept(rows.y, rows.weights, rows.offset)
        if family.is_quadratic:
            variance = np.average(np.square(rows.y - rows.offset - center), weights=rows.weights)
            scale = float(np.sqrt(variance)) if variance > (1e-14 * center) ** 2 else abs(center)
            return cls(
                family, center, scale or 1.0, rows.weights.sum() / count, (LEAST_NOISE, 10.0)
            )
        # Counts and proportions may vary more than their family says, but no more than they do
        # without any terms. Pearson's statistic would be swayed by an event at a tiny exposure.
        weight = 1.0 if profile.counted else profile.weight / profile.n_rows
        eta, weights = center + rows.offset, rows.weights / weight
        squares = np.sum(np.square(weights * family.score(rows.y, eta)))
        most = 1.0 if family.is_binary(rows.y) else squares / (weights @ family.information(eta))
        most = most if most > 1.0 else 1.0
        return cls(family, center, 1.0, weight, (0.0, float(np.log(most))))

    def start(self, rows: Rows) -> Floats:
        """A first linear predictor on the standard scale."""
        return self.family.start(rows.y, self.center + rows.offset)

    def linearise(self, rows: Rows, eta: Floats) -> Rows:
        """The working response and weights at a linear predictor. Least squares ignores it."""
        whole = self.center + self.scale * eta + rows.offset
        weights = self.family.information(whole).clip(1e-10)
        y = eta + self.family.score(rows.y, whole) / (weights * self.scale)
        return Rows(rows.variables, y, rows.weights * weights / self.weight, np.zeros(len(rows)))

    def find_mode(
        self,
        likelihood: Callable[[Rows], MarginalLikelihood],
        rows: Rows,
        hyper: Hyperparameters,
        hyperprior: Hyperprior,
        steps: int,
        tick: Callable[[], None],
    ) -> Mode:
        """Maximise. Every few steps, a likelihood is linearised afresh where the fit then is."""
        eta, is_linear = self.start(rows), self.family.is_quadratic
        for turn in range(1 if is_linear else _ROUNDS):
            working = self.linearise(rows, eta)
            current = likelihood(working)
            if is_listed := isinstance(current, WeightSpace):
                hyperprior = hyperprior.without_warping(hyper)
            allowed = steps if is_linear else (steps + 6) // 7 * (turn > 0 or not is_listed)
            mode = maximise(current, hyper, hyperprior, allowed, tick)
            if is_linear:
                break
            hyper, hyperprior = mode.hyper, mode.hyperprior
            step = (mode.evaluation.predict(working) - eta).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
            eta = eta + step
            if turn and np.average(np.square(step), weights=working.weights) < 1e-4:
                break
        return mode

    def standardise(self, moments: Moments) -> Moments:
        """The moments of least squares on the standard scale."""
        scale = np.append(np.ones(len(moments.mean) - 1), self.scale)
        mean = np.append(moments.mean[:-1], (moments.mean[-1] - self.center) / self.scale)
        scatter = moments.scatter / (self.weight * np.outer(scale, scale))
        return Moments(moments.weight / self.weight, mean, scatter)

    def in_data_units(self, net: ElasticNet, posterior: Posterior) -> tuple[ElasticNet, Posterior]:
        """The penalty and the posterior for the rows as they are."""
        scale, variances = self.scale, ("level_variance", "remainder", "noise")
        posterior = replace(
            posterior,
            theta=scale * posterior.theta,
            root=scale * posterior.root,
            level=self.center + scale * posterior.level,
            **{name: float(scale**2 * getattr(posterior, name)) for name in variances},  # type: ignore[arg-type]
        )
        return net._replace(
            lasso=net.lasso * self.weight * scale, ridge=net.ridge * self.weight
        ), posterior
