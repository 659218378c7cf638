"""Any family's rows as least squares on a standard scale, which the marginal likelihood needs.

At a linear predictor η with the mean μ, the working response and weights are those of iteratively
reweighted least squares: ``z = η + (y − μ)/μ'(η)`` and ``w·μ'(η)²/V(μ)``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hierlasso.arrays import Floats
from hierlasso.data.rows import Profile, Rows
from hierlasso.datafits.moments import Moments
from hierlasso.design.posterior import Posterior
from hierlasso.families import Family
from hierlasso.families.multinomial import Multinomial
from hierlasso.selection.automatic.elastic_net import ElasticNet
from hierlasso.selection.automatic.marginal_likelihood import (
    Joint,
    MarginalLikelihood,
    Mode,
    maximise,
    parts_of,
)
from hierlasso.selection.automatic.prior import LEAST_NOISE, Hyperparameters, Hyperprior
from hierlasso.selection.automatic.weight_space import WeightSpace

_LONGEST_MOVE = 3.0  # Of a linear predictor, in one round.
_LEAST_DISPERSION = -12.0  # As the logarithm of a share of that without any terms.
_ROUNDS = 8  # The most times that a likelihood is linearised.


def merge_copies(rows: Rows, profile: Profile, family: Family) -> tuple[Rows, Floats]:
    """The distinct rows in their first order, and the number of observations that each stands for.

    Where the response hardly ever repeats, equal rows are copies and not replicates. They add
    weight, but taken as observations they would say that there is no noise.
    """
    parts = [array for name, array in rows.arrays().items() if name != "weights"]
    table = np.ascontiguousarray(np.vstack(parts).T + 0.0)
    keys = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    weights = np.bincount(group, rows.weights)[order].astype(float)
    distinct = replace(rows.take(first[order]), weights=weights)
    if family.is_stratified or 4 * len(np.unique(rows.y)) > len(distinct):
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
    dispersion: float = 1.0  # The unit of that variance.
    pace: float = 1.0  # The share of each step that is taken.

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
        # without any terms.
        weight = 1.0 if profile.counted else profile.weight / profile.n_rows
        if isinstance(family, Multinomial):
            return ClassResponse(
                family, 0.0, 1.0, weight, (0.0, 0.0), pace=1.0 - 1.0 / family.n_classes
            )
        most = family.at_least(
            family.dispersion(
                replace(rows, weights=rows.weights / weight), center + rows.offset, 1.0
            )
        )
        if family.has_dispersion:
            return cls(family, center, 1.0, weight, (_LEAST_DISPERSION, 0.5), most)
        return cls(family, center, 1.0, weight, (0.0, float(np.log(most))))

    @property
    def unit(self) -> float:
        """That of the working weights."""
        return self.weight * self.dispersion

    def start(self, rows: Rows) -> Floats:
        """A first linear predictor on the standard scale."""
        return self.family.start(rows.y, self.center + rows.offset)

    def linearise(self, rows: Rows, eta: Floats) -> Rows:
        """The working response and weights at a linear predictor. Least squares ignores it."""
        step, information = self.family.working(rows, self.center + self.scale * eta + rows.offset)
        weights = rows.weights * information / self.unit
        return Rows(rows.variables, eta + step / self.scale, weights, np.zeros(len(rows)))

    def likelihood(
        self, of: Callable[[Rows], MarginalLikelihood], working: Rows
    ) -> MarginalLikelihood:
        """That of some working rows."""
        return of(working)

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
            current = self.likelihood(likelihood, working)
            if is_listed := isinstance(parts_of(current)[0], WeightSpace):
                hyperprior = hyperprior.without_warping(hyper)
            allowed = steps if is_linear else (steps + 6) // 7 * (turn > 0 or not is_listed)
            mode = maximise(current, hyper, hyperprior, allowed, tick)
            if is_linear:
                break
            hyper, hyperprior = mode.hyper, mode.hyperprior
            step = self.pace * (mode.evaluation.predict(working) - eta)
            step = step.clip(-_LONGEST_MOVE, _LONGEST_MOVE)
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
        posterior = replace(posterior, noise=posterior.noise * self.dispersion)
        net = net._replace(lasso=net.lasso * self.unit * scale, ridge=net.ridge * self.unit)
        return net, posterior.relative() if self.family.has_times else posterior


class ClassResponse(WorkingResponse):
    """A working response for each class, as if the other classes' linear predictors were known.

    All move at once, so each takes a share of its step, as in the LogitBoost of Friedman, Hastie
    and Tibshirani (2000), "Additive logistic regression", Annals of Statistics 28.
    """

    def start(self, rows: Rows) -> Floats:
        """The logarithms of the classes' shares, with a row for each."""
        shares = self._indicators(rows) @ rows.weights + 0.5 * rows.weights.mean()
        return np.log(shares / shares.sum())[:, None] + np.zeros(len(rows))

    def linearise(self, rows: Rows, eta: Floats) -> Rows:
        """The working responses and weights, with a row for each class."""
        means = special.softmax(eta, axis=0)
        information = (means * (1.0 - means)).clip(1e-6)
        y = eta + (self._indicators(rows) - means) / information
        return Rows(rows.variables, y, rows.weights * information / self.unit, np.zeros(len(rows)))

    def likelihood(
        self, of: Callable[[Rows], MarginalLikelihood], working: Rows
    ) -> MarginalLikelihood:
        """The product of the classes' own, which share their hyperparameters."""
        pairs = zip(working.y, working.weights, strict=True)
        return Joint([of(replace(working, y=y, weights=weights)) for y, weights in pairs])

    def _indicators(self, rows: Rows) -> Floats:
        assert isinstance(self.family, Multinomial)
        return 1.0 * (rows.y == np.arange(self.family.n_classes)[:, None])
