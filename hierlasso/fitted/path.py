"""From one solution to the others of its fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.errors import ArgumentError, DataError
from hierlasso.fitted.fitted import Fitted
from hierlasso.selection.problem import CHOSEN_WORK, Start
from hierlasso.selection.workers import Workers


def on_path(fitted: Fitted, place: int) -> "Fitted":
    """The model at another of the path's values of λ."""
    path = fitted.choice.path
    lam, solution = float(path.lambdas[place]), path[place].solution
    return replace(fitted, lam=lam, solution=solution, place=place, is_refit=False)


def at_lambda(fitted: Fitted, lam: float) -> "Fitted":
    """The model at any λ, with as much search as the chosen λ had."""
    fitted.require_rows()
    near = on_path(fitted, int(np.argmin(np.abs(fitted.choice.path.lambdas - lam))))
    problem, workers, is_on_path = fitted.problem, Workers(), near.lam == lam
    is_open = problem.can_search_further(near.solution, fitted.choice.null_deviance)
    if is_on_path and (near.was_chosen or not is_open):
        return near
    if problem.unlisted:
        problem = replace(problem, unlisted=replace(problem.unlisted, wanted=[]))
    solve = partial(problem.solve_from, Start(near.lam, near.solution))
    solve = partial(problem.search_further, near.solution) if is_on_path else solve
    (found,) = workers.run([partial(solve, lam, CHOSEN_WORK, workers)])
    if problem.unlisted and problem.unlisted.wanted:
        raise ArgumentError(
            f"At lam={lam:.6g} products would enter that this fit did not list. Fit again with "
            "that lam."
        )
    return replace(near, lam=lam, solution=found, place=near.place if is_on_path else None)


def fold_positions(fitted: Fitted) -> list[tuple[Ints, Ints]]:
    """The training and test positions of each fold."""
    if not fitted.choice.n_folds:
        return []
    fitted.require_rows()
    reserve = fitted.choice.reserve
    sample = reserve.for_selection(fitted.sample, fitted.options) if reserve else fitted.sample
    folds, used = sample.folds, sample.used
    if folds is None or used is None:
        raise DataError("These results hold no folds. Fit a table in memory to get them.")
    return [fold.positions(used) for fold in folds]
