"""Empirical Bayes: estimate the prior from the rows, and take candidates and penalties from it.

A likelihood is replaced by its working response, again and again as the fit moves. That is the
penalised quasi-likelihood of Breslow and Clayton (1993), "Approximate inference in generalized
linear mixed models", Journal of the American Statistical Association 88.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats, Ints
from hierlasso.data.dataset import Dataset, with_sample
from hierlasso.data.observed import random_places
from hierlasso.data.outliers import isolated
from hierlasso.data.rows import Rows
from hierlasso.data.sample import Sample
from hierlasso.data.transforms import Transform
from hierlasso.datafits.by_moments import all_moments
from hierlasso.datafits.by_rows import MOST_TERMS as MOST_LIKELIHOOD_TERMS
from hierlasso.datafits.datafit import Datafit
from hierlasso.datafits.levels import Levels
from hierlasso.datafits.opening import open_datafit
from hierlasso.design.posterior import Posterior
from hierlasso.design.working import Design
from hierlasso.selection.automatic.attempts import STEPS, Search, best_of
from hierlasso.selection.automatic.dictionary import Dictionary, check_size
from hierlasso.selection.automatic.elastic_net import ElasticNet, over_classes, weigh
from hierlasso.selection.automatic.gross_errors import fit_without_errors
from hierlasso.selection.automatic.marginal_likelihood import (
    MarginalLikelihood,
    Mode,
    maximise,
    parts_of,
)
from hierlasso.selection.automatic.notices import far_values, gross_errors
from hierlasso.selection.automatic.prior import NOISE, Hyperparameters, Hyperprior
from hierlasso.selection.automatic.reach import extended, floor_and_ceiling
from hierlasso.selection.automatic.weight_space import WeightSpace
from hierlasso.selection.automatic.working_response import merge_copies
from hierlasso.selection.scales import scales_to_try
from hierlasso.selection.settings import Options
from hierlasso.selection.specification import (
    Opened,
    Penalty,
    Repairs,
    Specification,
    stated_penalty,
)
from hierlasso.selection.workers import Workers
from hierlasso.solver.interface import PAPER_METHODS
from hierlasso.threads import one_thread

MOST_TERMS, MOST_PAPER_TERMS = 1000, 60
# The covariance of many rows is dear, so a large table starts on few. More of them then improve the
# prior, and so the candidates.
MOST_ROWS, FIRST_ROWS, LATER_ROWS, KEPT_ROWS = 600, 400, 4000, 20_000
_LATER_STEPS = 8  # The most in one search.
_DESIGN_ODDS = 4.0  # As a logarithm. Nobody runs a classical design on factors that do nothing.
_VISIBLE = 55.0  # A candidate's variance is at least that of its estimate, over this.


class EmpiricalBayes(Specification):
    """Terms that the data choose, under an adaptive elastic net."""

    default_method, default_select, default_transform = "relaxed", "evidence", "auto"
    is_sparse, is_adaptive = False, True

    @classmethod
    def open(cls, dataset: Dataset, options: Options) -> Opened:
        """Estimate the prior, list the terms that it favours, and weight their penalties."""
        check_size(dataset.sample)
        workers = Workers(1, options.progress)
        learner = _Learner(dataset, options, workers)
        return workers.run([learner.run], learner.n_steps, "shape")[0]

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
        sample, self._scales = scales_to_try(dataset.sample, options)
        self._dataset = dataset = with_sample(dataset, sample)
        self._options, self._tick, n = options, workers.tick, sample.profile.n_rows
        places = np.arange(n) if n <= MOST_ROWS else _places(sample, options.seed)
        self._rows, self._counts = merge_copies(
            dataset.take(places), sample.profile, options.family
        )
        self._share = len(places) / n
        self._count = max(self._counts.sum() / self._share, 2.0)
        self._dictionary = Dictionary.of(sample, self._rows, self._count)
        self._is_large = len(self._rows) > MOST_ROWS or self._share < 1.0
        self.n_steps = STEPS * len(self._scales) + self._is_large * 2 * _LATER_STEPS

    def run(self) -> Opened:
        mode, repairs = self._first_rows()
        given, options = self._dataset.sample, self._options
        sample = repairs.of(given) if repairs else given
        if self._is_large:
            mode = self._later_rows(mode)
        odds = _DESIGN_ODDS * self._dictionary.is_classical
        hyper = mode.hyper if self._is_large else mode.averaged(odds)
        design, dataset = self._design(hyper), with_sample(self._dataset, sample)
        datafit, splits = open_datafit(design, dataset, options.method, options.needs_folds)
        net, posterior = self._all_rows(datafit, hyper, mode.hyperprior)
        design, dictionary = datafit.design, self._dictionary
        specification = EmpiricalBayes(
            design=design,
            penalty=_penalty(net, stated_penalty(design, sample, options)),
            transform=sample.encoding.transform,
            posterior=posterior,
            basis=extended(design, posterior, self._rows) if posterior else None,
            limits=floor_and_ceiling(design, posterior, self._rows, sample.encoding)
            if posterior
            else UNLIMITED,
            repairs=repairs,
            df=net.df,
            left_out=self._left_out,
            doubts=(*far_values(given, dictionary), *gross_errors(given, sample, dictionary)),
        )
        return Opened(specification, sample, datafit, splits)

    @one_thread
    def _first_rows(self) -> tuple[Mode, Repairs | None]:
        """Find their mode and their errors, and put all the rows on the scale that suits them."""
        sample, first = self._dataset.sample, slice(FIRST_ROWS if self._is_large else None)
        raw = replace(self._rows, y=sample.encoding.transform.mean(self._rows.y))
        rows, counts = raw.take(first), self._counts[first]
        search = Search(
            self._dictionary, sample.profile, self._options.family, rows, counts, self._tick
        )
        if sample.rows is None:  # Dask's partitions cannot be repaired.
            attempt, repairs = best_of(search.on_scales(self._scales)), None
        else:
            attempt, repairs = fit_without_errors(search, self._scales)
        self._rows = replace(raw, y=attempt.transform.forward(raw.y).copy())
        self._dataset = with_sample(self._dataset, sample.transformed(attempt.transform))
        self._response = attempt.response
        is_known = self._options.family.is_quadratic and not self._is_large
        self._left_out = attempt.error / attempt.null_error if is_known else np.nan
        if repairs and sample.rows:
            self._rows.y[repairs.places] = repairs.values
            same = [
                _copies(sample.rows, rows, i, sample.encoding.transform) for i in repairs.places
            ]
            repairs = Repairs(np.concatenate(same), np.repeat(repairs.values, list(map(len, same))))
        return attempt.mode, repairs

    def _later_rows(self, mode: Mode) -> Mode:
        rows, count = self._rows.take(slice(LATER_ROWS)), max(self._counts[:LATER_ROWS].sum(), 2.0)
        likelihood = partial(self._weight_space, self._design(mode.hyper), count)
        start = mode.hyper, mode.hyperprior
        return self._response.find_mode(likelihood, rows, *start, _LATER_STEPS, self._tick)

    @one_thread
    def _all_rows(
        self, datafit: Datafit, hyper: Hyperparameters, hyperprior: Hyperprior
    ) -> tuple[ElasticNet, Posterior | None]:
        """Weigh the candidates. Several classes get their posteriors from the solution."""
        design, response, steps = datafit.design, self._response, self._is_large * _LATER_STEPS
        if response.family.is_quadratic:
            moments = response.standardise(datafit.moments(np.arange(len(design.model))))
            likelihood: MarginalLikelihood = WeightSpace(
                self._dictionary, design, moments, self._count
            )
            if steps:
                hyperprior = hyperprior.without_warping(hyper)
                hyper = maximise(likelihood, hyper, hyperprior, steps, self._tick).averaged()
        else:
            rows = self._dataset.sample.rows
            assert rows is not None
            listed = partial(self._weight_space, design, self._count)
            mode = response.find_mode(listed, rows, hyper, hyperprior, steps, self._tick)
            likelihood, hyper = mode.likelihood, mode.averaged() if steps else hyper
        most = np.exp(response.noise[1])
        found = [response.in_data_units(*weigh(part, hyper, most)) for part in parts_of(likelihood)]
        return found[0] if len(found) == 1 else (over_classes([net for net, _ in found]), None)

    def _weight_space(self, design: Design, count: float, working: Rows) -> WeightSpace:
        return WeightSpace(self._dictionary, design, all_moments(design, working), count)

    def _design(self, hyper: Hyperparameters) -> Design:
        """The terms that all the rows together might be able to see."""
        response, rows = self._response, self._rows
        weights = np.atleast_2d(response.linearise(rows, response.start(rows)).weights)
        information = weights.sum(axis=1).max() / self._share
        most = MOST_TERMS if response.family.is_quadratic else MOST_LIKELIHOOD_TERMS
        most = max(most // len(weights), 50)  # Each class has a coefficient of each.
        most = MOST_PAPER_TERMS if self._options.method in PAPER_METHODS else most
        least = hyper.x[NOISE] - np.log(_VISIBLE * information)
        return self._dictionary.design(hyper, self._dictionary.candidates(hyper, least, most))


def _penalty(net: ElasticNet, stated: Penalty) -> Penalty:
    """The net, times the factors of λ that the user gave."""
    factors, _, nodes, _ = stated
    if nodes is None:
        return Penalty(factors * net.lasso, factors * net.ridge)
    levels = Levels.as_they_are(nodes, net.lasso)
    return Penalty(factors, factors[nodes.of_term] * net.ridge, nodes, levels)


def _places(sample: Sample, seed: int) -> Ints:
    """Random rows. Any with an isolated response come first, where they will be examined."""
    places = random_places(sample.profile.n_rows, KEPT_ROWS, seed)
    if sample.rows is None or not sample.encoding.family.is_quadratic:
        return places
    odd = isolated(np.abs(sample.rows.y - np.median(sample.rows.y)), 2.0)[: FIRST_ROWS // 40]
    return np.append(odd, places[~np.isin(places, odd)])[: len(places)]


def _copies(rows: Rows, among: Rows, i: int, scale: Transform) -> Ints:
    """The places of the rows that equal one of ``among``, whose responses are on no scale."""
    (same,) = np.nonzero(scale.mean(rows.y) == among.y[i])
    return same[(rows.variables[:, same] == among.variables[:, [i]]).all(axis=0)]
