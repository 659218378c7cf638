"""The methods of `Results` that draw."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hierlasso.fitted.fitted import Fitted
from hierlasso.plots.curves import plot_path, plot_scores
from hierlasso.plots.effects import plot_effect, plot_profile
from hierlasso.plots.hasse import draw_hasse
from hierlasso.plots.indices import plot_indices
from hierlasso.plots.regions import draw_mixture
from hierlasso.plots.residuals import plot_residuals
from hierlasso.questions.importance import sensitivity
from hierlasso.selection.scores import score_name
from hierlasso.selection.settings import read_level
from hierlasso.surface.slices import Slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots:
    """Pictures of the path and of the model."""

    _fitted: Fitted

    def plot_path(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the working coefficients against λ, and label the largest.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        return plot_path(self._fitted.choice.path, self._fitted.solution, self._mark, ax)

    def plot_cv(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the selection score against λ, with one standard error under cross-validation.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        name = score_name(self._fitted.options, self._fitted.specification.is_adaptive)
        return plot_scores(self._fitted.choice.path, name, self._mark, ax)

    def plot_hasse(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the candidates' Hasse diagram, with kept terms sized by their working coefficients.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        return draw_hasse(self._fitted.model, self._fitted.kept[:2], ax)

    def plot_effect(
        self,
        a: str,
        b: str | None = None,
        ax: "Axes | None" = None,
        *,
        residuals: bool = False,
        level: float | None = 0.95,
    ) -> "Figure":
        """Plot the fitted mean against one column, or its contours against two.

        Other numeric columns are held at their means, and factors at their commonest levels. A rug
        or points show where the data lie, unless the model was saved without them. In a mixture
        the other shares give way, and settings that no mixture has are left blank.

        Parameters
        ----------
        a, b : str
            Columns that the formula uses. With a factor there is one curve for each level.
        ax : Axes, optional
            Where to draw. The default is a new figure.
        residuals : bool, default False
            Whether to add partial residuals: each row's residual, added to the curve.
        level : float or None, default 0.95
            That of the bands around the curves, for the true mean. None leaves them out.

        Returns
        -------
        Figure
        """
        fitted = self._fitted
        rows = fitted.rows if residuals else None
        return plot_effect(self._slices(level), a, b, ax, fitted.sample.observed, rows)

    def plot_mixture(
        self, *shares: str, at: Mapping[str, Any] | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot the contours of the fitted mean on the triangle of three shares of a mixture.

        Parameters
        ----------
        *shares : str
            The three columns. A mixture of just three needs none.
        at : mapping, optional
            A point to mark, such as the ``x`` of an `optimize`, at which the other columns are
            held. Those that it leaves out are at their means or commonest levels.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        return draw_mixture(self._slices(None), shares, at, ax, self._fitted.sample.observed)

    def plot_profile(
        self,
        at: Mapping[str, Any] | None = None,
        ax: "Sequence[Axes] | None" = None,
        *,
        level: float | None = 0.95,
    ) -> "Figure":
        """Plot the fitted mean along each column that the model uses, through one point.

        Parameters
        ----------
        at : mapping, optional
            The point, such as the ``x`` of an `optimize`. Columns that it leaves out are at their
            means or commonest levels.
        ax : sequence of Axes, optional
            Where to draw, one for each column. The default is a new figure.
        level : float or None, default 0.95
            That of the bands around the curves, for the true mean. None leaves them out.

        Returns
        -------
        Figure
        """
        return plot_profile(self._slices(level), at, ax, self._fitted.sample.observed)

    def plot_residuals(self, ax: "Sequence[Axes] | None" = None) -> "Figure":
        """Plot the residuals against the fit, against the order of the rows, and in a normal plot.

        They are deviance residuals: for least squares the plain ones, each times the root of its
        precision if it has one. They are on the scale of any `transform`.

        Parameters
        ----------
        ax : sequence of Axes, optional
            Three axes to draw in. The default is a new figure.

        Returns
        -------
        Figure
        """
        fitted = self._fitted
        rows, family = fitted.rows, fitted.family
        assert fitted.sample.used is not None
        own = fitted.surface.linear_predictor(rows)
        eta = family.profiler(rows)(own)
        # The trials behind a proportion are one observation, and repeated rows are several.
        is_share = family.has_classes and not family.is_binary(rows.y)
        precisions = rows.weights if is_share else rows.weights / fitted.sample.counts
        sizes = np.sqrt(precisions * family.deviance(rows.y, eta).clip(0.0))
        kind = "residual" if (precisions == 1.0).all() else "weighted residual"
        scale, name = fitted.sample.encoding.transform, fitted.sample.encoding.response.name
        across = f"fitted {scale.label(name)}" if scale else fitted.surface.label
        labels = across, kind if family.is_quadratic else "deviance residual"
        mean, positions = family.mean(eta), 1 + np.flatnonzero(fitted.sample.used)
        return plot_residuals(
            family.mean(own), np.sign(rows.y - mean) * sizes, positions, labels, ax
        )

    def plot_sensitivity(
        self,
        inputs: Mapping[str, Any] | None = None,
        ax: "Axes | None" = None,
        *,
        level: float | None = 0.95,
    ) -> "Figure":
        """Plot the Sobol indices as bars, largest first.

        Parameters
        ----------
        inputs : mapping, optional
            As in `sensitivity`.
        ax : Axes, optional
            Where to draw. The default is a new figure.
        level : float or None, default 0.95
            That of the limits on the total indices. None leaves them out.

        Returns
        -------
        Figure
        """
        return plot_indices(sensitivity(self._fitted, inputs, self._level(level), None), ax)

    def _level(self, level: float | None) -> float | None:
        return (
            read_level(level)
            if level is not None and self._fitted.coverage.known_uncertainty
            else None
        )

    def _slices(self, level: float | None) -> Slices:
        coverage = self._fitted.coverage
        identities = coverage.emulator.identities
        known = None if level is None else coverage.known_uncertainty
        return Slices(
            coverage.surface, identities, coverage.aliases or [], known, self._level(level)
        )

    @property
    def _mark(self) -> tuple[float, bool]:
        return self._fitted.lam, self._fitted.was_chosen
