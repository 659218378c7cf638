"""Problems that nothing was tuned on. They were fixed first, and run only when the method was.

The simulators are test functions of reliability analysis and computer experiments, after the
authors that are named, with input laws like theirs.
"""

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.stats import lognorm, norm, triang, weibull_min

from benchmarks.problems.simulators import UNIT, Simulator, bump, gumbel, lognormal
from benchmarks.problems.tables import Table


def steel_column(x):
    """Kuschel and Rackwitz (1997)."""
    stress, dead, first, second, breadth, thickness, height, deflection, modulus = x
    load, area = dead + first + second, breadth * thickness
    euler = pi**2 * modulus * area * height**2 / (2 * 7500**2)
    return stress - load * (0.5 / area + deflection * euler / (area * height * (euler - load)))


def short_column(x):
    """Kuschel and Rackwitz (1997)."""
    stress, moment, force = x
    return 1 - 4 * moment / (5 * 15**2 * stress) - (force / (5 * 15 * stress)) ** 2


def flood(x):
    """Iooss and Lemaître (2015)."""
    flow, friction, downstream, upstream, dyke, bank, length, width = x
    height = (flow / (width * friction * sqrt((upstream - downstream) / length))) ** 0.6
    return downstream + height - dyke - bank


def damped(x):
    """The peak force in the secondary spring of De Stefano and Der Kiureghian (1990)."""
    mass, small, spring, weak, damping, light, intensity = x
    first, second = sqrt(spring / mass), sqrt(weak / small)
    mean, ratio = (first + second) / 2, (damping + light) / 2
    tuning = (
        damping * light * (4 * ratio**2 + ((first - second) / mean) ** 2) + small / mass * ratio**2
    )
    share = (damping * first**3 + light * second**3) * first / (4 * mean**4)
    return 3 * weak * sqrt(pi * intensity / (4 * second**3) * share / tuning)


def branches(x):
    """The series system of Waarts (2000)."""
    along, across = (x[0] + x[1]) / sqrt(2), x[0] - x[1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 7 / sqrt(2) - np.abs(across))


def lim(x):
    """Lim, Sacks, Studden and Welch (2002)."""
    return ((30 + 5 * x[0] * sin(5 * x[0])) * (4 + exp(-5 * x[1])) - 100) / 6


def spill(x):
    """Bliznyuk and others (2008), at one place and time."""
    mass, diffusion, place, time = x
    plumes = ((1.5, 40), (1.5 - place, 40 - time))
    return sum(mass / sqrt(diffusion * t) * exp(-(s**2) / (4 * diffusion * t)) for s, t in plumes)


def between(low, high):
    return triang(0.5, low, high - low)


STEEL = [lognormal(400, 0.0875), norm(5e5, 5e4), gumbel(6e5, 9e4), gumbel(6e5, 9e4)]
FLANGE = [lognormal(300, 0.01), lognormal(20, 0.1), lognormal(300, 0.017), norm(30, 10)]
RIVER = [lognormal(1330, 0.5), norm(30, 5), between(49, 51), between(54, 56), (7, 9)]
SPRINGS = [(1.5, 0.1), (0.01, 0.1), (1, 0.2), (0.01, 0.2), (0.05, 0.4), (0.02, 0.5), (100, 0.1)]
SULFUR = [1.2, 1.1, 1.1, 1.3, 1.4, 1.2, 1.15, 1.5, 1.5]

SIMULATORS = {
    "steel_column": Simulator(steel_column, [*STEEL, *FLANGE, weibull_min(5.8, scale=2.27e5)], 100),
    "short_column": Simulator(
        short_column, [lognormal(5, 0.1), norm(2000, 400), norm(500, 100)], 40
    ),
    "flood": Simulator(
        flood, [*RIVER, between(55, 56), between(4990, 5010), between(295, 305)], 80
    ),
    "damped": Simulator(damped, [lognormal(*one) for one in SPRINGS], 150),
    "branches": Simulator(branches, [norm()] * 2, 80),
    # Charlson and others (1992); Genz (1984); Dette and Pepelyshev (2010); Gramacy and Lee (2009).
    "sulfur": Simulator(
        lambda x: x.prod(axis=0) * x[0] * x[2], [lognorm(np.log(s)) for s in SULFUR], 90
    ),
    "cusp": Simulator(lambda x: exp(-np.dot([3, 2, 1], np.abs(x - 0.45))), UNIT * 3, 120),
    "gaussian": Simulator(lambda x: bump(x, [0.5, 0.35, 0.6], [9, 6, 4]), UNIT * 3, 70, 0.01),
    "flat_start": Simulator(
        lambda x: 100 * exp(-2 / x.T ** [1.75, 1.5, 1.25]).sum(axis=1), UNIT * 3, 40
    ),
    "wiggle": Simulator(
        lambda x: exp(sin((0.9 * (x[0] + 0.48)) ** 10)) + x[1] * x[2] + x[3], UNIT * 6, 200, 0.05
    ),
    "lim": Simulator(lim, UNIT * 2, 25),
    "spill": Simulator(spill, [(7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295)], 60),
    # Bratley, Fox and Niederreiter (1992); Linkletter and others (2006); Cheng and Sandu (2010).
    "bratley": Simulator(lambda x: np.cumprod(-x, axis=0).sum(axis=0), UNIT * 8, 100),
    "halving": Simulator(lambda x: 0.2 * 0.5 ** np.arange(8) @ x[:8], UNIT * 10, 54, 0.02),
    "cheng": Simulator(lambda x: cos(x[0] + x[1]) * exp(x[0] * x[1]), UNIT * 2, 20),
    "bar": Simulator(
        lambda x: x[0] - 4 * x[1] / (pi * x[2] ** 2),
        [lognormal(300, 0.1), norm(75_000, 5000), norm(20, 1)],
        30,
    ),
}
TABLES = {
    "chicks": Table("datasets::ChickWeight", "weight", "Time Diet"),
    "countries": Table("gapminder::gapminder", "lifeExp", "year pop gdpPercap"),
    "electricity": Table("AER::Electricity1970", "cost", "output labor capital fuel"),
    "grades": Table("wooldridge::gpa1", "colGPA", "hsGPA ACT skipped age alcohol"),
    "guns": Table("AER::Guns", "violent", "prisoners afam male population income density"),
    "homes": Table("wooldridge::hprice1", "price", "assess bdrms lotsize sqrft"),
    "journals": Table("AER::Journals", "subs", "price pages charpp citations foundingyear"),
    "midwest": Table(
        "ggplot2::midwest", "percbelowpoverty", "area popdensity percwhite perchsd percollege"
    ),
    "savings": Table("datasets::LifeCycleSavings", "sr", "pop15 pop75 dpi ddpi"),
    "teachers": Table("AER::TeachingRatings", "eval", "age beauty students allstudents"),
    "workers": Table("carData::SLID", "wages", "education age"),
    "baseball": Table("wooldridge::mlb1", "salary", "years gamesyr bavg hrunsyr rbisyr allstar"),
}
LARGE = {
    "distance": Table(
        "AER::CollegeDistance",
        "score",
        "gender ethnicity fcollege home urban unemp wage distance tuition education",
    ),
    "earnings": Table("AER::CPSSW8", "earnings", "gender age region education"),
    "loans": Table(
        "openintro::loans_full_schema",
        "interest_rate",
        "homeownership annual_income verified_income debt_to_income total_credit_limit "
        "loan_purpose loan_amount term",
    ),
    "texas": Table("ggplot2::txhousing", "median", "city year month listings inventory"),
    "weather": Table(
        "nycflights13::weather", "temp", "origin month hour humid wind_speed pressure"
    ),
    "pensions": Table("wooldridge::k401ksubs", "nettfa", "inc marr male age fsize e401k"),
}
