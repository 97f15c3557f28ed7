"""Optimisation problems with known answers, and the rules by which they are used.

- A problem in d inputs gets 20 + 5 d runs, and at most 60.
- An optimum in the middle half of the box is moved: each seed slides the box, so that it lies 15%
  to 35% of the range from one face of each input.
- Within each kind the problems are listed by their number of inputs, and every third is held out.

A formula takes one array for each input, and returns the objectives and then the constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import cos, pi, sin

from benchmarks.accuracy import functions as published
from benchmarks.accuracy.functions import cube

PARTS = ("development", "held-out", "all")
SEEDS = range(10)


@dataclass(frozen=True)
class Problem:
    """A simulator, its region and its answer: the least value, or the greatest hypervolume."""

    name: str
    formula: Callable
    bounds: list
    answer: float
    centre: tuple | None = None  # an optimum to be moved, with NaN for the inputs that stay
    constraints: int = 0
    steps: dict = field(default_factory=dict)  # between the levels of each ordered input
    categorical: tuple = ()
    noise: float = 0.0  # the standard deviation that is added to each run
    reference: tuple | None = None  # the corner from which a hypervolume is measured

    @property
    def d(self):
        return len(self.bounds)

    @property
    def objectives(self):
        return 1 if self.reference is None else len(self.reference)

    @property
    def runs(self):
        return min(20 + 5 * self.d, 60)

    def levels(self, k):
        """Return the values of an input, or None if it is continuous."""
        step = 1 if k in self.categorical else self.steps.get(k)
        low, high = self.bounds[k]
        return None if step is None else np.arange(low, high + step / 2, step)

    def shifted(self, seed):
        """Return the problem in the box that a seed gives it."""
        if self.centre is None:
            return self
        rng = np.random.default_rng([seed, self.d])
        share = 0.5 + rng.choice([-1, 1], self.d) * rng.uniform(0.15, 0.35, self.d)
        low, high = np.transpose(self.bounds)
        start = np.where(np.isnan(self.centre), low, self.centre - share * (high - low))
        return replace(self, bounds=np.column_stack([start, start + high - low]).tolist())

    def exact(self, X):
        """Return the outputs with no noise, one run a row."""
        return np.atleast_2d(self.formula(*np.transpose(X))).T

    def simulator(self, seed):
        """Return a function of one point, which adds the noise."""
        rng = np.random.default_rng([seed, 1 << 20])
        return lambda x: self.exact(np.array([x], dtype=float))[0] + self.noise * rng.normal()

    def regret(self, X, chosen):
        """Return by how much the chosen run misses the answer, or all the runs' hypervolume."""
        Y = self.exact(X)
        if self.reference is not None:
            return self.answer - area_dominated(Y, self.reference)
        if chosen is None or (Y[chosen, 1:] > 0).any():
            return np.inf
        return Y[chosen, 0] - self.answer


def area_dominated(Y, reference):
    """Return the hypervolume of two objectives."""
    first, second = np.minimum(Y[np.argsort(Y[:, 0])], reference).T
    return np.diff(first, append=reference[0]) @ (reference[1] - np.minimum.accumulate(second))


def griewank(*x):
    """Griewank (1981)."""
    waves = [cos(xi / np.sqrt(i)) for i, xi in enumerate(x, 1)]
    return 1 + np.sum(np.square(x), axis=0) / 4000 - np.prod(waves, axis=0)


def gramacy(x1, x2):
    """Gramacy et al. (2016)."""
    return x1 + x2, 1.5 - x1 - 2 * x2 - sin(2 * pi * (x1**2 - 2 * x2)) / 2, x1**2 + x2**2 - 1.5


def spring(wire, coil, turns):
    """Arora (1989): the weight of a spring, under limits on deflection, shear, surge and size."""
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def hock_schittkowski_100(a, b, c, d, e, f, g):
    """Hock and Schittkowski (1981), problem 100, which is also known as G9."""
    separate = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return (
        separate + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


def three_branins(x1, x2, kind):
    """Branin's function, moved, scaled and raised in another way for each category."""
    move, scale, rise = np.array([[2, 0.5, 4], [0, 1, 0], [-1.5, 2, 1]])[kind.astype(int)].T
    return scale * published.branin(x1 + move, x2) + rise


def pressure_vessel(shell, head, radius, length):
    """Sandgren (1990)."""
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return (
        material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - pi * radius**2 * length - 4 * pi * radius**3 / 3,
    )


def mixed_styblinski_tang(x1, x2, i1, i2, c1, c2):
    """Styblinski and Tang's function, with two integers, and two categories of shuffled values."""
    values = np.array([1.0, -4.0, 3.0, -3.0])
    of_categories = values[c1.astype(int)], values[::-1][c2.astype(int)]
    return published.styblinski_tang(x1, x2, i1, i2, *of_categories)


def branin_currin(x1, x2):
    """Belakaria, Deshwal and Doppa (2019)."""
    return published.branin(15 * x1 - 5, 15 * x2), published.currin(x1, np.maximum(x2, 1e-12))


def dtlz2(angle, *others):
    """Deb, Thiele, Laumanns and Zitzler (2005)."""
    radius = 1 + sum((x - 0.5) ** 2 for x in others)
    return radius * cos(angle * pi / 2), radius * sin(angle * pi / 2)


def zdt1(*x):
    """Zitzler, Deb and Thiele (2000)."""
    return x[0], published.zitzler(*x)


BRANIN = [(-5, 10), (0, 15)]
BRANIN_LEAST = 5 / (4 * pi)
KINDS = {
    "plain": [
        Problem("branin", published.branin, BRANIN, BRANIN_LEAST),
        Problem("goldstein-price", published.goldstein_price, cube(2, -2, 2), 3.0, (0, -1)),
        Problem(
            "six-hump-camel",
            published.six_hump_camel,
            [(-3, 3), (-2, 2)],
            -1.0316284534898774,
            (0.0898, -0.7126),
        ),
        Problem("rosenbrock", published.rosenbrock, cube(4, -5, 10), 0.0, (1,) * 4),
        Problem("hartmann-6", published.hartmann_six, cube(6), -3.322368011415515),
        Problem("ackley", published.ackley, cube(8, -32.768, 32.768), 0.0, (0,) * 8),
        Problem("levy", published.levy, cube(10, -10, 10), 0.0, (1,) * 10),
        Problem("griewank", griewank, cube(20, -600, 600), 0.0, (0,) * 20),
        Problem("rosenbrock-20", published.rosenbrock, cube(20, -5, 10), 0.0, (1,) * 20),
    ],
    "constrained": [
        Problem("gramacy", gramacy, cube(2), 0.5997880520, constraints=2),
        Problem("spring", spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.0126652328, constraints=4),
        Problem(
            "hock-schittkowski",
            hock_schittkowski_100,
            cube(7, -10, 10),
            680.6300573,
            (2.3305, 1.9514, -0.4775, 4.3657, -0.6245, 1.0381, 1.5942),
            constraints=4,
        ),
    ],
    "mixed": [
        Problem("three-branins", three_branins, [*BRANIN, (0, 2)], BRANIN_LEAST, categorical=(2,)),
        Problem(
            "pressure-vessel",
            pressure_vessel,
            [(0.0625, 10), (0.0625, 10), (10, 50), (150, 200)],
            6059.714335,
            constraints=3,
            steps={0: 0.0625, 1: 0.0625},
        ),
        Problem(
            "mixed-styblinski-tang",
            mixed_styblinski_tang,
            [*cube(4, -5, 5), *cube(2, 0, 3)],
            2 * -39.16616570377141 + 4 * -39.0,
            steps={2: 1, 3: 1},
            categorical=(4, 5),
        ),
    ],
    "noisy": [
        Problem("noisy-branin", published.branin, BRANIN, BRANIN_LEAST, noise=2.0),
        Problem("noisy-hartmann-3", published.hartmann_three, cube(3), -3.86277979, noise=0.1),
        Problem("noisy-levy", published.levy, cube(4, -10, 10), 0.0, (1,) * 4, noise=1.0),
    ],
    "two objectives": [
        Problem("branin-currin", branin_currin, cube(2), 59.407, reference=(18, 6)),
        Problem(
            "dtlz2", dtlz2, cube(4), 1.21 - pi / 4, (np.nan, 0.5, 0.5, 0.5), reference=(1.1, 1.1)
        ),
        Problem("zdt1", zdt1, cube(5), 120 + 2 / 3, reference=(11, 11)),
    ],
}


def problems(part):
    """Return the problems of the development part, of the held-out part, or of both."""
    return [
        problem
        for listed in KINDS.values()
        for place, problem in enumerate(listed, 1)
        if part in ("all", "development" if place % 3 else "held-out")
    ]
