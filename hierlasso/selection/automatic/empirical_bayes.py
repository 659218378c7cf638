"""Empirical Bayes: estimate the prior from the rows, and take candidates and penalties from it.

A likelihood is replaced by its working response, again and again as the fit moves. That is the
penalised quasi-likelihood of Breslow and Clayton (1993), "Approximate inference in generalized
linear mixed models", Journal of the American Statistical Association 88.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.dataset import Dataset
from hierlasso.data.observed import random_places
from hierlasso.data.rows import Rows
from hierlasso.datafits.by_moments import all_moments
from hierlasso.datafits.by_rows import MOST_TERMS as MOST_LIKELIHOOD_TERMS
from hierlasso.datafits.datafit import Datafit, Split
from hierlasso.datafits.levels import Levels
from hierlasso.datafits.opening import open_datafit
from hierlasso.design.working import Design
from hierlasso.selection.automatic.dictionary import Dictionary, check_size
from hierlasso.selection.automatic.function_space import FunctionSpace
from hierlasso.selection.automatic.marginal_likelihood import MarginalLikelihood, Mode, maximise
from hierlasso.selection.automatic.prior import NOISE, Hyperparameters, Hyperprior
from hierlasso.selection.automatic.weight_space import ElasticNet, WeightSpace
from hierlasso.selection.automatic.working_response import WorkingResponse, merge_copies
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import Opened, Penalty, Specification, stated_penalty
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import PAPER_METHODS

MOST_TERMS, MOST_PAPER_TERMS = 1000, 60
FIRST_ROWS = 600  # The covariance of more rows than this is too dear.
LATER_ROWS = 4000, 20_000  # Each of these samples improves the prior, and so the candidates.

_STEPS, _LATER_STEPS = 30, 8  # The most in one ascent.
_ROUNDS = 8  # The most times that a likelihood is linearised.
_VISIBLE = 55.0  # A candidate's variance is at least that of its estimate, over this.


class EmpiricalBayes(Specification):
    """Terms that the data choose, under an adaptive elastic net."""

    default_method, default_select = "relaxed", "evidence"
    is_sparse, is_adaptive = False, True

    @classmethod
    def open(cls, dataset: Dataset, options: Options) -> Opened:
        """Estimate the prior, list the terms that it favours, and weight their penalties."""
        check_size(dataset.sample)
        workers = Workers(1, options.progress)
        learner = _Learner(dataset, options, workers)
        ((datafit, splits, net),) = workers.run([learner.run], learner.n_steps, "shape")
        factors, _, nodes, _ = stated_penalty(datafit.design, dataset.sample, options)
        if nodes:
            levels = Levels.as_they_are(nodes, net.lasso)
            penalty = Penalty(factors, factors[nodes.of_term] * net.ridge, nodes, levels)
        else:
            penalty = Penalty(factors * net.lasso, factors * net.ridge)
        return Opened(cls(datafit.design, penalty), datafit, splits)

    def lambdas(self, largest: float, options: Options, n: float) -> Floats:
        """A grid through λ = 1, where the penalty is the one that the data suggest."""
        if options.lambda_min_ratio:
            grid = super().lambdas(largest, options, n)
            return np.union1d(grid, [1.0])[::-1] if options.select == "evidence" else grid
        below = [0.5, 0.25] if options.n_lambdas > 10 else []
        above = np.geomspace(1.0, max(largest, 2.0), options.n_lambdas - len(below))
        return np.append(above[::-1], below)


class _Learner:
    def __init__(self, dataset: Dataset, options: Options, workers: Workers) -> None:
        self._dataset, self._options, self._tick = dataset, options, workers.tick
        profile, n = dataset.sample.profile, dataset.sample.profile.n_rows
        places = np.arange(n) if n <= FIRST_ROWS else random_places(n, LATER_ROWS[-1], options.seed)
        self._rows, self._counts = merge_copies(dataset.take(places), profile, options.family)
        self._share = len(places) / n
        self._count = max(self._counts.sum() / self._share, 2.0)
        self._response = WorkingResponse.of(self._rows, self._counts.sum(), profile, options.family)
        self._dictionary = Dictionary.of(dataset.sample, self._rows, self._count)
        self._is_large = len(self._rows) > FIRST_ROWS or self._share < 1.0
        self.n_steps = _STEPS + self._is_large * _LATER_STEPS * (len(LATER_ROWS) + 1)

    def run(self) -> tuple[Datafit, list[Split], ElasticNet]:
        mode = self._in_function_space()
        for size in LATER_ROWS if self._is_large else ():
            rows, count = self._first(size)
            likelihood = partial(self._weight_space, self._design(mode.hyper), count)
            mode = self._iterate(likelihood, rows, mode.hyper, mode.hyperprior, _LATER_STEPS)
            if size >= len(self._rows):
                break
        hyper, options = mode.hyper if self._is_large else mode.averaged(), self._options
        design = self._design(hyper)
        datafit, splits = open_datafit(design, self._dataset, options.method, options.needs_folds)
        return datafit, splits, self._elastic_net(datafit, hyper, mode.hyperprior)

    def _in_function_space(self) -> Mode:
        dictionary, (rows, count) = self._dictionary, self._first(FIRST_ROWS)
        hyperprior = Hyperprior.about(
            dictionary.likely_warps(rows), dictionary.highest > 1, self._response.noise
        )
        stated = dictionary.design(hyperprior.start(), dictionary.base.model).monomials(
            rows, dictionary.stated
        )
        likelihood = partial(FunctionSpace, dictionary, count=count, stated=stated)
        return self._iterate(likelihood, rows, hyperprior.start(), hyperprior, _STEPS)

    def _elastic_net(
        self, datafit: Datafit, hyper: Hyperparameters, hyperprior: Hyperprior
    ) -> ElasticNet:
        """Weigh the candidates on all the rows."""
        design, response, steps = datafit.design, self._response, self._is_large * _LATER_STEPS
        if response.family.is_quadratic:
            moments = response.standardise(datafit.moments(np.arange(len(design.model))))
            likelihood = WeightSpace(self._dictionary, design, moments, self._count)
            if steps:
                hyper = maximise(
                    likelihood, hyper, hyperprior.without_warping(hyper), steps, self._tick
                ).averaged()
        else:
            rows = self._dataset.sample.rows
            assert rows is not None
            mode = self._iterate(
                partial(self._weight_space, design, self._count), rows, hyper, hyperprior, steps
            )
            assert isinstance(mode.likelihood, WeightSpace)
            likelihood, hyper = mode.likelihood, mode.averaged() if steps else hyper
        return response.in_data_units(
            likelihood.elastic_net(hyper, response.noise[0] == response.noise[1])
        )

    def _iterate(
        self,
        likelihood: Callable[[Rows], MarginalLikelihood],
        rows: Rows,
        hyper: Hyperparameters,
        hyperprior: Hyperprior,
        steps: int,
    ) -> Mode:
        """Maximise. Every few steps, a likelihood is linearised afresh where the fit then is."""
        response, eta = self._response, self._response.start(rows)
        is_linear = response.family.is_quadratic
        for turn in range(1 if is_linear else _ROUNDS):
            working = response.linearise(rows, eta)
            evaluated = likelihood(working)
            if isinstance(evaluated, WeightSpace):
                hyperprior = hyperprior.without_warping(hyper)
            allowed = steps if is_linear else (steps + 6) // 7 * (turn > 0 or steps == _STEPS)
            mode = maximise(evaluated, hyper, hyperprior, allowed, self._tick)
            if is_linear:
                break
            hyper, hyperprior, last = mode.hyper, mode.hyperprior, eta
            eta = response.move(eta, mode.evaluation.predict(working))
            if turn and np.average(np.square(eta - last), weights=working.weights) < 1e-4:
                break
        return mode

    def _first(self, size: int) -> tuple[Rows, float]:
        return self._rows.take(slice(size)), max(float(self._counts[:size].sum()), 2.0)

    def _weight_space(self, design: Design, count: float, working: Rows) -> WeightSpace:
        return WeightSpace(self._dictionary, design, all_moments(design, working), count)

    def _design(self, hyper: Hyperparameters) -> Design:
        """The terms that all the rows together might be able to see."""
        response, rows = self._response, self._rows
        information = response.linearise(rows, response.start(rows)).weights.sum() / self._share
        most = MOST_TERMS if response.family.is_quadratic else MOST_LIKELIHOOD_TERMS
        most = MOST_PAPER_TERMS if self._options.method in PAPER_METHODS else most
        least = hyper.x[NOISE] - np.log(_VISIBLE * information)
        return self._dictionary.design(hyper, self._dictionary.candidates(hyper, least, most))
