"""The whole fit, from clean rows to the chosen model."""

from dataclasses import replace
from functools import partial

import numpy as np

from hierlasso.data.dataset import Dataset, Frame
from hierlasso.data.sample import Sample
from hierlasso.datafits.datafit import Datafit, Split
from hierlasso.datafits.levels import Levels
from hierlasso.datafits.opening import open_datafit
from hierlasso.design.nodes import Nodes
from hierlasso.design.working import Design
from hierlasso.formula.constraints import hierarchy_on
from hierlasso.formula.model import find_terms
from hierlasso.selection.automatic.empirical_bayes import learn
from hierlasso.selection.automatic.weight_space import ElasticNet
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
    sample, net, split_again = dataset.sample, None, None
    if sample.automatic:
        datafit, splits, net = learn(dataset, options)
    else:
        design = Design.learn(sample, options.standardize, options.factors == "whole")
        datafit, splits = open_datafit(design, dataset, options.method, options.needs_folds)
        if sample.rows is not None:  # The folds' moments are too large to keep.
            split_again = partial(_splits, design, dataset, options.method)
    problems = _problems(datafit, sample, options, net)
    lambdas = lambda_grid(problems[0], options, sample.profile.size)
    return choose(problems, lambdas, options, sample, splits, split_again)


def _problems(
    datafit: Datafit, sample: Sample, options: Options, net: ElasticNet | None
) -> list[Problem]:
    """One for each w."""
    model, typed, groups = datafit.design.model, sample.model, sample.encoding.groups
    nodes = Nodes.of(model, sample.encoding) if options.factors == "whole" else None
    if nodes:
        model, typed, groups = nodes.model, (Nodes.of(typed, sample.encoding) or nodes).model, {}
    factors, levels, ridge = np.ones(len(model)), None, None
    terms, values = find_terms(model, options.penalty_factor or {}, "penalty_factor", typed, groups)
    factors[terms] = values
    if net and nodes:
        levels, ridge = (
            Levels.as_they_are(nodes, net.lasso),
            factors[nodes.of_term] * net.ridge,
        )
    elif net:
        factors, ridge = factors * net.lasso, factors * net.ridge
    elif nodes:
        levels = Levels.of(nodes, datafit, sample, factors)
    rows = sample.rows if options.family.is_quadratic else None
    rest = options.method, factors, options.max_nodes, rows, ridge, nodes, levels
    hierarchies = (hierarchy_on(model, options.hierarchy, w, typed, groups) for w in options.ws)
    return [Problem(datafit, hierarchy, *rest) for hierarchy in hierarchies]


def _splits(design: Design, dataset: Dataset, method: str) -> list[Split]:
    return open_datafit(design, dataset, method, True)[1]
