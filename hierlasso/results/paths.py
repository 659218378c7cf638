"""The solutions at every λ, as tables."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats, Ints
from hierlasso.selection.choice import Choice
from hierlasso.solver.interface import stack
from hierlasso.surface.surface import Surface


class Path:
    """The solutions at every λ of a fit, for the chosen w. Get it from `Results.path`."""

    __module__ = "hierlasso"  # The name that pickles record.

    def __init__(self, choice: Choice, surface: Surface | None = None) -> None:
        self._surface = surface
        self._lambdas = choice.path.lambdas
        self._path, self._null_deviance = choice.path, choice.null_deviance
        self._design = choice.path.problem.datafit.design

    def __getstate__(self) -> dict[str, Any]:
        frames = {name: getattr(self, name) for name in ("params", "std_params", "table")}
        plain = {name: [(c, v.to_numpy()) for c, v in f.items()] for name, f in frames.items()}
        return {"lambdas": self._lambdas, "frames": plain}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._lambdas = state["lambdas"]
        for name, columns in state["frames"].items():
            index = None if name == "table" else pd.Index(self._lambdas, name="lam")
            setattr(self, name, pd.DataFrame(dict(columns), index))

    def __len__(self) -> int:
        return len(self._lambdas)

    def __repr__(self) -> str:
        return f"<Path of {len(self)} values of λ from {self.lambdas[0]:g} to {self.lambdas[-1]:g}>"

    @property
    def lambdas(self) -> Floats:
        """The values of λ, descending."""
        return self._lambdas.copy()

    @cached_property
    def params(self) -> pd.DataFrame:
        """Coefficients in the data's units: a row per λ, and each term that is ever non-zero.

        For several classes the columns are pairs of a class and a term.
        """
        solutions = self._path.solutions
        if not self._surface or self._surface.by_class is None:
            return self._in_data_units(*stack(solutions))
        terms = stack(solutions)[0]
        tables = np.stack([solution.on(terms).centred for solution in solutions], axis=1)
        frames = [self._in_data_units(terms, table[:, 1:], table[:, 0]) for table in tables]
        return pd.concat(frames, axis=1, keys=self._surface.encoding.classes)

    def _in_data_units(self, terms: Ints, thetas: Floats, intercepts: Floats) -> pd.DataFrame:
        terms, values, intercepts = self._design.in_data_units(terms, thetas, intercepts)
        frame = self._frame(values, self._design.model.names(terms))
        if self._surface.shows_intercept if self._surface else self._design.intercept:
            frame.insert(0, "Intercept", intercepts)
        return frame

    @cached_property
    def std_params(self) -> pd.DataFrame:
        """The same on the working scale, without the intercept."""
        terms, thetas, _ = stack(list(map(self._path.problem.by_node, self._path.solutions)))
        model = self._path.problem.hierarchy.model
        shown = model.in_order(terms)
        return self._frame(thetas[:, np.searchsorted(terms, shown)], model.names(shown))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per λ.

        The columns are ``lam``; ``size``, ``n_variables`` and ``df``, the numbers of terms,
        variables and degrees of freedom; ``objective``, ``lower_bound``, their relative ``gap``,
        and ``optimal``; whether the kept terms are a ``strong`` and a ``weak`` hierarchy; and the
        selection's ``score``, with ``score_se`` under cross-validation.
        """
        path, model = self._path, self._path.problem.hierarchy.model
        rows = [
            (
                len(solution.terms),
                len(model.variables_of(solution.terms)),
                solution.df,
                solution.objective,
                solution.lower_bound,
                solution.gap,
                solution.is_optimal(self._null_deviance),
                *model.obeys(solution.terms),
            )
            for solution in map(path.problem.by_node, path.solutions)
        ]
        names = "size n_variables df objective lower_bound gap optimal strong weak".split()
        table = pd.DataFrame(rows, columns=names).assign(score=path.scores, score_se=path.errors)
        table.insert(0, "lam", path.lambdas)
        return table

    def _frame(self, values: Floats, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.lambdas, name="lam"), names)
