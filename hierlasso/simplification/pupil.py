"""Learn short equations on one scale: the variables' forms and the terms, in turn."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hierlasso.arrays import Floats, cosines
from hierlasso.data.transforms import Transform
from hierlasso.simplification.lesson import Lesson
from hierlasso.simplification.points import POINTS
from hierlasso.simplification.search import Selection, Terms, columns_of_term
from hierlasso.simplification.variables import Variable

_ROUNDS, _MOST_ROWS = 5, 3000
WORTH = 0.02  # The share of the error that a function of a variable, or of the response, must save.


class Short(NamedTuple):
    """An equation."""

    transform: Transform
    forms: tuple[int, ...]  # For each variable.
    terms: Terms
    size: int
    risk: float
    fitted: Floats  # Its linear predictor at the points, without the offset.


class Pupil:
    """Learns equations on one scale of the response."""

    def __init__(self, lesson: Lesson, variables: list[Variable], scale: Transform) -> None:
        self._lesson, self._scale, self._highest = lesson, scale, [v.highest for v in variables]
        rows, family = lesson.rows.take(slice(POINTS + _MOST_ROWS)), lesson.teacher.encoding.family
        eta, self._weights = lesson.eta[: len(rows)], lesson.information[: len(rows)]
        self._weights = self._weights * lesson.shares(len(rows), scale)
        self._values = [[_standardised(own[:, : len(rows)]) for own in v.values] for v in variables]
        # One step from the teacher's linear predictor is near enough to a likelihood's maximum.
        step = (
            rows.weights * family.score(rows.y, eta + rows.offset) / lesson.information[: len(rows)]
        )
        eta = eta.clip(1e-300) if scale else eta
        self._response = np.log(eta) + step / eta if scale else eta + step

    def learn(self, most: int) -> Iterator[Short]:
        """The outcomes for each size up to ``most``, under each set of forms that was tried."""
        # The forms are first chosen without powers, which could stand in for any of them.
        k = len(self._values)
        flat, queue = [1] * k, [forms := (0,) * k]
        forms = self._better_forms(forms, frozenset((v,) for v in range(k)))
        best = self._selection(forms, flat).run(min(most, 12))
        queue.append(self._better_forms(forms, best[max(best)][1]))
        for turn, forms in enumerate(queue):
            if forms in queue[:turn]:
                continue
            best = self._selection(forms, self._highest).run(most)
            for size, (_, terms) in best.items():
                used = tuple(form * ((v,) in terms) for v, form in enumerate(forms))
                yield Short(self._scale, used, terms, size, *self._risk(forms, terms))
            usual = max(size for size in best if size <= (most if most <= 12 else 0.6 * most))
            queue += [self._better_forms(forms, best[usual][1])] * (len(queue) < _ROUNDS)

    def _selection(self, forms: tuple[int, ...], highest: Sequence[int] = ()) -> Selection:
        values = [own[form][:, :POINTS] for own, form in zip(self._values, forms, strict=True)]
        return Selection(values, highest, self._response[:POINTS], self._weights[:POINTS])

    def _better_forms(self, forms: tuple[int, ...], terms: Terms) -> tuple[int, ...]:
        """Change one variable at a time, keeping the terms. The plain column is preferred."""
        lesson, current = self._lesson, self._selection(forms).misfit(terms)
        per_unit = (
            np.mean(lesson.rows.y[:POINTS] ** 2)
            if self._scale
            else lesson.information[:POINTS].sum() / lesson.rows.weights[:POINTS].sum()
        )
        for v in sorted(set().union(*terms)):
            rivals = [(*forms[:v], form, *forms[v + 1 :]) for form in range(len(self._values[v]))]
            misfits = np.array(
                [
                    current if rival == forms else self._selection(rival).misfit(terms)
                    for rival in rivals
                ]
            )
            price = WORTH * (
                misfits.min() + 0.3 * lesson.noise / per_unit + lesson.doubt / per_unit
            )
            best = int(np.argmin(misfits + price * (np.arange(len(rivals)) > 0)))
            forms, current = rivals[best], misfits[best]
        return forms

    def _risk(self, forms: tuple[int, ...], terms: Terms) -> tuple[float, Floats]:
        lesson, values = (
            self._lesson,
            [own[form] for own, form in zip(self._values, forms, strict=True)],
        )
        columns = np.vstack(
            [
                np.ones(len(self._weights)),
                *(columns_of_term(values, term) for term in sorted(terms)),
            ]
        )
        weighted = columns * self._weights
        correlation, norm = cosines(weighted @ columns.T)
        if np.linalg.eigvalsh(correlation)[0] < 1e-10:  # Nothing can tell these terms apart.
            return np.inf, np.empty(0)
        fitted = np.linalg.solve(correlation, weighted @ self._response / norm) / norm @ columns
        points, family = lesson.rows.take(slice(POINTS)), lesson.teacher.encoding.family
        with np.errstate(over="ignore", invalid="ignore"):
            deviances = family.deviance(points.y, self._scale.mean(fitted[:POINTS]) + points.offset)
            risk = np.average(deviances.clip(0.0), weights=points.weights)
        return float(np.inf if np.isnan(risk) else risk), fitted[:POINTS]


def _standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True).clip(
        1e-300
    )
