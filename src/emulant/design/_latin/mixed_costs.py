"""The named criteria of a Latin hypercube, as costs that follow swaps on a `Mixed` region."""

import numpy as np

from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.swap_costs import CorrelationCost, PairCost
from emulant._typing import Array
from emulant.criteria.mixed import LABEL_GAP, centred_bases, label_means, level_offsets
from emulant.design._latin.annealing import MAXPRO_UNIT
from emulant.regions import Mixed

# Keeps MaxPro finite where an old run has the value of a new one.
_LEAST_OFFSET = 1e-9


def _label_distances(region: Mixed, n: int, p: int) -> Array:
    """Return for each input a distance between labels at which maximin spreads both ways at once.

    In q ordered inputs n runs are about n^(-1/q) apart, and the runs of one of L labels L^(1/q)
    times as far. This distance makes up the difference, so neither kind of pair is always closest.
    """
    q = int(np.sum(~region._is_categorical))
    if q == 0:
        return np.ones(region.d)
    counts = np.array([len(labels or ()) for labels in region.categories]).clip(2)
    return np.minimum(n ** (-1 / q) * (counts ** (p / q) - 1) ** (1 / p), 1.0)


def geometric_cost(
    region: Mixed, X: Array, n_fixed: int, pairing: Pairing | None
) -> PairCost | CorrelationCost:
    """Return the cost of a whole design. A `pairing` of None is the correlation between inputs."""
    is_label = region._is_categorical
    U = region.box._to_unit(X)
    if pairing is None:
        return CorrelationCost(centred_bases(U, is_label))
    if pairing == Pairing.UNIFORM:
        means = label_means(region)
        constant = len(X) ** 2 / 2 * float(np.where(is_label, means, 13 / 12).prod())
        Z = np.where(is_label, X + 1, U.clip(0, 1) - 0.5)
        return PairCost(Z, n_fixed, pairing, np.where(is_label, LABEL_GAP, np.inf), means, constant)
    Z = np.where(is_label, X, U)
    if pairing == Pairing.MAXPRO:
        offsets = np.maximum(level_offsets(region), _LEAST_OFFSET)
        caps = np.where(is_label, 1.0, np.inf)
        return PairCost(
            Z / MAXPRO_UNIT, n_fixed, pairing, caps / MAXPRO_UNIT, offsets / MAXPRO_UNIT
        )
    distances = _label_distances(region, len(X), 2 if pairing == Pairing.EUCLIDEAN else 1)
    return PairCost(Z, n_fixed, pairing, np.where(is_label, distances, np.inf), np.zeros(region.d))
