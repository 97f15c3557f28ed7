"""The model of how far the response lies above the threshold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant.models import AutoKriging, Posterior
from emulant.sequential._planning.surrogates import GrowingModel
from emulant.sequential._reliability.inputs import RandomInputs

# So many failures, none of them mild, show that the response jumps at the boundary.
_FAILURES_AT_A_CLIFF = 3


def _failure_scale(margins: Array) -> float:
    """Return a factor on negative margins that brings a jump down to the size of the others.

    Only the sign matters, and beside a high cliff the model would ripple through zero.
    """
    depths = -margins[margins < 0]
    heights = margins[margins > 0]
    if len(depths) < _FAILURES_AT_A_CLIFF or not len(heights):
        return 1.0
    return min(float(np.median(heights) / depths.min()), 1.0)


def _scaled(margins: Array, failure_scale: float) -> Array:
    return np.where(margins < 0, failure_scale * margins, margins)


@dataclass(frozen=True)
class MarginModel:
    """A model of the margin, which is negative where the system fails.

    It takes scores, and answers on the scale on which its errors are normal.
    """

    inputs: RandomInputs
    posterior: Posterior
    failure_scale: float

    @classmethod
    def fit(cls, inputs: RandomInputs, X: Array, margins: Array) -> Self | None:
        """Estimate a model from runs that gave results, if they support one."""
        scale = _failure_scale(margins)
        # The other structures may set a run aside as wild, and the wild ones are the failures.
        template = AutoKriging(structure="stationary", transform="fit")
        fitter = GrowingModel(template, inputs.modelled_region)
        model = fitter.fitted(inputs.modelled(X), _scaled(margins, scale))
        return None if model is None else cls(inputs, model._posterior(None), scale)

    def conditioned(self, X: Array, margins: Array) -> Self:
        """Return the model given these runs too, at the same parameters."""
        runs = self.posterior.runs.like(
            self.inputs.modelled(X), _scaled(margins, self.failure_scale)
        )
        return replace(self, posterior=self.posterior.conditioned(runs))

    @cached_property
    def _normal(self) -> tuple[Posterior, Callable[[Array], Array]]:
        return self.posterior.normal_scale()

    def _points(self, U: Array) -> Array:
        return self.inputs.modelled(self.inputs.at(U))

    def on_own_scale(self, margins: Array) -> Array:
        """Return margins as `moments` would predict them. Their signs stay."""
        to_normal = self._normal[1]
        return to_normal(_scaled(margins, self.failure_scale)) - to_normal(np.zeros(1))

    def moments(self, U: Array) -> tuple[Array, Array]:
        """Return the mean, and a std that is never zero."""
        normal, to_normal = self._normal
        mean, std = normal.moments(self._points(U), smooth=False)
        return mean - to_normal(np.zeros(1)), np.sqrt(std**2 + normal.rounding_variance)

    def z(self, U: Array) -> Array:
        """Return how many stds the mean lies above zero."""
        mean, std = self.moments(U)
        return mean / std

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the model's errors."""
        normal = self._normal[0]
        return normal.covariance(self._points(U))[1] + normal.rounding_variance * np.eye(len(U))
