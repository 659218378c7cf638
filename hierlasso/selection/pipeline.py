"""The whole fit, from clean rows to the chosen model."""

from dataclasses import replace

from hierlasso.data.dataset import Dataset, Frame, with_sample
from hierlasso.data.sample import Sample
from hierlasso.datafits.pair_bounds import PairBounds
from hierlasso.datafits.unlisted import Unlisted
from hierlasso.formula.constraints import hierarchy_on
from hierlasso.selection.automatic.empirical_bayes import EmpiricalBayes
from hierlasso.selection.choice import Choice, choose
from hierlasso.selection.listing import first_guess, with_wanted
from hierlasso.selection.problem import Problem
from hierlasso.selection.reserve import set_aside
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Specification, vocabulary


def select_model(dataset: Dataset, options: Options) -> Choice:
    """Choose a model from the rows, or from as much of them as the reserve leaves."""
    if not options.reserve:
        return _select(dataset, options)
    is_adaptive = kind_of(dataset.sample).is_adaptive or options.transform == "auto"
    reserve = set_aside(dataset.sample, options, is_adaptive)
    allowed = Frame(reserve.for_selection(dataset.sample, options))
    return replace(_select(allowed, options), reserve=reserve)


def kind_of(sample: Sample) -> type[Specification]:
    """The kind of model that a formula asks for. Nothing later needs to know which it was."""
    return EmpiricalBayes if sample.automatic else Specification


def _select(dataset: Dataset, options: Options) -> Choice:
    if not dataset.sample.model.pairs:
        return _select_listed(dataset, options)
    # List the products that are wanted, until the choice has been made without any more.
    unlisted = first_guess(dataset.sample, options)
    while unlisted.wanted:
        dataset = with_sample(dataset, with_wanted(dataset.sample, unlisted))
        choice = _select_listed(dataset, options, unlisted.bounds)
        assert choice.path.problem.unlisted
        unlisted = choice.path.problem.unlisted
    return choice


def _select_listed(dataset: Dataset, options: Options, bounds: PairBounds | None = None) -> Choice:
    """Find the candidates, solve the path for each w, and choose one solution."""
    kind, lambdas = kind_of(dataset.sample), options.lambdas
    specification, sample, datafit, splits, split_again = kind.open(dataset, options)
    model, typed, groups = vocabulary(datafit.design, specification.penalty.nodes, sample)
    hierarchies = [hierarchy_on(model, options.hierarchy, w, typed, groups) for w in options.ws]
    unlisted = Unlisted(model, bounds) if bounds else None
    rest = options.method, options.max_nodes, sample.rows, unlisted
    problems = [Problem(specification, datafit, hierarchy, *rest) for hierarchy in hierarchies]
    if lambdas is None:
        lambdas = specification.lambdas(problems[0].first_lambda(), options, sample.profile.size)
    return choose(problems, lambdas, options, sample, splits, None if bounds else split_again)
