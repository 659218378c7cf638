"""What the selection starts from, whoever chose the terms: their design and their penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from hierlasso.arrays import UNLIMITED, Floats, Ints
from hierlasso.data.dataset import Dataset, with_sample
from hierlasso.data.sample import Sample
from hierlasso.data.transforms import NONE, Transform
from hierlasso.datafits.datafit import Datafit, Split
from hierlasso.datafits.levels import Levels
from hierlasso.datafits.opening import open_datafit
from hierlasso.design.basis import Basis
from hierlasso.design.nodes import Nodes
from hierlasso.design.posterior import Posterior
from hierlasso.design.working import Design
from hierlasso.formula.model import Groups, find_terms
from hierlasso.model.monomials import MonomialModel
from hierlasso.selection.scales import on_best_scale
from hierlasso.selection.settings import Options


class Penalty(NamedTuple):
    """``λ·Σ factors·|θ| + ½Σ ridge·θ²``. With whole factors, ``factors`` are per node."""

    factors: Floats
    ridge: Floats | None = None
    nodes: Nodes | None = None
    levels: Levels | None = None


class Repairs(NamedTuple):
    """Rows whose responses look like errors, and what the other rows predict for them."""

    places: Ints
    values: Floats

    def of(self, sample: Sample) -> Sample:
        """The sample with those predictions, which is as good as without those rows."""
        assert sample.rows is not None
        y = sample.rows.y.copy()
        y[self.places] = self.values
        return replace(sample, rows=replace(sample.rows, y=y))


class Opened(NamedTuple):
    """A specification with its rows, and their folds."""

    specification: "Specification"
    sample: Sample  # As the datafit has it.
    datafit: Datafit
    splits: list[Split]
    split_again: Callable[[], list[Split]] | None = None  # Their moments are too large to keep.


@dataclass(frozen=True)
class Specification:
    """Stated terms under the lasso, and the interface of any other kind of model."""

    design: Design
    penalty: Penalty
    transform: Transform = NONE
    posterior: Posterior | None = None  # If the terms come with one, whatever λ is.
    basis: Basis | None = None  # For new points, if it follows them further than the design's.
    limits: tuple[float, float] = UNLIMITED  # Of the polynomial at new points.
    repairs: Repairs | None = None
    df: float = np.nan  # The posterior mean's degrees of freedom,
    left_out: float = np.nan  # and its leave-one-out error over the variance, if that is known.
    doubts: tuple[str, ...] = ()  # About the data.

    default_method: ClassVar[str] = "exact"
    default_select: ClassVar[str] = "cv"
    default_transform: ClassVar[str] = "none"
    # Whether the penalty selects, so that the kept terms are few and can be read one by one.
    # Otherwise it shrinks many, and keeps them finite however few the rows.
    is_sparse: ClassVar[bool] = True
    # Whether the response shaped the terms, their scale and their penalty. No score is then a test
    # error, and λ = 1 suits any number of rows.
    is_adaptive: ClassVar[bool] = False

    @classmethod
    def open(cls, dataset: Dataset, options: Options) -> Opened:
        """Find the candidates, scale them, and weight their penalties."""
        design = Design.learn(dataset.sample, options.standardize, options.factors == "whole")
        dataset = with_sample(dataset, sample := on_best_scale(dataset.sample, design, options))
        datafit, splits = open_datafit(design, dataset, options.method, options.needs_folds)
        penalty = stated_penalty(datafit.design, sample, options)
        if penalty.nodes:
            levels = Levels.of(penalty.nodes, datafit, sample, penalty.factors)
            penalty = penalty._replace(levels=levels)
        specification = cls(datafit.design, penalty, sample.encoding.transform)
        again = None if sample.rows is None else partial(_splits, design, dataset, options.method)
        return Opened(specification, sample, datafit, splits, again)

    def lambdas(self, largest: float, options: Options, n: float) -> Floats:
        """The default grid for n observations, which falls geometrically."""
        ratio = options.lambda_min_ratio or (1e-4 if n > self.design.model.n_candidates else 1e-2)
        return largest * np.geomspace(1.0, ratio, options.n_lambdas)


def stated_penalty(design: Design, sample: Sample, options: Options) -> Penalty:
    """The lasso, with the factors of λ that the user gave."""
    nodes = Nodes.of(design.model, sample.encoding) if options.factors == "whole" else None
    model, typed, groups = vocabulary(design, nodes, sample)
    terms, values = find_terms(model, options.penalty_factor or {}, "penalty_factor", typed, groups)
    factors = np.ones(len(model))
    factors[terms] = values
    return Penalty(factors, nodes=nodes)


def vocabulary(
    design: Design, nodes: Nodes | None, sample: Sample
) -> tuple[MonomialModel, MonomialModel, Groups]:
    """What users can name: the candidates, the terms as typed, and the columns of each factor."""
    if nodes:
        return nodes.model, (Nodes.of(sample.model, sample.encoding) or nodes).model, {}
    return design.model, sample.model, sample.encoding.groups


def _splits(design: Design, dataset: Dataset, method: str) -> list[Split]:
    return open_datafit(design, dataset, method, True)[1]
