"""What the page draws of the fit itself: its residuals, its path and its Hasse diagram."""

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.data.observed import random_places
from hierlasso.fitted.fitted import Fitted
from hierlasso.fitted.prediction import residuals
from hierlasso.model.terms import degrees
from hierlasso.plain import Plain
from hierlasso.plots.hasse import heights_of, terms_to_show
from hierlasso.solver.interface import stack

_MOST_POINTS, _MOST_CURVES, _MOST_NODES = 1000, 8, 48


def residuals_of(fitted: Fitted) -> Plain:
    """The fitted mean and the residual of some rows, in the order of the means."""
    if not fitted.sample.rows:
        return None
    means, errors = fitted.surface.on_rows(fitted.rows, "mean"), residuals(fitted).to_numpy()
    shown = random_places(len(means), _MOST_POINTS, 0)
    shown = shown[np.argsort(means[shown], kind="stable")]
    return {"fitted": _short(means[shown]), "residuals": _short(errors[shown])}


def path_of(fitted: Fitted) -> Plain:
    """The coefficients that are largest at this λ, along the path."""
    path = fitted.choice.path
    if len(path.lambdas) < 2 or not path.lambdas[-2]:
        return None
    terms, thetas, _ = stack([path.problem.by_node(s) for s in (*path.solutions, fitted.solution)])
    named, is_shown = (
        np.lexsort((-np.abs(thetas).max(axis=0), -np.abs(thetas[-1])))[:_MOST_CURVES],
        path.lambdas > 0.0,
    )
    return {
        "lambdas": _short(path.lambdas[is_shown]),
        "chosen": fitted.lam,
        "names": fitted.model.names(terms[named]),
        "curves": [_short(curve[:-1][is_shown]) for curve in thetas.T[named]],
    }


def hasse_of(fitted: Fitted) -> Plain:
    """The terms by degree and height, and the edges from parents to children."""
    model = fitted.model
    shown, theta, caption = terms_to_show(model, fitted.kept[:2], _MOST_NODES)
    degree = degrees(model.factors[shown])
    heights, _, tallest = heights_of(degree, model.position[shown], np.ones(len(shown), bool))
    nodes = zip(model.names(shown), degree.tolist(), _short(heights), _short(theta), strict=True)
    return {
        "nodes": list(nodes),
        "edges": np.transpose(model.edge_indices(shown)).tolist(),
        "tallest": tallest,
        "caption": caption,
    }


def _short(values: Floats) -> list[float]:
    """With no more digits than a picture shows."""
    values = np.nan_to_num(values, posinf=1e300, neginf=-1e300)
    extra = np.log10(np.abs(values).max() / np.ptp(values)) if len(values) and np.ptp(values) else 0
    return [float(f"{value:.{4 + int(np.clip(extra, 0, 12))}g}") for value in values]
