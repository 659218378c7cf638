"""A basis evaluates, differentiates, spells and stores itself."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose

import hierlasso
from hierlasso.design.basis import Basis
from hierlasso.design.chebyshev import Chebyshev

X, DEGREES = np.linspace(-9.0, 17.0, 41), np.arange(1, 7)


def basis(warp):
    return Chebyshev(*(np.array([v]) for v in (True, 4.0, 5.0, warp, 1.3)), margin=0.05)


def values(method, x):
    return method(np.tile(x, (len(DEGREES), 1)), 0 * DEGREES, DEGREES)


def test_the_values_are_chebyshevs_polynomials_of_the_warp():
    x = np.linspace(-1, 9, 20)
    u = np.log(np.cosh(0.7) + (x - 4) / 5 * np.sinh(0.7)) / 0.7 / 1.3
    assert_allclose(values(basis(0.7).values, x), chebyshev.chebvander(u, 6).T[1:], atol=1e-13)


@pytest.mark.parametrize("warp", [0.0, 1.5, -0.4])
@pytest.mark.parametrize("guarded", [True, False])
def test_the_slopes_are_the_differences(warp, guarded):
    own = basis(warp) if guarded else basis(warp).unguarded()
    expected = (values(own.values, X + 1e-6) - values(own.values, X - 1e-6)) / 2e-6
    assert_allclose(values(own.slopes, X), expected, rtol=1e-6, atol=1e-7)


@dataclass(frozen=True)
class Sines(Basis):
    kind = "sines"
    rate: float

    def values(self, working, symbols, degrees):
        return np.sin(self.rate * working)

    def spell(self, codes, polynomial):
        return super().spell({v: f"np.sin({self.rate}*{c})" for v, c in codes.items()}, polynomial)

    def write(self):
        return {"kind": self.kind, "rate": self.rate}

    @classmethod
    def read(cls, fields, model):
        return cls(fields.number("rate"))


def test_a_new_basis_needs_no_other_change(data, tmp_path):
    res = hierlasso.fit("y ~ 0 + a*b", data, lam=1.0, standardize="none", hierarchy=None)
    fitted = res._fitted
    design = replace(fitted.design, basis=Sines(0.3))
    specification = replace(fitted.specification, design=design)
    problem = replace(fitted.problem, specification=specification)
    choice = replace(fitted.choice, path=replace(fitted.choice.path, problem=problem))
    other = hierlasso.Results(replace(fitted, choice=choice))
    a, b = np.sin(0.3 * data.a), np.sin(0.3 * data.b)
    expected = res.params @ [a, b, a * b]
    other.save(tmp_path / "model", rows=True)
    assert_allclose(hierlasso.load(tmp_path / "model").predict(data), expected)
    assert_allclose(eval(other.equation(), {"np": np, **data}), expected)
