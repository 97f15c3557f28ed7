"""Test functions, written from their published formulas and grouped by what makes them hard.

Each docstring names the source. Most were found through UQTestFuns (Wicaksono and Hecht), duqling
(Rumsey) and BoTorch, and are credited as they are there. An input that its source draws from an
unbounded distribution gets a range here. A function takes one array for each input.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.special import ndtr


@dataclass(frozen=True)
class Function:
    """A formula, the box of its inputs, and the group that it belongs to."""

    name: str
    group: str
    bounds: np.ndarray
    formula: Callable

    def __call__(self, X):
        return self.formula(*np.transpose(X))


FUNCTIONS = {}


def function(group, bounds):
    """Add the decorated formula to `FUNCTIONS`."""

    def add(formula):
        name = formula.__name__
        FUNCTIONS[name] = Function(name, group, np.array(bounds, dtype=float), formula)
        return formula

    return add


def cube(d, low=0, high=1):
    return [(low, high)] * d


def normal(mean, sd):
    """Return the range of a normal input: three standard deviations each way."""
    return mean - 3 * sd, mean + 3 * sd


def lognormal(median, factor):
    """Return the range of a lognormal input: two geometric standard deviations each way."""
    return median / factor**2, median * factor**2


# Engineering formulas, mostly products of powers


@function(
    "powers",
    [
        *[(0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110)],
        *[(63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)],
    ],
)
def borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw):
    """Morris, Mitchell and Ylvisaker (1993)."""
    log_ratio = log(r / rw)
    resistance = 1 + 2 * L * Tu / (log_ratio * rw**2 * Kw) + Tu / Tl
    return 2 * pi * Tu * (Hu - Hl) / (log_ratio * resistance)


@function(
    "powers",
    [normal(2.9e7, 1.45e6), normal(500, 100), normal(1000, 100), normal(4, 0.25), normal(2, 0.25)],
)
def cantilever(modulus, side_load, top_load, width, depth):
    """Wu et al. (2001): the displacement of a beam of length 100."""
    load = np.hypot(top_load / depth**2, side_load / width**2)
    return 4 * 100**3 * load / (modulus * width * depth)


@function(
    "powers",
    [
        *[lognormal(1.5, 1.1), lognormal(0.01, 1.1), lognormal(1, 1.2), lognormal(0.01, 1.2)],
        *[lognormal(0.05, 1.4), lognormal(0.02, 1.5), lognormal(100, 1.1)],
    ],
)
def damped_oscillator(m1, m2, k1, k2, zeta1, zeta2, intensity):
    """Igusa and Der Kiureghian (1985): the displacement of a secondary spring, near resonance."""
    omega1 = sqrt(k1 / m1)
    omega2 = sqrt(k2 / m2)
    omega = (omega1 + omega2) / 2
    zeta = (zeta1 + zeta2) / 2
    detuning = (omega1 - omega2) / omega
    alone = pi * intensity / (4 * zeta2 * omega2**3)
    coupling = zeta * zeta2 / (zeta1 * zeta2 * (4 * zeta**2 + detuning**2) + m2 / m1 * zeta**2)
    damping = (zeta1 * omega1**3 + zeta2 * omega2**3) * omega1 / (4 * zeta * omega**4)
    return sqrt(alone * coupling * damping)


@function(
    "powers",
    [(500, 3000), (15, 54), (49, 51), (54, 56), (7, 9), (55, 56), (4990, 5010), (295, 305)],
)
def flood(flow, friction, downstream, upstream, dyke, bank, length, width):
    """Iooss and Lemaitre (2015): the height of a dyke above a river."""
    slope = (upstream - downstream) / length
    return bank + dyke - downstream - (flow / (width * friction * sqrt(slope))) ** 0.6


@function("powers", [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)])
def otl_circuit(Rb1, Rb2, Rf, Rc1, Rc2, beta):
    """Ben-Ari and Steinberg (2007)."""
    base = 12 * Rb2 / (Rb1 + Rb2)
    gain = beta * (Rc2 + 9)
    return ((base + 0.74) * gain + 11.35 * Rf + 0.74 * Rf * gain / Rc1) / (gain + Rf)


PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)]


@function("powers", PISTON)
def piston(M, S, V0, k, P0, Ta, T0):
    """Ben-Ari and Steinberg (2007)."""
    force = P0 * S + 19.62 * M - k * V0 / S
    gas = P0 * V0 * Ta / T0
    volume = S / (2 * k) * (sqrt(force**2 + 4 * k * gas) - force)
    return 2 * pi * sqrt(M / (k + S**2 * gas / volume**2))


@function("powers", [(4.8, 5.1), (400, 3600), (100, 900), (3, 7), (10, 20)])
def short_column(strength, moment, force, width, depth):
    """Kuschel and Rackwitz (1997)."""
    capacity = width * depth * strength
    return 1 - 4 * moment / (capacity * depth) - (force / capacity) ** 2


@function(
    "powers",
    [
        *[lognormal(71, 1.15), lognormal(0.5, 1.5), lognormal(5.5, 1.5)],
        *[lognormal(5, 1.4), lognormal(0.3, 1.3), lognormal(1.7, 1.2)],
        *[lognormal(0.58, 1.4), lognormal(0.39, 1.1), lognormal(0.72, 1.2)],
    ],
)
def sulfur(*factors):
    """Charlson et al. (1992): the radiative forcing by sulfate, with the spreads of Penner."""
    solar_constant = 1361
    earth_area = 5.1e14
    return -1.5e12 * solar_constant / (365 * earth_area) * np.prod(factors, axis=0)


@function(
    "powers",
    [
        *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
        *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
    ],
)
def wing_weight(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    """Forrester, Sobester and Keane (2008)."""
    cosine = cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


# Other smooth functions


@function("smooth", [(-5, 10), (0, 15)])
def branin(x1, x2):
    """Dixon and Szego (1978)."""
    valley = x2 - 5.1 * x1**2 / (4 * pi**2) + 5 * x1 / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10


@function("smooth", cube(2))
def currin(x1, x2):
    """Currin, Mitchell, Morris and Ylvisaker (1991)."""
    ratio = np.polyval([2300, 1900, 2092, 60], x1) / np.polyval([100, 500, 4, 20], x1)
    return (1 - exp(-0.5 / x2)) * ratio


@function("smooth", cube(3))
def dette_curved(x1, x2, x3):
    """Dette and Pepelyshev (2010)."""
    valley = x1 - 2 + 8 * x2 - 8 * x2**2
    return 4 * valley**2 + (3 - 4 * x2) ** 2 + 16 * sqrt(x3 + 1) * (2 * x3 - 1) ** 2


@function("smooth", cube(2, -2, 2))
def goldstein_price(x1, x2):
    """Goldstein and Price (1971)."""
    first = 19 - 14 * x1 + 3 * x1**2 - 14 * x2 + 6 * x1 * x2 + 3 * x2**2
    second = 18 - 32 * x1 + 12 * x1**2 + 48 * x2 - 36 * x1 * x2 + 27 * x2**2
    return (1 + (x1 + x2 + 1) ** 2 * first) * (30 + (2 * x1 - 3 * x2) ** 2 * second)


@function("smooth", cube(2))
def lim(x1, x2):
    """Lim, Sacks, Studden and Welch (2002): the one that is no polynomial."""
    return ((30 + 5 * x1 * sin(5 * x1)) * (4 + exp(-5 * x2)) - 100) / 6


@function("smooth", cube(4))
def park(x1, x2, x3, x4):
    """Park (1991)."""
    return (sqrt(x1**2 + (x2 + x3**2) * x4) - x1) / 2 + (x1 + 3 * x4) * exp(1 + sin(x3))


@function("smooth", cube(4, -5, 10))
def rosenbrock(*x):
    """Rosenbrock (1960)."""
    return sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2 for i in range(len(x) - 1))


@function("smooth", [(-3, 3), (-2, 2)])
def six_hump_camel(x1, x2):
    """Dixon and Szego (1978)."""
    return (4 - 2.1 * x1**2 + x1**4 / 3) * x1**2 + x1 * x2 + 4 * (x2**2 - 1) * x2**2


@function("smooth", cube(6))
def sobol_levitan(first, *others):
    """Sobol and Levitan (1999), less its constant."""
    return exp(1.5 * first + 0.9 * sum(others))


@function(
    "smooth",
    [
        *[normal(1, 0.05), normal(1, 0.1), normal(0.1, 0.01)],
        *[normal(0.5, 0.05), normal(1, 0.2), normal(1, 0.2)],
    ],
)
def undamped_oscillator(mass, k1, k2, limit, force, duration):
    """Gayton, Bourinet and Lemaire (2003)."""
    omega = sqrt((k1 + k2) / mass)
    return 3 * limit - abs(2 * force / (k1 + k2) * sin(omega * duration / 2))


# Sums of terms in one input, or in a few


@function("additive", cube(2))
def denison_additive(x1, x2):
    """Denison, Mallick and Smith (1998)."""
    first = 1.5 * (1 - x1) + exp(2 * x1 - 1) * sin(3 * pi * (x1 - 0.6) ** 2)
    return 1.3356 * (first + exp(3 * (x2 - 0.5)) * sin(4 * pi * (x2 - 0.9) ** 2))


@function("additive", cube(8))
def dette_eight(*x):
    """Dette and Pepelyshev (2010)."""
    return dette_curved(*x[:3]) + sum(i * log(1 + sum(x[2:i])) for i in range(4, 9))


@function("additive", cube(3))
def dette_exponential(x1, x2, x3):
    """Dette and Pepelyshev (2010)."""
    return 100 * (exp(-2 / x1**1.75) + exp(-2 / x2**1.5) + exp(-2 / x3**1.25))


@function("additive", cube(4, -10, 10))
def levy(*x):
    """Levy and Montalvo (1985)."""
    w = 1 + (np.array(x) - 1) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)
    return sin(pi * w[0]) ** 2 + middle.sum(axis=0) + last


@function("additive", cube(2, 0, pi))
def michalewicz(*x):
    """Michalewicz (1992)."""
    return -sum(sin(xi) * sin(i * xi**2 / pi) ** 20 for i, xi in enumerate(x, 1))


@function("additive", cube(5, -5, 5))
def styblinski_tang(*x):
    """Styblinski and Tang (1990)."""
    return sum(xi**4 - 16 * xi**2 + 5 * xi for xi in x) / 2


# Functions with inputs that do nothing


@function("inert", cube(10))
def friedman(x1, x2, x3, x4, x5, *_):
    """Friedman (1991)."""
    return 10 * sin(pi * x1 * x2) + 20 * (x3 - 0.5) ** 2 + 10 * x4 + 5 * x5


@function("inert", cube(6))
def gramacy_lee_six(x1, x2, x3, x4, *_):
    """Gramacy and Lee (2009), without its noise."""
    return exp(sin((0.9 * (x1 + 0.48)) ** 10)) + x2 * x3 + x4


@function("inert", cube(10))
def linkletter_sine(x1, x2, *_):
    """Linkletter et al. (2006), without its noise."""
    return sin(x1) + sin(5 * x2)


@function("inert", PISTON + cube(13))
def piston_twenty(*x):
    """Moon (2010)."""
    return piston(*x[:7])


@function("inert", cube(20, -0.5, 0.5))
def welch(*inputs):
    """Welch et al. (1992)."""
    x = dict(enumerate(inputs, 1))
    large = 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + x[5] + 40 * x[19] ** 3 - 5 * x[19]
    slopes = {2: 5, 3: 8, 6: -3, 7: 3, 9: -9, 10: -1, 11: -7, 14: -4, 15: 6, 17: -1, 18: -3}
    return large + 0.25 * x[13] ** 2 + sum(slope / 100 * x[i] for i, slope in slopes.items())


# Waves


@function("waves", cube(3, -32.768, 32.768))
def ackley(*x):
    """Ackley (1987)."""
    radius = sqrt(np.mean(np.square(x), axis=0))
    return 20 + np.e - 20 * exp(-0.2 * radius) - exp(np.mean(cos(2 * pi * np.array(x)), axis=0))


@function("waves", cube(4))
def bratley_cosines(*x):
    """Bratley, Fox and Niederreiter (1992)."""
    return np.prod([i * cos(i * xi) for i, xi in enumerate(x, 1)], axis=0)


@function("waves", cube(2))
def denison_interaction(x1, x2):
    """Denison, Mallick and Smith (1998)."""
    return 1.9 * (1.35 + exp(x1 - x2) * sin(13 * (x1 - 0.6) ** 2) * sin(7 * x2))


@function("waves", cube(5))
def genz_oscillatory(*x):
    """Genz (1984), whose families leave their coefficients to the user."""
    return cos(pi / 2 + np.dot([3, 2.4, 1.8, 1.2, 0.6], x))


@function("waves", [(0.5, 2.5)])
def gramacy_lee_one(x):
    """Gramacy and Lee (2012)."""
    return sin(10 * pi * x) / (2 * x) + (x - 1) ** 4


@function("waves", cube(3, -pi, pi))
def ishigami(x1, x2, x3):
    """Ishigami and Homma (1991)."""
    return sin(x1) * (1 + 0.1 * x3**4) + 7 * sin(x2) ** 2


@function("waves", cube(4) + cube(4, 0, 2 * pi))
def robot_arm(*x):
    """An and Owen (2001): the reach of four segments, given their lengths and angles."""
    directions = exp(1j * np.cumsum(x[4:], axis=0))
    return abs(np.sum(x[:4] * directions, axis=0))


# Peaks


@function("peaks", cube(2))
def franke(x1, x2):
    """Franke (1979), in the form with every term Gaussian."""
    u = 9 * x1
    v = 9 * x2
    return (
        0.75 * exp(-((u - 2) ** 2 + (v - 2) ** 2) / 4)
        + 0.75 * exp(-((u + 1) ** 2) / 49 - (v + 1) ** 2 / 10)
        + 0.5 * exp(-((u - 7) ** 2 + (v - 3) ** 2) / 4)
        - 0.2 * exp(-((u - 4) ** 2) - (v - 7) ** 2)
    )


@function("peaks", cube(5))
def genz_corner_peak(*x):
    """Genz (1984)."""
    return (1 + np.dot([0.1, 0.2, 0.3, 0.4, 0.5], x)) ** -6


@function("peaks", cube(4))
def genz_product_peak(*x):
    """Genz (1984)."""
    return 1 / np.prod(5.0**-2 + (np.array(x) - 0.5) ** 2, axis=0)


@function("peaks", cube(2, -2, 6))
def gramacy_lee_two(x1, x2):
    """Gramacy and Lee (2008)."""
    return x1 * exp(-(x1**2) - x2**2)


def _hartmann(x, rates, centres):
    offsets = np.transpose(x)[:, None] - 1e-4 * np.array(centres)
    return -exp(-np.sum(rates * offsets**2, axis=2)) @ [1, 1.2, 3, 3.2]


@function("peaks", cube(6))
def hartmann_six(*x):
    """Dixon and Szego (1978)."""
    rates = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return _hartmann(x, rates, centres)


@function("peaks", cube(3))
def hartmann_three(*x):
    """Dixon and Szego (1978)."""
    rates = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return _hartmann(x, rates, centres)


# Ridges and cliffs that follow no axis


@function("ridges", cube(2))
def franke_cliff(x1, x2):
    """Franke (1979)."""
    return (np.tanh(9 * (x2 - x1)) + 1) / 9


@function("ridges", cube(10))
def ignition(*x):
    """Rumsey's duqling: a mock fusion yield."""
    radius = np.linalg.norm(x, axis=0)
    return np.log10(radius**5 * (1 + 2e5 * ndtr(10 * sqrt(2) * (radius - 2))))


@function("ridges", cube(2, 1, 10))
def mclain_ridge(x1, x2):
    """McLain (1974): the long narrow hill."""
    return exp(-((x1 + x2 - 11) ** 2) - (x1 - x2) ** 2 / 10)


@function("ridges", cube(2))
def squiggle(x1, x2):
    """Rumsey's duqling."""
    crest = sin(2 * pi * x1**2) / 4 - x1 / 10 + 0.5
    width = 0.05
    return x1 * x2 * exp(-0.5 * ((x2 - crest) / width) ** 2) / (width * sqrt(2 * pi))


@function("ridges", cube(5, -5, 10))
def zakharov(*x):
    """Surjanovic and Bingham's virtual library."""
    along = sum(i * xi for i, xi in enumerate(x, 1)) / 2
    return np.sum(np.square(x), axis=0) + along**2 + along**4


# Kinks and cusps


@function("kinks", [(-15, -5), (-3, 3)])
def bukin(x1, x2):
    """Bukin's sixth function, from Surjanovic and Bingham's virtual library."""
    return 100 * sqrt(abs(x2 - 0.01 * x1**2)) + 0.01 * abs(x1 + 10)


@function("kinks", cube(2, -5, 5))
def four_branch(x1, x2):
    """Katsuki and Frangopol (1994): the weakest of four modes of failure."""
    curved = 3 + 0.1 * (x1 - x2) ** 2 - abs(x1 + x2) / sqrt(2)
    return np.minimum(curved, 7 / sqrt(2) - abs(x1 - x2))


@function("kinks", cube(3))
def genz_continuous(*x):
    """Genz (1984)."""
    return exp(-np.dot([3, 2, 1], abs(np.transpose(x) - [0.3, 0.5, 0.7]).T))


@function("kinks", cube(2, -5, 5))
def reliability_25(x1, x2):
    """Problem RP25 of otbenchmark."""
    return np.maximum(x1**2 - 8 * x2 + 16, x2 - 16 * x1 + 32)


@function("kinks", cube(8))
def sobol_g(*x):
    """Saltelli and Sobol (1995), with inputs from dominant to negligible."""
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((abs(4 * np.transpose(x) - 2) + a) / (1 + a), axis=1)


@function("kinks", cube(6))
def zitzler(first, *others):
    """Zitzler, Deb and Thiele (2000): ZDT1's second objective, infinitely steep at one face."""
    g = 1 + 9 * np.mean(others, axis=0)
    return g * (1 - sqrt(first / g))


# Jumps


@function("jumps", cube(5, -5.12, 5.12))
def de_jong_steps(*x):
    """De Jong (1975), his third function."""
    return np.floor(x).sum(axis=0)


@function("jumps", cube(4))
def genz_discontinuous(*x):
    """Genz (1984), with the jumps in the first two inputs."""
    return np.where((x[0] > 0.7) | (x[1] > 0.8), 0, exp(np.dot([1, 0.8, 0.6, 0.4], x)))


@function("jumps", cube(3, -2, 2))
def helical_valley(x1, x2, x3):
    """Fletcher and Powell (1963). The angle jumps by a whole turn across a half-plane."""
    turns = np.arctan(x2 / x1) / (2 * pi) + 0.5 * (x1 < 0)
    return 100 * ((x3 - 10 * turns) ** 2 + (np.hypot(x1, x2) - 1) ** 2) + x3**2


@function("jumps", [(0, 50)])
def higdon(x):
    """After Higdon (2002): a line, and then a wave."""
    return np.where(x < 35.75, 1 - x / 35.75, sin(pi * x / 5) + cos(4 * pi * x / 5) / 5)
