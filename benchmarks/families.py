"""The further families on real tables: time against cv.glmnet, and deviance against two peers."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import hierlasso
from benchmarks import r
from benchmarks.measure import duration, report
from benchmarks.problems.responses import TABLES, WITH_GAPS, matrix
from hierlasso.data.rows import Rows

SEEDS = range(2)
GLMNET = """
suppressMessages({library(glmnet); library(survival); library(MASS)})
invisible(glmnet(x[1:50, 1:2] + runif(100), runif(50)))
options(warn = -1); shape <- shape[1]
tweedie <- quasi("log", "mu"); tweedie$variance <- function(mu) mu^shape
tweedie$dev.resids <- function(y, mu, wt) {
  p <- shape
  2 * wt * ((y^(2 - p) - y * mu^(1 - p)) / (1 - p) - (y^(2 - p) - mu^(2 - p)) / (2 - p))
}
took <- system.time(try(fit <- cv.glmnet(x, %s, lambda = grid[, 1], foldid = fold[, 1]), TRUE))[3]
cat(if (exists("fit")) took else NaN)
"""
CALLS = {
    "gamma": 'y[, 1], family = Gamma("log")',
    "tweedie": "y[, 1], family = tweedie",
    "negativebinomial": "y[, 1], family = negative.binomial(1 / shape)",
    "cox": 'Surv(y[, 2], y[, 1]), family = "cox", cox.ties = "efron"',
    "multinomial": 'y[, 1], family = "multinomial", type.multinomial = "grouped"',
}


def fit(table, rows, degree, **options):
    with warnings.catch_warnings(action="ignore"):
        return hierlasso.fit(
            f"{table.left} ~ poly(., degree={degree})", rows, family=table.family, **options
        )


def time_ratio(name, table):
    """The same columns, grid and folds. glmnet is given the shape, and its matrix for nothing."""
    rows, start = table.frame(), time.perf_counter()
    res = fit(table, rows, 2)
    ours, fitted = time.perf_counter() - start, res._fitted
    x, fold = fitted.design.columns(fitted.rows, np.arange(len(res.model))).T, np.zeros(len(rows))
    for number, (_, test) in enumerate(res.folds, 1):
        fold[test] = number
    y = np.column_stack([fitted.rows.y, rows.get("t", fold)])
    (theirs,) = r.run(
        GLMNET % CALLS[table.family],
        x=x,
        y=y,
        grid=res.path.lambdas / len(x),
        fold=fold,
        shape=[res.family.shape],
    )
    report(
        f"  {name}, {len(x)} by {x.shape[1]}",
        f"{duration(ours)} against {duration(theirs)}; {'' if res.optimal else 'not '}proved",
    )
    return ours / theirs


def speed():
    ratios = {family: [] for family in CALLS}
    for name, table in TABLES.items():
        ratios[table.family].append(time_ratio(name, table))
    means = {family: gmean(own, nan_policy="omit") for family, own in ratios.items()}
    for family, mean in means.items():
        report(family, f"{mean:.2f} times cv.glmnet", "2", mean <= 2)
    report("all", f"{gmean(list(means.values())):.2f}", "1", gmean(list(means.values())) <= 1)


def plain(family, train, test):
    """The linear predictor of the unpenalised model with main effects alone."""
    both = matrix(pd.concat([train, test]))
    both = (both - both.mean(axis=0)) / both.std(axis=0).clip(1e-9)
    x, new = both[: len(train)], both[len(train) :]
    if family.has_times:
        # Newton's method, the default, diverges on two of the tables.
        model = sm.PHReg(train.t, x, train.y, ties="efron")
        return new @ model.fit(method="lbfgs", maxiter=300).params
    if family.has_many_classes:
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(C=1e6, max_iter=2000).fit(x, train.y).decision_function(new)
    model = sm.GLM(
        train.y, sm.add_constant(x, has_constant="add"), **family.twin(train.y, None, False)
    )
    return sm.add_constant(new, has_constant="add") @ model.fit().params.to_numpy()


def boosted(family, train, test):
    """That of CatBoost, with the number of trees chosen on a fifth of the rows."""
    from catboost import CatBoost, Pool

    loss = {"cox": "Cox", "multinomial": "MultiClass", "negativebinomial": "Poisson"}.get(
        family.name
    )
    loss = loss or f"Tweedie:variance_power={family.shape or 1.99}"
    both, unit = (
        matrix(pd.concat([train, test])),
        train.y.mean() if family.is_multiplicative and not family.has_times else 1,
    )
    y = (
        train.t * (2 * train.y - 1)
        if family.has_times
        else train.y / unit
        if family.is_multiplicative
        else train.y
    )
    x, cut = both[: len(train)], len(train) // 5
    options = {
        "loss_function": loss,
        "verbose": 0,
        "thread_count": 1,
        "allow_writing_files": False,
        "learning_rate": 0.05,
        "depth": 4,
    }
    is_checked = (np.arange(len(x)) < cut) & (
        y.isin(y[cut:]).to_numpy() | (not family.has_many_classes)
    )
    trial = CatBoost(options).fit(
        x[~is_checked],
        y[~is_checked],
        eval_set=Pool(x[is_checked], y[is_checked]),
        early_stopping_rounds=50,
    )
    final = CatBoost(options | {"iterations": trial.tree_count_}).fit(x, y)
    return final.predict(both[len(train) :], prediction_type="RawFormulaVal") + np.log(unit)


def deviance(family, test, eta):
    if family.has_many_classes:
        own = pd.Categorical(test.y, test.attrs["classes"]).codes
        return -2 * special.log_softmax(eta, axis=1)[np.arange(len(own)), own].sum()
    n = len(test)
    times = np.array([np.zeros(n), test.t, np.zeros(n)]) if family.has_times else None
    return family.deviances(
        Rows(np.empty((0, n)), test.y.to_numpy(float), np.ones(n), np.zeros(n), times), eta[None]
    )[0]


def accuracy():
    ratios = []
    for name, table in TABLES.items():
        totals = np.zeros(3)
        for seed in SEEDS:
            train, test = table.split(seed)
            res, test.attrs["classes"] = fit(table, train, "auto"), np.unique(train.y)
            with warnings.catch_warnings(action="ignore"):
                etas = (
                    res.predict(test, "linear").to_numpy(),
                    *(peer(res.family, train, test) for peer in (plain, boosted)),
                )
            totals += [deviance(res.family, test, eta) for eta in etas]
        ratios.append(totals[0] / totals[1:])
        report(
            f"  {name} ({table.family})",
            "{:.3f} of the plain model's, {:.3f} of boosting's".format(*ratios[-1]),
        )
    wins, mean = np.sum(np.array(ratios)[:, 0] <= 1), gmean(np.clip(ratios, 0.5, 2))[1]
    report(
        "no worse than the plain model",
        f"{wins} of {len(ratios)}",
        "four in five",
        wins >= 0.8 * len(ratios),
    )
    report("deviance over boosting's", f"{mean:.3f}", "1.02", mean <= 1.02)


def gaps():
    """Kept gaps, against the same fit after they are filled with a typical value."""
    ratios = []
    for table, degree in itertools.product(WITH_GAPS.values(), (2, "auto")):
        totals = np.zeros(2)
        for seed in SEEDS:
            train, test = table.split(seed, gaps=True)
            fills = train.mode().iloc[0].to_dict() | train.median(numeric_only=True).to_dict()
            for i, (some, new) in enumerate(
                [(train, test), (train.fillna(fills), test.fillna(fills))]
            ):
                res = fit(table, some, degree, missing="keep")
                with warnings.catch_warnings(action="ignore"):
                    totals[i] += deviance(res.family, new, res.predict(new, "linear").to_numpy())
        ratios.append(totals[0] / totals[1])
    for degree, own in zip(("quadratic", "automatic"), np.reshape(ratios, (-1, 2)).T, strict=True):
        report(
            f"gaps kept over filled, {degree}",
            f"{gmean(own):.3f}, from {own.min():.3f} to {own.max():.3f}",
        )


def run():
    fit(TABLES["veterans"], TABLES["veterans"].frame(), 1)  # Loads the compiled code.
    with threadpool_limits(1):
        accuracy()
        gaps()
        if r.has("glmnet"):
            speed()
