"""Read a formula against its table: the candidate terms, the clean rows, and how to read more."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.data.encoding import OFFSET, WEIGHTS, Encoding, argument_source
from hierlasso.data.expansion import Automatic, expand, learn_predictors
from hierlasso.data.files.tables import opened
from hierlasso.data.folds import Fold
from hierlasso.data.kept_gaps import notes_on_gaps, with_fills, with_indicators
from hierlasso.data.observed import Observed
from hierlasso.data.predictors import Predictor
from hierlasso.data.reading import Reading
from hierlasso.data.responses import check_formula, classes_of, completed
from hierlasso.data.rows import Profile, Rows, Tally
from hierlasso.data.rowwise import is_rowwise
from hierlasso.data.scope import caller_scope, redefines
from hierlasso.data.sources import Source
from hierlasso.data.spans import learn_spans
from hierlasso.data.survival import Survival
from hierlasso.data.table import UNNAMED, Table
from hierlasso.data.transforms import Transform
from hierlasso.data.values import Labels
from hierlasso.errors import DataError, FormulaError, listing, warn
from hierlasso.families import GAUSSIAN, Family
from hierlasso.formula.expressions import POWER_FUNCTIONS, Expression, quote
from hierlasso.formula.model import expand_plainly
from hierlasso.formula.syntax import parse
from hierlasso.formula.tree import Formula
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.pairs import too_many_for
from hierlasso.model.terms import degrees, variables_in


class Request(NamedTuple):
    """The arguments of `fit` that say how to read the table."""

    formula: str
    family: Family
    weights: Any
    offset: Any
    fold_column: str | None
    missing: str
    weights_type: str | None
    cv: Any  # None if no folds are needed now.
    given_cv: Any  # The user's own folds or groups, which repeats of the fit will need.
    seed: int
    validation: Any

    @classmethod
    def plain(cls, formula: str) -> "Request":
        """That for a Gaussian response, with no weights, offset or folds."""
        return cls(formula, GAUSSIAN, None, None, None, "raise", None, None, None, 0, None)

    def counting(self, profile: Profile) -> Profile:
        """The profile with the stated type of weights, if one was stated."""
        if self.weights_type is None:
            return profile
        return replace(profile, counted=self.weights_type == "frequency")


@dataclass(frozen=True)
class Sample:
    """The data of a fit."""

    encoding: Encoding
    model: MonomialModel  # As typed, before anything is dropped.
    intercept: bool
    profile: Profile
    n_missing: int
    n_weightless: int
    rows: Rows | None  # None, with the next two, when the rows stay in Dask's partitions.
    index: pd.Index | None
    used: Bools | None  # Per row of the table.
    folds: list[Fold] | None = None  # None if they are not known.
    validation: Rows | None = None  # Other rows, on which λ is chosen.
    automatic: Automatic | None = None  # If so, ``model`` has its variables and the stated terms.
    observed: Observed | None = None
    notes: tuple[str, ...] = ()  # For the summary, on how the formula was read.
    is_dealt: bool = True  # Whether the folds are our own random ones.
    is_grouped: bool = False  # Whether the user's folds are groups, whose errors may be related.
    is_repeat: bool = False  # If so, the fit of the whole has given the warnings.
    formula: str | None = None
    tally: Tally | None = None  # Of rows that stay in Dask's partitions.

    @property
    def given_folds(self) -> list[Fold]:
        """The user's folds or groups, if any."""
        return [] if self.is_dealt else self.folds or []

    @property
    def inputs(self) -> Observed | None:
        """The observed columns, weighted by how often each row occurs. A precision is not that."""
        if self.observed is None or self.profile.counted:
            return self.observed
        return replace(self.observed, weights=np.ones(len(self.observed.weights)))

    @property
    def counts(self) -> Floats | float:
        """How many observations each row stands for."""
        has_counts = self.encoding.weights and self.profile.counted
        return self.rows.weights if has_counts and self.rows else 1.0

    @property
    def gram_work(self) -> float:
        """The multiplications in the product of the typed terms' matrix with itself."""
        return self.profile.n_rows * float(self.model.n_candidates) ** 2

    @property
    def informative_size(self) -> float:
        """The number of observations that an information criterion should count."""
        tally = Tally.of(self.rows) if self.rows else self.tally
        positive = tally.positive / tally.weight if tally else 1.0
        return self.profile.size * self.encoding.family.informative_share(positive)

    def with_family(self, family: Family) -> "Sample":
        """The sample under another family, or another shape of it."""
        return replace(self, encoding=replace(self.encoding, family=family))

    def transformed(self, transform: Transform) -> "Sample":
        """The sample with its responses on another scale."""
        if transform == (old := self.encoding.transform):
            return self
        encoding = replace(self.encoding, transform=transform)

        def convert(rows: Rows | None, index: pd.Index | None) -> Rows | None:
            index = pd.RangeIndex(len(rows or ())) if index is None else index
            return rows and replace(rows, y=encoding.on_scale(old.mean(rows.y), index))

        rows, validation = convert(self.rows, self.index), convert(self.validation, None)
        return replace(self, encoding=encoding, rows=rows, validation=validation)

    def with_validation(self, request: Request) -> "Sample":
        """The sample with its validation rows."""
        if request.validation is None:
            return self
        rows, _ = self.encoding.read(
            Table(opened(request.validation), "validation"), request.missing
        )
        if not len(rows):
            raise DataError("validation has no rows to use.")
        return replace(self, validation=rows)


def read_sample(request: Request, table: Table, complete: bool = True) -> Sample:
    """Learn the encoding from a table, and apply it. The table may be a mere excerpt."""
    if not len(table):
        raise DataError("data has no rows.")
    weights, offset = (
        None if given is None else argument_source(name, given, table)
        for name, given in ((WEIGHTS, request.weights), (OFFSET, request.offset))
    )
    taken = [name for source in (weights, offset) if source for name in source.expression.columns]
    scope = caller_scope()
    own = [name for name in POWER_FUNCTIONS if redefines(scope, name)]
    formula = parse(request.formula, table.names, [*taken, request.fold_column or ""], own)
    check_formula(formula, request.family, bool(offset or formula.offset))
    weights, offset = _with_the_formulas_own(formula, table, weights, offset)
    times, strata = (
        [_bound(own, table) for own in some] for some in (formula.times, formula.strata)
    )
    extras = [source for source in (weights, offset, *times, *strata) if source]
    factors, algebra = expand_plainly(formula, may_leave_pairs=not formula.automatic)
    algebra.pairs(len(formula.variables))  # Too many are refused before any column is read.
    response, *inputs = _bind(formula, factors, table, request.formula)
    if complete:
        table.check_layout()
    if request.missing == "keep":
        inputs = with_fills(
            inputs, table, Reading(table, [response, *extras], weights, "drop").used
        )

    reading = Reading(table, [response, *inputs, *extras], weights, request.missing)
    _check_size(reading, len(table))
    for source in (*inputs, *([offset] if offset else [])):
        _check_rowwise(source, reading, complete)
    if complete:
        _check_last_row(table, reading, [response, *inputs])
    else:
        for source in (response, *extras):
            _check_rowwise(source, reading, complete)

    predictors = learn_predictors(formula, factors, inputs, reading)
    model, notes = expand(formula, factors, algebra, predictors)
    automatic = _automatic(formula, predictors, model)
    if request.missing == "keep":
        if model.pairs:
            raise too_many_for("missing='keep'")
        predictors, model, automatic = with_indicators(predictors, model, automatic, reading)
        reading = Reading(
            table, [response, *(p.source for p in predictors), *extras], weights, "drop"
        )
        notes += notes_on_gaps(inputs, reading)
    classes = classes_of(response, reading.values[response.name], request.family)
    survival = Survival.learn(times, strata, reading) if times else None
    encoding = Encoding(
        request.family, response, classes, predictors, weights, offset, {}, survival=survival
    )
    rows = encoding.rows(reading, offset)
    profile = request.counting(Profile.of(rows, model.factors.shape[1] + 1))
    counts = rows.weights if weights and profile.counted else None
    family = completed(encoding, rows, profile.counted)
    return Sample(
        encoding=replace(encoding, family=family, spans=learn_spans(inputs, reading, counts)),
        model=model.closure() if formula.automatic else model,
        intercept=formula.intercept,
        profile=profile,
        n_missing=reading.n_missing,
        n_weightless=len(table) - len(rows) - reading.n_missing,
        rows=rows,
        index=reading.index,
        used=reading.used,
        automatic=automatic,
        observed=Observed.of(inputs, reading, rows.weights),
        notes=notes,
        formula=request.formula,
    )


def _with_the_formulas_own(
    formula: Formula, table: Table, weights: Source | None, offset: Source | None
) -> tuple[Source | None, Source | None]:
    """The weights and the offset, given what ``cbind`` and ``offset`` say."""
    if formula.offset and offset:
        raise FormulaError("The formula has an offset, and so has offset=. Add them in one place.")
    if trials := formula.trials:
        trials = weights.expression.combined("*", trials) if weights else trials
        weights = _bound(trials, table)
    return weights, _bound(formula.offset, table) if formula.offset else offset


def _bind(formula: Formula, factors: Ints, table: Table, text: str) -> list[Source]:
    """The sources of the response, and of each expression that some term uses."""
    if formula.response is None:
        raise FormulaError(
            f"The formula needs a response and a '~', as in 'y ~ {text.strip('~ ')}'."
        )
    for variable in (formula.response, *formula.variables):
        for column in variable.columns:
            table.require(column)
    used = dict.fromkeys(formula.variables[i].whole for i in variables_in(factors))
    if formula.response in used:
        raise FormulaError(f"{formula.response.name} is on both sides of the formula.")
    for variable in used:
        column = variable.columns[0] if variable.is_column else "named"
        if UNNAMED.fullmatch(column) and quote(column) not in text:
            raise DataError(
                f"'.' takes in the column {column!r}, which has no name in the file and is often "
                "a saved index. Drop it, read the file with index_col=0, or give it a name."
            )
    scope = caller_scope()
    return [Source.bind(expression, table, scope) for expression in (formula.response, *used)]


def _bound(expression: Expression, table: Table) -> Source:
    for column in expression.columns:
        table.require(column)
    return Source.bind(expression, table, caller_scope())


def _check_size(reading: Reading, n_given: int) -> None:
    n = len(reading.index)
    if n < 2:
        worst = sorted(reading.gaps, key=reading.gaps.__getitem__, reverse=True)
        gaps = listing([f"{reading.gaps[name]:,} in {name}" for name in worst], 3)
        reason = f" Values are missing: {gaps}." if gaps else ""
        reason += " The others have zero weights." if n + reading.n_missing < n_given else ""
        rows = "1 row" if n else "no rows"
        raise DataError(f"A fit needs at least 2 rows, but data has {rows} to use.{reason}")


def _check_rowwise(source: Source, reading: Reading, complete: bool) -> None:
    """An expression such as ``x - x.mean()`` means something else on other rows."""
    value = reading.values[source.name]
    rowwise = is_rowwise(source, reading.columns[source.name])
    learns = source.state or (isinstance(value, Labels) and not source.is_plain)
    if not complete and (learns or not rowwise):
        raise FormulaError(
            f"{source.name} depends on the whole column, which Dask input never has in one place. "
            "Compute it as a column first."
        )
    if not rowwise and not source.is_lagged:
        warn(
            f"{source.name} depends on the other rows, so predict will compute it afresh from the "
            "new rows. Use center(x) or scale(x), which remember the fit, or add it as a column."
        )


def _check_last_row(table: Table, reading: Reading, sources: Sequence[Source]) -> None:
    """Refuse an unlabelled row of totals."""
    totals = 0
    for source in sources:
        for column in reading.columns[source.name]:
            if isinstance(column, np.ndarray):
                if not abs(column[:-1].sum() - column[-1]) <= 1e-6 * abs(column[-1]):
                    return
                totals += bool(np.count_nonzero(column) > 4 and column[-1] not in column[:-1])
    if totals >= 2:
        table.refuse_total(reading.index[-1], "equals the sum of the rows above it")


def _automatic(
    formula: Formula, predictors: Sequence[Predictor], model: MonomialModel
) -> Automatic | None:
    """The variables of the automatic part, but for those that the formula takes out again."""
    if not formula.automatic:
        return None
    inside = [p for p in predictors if p.source.expression in formula.automatic.variables]
    alone = {model.symbols[v] for v in model.factors[degrees(model.factors) == 1, -1]}
    names = [name for predictor in inside for name in predictor.names if name in alone]
    return Automatic(names, formula.automatic.order)
