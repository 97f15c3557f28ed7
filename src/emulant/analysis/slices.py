"""Lines and planes through a region, along which a model is drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant.analysis.surface import ResponseSurface
from emulant.errors import InputError
from emulant.regions.cut import CutRegion
from emulant.regions.equalities import Equalities
from emulant.regions.mixed import has_levels

At = ArrayLike | Mapping[Any, Any] | None

# Where the middle of the box is not allowed, the most central of this many points stands in.
_CENTRE_CANDIDATES = 1024


def centre_of(surface: ResponseSurface) -> Array:
    """Return the middle of the region, with the label that most runs have for each category."""
    region = surface.region.domain
    point = region._from_unit(np.full((1, surface.d), 0.5))
    for k in np.flatnonzero(region._is_categorical).tolist():
        levels = np.asarray(region.levels[k])
        point[0, k] = levels[surface.runs.level_counts(k)[levels.astype(np.intp)].argmax()]
    is_thin = has_levels(region) or has_equalities(surface)
    return most_central(surface) if is_thin and not region._contains(point)[0] else point[0]


def most_central(surface: ResponseSurface) -> Array:
    """Return a point that the region allows, near the average of all that it allows."""
    region = surface.region.domain
    sample = region._spread(_CENTRE_CANDIDATES)
    coordinates = region._embedded(sample)
    return sample[((coordinates - coordinates.mean(axis=0)) ** 2).sum(axis=1).argmin()]


def anchor_of(surface: ResponseSurface, at: At) -> Array:
    """Return the point that slices pass through: the centre, but for what `at` gives."""
    point = centre_of(surface)
    if at is not None and hasattr(at, "items"):
        for k, value in surface.by_input(at).items():
            if (number := surface.values(k, value, "at")).size != 1:
                raise InputError(f"at must have one value for {surface.names[k]}, not {value!r}")
            point[k] = number.item()
    elif at is not None and np.shape(at) != (surface.d,):
        raise InputError(f"at must be one value for each of {surface.d} inputs, or a mapping")
    elif at is not None:
        return surface.region._check("at", [at])[0]
    return point


def has_equalities(surface: ResponseSurface) -> bool:
    """Return whether equalities tie the inputs, as when fractions must add up to 1."""
    region = surface.region.domain
    return isinstance(region, CutRegion) and bool(region._pivots)


def equalities_around(surface: ResponseSurface, moved: Sequence[int]) -> Equalities | None:
    """Return the region's equalities, if it has any, solved for other inputs than these."""
    region = surface.region.domain
    if not isinstance(region, CutRegion) or region._equalities is None:
        return None
    plane = region._equalities.residuals
    equalities = Equalities(plane.A, plane.b, region, moved)
    if fixed := set(equalities.pivots) & set(moved):
        raise InputError(
            f"an equality leaves {surface.names[fixed.pop()]} no room to vary in this plot; choose "
            "other inputs"
        )
    return equalities


def swept(surface: ResponseSurface, anchor: Array, values: dict[int, Array]) -> Array:
    """Return the anchor with some inputs set. Others give way to keep any equalities.

    The anchor is one point, or one for each of the values.
    """
    count = len(next(iter(values.values())))
    X = np.broadcast_to(anchor, (count, surface.d)).copy()
    for k, x in values.items():
        X[:, k] = x
    region = surface.region.domain
    equalities = equalities_around(surface, list(values))
    if equalities is None or not isinstance(region, CutRegion):
        return X
    return region._nearest(equalities.solve(X))
