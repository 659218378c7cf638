"""One class of a multinomial model."""

from typing import Any

import pandas as pd

from hierlasso.fitted.outcomes import outcome
from hierlasso.fitted.prediction import predict
from hierlasso.results.asking import Questions
from hierlasso.results.decisions import Decisions
from hierlasso.results.equations import Equations
from hierlasso.results.plotting import Plots


class Outcome(Decisions):
    """The probability of one class, which `Results.outcome` gives.

    Its methods are those of `Results` for a binomial model of this class against the rest. So the
    linear predictor is the logit of its probability, and `simplify` gives a binomial `Results`.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    def __init__(self, results: Any, label: Any) -> None:
        self._arguments, self._like = (results, label), results._like
        self._fitted = outcome(results._fitted, label)

    def __reduce__(self) -> tuple[Any, ...]:
        return Outcome, self._arguments

    def __repr__(self) -> str:
        return f"<Outcome: {self._fitted.surface.label}>"

    def predict(self, new: Any = None, which: str = "mean") -> pd.Series:
        """Predict the probability, or with ``which="linear"`` its logit."""
        return predict(self._fitted, new, which, None, None)

    def predict_interval(self, new: Any, level: float = 0.95, kind: str = "mean") -> pd.DataFrame:
        """Give intervals for the probability."""
        return Questions.predict_interval(self, new, level, kind)  # type: ignore[arg-type]

    sensitivity, interactions = Questions.sensitivity, Questions.interactions
    propagate, gradient = Questions.propagate, Questions.gradient
    equation, simplify = Equations.equation, Equations.simplify
    plot_effect, plot_profile, plot_mixture = (
        Plots.plot_effect,
        Plots.plot_profile,
        Plots.plot_mixture,
    )
    _slices, _level = Plots._slices, Plots._level
