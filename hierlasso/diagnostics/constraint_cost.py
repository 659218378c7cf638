"""Whether the exact constraints cost a fit much of its accuracy, and what would win it back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from hierlasso.data.copies import has_few_levels
from hierlasso.errors import listing
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.repeats import fit_again
from hierlasso.model.hierarchy import Hierarchy
from hierlasso.selection.problem import CHOSEN_WORK
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import PAPER_METHODS, Budget

HELD_BACK = "The hierarchy holds this fit back"

_MOST_TERMS = 100  # Up to this many candidates, a second selection is cheap.


def cost_of_constraints(fitted: Fitted, may_select: bool) -> str | None:
    """The doubt, if there is one. It names a remedy that has been tried."""
    return _ruin(fitted) or (_behind_relaxation(fitted) if may_select else None)


def _behind_relaxation(fitted: Fitted) -> str | None:
    """Compare with the relaxed fit, which lets a square or a product outgrow its parents.

    The relaxed fit's own error is about ``(k + 1)·σ²`` in all, for k terms. What this fit adds to
    the residual sum of squares is bias, which about doubles the error once it nears that. The
    constraints need not bind at the chosen λ: they may have spoilt every smaller one. Outside a
    classical design the residuals are mostly what no term explains, so there they must double.
    """
    options, sample, datafit = fitted.options, fitted.sample, fitted.problem.datafit
    p, n, null = len(fitted.design.model), sample.profile.size, fitted.choice.null_deviance
    is_exact = options.method == "exact" and options.hierarchy and options.family.is_quadratic
    is_cheap = not (fitted.specification.is_adaptive or options.reserve or p > _MOST_TERMS)
    if not (is_exact and is_cheap and sample.rows and len(fitted.model.edge_indices()[0])):
        return None
    is_designed = has_few_levels(sample.rows, 7)
    if not (is_designed or (fitted.was_chosen and options.lambdas is None)):
        return None
    # Whoever states λ has accepted some misfit.
    ratio, floor = 1.3 if is_designed else 2.0, null * (1e-3 if fitted.was_chosen else 0.05)
    own, least = datafit.deviances([fitted.solution, datafit.refit(np.arange(p))])
    if own <= ratio * least + floor:
        return None
    relaxed = fit_again(fitted, np.arange(len(sample.rows)), method="relaxed")
    (theirs,), k = datafit.deviances([relaxed.solution]), len(relaxed.solution.terms)
    noise = theirs / max(spare := n - k - 1, 1)
    if spare < 3 or own <= max(ratio * theirs, theirs + 0.75 * (k + 1) * noise, theirs + floor):
        return None
    if not k or special.fdtrc(k, spare, (null - theirs) / k / max(noise, 1e-300)) > 0.02:
        return None  # It may be fitting nothing but noise.
    if fitted.was_chosen and not _scores_better(relaxed, fitted):
        return None
    return (
        f"{HELD_BACK}: R-squared is {1 - own / null:.3f}. The exact constraints let no square or "
        "product be large beside its parents, and here some are, as is common in designed "
        f"experiments. With method='relaxed', R-squared is {1 - theirs / null:.3f}."
    )


def _scores_better(one: Fitted, other: Fitted) -> bool:
    score, rival = (fitted.choice.path[fitted.choice.place].score for fitted in (one, other))
    is_criterion = one.options.select in ("aicc", "bic")
    return bool(score + 2.0 < rival if is_criterion else 1.15 * score < rival)


def _ruin(fitted: Fitted) -> str | None:
    """Whether binding constraints leave the fit far behind its refit, and what would mend it."""
    problem, solution, null = fitted.problem, fitted.solution, fitted.choice.null_deviance
    binding = problem.hierarchy.binding(*fitted.kept[:2])
    if not len(binding) or len(solution.terms) + 2 >= fitted.sample.profile.size:
        return None
    own, refitted = problem.datafit.deviances([solution, problem.datafit.refit(solution.terms)])
    if not (is_far(own, refitted, null) and _is_beyond_noise(fitted, own, refitted)):
        return None
    for remedy, hierarchy in _remedies(problem.hierarchy):
        # The penalty stays as it is, so that whatever is gained was lost to the constraints.
        method = "exact" if problem.method in PAPER_METHODS else problem.method
        looser = replace(problem, hierarchy=hierarchy, method=method, unlisted=None)
        budget = Budget(work=CHOSEN_WORK / 50, prove=False)
        mended = looser.solver(Workers()).solve(fitted.lam * problem.penalty.factors, budget)
        (deviance,) = problem.datafit.deviances([mended])
        if own - deviance > 0.8 * (own - refitted):
            model = fitted.model
            return (
                f"{HELD_BACK}: R-squared is {1 - own / null:.3f}, where a refit "
                f"of the same terms has {1 - refitted / null:.3f}. Its constraints bind on "
                f"{listing(model.listed(binding))}, and distort their "
                f"coefficients. With {remedy}, R-squared at this lam is {1 - deviance / null:.3f}."
            )
    return None


def is_far(own: float, refitted: float, null: float) -> bool:
    """Whether a third of what the refit explains is lost, or some and the error triples."""
    lost = own - refitted
    return lost > (null - refitted) / 3 or lost > max(2 * refitted, 0.05 * null)


def _is_beyond_noise(fitted: Fitted, own: float, refitted: float) -> bool:
    """An F test at 1e-4, shared among all the sets of terms that could have been selected."""
    k, p = len(fitted.solution.terms), fitted.design.model.n_candidates
    spare = fitted.sample.profile.size - k - 1
    least = 1e-14 * own if fitted.family.has_dispersion else 1.0
    ratio = (own - refitted) / k / max(refitted / spare, least)
    return bool(special.fdtrc(k, spare, ratio) <= 1e-4 / special.comb(p, k))


def _remedies(hierarchy: Hierarchy) -> Iterator[tuple[str, Hierarchy]]:
    """Ever looser constraints that keep the same kind of hierarchy, and then none."""
    letter = "W" if hierarchy.letter == "W" else "S"
    for w in (0.01, 0.0001) if letter == "W" else (100, 10_000):
        yield f"hierarchy={letter!r}, w={w}", Hierarchy.on(hierarchy.model, letter, w)
    yield "hierarchy=None", Hierarchy.on(hierarchy.model, None, None)
