"""How good each solution is."""

from collections.abc import Sequence

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.datafits.datafit import Datafit
from hierlasso.selection.settings import Options
from hierlasso.solver.interface import Solution


def to_score(datafit: Datafit, solutions: Sequence[Solution], score: str) -> Sequence[Solution]:
    """The solutions themselves, or their refits."""
    if score == "penalized":
        return solutions
    supports = {solution.terms.tobytes(): solution.terms for solution in solutions}
    refits = {key: datafit.refit(terms) for key, terms in supports.items()}
    if not datafit.family.has_many_classes:
        refits = {key: refit._replace(df=len(supports[key])) for key, refit in refits.items()}
    return [refits[solution.terms.tobytes()] for solution in solutions]


def pool(folds: Sequence[tuple[float, Floats]], repeats: float) -> tuple[Floats, Floats]:
    """The mean deviance over all test rows, and its standard error from the folds' spread.

    Testing each row several times adds folds but no rows, so it does not lessen that error.
    """
    weights = np.array([weight for weight, _ in folds])
    means = np.array([deviances / weight for weight, deviances in folds])
    scores = np.average(means, axis=0, weights=weights)
    with np.errstate(over="ignore", invalid="ignore"):
        variance = np.average(np.square(means - scores), axis=0, weights=weights)
    return scores, np.sqrt(repeats * variance / (len(folds) - 1 or np.nan))


def without_folds(
    datafit: Datafit,
    options: Options,
    n: float,
    null: float,
    validation: Datafit | None,
    solutions: Sequence[Solution],
) -> Floats:
    """The scores that need no folds."""
    if options.select in (None, "evidence"):
        return np.full(len(solutions), np.nan)
    fits = to_score(datafit, solutions, options.score)
    if validation is not None:
        return validation.deviances(fits) / validation.weight
    misfit = datafit.deviances(fits)
    k = np.array([fit.df for fit in fits]) + datafit.design.intercept
    if options.family.has_dispersion:  # Minus twice the log-likelihood, at the best variance.
        misfit = n * (np.log(2 * np.pi * np.maximum(misfit, 1e-13 * null or 1e-300) / n) + 1)
    spare = n - k - (options.select == "aicc")
    price = 2 * k * n / np.maximum(spare, 1) if options.select == "aicc" else k * np.log(n)
    return np.where(spare > 0, misfit + price, np.inf)


def score_name(options: Options, is_adaptive: bool) -> str:
    """What the selection measured. An adaptive penalty has seen the test rows."""
    loss = "MSE" if options.family.is_quadratic else "deviance"
    if options.needs_folds:
        return f"{'Optimistic ' * is_adaptive}CV {loss}"
    names = {"aicc": "AICc", "bic": "BIC", "validation": f"Validation {loss}"}
    return names.get(options.select or "", "Score")
