"""What the design can and cannot tell about a fitted function: its aliases, and its holes."""

from collections.abc import Sequence

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.datafits.aliasing import Side, alike
from hierlasso.datafits.datafit import Datafit
from hierlasso.model.terms import degrees
from hierlasso.solver.interface import Solution
from hierlasso.surface.aliases import EXACT, Alias
from hierlasso.surface.domain import Leverage
from hierlasso.surface.surface import Surface

NEAR = 0.9  # The least correlation of an alias, unless the user says otherwise.
_MOST_RIVALS, _MOST_TERMS = 20, 300


def find_aliases(
    surface: Surface, datafit: Datafit, n: float, whole: bool, threshold: float = NEAR
) -> list[Alias]:
    """The aliases of the kept terms in n observations, with the rivals among them marked."""
    pairs = alike(datafit, surface.encoding, surface.kept()[0], threshold, whole)
    aliases = [_alias(*pair) for pair in pairs]
    if not aliases:
        return aliases
    sizes = np.abs([alias.size(surface) for alias in aliases])
    if surface.design.model.orthogonal:  # Such a model has shared each effect out by its prior.
        sizes *= [abs(alias.correlation) >= EXACT for alias in aliases]
    scatter = datafit.moments(surface.terms).scatter[:-1, :-1]
    spread = np.sqrt(max(float(surface.theta @ scatter @ surface.theta), 0.0) / datafit.weight)
    largest = [
        i for i in np.argsort(-sizes, kind="stable")[:_MOST_RIVALS] if sizes[i] > spread / 20
    ]
    rivals = [surface, *(aliases[i].swapped(surface) for i in largest)]
    own, *others = datafit.deviances([Solution(s.terms, s.theta, s.intercept, 0) for s in rivals])
    noise = own / max(n - len(surface.terms) - 1, 1.0)
    for i, deviance in zip(largest, others, strict=True):
        is_new = not np.isin(aliases[i].terms, surface.terms).all()  # Else the fit has weighed it.
        is_rival = abs(aliases[i].correlation) >= EXACT or (is_new and deviance <= own + 4 * noise)
        aliases[i] = aliases[i]._replace(is_rival=bool(is_rival))
    return aliases


def _alias(kept: Side, other: Side, correlation: float) -> Alias:
    terms = np.append(kept.terms, other.terms)
    loading = np.append(kept.loading, np.zeros(len(other.terms)))
    move, order = np.append(-kept.contrast, correlation * other.contrast), np.argsort(terms)
    return Alias(kept.name, other.name, correlation, terms[order], loading[order], move[order])


def find_leverage(
    surface: Surface, datafit: Datafit, n: float, aliases: Sequence[Alias]
) -> Leverage | None:
    """That of the kept terms and their rivals, if there are enough observations to have one."""
    terms: Ints = np.unique(
        np.concatenate([surface.terms, *(a.terms for a in aliases if a.is_rival)])
    )
    model = surface.design.model
    if model.orthogonal:  # Its prior holds the higher terms, so only the lowest can run wild.
        terms = terms[degrees(model.factors[terms]) <= 2]
    if len(terms) > min(_MOST_TERMS, n / 2 if model.orthogonal else n + len(aliases)):
        return None
    moments, first = datafit.moments(terms), int(not surface.design.intercept)
    mean = np.append(1.0, moments.mean[:-1])
    gram = np.pad(moments.scatter[:-1, :-1], (1, 0)) / moments.weight + np.outer(mean, mean)
    norm = np.sqrt(np.where(np.diag(gram) > 0.0, np.diag(gram), 1.0))[first:]
    values, vectors = np.linalg.eigh(gram[first:, first:] / np.outer(norm, norm))
    root = vectors.T / norm / np.sqrt(n * values.clip(1e-10))[:, None]
    return Leverage(terms, np.pad(root, [(0, 0), (first, 0)]))
