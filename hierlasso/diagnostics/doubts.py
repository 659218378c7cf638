"""What a user must be told about a fit. Each doubt is a warning, and a note in the summary."""

import numpy as np

from hierlasso.data.copies import has_few_levels
from hierlasso.data.rows import Rows
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.dependence import nearly_dependent
from hierlasso.datafits.opening import MOST_TERMS_BY_MOMENTS
from hierlasso.diagnostics.constraint_cost import cost_of_constraints, is_far
from hierlasso.errors import listing, percent
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.working_refit import WorkingRefit
from hierlasso.region.identities import Identities
from hierlasso.solver.interface import PAPER_METHODS

_MOST_COMPARED = 1000  # Beyond this many candidates, only the kept terms are tested for dependence.
_MOST_RUNS = 64  # A larger design can spare a fold, if its effects are few.


def doubts(fitted: Fitted) -> list[str]:
    """The doubts about the model at one λ."""
    if fitted.is_imitation:
        return []
    if fitted.is_refit:
        return _about_refit(fitted)
    is_sparse = fitted.specification.is_sparse  # A ridge keeps separation harmless.
    found = [(_separation(fitted) if is_sparse else None) or _no_proof(fitted)]
    found += [_saturation(fitted) if is_sparse else None, _not_as_scored(fitted)]
    if is_sparse or fitted.options.method != "relaxed":
        found.append(cost_of_constraints(fitted, may_select=not any(found[1:])))
    return [doubt for doubt in (*fitted.specification.doubts, *found) if doubt]


def _about_refit(fitted: Fitted) -> list[str]:
    """In a mixture the coefficients are not identified, but every prediction that matters is."""
    if fitted.family.is_quadratic and Identities.of(fitted.sample.observed).columns:
        return []
    caveats, k = WorkingRefit.of(fitted).caveats, len(fitted.solution.terms)
    if k + 1 > fitted.sample.profile.size:
        caveats.append("For fewer terms than observations, fit with select='aicc' or a larger lam.")
    return [" ".join(caveats)] if caveats else []


def _saturation(fitted: Fitted) -> str | None:
    """Whether the design has no runs to spare, so that leaving any out aliases the terms."""
    sample, p = fitted.sample, len(fitted.design.model)
    if not (fitted.was_chosen and fitted.choice.n_folds and sample.rows and sample.folds):
        return None
    n = len(sample.rows)
    left = min(len(fold.training(n)) for fold in sample.folds) if n <= _MOST_RUNS else np.inf
    if not left <= p + 1 <= MOST_TERMS_BY_MOMENTS or not _is_designed(sample.rows):
        return None
    gram = fitted.datafit.moments(np.arange(p)).squares(fitted.design.intercept).gram
    if (rank := np.linalg.matrix_rank(gram, 1e-10 * gram.max()) + fitted.design.intercept) < left:
        return None
    return (
        f"The design is {'' if rank == n else 'nearly '}saturated: its {n} runs carry {rank} "
        f"coefficients, and a fold leaves {left}. Cross-validation cannot judge it, and its choice "
        "may change with the seed. Use select='aicc', and then unpenalized() for the full effects."
    )


def _is_designed(rows: Rows) -> bool:
    """Whether the variables have few levels, or are orthogonal."""
    variables = rows.variables[np.ptp(rows.variables, axis=1) > 0.0]
    if len(rows) >= 8 and has_few_levels(rows, 3):  # Fewer rows have few levels anyway.
        return True
    apart = np.corrcoef(variables) - np.eye(len(variables))
    return len(variables) > 1 and np.abs(apart).max() < 0.1


def _not_as_scored(fitted: Fitted) -> str | None:
    """Refits score alike wherever the terms are the same, so the most shrunken one is chosen."""
    if not (fitted.was_chosen and fitted.options.score == "refit"):
        return None
    datafit, solution, null = fitted.problem.datafit, fitted.solution, fitted.choice.null_deviance
    own, refitted = datafit.deviances([solution, datafit.refit(solution.terms)])
    if not (own - refitted > 0.1 * null and is_far(own, refitted, null)):
        return None
    return (
        "These coefficients are far from those that were scored. With score='refit' the terms were "
        f"chosen for their refit, whose R-squared is {1 - refitted / null:.3f}, and the penalty "
        f"leaves {1 - own / null:.3f}. Use unpenalized() for the model that was scored."
    )


def _separation(fitted: Fitted) -> str | None:
    if not (fitted.sample.rows and fitted.family.is_binary(fitted.rows.y)):
        return None
    rows, surface = fitted.rows, fitted.surface
    if fitted.family.has_many_classes:
        if (surface.on_rows(rows, "linear").argmax(axis=1) != rows.y).any():
            return None
    elif (eta := surface.linear_predictor(rows) - rows.offset)[rows.y == 1.0].min() <= eta[
        rows.y == 0.0
    ].max():
        return None
    return (
        f"The model separates the {'two ' * (surface.by_class is None)}classes perfectly. Only "
        f"the penalty limits its coefficients, and the refit has no finite ones. A larger lam "
        f"gives a steadier model."
    )


def _no_proof(fitted: Fitted) -> str | None:
    if fitted.optimal or fitted.options.method in PAPER_METHODS:
        return None
    solution, null = fitted.solution, fitted.choice.null_deviance
    is_slight = solution.gap < 1e-4 or solution.gap * solution.objective < 1e-8 * null
    if solution.finished and is_slight and not fitted.specification.is_sparse:
        return None  # Rounding, in a fit without noise. The status shows it, and nothing mends it.
    return (
        f"The model at lam={fitted.lam:.4g} is not proved optimal: its objective may be up to "
        f"{percent(solution.gap)} too high. {_obstacle(fitted)}"
    )


def _obstacle(fitted: Fitted) -> str:
    """What stood in the way of a proof."""
    if not fitted.solution.finished:
        return "The search reached its limit. Raise max_nodes to search further."
    if isinstance(fitted.datafit, PassDatafit):
        return (
            "On Dask input the proof needs a likelihood that is nearly quadratic, which rare "
            "levels or rare outcomes prevent. Merge such levels, or fit data.compute()."
        )
    model = fitted.design.model
    terms = np.arange(len(model)) if len(model) <= _MOST_COMPARED else fitted.solution.terms
    dependent = model.listed(nearly_dependent(fitted.problem.datafit, terms))
    if not dependent:
        return (
            "At this penalty the coefficients could be so large that rounding error prevents a "
            "proof. Use a larger lam, or a w nearer to 1."
        )
    scale = ", or keep standardize='terms'" if fitted.design.standardize != "terms" else ""
    return (
        f"The columns of {listing(dependent)} are so nearly dependent that rounding error "
        f"prevents a proof. Leave some out, or use a larger lam{scale}."
    )
