"""Which candidates the rows cannot tell from the kept terms."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hierlasso.arrays import Floats, Ints
from hierlasso.data.encoding import Encoding
from hierlasso.datafits.datafit import Datafit
from hierlasso.datafits.opening import MOST_TERMS_BY_MOMENTS
from hierlasso.design.nodes import Nodes
from hierlasso.errors import ArgumentError


class Side(NamedTuple):
    """A term or a factor, and a combination of its columns that has a variance of one."""

    name: str
    terms: Ints
    contrast: Floats
    loading: Floats  # The covariance of each column with that combination.


Pair = tuple[Side, Side, float]  # What is kept, what is like it, and their correlation.


def alike(
    datafit: Datafit, encoding: Encoding, kept: Ints, threshold: float, whole: bool
) -> list[Pair]:
    """The pairs that are correlated at least so much. Factors are compared ``whole``, or both ways.

    A term confounded with four blocks is like none of their contrasts, but lies in their span.
    """
    model, nodes = datafit.design.model, None
    with contextlib.suppress(ArgumentError):  # The formula has only some of a factor's columns.
        nodes = Nodes.of(model, encoding) if len(model) <= MOST_TERMS_BY_MOMENTS else None
    threshold -= 1e-9
    singles = list(_single_columns(datafit, kept, threshold))
    if nodes is None:
        return singles
    owners = [tuple(nodes.of_term[[a.terms[0], b.terms[0]]]) for a, b, _ in singles]
    is_wide = np.bincount(nodes.of_term) > 1
    shown = {
        i: (a, b)
        for i, (a, b) in enumerate(owners)
        if a != b and not (whole and (is_wide[a] or is_wide[b]))
    }
    wider = _whole_nodes(datafit, nodes, kept, threshold, set(shown.values()))
    return [*(singles[i] for i in shown), *wider]


def _single_columns(datafit: Datafit, kept: Ints, threshold: float) -> Iterator[Pair]:
    model, spread = datafit.design.model, datafit.lengths / np.sqrt(datafit.weight)

    def side(term: int) -> Side:
        terms = np.array([term])
        return Side(model.names(terms)[0], terms, 1.0 / spread[terms], spread[terms])

    for term, products in zip(kept.tolist(), _products(datafit, kept), strict=True):
        scale = datafit.weight * spread[term] * spread
        correlations = (products / np.where(scale > 0.0, scale, np.inf)).clip(-1.0, 1.0)
        for other in model.in_order(np.flatnonzero(np.abs(correlations) >= threshold)).tolist():
            if other != term and scale[other]:
                yield side(term), side(other), float(correlations[other])


def _products(datafit: Datafit, terms: Ints) -> Iterator[Floats]:
    """The product of each of some working columns with all."""
    p = len(datafit.design.model)
    if p <= MOST_TERMS_BY_MOMENTS:
        yield from datafit.moments(np.arange(p)).squares(datafit.design.intercept).gram[terms]
    else:
        yield from map(datafit.products_with, terms)


def _whole_nodes(
    datafit: Datafit, nodes: Nodes, kept: Ints, threshold: float, known: set[tuple[int, int]]
) -> Iterator[Pair]:
    """Canonical correlations, where either side has several columns."""
    gram = datafit.moments(np.arange(len(nodes.of_term))).squares(datafit.design.intercept).gram
    gram, names = gram / datafit.weight, nodes.model.names(np.arange(len(nodes.model)))
    bases = [_orthonormal(gram[np.ix_(terms, terms)]) for terms in nodes.members]
    basis = sparse.csr_array(sparse.block_diag(bases))[np.argsort(np.concatenate(nodes.members))]
    owner = np.repeat(np.arange(len(bases)), [part.shape[1] for part in bases])
    correlations, order = basis.T @ (basis.T @ gram).T, nodes.model.order
    for node in dict.fromkeys(nodes.of_term[kept].tolist()):
        own, products = nodes.members[node], correlations[owner == node]
        # No canonical correlation exceeds the root of their sum of squares.
        sizes = np.bincount(owner, np.square(products).sum(axis=0), len(bases))
        for other in order[np.sqrt(sizes[order]) >= max(threshold, 1e-300)].tolist():
            theirs, cross = nodes.members[other], products[:, owner == other]
            if other == node or len(own) + len(theirs) == 2 or (node, other) in known:
                continue
            left, values, right = np.linalg.svd(cross)
            if values[0] >= threshold:
                a, b = bases[node] @ left[:, 0], bases[other] @ right[0]
                yield (
                    Side(names[node], own, a, gram[np.ix_(own, own)] @ a),
                    Side(names[other], theirs, b, gram[np.ix_(theirs, theirs)] @ b),
                    min(float(values[0]), 1.0),
                )


def _orthonormal(gram: Floats) -> Floats:
    """Combinations of some columns that are uncorrelated and have a variance of one."""
    values, vectors = np.linalg.eigh(gram)
    varies = values > 1e-10 * max(values[-1], 1e-300)
    return vectors[:, varies] / np.sqrt(values[varies])
