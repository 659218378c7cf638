"""What the rows say about a fitted model, kept so that the model can do without them."""

from dataclasses import replace

import numpy as np

from hierlasso.data.copies import settings
from hierlasso.datafits.absent import AbsentDatafit
from hierlasso.diagnostics.doubts import doubts
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import dispersion, is_centred, rsquared
from hierlasso.fitted.hazard import baseline, thinned
from hierlasso.fitted.outcomes import class_posterior
from hierlasso.fitted.review import Review
from hierlasso.fitted.unpenalized import free_solution, split_residuals
from hierlasso.fitted.working_refit import WorkingRefit
from hierlasso.selection.choice import ScoredPath

_SMALL = 200  # Observations.


def review(fitted: Fitted) -> Review:
    """The stored review, or a new one."""
    if fitted.review:
        return fitted.review
    sample, n, is_sparse = fitted.sample, fitted.sample.profile.size, fitted.specification.is_sparse
    found = Review(rsquared(fitted), is_centred(fitted), fitted.solution, [], doubts(fitted))
    found = found._replace(aliases=fitted.coverage.aliases)
    has_pure_error = fitted.family.is_quadratic and sample.rows is not None
    n_settings = settings(fitted.rows).max() + 1 if has_pure_error else n
    is_replicated = n - n_settings >= (1 if n <= _SMALL else 0.25 * n)  # Not by mere chance.
    has_dispersion = fitted.family.is_multiplicative and not fitted.family.is_coupled
    if has_dispersion and not is_sparse:
        df = np.nan_to_num(fitted.specification.df, nan=fitted.solution.df)
        found = found._replace(dispersion=dispersion(fitted, df + 1.0))
    if not (is_sparse or (is_replicated and len(fitted.solution.terms) + 1 < n_settings)):
        # Its summary shows no refit, which would be dear.
        return found._replace(refit=fitted.solution._replace(objective=np.nan))
    working = WorkingRefit.of(fitted)
    refit = fitted.solution if fitted.is_refit else free_solution(fitted, working)
    if has_dispersion and is_sparse:
        found = found._replace(dispersion=dispersion(fitted.with_solution(refit), working.rank))
    return found._replace(
        refit=refit,
        refit_rsquared=rsquared(fitted.with_solution(refit)),
        caveats=working.caveats if is_sparse else [],
        lack_of_fit=split_residuals(fitted, working) if is_replicated else None,
    )


def without_rows(fitted: Fitted) -> Fitted:
    """The model with nothing that grows with its rows."""
    sample = replace(fitted.sample, rows=None, index=None, used=None, folds=None, validation=None)
    profile = replace(sample.profile, values=sample.profile.values[:, :0])
    sample, found = replace(sample, profile=profile, observed=None), review(fitted)
    if fitted.sample.observed:
        found = found._replace(domain=fitted.coverage.domain)
    if not fitted.specification.posterior and (known := fitted.coverage.known_uncertainty):
        found = found._replace(posterior=known.posterior)
    if fitted.family.has_times and not fitted.review:
        models = fitted, fitted.with_solution(found.refit)
        found = found._replace(baselines=tuple(thinned(baseline(model)) for model in models))
    if fitted.family.has_many_classes:
        numbers = range(len(fitted.surface.outcomes))
        found = found._replace(class_posteriors=tuple(class_posterior(fitted, k) for k in numbers))
    specification, datafit = (
        replace(fitted.specification, repairs=None),
        AbsentDatafit(fitted.design),
    )
    problem = replace(
        fitted.problem, specification=specification, datafit=datafit, rows=None, unlisted=None
    )
    path = fitted.choice.path
    path = ScoredPath.of(problem, path.lambdas, path.solutions, path.scores, path.errors)
    choice = replace(fitted.choice, path=path, reserve=None)
    return replace(fitted, sample=sample, choice=choice, review=found)
