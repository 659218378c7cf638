"""The rows of a fit as plain data, with all else that only they can give."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.folds import Fold, is_partition
from hierlasso.data.observed import Observed
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_moments import MomentDatafit
from hierlasso.datafits.by_rows import RowDatafit
from hierlasso.datafits.datafit import Datafit
from hierlasso.datafits.moments import Moments
from hierlasso.datafits.opening import kind_for
from hierlasso.design.working import Design
from hierlasso.fitted.fitted import Fitted
from hierlasso.plain import Fields, Plain, require, to_plain
from hierlasso.selection.reserve import Fission, HeldRows, Reserve
from hierlasso.selection.settings import Options


def write_observations(fitted: Fitted) -> Plain:
    """The plain form. A fit on Dask input has moments, but no rows."""
    sample, datafit = fitted.sample, fitted.problem.datafit
    plain = {"rows": _write_rows(sample.rows), "validation": _write_rows(sample.validation)}
    plain["observed"] = sample.observed and _write_observed(sample.observed)
    if sample.rows is not None:
        folds = None if sample.folds is None else [fold._asdict() for fold in sample.folds]
        plain |= {"index": to_plain(sample.index), "used": sample.used, "folds": folds}
        plain |= {"is_dealt": sample.is_dealt, "is_grouped": sample.is_grouped}
    if reserve := fitted.choice.reserve:
        plain["reserve"] = {name: to_plain(value) for name, value in vars(reserve).items()}
    if isinstance(datafit, RowDatafit):
        return plain | {"lengths": datafit.lengths}
    assert isinstance(datafit, MomentDatafit)
    return plain | {"mean": datafit.held.mean, "scatter": datafit.held.scatter}


def read_sample(fields: Fields, sample: Sample, options: Options) -> Sample:
    """Undo the sample's part of `write_observations`, given the sample without its rows."""
    k, n = len(sample.encoding.names), sample.profile.n_rows
    if fields.has("validation"):
        sample = replace(sample, validation=_read_rows(fields.part("validation"), k, None))
    if fields.has("observed"):
        sample = replace(sample, observed=_read_observed(fields.part("observed"), sample))
    if fields.has("rows"):
        index, used = fields.value("index", pd.Index), fields.array("used", "b", None)
        require(len(index) == used.sum() == n, "index")
        folds = [_read_fold(f, n) for f in fields.parts("folds")] if fields.has("folds") else None
        rows = _read_rows(fields.part("rows"), k, n)
        sample = replace(sample, rows=rows, index=index, used=used, folds=folds)
        sample = replace(sample, is_dealt=fields.value("is_dealt", bool))
        is_column = options.fold_column is not None and is_partition(sample.given_folds, n)
        sample = replace(sample, is_grouped=fields.flag("is_grouped", is_column))
    return sample


def read_reserve(fields: Fields, n: int) -> Reserve:
    """What was kept from the selection."""
    if fields.has("places"):
        return HeldRows(fields.places("places", n, None))
    sizes = fields.number("variance", 0.0), fields.number("spare", 1.0)
    return Fission(fields.floats("noise", n), *sizes)


def read_datafit(fields: Fields, sample: Sample, design: Design) -> Datafit:
    """The datafit, given the sample that the selection saw."""
    family, p = sample.encoding.family, len(design.model)
    if fields.has("lengths") and sample.rows is not None:
        return kind_for(family)(design, sample.rows, family, fields.floats("lengths", p))
    require(family.is_quadratic, "lengths")
    mean, scatter = fields.floats("mean", p + 1), fields.floats("scatter", p + 1, p + 1)
    moments = Moments(sample.profile.weight, mean, scatter)
    return MomentDatafit.of(design, moments, sample.rows)


def _write_observed(observed: Observed) -> Plain:
    columns = [{"name": name, **write_column(v)} for name, v in observed.columns.items()]
    return {"columns": columns, "weights": observed.weights, "places": observed.places}


def _read_observed(fields: Fields, sample: Sample) -> Observed:
    weights, spans = fields.floats("weights", None, positive=True), sample.encoding.spans
    parts = fields.parts("columns")
    columns = {part.word("name", *spans): read_column(part, len(weights)) for part in parts}
    require(columns.keys() == spans.keys(), "columns")
    return Observed(columns, weights, fields.places("places", sample.profile.n_rows, len(weights)))


def write_column(column: Any) -> Plain:
    """The plain form of a clean column."""
    if isinstance(column, np.ndarray):
        return {"numbers": column}
    if not isinstance(column, pd.Categorical):
        return {"times": to_plain(pd.Index(column))}
    column = column.remove_unused_categories()
    return {"levels": to_plain(column.categories.tolist()), "codes": column.codes.astype(np.int64)}


def read_column(fields: Fields, n: int) -> Any:
    """Undo `write_column`."""
    if fields.has("numbers"):
        return fields.array("numbers", "f", n)
    if fields.has("times"):
        require(len(times := fields.value("times", pd.Index)) == n, "times")
        return times.array
    levels = pd.Index(fields.value("levels", list), tupleize_cols=False)
    return pd.Categorical.from_codes(fields.places("codes", len(levels), n, low=-1), levels)


def _write_rows(rows: Rows | None) -> Plain:
    return None if rows is None else {name: np.array(v) for name, v in rows.arrays().items()}


def _read_rows(fields: Fields, k: int, n: int | None) -> Rows:
    variables = fields.floats("variables", k, n)
    n = variables.shape[1]
    weights = fields.floats("weights", n, positive=True)
    times = fields.floats("times", 3, n) if fields.has("times") else None
    require(
        times is None or ((times[0] < times[1]) & (times[2] >= 0) & (times[2] < 2**31)).all(),
        "times",
    )
    return Rows(variables, fields.floats("y", n), weights, fields.floats("offset", n), times)


def _read_fold(fields: Fields, n: int) -> Fold:
    train = fields.places("train", n, None) if fields.has("train") else None
    return Fold(fields.places("test", n, None), train)
