"""The whole fit, from clean rows to the chosen model."""

from dataclasses import replace
from functools import partial

import numpy as np

from hierlasso.data.dataset import Dataset, Frame
from hierlasso.data.sample import Sample
from hierlasso.design.nodes import Nodes
from hierlasso.design.working import Design
from hierlasso.formula.constraints import hierarchy_on
from hierlasso.formula.model import find_terms
from hierlasso.routes.levels import Levels
from hierlasso.routes.opening import open_route
from hierlasso.routes.route import Route, Split
from hierlasso.selection.automatic.learning import learn
from hierlasso.selection.automatic.over_terms import Prices
from hierlasso.selection.choice import Choice, choose
from hierlasso.selection.problem import Problem, lambda_grid
from hierlasso.selection.reserve import set_aside
from hierlasso.selection.settings import Options


def select_model(dataset: Dataset, options: Options) -> Choice:
    """Choose a model from the rows, or from as much of them as the reserve leaves."""
    if not options.reserve:
        return _select(dataset, options)
    reserve = set_aside(dataset.sample, options)
    allowed = Frame(reserve.for_selection(dataset.sample, options))
    return replace(_select(allowed, options), reserve=reserve)


def _select(dataset: Dataset, options: Options) -> Choice:
    """Find the candidates, scale them, solve the path for each w, and choose one solution."""
    sample, prices, split_again = dataset.sample, None, None
    if sample.automatic:
        route, splits, prices = learn(dataset, options)
    else:
        design = Design.learn(sample, options.standardize, options.factors == "whole")
        route, splits = open_route(design, dataset, options.method, options.needs_folds)
        if sample.rows is not None:  # The folds' moments are too large to keep.
            split_again = partial(_splits, design, dataset, options.method)
    problems = _problems(route, sample, options, prices)
    lambdas = lambda_grid(problems[0], options, sample.profile.size)
    return choose(problems, lambdas, options, sample, splits, split_again)


def _problems(
    route: Route, sample: Sample, options: Options, prices: Prices | None
) -> list[Problem]:
    """One for each w."""
    model, typed, groups = route.design.model, sample.model, sample.encoding.groups
    nodes = Nodes.of(model, sample.encoding) if options.factors == "whole" else None
    if nodes:
        model, typed, groups = nodes.model, (Nodes.of(typed, sample.encoding) or nodes).model, {}
    factors, levels, ridge = np.ones(len(model)), None, None
    terms, values = find_terms(model, options.penalty_factor or {}, "penalty_factor", typed, groups)
    factors[terms] = values
    if prices and nodes:
        levels, ridge = (
            Levels.as_they_are(nodes, prices.lasso),
            factors[nodes.of_term] * prices.ridge,
        )
    elif prices:
        factors, ridge = factors * prices.lasso, factors * prices.ridge
    elif nodes:
        levels = Levels.of(nodes, route, sample, factors)
    rows = sample.rows if options.family == "gaussian" else None
    rest = options.method, factors, options.max_nodes, rows, ridge, nodes, levels
    hierarchies = (hierarchy_on(model, options.hierarchy, w, typed, groups) for w in options.ws)
    return [Problem(route, hierarchy, *rest) for hierarchy in hierarchies]


def _splits(design: Design, dataset: Dataset, method: str) -> list[Split]:
    return open_route(design, dataset, method, True)[1]
