"""Fit a short equation as an ordinary model with stated terms."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hierlasso.arrays import UNLIMITED
from hierlasso.data.dataset import Frame
from hierlasso.data.encoding import OFFSET, Encoding
from hierlasso.data.observed import Observed
from hierlasso.data.parts import part_of
from hierlasso.data.predictors import Predictor
from hierlasso.data.rows import Profile, Rows
from hierlasso.data.sample import Sample
from hierlasso.data.transforms import Transform
from hierlasso.diagnostics.reviewing import without_rows
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.goodness import rsquared
from hierlasso.model import terms as algebra
from hierlasso.model.monomials import MonomialModel
from hierlasso.selection.pipeline import select_model
from hierlasso.simplification.frontier import Frontier, find_frontier
from hierlasso.simplification.lesson import Lesson
from hierlasso.simplification.points import POINTS
from hierlasso.simplification.search import Term
from hierlasso.solver.interface import Solution

_WILD = 3  # From this power on, a polynomial soon runs away outside the data.


def simplify(fitted: Fitted, size: int | None) -> Fitted:
    """The best equation of at most some size, or the shortest that is about as good as any."""
    frontier = find_frontier(fitted, size)
    options = replace(
        fitted.options,
        hierarchy=None,
        ws=(None,),
        method="exact",
        lambdas=np.zeros(1),
        select=None,
        score="penalized",
        standardize="terms",
        max_nodes=None,
        penalty_factor=None,
        factors="levels",
        reserve=None,
        reserve_by=None,
        is_simplified=True,
        transform=frontier.chosen.transform.name,
    )
    sample = _sample(fitted, frontier)
    short = Fitted.chosen(sample, options, select_model(Frame(sample), options))
    short = _guarded(_imitating(short, frontier), frontier)
    return short if frontier.lesson.has_rows else _as_if_on_rows(short, fitted, frontier)


def _imitating(short: Fitted, frontier: Frontier) -> Fitted:
    """The model with the chosen coefficients, which were not fitted to the rows alone."""
    _, variables, _, (scale, forms, terms, _, _, fitted) = frontier
    own = [variables[v].values[forms[v]][:, :POINTS] for v in sorted(set().union(*terms))]
    points, every = (
        Rows.of_variables(np.vstack([np.empty((0, POINTS)), *own])),
        np.arange(len(short.design.model)),
    )
    columns = np.vstack([np.ones(POINTS), short.design.columns(points, every)])
    intercept, *theta = np.linalg.lstsq(columns.T, fitted)[0]
    intercept *= not short.family.has_times  # Hazards stay relative to the average row's.
    solution, noise = Solution(every, np.array(theta), float(intercept), len(every)), 0.0
    # The mean of a logarithm lies below the logarithm of the mean.
    for _ in range(4 if scale else 1):
        solution = solution._replace(intercept=float(intercept - noise / 2))
        solution = solution._replace(objective=0.5 * float(short.datafit.deviances([solution])[0]))
        noise = short.with_solution(solution).surface.noise
    return short.with_solution(solution._replace(intercept=float(intercept - noise / 2)))


def _guarded(short: Fitted, frontier: Frontier) -> Fitted:
    """Hold each variable that has a high power, beyond where the teacher checked it."""
    design, chosen = short.design, frontier.chosen
    ranges = np.tile(UNLIMITED, (len(design.model.symbols), 1))
    for v in {term[0] for term in chosen.terms if len(term) >= _WILD and term[0] == term[-1]}:
        forms, values, _ = frontier.variables[v]
        x = values[chosen.forms[v]][0]
        low, high = (
            min(np.quantile(x, 0.002), x[POINTS:].min(initial=np.inf)),
            max(np.quantile(x, 0.998), x[POINTS:].max(initial=-np.inf)),
        )
        unit = 10.0 ** (np.floor(np.log10(high - low)) - 1)
        ends = np.floor(low / unit) * unit, np.ceil(high / unit) * unit
        ranges[design.model.symbols.index(forms[chosen.forms[v]].names[0])] = [
            float(f"{end:.12g}") for end in ends
        ]
    if np.isinf(ranges).all():
        return short
    specification = replace(short.specification, design=replace(design, ranges=ranges))
    path = replace(short.choice.path, problem=replace(short.problem, specification=specification))
    return replace(short, choice=replace(short.choice, path=path))


def _sample(fitted: Fitted, frontier: Frontier) -> Sample:
    """The rows in the equation's own variables."""
    lesson, variables, _, (scale, forms, terms, *_) = frontier
    old, used = fitted.sample, sorted(set().union(*terms))
    predictors = {v: variables[v].forms[forms[v]] for v in used}
    names = {
        name for predictor in predictors.values() for name in predictor.source.expression.columns
    }
    spans = {name: span for name, span in old.encoding.spans.items() if name in names}
    encoding = replace(
        old.encoding, predictors=list(predictors.values()), spans=spans, transform=scale
    )
    values = np.vstack(
        [np.empty((0, len(lesson.rows))), *(variables[v].values[forms[v]] for v in used)]
    )
    rows = replace(lesson.rows, variables=values, y=scale.forward(lesson.rows.y))
    if lesson.has_rows:
        assert old.observed is not None
        places = np.arange(POINTS, len(rows))
        is_part = len(places) < old.profile.n_rows
        old = (
            part_of(old, old.observed.places, fitted.options.n_folds, fitted.options.seed)
            if is_part
            else old
        )
        assert old.rows is not None
        rows = replace(
            rows.take(places), offset=old.rows.offset
        )  # The lesson's has any baseline too.
    else:
        places, rows = np.tile(np.arange(POINTS), 2), _like_the_data(fitted, lesson, rows, scale)
        old = replace(
            old,
            index=pd.RangeIndex(len(rows)),
            used=np.ones(len(rows), bool),
            folds=None,
            is_dealt=True,
        )
    model, counted = _model(terms, predictors), old.profile.counted or not lesson.has_rows
    return replace(
        old,
        encoding=encoding,
        model=model,
        intercept=True,
        profile=replace(Profile.of(rows, model.factors.shape[1] + 1), counted=counted),
        rows=rows,
        validation=None,
        automatic=None,
        observed=Observed(
            {n: lesson.columns[n][places] for n in spans}, rows.weights, np.arange(len(rows))
        ),
        notes=tuple(_notes(fitted, frontier)),
        formula=_formula(old, encoding, terms, predictors),
    )


def _model(terms: Iterable[Term], predictors: dict[int, Predictor]) -> MonomialModel:
    names = [name for predictor in predictors.values() for name in predictor.names]
    numbers = {v: list(map(names.index, predictor.names)) for v, predictor in predictors.items()}
    products = [row for term in terms for row in itertools.product(*map(numbers.__getitem__, term))]
    return MonomialModel(names, algebra.union([np.array([row], np.int32) for row in products]))


def _formula(
    sample: Sample, encoding: Encoding, terms: Iterable[Term], predictors: dict[int, Predictor]
) -> str:
    def spell(term: Term) -> str:
        powers = {predictors[v].source.name: term.count(v) for v in term}
        return ":".join(name + f"^{power}" * (power > 1) for name, power in powers.items())

    parts = [spell(term) for term in sorted(terms, key=lambda term: (len(term), term))] or ["1"]
    if encoding.offset and encoding.offset.expression.columns != (OFFSET,):
        parts.append(f"offset({encoding.offset.name})")
    parts += [
        f"strata({source.name})"
        for source in (encoding.survival.strata if encoding.survival else ())
    ]
    is_table = encoding.family.has_classes and re.match(
        r"\s*cbind\((`[^`]*`|[^`~])*", sample.formula or ""
    )
    response = is_table[0].strip() if is_table else encoding.transform.label(encoding.label)
    return f"{response} ~ {' + '.join(parts)}"


def _notes(fitted: Fitted, frontier: Frontier) -> Iterator[str]:
    loss = "squared error" if fitted.family.is_quadratic else "deviance"
    ratio = f" On new rows expect {frontier.ratio(frontier.chosen):.3g} times its {loss}."
    yield (
        "simplify chose these terms from the data, so tests, intervals and cross-validation that "
        "take them as given are too hopeful. The full model had an R-squared of "
        f"{rsquared(fitted):.3f}." + ratio * (frontier.lesson.noise > 0.0)
    )
    if not frontier.lesson.has_rows:
        yield "It had no rows, so the terms were fitted to its predictions. R-squared is estimated."


def _like_the_data(fitted: Fitted, lesson: Lesson, points: Rows, scale: Transform) -> Rows:
    """The points twice over, with the noise and the information that the real rows had."""
    known, rows = fitted.coverage.uncertainty.posterior, Rows.join([points, points])
    if not fitted.family.is_quadratic:
        weight = known.noise / known.level_variance / (2.0 * lesson.information.sum())
        rows = replace(rows, weights=np.full(len(rows), weight))
        if not fitted.family.has_dispersion:
            return rows
        # Any scatter will do, if the weights leave the information as it was.
        rows = replace(rows, y=rows.y * np.repeat([0.5, 1.5], len(points)))
        scatter = fitted.family.dispersion(rows, np.log(np.tile(points.y, 2)), rows.weights)
        return replace(rows, weights=rows.weights * scatter / known.noise)
    variance = lesson.noise / (np.mean(lesson.rows.y**2) if scale else 1.0)
    y = (
        rows.y
        + np.repeat([-1.0, 1.0], len(points)) * np.sqrt(variance)
        - variance / 2 * bool(scale)
    )
    return replace(rows, y=y, weights=np.full(len(rows), fitted.sample.profile.size / len(rows)))


def _as_if_on_rows(short: Fitted, fitted: Fitted, frontier: Frontier) -> Fitted:
    """Let the points go, and keep what is known of the real rows."""
    short = without_rows(short)
    review = short.review
    assert review is not None
    whole, own = rsquared(fitted), frontier.chosen.risk / (frontier.fits[0].risk or 1.0)
    estimate = whole * (1.0 - own)
    review = review._replace(
        rsquared=estimate, refit_rsquared=estimate, lack_of_fit=None, caveats=[]
    )
    if fitted.family.has_dispersion and not fitted.family.is_quadratic and review.posterior:
        posterior = replace(review.posterior, noise=fitted.coverage.uncertainty.posterior.noise)
        review = review._replace(posterior=posterior)
    review = review._replace(dispersion=np.nan)
    points, real = short.sample.profile, fitted.sample.profile
    profile = replace(points, n_rows=real.n_rows, counted=real.counted)
    if real.counted:
        scatter = points.scatter * real.weight / points.weight
        profile = replace(profile, weight=real.weight, scatter=scatter)
    return replace(short, review=review, sample=replace(short.sample, profile=profile))
