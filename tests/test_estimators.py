import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import is_classifier
from sklearn.feature_selection import RFE
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hierlasso
from hierlasso.estimators import HierLassoClassifier, HierLassoRegressor


@pytest.mark.filterwarnings("ignore:The model separates", "ignore:.*check_array_api_input")
@pytest.mark.parametrize(
    "estimator", [HierLassoRegressor(n_lambdas=6), HierLassoClassifier(n_lambdas=6)], ids=repr
)
def test_the_checks_of_scikit_learn(estimator):
    failed = [c for c in check_estimator(estimator, on_fail=None) if c["status"] == "failed"]
    if sklearn.__version__.startswith("1.6") and is_classifier(estimator):
        # There this check merges its three classes in one way for each of the two fits.
        failed = [c for c in failed if "sample_weight_equivalence" not in c["check_name"]]
    assert not failed


def test_the_regressor_is_fit(data):
    X = data[["a", "b", "g"]].rename(columns={"b": "y"})
    estimator = HierLassoRegressor(hierarchy="W").fit(X, data.y, sample_weight=data.times)
    res = hierlasso.fit("y ~ poly(a, b, g, degree=2)", data, hierarchy="W", weights="times")
    assert estimator.terms_ == [term.replace("b", "y") for term in res.model.terms]
    assert_allclose([estimator.intercept_, *estimator.coef_], res.params)
    assert_allclose(estimator.predict(X), res.fittedvalues)
    assert_allclose(estimator.lam_, res.lam)


def test_the_classifier_is_fit(data):
    X, labels = data[["a", "b", "c"]].to_numpy(), np.where(data.hit, "yes", "no")
    estimator = HierLassoClassifier(interaction_only=True).fit(X, labels)
    res = hierlasso.fit("hit ~ (a + b + c)^2", data, family="binomial")
    assert_allclose(estimator.predict_proba(X)[:, 1], res.fittedvalues)
    assert (estimator.predict(X) == np.where(res.fittedvalues > 0.5, "yes", "no")).all()


def test_without_hierarchy_it_is_the_usual_pipeline(data):
    X, steps = data[["a", "b", "c"]], [StandardScaler(), PolynomialFeatures(3), StandardScaler()]
    peer = make_pipeline(*steps, Lasso(alpha=0.02, tol=1e-13, max_iter=10**5)).fit(X, data.y)
    estimator = HierLassoRegressor(3, hierarchy=None, lam=0.02 * len(X)).fit(X, data.y)
    assert_allclose(estimator.predict(X), peer.predict(X), atol=1e-9)


@pytest.mark.parametrize(
    ("estimator", "response"), [(HierLassoRegressor, "y"), (HierLassoClassifier, "hit")]
)
def test_a_grid_search_over_a_pipeline(data, estimator, response):
    pipeline = make_pipeline(StandardScaler(), estimator(select="aicc", n_lambdas=20))
    degree = f"{estimator.__name__.lower()}__degree"
    scoring = "r2" if response == "y" else "neg_log_loss"
    search = GridSearchCV(pipeline, {degree: [1, 2]}, scoring=scoring, error_score="raise")
    assert search.fit(data[["a", "b"]], data[response]).best_params_ == {degree: 2}


def test_folds_are_given_as_to_lasso_cv(data):
    X, groups = data[["a", "b"]], np.arange(len(data)) % 7
    for cv, given, splitter in (
        (None, None, KFold(5)),
        (GroupKFold(), groups, GroupKFold()),
        (3, groups, GroupKFold(3)),
    ):
        folds = HierLassoRegressor(cv=cv).fit(X, data.y, groups=given).results_.folds
        np.testing.assert_equal(folds, list(splitter.split(X, data.y, given)))
    seeded = [HierLassoRegressor(random_state=np.random.RandomState(s)) for s in (0, 0, 1)]
    first, same, other = (list(e.fit(X, data.y).results_.folds[0][1]) for e in seeded)
    assert first == same != other


@pytest.mark.parametrize(("degree", "getter"), [(1, "auto"), (2, "feature_importances_")])
def test_a_constant_column_does_not_shift_the_others(data, degree, getter):
    X = np.column_stack([np.ones(len(data)), data.c, data.a, data.b])
    search = RFE(
        HierLassoRegressor(degree, w=100), n_features_to_select=2, importance_getter=getter
    )
    assert search.fit(X, data.y).support_.tolist() == [False, False, True, True]
    estimator = HierLassoRegressor(1).fit(X, data.y)
    assert_allclose(estimator.intercept_ + X @ estimator.coef_, estimator.predict(X))
    variances = np.var(X * estimator.coef_, axis=0)
    assert_allclose(estimator.feature_importances_, variances / variances.sum())
