"""The methods of `Results` that say where to run, and goals for several responses."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from hierlasso.errors import ArgumentError
from hierlasso.experiments.suggestion import suggest
from hierlasso.fitted.fitted import Fitted
from hierlasso.plots.regions import draw_goals
from hierlasso.region.box import Restrictions
from hierlasso.surface.desirability import Wish, best_compromise
from hierlasso.surface.optimisation import find_optimum
from hierlasso.surface.optimum import Optimum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Goal:
    """A wish for one response, which `Results.goal` makes and `optimize` weighs against others."""

    __module__ = "hierlasso"  # The name that pickles record.

    def __init__(self, results: "Decisions", *limits: Any) -> None:
        self._arguments = results, *limits
        self._wish = Wish(results._fitted.coverage.emulator, *limits)

    def __reduce__(self) -> tuple[Any, ...]:
        return Goal, self._arguments

    def __repr__(self) -> str:
        return f"<Goal: {self._wish.name} {self._wish.spell()}>"


class Decisions:
    """Where the optimum is, and what to run next."""

    _fitted: Fitted

    def optimize(
        self,
        goal: str | float,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        constraints: str | Sequence[str] = (),
        integers: str | Sequence[str] = (),
        average: str | Sequence[str] = (),
    ) -> Optimum:
        """Search a region for the best point. The search is thorough, but it is not a proof.

        Columns that obey a linear identity in every row, as the shares of a mixture do, go on
        obeying it. Booleans, and columns of 0 and 1 without bounds, take only those values.

        Parameters
        ----------
        goal : {"max", "min"} or float
            What the fitted mean should be. Of the points that meet a target, one near the data's
            centre is given.
        bounds : mapping, optional
            ``(low, high)`` for some columns, the levels that a factor may take, or a set of
            numbers. The default is all that was observed, also for an end that is None.
        fixed : mapping, optional
            Values at which to hold some columns. An offset counts only if its columns are here or
            in the formula.
        constraints : str or sequence of str, optional
            Conditions on the columns, such as ``"a + b <= 1"``, ``"a * b == 2"`` or
            ``"alloy == 'steel' or heat <= 400"``. Like a formula, they can run any Python.
        integers : str or sequence of str, optional
            Columns that take whole numbers.
        average : str or sequence of str, optional
            Columns, such as blocks, over whose observed values the mean is averaged.

        Returns
        -------
        Optimum

        Raises
        ------
        ArgumentError
            If no point is found that meets the constraints. It names those that conflict.
        """
        given = Restrictions(bounds, fixed, constraints, integers, average)
        return find_optimum(self._fitted.coverage.emulator, goal, given)

    def suggest(
        self,
        n: int = 1,
        goal: str | float | None = None,
        *,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        constraints: str | Sequence[str] = (),
        integers: str | Sequence[str] = (),
        pending: Any = None,
    ) -> pd.DataFrame:
        """Choose the runs to make next.

        Parameters
        ----------
        n : int, default 1
            How many, up to 200. Each allows for those before it.
        goal : {"max", "min"} or float, optional
            As in `optimize`: the runs are those with the most expected improvement. None asks for
            those that teach most about the whole region.
        bounds, fixed, constraints, integers : optional
            As in `optimize`. The bounds may be wider than the data.
        pending : DataFrame or mapping, optional
            Runs that are under way, and so need not be suggested again.

        Returns
        -------
        DataFrame
            A row per run, with each column that the formula's terms read.
        """
        given = Restrictions(bounds, fixed, constraints, integers)
        return suggest(self._fitted, n, goal, given, pending)

    def goal(
        self,
        low: float | None = None,
        best: float | None = None,
        high: float | None = None,
        weight: float = 1,
    ) -> Goal:
        """State a wish for this response, for `hierlasso.optimize` and `plot_goals`.

        Parameters
        ----------
        low, best, high : float, optional
            The desirability is 1 at ``best``, and falls linearly to 0 at ``low`` and ``high``. Past
            ``best`` on a side with no limit it stays 1. Without ``best`` the limits are a
            constraint.
        weight : float, default 1
            Its weight in the geometric mean of all the goals.

        Returns
        -------
        Goal
        """
        return Goal(self, low, best, high, weight)


def optimize(
    goals: Goal | Sequence[Goal],
    bounds: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    constraints: str | Sequence[str] = (),
    integers: str | Sequence[str] = (),
    average: str | Sequence[str] = (),
) -> Optimum:
    """Find the best compromise among several responses.

    Parameters
    ----------
    goals : sequence of Goal
        From `Results.goal`. Columns of the same name are the same column in every model.
    bounds, fixed, constraints, integers, average : optional
        As in `Results.optimize`.

    Returns
    -------
    Optimum
        Its ``value`` is the geometric mean of the desirabilities, and ``responses`` has the fitted
        means. If no goal has a best value, the point is as far inside the limits as can be.

    Raises
    ------
    ArgumentError
        If no point meets the constraints, and the goals that have no best value.
    """
    given = Restrictions(bounds, fixed, constraints, integers, average)
    return best_compromise(_wishes(goals), given)


def plot_goals(
    goals: Goal | Sequence[Goal],
    *columns: str,
    at: Mapping[str, Any] | None = None,
    constraints: str | Sequence[str] = (),
    ax: "Axes | None" = None,
) -> "Figure":
    """Plot each goal's limits over two columns, and shade where all are met.

    Parameters
    ----------
    goals : sequence of Goal
        From `Results.goal`.
    *columns : str
        Two numeric columns, or the three shares of a mixture for a triangle. The default is the
        mixture if there is one, and otherwise the first two numeric columns.
    at : mapping, optional
        A point to mark, at which the other columns are held. The default is the `optimize` of the
        goals, or if there is none, the columns' means and commonest levels.
    constraints : str or sequence of str, optional
        As in `Results.optimize`. What they rule out is grey.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Figure
    """
    wishes = _wishes(goals)
    if at is None:
        with contextlib.suppress(ArgumentError), warnings.catch_warnings(action="ignore"):
            at = best_compromise(wishes, Restrictions(constraints=constraints)).x
    return draw_goals(wishes, columns, at, constraints, ax)


def _wishes(goals: Any) -> list[Wish]:
    goals = goals.values() if isinstance(goals, Mapping) else goals
    listed = list(goals) if pd.api.types.is_list_like(goals) else [goals]
    if not listed or not all(isinstance(goal, Goal) for goal in listed):
        raise ArgumentError(
            f"goals must be a list of goals, as in [res.goal(low=80, best=95)], not {goals!r}."
        )
    return [goal._wish for goal in listed]
