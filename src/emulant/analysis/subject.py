"""One output of a fitted model, on a region."""

from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_input, listing, warn
from emulant.analysis.expansion import Expansion
from emulant.criteria.averages import is_separable
from emulant.errors import InputError
from emulant.models import Model
from emulant.models.posterior import Posterior
from emulant.regions import Box, Region, RegionLike, as_region
from emulant.regions.measures import Measure, WeightLike

Output = int | str | None


def as_model(model: Any) -> Model:
    """Return one of emulant's models."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a fitted emulant model, not a {type(model).__name__}")
    return model


class Subject:
    """A model's output and its region, which by default is the box around the runs."""

    def __init__(self, model: Model, region: RegionLike | None, output: Output) -> None:
        self.model = as_model(model)._single(output)
        self.posterior = self.model._output(None).posterior
        problem = self.posterior.problem
        self.runs, self.d = problem.runs, problem.d
        self.region: Region = self._around() if region is None else as_region(region)
        if self.region.d != self.d:
            raise InputError(f"region has {self.region.d} inputs, but the model has {self.d}")
        if self.runs.inputs and self.region.names not in (None, self.runs.inputs):
            raise InputError(
                f"region has the inputs {listing(self.region.names or (), 30)}, but the model was "
                f"fitted to {listing(self.runs.inputs, 30)}, in that order"
            )
        self.names = self.region.names or self.runs.input_labels

    def _around(self) -> Box:
        problem = self.posterior.problem
        return Box._around(problem.low, problem.high, self.runs.inputs, False)

    def index(self, key: int | str) -> int:
        """Return an input's number, given that or its name."""
        return as_input(key, self.names)

    def measure(self, weight: WeightLike) -> Measure:
        """Return a weight on the region. A mapping may use the model's names for the inputs."""
        if hasattr(weight, "items") and not hasattr(weight, "columns"):
            weight = {self.index(key): own for key, own in weight.items()}
        return Measure(self.region, weight)

    def independent(self, weight: WeightLike, what: str) -> Measure:
        """Return a weight under which the inputs are independent."""
        measure = self.measure(weight)
        if measure.axes is None:
            raise InputError(
                f"{what} need independent inputs: a box or a grid, and any weight input by input"
            )
        return measure

    def held(self, X: Array) -> Array:
        """Return points with each input that the region holds constant at its very value."""
        problem = self.posterior.problem
        is_held = (problem.spans == 0) & (self.region.box.bounds == self._around().bounds).all(
            axis=1
        )
        return np.where(is_held, problem.low, X)

    def varying(self) -> list[int]:
        """Return the inputs that the region does not hold constant, or all if it holds them all."""
        ends = self.held(self.region.box.bounds.T)
        return np.flatnonzero(ends[0] < ends[1]).tolist() or list(range(self.d))

    def warn_if_beyond(self, X: Array) -> None:
        """Warn if many points of a sample lie well outside the box around the runs."""
        problem = self.posterior.problem
        reach = 0.6 * problem.spans + 1e-9 * (1 + np.abs(problem.low))
        beyond = np.abs(X - (problem.low + problem.high) / 2) > reach
        if (share := float(beyond.any(axis=1).mean())) > 0.05:
            warn(
                f"{share:.0%} of the probability lies well beyond the runs, where the model "
                "extrapolates"
            )

    def predict(self, X: Array) -> Array:
        """Return the predicted mean."""
        return self.posterior.moments(X, None)[0]

    def expansion(self, measure: Measure, *, squared: bool = False) -> Expansion | None:
        """Return the predictor as a sum of products, if it is one.

        Averages of its square lose digits as the square of the kriging weights, so for those a very
        ill-conditioned model has none.
        """
        posterior = self.posterior
        if not isinstance(posterior, Posterior) or measure.axes is None:
            return None
        if callable(posterior.problem.settings.trend) or not is_separable(
            posterior.correlation, self.d
        ):
            return None
        posterior.correlation._require_reach(
            np.ptp(np.vstack([self.runs.X, self.region.box.bounds.T]), axis=0)
        )
        problem = posterior.problem
        weights = (
            posterior.system.weights
            / np.append(problem.spans + 1e-100, 1.0)[problem.observations.kind]
        )
        if squared and 1e-16 * np.sum(weights**2) > 1e-4 * problem.spread:
            return None
        return Expansion(posterior, measure.axes)
