"""What a model keeps in place of its rows, as plain data."""

import numpy as np

from hierlasso.data.encoding import Encoding
from hierlasso.design.nodes import Nodes
from hierlasso.design.posterior import Posterior
from hierlasso.fitted.review import LackOfFit, Review
from hierlasso.plain import Fields, Plain, require, to_plain
from hierlasso.region.identities import Identities
from hierlasso.storage.fitting import read_solutions, write_solutions
from hierlasso.storage.observations import read_column, write_column
from hierlasso.surface.aliases import Alias
from hierlasso.surface.domain import Domain, Ellipsoid, Leverage
from hierlasso.surface.marginals import Marginal


def write_review(review: Review) -> Plain:
    """The plain form."""
    return {
        "rsquared": to_plain(review.rsquared),
        "is_centred": bool(review.is_centred),
        "refit": write_solutions([review.refit]),
        "refit_rsquared": to_plain(review.refit_rsquared),
        "caveats": review.caveats,
        "doubts": review.doubts,
        "footprint": review.domain and _write_domain(review.domain),
        "aliases": review.aliases and [_by_field(alias) for alias in review.aliases],
        "lack_of_fit": review.lack_of_fit and np.array(review.lack_of_fit),
        "posterior": review.posterior and review.posterior.write(),
        "dispersion": to_plain(review.dispersion),
        "baselines": [{"steps": steps} for steps in review.baselines],
        "class_posteriors": [posterior.write() for posterior in review.class_posteriors],
    }


def read_review(fields: Fields, p: int, nodes: Nodes | None, encoding: Encoding) -> Review:
    """Undo `write_review`, for a model with p candidates."""
    part = fields.part("refit")
    (refit,) = read_solutions(part, 1, p, nodes if part.has("magnitudes") else None)
    review = Review(
        rsquared=fields.number("rsquared"),
        is_centred=fields.value("is_centred", bool),
        refit=refit._replace(objective=np.nan),  # In format 2 it only serves the summary.
        caveats=fields.texts("caveats"),
        doubts=fields.texts("doubts"),
    )
    if fields.has("refit_rsquared"):
        review = review._replace(refit=refit, refit_rsquared=fields.number("refit_rsquared"))
    if fields.has("footprint"):
        review = review._replace(domain=_read_domain(fields.part("footprint"), p, encoding))
    if fields.has("aliases"):
        review = review._replace(aliases=[_read_alias(part, p) for part in fields.parts("aliases")])
    if fields.has("lack_of_fit"):
        review = review._replace(lack_of_fit=LackOfFit(*fields.floats("lack_of_fit", 4).tolist()))
    if fields.has("posterior"):
        review = review._replace(posterior=Posterior.read(fields.part("posterior"), p))
    if fields.has("dispersion"):
        review = review._replace(
            dispersion=fields.number("dispersion"),
            baselines=tuple(part.floats("steps", 3, None) for part in fields.parts("baselines")),
            class_posteriors=tuple(
                Posterior.read(part, p) for part in fields.parts("class_posteriors")
            ),
        )
    require(bool(review.baselines) == encoding.family.has_times, "baselines")
    require(
        len(review.class_posteriors) == getattr(encoding.family, "n_classes", 0), "class_posteriors"
    )
    return review


def _by_field(record: Alias | Ellipsoid | Identities | Leverage) -> Plain:
    return {name: to_plain(value) for name, value in record._asdict().items()}


def _read_alias(fields: Fields, p: int) -> Alias:
    names = fields.value("term", str), fields.value("alias", str)
    n = len(terms := fields.places("terms", p, None))
    arrays = terms, fields.floats("loading", n), fields.floats("move", n)
    return Alias(*names, fields.number("correlation"), *arrays, fields.value("is_rival", bool))


def _write_domain(domain: Domain) -> Plain:
    marginals = [
        {"name": name, "column": write_column(values), "weights": weights}
        for name, (values, weights, *_) in domain.marginals.items()
    ]
    return _by_field(domain.ellipsoid) | {
        "marginals": marginals,
        "dependent": domain.dependent,
        "identities": _by_field(domain.identities),
        "leverage": domain.leverage and _by_field(domain.leverage),
    }


def _read_domain(fields: Fields, p: int, encoding: Encoding) -> Domain:
    marginals, identities, leverage = {}, Identities.of(None), None
    for part in fields.parts("marginals"):
        weights = part.floats("weights", None, positive=True)
        values = read_column(part.part("column"), len(weights))
        marginals[part.word("name", *encoding.spans)] = Marginal(values, weights)
    k = len(columns := fields.texts("columns"))
    require(set(columns) <= set(marginals), "columns")
    axes, radius = fields.floats("axes", k, k), fields.number("radius", 0.0)
    ellipsoid = Ellipsoid(columns, fields.floats("center", k), axes, radius)
    if fields.has("identities"):
        part = fields.part("identities")
        m, tied = len(totals := part.floats("totals", None)), part.texts("columns")
        require(set(tied) <= encoding.spans.keys(), "identities")
        matrix, slack = part.floats("matrix", m, len(tied)), part.floats("slack", m)
        identities = Identities(tied, matrix, totals, slack)
    if fields.has("leverage"):
        terms = fields.part("leverage").places("terms", p, None)
        leverage = Leverage(terms, fields.part("leverage").floats("root", None, len(terms) + 1))
    return Domain(marginals, fields.texts("dependent"), ellipsoid, identities, leverage)
