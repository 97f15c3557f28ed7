"""The inputs as columns of the unit interval."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant.regions import Region

# A curvature nearer to zero than this is moved to it, since the formula divides by it.
_STRAIGHT = 1e-8


@dataclass(frozen=True)
class Features:
    """One column for each input, which for a categorical one is zero, and then one for each label.

    Attributes
    ----------
    region : Region
    low, span : ndarray
        The part of the region's own coordinates that each column stretches over the unit interval.
    curvatures : ndarray or None
        Those of the curves log(1 + (e^a - 1) u) / a by which the columns are then bent.
    """

    region: Region
    low: Array
    span: Array
    curvatures: Array | None = None

    @classmethod
    def of(cls, region: Region, X: Array, *, whole_region: bool) -> Self:
        """Return the features that span some runs and, if asked, all of the region too."""
        U = region._embedded(X)
        is_whole = whole_region | region._is_categorical[list(column_owners(region))]
        low = np.minimum(U.min(axis=0), np.where(is_whole, 0.0, np.inf))
        high = np.maximum(U.max(axis=0), np.where(is_whole, 1.0, -np.inf))
        return cls(region, low, np.where(high > low, high - low, 1.0))

    def bent(self, curvatures: Array) -> Self:
        """Return the features under these curves."""
        is_straight = np.abs(curvatures) < _STRAIGHT
        return replace(self, curvatures=np.where(is_straight, _STRAIGHT, curvatures))

    def __call__(self, X: Array) -> Array:
        """Return the columns at some points. Curves end at the ends of the unit interval."""
        columns = np.ascontiguousarray((self.region._embedded(X) - self.low) / self.span)
        if self.curvatures is None:
            return columns
        return np.log1p(np.expm1(self.curvatures) * columns.clip(0, 1)) / self.curvatures

    def chained(self, X: Array, columns: Array, gradients: Array) -> Array:
        """Turn gradients in the columns at X into those in the inputs. A category's is zero."""
        gradients = gradients / self.span
        if (a := self.curvatures) is not None:
            gradients *= np.expm1(a) / a * np.exp(-a * columns)
        # A categorical input's own column is the same everywhere, so its gradient is zero already.
        return gradients[..., : X.shape[1]] / self.region.box._stretch(X)


def column_owners(region: Region) -> tuple[int, ...]:
    """Return the input that each column belongs to."""
    of_labels = [k for k, labels in enumerate(region.categories) for _ in labels or ()]
    return (*range(region.d), *of_labels)
