"""The summary of a fit: a header, a row per term, and notes."""

import itertools
import textwrap
from collections.abc import Iterator, Mapping

import numpy as np
from statsmodels.iolib.table import SimpleTable

from hierlasso.diagnostics.constraint_cost import HELD_BACK
from hierlasso.diagnostics.reviewing import review
from hierlasso.errors import listing, percent
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.review import Review
from hierlasso.fitted.unpenalized import lack_table
from hierlasso.model.hierarchy import Weight
from hierlasso.model.terms import degrees
from hierlasso.selection.choice import Entry
from hierlasso.selection.scores import score_name
from hierlasso.solver.interface import PAPER_METHODS
from hierlasso.summary.findings import findings
from hierlasso.summary.panels import WIDTH, class_panels, shape_panels, term_panels
from hierlasso.summary.report import Report, describe_weights, number_notes
from hierlasso.summary.responses import about_the_response
from hierlasso.surface.aliases import EXACT
from hierlasso.surface.equation import spell_equation

_TITLE = "Hierarchical Lasso Results"
_HIERARCHIES = {"S": "S (strong)", "H": "H (strong)", "W": "W (weak)", None: "none (plain lasso)"}

Pairs = list[tuple[str, str]]


def summarise(fitted: Fitted, terms: bool) -> Report:
    """The summary of the model at one λ. Terms that cannot be read give way to findings."""
    found, is_sparse, lead = review(fitted), fitted.specification.is_sparse, []
    left, right = _how_it_was_fitted(fitted), _what_it_found(fitted, found.rsquared)
    if is_sparse and fitted.family.has_many_classes:
        panels, legend = class_panels(fitted)
    elif is_sparse:
        panels, legend = term_panels(fitted, found)
    else:
        panels, legend, totals = shape_panels(fitted, terms)
        lead = findings(fitted, found.rsquared, totals)
    if fitted.options.is_simplified:
        lead = short_equation(fitted).splitlines()
    notes = number_notes([*legend, *_notes(fitted, found), *found.caveats], WIDTH)
    header, beside = (_pairs_table(pairs) for pairs in (left, right))
    header.extend_right(beside)
    facts = ["=" * WIDTH]
    for one, other in zip(left, right, strict=True):
        halves = itertools.zip_longest(_pair_lines(*one), _pair_lines(*other), fillvalue="")
        facts += [f"{a:38}    {b}" for a, b in halves]
    blocks = [(panel.table(), panel.lines()) for panel in panels if panel.rows]
    blocks.insert(0 if is_sparse else len(blocks), (header, facts))
    if lead:
        wrapped = [
            line
            for text in lead
            for line in textwrap.wrap(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        ]
        blocks.insert(0, (SimpleTable([[text] for text in lead]), ["=" * WIDTH, *wrapped]))
    tables, parts = zip(*blocks, strict=True)
    tables[0].title, lines = _TITLE, [_TITLE.center(WIDTH), *itertools.chain(*parts), "=" * WIDTH]
    return Report(tables, notes, "\n".join(line.rstrip() for line in lines))


def short_equation(fitted: Fitted) -> str:
    """Both sides of a model's equation, as text."""
    name, family = fitted.sample.encoding.response.name, fitted.family
    left = name if family.is_quadratic else f"{family.link_name}(mean of {name})"
    left = "log(relative hazard)" if family.has_times else left
    return f"{left} = {spell_equation(fitted.surface, 'text')}"


def _how_it_was_fitted(fitted: Fitted) -> Pairs:
    options, choice = fitted.options, fitted.choice
    weight = (
        "" if fitted.problem.hierarchy.w is None else f", w={_weight(fitted.problem.hierarchy.w)}"
    )
    folds = f"{choice.n_folds}-fold CV" if choice.is_partition else f"CV on {choice.n_folds} splits"
    how = {
        "cv": folds,
        "cv1se": f"{folds}, 1-SE rule",
        "aicc": "AICc",
        "bic": "BIC",
        "evidence": "marginal likelihood",
    }.get(options.select or "", "validation")
    if fitted.is_imitation:
        named = [
            ("Hierarchy:", "strong"),
            ("Method:", "imitation"),
            ("Lambda:", "0"),
            ("Chosen by:", "simplify"),
        ]
        return [*_what_was_fitted(fitted), *named, ("Status:", "no proof sought")]
    how += " of refits" if options.score == "refit" else ""
    return [
        *_what_was_fitted(fitted),
        ("Hierarchy:", _HIERARCHIES[options.hierarchy] + weight),
        ("Method:", "unpenalized" if fitted.is_refit else options.method),
        ("Lambda:", f"0 (terms from {fitted.lam:.4g})" if fitted.is_refit else f"{fitted.lam:.6g}"),
        ("Chosen by:", how if fitted.was_chosen else "the user"),
        ("Status:", _status(fitted)),
    ]


def _what_was_fitted(fitted: Fitted) -> Pairs:
    family = fitted.family
    name = "cox (Efron)" if family.has_times else f"{family.name} ({family.link_name})"
    return [("Dep. Variable:", fitted.sample.encoding.label), ("Family:", name)]


def _what_it_found(fitted: Fitted, rsquared: float) -> Pairs:
    sample, model, terms = fitted.sample, fitted.model, fitted.kept.terms
    path, place = fitted.choice.path, fitted.place
    _, value, error = Entry(fitted.solution) if place is None else path[place]
    if fitted.is_refit and fitted.options.score != "refit":
        value = error = np.nan  # It was the penalised coefficients that were scored.
    score = "n/a" if np.isnan(value) else f"{value:.5g}"
    score = f"{value:.4g} (se {error:.2g})" if np.isfinite(error) else score
    explained = "R-squared:" if fitted.family.is_quadratic else "R-squared (deviance):"
    used, offered = len(model.variables_of(terms)), len(model.symbols)
    scored = f"{score_name(fitted.options, fitted.specification.is_adaptive)}:", score
    if not fitted.specification.is_sparse:
        used, offered = len(fitted.surface.columns()), len(sample.encoding.spans)
    if fitted.options.select == "evidence":
        scored = "Highest degree:", str(degrees(model.factors[terms]).max(initial=0))
    return [
        ("Rows used:", f"{sample.profile.n_rows:,}"),
        ("Rows dropped:", f"{sample.n_missing + sample.n_weightless:,}"),
        ("Terms kept:", f"{len(terms):,} of {model.n_candidates:,}"),
        ("Variables used:", f"{used:,} of {offered:,}"),
        (explained, "n/a" if np.isnan(rsquared) else f"{round(rsquared, 3) + 0.0:.3f}"),
        scored,
        ("Objective:", f"{fitted.solution.objective:.6g}"),
    ]


def _status(fitted: Fitted) -> str:
    if fitted.is_refit:
        return "proved optimal" if fitted.optimal else "not proved"
    if fitted.options.method in PAPER_METHODS:
        return "no proof sought"
    if not fitted.optimal:
        return f"not proved, gap {percent(fitted.solution.gap)}"
    return "proved optimal" + (" (relaxed)" if fitted.options.method == "relaxed" else "")


def _weight(w: Weight) -> str:
    return "by term" if isinstance(w, Mapping) else w if isinstance(w, str) else f"{w:g}"


def _notes(fitted: Fitted, found: Review) -> Iterator[str]:
    design, options, sample = fitted.design, fitted.options, fitted.sample
    if not found.is_centred:
        yield "The model has no constant, so R-squared is uncentred: it is measured from zero."
    if scale := sample.encoding.transform:
        name, why = (
            sample.encoding.response.name,
            "The data chose" if options.transform == "auto" else "This has",
        )
        yield (
            f"{why} transform={scale.name!r}: coefficients and scores are of {scale.label(name)}. "
            f"R-squared, predictions and all other answers are of {name} itself."
        )
    yield from about_the_response(fitted, found)
    if sample.n_missing:
        yield f"Dropped {sample.n_missing:,} {_rows(sample.n_missing)} with missing values."
    if sample.n_weightless:
        yield f"Dropped {sample.n_weightless:,} {_rows(sample.n_weightless)} with zero weight."
    if sample.encoding.weights:
        yield describe_weights(sample.profile, options.weights_type)
    if options.reserve:
        how = "in held-out rows" if options.reserve_by == "rows" else "by adding noise"
        yield (
            f"A share of {options.reserve:g} of the information was kept from the selection"
            f"{'' if fitted.is_refit else ' and its coefficients'}, {how}. "
            "inference() tests the terms with it."
        )
    yield from design.notes
    if design.model.pairs:
        yield (
            f"The fit covers every candidate. params and the search for aliases cover the "
            f"{len(design.model):,} that are listed, which have only the products that came near."
        )
    if options.method == "relaxed" and options.hierarchy and not fitted.is_refit:
        yield from _broken_hierarchy(fitted)
    yield from _aliases(fitted, found)
    if found.lack_of_fit and found.lack_of_fit.lack_df > 0 and found.lack_of_fit.pure:
        (lack_df, _, ratio, pvalue), (pure_df, *_) = lack_table(found.lack_of_fit).to_numpy()
        yield (
            f"Lack of fit of the refit, against the pure error of replicated runs: F = {ratio:.3g} "
            f"on {lack_df:,.10g} and {pure_df:,.10g} degrees of freedom, p = {pvalue:.2g}."
        )
    yield from found.doubts
    if len(options.ws) > 1:
        yield f"w was chosen with lambda, from {listing([_weight(w) for w in options.ws])}."
    last = len(fitted.choice.path.lambdas) - 1
    if (
        options.select == "evidence"
        or fitted.is_refit
        or any(doubt.startswith(HELD_BACK) for doubt in found.doubts)
    ):
        return  # No other λ would help.
    if fitted.was_chosen and last and fitted.place == last and fitted.lam > 0:
        yield "Lambda is at the small end of its grid; a lower lambda_min_ratio may do better."
    elif fitted.was_chosen and last and fitted.place == 0:
        yield "Lambda is at the large end of its grid: no less penalised model scored better."


def _aliases(fitted: Fitted, found: Review) -> Iterator[str]:
    """An automatic model has hundreds of terms alike, so only those that matter are named."""
    if found.aliases is None and not fitted.review:
        yield "The model is too large to seek aliases unasked; aliases() does."
    named = [
        alias for alias in found.aliases or [] if alias.is_rival or fitted.specification.is_sparse
    ]
    chains: dict[str, list[str]] = {}
    near: dict[frozenset[str], str] = {}
    for term, alias, correlation, *_ in named:
        if abs(correlation) < EXACT:
            near.setdefault(frozenset((term, alias)), f"{term} with {alias} ({correlation:.2f})")
        elif not any({term, alias} <= {first, *rest} for first, rest in chains.items()):
            chains.setdefault(term, []).append(alias)
    if chains:
        spelled = [
            " = ".join([term, listing(rest, 6).replace(", ", " = ")])
            for term, rest in chains.items()
        ]
        yield (
            f"Aliases: {listing(spelled)}. In these rows each set is one column, so an effect may "
            "belong to any term of its set."
        )
    if near:
        yield f"Near aliases, with their correlations: {listing(list(near.values()), 5)}."


def _broken_hierarchy(fitted: Fitted) -> Iterator[str]:
    solution, model = fitted.kept, fitted.model
    if fitted.problem.hierarchy.is_met(solution.terms, solution.theta):
        return
    strong, weak = model.obeys(solution.terms)
    orphans = not (weak if fitted.options.hierarchy == "W" else strong)
    if not (orphans or fitted.specification.is_sparse):
        return
    how = "a kept term lacks a parent" if orphans else "a term is too large for its parents"
    yield f"This relaxed fit breaks the hierarchy: {how}. method='exact' keeps it."


def _rows(count: int) -> str:
    return "row" if count == 1 else "rows"


def _pairs_table(pairs: Pairs) -> SimpleTable:
    return SimpleTable([[value] for _, value in pairs], stubs=[label for label, _ in pairs])


def _pair_lines(label: str, value: str) -> list[str]:
    first, *rest = textwrap.wrap(value, 37 - len(label)) or [""]
    return [label + first.rjust(38 - len(label)), *(line.rjust(38) for line in rest)]
