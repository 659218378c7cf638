"""The scales on which a response may be modelled, and the choice among them for stated terms."""

from dataclasses import replace

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.sample import Sample
from hierlasso.data.transforms import NONE, TRANSFORMS, Transform, log_jacobian
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.selection.ridge import MOST_TERMS, Ridge
from hierlasso.selection.settings import Options

MARGIN = 2.0  # In log likelihood. Another scale must win by this much.


def scales_to_try(sample: Sample, options: Options) -> tuple[Sample, list[Transform]]:
    """The scales that the options and the responses allow. With a choice, the rows are on none."""
    encoding, is_open = sample.encoding, options.transform == "auto" and sample.rows is not None
    if not (is_open and encoding.family.is_quadratic) or encoding.offset:
        return sample, [encoding.transform]
    sample = sample.transformed(NONE)
    y = np.concatenate([rows.y for rows in (sample.rows, sample.validation) if rows])
    return sample, allowed_scales(y)


def allowed_scales(y: Floats) -> list[Transform]:
    """Those on which all of some responses have a value."""
    return [transform for transform in TRANSFORMS.values() if transform.allows(y).all()]


def on_best_scale(sample: Sample, design: Design, options: Options) -> Sample:
    """The sample on the scale where a ridge fit of the candidates is likeliest."""
    sample, transforms = scales_to_try(sample, options)
    if len(transforms) == 1 or sample.rows is None or not np.ptp(sample.rows.y):
        return sample
    rows, terms = sample.rows, np.arange(min(len(design.model), MOST_TERMS))

    def merit(transform: Transform) -> float:
        moments = Moments.of(design, replace(rows, y=transform.forward(rows.y)), terms)
        jacobian = np.average(log_jacobian(transform, rows.y), weights=sample.counts + 0 * rows.y)
        ridge = Ridge(moments, design.intercept, sample.profile.size)
        return float(ridge.evidence + ridge.count * jacobian - MARGIN * bool(transform))

    return sample.transformed(max(transforms, key=merit))
