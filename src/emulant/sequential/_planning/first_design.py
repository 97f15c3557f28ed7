"""The runs before there is a model."""

import numpy as np

from emulant._typing import Array
from emulant.design import latin_hypercube
from emulant.design._shared.existing import repeats
from emulant.errors import InputError
from emulant.regions import Region
from emulant.sequential._planning.clearance import SAME_RUN, distances
from emulant.sequential.acquisition.scores import Limit

# Fewer runs say nothing of a correlation, once a mean and a variance are estimated.
FEWEST_RUNS = 3
# Runs that a model chooses find an optimum sooner than a design's do, so its design is small: two
# runs for each input and two more, but in many inputs only this many more than the inputs.
_SPARE_RUNS = 7
# To learn a model, the design has this many runs for each input.
_RUNS_PER_INPUT = 5
# Either leaves two thirds of a known budget to be chosen.
_BUDGET_PARTS = 3
# Later runs fill the design's gaps, so it gets this share of a whole design's search.
_EFFORT = 0.02
# A run that fills space is the most remote of this many. The most remote of all is on a face.
_CHOICES = 16
# A finite region is searched among this many more of its points than have been run.
_FREE_POINTS = 4096


def design_size(region: Region, goal: str, budget: int | None) -> int:
    """Return the usual number of runs before a model takes over."""
    d = region.d
    size = _RUNS_PER_INPUT * d if goal == "predict" else min(2 * d + 2, d + _SPARE_RUNS)
    # A label that has no run is a blank to the model.
    size = max(size, *(len(labels or ()) + 1 for labels in region.categories))
    return size if budget is None else min(size, max(budget // _BUDGET_PARTS, FEWEST_RUNS))


def unused(design: Array, taken: Array, region: Region) -> Array:
    """Return the runs of a design that have not been taken, to rounding."""
    gaps = distances(region._embedded(design), region._embedded(taken))
    return design[gaps.min(axis=1, initial=np.inf) > SAME_RUN]


def first_design(size: int, region: Region, existing: Array, seed: int, *, centered: bool) -> Array:
    """Return a Latin hypercube that completes some runs. If asked, its first run is the centre.

    In many inputs the centre is nearer to any optimum than a design's other runs are.
    """
    center = region._from_unit(np.full((1, region.d), 0.5))
    if centered and size and region._contains(center)[0] and len(unused(center, existing, region)):
        rest = first_design(size - 1, region, np.vstack([existing, center]), seed, centered=False)
        return np.vstack([center, rest])
    if size == 0:
        return center[:0]
    levels = "random" if len(existing) else "centers"
    return latin_hypercube(size, region, levels=levels, rng=seed, existing=existing, effort=_EFFORT)


def filling(region: Region, taken: Array, success: Limit | None, rng: np.random.Generator) -> Array:
    """Return a run in a gap between the others, and if possible where runs do not fail."""
    if region.is_discrete:
        points = region._spread(_FREE_POINTS + len(taken))
        points = rng.permutation(points[~repeats(points, taken)])
    else:
        points = region._random(_CHOICES * _CHOICES, rng)
    if not len(points):
        raise InputError("every point of the region has been run already")
    if success is not None:
        risks = np.maximum(success.forecast.predict(points), success.bound)
        points = points[np.argsort(risks, kind="stable")]
    gaps = distances(region._embedded(points[:_CHOICES]), region._embedded(taken))
    return points[gaps.min(axis=1, initial=np.inf).argmax()]
