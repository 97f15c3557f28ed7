"""How the geometric criteria take inputs that have levels. None depends on the order of labels."""

import itertools

import numpy as np

from emulant._typing import Array, Mask
from emulant.regions import Mixed, Region

# In the discrepancy two labels are this far apart, as two levels at 1/4 and 3/4 of a range are.
LABEL_GAP = 0.5


def label_means(region: Region) -> Array:
    """Return each categorical input's mean factor in the discrepancy, and 0 for the others."""
    return np.array([1 + LABEL_GAP / 2 / len(own) if own else 0.0 for own in region.categories])


def level_offsets(region: Region) -> Array:
    """Return what MaxPro adds to each input's gaps: 1 over its number of levels, or 0."""
    domain = region.domain
    if not isinstance(domain, Mixed):
        return np.zeros(region.d)
    return np.array([1 / own.count for own in domain.inputs])


def gaps(a: Array, b: Array, is_categorical: bool) -> Array:
    """Return the distances, in one input, between each of some values and each of others."""
    differences = np.abs(a[:, None] - b)
    return np.sign(differences) if is_categorical else differences


def centred_bases(U: Array, is_categorical: Mask) -> list[Array]:
    """Return for each input orthonormal columns that span its values, or its labels' indicators.

    They are centred, so an input that is constant has none.
    """
    bases = []
    for x, is_label in zip(U.T, is_categorical, strict=True):
        values = np.unique(x)
        columns = 1.0 * (x[:, None] == values[1:]) if is_label or len(values) == 1 else x[:, None]
        bases.append(np.linalg.qr(columns - columns.mean(axis=0))[0])
    return bases


def largest_canonical_correlation(U: Array, is_categorical: Mask) -> float:
    """Return the largest correlation between two inputs, under any numbering of their labels."""
    pairs = itertools.combinations(centred_bases(U, is_categorical), 2)
    return min(max(float(np.linalg.norm(a.T @ b, 2)) for a, b in pairs), 1.0)
