"""Choose the next runs one by one, each as if those before it were under way."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.experiments.acquisition import Aim, ExpectedImprovement, Runs, VarianceReduction
from hierlasso.experiments.setting import Setting
from hierlasso.fitted.fitted import Fitted
from hierlasso.region.box import Restrictions
from hierlasso.region.multistart import Objective, ascend, best_points, sweep
from hierlasso.selection.settings import whole
from hierlasso.surface.optimisation import SIGNS, explaining_gaps, read_goal

MOST_RUNS = 200
_RIVALS, _STARTS, _STEPS = 8, 8, 14
# Each is a factor of the posterior's deviation, and the least improvement under it that is worth a
# run, as a share of the fit's spread. A run follows the first that promises so much. The runs take
# turns: one makes the most of what is known, and the next doubts it.
_CAUTIOUS, _BOLD = ((0.25, 1e-4), (1.0, 1e-5), (3.0, 1e-3)), ((1.0, 1e-3), (3.0, 1e-3), (1.0, 1e-5))
_DOUBT = 2.0  # That stated terms are exact.


def suggest(fitted: Fitted, n: Any, goal: Any, given: Restrictions, pending: Any) -> pd.DataFrame:
    """The n runs that are worth most."""
    n, points = whole("n", n, 1, MOST_RUNS), []
    fitted.surface.require_one()
    goal = None if goal is None else read_goal(goal, fitted.surface)
    with explaining_gaps():
        setting = Setting(fitted, given, pending)
        for _ in range(n):
            turn = (fitted.sample.profile.n_rows + len(setting.pending)) % 2
            point = (
                None if goal is None else _improving(setting, goal, _CAUTIOUS if turn else _BOLD)
            )
            if point is None:
                point = _teaching(setting, _DOUBT * fitted.specification.is_sparse)
            setting.start(point)
            points.append(point)
    return setting.region.table(np.column_stack(points))


def _improving(
    setting: Setting, goal: str | float, tries: Sequence[tuple[float, float]]
) -> Floats | None:
    """The run with the most expected improvement, unless that is nil."""
    aim = Aim(SIGNS[goal], None) if isinstance(goal, str) else Aim(0.0, setting.surface.link(goal))
    best = _best_so_far(setting, aim)
    rivals = Rows.join([setting.rows(best), setting.pending.take(np.flatnonzero(setting.is_rival))])
    improvement, found = ExpectedImprovement(setting.process, setting.runs(rivals), aim), {}
    for boldness, least in tries:
        if boldness not in found:
            found[boldness] = _maximise(
                setting, partial(improvement, boldness=boldness), best[:, :3]
            )
        if found[boldness][1] > np.log(least * setting.spread):
            return found[boldness][0]
    return None


def _best_so_far(setting: Setting, aim: Aim) -> Floats:
    """The runs that may be the best. Without any, the point that is surest to be good."""
    shares, has_runs = setting.process.shares, bool(setting.made.shape[1])
    points = setting.made if has_runs else setting.survey
    runs = setting.runs(setting.rows(points))
    merit, deviation = aim.merit(shares @ runs.mean), np.sqrt(shares @ runs.forecast.variance)
    if has_runs:
        return points[:, np.argsort(-merit - deviation, kind="stable")[:_RIVALS]]
    return points[:, [np.argmax(merit - 3.0 * deviation)]]


def _teaching(setting: Setting, doubt: float) -> Floats:
    pending = setting.runs(setting.pending)
    criterion = VarianceReduction(setting.process, pending, *setting.reference, doubt)
    return _maximise(setting, criterion, setting.survey[:, :0])[0]


def _maximise(
    setting: Setting, criterion: Callable[[Runs], Floats], hints: Floats
) -> tuple[Floats, float]:
    """Survey the region and the surroundings of some points, and climb from the best."""
    region, k = setting.region, len(setting.region.numbers)
    f = Objective.by_differences(lambda points: criterion(setting.runs(setting.rows(points))), k)
    near, random = np.tile(hints, 40), np.random.default_rng(0)
    near[:k] += random.normal(size=near[:k].shape) * np.geomspace(0.002, 0.3, near.shape[1] or 1)
    points = best_points(f, np.hstack([setting.survey, region.inside(near)]), _STARTS)
    if region.factors or region.steps:
        points = sweep(region, f, ascend(region, f, points, _STEPS // 2), 1.0)
    values = f.values(points := ascend(region, f, points, _STEPS))
    return points[:, np.argmax(values)], float(values.max())
