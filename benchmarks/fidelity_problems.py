"""Simulators with a cheap level and a costly one, and SMT's model of them."""

import functools
from dataclasses import dataclass

import numpy as np

from benchmarks.problems import unit_design
from tests.helpers import shared


@dataclass(frozen=True)
class Problem:
    """Runs at each level, the cheapest first, and test runs at the highest."""

    inputs: list
    responses: list
    X_test: np.ndarray
    y_test: np.ndarray

    def table(self):
        """Return X, y and the level of each row."""
        levels = np.repeat(np.arange(len(self.inputs)), [len(X) for X in self.inputs])
        return np.vstack(self.inputs), np.concatenate(self.responses), levels


def of_functions(functions, designs, X_test):
    responses = [function(X) for function, X in zip(functions, designs, strict=True)]
    return Problem(designs, responses, X_test, functions[-1](X_test))


def forrester_high(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def forrester_low(X):
    return forrester_high(X) / 2 + 10 * (X[:, 0] - 0.5) - 5


def perdikaris_low(X):
    return np.sin(8 * np.pi * X[:, 0])


def perdikaris_high(X):
    return (X[:, 0] - np.sqrt(2)) * perdikaris_low(X) ** 2


def _line(count):
    return np.linspace(0, 1, count)[:, None]


def forrester():
    """Return the design of Forrester, Sobester and Keane (2007): 11 cheap runs and 4 of those."""
    designs = [_line(11), _line(11)[[0, 4, 6, 10]]]
    return [of_functions([forrester_low, forrester_high], designs, _line(500))]


def forrester_not_nested():
    """Return five random designs of 15 cheap runs and 6 costly ones."""
    designs = [[unit_design(15, 1, seed), unit_design(6, 1, 100 + seed)] for seed in range(5)]
    return [of_functions([forrester_low, forrester_high], own, _line(500)) for own in designs]


def perdikaris():
    """Return five random choices of 14 costly runs among 50 cheap ones."""
    rows = [np.random.default_rng(seed).permutation(50)[:14] for seed in range(5)]
    designs = [[_line(50), _line(50)[own]] for own in rows]
    return [of_functions([perdikaris_low, perdikaris_high], own, _line(500)) for own in designs]


def _study(name):
    return np.loadtxt(shared(f"studies/{name}.csv"), delimiter=",", skiprows=1)


def cosmo():
    """Return every fourth bin of the power spectrum, from 60 cheap runs and 24 costly ones."""
    runs = _study("cosmo_mf")
    test = _study("cosmo_mf_test")
    levels = [runs[runs[:, 0] == level] for level in (0, 1)]
    inputs = [own[:, 1:6] for own in levels]
    return [
        Problem(inputs, [own[:, j] for own in levels], test[:, 1:6], test[:, j])
        for j in range(9, 46, 4)
    ]


def lgbb(cheap=200, costly=40, seed=0):
    """Return each output of the booster, from random runs. The other fine runs are the test."""
    rng = np.random.default_rng(seed)
    coarse = _study("lgbb_coarse")
    # SMT refuses a site that is repeated.
    coarse = coarse[np.unique(coarse[:, :3], axis=0, return_index=True)[1]]
    low = rng.permutation(coarse)[:cheap]
    high, test = np.split(rng.permutation(_study("lgbb")), [costly])
    inputs = [low[:, :3], high[:, :3]]
    return [Problem(inputs, [low[:, j], high[:, j]], test[:, :3], test[:, j]) for j in range(3, 9)]


SETS = {
    "forrester": forrester,
    "forrester_not_nested": forrester_not_nested,
    "perdikaris": perdikaris,
    "cosmo_mf": cosmo,
    "lgbb": lgbb,
}


def smt_mfk(problem):
    """Fit SMT's MFK with its defaults, and predict the test runs."""
    from smt.applications.mfk import MFK

    model = MFK(print_global=False)
    for level in range(len(problem.inputs) - 1):
        model.set_training_values(problem.inputs[level], problem.responses[level], name=level)
    model.set_training_values(problem.inputs[-1], problem.responses[-1])
    model.train()
    return model.predict_values(problem.X_test).ravel()


# Published pairs of functions, on which a cheap level is compared with none.


def _currin(X):
    a = X[:, 0]
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - np.exp(-0.5 / np.maximum(X[:, 1], 1e-9))) * ratio


def _currin_low(X):
    """Return the average of four neighbours, Xiong, Qian and Wu (2013)."""
    shifts = 0.05 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    return np.mean([_currin(X + shift) for shift in shifts], axis=0)


def _park(X):
    a, b, c, d = np.maximum(X, 1e-6).T
    return a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))


def _park_low(X):
    """Return the cheap level of Xiong, Qian and Wu (2013)."""
    a, b, c, _ = X.T
    return (1 + np.sin(a) / 10) * _park(X) - 2 * a + b**2 + c**2 + 0.5


def _borehole(U, factor=2 * np.pi, offset=1.0):
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, Tu, Hu, Tl, Hl, L, Kw = (low + U * (high - low)).T
    ratio = np.log(r / rw)
    return (
        factor * Tu * (Hu - Hl) / (ratio * (offset + 2 * L * Tu / (ratio * rw**2 * Kw) + Tu / Tl))
    )


def _borehole_low(U):
    """Return the cheap level of Xiong, Qian and Wu (2013)."""
    return _borehole(U, 5.0, 1.5)


def _hartmann(X, steps_down=0):
    """Return Hartmann's function of 3 inputs, at the levels of Kandasamy et al. (2016)."""
    A = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    P = 1e-4 * np.array(
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    )
    weights = np.array([1, 1.2, 3, 3.2]) + steps_down * np.array([0.01, -0.01, -0.1, 0.1])
    return np.exp(-(A * (X[:, None] - P) ** 2).sum(axis=2)) @ weights


# The functions, the number of inputs, and the runs of each level.
PAIRS = {
    "forrester": ([forrester_low, forrester_high], 1, (15, 6)),
    "perdikaris": ([perdikaris_low, perdikaris_high], 1, (50, 14)),
    "currin": ([_currin_low, _currin], 2, (60, 12)),
    "park": ([_park_low, _park], 4, (80, 16)),
    "borehole": ([_borehole_low, _borehole], 8, (100, 20)),
    "hartmann": ([functools.partial(_hartmann, steps_down=k) for k in (2, 1, 0)], 3, (150, 40, 15)),
}


def published(name, seed, useless=False):
    """Return random designs, nested for an even seed. Useless levels are unrelated waves."""
    functions, d, sizes = PAIRS[name]
    designs = [unit_design(n, d, 10 * seed + level) for level, n in enumerate(sizes)]
    if seed % 2 == 0:
        designs = [np.vstack(designs[level:][::-1])[:n] for level, n in enumerate(sizes)]
    if useless:
        waves = np.random.default_rng(seed).normal(0, 5 / d**0.5, (len(sizes) - 1, d, 3))
        unrelated = [lambda X, own=own: np.sin(X @ own + 1).sum(axis=1) for own in waves]
        functions = [*unrelated, functions[-1]]
    return of_functions(functions, designs, unit_design(500, d, 999))
