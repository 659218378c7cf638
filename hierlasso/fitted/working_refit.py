"""The unpenalised fit on the working scale."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from hierlasso.arrays import Bools, Floats, Ints, cosines
from hierlasso.data.rows import Rows
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.errors import HierLassoError
from hierlasso.families import Family
from hierlasso.families.cox import Cox
from hierlasso.families.multinomial import Multinomial
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import spans_constant
from hierlasso.model.terms import degrees
from hierlasso.solver.interface import Solution

MOST_ENTRIES = 1e7  # A least-squares refit with a larger matrix than this works from moments.
_RUNS_OFF = (
    "Some of the refit's fitted values are numerically certain, as under separation. Its "
    "coefficients may be running off to infinity; do not rely on them."
)


@dataclass(frozen=True)
class WorkingRefit:
    """The fit of the intercept, if any, and of the selected terms."""

    terms: Ints  # In the order that users see.
    params: Floats
    covariance: Floats  # Before it is multiplied by the residual variance.
    rank: int
    caveats: list[str]
    root: Floats | None = None  # For least squares, the whitened columns and response,
    pseudoinverse: Floats | None = None
    is_condensed: bool = False  # which may be a few rows with the moments of the real ones.
    glm: Any = None
    by_class: Any = (
        None  # Of several classes. ``params`` then has their differences from the first.
    )

    @classmethod
    def of(cls, fitted: Fitted) -> "WorkingRefit":
        """Fit the selected terms."""
        terms, design, rows = fitted.surface.kept()[0], fitted.design, fitted.sample.rows
        terms = terms if fitted.specification.is_sparse else _without_spare_levels(fitted, terms)
        if not len(terms) and not design.intercept:
            return cls(terms, np.empty(0), np.empty((0, 0)), 0, [])
        if fitted.family.is_coupled:
            found = _coupled(fitted, terms)
        elif isinstance(fitted.datafit, PassDatafit):
            found = _in_passes(fitted.datafit, terms)
        elif not fitted.family.is_quadratic:
            found = _maximum_likelihood(fitted, terms)
        elif rows is None or len(rows) * len(terms) > MOST_ENTRIES:
            root = _root(fitted.datafit.moments(terms), design.intercept)
            found = replace(_least_squares(terms, root, 3e-7), is_condensed=True)
        else:
            root = np.column_stack([working_exog(design, rows, terms), rows.y - rows.offset])
            found = _least_squares(terms, root * np.sqrt(rows.weights)[:, None], 1e-11)
        if found.rank < len(found.params):
            found.caveats.append(
                f"The refit is not identified: its {len(found.params)} columns have rank "
                f"{found.rank}. Its coefficients are one of many that fit equally well, and their "
                "standard errors mean nothing."
            )
        return found

    @property
    def solution(self) -> Solution:
        """The same fit in the solver's form."""
        order, first = np.argsort(self.terms), len(self.params) - len(self.terms)
        if self.by_class is not None:
            table = self.by_class[:, np.append(0, 1 + order)]
            return Solution(
                self.terms[order], np.ptp(table[:, 1:], axis=0), 0.0, self.rank, by_class=table
            )
        intercept = float(self.params[:first].sum())
        return Solution(self.terms[order], self.params[first:][order], intercept, self.rank)


def working_exog(design: Design, rows: Rows, terms: Ints) -> Floats:
    """The working columns of some terms, after a column of ones if there is an intercept."""
    return np.vstack([np.ones((int(design.intercept), len(rows))), design.columns(rows, terms)]).T


def _without_spare_levels(fitted: Fitted, terms: Ints) -> Ints:
    """Where every level of a factor has a column, one is implied by the rest and is left out."""
    model, predictors = fitted.design.model, fitted.sample.encoding.predictors
    levels = [name for p in predictors if len(p.levels or ()) == len(p.names) for name in p.names]
    has_level = np.append(np.isin(model.symbols, levels), 0)[model.factors[terms]].sum(axis=1) > 0
    if not has_level.any():
        return terms
    # By degree, and within one from the last level, so that the first becomes the reference.
    order = np.lexsort((-np.arange(len(terms)), degrees(model.factors[terms])))
    order = order[has_level[order]]
    gram = fitted.datafit.moments(terms[order]).scatter[:-1, :-1]
    return np.delete(terms, order[~independent_in_order(gram)])


def independent_in_order(gram: Floats) -> Bools:
    """Which columns are not combinations of those before them."""
    factor, kept = np.zeros(gram.shape), np.zeros(len(gram), bool)
    for j in range(len(gram)):
        left = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        kept[j] = left[0] > 1e-10 * gram[j, j]
        factor[j:, j] = left / np.sqrt(left[0]) if kept[j] else 0.0
    return kept


def _least_squares(terms: Ints, root: Floats, tolerance: float) -> WorkingRefit:
    norm = np.linalg.norm(root[:, :-1], axis=0)
    norm[norm == 0.0] = 1.0
    inverse, rank = linalg.pinv(root[:, :-1] / norm, rtol=tolerance, return_rank=True)
    inverse /= norm[:, None]
    return WorkingRefit(terms, inverse @ root[:, -1], inverse @ inverse.T, rank, [], root, inverse)


def _root(moments: Moments, intercept: bool) -> Floats:
    """A few rows with the same sums of products as the real ones."""
    correlation, norm = cosines(moments.scatter)
    values, vectors = np.linalg.eigh(correlation)
    spread = np.sqrt(values.clip(0.0))[:, None] * vectors.T * norm
    location = np.sqrt(moments.weight) * np.append(1.0, moments.mean)
    return np.vstack([location, np.pad(spread, [(0, 0), (1, 0)])])[:, int(not intercept) :]


def glm_arguments(fitted: Fitted, terms: Ints) -> dict[str, Any]:
    """The arguments of statsmodels' ``GLM`` that follow its two arrays."""
    rows, encoding = fitted.sample.rows, fitted.sample.encoding
    if rows is None:
        return fitted.family.twin(np.empty(0), None, False)
    weights = rows.weights if encoding.weights else None
    arguments = fitted.family.twin(rows.y, weights, fitted.sample.profile.counted)
    offset = rows.offset if encoding.offset else None
    return arguments | {"hasconst": spans_constant(fitted, terms), "offset": offset}


def _maximum_likelihood(fitted: Fitted, terms: Ints) -> WorkingRefit:
    from statsmodels.genmod.generalized_linear_model import GLM

    exog = working_exog(fitted.design, fitted.rows, terms)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caveats say the same, in the summaries.
        model = GLM(fitted.rows.y, exog, **glm_arguments(fitted, terms))
        glm = _iterate(model, fitted, terms)._results
        variances = glm.family.variance(glm.mu)
    runs_off = not glm.converged or _is_certain(fitted.family, variances.min(), variances.max())
    rank, caveats = int(glm.df_model) + 1, [_RUNS_OFF] * runs_off
    return WorkingRefit(terms, glm.params, glm.normalized_cov_params, rank, caveats, glm=glm)


def _in_passes(datafit: PassDatafit, terms: Ints) -> WorkingRefit:
    """Its covariance is that of least squares on the working response."""
    place, order = datafit.refitted(np.sort(terms)), np.argsort(np.argsort(terms))
    solution, intercept = place.solution, datafit.design.intercept
    scoring = datafit.scoring(solution, solution.terms)
    found = _least_squares(terms, _root(scoring.moments.select(order), intercept), 3e-7)
    params = np.append(solution.intercept, solution.theta[order])[int(not intercept) :]
    caveats = [_RUNS_OFF] * (
        not solution.finished or _is_certain(datafit.family, *scoring.variances)
    )
    return WorkingRefit(terms, params, found.covariance, found.rank, caveats, is_condensed=True)


def _is_certain(family: Family, least: float, greatest: float) -> bool:
    """Whether some fitted values have next to no variance."""
    return bool(not family.has_dispersion and least < 1e-11 * max(greatest, 1.0))


def _coupled(fitted: Fitted, terms: Ints) -> WorkingRefit:
    """Our own solver fits it, since statsmodels takes no weights there."""
    rows, family, order = fitted.rows, fitted.family, np.argsort(np.argsort(terms))
    found = fitted.datafit.like(rows).refit(np.sort(terms)).on(np.sort(terms))
    columns, table = working_exog(fitted.design, rows, terms).T, None
    if isinstance(family, Cox):
        params = np.append(0.0, found.theta[order])
        etas = params @ columns
        hessian = np.pad(family.hessian(rows, etas + rows.offset, columns[1:]), [(1, 0), (1, 0)])
    else:
        table = found.by_class[:, np.append(0, 1 + order)]
        params, etas = (table[1:] - table[0]).ravel(), table @ columns
        hessian = Multinomial.hessian(rows, etas, columns)
    correlation, norm = cosines(hessian)
    inverse, rank = linalg.pinvh(correlation, 1e-11, return_rank=True)
    caveats = [_RUNS_OFF] * bool(
        np.ptp(etas) > 40.0
        or np.abs(np.diag(inverse) / norm**2).max() * np.square(columns).mean() > 1e7
    )
    covariance = inverse / np.outer(norm, norm)
    return WorkingRefit(terms, params, covariance, rank + family.has_times, caveats, by_class=table)


def _iterate(model: Any, fitted: Fitted, terms: Ints) -> Any:
    """Without a finite estimate the steps can overflow. Fewer then start from our own fit."""
    solution = fitted.solution
    with contextlib.suppress(ValueError):
        if fitted.family.shape_name or fitted.family.has_dispersion:
            # Under these links Fisher's scoring is slow, and may not converge from afar.
            own = fitted.datafit.like(fitted.rows).refit(np.sort(terms)).on(np.sort(terms))
            start = np.append(own.intercept, own.theta[np.argsort(np.argsort(terms))])
            return model.fit(start[int(not fitted.design.intercept) :], 3, tol=1e-8, rtol=1e-8)
        return model.fit(tol=1e-10)
    start = np.append(solution.intercept, solution.theta[np.searchsorted(solution.terms, terms)])
    for steps in (32, 16, 8, 4, 2):
        with contextlib.suppress(ValueError):
            found = model.fit(start[int(not fitted.design.intercept) :], steps, tol=1e-10)
            if found.deviance <= found.fit_history["deviance"][1]:
                return found
    raise HierLassoError(
        "The refit has no finite coefficients. Select fewer terms, by a larger lam."
    )
