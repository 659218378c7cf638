"""What the design can and cannot tell about a fitted function: its aliases, and its holes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.sample import Sample
from hierlasso.datafits.aliasing import Side, alike
from hierlasso.datafits.by_moments import MomentDatafit
from hierlasso.datafits.datafit import Datafit
from hierlasso.errors import DataError
from hierlasso.fitted.review import Review
from hierlasso.model.terms import degrees
from hierlasso.selection.ridge import ridge_posterior
from hierlasso.selection.specification import Specification
from hierlasso.solver.interface import Solution
from hierlasso.surface.aliases import EXACT, Alias
from hierlasso.surface.domain import Domain, Leverage
from hierlasso.surface.response import Emulator
from hierlasso.surface.surface import Surface
from hierlasso.surface.uncertainty import Uncertainty

NEAR = 0.9  # The least correlation of an alias, unless the user says otherwise.
_MOST_RIVALS, _MOST_TERMS = 20, 300
_MOST_COLUMNS = 500
_MOST_WORK = 2e10  # Rows times candidates times kept terms, for a search for aliases unasked.


@dataclass(frozen=True)
class Coverage:
    """The aliases, domain and uncertainty of a function: from its rows, or their review."""

    surface: Surface
    datafit: Datafit
    sample: Sample
    specification: Specification
    review: Review | None
    solution: Solution

    @cached_property
    def aliases(self) -> list[Alias] | None:
        """Those of the kept terms, unless the model is so large that they must be asked for."""
        if self.review:
            return self.review.aliases
        work = self.sample.profile.n_rows * len(self.surface.design.model) * len(self.surface.terms)
        is_cheap = isinstance(self.datafit, MomentDatafit) or work <= _MOST_WORK
        return self.find_aliases(NEAR) if is_cheap else None

    @cached_property
    def known_domain(self) -> Domain | None:
        """Where the data lay. Results of format 1 may not know."""
        if not (inputs := self.sample.inputs):
            return self.review.domain if self.review else None
        surface, aliases = self.surface, self.aliases or []
        spare = [name for a in aliases if a.is_rival for name in a.swapped(surface).columns()]
        if len(self.sample.encoding.spans) <= _MOST_COLUMNS:  # The posterior may use any of them.
            spare = list(self.sample.encoding.spans)
        return Domain.of(inputs, surface.columns(), spare, self._leverage(aliases))

    @property
    def domain(self) -> Domain:
        """The same, where it is needed."""
        if self.known_domain is None:
            raise DataError(
                "These results come from an earlier release, which did not keep the table's own "
                "columns. Fit the model again."
            )
        return self.known_domain

    @cached_property
    def known_uncertainty(self) -> Uncertainty | None:
        """How sure the function is. A stored model of format 2 may not know."""
        if self.surface.by_class is not None:  # Each of its outcomes has its own.
            return None
        posterior = self.specification.posterior or (self.review and self.review.posterior)
        if not (posterior or self.review) and self.specification.is_sparse:
            posterior = ridge_posterior(self.datafit, self.sample, self.solution)
        return Uncertainty(self.surface, posterior) if posterior else None

    @property
    def uncertainty(self) -> Uncertainty:
        """The same, where it is needed."""
        self.surface.require_one()
        if self.known_uncertainty is None:
            raise DataError(
                "These results come from an earlier release, which did not keep the posterior. "
                "Fit the model again."
            )
        return self.known_uncertainty

    @property
    def emulator(self) -> Emulator:
        """All of these that are known, for a search."""
        return Emulator(self.surface, self.known_domain, self.aliases or [], self.known_uncertainty)

    def find_aliases(self, threshold: float) -> list[Alias]:
        """The candidates correlated at least so much, with the rivals among them marked."""
        surface, datafit, n = self.surface, self.datafit, self.sample.profile.size
        whole = self.specification.penalty.nodes is not None
        pairs = alike(datafit, surface.encoding, surface.kept()[0], threshold, whole)
        aliases = [_alias(*pair) for pair in pairs]
        if not aliases or surface.by_class is not None:
            return aliases
        sizes = np.abs([alias.size(surface) for alias in aliases])
        if not self.specification.is_sparse:  # Its prior has shared each effect out.
            sizes *= [abs(alias.correlation) >= EXACT for alias in aliases]
        scatter = datafit.moments(surface.terms).scatter[:-1, :-1]
        spread = np.sqrt(max(float(surface.theta @ scatter @ surface.theta), 0.0) / datafit.weight)
        largest = [
            i for i in np.argsort(-sizes, kind="stable")[:_MOST_RIVALS] if sizes[i] > spread / 20
        ]
        rivals = [surface, *(aliases[i].swapped(surface) for i in largest)]
        own, *others = datafit.deviances(
            [Solution(s.terms, s.theta, s.intercept, 0) for s in rivals]
        )
        noise = own / max(n - len(surface.terms) - 1, 1.0)
        for i, deviance in zip(largest, others, strict=True):
            is_new = not np.isin(
                aliases[i].terms, surface.terms
            ).all()  # Else the fit has weighed it.
            is_rival = abs(aliases[i].correlation) >= EXACT or (
                is_new and deviance <= own + 4 * noise
            )
            aliases[i] = aliases[i]._replace(is_rival=bool(is_rival))
        return aliases

    def _leverage(self, aliases: Sequence[Alias]) -> Leverage | None:
        """That of the kept terms and their rivals, if there are enough observations to have one."""
        surface, datafit, n = self.surface, self.datafit, self.sample.profile.size
        terms: Ints = np.unique(
            np.concatenate([surface.terms, *(a.terms for a in aliases if a.is_rival)])
        )
        model, is_sparse = surface.design.model, self.specification.is_sparse
        if not is_sparse:  # Its prior holds the higher terms, so only the lowest can run wild.
            terms = terms[degrees(model.factors[terms]) <= 2]
        if len(terms) > min(_MOST_TERMS, n + len(aliases) if is_sparse else n / 2):
            return None
        correlation, norm = datafit.moments(terms).with_constant(surface.design.intercept)
        values, vectors = np.linalg.eigh(correlation)
        root = vectors.T / norm / np.sqrt(n * values.clip(1e-10))[:, None]
        return Leverage(terms, np.pad(root, [(0, 0), (int(not surface.design.intercept), 0)]))


def _alias(kept: Side, other: Side, correlation: float) -> Alias:
    terms = np.append(kept.terms, other.terms)
    loading = np.append(kept.loading, np.zeros(len(other.terms)))
    move, order = np.append(-kept.contrast, correlation * other.contrast), np.argsort(terms)
    return Alias(kept.name, other.name, correlation, terms[order], loading[order], move[order])
