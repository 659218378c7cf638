import numpy as np
import pytest

import hierlasso


@pytest.mark.parametrize("seed", [5, 6, 7, 9])
@pytest.mark.parametrize("options", [{}, {"method": "relaxed"}, {"select": "cv", "cv": 3}], ids=str)
@pytest.mark.filterwarnings("ignore::hierlasso.HierLassoWarning")
def test_near_copies_never_give_a_worse_answer_than_the_one_before(seed, options):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=200)
    data = {"a": a, "b": a + 1e-8 * rng.normal(size=200), "y": a + a * a + rng.normal(size=200)}
    free = dict.fromkeys(["b", "b^2", "a^2:b", "a:b^3"], 0)
    hard = {"hierarchy": "W", "w": 0.01, "max_nodes": 50, "select": "bic", "penalty_factor": free}
    res = hierlasso.fit("y ~ poly(a, b, degree=4)", data, lam=[1e-7, 1e-9, 0], **hard | options)
    objectives = np.array([100 * data["y"].var(), *res.path.table.objective])
    assert (np.diff(objectives) <= 1e-6).all()
    quadratic = np.polyfit(a, data["y"], 2, full=True)[1][0] / 2
    for model in (res.at(0), res.at(3e-10)):
        assert np.sum(model.resid**2) / 2 < 1.001 * quadratic
