"""The methods of `Results` that give an equation, and one short enough to read."""

from typing import TYPE_CHECKING, Self

from hierlasso.fitted.fitted import Fitted
from hierlasso.plots.frontier import plot_frontier
from hierlasso.selection.settings import whole
from hierlasso.simplification.frontier import MOST_SIZE, find_frontier
from hierlasso.simplification.result import simplify
from hierlasso.surface.equation import spell_equation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Equations:
    """The model in writing."""

    _fitted: Fitted

    def equation(self, language: str = "python", digits: int | None = None) -> str:
        """Write out the linear predictor: the polynomial, with any `transform` undone.

        Parameters
        ----------
        language : {"python", "text", "latex", "r", "c", "sql", "excel"}, default "python"
            ``"c"`` gives a whole function, ``double predict(const double *x)``. There x has the
            columns of `sensitivity` sorted by name, then any that only an offset has, and levels
            are their positions. The others are expressions in the columns' names. Python calls
            numpy ``np``, and a column whose name is not an identifier ``data["its name"]``.
        digits : int, optional
            The significant digits of the coefficients. The default is 4 for text and LaTeX, and
            otherwise all.

        Returns
        -------
        str

        Raises
        ------
        HierLassoError
            If the language cannot hold the model.
        """
        digits = None if digits is None else whole("digits", digits, 1, 17)
        return spell_equation(self._fitted.surface, language, digits)

    def simplify(self, terms: int | None = None) -> Self:
        """Find a few plain terms that predict nearly as well as this model.

        The terms are strongly hierarchical, and may take a logarithm, root or reciprocal of a
        column, or the logarithm of the response.

        Parameters
        ----------
        terms : int, optional
            The most coefficients beside the intercept, up to 60. A factor enters with all of its.
            By default it takes the fewest that are about as good as any number up to 20.

        Returns
        -------
        Results
            Its coefficients imitate this model, and `unpenalized` fits them to the rows alone. Its
            `formula` has the terms, and its summary says what accuracy was given up.
        """
        return self._like(simplify(self._fitted, _read_terms(terms)))

    def plot_simplify(self, terms: int | None = None, ax: "Axes | None" = None) -> "Figure":
        """Plot the expected error of `simplify` against the number of terms.

        Parameters
        ----------
        terms : int, optional
            As in `simplify`, whose choice is marked.
        ax : Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        Figure
        """
        found = find_frontier(self._fitted, _read_terms(terms))
        sizes, errors = zip(*((fit.size, found.ratio(fit)) for fit in found.fits), strict=True)
        return plot_frontier(sizes, errors, (found.chosen.size, found.ratio(found.chosen)), ax)

    def _like(self, fitted: Fitted) -> Self:
        raise NotImplementedError


def _read_terms(terms: object) -> int | None:
    return None if terms is None else whole("terms", terms, 0, MOST_SIZE)
