"""`fit`: from a formula and a table to results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hierlasso.data.dataset import Dataset, Frame
from hierlasso.data.files.tables import opened
from hierlasso.data.sample import Request
from hierlasso.families.base import Family
from hierlasso.fitted.fitted import Fitted
from hierlasso.model.hierarchy import Weight
from hierlasso.options import on_given_scale, read_options, unused_options, with_defaults
from hierlasso.results.facade import Results, with_warnings
from hierlasso.selection.pipeline import kind_of, select_model
from hierlasso.selection.shape import with_shape
from hierlasso.threads import threads_for


def fit(
    formula: str,
    data: Any,
    *,
    hierarchy: str | None = "S",
    w: Weight | Sequence[Weight] = None,
    method: str | None = None,
    lam: ArrayLike | None = None,
    n_lambdas: int = 60,
    lambda_min_ratio: float | None = None,
    select: str | None = None,
    score: str = "penalized",
    cv: Any = 10,
    seed: int = 0,
    validation: Any = None,
    standardize: str = "terms",
    max_nodes: int | None = None,
    missing: str = "drop",
    family: str | Family = "gaussian",
    weights: str | ArrayLike | None = None,
    weights_type: str | None = None,
    offset: str | ArrayLike | None = None,
    penalty_factor: Mapping[str, float] | None = None,
    factors: str = "levels",
    transform: str | None = None,
    reserve: float | None = None,
    reserve_by: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Results:
    """Fit a lasso that keeps a polynomial model hierarchical, and choose its penalty.

    At each λ this minimises ``½‖y − Xθ‖² + λ‖θ‖₁`` subject to ``A|θ| ≥ 0``, where X holds the
    terms on the working scale and A is given by `constraints`. Other families have half their
    deviance in place of the first part. There is no factor 1/n.

    Parameters
    ----------
    formula : str
        The response and the candidate terms, as in ``"y ~ x1*x2 + x1^2"`` or
        ``"y ~ poly(., degree=2)"``. With ``"y ~ poly(., degree=auto)"`` the data choose the
        candidates and their penalties. A formula can run any Python, so it must be one you trust.
    data : DataFrame, mapping or path
        A pandas, polars or Dask DataFrame, a dict of columns, or a file for `read_table`. It is
        never changed.
    hierarchy : {"S", "H", "W", None}, default "S"
        ``"S"`` (or ``"strong"``) limits the sum of each term's children, and ``"H"`` each child
        by itself; under both, a term needs all its parents. ``"W"`` (or ``"weak"``) limits each
        term by the sum of its parents, so that it needs one. None is the plain lasso.
    w : {"B", "A"}, float, mapping or list, optional
        The weight in the constraints. Under S a larger one is looser, and the default ``"B"`` is
        each term's number of children. Under W a larger one is tighter; the default is 1, and
        ``"A"`` is each term's number of parents. A mapping sets the weights of some terms and
        leaves the default for the rest. The values in a list are chosen among together with λ.
    method : {"exact", "relaxed", "neighbors", "orthant"}, optional
        ``"exact"`` finds the minimum and proves it. ``"relaxed"`` solves a convex relaxation,
        which may break the hierarchy. The other two are the paper's searches of the
        least-squares orthant, with and without its neighbours; they may miss the minimum. The
        default is ``"exact"`` for stated terms, and ``"relaxed"`` for automatic ones.
    lam : float or array_like, optional
        The values of λ, in any order. One number skips the selection. By default they fall
        geometrically from the largest absolute entry of ``X'y``.
    n_lambdas : int, default 60
        The length of the default grid.
    lambda_min_ratio : float, optional
        The default grid's last value over its first: 1e-4 if there are more rows than terms, and
        1e-2 otherwise.
    select : {"cv", "cv1se", "aicc", "bic", "validation"}, optional
        How λ is chosen. ``"cv1se"`` takes the largest λ within one standard error of the best.
        The default is ``"cv"``, but an automatic model takes λ = 1, without any folds, unless
        ``cv``, ``score``, ``lam`` or a list for ``w`` asks for a choice.
    score : {"penalized", "refit"}, default "penalized"
        Whether each λ is judged by its own coefficients or by an unpenalised refit of its terms.
    cv : int, str, array_like or splitter, default 10
        A number of folds, a fold label per row, the name of a column of such labels, a
        scikit-learn splitter, or a list of pairs of training and test positions.
    seed : int, default 0
        Decides the folds and the reserve. The global random state is neither read nor changed.
    validation : DataFrame or mapping, optional
        Rows on which to score each λ. It implies ``select="validation"``.
    standardize : {"terms", "variables", "none"}, default "terms"
        The working scale. ``"variables"`` centres and scales the variables, and ``"terms"`` then
        also scales each term's column. The columns are centred in every case. An automatic
        model has a scale of its own.
    max_nodes : int, optional
        The most nodes that the exact search visits at each λ. By default a fixed amount of
        arithmetic is shared out instead. A search that is cut short reports its gap.
    missing : {"drop", "raise", "keep"}, default "drop"
        What to do with rows that lack a value that the fit needs. With ``"keep"`` a gap in a
        predictor is information, and such rows can be predicted too.
    family : str or Family, default "gaussian"
        The distribution of the response: ``"gaussian"``, ``"binomial"``, ``"multinomial"``,
        ``"cox"``, or with a log link ``"poisson"``, ``"negativebinomial"``, ``"gamma"`` or
        ``"tweedie"``. `families.Tweedie` and `families.NegativeBinomial` fix what those two names
        leave to be estimated. ``"cox"`` takes a formula such as ``"Surv(time, event) ~ x +
        strata(g)"``.
    weights : str or array_like, optional
        A column's name, or a weight per row.
    weights_type : {"frequency", "precision"}, optional
        Whether a weight counts repeated rows, or is the precision of one observation. By default
        whole numbers are frequencies and others precisions, and the summary says which it took.
    offset : str or array_like, optional
        A fixed part of the linear predictor: a column's name, an expression such as
        ``"log(exposure)"``, or a value per row.
    penalty_factor : mapping, optional
        Factors of λ for some terms; the rest have 1. A term with 0 is unpenalised, though still
        subject to the hierarchy. A factor's name stands for all its columns, here and in ``w``.
    factors : {"levels", "whole"}, default "levels"
        Whether a factor's contrasts are terms of their own, or it and each of its products enter
        with all their levels or none. A whole factor's fit does not depend on its reference level.
    transform : {"auto", "none", "log", "sqrt"}, optional
        The scale on which a Gaussian response is modelled. Predictions and all other answers are
        of the response itself. The default is ``"auto"`` for automatic terms, which lets the data
        choose, and ``"none"`` for stated ones. With an offset or on Dask input there is none.
    reserve : float, optional
        A share of the information, between 0 and 1, that the selection may not use.
        `Results.inference` tests the selected terms with it.
    reserve_by : {"noise", "rows"}, optional
        Whether to keep it back by adding noise to a Gaussian response, which leaves a designed
        experiment whole, or by holding out rows. The default is noise wherever it can serve.
    n_jobs : int, optional
        How many threads run the folds, by joblib's convention. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default long work shows one in a terminal or notebook.

    Returns
    -------
    Results
        The chosen model, with the whole path.

    Raises
    ------
    FormulaError, DataError, ArgumentError
        For bad input. All are subclasses of `HierLassoError`, and so of ValueError.

    Examples
    --------
    >>> import hierlasso
    >>> toy = hierlasso.datasets.load_toy()
    >>> res = hierlasso.fit("y ~ x1*x2 + x1*x3", toy, lam=2.0)
    >>> res.selected, res.optimal
    (['x2'], True)
    """
    given = SimpleNamespace(**locals())
    options = read_options(given)
    request = Request(
        formula=formula,
        family=options.family,
        weights=weights,
        weights_type=options.weights_type,
        offset=offset,
        missing=options.missing,
        fold_column=options.fold_column,
        cv=cv if options.needs_folds else None,
        given_cv=None if isinstance(cv, Integral) else cv,
        seed=options.seed,
        validation=validation,
    )
    dataset = _open(request, data)
    kind = kind_of(dataset.sample)
    options = with_defaults(options, kind, given)
    notes = (
        *dataset.sample.notes,
        *unused_options(options, select, dataset.sample, kind.is_adaptive),
    )
    dataset.sample = replace(on_given_scale(dataset.sample, options, transform), notes=notes)
    dataset.sample = with_shape(dataset, options)
    options = replace(options, family=dataset.sample.encoding.family)
    with threads_for(np.inf if kind.is_adaptive else dataset.sample.gram_work):
        return with_warnings(Fitted.chosen(dataset.sample, options, select_model(dataset, options)))


def _open(request: Request, data: Any) -> Dataset:
    if hasattr(data, "to_delayed") and hasattr(data, "columns"):
        from hierlasso.data.partitions import Partitions  # Dask is optional.

        partitions = Partitions(request, data)
        if not partitions.is_worth_gathering:
            return partitions
        data = partitions.gathered(request)
    return Frame.read(request, opened(data))
