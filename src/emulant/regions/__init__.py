"""Where a simulator may be run."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from emulant._validation import as_count
from emulant.regions.box import Box

__all__ = ["Box", "RegionLike", "as_region"]

RegionLike: TypeAlias = int | ArrayLike | Mapping[str, Sequence[float]] | Box


def as_region(region: RegionLike) -> Box:
    """Return a region from a number of inputs (the unit cube), bounds, or a region."""
    if isinstance(region, Box):
        return region
    if isinstance(region, numbers.Number):
        return Box([(0.0, 1.0)] * as_count("region, as a number of inputs,", region))
    return Box(region)
