"""The best short equation of each size.

An equation's *risk* is its mean deviance from the teacher at the points. If the teacher is the
posterior mean, the equation's expected error exceeds the teacher's by just that risk.
"""

from typing import NamedTuple

import numpy as np

from hierlasso.data.transforms import LOG, NONE, Transform
from hierlasso.fitted.fitted import Fitted
from hierlasso.simplification.lesson import Lesson
from hierlasso.simplification.points import POINTS
from hierlasso.simplification.pupil import WORTH, Pupil, Short
from hierlasso.simplification.variables import Variable, variables_of

MOST_SIZE, _USUAL_SIZE = 60, 20
_MOST_VARIABLES = 14
_AS_GOOD = 0.01  # The share that each term must save, unless their number is given.


class Frontier(NamedTuple):
    """The equations that beat all shorter ones, and the one to take."""

    lesson: Lesson
    variables: list[Variable]
    fits: list[Short]
    chosen: Short

    def ratio(self, fit: Short) -> float:
        """Its expected error over the teacher's."""
        least = 1e-12 * self.fits[0].risk + 1e-300
        return 1.0 + fit.risk / (self.lesson.noise + self.lesson.doubt + least)


def find_frontier(fitted: Fitted, size: int | None) -> Frontier:
    """Search up to a size, or else up to the usual one."""
    lesson = Lesson.of(fitted)
    variables = _most_telling(lesson, variables_of(lesson.teacher, lesson.columns, POINTS))
    widths = [len(variable.values[0]) for variable in variables]
    most = min(_USUAL_SIZE + sum(widths) - len(widths), MOST_SIZE) if size is None else size
    most = min(most, max(int(fitted.sample.profile.size) - 3, 1))
    found = [
        fit
        for scale in _scales(fitted, lesson)
        for fit in Pupil(lesson, variables, scale).learn(most)
    ]
    # An equation can copy the teacher's own errors, so each term has a price, as in BIC.
    own, n = lesson.noise + lesson.doubt, fitted.sample.profile.size
    price = lesson.noise / n * (np.log(n) if size is None else 1.0) + 1e-11 * found[0].risk

    def error(fit: Short) -> float:
        return float(
            (own + fit.risk) * (1.0 + WORTH * bool(fit.transform))
            + price * np.count_nonzero(fit.forms) / 2
        )

    fits: list[Short] = []
    for fit in sorted(found, key=lambda fit: (fit.size, error(fit))):
        fits += [fit] * (not fits or error(fit) < error(fits[-1]))
    # Where noise rules, as in single trials, a share of the error would be much of the signal.
    price += _AS_GOOD * min(own, fits[0].risk) * (size is None)
    return Frontier(
        lesson, variables, fits, min(fits, key=lambda fit: error(fit) + price * fit.size)
    )


def _scales(fitted: Fitted, lesson: Lesson) -> list[Transform]:
    encoding = fitted.sample.encoding
    # Without rows, only a transform or a wide margin shows that the response is positive.
    margin = 0.0 if lesson.has_rows or encoding.transform else 2.0 * lesson.noise**0.5
    is_free = fitted.family.is_quadratic and not encoding.offset
    return [NONE, LOG] if is_free and lesson.rows.y.min() > margin else [NONE]


def _most_telling(lesson: Lesson, variables: list[Variable]) -> list[Variable]:
    """Those whose terms have the largest coefficients in the teacher."""
    if len(variables) <= _MOST_VARIABLES:
        return variables
    teacher, sizes = lesson.teacher, dict.fromkeys(lesson.teacher.encoding.spans, 0.0)
    used, places = teacher.atoms
    for atom, owners in enumerate(teacher.owners(used)):
        for name in owners:
            sizes[name] += float(np.square(teacher.theta[(places == atom).any(axis=1)]).sum())
    size = [min(sizes[name] for name in v.forms[0].source.expression.columns) for v in variables]
    return [
        variables[i]
        for i in np.sort(np.argsort(np.negative(size), kind="stable")[:_MOST_VARIABLES])
    ]
