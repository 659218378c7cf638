"""Parts of a sample, on which a fit can be repeated. They keep the user's groups together."""

from dataclasses import replace

import numpy as np

from hierlasso.arrays import Ints
from hierlasso.data.copies import observations
from hierlasso.data.folds import Fold, deal_rows, is_partition
from hierlasso.data.rows import Profile
from hierlasso.data.sample import Sample


def units(sample: Sample) -> Ints:
    """For each row, the number of the user's fold or group, or else of its observation."""
    assert sample.rows is not None
    numbers, folds = np.empty(len(sample.rows), int), sample.given_folds
    if not is_partition(folds, len(numbers)):
        return observations(sample.rows)
    for number, fold in enumerate(folds):
        numbers[fold.test] = number
    return numbers


def draw(sample: Sample, share: float, random: np.random.Generator) -> tuple[Ints, Ints]:
    """The rows of a random share of the units, and the others. Classes are shared out alike."""
    assert sample.rows is not None
    unit = units(sample)
    order = random.permutation(unit.max() + 1)
    if (strata := sample.encoding.family.strata(sample.rows.y)) is not None:
        means = np.bincount(unit, strata) / np.bincount(unit)
        order = order[np.argsort(means[order], kind="stable")]
    count = int(np.clip(round(share * len(order)), 1, len(order) - 1))
    evenly = (np.arange(count) + random.random()) * len(order) / count
    is_drawn = np.isin(unit, order[evenly.astype(int)])
    return np.flatnonzero(is_drawn), np.flatnonzero(~is_drawn)


def part_of(sample: Sample, places: Ints, n_folds: int, seed: int) -> Sample:
    """Some rows, ascending, with what is left of the user's folds, or else new ones."""
    assert sample.rows is not None and sample.index is not None and sample.used is not None
    rows, used = sample.rows.take(places), np.zeros(len(sample.used), bool)
    used[np.flatnonzero(sample.used)[places]] = True
    profile = Profile.of(rows, sample.model.factors.shape[1] + 1)
    number = np.full(len(sample.rows), -1)
    number[places] = np.arange(len(places))
    folds = [own for fold in sample.given_folds if (own := _within(fold, number, len(places)))]
    is_dealt = not folds
    if is_dealt and len(places) > 1:
        folds = deal_rows(rows, n_folds, seed, sample.encoding.family)
    return replace(
        sample,
        profile=replace(profile, counted=sample.profile.counted),
        rows=rows,
        index=sample.index[places],
        used=used,
        folds=folds,
        is_dealt=is_dealt,
        observed=None,
    )


def _within(fold: Fold, number: Ints, n: int) -> Fold | None:
    test = number[fold.test][number[fold.test] >= 0]
    if fold.train is None:
        return Fold(test) if 0 < len(test) < n else None
    train = number[fold.train][number[fold.train] >= 0]
    return Fold(test, train) if len(test) and len(train) else None
