"""Chebyshev polynomials of a warped variable.

A variable's range is mapped to z in [−1, 1], and bent by the logarithm

    b = log(cosh t + z·sinh t) / t,

which keeps both ends, and spreads the low values if the *warp* t is positive. The polynomials are
taken at ``u = b / stretch``, by ``T₀ = 1``, ``T₁ = u`` and ``Tⱼ = 2u·Tⱼ₋₁ − Tⱼ₋₂``. See Trefethen
(2013), "Approximation Theory and Approximation Practice", chapter 3.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hierlasso.arrays import Bools, Floats, Ints
from hierlasso.design.basis import Atoms, Basis, Power
from hierlasso.model.monomials import MonomialModel
from hierlasso.model.terms import PAD
from hierlasso.plain import Fields, Plain, require, to_plain

_FUNCTION = (  # Within [−1, 1] the second factor is 1, and outside it the first is the sign.
    "lambda j, u, np=np: np.cos(j*np.arccos(np.clip(u, -1, 1)))"
    "*np.cosh(j*np.arccosh(np.maximum(np.abs(u), 1)))"
)
_MOST_DIGITS = 27.0  # As a natural logarithm. Nearer to the warp's pole, z is lost in rounding.


@dataclass(frozen=True)
class Chebyshev(Basis):
    """Chebyshev polynomials of some variables, and plain powers of the rest.

    New values are held once they are ``margin`` outside the bent range. All arrays are per symbol.
    """

    kind = "chebyshev"

    orthogonal: Bools
    middle: Floats
    radius: Floats
    warp: Floats
    stretch: Floats
    margin: float
    guarded: bool = True
    reach: Floats | None = None  # A margin for each symbol and side, in place of the common one.

    def atoms(self, model: MonomialModel) -> Atoms:
        """Each degree of each variable, up to the highest that the model has."""
        symbols, powers = model.runs
        highest = np.zeros(len(model.symbols) + 1, int)
        np.maximum.at(highest, symbols, powers)
        first = np.cumsum(highest) - highest
        symbol = np.repeat(np.arange(len(highest)), highest)
        of_term = np.where(symbols == PAD, PAD, first[symbols] + powers - 1)
        return Atoms(symbol, 1 + np.arange(len(symbol)) - first[symbol], of_term)

    def values(self, working: Floats, symbols: Ints, degrees: Ints) -> Floats:
        """The atoms' values, given a row with each one's working variable, which is overwritten."""
        for v in np.unique(symbols):
            own = np.flatnonzero(symbols == v)
            if self.orthogonal[v]:
                u, _ = self.argument(v, working[own[0]])
                working[own] = chebyshev(u, degrees[own].max())[degrees[own]]
            else:
                working[own] **= degrees[own, None]
        return working

    def slopes(self, working: Floats, symbols: Ints, degrees: Ints) -> Floats:
        """The derivatives of `values` by the working variables."""
        out = np.empty_like(working)
        for v in np.unique(symbols):
            own = np.flatnonzero(symbols == v)
            if self.orthogonal[v]:
                u, rate = self.argument(v, working[own[0]])
                out[own] = chebyshev_slopes(u, degrees[own].max())[degrees[own]] * rate
            else:
                out[own] = degrees[own, None] * working[own] ** (degrees[own, None] - 1)
        return out

    def unguarded(self) -> "Chebyshev":
        """The basis that follows the polynomials however far a value lies outside the data."""
        return replace(self, guarded=False)

    def excess(self, v: int, x: Floats) -> Floats | None:
        """If a symbol is ever held, how far beyond that some values are, in half ranges."""
        if not self.orthogonal[v]:
            return None
        z = (x - self.middle[v]) / self.radius[v]
        return np.abs(z - z.clip(*self.limits(v)))

    def spell(self, codes: dict[int, str], polynomial: Callable[[Power], str]) -> str:
        """A polynomial as Python, given the code of each symbol and a way to spell the sum."""
        if not self.orthogonal[list(codes)].any():
            return super().spell(codes, polynomial)
        # An argument is long, so a lambda gives it a name. Other variables go the same way,
        # because the body of a lambda cannot see the local names of eval.
        names = {v: f"u{i}" for i, v in enumerate(codes, 1)}

        def power(v: int, k: int) -> str:
            is_plain = k == 1 or not self.orthogonal[v]
            return names[v] + f"**{k}.0" * (k > 1) if is_plain else f"T({k}, {names[v]})"

        given = [self._spell_argument(v, c) if self.orthogonal[v] else c for v, c in codes.items()]
        body = f"lambda T, {', '.join(names.values())}: {polynomial(power)}"
        return f"({body})({', '.join([_FUNCTION, *given])})"

    def write(self) -> Plain:
        """The plain form."""
        names = ("kind", "middle", "radius", "warp", "stretch", "margin", "reach")
        return {name: to_plain(getattr(self, name)) for name in names}

    @classmethod
    def read(cls, fields: Fields, model: MonomialModel) -> "Chebyshev":
        """Undo `write`."""
        k, orthogonal = len(model.symbols), np.isin(model.symbols, model.orthogonal)
        radius, warp = fields.floats("radius", k), fields.floats("warp", k)
        margin, stretch = fields.number("margin", 0.0), fields.floats("stretch", k, positive=True)
        require((radius[orthogonal] > 0).all() and (abs(warp) < 15).all() and margin <= 1, "basis")
        reach = fields.floats("reach", k, 2, positive=True) if fields.has("reach") else None
        return cls(
            orthogonal, fields.floats("middle", k), radius, warp, stretch, margin, True, reach
        )

    def limits(self, v: int) -> Floats:
        """The two values at which a variable is held, with its range as [−1, 1]."""
        margins, t = self.margin if self.reach is None else self.reach[v], self.warp[v]
        ends = np.array([-1.0, 1.0]) * (1.0 + margins)
        ends = np.maximum(t * ends, abs(t) - _MOST_DIGITS) / t if abs(t) > 1.0 else ends
        return (np.expm1(t * ends) - 2.0 * np.sinh(t / 2) ** 2) / np.sinh(t) if t else ends

    def argument(self, v: int, x: Floats) -> tuple[Floats, Floats]:
        """What the polynomials of a variable are taken at, and its derivative."""
        z, t = (x - self.middle[v]) / self.radius[v], self.warp[v]
        held = z.clip(*self.limits(v))
        bent = bend(held, t)
        rate = np.exp(-t * bent) * (np.sinh(t) / t if t else 1.0)
        if self.guarded:
            rate = rate * (held == z)
        else:  # The logarithm has a pole out there, so its tangent takes over.
            bent = bent + rate * (z - held)
        return bent / self.stretch[v], rate / (self.stretch[v] * self.radius[v])

    def _spell_argument(self, v: int, code: str) -> str:
        middle, radius, t, stretch = (
            float(a[v]) for a in (self.middle, self.radius, self.warp, self.stretch)
        )
        low, high = self.limits(v).tolist()
        centred = f"{code} {'+' if middle < 0 else '-'} {abs(middle)!r}"
        held = f"np.clip(({centred})/{radius!r}, {low!r}, {high!r})"
        if not t:
            return f"{held}/{stretch!r}"
        shift = 2.0 * math.sinh(t / 2) ** 2
        sign = "+" if t > 0 else "-"
        return f"np.log1p({shift!r} {sign} {math.sinh(abs(t))!r}*{held})/{t * stretch!r}"


def bend(z: Floats, t: float) -> Floats:
    """A logarithm that maps [−1, 1] to itself. It spreads the low values if t is positive."""
    return np.log1p(2.0 * np.sinh(t / 2) ** 2 + z * np.sinh(t)) / t if t else z


def chebyshev(u: Floats, degree: int) -> Floats:
    """A row for each of T₀ to the given degree."""
    return _recur(u, u, degree + 1)


def chebyshev_slopes(u: Floats, degree: int) -> Floats:
    """The derivatives of `chebyshev`, from the polynomials of the second kind."""
    second_kind = np.vstack([np.zeros_like(u), _recur(u, 2.0 * u, degree)])
    return np.arange(degree + 1)[:, None] * second_kind


def _recur(u: Floats, second: Floats, count: int) -> Floats:
    out, twice = np.ones((max(count, 2), len(u))), 2.0 * u
    out[1] = second
    with np.errstate(over="ignore", invalid="ignore"):
        for j in range(2, count):
            np.subtract(twice * out[j - 1], out[j - 2], out=out[j])
    return out[:count]
