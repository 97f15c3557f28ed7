"""Simulators with a cheap level and a costly one, and SMT's model of them."""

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


def smt_mfk(problem, options):
    """Return the call that fits SMT's MFK and predicts the test runs."""
    from smt.applications.mfk import MFK

    def call():
        model = MFK(print_global=False, **options)
        for level in range(len(problem.inputs) - 1):
            model.set_training_values(problem.inputs[level], problem.responses[level], name=level)
        model.set_training_values(problem.inputs[-1], problem.responses[-1])
        model.train()
        return model.predict_values(problem.X_test).ravel()

    return call
