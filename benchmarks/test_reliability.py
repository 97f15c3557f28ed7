"""Rare failures: accuracy, bounds, and the number of runs."""

import functools
import time

import numpy as np
import pytest

from benchmarks import reliability_problems
from benchmarks.harness import run_once
from benchmarks.reliability_problems import NAMED, TRIED, untried
from emulant.sequential import failure_probability

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")

# The most runs, and the relative error.
TARGETS = {"four-branch": (100, 0.03), "RP25": (200, 0.1), "RP107": (200, 0.1), "RP111": (200, 0.1)}
UNTRIED = [
    "oscillator",
    "RP53",
    "Weibull against Gumbel",
    "three in parallel",
    "product of 5 lognormals",
]


class Trials:
    def __init__(self, problem, max_runs, seeds):
        start = time.process_time()
        self.results = [
            failure_probability(problem.function, problem.distributions, max_runs, seed)
            for seed in seeds
        ]
        self.seconds = (time.process_time() - start) / len(seeds)
        truth = problem.probability
        self.errors = np.array([abs(own.probability / truth - 1) for own in self.results])
        self.held = sum(own.lower <= truth <= own.upper for own in self.results)
        self.runs = [own.n_runs for own in self.results]
        self.bounds = np.median([[own.lower, own.upper] for own in self.results], axis=0) / truth

    def __str__(self):
        return (
            f"{min(self.runs)} to {max(self.runs)} runs, median {np.median(self.runs):.0f}; error "
            f"{np.median(self.errors):.1%}, at worst {self.errors.max():.1%}; bounds "
            f"{self.bounds.round(2)} hold in {self.held} of {len(self.runs)}; "
            f"{sum(own.converged for own in self.results)} converged; {self.seconds:.1f} s"
        )


@functools.cache
def named_trials(name):
    return Trials(NAMED[name], TARGETS[name][0], range(10, 20))


@pytest.mark.parametrize("name", NAMED)
def test_named_problem(name, report):
    trials = named_trials(name)
    report(str(trials))
    assert trials.errors.max() <= TARGETS[name][1]
    assert trials.held >= 9


@pytest.mark.parametrize("name", NAMED)
def test_runs_against_subset_sampling(name, report):
    """Its error falls as the root of its runs, which tells how many it needs for the target."""
    estimates, calls = np.transpose(run_once(reliability_problems.subset_sampling, name, 20))
    error = np.sqrt(np.mean((estimates / NAMED[name].probability - 1) ** 2))
    # Nine normal errors in ten are under 1.645 times their root mean square.
    needed = calls.mean() * (1.645 * error / TARGETS[name][1]) ** 2
    report(f"{calls.mean():,.0f} runs err by {error:.1%}; the target needs {needed:,.0f}")
    assert max(named_trials(name).runs) < needed


@pytest.mark.parametrize("name", UNTRIED)
def test_untried_problem(name, report):
    trials = Trials(untried()[name], 200, range(2))
    report(str(trials))
    assert trials.held == 2


def test_a_steep_mode_in_a_search_that_never_settles(report):
    trials = Trials(TRIED["three modes in 6"], 200, range(10))
    report(str(trials))
    assert trials.held >= 9


@pytest.mark.parametrize("name", TRIED)
def test_awkward_problem(name, report):
    trials = Trials(TRIED[name], 200, [10])
    report(str(trials))
    assert trials.held
