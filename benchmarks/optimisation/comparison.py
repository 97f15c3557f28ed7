"""Median regrets and processor times, set against those of a peer."""

from dataclasses import dataclass

import numpy as np

from benchmarks.optimisation.peers import FIRST_RUNS

# A regret under this share of the answer's size, or of 1, counts as that. Otherwise digits that no
# one needs would dominate a geometric mean.
FLOOR = 1e-6
# A ratio of regrets counts as no more than this either way, as where one search found nothing
# feasible.
LARGEST_RATIO = 1e3


@dataclass(frozen=True)
class Summary:
    """One contender on one problem."""

    regret: float  # the median
    seconds: float  # the mean for a whole search, over the runs beyond the peers' first ten
    seeds: int

    @classmethod
    def of(cls, problem, outcomes):
        """Summarise outcomes by their seeds, or return None if there are none."""
        outcomes = {seed: own for seed, own in outcomes.items() if own is not None}
        if not outcomes:
            return None
        regrets = [
            problem.shifted(seed).regret(own.X, own.chosen) for seed, own in outcomes.items()
        ]
        seconds = np.mean([own.seconds / (len(own.X) - FIRST_RUNS) for own in outcomes.values()])
        least = FLOOR * max(abs(problem.answer), 1)
        return cls(max(np.median(regrets), least), seconds, len(outcomes))


def regret_ratio(ours, theirs):
    if ours.regret == theirs.regret:
        return 1.0
    return np.clip(ours.regret / theirs.regret, 1 / LARGEST_RATIO, LARGEST_RATIO)


@dataclass(frozen=True)
class Verdict:
    """emulant against one peer, over some problems. The ratios are geometric means."""

    problems: int
    no_worse: int
    regret_ratio: float
    time_ratio: float

    @classmethod
    def of(cls, pairs):
        regrets = np.array([regret_ratio(*pair) for pair in pairs])
        times = [ours.seconds / theirs.seconds for ours, theirs in pairs]
        return cls(len(pairs), int((regrets <= 1).sum()), *np.exp(np.log([regrets, times]).mean(1)))

    def __str__(self):
        return (
            f"no worse on {self.no_worse} of {self.problems}; regret {self.regret_ratio:.3g} and "
            f"time {self.time_ratio:.3g} of theirs"
        )
