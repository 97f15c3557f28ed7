"""One output of a fitted model, on a region."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant._validation import as_input, as_numbers, listing, warn
from emulant.analysis.weights import (
    input_quantiles,
    lacks_moment,
    whole_axis,
)
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Box, Region, RegionLike, as_region
from emulant.regions.axes import Axis, Sample, even_axis, rule_axis
from emulant.regions.base import TOLERANCE
from emulant.regions.frames import by_position, label_order
from emulant.regions.measures import (
    MUCH,
    LevelWeights,
    level_weights,
)
from emulant.regions.recoding import in_coding, recode
from emulant.regions.tables import indices_of

Output = int | str | None

# A quadrature rule has several marks between neighbouring runs, within limits on their number.
_MARKS_PER_GAP = 4
_FEWEST_MARKS = 48
_MOST_MARKS = 400
# A point is well beyond the runs if it is over this share of their span from their middle, which
# is a tenth of the span outside them.
_WELL_BEYOND = 0.6
# Under a logarithm, a distribution may have this much probability at or below zero, as the far tail
# of a normal one does. It is left out. The box around a distribution leaves out as much.
_NOT_POSITIVE = 1e-7
# There a uniform distribution from zero starts at this share of its upper end instead.
_NEAR_ZERO = 1e-12


def as_model(model: Any) -> Model:
    """Return one of emulant's models."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a fitted emulant model, not a {type(model).__name__}")
    return model


class ResponseSurface:
    """A model's output and its region, which by default is the model's own.

    `region` numbers the labels as the model does, whatever the region that was given did.
    """

    def __init__(self, model: Model, region: RegionLike | None, output: Output) -> None:
        self.posterior = as_model(model)._posterior(output)
        self.runs = self.posterior.runs
        self.d = self.runs.d
        self.region: Region = self.posterior.region if region is None else as_region(region)
        self.has_own_region = region is not None or self.runs.region is not None
        if self.region.d != self.d:
            raise InputError(f"region has {self.region.d} inputs, but the model has {self.d}")
        if (numbering := self.region.box._numbering) and region is not None:
            order = label_order("region", numbering, self.runs.input_columns)
            if order != sorted(order):
                self.region = self.region._reordered(order)
        self.labels = self.runs.input_columns or self.region._labels
        if self.runs.inputs and self.region.names not in (None, self.runs.inputs):
            raise InputError(
                f"region has the inputs {listing(self.region.names or (), 30)}, but the model was "
                f"fitted to {listing(self.runs.inputs, 30)}, in that order"
            )
        self.given_categories = self.region.categories
        self.region = in_coding(self.region, self.runs.categories)
        self.names = self.region.names or self.runs.input_labels
        for k in np.flatnonzero(self.takes_logarithm & (self.region.box.bounds[:, 0] <= 0)):
            raise InputError(
                f"the region takes {self.names[k]} down to {self.region.box.bounds[k, 0]:g}, but "
                "the model takes its logarithm; give it a positive lower bound"
            )

    @property
    def takes_logarithm(self) -> Mask:
        """Which inputs the model takes the logarithm of, so that they must be positive."""
        curves = self.posterior.estimates.warp.curves
        return np.array([curve is not None and curve.floor is None for curve in curves])

    def by_input(self, given: Any) -> dict[int, Any]:
        """Return what a mapping, a Series or a data frame says of each input, by its number."""
        return {self.index(key): entry for key, entry in by_position(given, self.labels)}

    def in_given_coding(self, X: Array) -> Array:
        """Return points of `region` with the labels numbered as in the region that was given."""
        return recode(X, self.region.categories, self.given_categories)

    def values(self, k: int, x: Any, name: str) -> Array:
        """Return a user's values of one input as numbers, with labels turned into indices."""
        if (labels := self.region.categories[k]) is None:
            return as_numbers(name, x)
        cells = np.array(x, dtype=object)
        return indices_of(name, self.names[k], cells.ravel().tolist(), labels).reshape(cells.shape)

    def distribution(self, k: int, given: Any) -> Any:
        """Return one input's distribution. With levels, it may be a label or a mapping."""
        is_label = self.region._is_categorical[k]
        if is_label and np.isscalar(given):
            given = {given: 1.0}
        if is_label or hasattr(given, "items"):
            what = f"the distribution of {self.names[k]}"
            return level_weights(self.region, k, given, what).normalized(what)
        return given

    def _around(self) -> Box:
        """Return the box around the runs, which may be more than this output's own."""
        if self.runs.region is None:
            return self.posterior.region.box
        return Box._around(self.runs.low, self.runs.high, self.runs.inputs, False)

    def index(self, key: int | str) -> int:
        """Return an input's number, given that or its name."""
        return as_input(key, self.names)

    def whole_axis(self, k: int, distribution: Any) -> Axis:
        """Return the axis of a distribution, fine enough for the predictor near the runs."""
        distribution = self.distribution(k, distribution)
        if isinstance(distribution, LevelWeights):
            return rule_axis(distribution.levels, distribution.weights)
        low, high = self._around().bounds[k]
        runs_per_input = len(self.runs.X) ** (1 / self.d)
        count = int(np.clip(_MARKS_PER_GAP * runs_per_input, _FEWEST_MARKS, _MOST_MARKS))
        # The runs still shape the predictor for about half their span to either side.
        marks = low + (high - low) * np.linspace(-0.5, 1.5, count)
        axis = whole_axis(distribution, self.names[k], marks)
        return self._positive_part(k, distribution, axis) if self.takes_logarithm[k] else axis

    def _positive_part(self, k: int, distribution: Any, axis: Axis) -> Axis:
        """Return a distribution's axis without the values that have no logarithm, if few do."""
        least = input_quantiles(distribution, np.array([_NOT_POSITIVE]), self.names[k])[0]
        if least <= 0:
            raise InputError(
                f"the distribution of {self.names[k]} reaches {least:.3g}, but the model takes its "
                "logarithm; give one of positive values, such as a lognormal or a truncated one"
            )
        if not axis.discrete:
            return axis if axis.lower > 0 else even_axis(_NEAR_ZERO * axis.upper, axis.upper, False)
        is_positive = axis.nodes > 0
        weights = axis.weights[is_positive]
        return rule_axis(axis.nodes[is_positive], weights / weights.sum())

    def held(self, X: Array) -> Array:
        """Return points with each input that the region holds constant at its very value."""
        has_default_range = (self.region.box.bounds == self._around().bounds).all(axis=1)
        is_held = (self.runs.spans == 0) & has_default_range & ~self.region._is_categorical
        return np.where(is_held, self.runs.low, X)

    def varying(self) -> list[int]:
        """Return the inputs that the region does not hold constant, or all if it holds them all."""
        ends = self.held(self.region.box.bounds.T)
        has_several = [levels is None or len(levels) > 1 for levels in self.region.levels]
        return np.flatnonzero((ends[0] < ends[1]) & has_several).tolist() or list(range(self.d))

    def warn_if_beyond(
        self, X: Array, doubts: Sequence[str] = (), weights: Array | None = None
    ) -> None:
        """Warn, once, if many points lie well outside the runs, or there are other doubts."""
        sample = Sample(X, np.full(len(X), 1 / len(X)) if weights is None else weights)
        if found := [*self.beyond(sample), *doubts]:
            warn(". Also, ".join(found))

    def beyond(self, sample: Sample) -> list[str]:
        """Return a doubt if much of a sample lies well outside the box around the runs."""
        low, high = self._around().bounds.T
        reach = _WELL_BEYOND * (high - low) + TOLERANCE * (1 + np.abs(low))
        beyond = np.abs(sample.points - (low + high) / 2) > reach
        beyond &= ~self.region._is_categorical
        if (share := float(sample.weights[beyond.any(axis=1)].sum())) <= MUCH:
            return []
        return [
            f"{share:.0%} of the probability lies well beyond the runs, where the model "
            "extrapolates"
        ]

    def divergent(self, axes: dict[int, Axis], power: int) -> list[str]:
        """Return a doubt for each input whose tail leaves a power of the trend with no average."""
        degrees = self.posterior.growth()
        doubts = []
        for k, axis in axes.items():
            if degrees[k] and lacks_moment(axis, power * int(degrees[k])):
                doubts.append(
                    f"the tail of {self.names[k]} is so heavy that the model's trend has no finite "
                    f"{'mean' if power == 1 else 'variance'}; truncate the distribution"
                )
        return doubts

    def predict(self, X: Array) -> Array:
        """Return the predicted mean."""
        return self.posterior.mean(X)
