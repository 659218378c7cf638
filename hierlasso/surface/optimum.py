"""The best point that a search found, and how it prints."""

import html
import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hierlasso.arrays import Floats
from hierlasso.errors import listing

_TITLES = {"max": "Maximum", "min": "Minimum", "desirability": "Maximum"}


@dataclass(frozen=True, repr=False, eq=False)
class Optimum:
    """The point that `Results.optimize` or `optimize` found.

    Attributes
    ----------
    goal : str or float
        What was sought. For several goals it is ``"desirability"``.
    x : Series
        The value of each column that was not averaged.
    value : float
        The fitted mean there, or the overall desirability.
    status : Series
        For each column: ``"inside"``, ``"lower bound"``, ``"upper bound"``, ``"level"``,
        ``"whole"``, ``"constrained"``, ``"fixed"`` or ``"no effect"``.
    hessian : DataFrame
        The mean's second derivatives by the columns that are inside, in the data's units. It is
        empty for a target. Where the columns obey an identity, the last of them follows the rest.
    distance : float
        Mahalanobis's distance from the data's centre, where the farthest row has 1.
    is_far : bool
        Whether that exceeds 1.25, a column is outside its observed range by a twentieth of it, or
        the point lies in a hole of the design, where its leverage exceeds 4.
    interval : tuple of float
        95% limits for the true mean at ``x``.
    region : DataFrame
        95% limits, ``lower`` and ``upper``, for where the true optimum is along each numeric
        column. For a target they are those of the nearest point that truly meets it. A model from a
        release that kept no posterior has neither, nor has a desirability.
    responses : Series
        The fitted mean of each response at ``x``.
    """

    __module__ = "hierlasso"  # The name that pickles record.

    goal: str | float
    x: pd.Series
    value: float
    status: pd.Series
    hessian: pd.DataFrame
    distance: float
    is_far: bool
    _subject: str
    _notes: tuple[str, ...] = ()
    interval: tuple[float, float] = np.nan, np.nan
    region: pd.DataFrame | None = None
    responses: pd.Series | None = None
    _lines: tuple[str, ...] = ()

    @property
    def eigenvalues(self) -> Floats:
        """Those of half the `hessian`, descending, as in a canonical analysis."""
        return np.linalg.eigvalsh(self.hessian.to_numpy(float) / 2)[::-1].astype(float)

    def __repr__(self) -> str:
        title = _TITLES.get(str(self.goal), f"Target {self.goal}")
        cells = [f"{v:.7g}" if isinstance(v, float) else str(v) for v in self.x]
        rows = list(zip(self.x.index, cells, self.status, strict=True))
        left, right = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
        lines = [f"{title} of {self._subject}: {self.value:.7g}"]
        lines += [f"  {name:<{left}}  {cell:>{right}}  {status}" for name, cell, status in rows]
        notes = list(self._notes)
        if self.region is not None:
            lines[0] += " (95%: {:.5g} to {:.5g})".format(*self.interval)
            for i, name in enumerate(self.x.index, 1):
                if name in self.region.index and np.ptp(ends := self.region.loc[name].to_numpy()):
                    lines[i] = f"{lines[i]:<{left + right + 18}} ({ends[0]:.5g} to {ends[1]:.5g})"
        if len(self.hessian):
            values = listing([f"{value:.7g}" for value in self.eigenvalues])
            notes.append(f"Curvature, as the eigenvalues of half the Hessian: {values}.")
        if self.is_far:
            notes.append("This point is far from the data, so its value is an extrapolation.")
        elif not np.isnan(self.distance):
            notes.append("This point is within reach of the data.")
        return "\n".join([*lines, *self._lines, *(textwrap.fill(note, 80) for note in notes)])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'
