"""One output of a fitted model, on a region."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from emulant._labels import in_order
from emulant._typing import Array, Mask
from emulant._validation import as_input, as_numbers, as_points, listing, warn
from emulant.analysis.weights import (
    box_around,
    input_quantiles,
    lacks_moment,
    sample_of,
    whole_axis,
)
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Box, Constrained, Mixed, Real, Region, RegionLike, as_region
from emulant.regions.assembly import inputs_in
from emulant.regions.axes import Axis, Sample, even_axis, rule_axis
from emulant.regions.base import TOLERANCE
from emulant.regions.distributions import draws, is_discrete, is_distribution
from emulant.regions.frames import by_position, label_order
from emulant.regions.measures import (
    MUCH,
    SHARE_POINTS,
    LevelWeights,
    Measure,
    WeightLike,
    has_independent_inputs,
    level_weights,
    weights_by_input,
)
from emulant.regions.recoding import in_coding, recode
from emulant.regions.tables import indices_of

Output = int | str | None

# A joint distribution is stood for by this many draws. Random ones err by 0.4% of the output's std.
_DRAWS = 1 << 16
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

    def measure(self, weight: WeightLike, power: int = 1) -> Measure:
        """Return a weight, with one warning if averages of the predictor's power may mislead.

        A distribution is cut only by a region that the user gave; otherwise the region grows to
        hold it. A mapping may use the model's names for the inputs.
        """
        if weight is None:
            return Measure(self.region)
        if hasattr(weight, "items") and not hasattr(weight, "columns"):
            weight = self.by_input(weight)
        elif hasattr(weight, "columns") and not any(self.region.categories):
            weight = as_points("weight", in_order("weight", weight, self.labels), self.d)
        measure = Measure(self.region, weight) if self.has_own_region else self._uncut(weight)
        doubts = []
        if (share := measure.share_cut_off()) > MUCH:
            cause = (
                "the region cuts off {:.0%} of the weight; give a wider one to use all of it"
                if self.has_own_region
                else "{:.0%} of the weight is cut off, since it lies beyond the runs where the "
                "correlation is not valid; fit with a wider span="
            )
            doubts.append(cause.format(share))
        doubts += self._beyond(sample_of(measure, SHARE_POINTS))
        doubts += self.divergent(dict(enumerate(measure.axes or ())), power)
        if doubts:
            warn(". Also, ".join(doubts))
        return measure

    def _uncut(self, weight: WeightLike) -> Measure:
        """Return a weight whose distributions are whole. Other inputs range over the runs."""
        each = weights_by_input(self.region, weight)
        if each is None:
            points = draws(weight, _DRAWS, self.d)
            return Measure(self.region, weight if points is None else points)
        given = {k: entry for k, entry in enumerate(each) if is_distribution(entry)}
        given = {k: self.distribution(k, entry) for k, entry in given.items()}
        runs = self.region.box.bounds
        bounds = box_around(self.region.box, given, self.names).bounds.copy()
        for k, entry in enumerate(each):
            # A density with no quantiles, such as a kernel estimate, shows its range by draws.
            if k not in given and (points := draws(entry, _DRAWS, 1)) is not None:
                bounds[k] = np.array([points.min(), points.max()])
        # A few correlations are valid only so far, and a distribution must stop there.
        reach = self.posterior.reach()
        for k in np.flatnonzero(np.ptp(np.hstack([runs, bounds]), axis=1) > reach).tolist():
            room = max(reach[k] - np.ptp(runs[k]), 0.0) / 2 * (1 - TOLERANCE)
            valid = bounds[k].clip(runs[k, 0] - room, runs[k, 1] + room)
            if valid[0] < valid[1] and not is_discrete(each[k]):
                bounds[k] = valid
                given.pop(k, None)
        self.widen(Box(bounds, self.region.names), np.flatnonzero((bounds != runs).any(axis=1)))
        return self.whole(given, [None if k in given else entry for k, entry in enumerate(each)])

    def widen(self, box: Box, inputs: Iterable[int]) -> None:
        """Let some inputs range over a box instead. The region's constraints are dropped."""
        domain = self.region.domain
        if isinstance(domain, Box | Constrained):
            self.region = box
            return
        kinds = list(inputs_in(domain).values())
        for k in inputs:
            kinds[k] = kinds[k] if domain._is_categorical[k] else Real(*box.bounds[k])
        self.region = Mixed(dict(zip(self.names, kinds, strict=True)))

    def whole(self, distributions: dict[int, Any], others: WeightLike = None) -> Measure:
        """Return a weight on the box in which some inputs follow whole distributions instead."""
        measure = Measure(self.region, others)
        measure.axes = tuple(
            self.whole_axis(k, distributions[k]) if k in distributions else axis
            for k, axis in enumerate(measure.axes or ())
        )
        return measure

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

    def independent(self, weight: WeightLike, what: str, power: int = 1) -> Measure:
        """Return a weight under which the inputs are independent."""
        is_by_input = hasattr(weight, "items") and not hasattr(weight, "columns")
        is_joint = not is_by_input and weights_by_input(self.region, weight) is None
        if is_joint or not has_independent_inputs(self.region.domain):
            raise self.not_independent(what)
        return self.measure(weight, power)

    def not_independent(self, what: str) -> InputError:
        """Return the error for a question that the region or the weight does not allow."""
        if self.region.domain.has_constraints:
            return InputError(
                f"{what} need independent inputs, which constraints tie together; give the region "
                "without them, as region.unconstrained, to take in what they rule out too"
            )
        return InputError(
            f"{what} need independent inputs: a box, a grid or a Mixed region, and any weight "
            "input by input"
        )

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
        if found := [*self._beyond(sample), *doubts]:
            warn(". Also, ".join(found))

    def _beyond(self, sample: Sample) -> list[str]:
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
