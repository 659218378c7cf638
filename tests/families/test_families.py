"""What every family must keep to. A new row-wise one is tested by being in FAMILIES."""

import ast
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import hierlasso
from hierlasso.families import FAMILIES, place_of, row_conjugate, row_loss

ETA, STEP = np.linspace(-2.0, 2.5, 8), 1e-6
ROWWISE = [f.with_shape(f.usual_shape * 0.9) for f in FAMILIES.values() if not f.is_coupled]
LIKELIHOODS = [family for family in ROWWISE if not family.is_quadratic]
each = pytest.mark.parametrize("family", ROWWISE, ids=lambda family: family.name)
each_likelihood = pytest.mark.parametrize("family", LIKELIHOODS, ids=lambda family: family.name)


def responses(family):
    """Some inside the range, and its ends where they are allowed."""
    ends = [end for end in family.support if np.isfinite(end) and family.allows(np.array(end))]
    return np.append(ends, family.mean(np.array([0.3, -1, 2, 5, -3, 1, 0, -0.5])))[:8]


def slope(function):
    return (function(ETA + STEP) - function(ETA - STEP)) / (2 * STEP)


@each
def test_the_link_and_the_derivatives(family):
    y, means = responses(family), family.mean(ETA)
    assert_allclose([family.link(mean) for mean in means], ETA, atol=1e-12)
    assert_allclose(family.deviance(means, ETA), 0, atol=1e-12)
    assert_allclose(family.slope(ETA), slope(family.mean), rtol=1e-7)
    assert_allclose(family.score(y, ETA), slope(lambda e: -family.deviance(y, e) / 2), rtol=1e-6)
    assert_allclose(family.information(ETA), slope(lambda e: -family.score(means, e)), rtol=1e-7)
    assert_allclose(family.information(ETA), family.slope(ETA) ** 2 / family.variance(ETA))


@each_likelihood
def test_the_twin_is_the_same_family(family):
    y = responses(family)
    twin = sm.GLM(y, np.ones(8), **family.twin(y, None, False)).family
    assert_allclose(family.mean(ETA), twin.link.inverse(ETA))
    assert_allclose(family.variance(ETA), twin.variance(family.mean(ETA)))
    assert_allclose(family.deviance(y, ETA), twin.resid_dev(y, family.mean(ETA)) ** 2)


@each_likelihood
def test_the_kernels_are_the_loss_and_its_conjugate(family):
    place, y = place_of(family), responses(family)
    scores, halves = family.score(y, ETA), family.deviance(y, ETA) / 2
    curvatures = slope(lambda eta: -family.score(y, eta))

    def losses(eta):
        rows = zip(y, eta, family.saturated(y), strict=True)
        return np.transpose([row_loss(place, (*row, family.shape)) for row in rows])

    assert_allclose(losses(ETA), [halves, scores, curvatures], rtol=1e-6)
    assert (np.abs(slope(lambda eta: losses(eta)[2])) <= curvatures * (1 + 1e-6)).all()
    for i, score in enumerate(scores):
        least = minimize_scalar(
            lambda eta, i=i: family.deviance(y[i : i + 1], np.array([eta]))[0] / 2 + scores[i] * eta
        )
        expected = score, least.fun, least.x, curvatures[i]
        assert_allclose(
            row_conjugate(place, (y[i], score, family.shape)), expected, rtol=1e-6, atol=1e-6
        )


def test_no_other_package_compares_a_name():
    package = Path(hierlasso.__file__).parent
    for path in set(package.rglob("*.py")) - set(package.glob("families/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Compare | ast.Dict | ast.Match):
                words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert words.isdisjoint(FAMILIES), f"{path}:{node.lineno}"
