"""What `Results.propagate` returns."""

from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hierlasso.errors import ArgumentError
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.outcomes import ClassFitted
from hierlasso.plots.distribution import plot_distribution
from hierlasso.questions.importance import bad_inputs, marginals_of
from hierlasso.selection.settings import is_number, read_level
from hierlasso.surface.marginals import Marginal
from hierlasso.surface.propagation import OutputDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Propagation:
    """The distribution of the mean response as the inputs vary. Get it from `Results.propagate`.

    It leaves out the noise of single observations, and any offset.

    Attributes
    ----------
    mean, std : float
        Its mean and its standard deviation, from 65,536 points of Sobol's sequence.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    def __init__(self, fitted: Fitted, inputs: Any) -> None:
        self._fitted, self._inputs = fitted, inputs
        with bad_inputs():
            self._output = OutputDistribution(fitted.surface, self._marginals())
        cube, values = self._output.cube, self._output.values
        self.mean, self.std = float(values.mean()), float(values.std())
        self._output.warn_if_unsupported("This distribution", cube, np.ones(len(values)), 0.05)

    def __repr__(self) -> str:
        label = self._fitted.surface.label
        return f"<Propagation to {label}: mean {self.mean:.6g}, std {self.std:.4g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        from hierlasso.results.facade import Results

        owner: Any = Results(getattr(self._fitted, "whole", self._fitted))
        if isinstance(self._fitted, ClassFitted):
            owner = owner.outcome(self._fitted.whole.sample.encoding.classes[self._fitted.number])
        return methodcaller("propagate", self._inputs), (owner,)

    def quantile(self, q: ArrayLike) -> Any:
        """Give the value that a share of the distribution lies below.

        Parameters
        ----------
        q : float or array_like
            Shares from 0 to 1. Far tails are reached by subset simulation, down to about 1e-9.

        Returns
        -------
        float or ndarray
        """
        shares = np.asarray(q, object)
        if not all(is_number(share) and 0 <= share <= 1 for share in shares.flat):
            raise ArgumentError(f"q must hold shares from 0 to 1, not {q!r}.")
        with bad_inputs():
            return np.reshape(
                [self._output.quantile(share) for share in shares.flat], shares.shape
            )[()]

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """Give the probability that the mean response is above one limit, or below one, or both.

        Parameters
        ----------
        above, below : float, optional
            The limits. With both, it is the probability of lying between them.

        Returns
        -------
        float
            A small one comes from subset simulation, and is within about a tenth of itself.
        """
        _check_limits(above, below)
        with bad_inputs():
            high = 1.0 if above is None else self._output.share_above(above, is_strict=True)
            low = 0.0 if below is None else self._output.share_above(below, is_strict=False)
        return max(high - low, 0.0)

    def probability_interval(
        self, above: float | None = None, below: float | None = None, level: float = 0.95
    ) -> tuple[float, float]:
        """Give limits for the true `probability`, which the model knows only so well.

        Parameters
        ----------
        above, below : float, optional
            As in `probability`.
        level : float, default 0.95
            The share of the posterior between the limits.

        Returns
        -------
        tuple of float
        """
        level, known = read_level(level), self._fitted.coverage.uncertainty
        own, drawn = self.probability(above, below), self._output.drawn_shares_above
        with bad_inputs():
            shares = (1.0 if above is None else drawn(above, known)) - (
                0.0 if below is None else drawn(below, known)
            )
        lower, upper = np.quantile(shares, [0.5 - level / 2, 0.5 + level / 2]).clip(0.0)
        return min(float(lower), own), max(float(upper), own)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the histogram, with the mean and the central 95% marked.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        return plot_distribution(self._output.values, self._fitted.surface.label, ax)

    def _marginals(self) -> dict[str, Marginal]:
        domain = self._fitted.coverage.known_domain
        return (domain.marginals if domain else {}) | marginals_of(self._fitted, self._inputs)


def _check_limits(above: Any, below: Any) -> None:
    given = [limit for limit in (above, below) if limit is not None]
    if not given or not all(is_number(limit) and not np.isnan(limit) for limit in given):
        raise ArgumentError(f"Give a number for above, below or both, not {above!r} and {below!r}.")
    if given != sorted(given):
        raise ArgumentError(
            f"Nothing is both above {above:g} and below {below:g}. For the two tails, add "
            "probability(above=...) and probability(below=...)."
        )
