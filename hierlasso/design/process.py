"""What is believed of the linear predictor at any points together: a mixture of normal laws.

Arrays have a first axis for the members of the mixture.
"""

from typing import Any, NamedTuple, Protocol

from hierlasso.arrays import Floats


class Forecast(NamedTuple):
    """The posterior at some points."""

    mean: Floats
    variance: Floats
    parts: Any  # What `Process.covariance` needs.


class Process(Protocol):
    """A mixture of Gaussian processes."""

    shares: Floats
    noises: Floats  # The variance of an observation whose Fisher information is 1.

    def at(self, variables: Floats) -> Forecast:
        """The posterior at some points, without any offset."""

    def covariance(self, one: Forecast, other: Forecast) -> Floats:
        """That of all pairs."""
