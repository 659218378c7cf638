"""The fitted function and its posterior, as the page's script evaluates them.

Each is a row of coefficients on the monomials, after a constant. The posterior's variance is the
sum of the squares of some further rows. If it has too many, its largest directions over the data's
range are kept, and a random projection stands for the rest (Johnson and Lindenstrauss, 1984).
"""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats, Ints
from hierlasso.data.rows import Rows
from hierlasso.design.chebyshev import Chebyshev
from hierlasso.design.working import Design
from hierlasso.errors import DataError
from hierlasso.fitted.fitted import Fitted
from hierlasso.model.terms import PAD
from hierlasso.page.inputs import Recipes, packed
from hierlasso.plain import Plain
from hierlasso.surface.location import LEVEL
from hierlasso.surface.sampling import Sampler
from hierlasso.surface.support import slopes_if_held
from hierlasso.surface.uncertainty import Uncertainty

_EXACT, _PROJECTED = 40, 32


def polynomial_of(responses: Sequence[Fitted], recipes: Recipes) -> Plain:
    """The terms that the responses share, and the rows of each."""
    surface = responses[0].surface
    known = [own.coverage.known_uncertainty for own in responses]
    terms = np.unique(
        np.concatenate([surface.terms, *(own.posterior.terms for own in known if own)])
    )
    design, (atoms, places) = surface.design, surface.design.atoms_of(terms)
    symbols, of_atom = np.unique(design.atoms.symbol[atoms], return_inverse=True)
    fitted = [
        _row(design, terms, s.terms, s.theta[None], s.intercept)
        for s in (own.surface for own in responses)
    ]
    return {
        "symbols": [
            _symbol(design, v) | {"recipe": recipes.of_variable(design.source[v])} for v in symbols
        ],
        "atoms": np.column_stack([of_atom, design.atoms.degree[atoms]]).tolist(),
        "terms": [[], *([atom for atom in row if atom != PAD] for row in places.tolist())],
        "fitted": packed(np.vstack(fitted)),
        "posteriors": [
            own and _posterior(own, one, terms, symbols)
            for own, one in zip(known, responses, strict=True)
        ],
        "limits": _finite(surface.limits),
        "offset": recipes.of_offset(),
        "link": surface.encoding.family.link_name,
        "transform": surface.encoding.transform.name,
        "noise": surface.noise,
    }


def _finite(ends: Any) -> list[float]:
    return np.clip(ends, -1e300, 1e300).tolist()


def _symbol(design: Design, v: int) -> Plain:
    own = {"center": design.center[v], "scale": design.scale[v]}
    own["range"] = _finite(UNLIMITED if design.ranges is None else design.ranges[v])
    if isinstance(basis := design.basis, Chebyshev) and basis.orthogonal[v]:
        own["chebyshev"] = {
            name: getattr(basis, name)[v] for name in ("middle", "radius", "warp", "stretch")
        }
        own["chebyshev"]["held"] = basis.limits(v).tolist()
    return own


def _row(design: Design, terms: Ints, own: Ints, thetas: Floats, constants: Any) -> Floats:
    """From coefficients of some working columns to those of a constant and all the monomials."""
    out, scaled = np.zeros((len(thetas), 1 + len(terms))), thetas / design.term_scale[own]
    out[:, 0], out[:, 1 + np.searchsorted(terms, own)] = (
        constants - scaled @ design.term_center[own],
        scaled,
    )
    return out


def _posterior(known: Uncertainty, fitted: Fitted, terms: Ints, symbols: Ints) -> Plain:
    posterior, root = known.posterior, _condensed(known, fitted)
    thetas, constants = (
        np.vstack([posterior.theta, root]),
        np.append(posterior.intercept, -root @ posterior.center),
    )
    sizes = slopes_if_held(known.centre)
    return {
        "rows": packed(_row(known.centre.design, terms, posterior.terms, thetas, constants)),
        "floor": posterior.level_variance + posterior.remainder,
        "quantile": known.quantile(LEVEL),
        "held": [sizes.get(v, 0.0) for v in symbols.tolist()],
    }


def _condensed(known: Uncertainty, fitted: Fitted) -> Floats:
    posterior, root = known.posterior, known.posterior.root
    if len(root) <= _EXACT + _PROJECTED:
        return root
    directions = np.zeros((len(root), 0))
    with contextlib.suppress(DataError):  # Independent columns may leave an expression no value.
        sampler = Sampler.of(known.centre, fitted.coverage.domain.marginals)
        columns = known.centre.design.columns(
            Rows.of_variables(sampler.variables(sampler.cube(256))), posterior.terms
        )
        directions = np.linalg.svd(
            root @ (columns - posterior.center[:, None]), full_matrices=False
        )[0][:, :_EXACT]
    exact = directions.T @ root
    projection = np.random.default_rng(0).normal(size=(_PROJECTED, len(root))) / np.sqrt(_PROJECTED)
    return np.vstack([exact, projection @ (root - directions @ exact)])
