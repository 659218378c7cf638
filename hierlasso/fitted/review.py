"""What a model keeps in place of its rows."""

from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.design.posterior import Posterior
from hierlasso.solver.interface import Solution
from hierlasso.surface.aliases import Alias
from hierlasso.surface.domain import Domain


class LackOfFit(NamedTuple):
    """The refit's residual sum of squares in two parts, each with its degrees of freedom."""

    lack_df: float
    lack: float
    pure_df: float
    pure: float


class Review(NamedTuple):
    """What a summary takes from the rows."""

    rsquared: float
    is_centred: bool
    refit: Solution
    caveats: list[str]  # About the refit.
    doubts: list[str]
    domain: Domain | None = None
    aliases: list[Alias] | None = None  # None if they were not sought.
    lack_of_fit: LackOfFit | None = None
    refit_rsquared: float = np.nan
    posterior: Posterior | None = None  # Unless the specification has it.
    dispersion: float = np.nan
    baselines: tuple[Floats, ...] = ()  # Of a Cox model, and of its refit.
    class_posteriors: tuple[Posterior, ...] = ()
