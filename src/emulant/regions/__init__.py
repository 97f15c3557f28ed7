"""Where a simulator may be run."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from emulant.regions.base import Region
from emulant.regions.box import Box, as_box
from emulant.regions.constrained import Constrained
from emulant.regions.discrete import Candidates, Grid

__all__ = ["Box", "Candidates", "Constrained", "Grid", "Region", "RegionLike", "as_region"]

RegionLike: TypeAlias = int | ArrayLike | Mapping[str, Sequence[float]] | Region


def as_region(region: RegionLike) -> Region:
    """Return a region from a number of inputs (the unit cube), bounds, or a region."""
    return region if isinstance(region, Region) else as_box(region)
