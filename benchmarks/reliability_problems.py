"""Systems whose probability of failure is known. Each fails where its function is negative.

The RP problems are those of the TNO reliability challenge (Rozsas and Slobbe 2019).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats

NORMAL = stats.norm()


@dataclass(frozen=True)
class Problem:
    function: Callable
    distributions: list
    probability: float


def four_branch(x):
    bowl = 3 + 0.1 * (x[0] - x[1]) ** 2 - abs(x[0] + x[1]) / math.sqrt(2)
    return min(bowl, 7 / math.sqrt(2) - abs(x[0] - x[1]))


def rp25(x):
    return max(x[0] ** 2 - 8 * x[1] + 16, x[1] - 16 * x[0] + 32)


def rp107(x):
    return 5 * math.sqrt(10) - sum(x)


def rp111(x):
    return 12.5 - abs(x[0] * x[1])


NAMED = {
    "four-branch": Problem(four_branch, [NORMAL] * 2, 2.222795e-3),
    "RP25": Problem(rp25, [NORMAL] * 2, 4.14857e-5),
    "RP107": Problem(rp107, [NORMAL] * 10, 2.866516e-7),
    "RP111": Problem(rp111, [NORMAL] * 2, 8.03509e-7),
}


def _over_a_normal(function):
    return integrate.quad(lambda u: function(u) * NORMAL.pdf(u), -12, 12, epsabs=0, limit=200)[0]


def _either(first, second):
    return first + second - first * second


# These were tried while the method was being designed.
TRIED = {
    "lognormal ratio": Problem(
        lambda x: x[0] - x[1],
        [stats.lognorm(0.6, scale=100), stats.lognorm(0.8, scale=1)],
        NORMAL.sf(math.log(100)),
    ),
    "hidden second mode": Problem(
        lambda x: min(3.7 - x[0], 10 * (3.8 + x[1])),
        [NORMAL] * 3,
        _either(NORMAL.sf(3.7), NORMAL.sf(3.8)),
    ),
    "three modes in 6": Problem(
        lambda x: min(5.5 - x[0] - x[1], 2 * (5.6 + x[2] - x[3]), (5.8 + x[4] + x[5]) / 2),
        [NORMAL] * 6,
        1 - np.prod(NORMAL.cdf(np.array([5.5, 5.6, 5.8]) / math.sqrt(2))),
    ),
    "island": Problem(
        lambda x: math.hypot(x[0] - 3, x[1]) - 0.4, [NORMAL] * 2, stats.ncx2(2, 9).cdf(0.16)
    ),
    "exponential range": Problem(
        lambda x: math.exp(2 * (4 - x[0] + 0.5 * math.sin(2 * x[1]))) - 1,
        [NORMAL] * 2,
        _over_a_normal(lambda u: NORMAL.sf(4 + 0.5 * math.sin(2 * u))),
    ),
    "parabola in 10": Problem(
        lambda x: 4.5 - sum(x[1:]) / 3 - 0.2 * x[0] ** 2,
        [NORMAL] * 10,
        _over_a_normal(lambda u: NORMAL.sf(4.5 - 0.2 * u**2)),
    ),
    "cliff": Problem(
        lambda x: -1000 if x[0] + x[1] > 4.5 else 4.5 - x[0] - x[1],
        [NORMAL] * 2,
        NORMAL.sf(4.5 / math.sqrt(2)),
    ),
    "pass or fail": Problem(
        lambda x: np.sign(4.5 - x[0] - x[1]), [NORMAL] * 2, NORMAL.sf(4.5 / math.sqrt(2))
    ),
    "corner of uniforms": Problem(lambda x: 2.9 - sum(x), [stats.uniform()] * 3, 0.1**3 / 6),
    "sphere in 5": Problem(lambda x: 25 - np.dot(x, x), [NORMAL] * 5, stats.chi2(5).sf(25)),
    "sum of 20 exponentials": Problem(
        lambda x: sum(x) - 8.951, [stats.expon()] * 20, stats.gamma(20).cdf(8.951)
    ),
}


def _oscillator(x):
    mass, first, second, limit, force, duration = x
    frequency = np.sqrt((first + second) / mass)
    return 3 * limit - abs(2 * force / (mass * frequency**2) * np.sin(frequency * duration / 2))


def untried():
    """Return problems that had no say in the design."""
    means = [1, 1, 0.1, 0.5, 1, 1]
    stds = [0.05, 0.1, 0.01, 0.05, 0.2, 0.2]
    draws = np.random.default_rng(0).normal(means, stds, (1 << 22, 6))
    strength = stats.weibull_min(12, scale=30)
    load = stats.gumbel_r(8, 1.1)
    return {
        # Echard, Gayton and Lemaire (2011). Its probability is by plain sampling, good to 0.3%.
        "oscillator": Problem(
            _oscillator, list(map(stats.norm, means, stds)), np.mean(_oscillator(draws.T) < 0)
        ),
        "RP53": Problem(
            lambda x: math.sin(2.5 * x[0]) + 2 - (x[0] ** 2 + 4) * (x[1] - 1) / 20,
            [stats.norm(1.5), stats.norm(2.5)],
            _over_a_normal(
                lambda u: NORMAL.sf(
                    20 * (math.sin(2.5 * (u + 1.5)) + 2) / ((u + 1.5) ** 2 + 4) - 1.5
                )
            ),
        ),
        "Weibull against Gumbel": Problem(
            lambda x: x[0] - x[1], [strength, load], load.expect(strength.cdf, lb=0, ub=60)
        ),
        "three in parallel": Problem(
            lambda x: max(2 - x[0], 1.5 - x[1], 2.2 + x[2]),
            [NORMAL] * 3,
            np.prod(NORMAL.sf([2, 1.5, 2.2])),
        ),
        "product of 5 lognormals": Problem(
            lambda x: 15 - np.prod(x),
            [stats.lognorm(0.25)] * 5,
            NORMAL.sf(math.log(15) / (0.25 * math.sqrt(5))),
        ),
    }


def subset_sampling(name, seeds):
    """Set up OpenTURNS at its defaults. The call gives each seed's probability and runs."""
    import openturns as ot

    formulas = {
        "four-branch": "min(3 + (x0 - x1)^2 / 10 - abs(x0 + x1)/sqrt(2), 7/sqrt(2) - abs(x0 - x1))",
        "RP25": "max(x0^2 - 8 * x1 + 16, x1 - 16 * x0 + 32)",
        "RP107": "5 * sqrt(10) - " + " - ".join(f"x{k}" for k in range(10)),
        "RP111": "12.5 - abs(x0 * x1)",
    }
    d = len(NAMED[name].distributions)

    def run(seed):
        ot.RandomGenerator.SetSeed(seed)
        function = ot.SymbolicFunction([f"x{k}" for k in range(d)], [formulas[name]])
        response = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
        algorithm = ot.SubsetSampling(ot.ThresholdEvent(response, ot.Less(), 0.0))
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), function.getEvaluationCallsNumber()

    return lambda: [run(seed) for seed in range(seeds)]
