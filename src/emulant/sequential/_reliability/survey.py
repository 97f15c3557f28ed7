"""A model of the margin, with a weighted sample of where it fails or may."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant.sequential._reliability.bounds import Estimate, estimate
from emulant.sequential._reliability.importance import Mixture, mixture_about
from emulant.sequential._reliability.margin import MarginModel
from emulant.sequential._reliability.subsets import below_zero

# The sample that guides the runs has this many points. The answer takes batches of the second size,
# up to the third in all, until sampling is this share of the error that is allowed or that remains.
_GUIDE_POINTS = 1 << 12
_BATCH_POINTS = 1 << 14
_MOST_POINTS = 1 << 20
_SAMPLING_SHARE = 0.3
# Failures are sought as if the model's stds were this many times as large.
_CAUTION = 1.5
# So many points of the last sample carry its regions over to the next.
_CARRIED = 128


@dataclass(frozen=True)
class Survey:
    """Weighted scores, and how many stds the model's mean lies above the threshold at each."""

    model: MarginModel
    mixture: Mixture
    U: Array
    weights: Array
    z: Array

    @classmethod
    def of(cls, model: MarginModel, last: Self | None, rng: np.random.Generator) -> Self:
        """Find where a model fails or may, afresh and among the points of the last survey."""

        def possible_margin(extended: Array) -> Array:
            # One more score stands for the model's own error.
            mean, std = model.moments(extended[:, :-1])
            return mean + _CAUTION * std * extended[:, -1]

        found = [below_zero(possible_margin, model.inputs.d + 1, rng)[:, :-1]]
        if last is not None:
            last = last.under(model)
            for masses in (last.weights * (last.z < 0), np.exp(last.log_doubts())):
                if masses.max() > np.finfo(float).tiny:
                    found.append(rng.choice(last.U, _CARRIED, p=masses / masses.sum()))
        mixture = mixture_about(np.vstack(found), rng)
        U, weights = mixture.draw(_GUIDE_POINTS, rng)
        return cls(model, mixture, U, weights, model.z(U))

    def under(self, model: MarginModel) -> Self:
        """Return the same points as another model sees them."""
        return replace(self, model=model, z=model.z(self.U))

    def log_doubts(self) -> Array:
        """Return the log of the probability that each point is expected to misplace."""
        from scipy.special import log_ndtr

        return np.log(np.maximum(self.weights, np.finfo(float).tiny)) + log_ndtr(-np.abs(self.z))

    def rough(self, level: float) -> Estimate:
        """Return the estimate from these points."""
        return estimate(self.weights, self.z, level)

    def precise(self, level: float, tolerance: float, rng: np.random.Generator) -> Estimate:
        """Return the estimate from as many new points as it needs."""
        weights = np.empty(0)
        z = np.empty(0)
        while True:
            U, new_weights = self.mixture.draw(_BATCH_POINTS, rng)
            weights = np.append(weights, new_weights)
            z = np.append(z, self.model.z(U))
            # The sample doubles between tests, which would otherwise take most of the time.
            if len(z).bit_count() > 1:
                continue
            found = estimate(weights, z, level)
            allowed = max(tolerance * found.probability, found.model_error)
            if found.sampling <= _SAMPLING_SHARE * allowed or len(z) >= _MOST_POINTS:
                return found
