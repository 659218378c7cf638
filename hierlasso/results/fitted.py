"""One solution with all that gives it meaning. This is what a pickle of results holds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.data.table import Table
from hierlasso.design import Design
from hierlasso.errors import DataError
from hierlasso.families import FAMILIES
from hierlasso.options import Options, one_of
from hierlasso.problem import CHOSEN_WORK, Problem
from hierlasso.selection import Choice
from hierlasso.solver.interface import Solution, stack
from hierlasso.workers import Workers


@dataclass(frozen=True)
class Fitted:
    """The model at one λ."""

    sample: Sample
    options: Options
    choice: Choice
    lam: float
    solution: Solution
    place: int | None  # In the path, if λ is one of its values.

    @property
    def problem(self) -> Problem:
        """What was minimised."""
        return self.choice.path.problem

    @property
    def design(self) -> Design:
        """The working scale."""
        return self.problem.route.design

    @property
    def optimal(self) -> bool:
        """Whether the solution is proved."""
        return self.problem.is_optimal(self.solution, self.choice.null_deviance)

    @property
    def was_chosen(self) -> bool:
        """Whether the selection picked this λ."""
        return self.options.select is not None and self.place == self.choice.place

    @property
    def score_name(self) -> str:
        """What the selection measured."""
        loss = "MSE" if self.options.family == "gaussian" else "deviance"
        names = {None: "Score", "aicc": "AICc", "bic": "BIC", "validation": f"Validation {loss}"}
        return names.get(self.options.select, f"CV {loss}")

    @property
    def rows(self) -> Rows:
        """The observations."""
        if self.sample.rows is None:
            raise DataError(
                "A fit on Dask input keeps no rows. For fitted values, use "
                "data.map_partitions(results.predict, meta=(None, float))."
            )
        return self.sample.rows

    def on_path(self, place: int) -> "Fitted":
        """The model at another of the path's values of λ."""
        path = self.choice.path
        lam, solution = float(path.lambdas[place]), path.solutions[place]
        return replace(self, lam=lam, solution=solution, place=place)

    def at(self, lam: float) -> "Fitted":
        """The model at any λ, with as much search as the chosen λ had."""
        near = self.on_path(int(np.argmin(np.abs(self.choice.path.lambdas - lam))))
        problem, workers, is_on_path = self.problem, Workers(), near.lam == lam
        is_open = problem.can_search_further(near.solution, self.choice.null_deviance)
        if is_on_path and (near.was_chosen or not is_open):
            return near
        solve = problem.search_further if is_on_path else problem.solve_from
        (found,) = workers.run([partial(solve, near.solution, lam, CHOSEN_WORK, workers)])
        return replace(near, lam=lam, solution=found, place=near.place if is_on_path else None)

    def kept(self) -> tuple[Ints, Floats]:
        """The non-zero terms in the order that users see, and their working coefficients."""
        terms = self.design.model.in_order(self.solution.terms)
        return terms, self.solution.theta[np.searchsorted(self.solution.terms, terms)]

    def rsquared(self) -> float:
        """The share of the null deviance that the model explains."""
        (deviance,) = self.problem.route.deviances([self.solution])
        return float(1.0 - deviance / (self.choice.null_deviance or np.nan))

    def separates(self) -> bool:
        """Whether a threshold on the terms' sum tells a binomial response's classes apart."""
        if self.options.family != "binomial" or not np.isin(self.rows.y, (0.0, 1.0)).all():
            return False
        eta, is_one = self.linear_predictor(self.rows) - self.rows.offset, self.rows.y == 1.0
        return bool(eta[is_one].min() > eta[~is_one].max())

    def linear_predictor(self, rows: Rows) -> Floats:
        """The value for each row, offset included."""
        return self.design.linear_predictors(rows, *stack([self.solution]))[0]

    def predict(self, new: Any, which: str, offset: Any) -> pd.Series:
        """The mean or the linear predictor for each row of a table, or of the fit."""
        which = one_of("which", which, "mean", "linear")
        if new is None:
            values, index = self.linear_predictor(self.rows), self.sample.index
        else:
            table = Table(new, "the new data")
            rows, reading = self.sample.encoding.read_inputs(table, offset)
            values, index = spread(self.linear_predictor(rows), reading.used), table.index
        values = FAMILIES[self.options.family].mean(values) if which == "mean" else values
        return pd.Series(values, index)


def spread(values: Floats, used: Bools) -> Floats:
    """Values for the used rows of a table, with NaN in the other rows."""
    out = np.full((len(used), *values.shape[1:]), np.nan)
    out[used] = values
    return out


def relative_gap(solution: Solution) -> float:
    """How far the objective could still fall, as a share of itself."""
    return float(
        np.maximum(solution.objective - solution.lower_bound, 0.0) / (solution.objective or 1)
    )


def in_data_units(design: Design, solutions: list[Solution]) -> tuple[Ints, Floats, Floats]:
    """The terms that are ever non-zero in the data's units, their coefficients, and intercepts."""
    terms, thetas, intercepts = stack(solutions)
    family, to_data = design.to_data_units(terms)
    values = (to_data @ np.column_stack([intercepts, thetas]).T).T
    shown = design.model.in_order(family[values[:, 1:].any(axis=0) | np.isin(family, terms)])
    return shown, values[:, 1 + np.searchsorted(family, shown)], values[:, 0]
