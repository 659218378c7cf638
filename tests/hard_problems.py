"""Badly scaled problems, and a check of a fit's claims in extended precision.

A claim is false if any feasible point lies below the lower bound. Points come from other fits and
from Newton's method in 100 digits, and each is made feasible and valued in 100 digits. To check
many problems: ``python -m tests.hard_problems 20000``, with ``further`` after it for the families
beyond the Gaussian, binomial and Poisson ones.
"""

import itertools
import sys
import warnings
from collections import Counter
from decimal import Decimal, localcontext

import joblib
import numpy as np
import pandas as pd

import hierlasso
from hierlasso.families import NegativeBinomial, Tweedie
from tests.oracles import constraint_rows

KINDS = ["near copies", "years", "skewed", "extreme w", "ordinary"]
FURTHER = {name: name for name in ("gamma", "cox", "multinomial")}
FURTHER |= {"tweedie": Tweedie(1.5), "negativebinomial": NegativeBinomial(0.5)}
exact = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])


def clipped(eta):
    """Beyond this, any point is hopeless."""
    return np.clip(eta + Decimal(0), Decimal(-5000), Decimal(5000))


def hard_problem(seed, further=False):
    """The kind, formula, table and options of a fit. It may be in one of the further families."""
    rng = np.random.default_rng(seed)
    kind, n = KINDS[seed % len(KINDS)], rng.integers(12, 36)
    a, b, noise = rng.normal(size=(3, n))
    signal, terms = (
        a + b * rng.normal() + a * b * rng.normal(),
        rng.choice(["a*b", "poly(a, b, 2)"]),
    )
    scale = rng.choice(["terms", "variables", "none"])
    hierarchy, w = [("S", "B"), ("S", 1), ("H", None), ("W", 1), (None, None)][rng.integers(5)]
    if kind == "near copies":
        b = a + 10 ** rng.uniform(-16, -2) * b
    elif kind == "years":
        signal, a = np.sin(np.linspace(0, 7, n)) * 2, 1990.0 + np.arange(n)
        terms, scale = f"poly(a, {rng.integers(2, 7)})", rng.choice(["none", scale])
    elif kind in ("skewed", "extreme w"):
        a, terms = np.exp(a * rng.uniform(0.5, 1.5)), f"poly(a, {rng.integers(3, 9)})"
        z = (a - a.mean()) / a.std()
        signal = np.sin(2 * z) + 0.3 * z**2
    if kind == "extreme w":
        hierarchy, w = rng.choice(["W", "W", "S"]), 10 ** rng.uniform(-6, 6 * (rng.random() < 0.3))
        terms = rng.choice([terms, "poly(a, b, 3)"])
    family = rng.choice(["gaussian", "gaussian", "binomial", "poisson"])
    y = {
        "gaussian": signal + 10 ** rng.uniform(-4, 0) * noise + 1e6 * (rng.random() < 0.1),
        "binomial": np.append([0, 1], signal[2:] + 2 * noise[2:] > 0),
        "poisson": np.append(1, rng.poisson(rng.choice([1, 1e6]) * np.exp(signal[1:].clip(-2, 2)))),
    }[family].astype(float)
    lam = 0.0 if rng.random() < 0.35 else n * y.std() * 10 ** rng.uniform(-8, -0.5)
    options = {"hierarchy": hierarchy, "w": w, "lam": lam, "standardize": scale, "family": family}
    options["weights"] = 10 ** rng.uniform(-2, 2, n) if rng.random() < 0.2 else np.ones(n)
    data, left = pd.DataFrame({"a": a, "b": b, "y": y}), "y"
    if further:
        family = list(FURTHER)[seed // len(KINDS) % len(FURTHER)]
        mean, unit = np.exp(signal.clip(-3, 3)), 10.0 ** rng.choice([-4, 0, 6])
        stop = np.ceil(rng.exponential(1 / mean) * rng.choice([3, 1000]))
        data["y"] = {
            "gamma": unit * rng.gamma(10 ** rng.uniform(-0.5, 4), mean),
            "tweedie": unit * rng.gamma(np.append(1, rng.poisson(mean[1:])), 1),
            "negativebinomial": np.append(1, rng.poisson(rng.gamma(2, max(unit, 1) * mean[1:]))),
            "cox": np.append(1, rng.random(n - 1) < 0.7),
            "multinomial": np.append([0, 1, 2], np.digitize(signal + noise, [-0.5, 0.5])[3:]),
        }[family]
        data = data.assign(stop=stop, start=np.floor(stop * rng.uniform(-2, 0.9, n)).clip(0))
        size = data.y.mean() ** 0.5 if family == "tweedie" else 1.0
        options |= {
            "family": FURTHER[family],
            "lam": lam and n * size * 10 ** rng.uniform(-8, -0.5),
        }
        left = "Surv(start, stop, y)" if family == "cox" else "y"
    return kind, f"{left} ~ {terms}", data, options


class Criterion:
    """The criterion of a fit, from the raw table, in the current decimal precision."""

    def __init__(self, model, data, options):
        self.weights, self.y = exact(options["weights"]), exact(data.y)
        self.family, self.lam = (
            getattr(options["family"], "name", options["family"]),
            Decimal(options["lam"]),
        )
        self.data = data
        z, scale = exact(data[model.variables]), options["standardize"]
        z = z if scale == "none" else self.centre(z) / self.spread(z)
        powers = model.exponents.astype(object)
        X = self.centre((np.where(powers > 0, z[:, None, :], 1) ** powers).prod(axis=2))
        X = X / self.spread(X) if scale == "terms" else X
        self.X = np.column_stack([exact(np.ones(len(X))), X])
        self.A = exact(constraint_rows(model.exponents, options["hierarchy"], options["w"]))

    def centre(self, columns):
        return columns - self.weights @ columns / self.weights.sum()

    def spread(self, columns):
        return np.sqrt(self.weights @ self.centre(columns) ** 2 / self.weights.sum())

    def terms(self, point):
        """Half of each row's deviance, and its first two derivatives."""
        y, eta = self.y, self.X @ point
        if self.family == "gaussian":
            return (eta - y) ** 2 / 2, eta - y, 1 + 0 * y
        if self.family == "poisson":
            mean = np.exp(np.minimum(eta, Decimal(5000)))  # beyond that, any point is hopeless
            loss = mean - y * np.minimum(eta, 5000) + [v * v.ln() - v if v else v for v in y]
            return loss, mean - y, mean
        held, logs = clipped(eta), np.array([v.ln() if v else v for v in y])
        if self.family == "gamma":
            ratio = y * np.exp(-held)
            return ratio - 1 + held - logs, 1 - ratio, ratio
        if self.family == "tweedie":
            root = np.exp(held / 2)
            return 2 * (y / root + root) - 4 * np.sqrt(y), root - y / root, (root + y / root) / 2
        if self.family == "negativebinomial":
            mean = np.exp(held)
            loss = y * (logs - held) + (y + 2) * [v.ln() for v in (mean + 2) / (y + 2)]
            return loss, 2 * (mean - y) / (mean + 2), 2 * (y + 2) * mean / (mean + 2) ** 2
        odds = np.exp(-np.minimum(np.abs(eta), Decimal(5000)))  # of the less likely outcome
        loss = np.maximum(eta, 0) + [(1 + v).ln() for v in odds] - y * eta
        return loss, np.where(eta > 0, 1, odds) / (1 + odds) - y, odds / (1 + odds) ** 2

    def loss(self, point):
        """Half the deviance, with its gradient and Hessian."""
        if self.family == "cox":
            return self.partial_loss(point)
        loss, slope, curve = (self.weights * part for part in self.terms(point))
        return loss.sum(), self.X.T @ slope, self.X.T @ (curve[:, None] * self.X)

    def partial_loss(self, point):
        """Efron's, with every risk set written out."""
        X, data, w = self.X, self.data, self.weights
        risk, loss, gradient, hessian = w * np.exp(clipped(X @ point)), 0, 0, 0
        for time in np.unique(data.stop[data.y == 1]):
            fail = ((data.stop == time) & (data.y == 1)).to_numpy()
            at_risk = ((data.start < time) & (time <= data.stop)).to_numpy()
            share = w[fail].sum() / (d := int(fail.sum()))
            for step in range(1, d + 1):
                parts = risk * np.where(fail, Decimal(step) / d, at_risk * Decimal(1))
                mean = parts @ X / parts.sum()
                loss += share * (parts.sum() / (step * share)).ln()
                gradient += share * mean
                hessian += share * (X.T * parts @ X / parts.sum() - np.outer(mean, mean))
        events = w * self.y
        return loss - events @ clipped(X @ point), gradient - events @ X, hessian

    def value(self, point):
        return self.loss(point)[0] + self.lam * np.abs(point[1:]).sum()

    def feasible(self, point):
        """The point with its children shrunk until every constraint holds."""
        point = point.copy()
        for row in itertools.islice(itertools.cycle(self.A), 8 * len(self.A)):
            parts = row * np.abs(point[1:])
            room, need = parts[row > 0].sum(), -parts[row < 0].sum()
            if need > room:
                point[1:][row < 0] *= room / need * (1 - Decimal("1e-40"))
        return point if (self.A @ np.abs(point[1:]) >= 0).all() else 0 * point

    def polish(self, point, held):
        """Newton's method at the point's signs, keeping the rows of ``held`` at zero."""
        signs = np.array([0, *(1 if v >= 0 else -1 for v in point[1:])], object)
        held = np.column_stack([np.zeros(len(held), object), held]) * signs
        for _ in range(1 if self.family == "gaussian" else 4):
            _, gradient, hessian = self.loss(point)
            gradient = gradient + self.lam * signs
            system = np.block([[hessian, held.T], [held, np.zeros((len(held),) * 2, object)]])
            point = point - solve(system, np.append(gradient, held @ point))[: len(point)]
        return point

    def rivals(self, point):
        """The minima of the point's own face, of faces with one tie less, and without ties."""
        walls = np.vstack([self.A, exact(np.eye(len(point) - 1))])
        size = np.abs(point[1:])
        tight = walls[walls @ size <= Decimal("1e-9") * (np.abs(walls) @ size)]
        loosened = [np.delete(tight, i, axis=0) for i in range(len(tight))]
        for held in [tight, tight[:0], *loosened[: 12 if self.family == "gaussian" else 2]]:
            target = self.polish(point, held)
            yield from (target, point + (target - point) / 20)


def solve(matrix, vector):
    """Gaussian elimination. An unknown that the equations leave free is 0."""
    work, found = np.column_stack([matrix, vector]) + Decimal(0), {}
    for j in range(len(vector)):
        i = max(set(range(len(vector))) - set(found.values()), key=lambda i: abs(work[i, j]))
        if abs(work[i, j]) > Decimal("1e-85") * np.abs(matrix[:, j]).max():
            row = work[i] / work[i, j]
            work -= np.outer(work[:, j], row)
            work[i], found[j] = row, i
    return np.array([work[found[j], -1] if j in found else 0 for j in range(len(vector))], object)


def point_of(res, data, criterion):
    intercept = np.average(res.predict(data, "linear"), weights=criterion.weights.astype(float))
    return exact([intercept, *res.std_params])


def class_values(res, data, criterion):
    """The criterion of a multinomial fit, and of feasible points towards other fits and beyond."""

    def table_of(model):
        return exact(model._fitted.solution.on(np.arange(len(res.model))).by_class)

    def value(table):
        ranges = np.append(Decimal(0), np.ptp(table[:, 1:], axis=0)[res.model.order])
        room = criterion.feasible(ranges) / np.where(ranges > 0, ranges, 1)
        table = table[:, np.append(0, 1 + res.model.order)] * np.append(1, room[1:])
        etas = clipped(criterion.X @ table.T)
        losses = [np.exp(eta - eta[y]).sum().ln() for eta, y in zip(etas, data.y, strict=True)]
        return criterion.weights @ losses + criterion.lam * (ranges * room).sum()

    own, others = table_of(res), [res.at(0.7 * res.lam), res.at(1.4 * res.lam), res.unpenalized()]
    steps = [own / 20, *(table_of(other) - own for other in others)]
    return [value(own + step * Decimal(t)) for step in steps for t in (0, 1, -1, 0.01, -0.01)]


def audit(seed, further=False):
    """The problem's kind, and "proved", "not proved", or what was false."""
    kind, formula, data, options = hard_problem(seed, further)
    with warnings.catch_warnings(), localcontext(prec=100):
        warnings.simplefilter("ignore", hierlasso.HierLassoWarning)
        res = hierlasso.fit(formula, data, **options)
        criterion = Criterion(res.model, data, options)
        if criterion.family == "multinomial":  # Its magnitudes may be inflated, so only the bound.
            least = float(min(class_values(res, data, criterion)))
            return kind, "false bound" if res.lower_bound > least * (
                1 + 1e-13
            ) else "proved" if res.optimal else "not proved"
        own, null = point_of(res, data, criterion), 2 * res.at(1e60).objective
        if abs(float(criterion.value(own)) - res.objective) > 1e-6 * res.objective + 1e-12 * null:
            return kind, "false objective"
        others = [res.at(lam) for lam in (0.7 * res.lam, 1.4 * res.lam + 1e-7 * null)]
        points = [own, *criterion.rivals(own), *(point_of(o, data, criterion) for o in others)]
        least = float(min(criterion.value(criterion.feasible(point)) for point in points))
    if res.lower_bound > least * (1 + 1e-13):
        return kind, "false bound"
    return kind, "proved" if res.optimal else "not proved"


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]))
    outcomes = joblib.Parallel(-1)(joblib.delayed(audit)(s, "further" in sys.argv) for s in seeds)
    print(pd.Series(Counter(outcomes)).unstack(fill_value=0).sort_index())
    print("False:", [seed for seed in seeds if "false" in outcomes[seed][1]])
