"""Published functions to minimise, each on its usual box. A point is a row.

Most are in Surjanovic and Bingham's Virtual Library of Simulation Experiments.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.stats import qmc


class Problem(NamedTuple):
    function: Callable
    box: list
    least: float
    runs: int
    noise: float = 0.0  # As a share of the function's deviation.

    def true(self, unit):
        """The function at points of the unit cube."""
        return self.function(qmc.scale(np.clip(unit, 0, 1), *np.transpose(self.box)).T)

    def regret(self, seed, propose):
        """Start from 2k + 2 runs, and let ``propose(x, y)`` choose each further one."""
        k, rng = len(self.box), np.random.default_rng(seed)
        deviation = self.true(qmc.Sobol(k, seed=0).random(4096)).std()
        errors = self.noise * deviation * rng.normal(size=self.runs)
        x = qmc.LatinHypercube(k, seed=seed).random(2 * k + 2)
        while len(x) < self.runs:
            x = np.vstack([x, propose(x, self.true(x) + errors[: len(x)])])
        return max((self.true(x).min() - self.least) / deviation, 1e-4)


def branin(x):
    a, b = x
    return (b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6) ** 2 + (10 - 10 / (8 * pi)) * cos(a) + 10


def six_humps(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def log_goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return np.log(first * (30 + (2 * a - 3 * b) ** 2 * second))


def hartmann(x):
    if len(x) == 3:
        rates = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
        peaks = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    else:
        rates = [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
        peaks = [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    apart = x.T[:, None, : len(x)] - 1e-4 * np.array(peaks)[:, : len(x)]
    return -exp(-(np.array(rates)[:, : len(x)] * apart**2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(axis=0)


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=0) / 2


def ackley(x):
    bowl = -20 * exp(-0.2 * np.sqrt((x**2).mean(axis=0)))
    return bowl - exp(cos(2 * pi * x).mean(axis=0)) + 20 + np.e


def levy(x):
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2)).sum(axis=0)
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def trid(x):
    return ((x - 1) ** 2).sum(axis=0) - (x[1:] * x[:-1]).sum(axis=0)


def cosine_mixture(x):
    return (x**2 - 0.1 * cos(5 * pi * x)).sum(axis=0)


def himmelblau(x):
    a, b = x
    return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2


def mccormick(x):
    a, b = x
    return sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


def michalewicz(x):
    return -(sin(x) * sin(np.arange(1, len(x) + 1)[:, None] * x**2 / pi) ** 20).sum(axis=0)


def peaks(x):
    a, b = x
    hills = 3 * (1 - a) ** 2 * exp(-(a**2) - (b + 1) ** 2) - exp(-((a + 1) ** 2) - b**2) / 3
    return hills - 10 * (a / 5 - a**3 - b**5) * exp(-(a**2) - b**2)


def dixon_price(x):
    terms = np.arange(2, len(x) + 1)[:, None] * (2 * x[1:] ** 2 - x[:-1]) ** 2
    return (x[0] - 1) ** 2 + terms.sum(axis=0)


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def alpine(x):
    return -np.prod(np.sqrt(x) * sin(x), axis=0)


def griewank(x):
    waves = cos(x / np.sqrt(np.arange(1, len(x) + 1))[:, None]).prod(axis=0)
    return 1 + (x**2).sum(axis=0) / 4000 - waves


def ellipsoid(x):
    return (np.cumsum(x, axis=0) ** 2).sum(axis=0)


# The method was tuned on these.
TUNED = {
    "branin": Problem(branin, [(-5, 10), (0, 15)], 0.397887, 25),
    "six humps": Problem(six_humps, [(-2, 2), (-1, 1)], -1.031628, 25),
    "log goldstein price": Problem(log_goldstein_price, [(-2, 2)] * 2, np.log(3), 30),
    "hartmann 3": Problem(hartmann, [(0, 1)] * 3, -3.86278, 30),
    "levy 3": Problem(levy, [(-10, 10)] * 3, 0.0, 35),
    "ackley 3": Problem(ackley, [(-5, 10)] * 3, 0.0, 35),
    "rosenbrock 4": Problem(rosenbrock, [(-2.048, 2.048)] * 4, 0.0, 40),
    "styblinski tang 4": Problem(styblinski_tang, [(-5, 5)] * 4, -156.66466, 40),
    "hartmann 6": Problem(hartmann, [(0, 1)] * 6, -3.32237, 50),
    "trid 8": Problem(trid, [(-64, 64)] * 8, -112.0, 50),
    "noisy branin": Problem(branin, [(-5, 10), (0, 15)], 0.397887, 30, 0.05),
    "noisy hartmann 3": Problem(hartmann, [(0, 1)] * 3, -3.86278, 35, 0.1),
}
# These were run only when the method was fixed.
HELD_OUT = {
    "himmelblau": Problem(himmelblau, [(-5, 5)] * 2, 0.0, 25),
    "mccormick": Problem(mccormick, [(-1.5, 4), (-3, 4)], -1.913223, 25),
    "peaks": Problem(peaks, [(-3, 3)] * 2, -6.551133, 30),
    "michalewicz 2": Problem(michalewicz, [(0, pi)] * 2, -1.801303, 30),
    "alpine 3": Problem(alpine, [(0, 10)] * 3, -(2.808131**3), 40),
    "griewank 3": Problem(griewank, [(-2, 3)] * 3, 0.0, 30),
    "powell 4": Problem(powell, [(-4, 5)] * 4, 0.0, 40),
    "dixon price 5": Problem(dixon_price, [(-3, 3)] * 5, 0.0, 45),
    "ellipsoid 6": Problem(ellipsoid, [(-40, 65)] * 6, 0.0, 45),
    "cosine mixture 8": Problem(cosine_mixture, [(-1, 1)] * 8, -0.8, 50),
    "noisy six humps": Problem(six_humps, [(-2, 2), (-1, 1)], -1.031628, 30, 0.05),
    "noisy styblinski tang 3": Problem(styblinski_tang, [(-5, 5)] * 3, -117.498497, 40, 0.05),
}
SEEDS = range(5)
