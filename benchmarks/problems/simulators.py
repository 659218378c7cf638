"""Test functions from the literature on computer experiments, each with a design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.stats import gumbel_r, lognorm, norm, qmc, uniform


class Simulator(NamedTuple):
    function: Callable  # Takes a row for each input.
    box: list  # For each input, a range or a distribution of scipy.stats.
    runs: int
    noise: float = 0.0

    @property
    def laws(self):
        return [uniform(b[0], b[1] - b[0]) if isinstance(b, tuple) else b for b in self.box]

    def split(self, seed):
        """A Latin hypercube to fit, and 3,000 random points without noise to test."""
        rng, k = np.random.default_rng(seed), len(self.box)
        units = qmc.LatinHypercube(k, seed=seed).random(self.runs), rng.random((3000, k))
        design, test = (
            np.array([law.ppf(u) for law, u in zip(self.laws, each.T, strict=True)])
            for each in units
        )
        y = self.function(design) + self.noise * rng.normal(size=self.runs)
        return design.T, y, test.T, self.function(test)


def lognormal(mean, variation):
    """From its mean and its coefficient of variation."""
    return lognorm(sqrt(log(1 + variation**2)), scale=mean / sqrt(1 + variation**2))


def gumbel(mean, deviation):
    scale = deviation * sqrt(6) / pi
    return gumbel_r(mean - np.euler_gamma * scale, scale)


def borehole(x):
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = x
    spread = log(reach / well)
    resistance = spread * (1 + upper / lower) + 2 * length * upper / (well**2 * conductivity)
    return 2 * pi * upper * (upper_head - lower_head) / resistance


def circuit(x):
    first, second, feedback, collector, emitter, gain = x
    load = gain * (emitter + 9)
    voltage = 12 * second / (first + second) + 0.74 + 0.74 * feedback / collector
    return (voltage * load + 11.35 * feedback) / (load + feedback)


def piston(x):
    mass, area, start, spring, pressure, ambient, filling = x
    force, gas = pressure * area + 19.62 * mass - spring * start / area, pressure * start / filling
    volume = (sqrt(force**2 + 4 * spring * gas * ambient) - force) * area / (2 * spring)
    return 2 * pi * sqrt(mass / (spring + gas * ambient * (area / volume) ** 2))


def wing(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    bases = [area, fuel, aspect, cos(np.radians(sweep)), pressure, taper, 100 * thickness]
    powers = [0.758, 0.0035, 0.6, -0.9, 0.006, 0.04, -0.3]
    return 0.036 * exp(powers @ log(bases)) * (load * gross) ** 0.49 + area * paint


def ishigami(x):
    return sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * sin(x[1]) ** 2


def friedman(x):
    return 10 * sin(pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def bump(x, centre, sharpness):
    return exp(-np.asarray(sharpness) @ (x.T - centre).T ** 2)


def franke(x):
    x = 9 * x
    hills = 0.75 * bump(x, [2, 2], [0.25, 0.25]) + 0.5 * bump(x, [7, 3], [0.25, 0.25])
    slope = 0.75 * exp(-((x[0] + 1) ** 2) / 49 - (x[1] + 1) / 10)
    return hills + slope - 0.2 * bump(x, [4, 7], [1, 1])


def branin(x):
    valley = x[1] - 5.1 * (x[0] / (2 * pi)) ** 2 + 5 * x[0] / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def hartmann(x):
    centres = [
        [0.369, 0.117, 0.267],
        [0.47, 0.439, 0.747],
        [0.109, 0.873, 0.555],
        [0.04, 0.57, 0.88],
    ]
    sharpness = [[3, 10, 30], [0.1, 10, 35]] * 2
    return np.dot([1, 1.2, 3, 3.2], [bump(x, *one) for one in zip(centres, sharpness, strict=True)])


def arm(x):
    return np.abs((x[4:] * exp(1j * np.cumsum(x[:4], axis=0))).sum(axis=0))


def curved(x):
    logs = sum(i * log(1 + x[2:i].sum(axis=0)) for i in range(4, 9))
    bowl = 4 * (x[0] - 2 + 8 * x[1] * (1 - x[1])) ** 2 + (3 - 4 * x[1]) ** 2
    return bowl + 16 * sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + logs


def kinks(x):
    softness = np.array([0, 1, 4.5, 9, 99, 99])[:, None]
    return np.prod((np.abs(4 * x - 2) + softness) / (1 + softness), axis=0)


def reactance(x):
    return x[1] * x[2] - 1 / (x[1] * x[3])


def currin(x):
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return (1 - exp(-0.5 / x[1])) * ratio


def welch(x):
    slopes = [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0, -0.01]
    pairs = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2
    return pairs + 40 * x[18] ** 3 - 5 * x[18] + 0.25 * x[12] ** 2 + slopes @ x[:17] - 0.03 * x[17]


def beam(x):
    stiffness, sideways, down, width, depth = x
    return 4e6 * np.hypot(down / depth**2, sideways / width**2) / (stiffness * width * depth)


def park(x):
    root = sqrt(x[0] ** 2 + (x[1] + x[2] ** 2) * x[3])
    return (root - x[0]) / 2 + (x[0] + 3 * x[3]) * exp(1 + sin(x[2]))


def camel(x):
    a, b = x**2
    return (4 - 2.1 * a + a**2 / 3) * a + x[0] * x[1] + 4 * (b - 1) * b


def deflection(x):
    """Of a simply supported beam under a uniform load."""
    width, depth, length, stiffness, load = x
    return 5 * load * length**4 / (32 * stiffness * width * depth**3)


def oscillator(x):
    mass, first, second, capacity, force, duration = x
    spring = first + second
    return 3 * capacity - np.abs(2 * force / spring * sin(sqrt(spring / mass) * duration / 2))


def goldstein(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * (a + b) + 3 * (a + b) ** 2)
    c = 2 * a - 3 * b
    return first * (30 + c**2 * (18 - 16 * c + 3 * c**2))


UNIT = [(0.0, 1.0)]
WELL, PIPE = [(0.05, 0.15), (100, 50000)], [(1120, 1680), (9855, 12045)]
AQUIFERS = [(63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
WING = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)]
AIRCRAFT = [(2.5, 6), (1700, 2500), (0.025, 0.08)]
AC = [(0, 100), (40 * pi, 560 * pi), (0, 1), (1, 11)]

STANDARD = {
    "borehole": Simulator(borehole, WELL + AQUIFERS + PIPE, 100),
    "chirp": Simulator(lambda x: sin(24 * x[0] ** 3) + x[1] * x[2], UNIT * 4, 200, 0.05),
    "franke": Simulator(franke, UNIT * 2, 100),
    "friedman": Simulator(friedman, UNIT * 10, 120),
    "ishigami": Simulator(ishigami, [(-pi, pi)] * 3, 100),
    "noisy_ishigami": Simulator(ishigami, [(-pi, pi)] * 6, 250, 0.5),
    "otl": Simulator(
        circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)], 80
    ),
    "paper": Simulator(
        lambda x: 1 + 2 * exp(x[0]) + 3 * sin(pi * x[2]) ** 2, [(-1, 1)] * 5, 80, 0.1
    ),
    "peak": Simulator(lambda x: bump(x, [0.3, 0.6, 0.45, 0.7], [12, 8, 5, 2]), UNIT * 4, 150),
    "piston": Simulator(
        piston,
        [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
        150,
    ),
    "wave": Simulator(lambda x: cos(1 + [4, 3.5, 3, 2, 1.5, 1] @ x), UNIT * 6, 300),
    "wing": Simulator(wing, WING + AIRCRAFT, 100),
}
FURTHER = {
    "arm": Simulator(arm, [(0, 2 * pi)] * 4 + UNIT * 4, 250),
    "branin": Simulator(branin, [(-5, 10), (0, 15)], 30),
    "corner": Simulator(lambda x: (1 + [0.6, 0.5, 0.4, 0.3, 0.2] @ x) ** -6, UNIT * 5, 120),
    "curved": Simulator(curved, UNIT * 8, 90),
    "hartmann": Simulator(hartmann, UNIT * 3, 90),
    "impedance": Simulator(lambda x: np.hypot(x[0], reactance(x)), AC, 150, 125),
    "kinks": Simulator(kinks, UNIT * 6, 150),
    "noisy_friedman": Simulator(friedman, UNIT * 10, 150, 1),
    "ridge": Simulator(lambda x: np.tanh([3, -2, 1.5, 1] @ (x - 0.5) * 1.5), UNIT * 4, 150, 0.02),
    "welch": Simulator(welch, [(-0.5, 0.5)] * 20, 100),
}
FURTHER |= {
    "beam": Simulator(beam, [(2.5e7, 3.3e7), (200, 800), (700, 1300), (2, 4), (2, 4)], 70),
    "camel": Simulator(camel, [(-2, 2), (-1, 1)], 40, 0.05),
    "cone": Simulator(lambda x: np.linalg.norm(x - 0.4, axis=0), UNIT * 3, 100),
    "currin": Simulator(currin, UNIT * 2, 30),
    "lorentz": Simulator(lambda x: 1 / np.prod(1 + 4 * (x - 0.45) ** 2, axis=0), UNIT * 5, 200),
    "park": Simulator(park, UNIT * 4, 60),
    "phase": Simulator(lambda x: np.arctan2(reactance(x), x[0]), AC, 200, 0.1),
    "ripple": Simulator(
        lambda x: exp(-x[0]) * cos(9 * x[1] + 3 * x[2]) + x[3], UNIT * 7, 160, 0.05
    ),
    "step": Simulator(lambda x: (x[0] > 0.4) * (1 + x[1]) + sin(4 * x[2]), UNIT * 4, 150, 0.1),
    "valley": Simulator(
        lambda x: (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0),
        [(-2, 2)] * 5,
        90,
    ),
}
BEAM = [
    lognormal(0.15, 0.05),
    lognormal(0.3, 0.05),
    norm(5, 0.05),
    lognormal(3e10, 0.15),
    gumbel(1e4, 2e3),
]
FURTHER |= {
    "borehole_laws": Simulator(
        borehole, [norm(0.1, 0.016), lognorm(1.0056, scale=exp(7.71)), *AQUIFERS, *PIPE], 80
    ),
    "deflection": Simulator(deflection, BEAM, 50),
    "exponential": Simulator(lambda x: exp([1.5, 1.5, 0.9, 0.9, 0.5, 0.2] @ x), UNIT * 6, 70, 0.3),
    "goldstein": Simulator(goldstein, [(-2, 2)] * 2, 50),
    "margin": Simulator(
        lambda x: x[0] * x[1] - x[2] * x[3] ** 2 / 8,
        [lognormal(3, 0.2), norm(5, 0.5), gumbel(2, 0.6), norm(6, 0.3)],
        40,
    ),
    "oakley": Simulator(
        lambda x: 5 + x[0] + x[1] + 2 * cos(x[0]) + 2 * sin(x[1]), [norm()] * 2, 30
    ),
    "oscillator": Simulator(
        oscillator,
        [norm(1, 0.05), norm(1, 0.1), norm(0.1, 0.01), norm(0.5, 0.05), norm(1, 0.2), norm(1, 0.2)],
        70,
    ),
    "saturation": Simulator(
        lambda x: x[0] * x[1] / (1 + x[1] + x[2]),
        [lognormal(1, 0.3), lognormal(1, 1), lognormal(1, 0.6)],
        80,
        0.01,
    ),
    "softplus": Simulator(
        lambda x: np.logaddexp(x[0] + x[1] / 2, x[2] * x[3] / 2) - 1, [norm()] * 5, 120, 0.05
    ),
}
