"""What a fit found, as plain data: its terms, scales, options and solutions."""

from collections.abc import Sequence
from dataclasses import fields as fields_of
from dataclasses import replace

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.encoding import Encoding
from hierlasso.data.transforms import TRANSFORMS
from hierlasso.design.basis import POWERS, Basis
from hierlasso.design.nodes import Nodes
from hierlasso.design.posterior import Posterior
from hierlasso.design.working import Design
from hierlasso.families import FAMILIES
from hierlasso.model import terms as algebra
from hierlasso.model.hierarchy import Weight, read_weight
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.pairs import Pairs
from hierlasso.plain import Fields, Plain, require, to_plain
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Repairs, Specification
from hierlasso.solver.interface import PAPER_METHODS, Solution

_MEASURES = ("intercept", "objective", "lower_bound", "work", "penalty")


def write_model(model: MonomialModel) -> Plain:
    """The plain form of some terms."""
    return model.__getstate__() | {"orthogonal": list(model.orthogonal)}


def read_model(fields: Fields) -> MonomialModel:
    """Undo `write_model`."""
    variables, symbols = fields.texts("variables"), fields.texts("symbols")
    require(sorted(set(variables)) == symbols and len(variables) == len(symbols), "symbols")
    factors = fields.places("factors", len(symbols), None, None, low=algebra.PAD)
    require(0 < factors.shape[1] <= algebra.MAX_AUTOMATIC_DEGREE, "factors")
    require((factors[:, -1] >= 0).all(), "factors")
    model = MonomialModel(symbols, factors.astype(np.int32), fields.texts("orthogonal"))
    model.letter = fields.value("letter", str) if fields.has("letter") else model.letter
    require(model.symbols == symbols and np.array_equal(model.factors, factors), "factors")
    model.variables = variables
    if fields.has("pairs"):
        model.pairs = Pairs(fields.places("pairs", 2**31, len(symbols), low=-1))
    return model


def write_design(design: Design) -> Plain:
    """The plain form of a working scale."""
    arrays = ("center", "scale", "term_center", "term_scale")
    return {
        "model": write_model(design.model),
        "intercept": design.intercept,
        "standardize": design.standardize,
        "notes": list(design.notes),
        "basis": design.basis.write(),
        "ranges": design.ranges,
        **{name: getattr(design, name) for name in arrays},
    }


def read_design(fields: Fields, encoding: Encoding) -> Design:
    """Undo `write_design`."""
    model = read_model(fields.part("model"))
    k, p = len(model.symbols), len(model)
    row = {name: i for i, name in enumerate(encoding.names)}
    return Design(
        model=model,
        intercept=fields.value("intercept", bool),
        standardize=fields.word("standardize", "terms", "variables", "none"),
        source=np.array([row[name] for name in model.symbols], int),
        center=fields.floats("center", k),
        scale=fields.floats("scale", k, positive=True),
        term_center=fields.floats("term_center", p),
        term_scale=fields.floats("term_scale", p, positive=True),
        notes=tuple(fields.texts("notes")),
        basis=Basis.read(fields.part("basis"), model) if fields.has("basis") else POWERS,
        ranges=fields.array("ranges", "f", k, 2) if fields.has("ranges") else None,
    )


def write_learning(specification: Specification) -> Plain:
    """The plain form of what the terms came with."""
    posterior, basis, repairs = specification.posterior, specification.basis, specification.repairs
    if not specification.is_adaptive:
        return None
    return {
        "posterior": posterior and posterior.write(),
        "basis": basis and basis.write(),
        "limits": np.array(specification.limits),
        "repairs": repairs and repairs._asdict(),
        "df": to_plain(specification.df),
        "left_out": to_plain(specification.left_out),
        "doubts": list(specification.doubts),
    }


def read_learning(fields: Fields, specification: Specification, n: int) -> Specification:
    """Undo `write_learning`, for a model of n rows."""
    model, repairs, (low, high) = (
        specification.design.model,
        None,
        fields.array("limits", "f", 2).tolist(),
    )
    require(low <= high, "limits")
    if fields.has("repairs"):
        places = fields.part("repairs").places("places", n, None)
        repairs = Repairs(places, fields.part("repairs").floats("values", len(places)))
    return replace(
        specification,
        posterior=Posterior.read(fields.part("posterior"), len(model))
        if fields.has("posterior")
        else None,
        basis=Basis.read(fields.part("basis"), model) if fields.has("basis") else None,
        limits=(low, high),
        repairs=repairs,
        df=fields.number("df"),
        left_out=fields.number("left_out"),
        doubts=tuple(fields.texts("doubts")),
    )


def write_options(options: Options) -> Plain:
    """The plain form of the arguments of `fit`."""
    plain = {field.name: to_plain(getattr(options, field.name)) for field in fields_of(options)}
    return plain | {"family": options.family.name}


def read_options(fields: Fields) -> Options:
    """Undo `write_options`."""
    hierarchy = fields.word("hierarchy", "S", "H", "W", None)
    ws: tuple[Weight, ...] = tuple(read_weight(hierarchy, w) for w in fields.value("ws", tuple))
    return Options(
        hierarchy=hierarchy,
        ws=ws,
        method=fields.word("method", "exact", "relaxed", *PAPER_METHODS),
        lambdas=fields.floats("lambdas", None) if fields.has("lambdas") else None,
        n_lambdas=fields.count("n_lambdas"),
        lambda_min_ratio=fields.value("lambda_min_ratio", float | None),
        select=fields.word("select", "cv", "cv1se", "aicc", "bic", "validation", "evidence", None),
        score=fields.word("score", "penalized", "refit"),
        seed=fields.count("seed", np.inf),
        standardize=fields.word("standardize", "terms", "variables", "none"),
        max_nodes=fields.count("max_nodes") if fields.has("max_nodes") else None,
        missing=fields.word("missing", "drop", "raise", "keep"),
        family=FAMILIES[fields.word("family", *FAMILIES)],
        n_jobs=fields.value("n_jobs", int | None),
        progress=fields.value("progress", bool | None),
        weights_type=fields.word("weights_type", "frequency", "precision", None),
        penalty_factor=fields.value("penalty_factor", dict | None),
        factors=fields.word("factors", "levels", "whole"),
        n_folds=fields.count("n_folds"),
        fold_column=fields.value("fold_column", str | None),
        reserve=fields.number("reserve", 0.0) if fields.has("reserve") else None,
        reserve_by=fields.word("reserve_by", "noise", "rows", None),
        is_simplified=fields.flag("is_simplified", False),
        transform=fields.word("transform", "auto", *TRANSFORMS)
        if fields.has("transform")
        else "none",
    )


def write_solutions(solutions: Sequence[Solution]) -> Plain:
    """The plain form of some solutions. Their terms and coefficients lie end to end."""
    kinds = dict.fromkeys(_MEASURES, float) | {"df": int, "nodes": int, "finished": bool}
    sizes = [solution.sizes for solution in solutions if solution.sizes is not None]
    tables = [solution.by_class for solution in solutions if solution.by_class is not None]
    return {
        "by_class": np.hstack(tables) if tables else None,
        "sizes": np.array([len(solution.terms) for solution in solutions], np.int64),
        "terms": np.concatenate([solution.terms for solution in solutions]).astype(np.int64),
        "theta": np.concatenate([solution.theta for solution in solutions]),
        "magnitudes": np.concatenate(sizes) if sizes else None,
        **{n: np.array([getattr(s, n) for s in solutions], kind) for n, kind in kinds.items()},
    }


def read_solutions(fields: Fields, n: int, p: int, nodes: Nodes | None = None) -> list[Solution]:
    """Undo `write_solutions`, for n solutions with p candidates."""
    ends = np.cumsum(fields.places("sizes", p + 1, n))
    terms = np.split(fields.places("terms", p, ends[-1]), ends[:-1])
    thetas = np.split(fields.floats("theta", ends[-1]), ends[:-1])
    require(all((np.diff(part) > 0).all() for part in terms), "terms")
    kinds = dict.fromkeys(_MEASURES, "f") | {"df": "i", "nodes": "i", "finished": "b"}
    columns = {name: fields.array(name, kind, n).tolist() for name, kind in kinds.items()}
    sizes: Sequence[Floats | None] = [None] * n
    tables = sizes
    if fields.has("by_class"):
        tables = np.hsplit(
            fields.floats("by_class", None, ends[-1] + n), ends[:-1] + np.arange(1, n)
        )
    if nodes:
        ends = np.cumsum([len(np.unique(nodes.of_term[part])) for part in terms])
        sizes = np.split(fields.floats("magnitudes", ends[-1]), ends[:-1])
    return [
        Solution(
            terms[i],
            thetas[i],
            sizes=sizes[i],
            by_class=tables[i],
            **{name: column[i] for name, column in columns.items()},
        )
        for i in range(n)
    ]
