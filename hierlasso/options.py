"""Check the arguments of `fit`, before any work is done."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.folds import check_cv
from hierlasso.data.sample import Sample
from hierlasso.data.transforms import NONE, TRANSFORMS
from hierlasso.errors import ArgumentError, UnusedOption, listing, one_of, warn
from hierlasso.families import FAMILIES, Family
from hierlasso.model.hierarchy import Weight, read_hierarchy, read_weight
from hierlasso.selection.settings import MAX_LAMBDAS, Options, is_number, read_lambdas, whole
from hierlasso.selection.specification import Specification
from hierlasso.solver.interface import PAPER_METHODS

_FOLDS, _LAMBDAS = 10, 60  # The defaults.


def with_defaults(options: Options, kind: type[Specification], given: SimpleNamespace) -> Options:
    """The options with the defaults of a kind of model, where the caller stated nothing."""
    if given.method is None:
        options = replace(options, method=kind.default_method)
    if given.transform is None:
        options = replace(options, transform=kind.default_transform)
    has_one_choice = options.lambdas is None and len(options.ws) == 1
    is_usual = isinstance(given.cv, Integral) and int(given.cv) == _FOLDS
    asks_for_scores = given.select is not None or not is_usual or options.score == "refit"
    if options.select == "cv" and has_one_choice and not asks_for_scores:
        options = replace(options, select=kind.default_select)
    return options


def on_given_scale(sample: Sample, options: Options, transform: object) -> Sample:
    """The sample with the transform that the caller named, if it can have one."""
    if transform is None or options.transform == "none" or not options.family.is_quadratic:
        return sample
    if sample.encoding.offset or sample.rows is None:
        reason = "with an offset" if sample.encoding.offset else "on Dask input"
        raise ArgumentError(
            f"transform={options.transform!r} cannot be used {reason}. Transform the response in "
            "the formula, as in log(y) ~ x."
        )
    return sample.transformed(TRANSFORMS.get(options.transform, NONE))


def unused_options(
    options: Options, select: object, sample: Sample, is_adaptive: bool
) -> list[str]:
    """A note for each option that was stated and has nothing to act on.

    Released programs pass such options, so none is an error. Those that the caller's own other
    choices do not explain are warnings too.
    """
    refused = []
    if is_adaptive and options.standardize != "terms":
        refused.append("standardize is not used: an automatic model has a scale of its own.")
    if options.max_nodes and options.method != "exact":
        refused.append(f"max_nodes is not used: method={options.method!r} has no such search.")
    for note in refused if is_adaptive else ():
        warn(note, UnusedOption)
    has_lam, is_chosen = options.lambdas is not None, options.select is not None
    idle: dict[str, dict[str, object]] = {
        "lam gives the values": {
            "n_lambdas": has_lam and options.n_lambdas != _LAMBDAS,
            "lambda_min_ratio": has_lam and options.lambda_min_ratio,
        },
        "one lam leaves nothing to choose": {
            "select": not is_chosen and select is not None,
            "score": not is_chosen and options.score != "penalized",
            "validation": not is_chosen and sample.validation is not None,
        },
        "this fit needs no folds": {"cv": not options.needs_folds and options.n_folds != _FOLDS},
        "there are no weights": {
            "weights_type": options.weights_type and not sample.encoding.weights
        },
    }
    reasons = [
        f"{listing([name for name in names if names[name]])} ({reason})"
        for reason, names in idle.items()
        if any(names.values())
    ]
    return refused + [f"Not used: {'; '.join(reasons)}."] * bool(reasons)


def read_options(given: SimpleNamespace) -> Options:
    """Check every argument that can be checked without the data."""
    hierarchy, family = read_hierarchy(given.hierarchy), given.family
    if not isinstance(family, Family):
        family = FAMILIES[one_of("family", family, *FAMILIES)]
    ws, ratio, reserve = _read_ws(hierarchy, given.w), given.lambda_min_ratio, given.reserve
    progress, n_jobs, max_nodes, cv = given.progress, given.n_jobs, given.max_nodes, given.cv
    if ratio is not None and not (is_number(ratio) and 0 < ratio < 1):
        raise ArgumentError(f"lambda_min_ratio must be between 0 and 1, or None, not {ratio!r}.")
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise ArgumentError(f"progress must be True, False or None, not {progress!r}.")
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ArgumentError(f"n_jobs must be None, a number of threads, or -1, not {n_jobs!r}.")
    if reserve is not None and not (is_number(reserve) and 0 < reserve < 1):
        raise ArgumentError(f"reserve must be a share between 0 and 1, or None, not {reserve!r}.")
    if given.reserve_by is not None and reserve is None:
        raise ArgumentError("reserve_by needs reserve, the share to keep from the selection.")
    factors, method = one_of("factors", given.factors, "levels", "whole"), given.method
    if factors == "whole" and method in PAPER_METHODS:
        raise ArgumentError(f"factors='whole' needs method='exact' or 'relaxed', not {method!r}.")
    if factors == "whole" and family.has_many_classes:
        raise ArgumentError(
            "A multinomial model takes each term whole over the classes, and cannot also take "
            "factors whole. Leave out factors='whole'."
        )
    check_cv(cv)
    select = _read_select(given.select, given.validation is not None)
    lambdas = None if given.lam is None else read_lambdas(given.lam)
    return Options(
        hierarchy=hierarchy,
        ws=ws,
        method=_read_method(method, family),
        lambdas=lambdas,
        n_lambdas=whole("n_lambdas", given.n_lambdas, 1, MAX_LAMBDAS),
        lambda_min_ratio=None if ratio is None else float(ratio),
        select=None if lambdas is not None and np.ndim(given.lam) == 0 and len(ws) == 1 else select,
        score=one_of("score", given.score, "penalized", "refit"),
        seed=whole("seed", given.seed, 0),
        standardize=one_of("standardize", given.standardize, "terms", "variables", "none"),
        max_nodes=None if max_nodes is None else min(whole("max_nodes", max_nodes, 1), 2**62),
        missing=one_of("missing", given.missing, "drop", "raise", "keep"),
        family=family,
        n_jobs=None if n_jobs is None else int(n_jobs),
        progress=None if progress is None else bool(progress),
        weights_type=_optional("weights_type", given.weights_type, "frequency", "precision"),
        penalty_factor=_read_factors(given.penalty_factor),
        factors=factors,
        n_folds=int(cv) if isinstance(cv, Integral) else Options.n_folds,
        fold_column=cv if isinstance(cv, str) else None,
        reserve=None if reserve is None else float(reserve),
        reserve_by=_optional("reserve_by", given.reserve_by, "noise", "rows"),
        transform=_read_transform(given.transform, family),
    )


def _optional(argument: str, value: object, *allowed: str) -> str | None:
    return None if value is None else one_of(argument, value, *allowed)


def _read_method(method: object, family: Family) -> str:
    method = _optional("method", method, "exact", "relaxed", *PAPER_METHODS) or "exact"
    if not family.is_quadratic and method in PAPER_METHODS:
        raise ArgumentError(
            f"method={method!r} is for least squares only. With family={family.name!r} it must be "
            "'exact' or 'relaxed'."
        )
    return method


def _read_transform(transform: object, family: Family) -> str:
    name = _optional("transform", transform, "auto", *TRANSFORMS) or "none"
    if name not in ("auto", "none") and not family.is_quadratic:
        raise ArgumentError(
            f"transform={name!r} is for a Gaussian response. A {family.name} model has its "
            f"{family.link_name} link instead."
        )
    return name


def _read_factors(given: Any) -> dict[str, float] | None:
    if given is None:
        return None
    rule = "penalty_factor must be a mapping from term to a finite number that is 0 or more"
    if not isinstance(given, Mapping | pd.Series):
        raise ArgumentError(f"{rule}, not a {type(given).__name__}.")
    for term, value in given.items():
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise ArgumentError(f"{rule}; {term!r} has {value!r}.")
    return {term: float(value) for term, value in given.items()}


def _read_ws(hierarchy: str | None, w: Any) -> tuple[Weight, ...]:
    named = isinstance(w, Mapping) or (isinstance(w, pd.Series) and w.index.dtype.kind == "O")
    ws = list(w) if pd.api.types.is_list_like(w) and not named else [w]
    if not ws:
        raise ArgumentError("w is an empty list. Give at least one value, or None.")
    return tuple(read_weight(hierarchy, value) for value in ws)


def _read_select(select: object, has_validation: bool) -> str:
    select = _optional("select", select, "cv", "cv1se", "aicc", "bic", "validation") or "cv"
    if select == "validation" and not has_validation:
        raise ArgumentError("select='validation' needs a table: pass validation=frame.")
    if has_validation and select not in ("cv", "validation"):
        raise ArgumentError(f"validation= selects by that table, so select cannot be {select!r}.")
    return "validation" if has_validation else select
