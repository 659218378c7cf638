"""A fitted model as one tree of plain data, in a file or in a pickle."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hierlasso.data.encoding import Encoding
from hierlasso.data.expansion import Automatic
from hierlasso.data.rows import Profile
from hierlasso.data.sample import Sample
from hierlasso.datafits.absent import AbsentDatafit
from hierlasso.datafits.by_moments import MomentDatafit
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.datafits.datafit import Datafit
from hierlasso.datafits.levels import Levels
from hierlasso.datafits.pair_bounds import PairBounds
from hierlasso.datafits.unlisted import Unlisted
from hierlasso.design.nodes import Nodes
from hierlasso.diagnostics.reviewing import without_rows
from hierlasso.errors import ArgumentError, DataError, FormulaError, listing, warn
from hierlasso.fitted.fitted import Fitted
from hierlasso.model.hierarchy import Hierarchy, read_weight
from hierlasso.plain import Fields, Plain, foreign_in, require, to_plain
from hierlasso.selection.choice import Choice, ScoredPath
from hierlasso.selection.pipeline import kind_of
from hierlasso.selection.problem import Problem
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Penalty
from hierlasso.storage import archive, fitting, observations, reading, reviews

# A change to what is written needs a new number, and a reader for each old one. What format 2
# lacks is read as absent.
FIRST_FORMAT, FORMAT = 2, 3


def save(fitted: Fitted, path: Any, rows: bool) -> None:
    """Write a file."""
    if not isinstance(rows, bool | np.bool_):
        raise ArgumentError(f"rows must be True or False, not {rows!r}.")
    if rows:
        fitted.require_rows()
    if rows and isinstance(fitted.datafit, PassDatafit):
        raise ArgumentError("The rows of this fit are in Dask's partitions. Save it without them.")
    state = to_state(fitted if rows else without_rows(fitted), for_file=True)
    if foreign := foreign_in(state):
        raise DataError(
            f"A file cannot hold {foreign[0]!r}, a {type(foreign[0]).__name__}. Use text or "
            "numbers for levels and row labels, or pickle the results."
        )
    reading.check_encoding(fitted.sample.encoding, fitted.sample.observed)
    if needed := reading.needed_functions(fitted.sample.encoding):
        warn(
            f"The formula uses {listing(needed)}, which a file cannot hold. Load it with "
            f"functions={{{', '.join(f'{name!r}: {name}' for name in needed)}}}."
        )
    archive.write(path, state)


def load(path: Any, functions: Any) -> Fitted:
    """Read a file, which is not trusted."""
    if not isinstance(functions, Mapping | None):
        raise ArgumentError("functions must map names to functions, as in {'f': f}.")
    state = archive.read(path)
    if not (isinstance(state, dict) and isinstance(state.get("format"), int)):
        raise DataError(f"{path} is not a file written by Results.save: it has no format number.")
    _check_format(state["format"], str(path))
    try:
        return _read(Fields(state, trusted=False), functions or {})
    except FormulaError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError) as e:
        reason = f"it lacks {e}" if isinstance(e, KeyError) else str(e).rstrip(".")
        raise DataError(f"{path} is damaged: {reason}.") from None


def from_state(state: Plain) -> Fitted:
    """Undo `to_state`, for a pickle."""
    _check_format(state["format"], "This pickle")
    return _read(Fields(state, trusted=True), {})


def to_state(fitted: Fitted, for_file: bool = False) -> Plain:
    """The plain form of all that a model has. Rows in Dask's partitions cannot go with it."""
    fitted = without_rows(fitted) if isinstance(fitted.datafit, PassDatafit) else fitted
    sample, choice, path, problem = fitted.sample, fitted.choice, fitted.choice.path, fitted.problem
    factors, ridge, nodes, levels = problem.penalty
    is_learnt = fitted.specification.is_adaptive and not fitted.review
    return {
        "format": FORMAT,
        "encoding": reading.write_encoding(sample.encoding, for_file),
        "design": fitting.write_design(fitted.design),
        "solution": fitting.write_solutions([fitted.solution]),
        "lam": fitted.lam,
        "place": fitted.place,
        "is_refit": fitted.is_refit,
        "options": fitting.write_options(fitted.options),
        "sample": _write_sample(sample),
        "path": {
            "w": to_plain(problem.hierarchy.w),
            "weights": problem.hierarchy.weights,
            "penalty_factors": factors,
            "ridge": ridge,
            "nodes": nodes and fitting.write_model(nodes.model),
            "prices": levels.prices if levels and is_learnt else None,
            "learning": fitting.write_learning(fitted.specification),
            "lambdas": path.lambdas,
            "solutions": fitting.write_solutions(path.solutions),
            "scores": path.scores,
            "errors": path.errors,
            "chosen": choice.place,
            "n_folds": choice.n_folds,
            "is_partition": bool(choice.is_partition),
            "null_deviance": choice.null_deviance,
        },
        "review": fitted.review and reviews.write_review(fitted.review),
        "observations": None if fitted.review else observations.write_observations(fitted),
    }


def _check_format(number: int, subject: str) -> None:
    if number > FORMAT:
        raise DataError(f"{subject} has format {number}, from a later hierlasso. Upgrade to it.")
    if number < FIRST_FORMAT:
        raise DataError(f"{subject} is damaged: no file has format {number}.")


def _read(fields: Fields, functions: reading.Functions) -> Fitted:
    encoding = reading.read_encoding(fields.part("encoding"), functions)
    design = fitting.read_design(fields.part("design"), encoding)
    options, p = fitting.read_options(fields.part("options")), len(design.model)
    require(options.family.name == encoding.family.name, "family")
    options = replace(options, family=encoding.family)
    sample = _read_sample(fields.part("sample"), encoding, design.intercept)
    datafit: Datafit = AbsentDatafit(design)
    reserve, seen = None, sample
    if not fields.has("review"):
        part = fields.part("observations")
        sample = seen = observations.read_sample(part, sample, options)
        if options.reserve:
            require(options.reserve < 1.0 and sample.rows is not None, "reserve")
            reserve = observations.read_reserve(part.part("reserve"), sample.profile.n_rows)
            seen = reserve.for_selection(sample, options)
        datafit = observations.read_datafit(part, seen, design)
    choice = replace(_read_choice(fields.part("path"), datafit, seen, options), reserve=reserve)
    nodes, review = choice.path.problem.penalty.nodes, None
    (solution,) = fitting.read_solutions(fields.part("solution"), 1, p, nodes)
    if fields.has("review"):
        review = reviews.read_review(fields.part("review"), p, nodes, encoding)
    n_classes = 0 if solution.by_class is None else len(solution.by_class)
    require(n_classes == getattr(encoding.family, "n_classes", 0), "solution")
    place = fields.count("place", len(choice.path.lambdas)) if fields.has("place") else None
    lam, is_refit = fields.number("lam", 0.0), fields.flag("is_refit", False)
    return Fitted(sample, options, choice, lam, solution, place, review, is_refit)


def _write_sample(sample: Sample) -> Plain:
    profile = vars(sample.profile).copy()
    del profile["values"]  # They are single observations, and only scaling needs them.
    counts = {"n_missing": sample.n_missing, "n_weightless": sample.n_weightless}
    profile["formula"] = sample.formula
    automatic = sample.automatic and sample.automatic._asdict()
    return {"typed": fitting.write_model(sample.model), "automatic": automatic, **counts, **profile}


def _read_sample(fields: Fields, encoding: Encoding, intercept: bool) -> Sample:
    k, typed = len(encoding.names), fitting.read_model(fields.part("typed"))
    require(set(typed.symbols) <= set(encoding.names), "typed")
    profile = Profile(
        n_rows=fields.count("n_rows"),
        weight=fields.number("weight", 1e-300),
        log_weight=fields.number("log_weight"),
        counted=fields.value("counted", bool),
        mean=fields.floats("mean", k),
        scatter=fields.floats("scatter", k),
        values=np.empty((k, 0)),
        low=fields.array("low", "f", k),
        high=fields.array("high", "f", k),
    )
    dropped = fields.count("n_missing"), fields.count("n_weightless")
    automatic = None
    if fields.has("automatic"):
        part = fields.part("automatic")
        order = part.count("order") if part.has("order") else None
        automatic = Automatic(part.texts("variables"), order)
    sample = Sample(encoding, typed, intercept, profile, *dropped, None, None, None)
    formula = fields.value("formula", str) if fields.has("formula") else None
    return replace(sample, automatic=automatic, formula=formula)


def _read_choice(fields: Fields, datafit: Datafit, sample: Sample, options: Options) -> Choice:
    problem = _read_problem(fields, datafit, sample, options)
    lambdas = fields.floats("lambdas", None)
    require((lambdas >= 0.0).all(), "lambdas")
    n, p = len(lambdas), len(datafit.design.model)
    path = ScoredPath.of(
        problem,
        lambdas,
        fitting.read_solutions(fields.part("solutions"), n, p, problem.penalty.nodes),
        fields.array("scores", "f", n),
        fields.array("errors", "f", n),
    )
    null = fields.number("null_deviance", 0.0)
    is_partition = fields.flag("is_partition", True)
    return Choice(
        path, fields.count("chosen", n), fields.count("n_folds"), null, None, is_partition
    )


def _read_problem(fields: Fields, datafit: Datafit, sample: Sample, options: Options) -> Problem:
    terms, w = datafit.design.model, read_weight(options.hierarchy, fields.value("w"))
    nodes, levels = Nodes.of(terms, sample.encoding) if fields.has("nodes") else None, None
    model = nodes.model if nodes else terms
    require(not nodes or fitting.read_model(fields.part("nodes")) == model, "nodes")
    factors = fields.floats("penalty_factors", len(model))
    require((factors >= 0.0).all(), "penalty_factors")
    weights = fields.floats("weights", len(model), positive=True)
    ridge = fields.floats("ridge", len(terms)) if fields.has("ridge") else None
    require((ridge is None) == (kind := kind_of(sample)).is_sparse, "ridge")
    if nodes and fields.has("prices"):
        levels = Levels.as_they_are(nodes, np.ones(len(terms)))
        levels = replace(levels, prices=fields.floats("prices", len(levels.node)))
    elif nodes and not isinstance(datafit, AbsentDatafit):
        levels = Levels.of(nodes, datafit, sample, factors)
    specification = kind(
        datafit.design, Penalty(factors, ridge, nodes, levels), sample.encoding.transform
    )
    if fields.has("learning"):
        specification = fitting.read_learning(
            fields.part("learning"), specification, sample.profile.n_rows
        )
    if specification.repairs and isinstance(datafit, MomentDatafit):
        sample = specification.repairs.of(sample)
        datafit = MomentDatafit.of(datafit.design, datafit.held, sample.rows)
    hierarchy = Hierarchy(model, options.hierarchy, w, weights)
    unlisted = None
    if terms.pairs and sample.rows:
        unlisted = Unlisted(terms, PairBounds(datafit.design, sample.rows))
    rest = options.method, options.max_nodes, sample.rows, unlisted
    return Problem(specification, datafit, hierarchy, *rest)
