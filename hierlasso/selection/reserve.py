"""Keep information from the selection, so that it can test what was selected."""

from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Floats, Ints
from hierlasso.data.parts import draw, part_of
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_moments import all_moments
from hierlasso.datafits.datafit import deviances_on_rows, least_squares
from hierlasso.datafits.opening import MOST_TERMS_BY_MOMENTS
from hierlasso.design.working import Design
from hierlasso.errors import ArgumentError
from hierlasso.families import GAUSSIAN
from hierlasso.selection.settings import Options

LEAST_SPARE = 5  # Degrees of freedom for the noise's variance.


@dataclass(frozen=True)
class HeldRows:
    """Rows that the selection does not see."""

    places: Ints

    def for_selection(self, sample: Sample, options: Options) -> Sample:
        """The other rows."""
        others = np.delete(np.arange(sample.profile.n_rows), self.places)
        return part_of(sample, others, options.n_folds, options.seed)

    def for_inference(self, sample: Sample, options: Options) -> Sample:
        """These rows."""
        return part_of(sample, self.places, options.n_folds, options.seed)


@dataclass(frozen=True)
class Fission:
    """Two responses with independent errors: one has noise added, and the other has it taken off.

    See Rasines and Young (2023), "Splitting strategies for post-selection inference", Biometrika.
    """

    noise: Floats  # Per row, as large as the response's own.
    variance: float  # Of that, at a weight of one.
    spare: float  # The degrees of freedom of that estimate.

    def for_selection(self, sample: Sample, options: Options) -> Sample:
        """The rows with all but the reserved share of their information."""
        return self._with_noise(sample, options, 0.5, 1.0)

    def for_inference(self, sample: Sample, options: Options) -> Sample:
        """The rows with the reserved share."""
        return self._with_noise(sample, options, -0.5, -1.0)

    def _with_noise(self, sample: Sample, options: Options, power: float, sign: float) -> Sample:
        assert sample.rows is not None and options.reserve
        size = sign * (options.reserve / (1.0 - options.reserve)) ** power
        return replace(sample, rows=replace(sample.rows, y=sample.rows.y + size * self.noise))


Reserve = HeldRows | Fission


def set_aside(sample: Sample, options: Options, is_adaptive: bool) -> Reserve:
    """Draw the reserve: by noise if its variance can be estimated, and otherwise by rows."""
    assert options.reserve
    if sample.rows is None:
        raise ArgumentError("reserve needs a table in memory. Pass data.compute().")
    # A stream apart from that of the folds, and from any that made the data with the same seed.
    random = np.random.default_rng([options.seed, 0x5E5E])
    is_grouped = options.reserve_by is None and sample.given_folds  # Their errors may be related.
    may_split = options.reserve_by != "rows" and not (is_grouped or is_adaptive)
    if may_split and (found := _noise_variance(sample)):
        noise = random.normal(size=len(sample.rows)) * np.sqrt(found[0] / sample.rows.weights)
        return Fission(noise, *found)
    if options.reserve_by == "noise" and not sample.is_repeat:
        raise ArgumentError(
            "reserve_by='noise' needs a Gaussian response and stated terms, at most "
            f"{MOST_TERMS_BY_MOMENTS:,}, that leave {LEAST_SPARE} degrees of freedom to estimate "
            "the noise. Use reserve_by='rows'."
        )
    held, others = draw(sample, options.reserve, random)
    if min(len(held), len(others)) < 2:
        raise ArgumentError(
            f"reserve={options.reserve:g} leaves {len(others):,} rows to select with and "
            f"{len(held):,} to test with. Each needs at least 2."
        )
    return HeldRows(held)


def _noise_variance(sample: Sample) -> tuple[float, float] | None:
    """The residual variance of all the candidates together, and its degrees of freedom."""
    is_small = len(sample.model) <= MOST_TERMS_BY_MOMENTS
    if not (sample.encoding.family.is_quadratic and is_small) or sample.rows is None:
        return None
    design = Design.learn(replace(sample, is_repeat=True), "variables")
    squares = all_moments(design, sample.rows).squares(design.intercept)
    full = least_squares(squares, np.arange(len(design.model)))
    spare = sample.profile.size - full.df - design.intercept
    if spare < LEAST_SPARE:
        return None
    return float(deviances_on_rows(design, GAUSSIAN, [full], sample.rows)[0] / spare), spare
