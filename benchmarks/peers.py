"""Other regressions, each as a function from training rows to a function that predicts."""

import itertools
import math

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hierlasso

AUTO = "y ~ poly(., degree=auto)"


def frame(x):
    return pd.DataFrame(x).add_prefix("x")


def ours(x, y):
    res = hierlasso.fit(AUTO, frame(x).assign(y=y))
    return lambda new: res.predict(frame(new)).to_numpy()


def process(x, y, shape):
    """A Gaussian process on standardised data, with a length per variable and white noise."""
    smooth = ConstantKernel(1.0, (1e-3, 1e5)) * shape(np.ones(x.shape[1]), (1e-2, 1e4))
    model = GaussianProcessRegressor(smooth + WhiteKernel(0.1, (1e-10, 10)), normalize_y=True)
    return make_pipeline(StandardScaler(), model).fit(x, y).predict


def rbf(x, y):
    return process(x, y, RBF)


def matern(x, y):
    return process(x, y, lambda *lengths: Matern(*lengths, nu=2.5))


def forest(x, y):
    trees = RandomForestRegressor(200, min_samples_leaf=3, max_features=0.5, random_state=0)
    return trees.fit(x, y).predict


def boosting(x, y):
    settings = {"learning_rate": 0.03, "subsample": 0.6, "min_samples_leaf": 5, "random_state": 0}
    return GradientBoostingRegressor(n_estimators=400, **settings).fit(x, y).predict


def chaos(x, y):
    """OpenTURNS's sparse Legendre expansion. Leave-one-out picks its terms, degree and q-norm."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    k, margin = x.shape[1], np.ptp(x, axis=0) / len(x)
    ends = zip(x.min(axis=0) - margin, x.max(axis=0) + margin, strict=True)
    box = ot.JointDistribution([ot.Uniform(low, high) for low, high in ends])
    method = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    best, least = None, math.inf
    for q in (0.5, 0.75, 1.0):
        order = ot.HyperbolicAnisotropicEnumerateFunction(k, q)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * k, order)
        for degree in itertools.takewhile(
            lambda d, order=order: order.getBasisSizeFromTotalDegree(d) <= 500,
            (1, 2, 3, 4, 6, 8, 10, 14),
        ):
            terms = ot.FixedStrategy(basis, order.getBasisSizeFromTotalDegree(degree))
            fit = ot.FunctionalChaosAlgorithm(
                x, y[:, None], box, terms, ot.LeastSquaresStrategy(method)
            )
            fit.run()
            if (error := min(fit.getResult().getErrorHistory())) < least:
                best, least = fit.getResult().getMetaModel(), error
    return lambda new: np.ravel(best(new))


def catboost(x, y):
    from catboost import CatBoostRegressor

    quiet = {"verbose": False, "allow_writing_files": False, "thread_count": 1}
    return CatBoostRegressor(**quiet).fit(x, y).predict


def explainable(x, y):
    from interpret.glassbox import ExplainableBoostingRegressor

    # With its defaults a fit can take a quarter of an hour on a panel, where it never stops early.
    settings = {"max_rounds": 3000, "interactions": 10, "outer_bags": 4, "n_jobs": 1}
    return ExplainableBoostingRegressor(**settings).fit(x, y).predict
