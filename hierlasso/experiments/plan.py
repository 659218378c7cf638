"""`plan`: the first runs of an experiment."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.data.cells import label_key
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Request, read_sample
from hierlasso.data.spans import Span
from hierlasso.data.table import Table, tidy_text
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError, listing
from hierlasso.experiments.exchange import i_optimal
from hierlasso.experiments.filling import space_filling
from hierlasso.region.box import Restrictions
from hierlasso.region.identities import Identities
from hierlasso.region.region import Region
from hierlasso.region.uniform import uniform
from hierlasso.region.values import read_interval, read_value
from hierlasso.selection.settings import whole

MOST_RUNS, MOST_OPTIMAL_RUNS, MOST_COLUMNS, MOST_TERMS = 2000, 500, 100, 200
_REFERENCE = 2**14  # Points over which a variance is averaged.


def plan(
    factors: Mapping[str, Any],
    runs: int,
    formula: str | None = None,
    constraints: str | Sequence[str] = (),
    seed: int = 0,
) -> pd.DataFrame:
    """Plan an experiment.

    Parameters
    ----------
    factors : mapping
        For each name, a tuple ``(low, high)`` or a list of the values that it may take.
    runs : int
        How many runs to make.
    formula : str, optional
        Terms such as ``"poly(., degree=2)"``. The plan then seeks the least average variance of
        their predictions over the region, which is called I-optimal. Without a formula, or with
        ``degree=auto``, it fills the space.
    constraints : str or sequence of str, optional
        As in `Results.optimize`. A mixture has one such as ``"a + b + c == 1"``.
    seed : int, default 0
        Decides the search and the order of the runs.

    Returns
    -------
    DataFrame
        A row per run, in random order.

    Examples
    --------
    >>> import hierlasso
    >>> runs = hierlasso.plan({"heat": (150, 200), "alloy": ["A", "B"]}, 6, "poly(., degree=2)")
    >>> runs.shape, sorted(set(runs.alloy))
    ((6, 2), ['A', 'B'])
    """
    runs, seed = whole("runs", runs, 1, MOST_RUNS), whole("seed", seed, 0)
    spans, random = _read_factors(factors), np.random.default_rng(seed)
    region = Region(spans, spans, Restrictions(constraints=constraints), Identities.of(None), spans)
    columns = None if formula is None else _model_columns(formula, region, runs)
    if not region.size:
        points = np.empty((0, runs))
    else:
        points = (
            i_optimal(region, columns, runs, random)
            if columns
            else space_filling(region, runs, random)
        )
    return region.table(_rounded(region, points)[:, random.permutation(runs)]).pipe(
        _as_typed, region, factors
    )


def _read_factors(factors: Any) -> dict[str, Span]:
    if not isinstance(factors, Mapping) or not 0 < len(factors) <= MOST_COLUMNS:
        raise ArgumentError(
            f"factors must map 1 to {MOST_COLUMNS} names to (low, high) or to lists of values."
        )
    spans = {}
    for name, given in factors.items():
        if not isinstance(name, str) or not name or name != tidy_text(name):
            raise ArgumentError(
                f"A name in factors must be text without stray spaces, not {name!r}."
            )
        spans[name] = _read_factor(name, given)
    return spans


def _read_factor(name: str, given: Any) -> Span:
    if (
        not pd.api.types.is_list_like(given)
        or isinstance(given, Mapping)
        or not len(given := _ordered(given))
    ):
        raise ArgumentError(
            f"factors must give {name!r} (low, high) or a list of values, not {given!r}."
        )
    is_boolean = all(isinstance(value, bool | np.bool_) for value in given)
    has_text = any(isinstance(value, str) for value in given)
    if isinstance(given, tuple) and len(given) == 2 and not (is_boolean or has_text):
        low, high = read_interval(given, name, "factors")
        return Span((low + high) / 2, low, high)
    if pd.isna(pd.Series(given, dtype=object)).any() or len({label_key(v) for v in given}) < len(
        given
    ):
        raise ArgumentError(f"The values of {name!r} have a gap or a repeat: {listing(given)}.")
    if has_text:
        return Span(given[0], levels=list(given))
    values = sorted(read_value(value, Span(0.0, 0.0, 0.0), name) for value in given)
    choices = list(map(bool, values)) if is_boolean else values
    return Span(values[0], values[0], values[-1], choices=choices)


def _ordered(given: Any) -> Any:
    """A set has no order that repeats from one process to the next."""
    if isinstance(given, Set):
        return sorted(given, key=str)
    return given if isinstance(given, tuple) else list(given)


def _model_columns(formula: Any, region: Region, runs: int) -> Callable[[Floats], Floats] | None:
    """A basis of the formula's terms that is orthonormal over the region."""
    if not isinstance(formula, str):
        raise ArgumentError(f"formula must be text, such as 'poly(., degree=2)', not {formula!r}.")
    reference = uniform(region, _REFERENCE)
    response = "_" * (1 + max(map(len, region.spans)))
    table = pd.DataFrame(region.columns(np.hstack([reference[:, :2048], region.spread(256)])))
    request = Request.plain(f"`{response}` ~ {formula.partition('~')[2] or formula}")
    sample = read_sample(
        request, Table(table[list(region.spans)].assign(**{response: 0.0}), "factors")
    )
    if sample.automatic:
        return None
    design = Design.learn(replace(sample, is_repeat=True), "variables")
    encoding, terms = sample.encoding, np.arange(len(design.model))
    if len(terms) > MOST_TERMS or runs > MOST_OPTIMAL_RUNS:
        raise ArgumentError(
            f"A plan for a formula has at most {MOST_TERMS} terms and {MOST_OPTIMAL_RUNS} runs; "
            f"this one has {len(terms):,} and {runs:,}."
        )

    def columns(points: Floats) -> Floats:
        variables = encoding.variables_at(
            region.columns(points), encoding.predictors, points.shape[1]
        )
        own = design.monomials(Rows.of_variables(variables), terms)
        return np.vstack([np.ones((int(design.intercept), points.shape[1])), own])

    values = columns(reference)
    scale = np.sqrt(np.square(values).mean(axis=1, keepdims=True)).clip(1e-300)
    vectors, sizes, _ = np.linalg.svd(values / scale, full_matrices=False)
    rank = int(np.sum(sizes > 1e-8 * sizes[0]))  # A mixture's terms depend on each other.
    if runs < rank:
        raise ArgumentError(
            f"The formula has {rank} coefficients, so it needs at least {rank} runs."
        )
    whitening = (vectors[:, :rank] / scale / sizes[:rank]).T * np.sqrt(_REFERENCE)
    return lambda points: whitening @ columns(points)


def _rounded(region: Region, points: Floats) -> Floats:
    """Settings to a ten-thousandth of each range or finer, where the constraints allow that."""
    near, moves = points.copy(), [np.zeros(len(points))]
    for i, (low, high) in enumerate(region.numbers.values()):
        last_digit = np.eye(len(points))[i] * 10.0 ** -_decimals(low, high) / (high - low)
        moves += [last_digit, -last_digit] * (i not in region.steps)
        near[i] = (np.round(low + points[i] * (high - low), _decimals(low, high)) - low) / (
            high - low
        )
    for move in reversed(moves):  # Rounded shares may miss their sum by a last digit.
        points = np.where(
            region.holds(tried := (near + move[:, None]).clip(0.0, 1.0)), tried, points
        )
    return points


def _decimals(low: float, high: float) -> int:
    return 4 - int(np.floor(np.log10(high - low)))


def _as_typed(table: pd.DataFrame, region: Region, factors: Mapping[str, Any]) -> pd.DataFrame:
    """Without the last bits that the unit box adds, and with whole numbers as they were listed."""
    for name, given in factors.items():
        if name in region.numbers:
            low, high = region.numbers[name]
            short = table[name].round(_decimals(low, high)) + 0.0
            is_short = (short - table[name]).abs() < 1e-13 * (abs(low) + abs(high))
            table[name] = short.where(is_short, table[name]).clip(low, high)
        elif table[name].dtype == float and all(isinstance(value, Integral) for value in given):
            table[name] = table[name].astype(int)
    return table
