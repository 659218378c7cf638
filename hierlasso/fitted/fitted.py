"""One solution with all that gives it meaning."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.data.encoding import OFFSET, argument_source
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.data.table import Table
from hierlasso.datafits import absent
from hierlasso.datafits.by_moments import MomentDatafit
from hierlasso.datafits.datafit import Datafit, least_squares
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError, DataError
from hierlasso.families import Family
from hierlasso.fitted.coverage import NEAR, find_aliases, find_leverage
from hierlasso.model.monomials import MonomialModel
from hierlasso.selection.choice import Choice
from hierlasso.selection.problem import CHOSEN_WORK, Problem, Start, null_deviance
from hierlasso.selection.reserve import HeldRows
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Specification
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import Solution
from hierlasso.surface.aliases import EXACT, Alias, ambiguity
from hierlasso.surface.domain import Domain
from hierlasso.surface.surface import Surface

_MOST_WORK = 2e10  # Rows times candidates times kept terms, for a search for aliases unasked.


class LackOfFit(NamedTuple):
    """The refit's residual sum of squares in two parts, each with its degrees of freedom."""

    lack_df: float
    lack: float
    pure_df: float
    pure: float


class Review(NamedTuple):
    """What a summary takes from the rows."""

    rsquared: float
    is_centred: bool
    refit: Solution
    caveats: list[str]  # About the refit.
    doubts: list[str]
    domain: Domain | None = None
    aliases: list[Alias] | None = None  # None if they were not sought.
    lack_of_fit: LackOfFit | None = None
    refit_rsquared: float = np.nan


@dataclass(frozen=True)
class Fitted:
    """The model at one λ."""

    sample: Sample
    options: Options
    choice: Choice
    lam: float
    solution: Solution
    place: int | None  # In the path, if λ is one of its values.
    review: Review | None = None  # Kept in place of the rows, when they are let go.
    is_refit: bool = False  # If so, λ only selected the terms, and they were then fitted freely.

    @classmethod
    def chosen(cls, sample: Sample, options: Options, choice: Choice) -> "Fitted":
        """The model at the chosen λ."""
        path, place = choice.path, choice.place
        if choice.reserve:
            by_rows = isinstance(choice.reserve, HeldRows)
            options = replace(options, reserve_by="rows" if by_rows else "noise")
        return cls(sample, options, choice, float(path.lambdas[place]), path[place].solution, place)

    @cached_property
    def surface(self) -> Surface:
        """The fitted function."""
        return Surface(self.sample.encoding, self.design, *self.solution[:3])

    @property
    def has_domain(self) -> bool:
        """Results of format 1 have none."""
        return bool(self.sample.observed or (self.review and self.review.domain))

    @cached_property
    def domain(self) -> Domain:
        """Where the data lay."""
        if inputs := self.sample.inputs:
            surface, aliases = self.surface, self.aliases or []
            spare = [name for a in aliases if a.is_rival for name in a.swapped(surface).columns()]
            leverage = find_leverage(surface, self.datafit, self.sample.profile.size, aliases)
            return Domain.of(inputs, surface.columns(), spare, leverage)
        if self.review and self.review.domain:
            return self.review.domain
        raise DataError(
            "These results come from an earlier release, which did not keep the table's own "
            "columns. Fit the model again."
        )

    @cached_property
    def aliases(self) -> list[Alias] | None:
        """Those of the kept terms, unless the model is so large that they must be asked for."""
        if self.review:
            return self.review.aliases
        work = self.sample.profile.n_rows * len(self.design.model) * len(self.solution.terms)
        is_cheap = isinstance(self.datafit, MomentDatafit) or work <= _MOST_WORK
        return self.find_aliases(NEAR) if is_cheap else None

    def find_aliases(self, threshold: float) -> list[Alias]:
        """The candidates that are correlated at least so much with a kept term."""
        n, whole = self.sample.profile.size, self.problem.penalty.nodes is not None
        return find_aliases(self.surface, self.datafit, n, whole, threshold)

    @property
    def problem(self) -> Problem:
        """What was minimised."""
        return self.choice.path.problem

    @cached_property
    def datafit(self) -> Datafit:
        """All the rows, of which the problem's datafit lacks any reserve."""
        datafit = self.problem.datafit
        return datafit.like(self.rows) if self.choice.reserve else datafit

    @property
    def specification(self) -> Specification:
        """The candidates and their penalty."""
        return self.problem.specification

    @property
    def family(self) -> Family:
        """The distribution of the response."""
        return self.sample.encoding.family

    @property
    def design(self) -> Design:
        """The working scale."""
        return self.specification.design

    @property
    def optimal(self) -> bool:
        """Whether the solution is proved."""
        return self.solution.is_optimal(self.choice.null_deviance)

    @property
    def was_chosen(self) -> bool:
        """Whether the selection picked this λ."""
        return self.options.select is not None and self.place == self.choice.place

    @property
    def score_name(self) -> str:
        """What the selection measured."""
        loss = "MSE" if self.options.family.is_quadratic else "deviance"
        if self.options.needs_folds:  # An automatic model's penalties have seen the test rows.
            return f"Optimistic CV {loss}" if self.specification.is_adaptive else f"CV {loss}"
        names = {"aicc": "AICc", "bic": "BIC", "validation": f"Validation {loss}"}
        return names.get(self.options.select or "", "Score")

    @property
    def rows(self) -> Rows:
        """The observations."""
        self.require_rows()
        if self.sample.rows is None:
            raise DataError(
                "This needs the rows, and a fit on Dask input keeps no rows. Fit data.compute(). "
                "For fitted values, use data.map_partitions(results.predict, meta=(None, float))."
            )
        return self.sample.rows

    def require_rows(self) -> None:
        """Refuse to go on if the rows, or their moments, were let go."""
        if self.review:
            absent.refuse()

    @property
    def model(self) -> MonomialModel:
        """The candidates as the hierarchy sees them, where a whole factor is one."""
        return self.problem.hierarchy.model

    @cached_property
    def kept(self) -> Solution:
        """The solution in those candidates."""
        return self.problem.by_node(self.solution)

    def selected(self) -> list[str]:
        """The names of those that are kept."""
        return self.model.names(self.model.in_order(self.kept.terms))

    def std_params(self) -> pd.Series:
        """Every candidate on the working scale."""
        params = np.zeros(len(self.model))
        params[self.model.position[self.kept.terms]] = self.kept.theta
        return pd.Series(params, self.model.terms)

    @property
    def counts(self) -> Floats | float:
        """How many observations each row stands for."""
        has_counts = self.sample.encoding.weights and self.sample.profile.counted
        return self.rows.weights if has_counts else 1.0

    def describe_weights(self) -> str:
        """How the weights were taken."""
        profile, guessed = self.sample.profile, self.options.weights_type is None
        if not profile.counted:
            return "The weights are precisions: each row is one observation."
        hint = " If they are precisions or exposures, pass weights_type='precision'." * guessed
        counted = f"{profile.size:,.10g} repeated rows or trials"
        return f"The weights are frequencies: they count {counted}.{hint}"

    def with_solution(self, solution: Solution) -> "Fitted":
        """The same model with other coefficients."""
        return replace(self, solution=solution)

    def on_path(self, place: int) -> "Fitted":
        """The model at another of the path's values of λ."""
        path = self.choice.path
        lam, solution = float(path.lambdas[place]), path[place].solution
        return replace(self, lam=lam, solution=solution, place=place, is_refit=False)

    def at(self, lam: float) -> "Fitted":
        """The model at any λ, with as much search as the chosen λ had."""
        self.require_rows()
        near = self.on_path(int(np.argmin(np.abs(self.choice.path.lambdas - lam))))
        problem, workers, is_on_path = self.problem, Workers(), near.lam == lam
        is_open = problem.can_search_further(near.solution, self.choice.null_deviance)
        if is_on_path and (near.was_chosen or not is_open):
            return near
        solve = partial(problem.solve_from, Start(near.lam, near.solution))
        solve = partial(problem.search_further, near.solution) if is_on_path else solve
        (found,) = workers.run([partial(solve, lam, CHOSEN_WORK, workers)])
        return replace(near, lam=lam, solution=found, place=near.place if is_on_path else None)

    def folds(self) -> list[tuple[Ints, Ints]]:
        """The training and test positions of each fold."""
        if not self.choice.n_folds:
            return []
        self.require_rows()
        reserve = self.choice.reserve
        sample = reserve.for_selection(self.sample, self.options) if reserve else self.sample
        folds, used = sample.folds, sample.used
        if folds is None or used is None:
            raise DataError("These results hold no folds. Fit a table in memory to get them.")
        return [fold.positions(used) for fold in folds]

    def spans_constant(self, terms: Ints) -> bool:
        """Whether the intercept, or else a combination of some terms, is constant."""
        if self.design.intercept or not len(terms):
            return self.design.intercept
        moments = self.datafit.moments(terms)
        ones = moments.squares(False)._replace(linear=moments.weight * moments.mean[:-1])
        return bool(least_squares(ones, terms).theta @ moments.mean[:-1] > 1.0 - 1e-10)

    @property
    def is_centred(self) -> bool:
        """Whether `rsquared` is measured from a constant, and not from zero."""
        p = len(self.design.model)
        return self.spans_constant(np.arange(p) if p <= 1000 else self.solution.terms)

    def rsquared(self) -> float:
        """The share of the null deviance that the model explains."""
        if self.review:
            return self.review.rsquared
        datafit: Any = self.datafit
        null = null_deviance(datafit) if self.choice.reserve else self.choice.null_deviance
        (deviance,) = datafit.deviances([self.solution])
        if not self.design.intercept and self.is_centred:
            null = null_deviance(replace(datafit, design=replace(self.design, intercept=True)))
        return float(1.0 - deviance / (null or np.nan))

    def variance_by_column(self) -> dict[str, float]:
        """For each data column, the variance of the sum of the working terms that involve it."""
        design, solution = self.design, self.solution
        moments = self.datafit.moments(solution.terms)
        owners = [
            p.source.expression.columns for p in self.sample.encoding.predictors for _ in p.names
        ]
        variances = {}
        for column in self.sample.encoding.spans:
            has = np.array([*(column in owners[row] for row in design.source), False])
            theta = solution.theta * has[design.model.factors[solution.terms]].any(axis=1)
            variances[column] = float(theta @ moments.scatter[:-1, :-1] @ theta / moments.weight)
        return variances

    def own_rows(self, offset: Any) -> Rows:
        """The fitted rows, with another offset if one is given."""
        rows, used = self.rows, self.sample.used
        if offset is None:
            return rows
        if isinstance(offset, str):
            raise ArgumentError(f"offset={offset!r} needs a table to be computed from. Pass one.")
        assert used is not None
        if not isinstance(offset, pd.Series) and np.shape(offset) == used.shape:
            offset = np.asarray(offset)[used]
        table = Table(pd.DataFrame(index=self.sample.index))
        (values,) = argument_source(OFFSET, offset, table).read(table)
        return replace(rows, offset=values)

    def predict(self, new: Any, which: str, offset: Any, extrapolate: Any) -> pd.Series:
        """The mean or the linear predictor for each row of a table, or of the fit."""
        if not isinstance(extrapolate, bool | np.bool_ | None):
            raise ArgumentError(f"extrapolate must be True, False or None, not {extrapolate!r}.")
        if new is not None:
            follow = None if extrapolate is None else bool(extrapolate)
            predicted = self.surface.predict(new, which, offset, follow)
            self._warn_of_aliases(new, offset)
            return predicted
        return pd.Series(self.surface.on_rows(self.own_rows(offset), which), self.sample.index)

    def _warn_of_aliases(self, new: Any, offset: Any) -> None:
        """Warn of new rows in which columns differ that are one in a small design."""
        surface, is_small = self.surface, self.sample.profile.n_rows * len(self.design.model) < 1e5
        aliases = (self.aliases or []) if is_small else []
        if not (exact := [a for a in aliases if a.is_rival and abs(a.correlation) >= EXACT]):
            return
        rows, _ = surface.encoding.read_inputs(surface.encoding.open(new), offset)
        own, least = surface.linear_predictor(rows), max(abs(a.size(surface)) for a in exact) / 2

        def differs(rival: Surface) -> bool:
            return bool((np.abs(rival.linear_predictor(rows) - own) > least).any())

        ambiguity("Some of these predictions depend", surface, exact, differs)
