"""A probability of failure and its bounds, from weighted points and the model's margins there."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.sequential._reliability.subsets import RAREST


@dataclass(frozen=True)
class Estimate:
    """A probability, and how far below and above it the truth may lie for each cause.

    `probability` is that of the places where the model's mean fails, and so may be zero.
    """

    probability: float
    model_below: float
    model_above: float
    sampling: float
    expected_miss: float  # of the failures that are taken for safe

    @property
    def best(self) -> float:
        """The probability or, if no failure is predicted, what may still be expected."""
        return self.probability or self.expected_miss + RAREST / 2

    @property
    def lower(self) -> float:
        """The lower bound. The two errors are independent."""
        return max(self.probability - math.hypot(self.model_below, self.sampling), 0.0)

    @property
    def upper(self) -> float:
        """The upper bound, which allows for what is too rare to be sought."""
        return min(self.probability + math.hypot(self.model_above, self.sampling) + RAREST, 1.0)

    @property
    def model_error(self) -> float:
        """The larger of the model's two."""
        return max(self.model_below, self.model_above)

    def is_within(self, tolerance: float) -> bool:
        """Return whether both bounds are within this share of the probability."""
        widest = max(self.probability - self.lower, self.upper - self.probability)
        return widest <= tolerance * self.probability


def estimate(weights: Array, z: Array, level: float) -> Estimate:
    """Return the estimate from points at which the model's mean is z stds above the threshold.

    The model's part is the probability that changes sides when the whole response moves by k stds,
    for the normal quantile k (Schöbi, Sudret and Marelli 2017). That overlooks a region which is
    unlikely to fail but far more probable than failure. So the upper bound is also at least k /
    phi(0) times the expected probability of failures that are taken for safe. Beside a flat
    boundary the two agree.
    """
    from scipy.special import ndtr, ndtri

    k = ndtri((1 + level) / 2)
    fails = z < 0
    terms = weights * fails
    expected_miss = np.mean(weights * ndtr(-z) * ~fails)
    near_above = np.mean(weights * (~fails & (z < k)))
    probability = min(float(terms.mean()), 1.0)
    sampling = float(k * terms.std() / math.sqrt(len(z)))
    return Estimate(
        probability=probability,
        model_below=float(np.mean(terms * (z > -k))),
        model_above=float(max(near_above, k * math.sqrt(2 * math.pi) * expected_miss)),
        sampling=sampling,
        expected_miss=float(expected_miss),
    )


def without_model(margins: Array, level: float) -> Estimate:
    """Return the exact binomial estimate, as if the runs were random. They reach further out."""
    from scipy.special import betaincinv

    failing = int(np.sum(margins < 0))
    safe = len(margins) - failing
    tail = (1 - level) / 2
    lower = float(betaincinv(failing, safe + 1, tail)) if failing else 0.0
    upper = float(betaincinv(failing + 1, safe, 1 - tail)) if safe else 1.0
    # Laplace's rule is never zero.
    probability = (failing + 1) / (len(margins) + 2)
    return Estimate(probability, probability - lower, upper - probability, 0.0, 0.0)
