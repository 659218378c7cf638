"""One solution with all that gives it meaning."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.datafits import absent
from hierlasso.datafits.datafit import Datafit
from hierlasso.design.working import Design
from hierlasso.errors import DataError
from hierlasso.families import Family
from hierlasso.fitted.coverage import Coverage
from hierlasso.fitted.review import Review
from hierlasso.model.monomials import MonomialModel
from hierlasso.selection.choice import Choice
from hierlasso.selection.problem import Problem
from hierlasso.selection.reserve import HeldRows
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Specification
from hierlasso.solver.interface import Solution
from hierlasso.surface.surface import Surface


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
        sample = sample.transformed(path.problem.specification.transform)
        return cls(sample, options, choice, float(path.lambdas[place]), path[place].solution, place)

    @cached_property
    def surface(self) -> Surface:
        """The fitted function."""
        surface = Surface(self.sample.encoding, self.design, *self.solution[:3], self._noise())
        surface = replace(surface, by_class=self.solution.centred)
        if self.is_refit or not (basis := self.specification.basis):
            return surface
        design = replace(self.design, basis=basis)
        return replace(surface, design=design, limits=self.specification.limits)

    @cached_property
    def coverage(self) -> Coverage:
        """What the rows can and cannot tell about that function."""
        return Coverage(
            self.surface, self.datafit, self.sample, self.specification, self.review, self.solution
        )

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
    def is_imitation(self) -> bool:
        """Whether the coefficients are those of `simplify`, and so minimise nothing on the rows."""
        return self.options.is_simplified and not (self.lam or self.is_refit)

    @property
    def was_chosen(self) -> bool:
        """Whether the selection picked this λ."""
        return self.options.select is not None and self.place == self.choice.place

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

    @property
    def response(self) -> Floats:
        """Their response as the formula has it, whatever the scale of the model."""
        return self.sample.encoding.transform.mean(self.rows.y)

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

    def _noise(self) -> float:
        """The variance of a transformed response, which adds to the mean of the response itself."""
        if not self.sample.encoding.transform:
            return 0.0
        if posterior := self.specification.posterior:
            return posterior.noise
        solution, profile = self.solution, self.sample.profile
        spare = max(profile.size - solution.df - self.design.intercept, 1.0)
        squares = np.nan_to_num(2.0 * (solution.objective - solution.penalty))
        return float(max(squares, 0.0) / profile.weight * profile.size / spare)

    def with_solution(self, solution: Solution) -> "Fitted":
        """The same model with other coefficients."""
        return replace(self, solution=solution)
