"""Tell statsmodels which columns make up each term, in the way that patsy would."""

from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from patsy.desc import INTERCEPT

from hierlasso.errors import HierLassoError
from hierlasso.model.terms import PAD
from hierlasso.refit.bridge import Bridge


class _Term(NamedTuple):
    factors: tuple[str, ...]

    def name(self) -> str:
        return ":".join(self.factors)


class _Scattered(list[int]):
    """Columns that are not neighbours."""

    @property
    def start(self) -> NoReturn:
        raise HierLassoError(
            "This needs each term's columns side by side, and here a factor's are not. Use "
            "wald_test_terms(), or anova_lm with typ=1 or typ=3."
        )


class Structure:
    """The terms of a refit, where all the columns of a factor or a spline are one term."""

    def __init__(self, bridge: Bridge) -> None:
        model, intercept = bridge.fitted.design.model, int(bridge.fitted.design.intercept)
        predictors = bridge.fitted.sample.encoding.predictors
        owner = {name: predictor for predictor in predictors for name in predictor.names}
        self.column_names, self.design_info = bridge.names, self
        self._columns: dict[Any, list[int]] = {INTERCEPT: [0]} if intercept else {}
        for place, row in enumerate(model.factors[bridge.terms], intercept):
            symbols = [model.symbols[v] for v in row if v != PAD]
            powers = {
                owner[s].source.name: symbols.count(s) for s in model.variables if s in symbols
            }
            factors = tuple(name if k == 1 else f"{name}^{k}" for name, k in powers.items())
            self._columns.setdefault(_Term(factors), []).append(place)
        self.terms = list(self._columns)
        self.term_names = [term.name() for term in self.terms]
        self.term_slices = {term: self.slice(term) for term in self.terms}
        self.term_name_slices = dict(zip(self.term_names, self.term_slices.values(), strict=True))
        self._factors = {p.source.name: p for p in predictors if p.levels is not None}

    @property
    def order(self) -> list[int]:
        """The columns, term by term."""
        return [place for places in self._columns.values() for place in places]

    def slice(self, term: Any) -> Any:
        """The columns of a term, or of the term with some name."""
        term = self.terms[self.term_names.index(term)] if isinstance(term, str) else term
        places = self._columns[term]
        is_run = places[-1] - places[0] == len(places) - 1
        return slice(places[0], places[-1] + 1) if is_run else _Scattered(places)

    def of_factor(self, name: str) -> Any:
        """What ``t_test_pairwise`` reads. A level that was not selected joins the reference."""
        if name not in self._factors or name not in self.term_names:
            raise HierLassoError(f"{name!r} is not a factor among the refit's terms.")
        factor, term = self._factors[name], _Term((name,))
        coding = np.zeros((len(factor.levels or []), len(self.column_names)))
        for column, values in zip(factor.names, np.asarray(factor.coding), strict=True):
            for spelling in {column, f"center({column})"}.intersection(self.column_names):
                coding[:, self.column_names.index(spelling)] = values
        contrasts = SimpleNamespace(contrast_matrices={name: SimpleNamespace(matrix=coding)})
        spec = SimpleNamespace(
            terms=[term],
            term_names=[name],
            term_slices={term: slice(0, None)},
            factor_infos={name: SimpleNamespace(categories=factor.levels)},
            term_codings={term: [contrasts]},
        )
        spec.model_spec = spec.design_info = spec  # The names of newer and older releases.
        return spec
