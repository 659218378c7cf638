"""A grid on which some functions of a few columns can be integrated, or the reason why not."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError, HierLassoError, listing, warn
from hierlasso.surface.marginals import Marginal

_MOST_POINTS, _MOST_COLUMNS = 300_000, 7

OnGrid = Callable[[Sequence[Marginal]], Floats]  # An axis for the functions, and one for each rule.


def grid_rules(marginals: Mapping[str, Marginal], functions: OnGrid) -> list[Marginal]:
    """For each column, a rule with few enough points that does most justice to the functions."""
    whole, rules, rough = list(marginals.values()), [], []
    count = _points_each(marginals)
    few = [_two_values(rule) for rule in whole] if len(whole) > 1 else whole

    def along(i: int, rule: Marginal) -> Floats:
        """The functions along one column, with the others at a few values."""
        values = np.moveaxis(functions([*few[:i], rule, *few[i + 1 :]]), i + 1, -1)
        return values.reshape(-1, len(rule.weights))

    for i, (name, rule) in enumerate(marginals.items()):
        rivals = rule.coarser(count)
        if rule.is_far is None and rivals[0] is rule:
            rules.append(rule)
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            mean, squares = _moments(along(i, rule), rule)
            _check_tails(name, rule, squares)
            variance, errors = squares.sum(axis=1), []
            for rival in rivals:
                own_mean, own = _moments(along(i, rival), rival)
                miss = np.abs(own.sum(axis=1) - variance) + np.square(own_mean - mean)
                errors.append(np.max(miss / (variance + 1e-20 * mean**2 + 1e-300)))
        rules.append(rivals[np.argmin(np.nan_to_num(errors, nan=np.inf).clip(1e-10))])
        rough += [name] * (not np.nanmin(errors) < 0.05)
    if rough:
        warn(
            f"The formula's expressions join {listing(list(marginals))}, and a grid over them all "
            f"is too coarse along {listing(rough)}: the indices may be off by several per cent. "
            "Compute those expressions as columns of the table."
        )
    return rules


def _points_each(marginals: Mapping[str, Marginal]) -> int:
    sizes = [len(rule.weights) for rule in marginals.values()]
    for count in (max(sizes), 64, 20, 12, 8, 5) if len(sizes) <= _MOST_COLUMNS else ():
        fewer = (rule.coarser(count)[0] for rule in marginals.values())
        if math.prod(len(rule.weights) for rule in fewer) <= _MOST_POINTS:
            return count
    raise HierLassoError(
        "The formula's expressions join too many columns to integrate over: "
        f"{listing(list(marginals))}. Compute those expressions as columns of the table."
    )


def _two_values(rule: Marginal) -> Marginal:
    places = np.unique(np.searchsorted(np.cumsum(rule.weights), [0.2, 0.8]))
    return Marginal(rule.values[places], rule.weights[places])


def _moments(values: Floats, rule: Marginal) -> tuple[Floats, Floats]:
    """Each row's mean, and what each point adds to its variance."""
    mean = values @ rule.weights
    return mean, np.square(values - mean[:, None]) * rule.weights


def _check_tails(name: str, rule: Marginal, squares: Floats) -> None:
    far = 0.0 if rule.is_far is None else squares[:, rule.is_far].sum(axis=1)
    total = squares.sum(axis=1)
    if not (np.isfinite(total) & (far <= 1e-2 * total)).all():
        raise ArgumentError(
            f"The distribution of {name} has tails so heavy that they decide the model's "
            "variance, which may be infinite. Truncate it."
        )
