"""The parts of a variance, estimated by mixing two samples of independent inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emulant import _memory
from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.analysis.expansion import Variances
from emulant.analysis.weights import tail_sample
from emulant.regions.axes import Axis

# This many points give a Sobol index, or an average, to about 0.002 of its scale.
POINTS = 1 << 13


@dataclass(frozen=True)
class Parts:
    """The covariance of k functions of the inputs, and each input's parts of it."""

    whole: Array  # (k, k)
    first: Array  # (d, k, k)
    total: Array  # (d, k, k)


class MixedSamples:
    """Some functions at two samples A and B, and at each with one input from the other.

    The estimators are those of Saltelli et al. (2010) and Fruth, Roustant and Kuhnt (2014).
    `functions` takes m points and returns an array of shape (m, count). A and B have `points` rows.
    """

    def __init__(
        self, functions: Callable[[Array], Array], count: int, axes: Sequence[Axis], points: int
    ) -> None:
        d = len(axes)
        _memory.require(4.0 * d * count * points, "Sobol indices", "Use fewer components.")
        sample = tail_sample([*axes, *axes], points)
        A, B = np.hsplit(sample.points, 2)
        self.weights = sample.weights[:, None]
        at_a = functions(A)
        at_b = functions(B)
        center = ((at_a + at_b) * self.weights).sum(axis=0) / 2
        masks = np.eye(d, dtype=bool)
        self.a = at_a - center
        self.b = at_b - center
        self.mixed = np.array([functions(np.where(mask, B, A)) - center for mask in masks])
        self.mirrored = np.array([functions(np.where(mask, A, B)) - center for mask in masks])

    def _mean_product(self, u: Array, v: Array) -> Array:
        return product((u * self.weights).T, v)

    def parts(self) -> Parts:
        """Return the covariance matrices."""
        changes = self.mixed - self.a
        first = map(self._mean_product, changes, self.b - self.mirrored)
        total = map(self._mean_product, changes, changes)
        whole = self._mean_product(self.a, self.a) + self._mean_product(self.b, self.b)
        return Parts(whole / 2, np.array(list(first)) / 2, np.array(list(total)) / 2)

    def variances(self, metric: Array) -> Variances:
        """Return the parts of E f' M f, for the centred functions f and a symmetric matrix M."""
        parts = self.parts()
        first = (parts.first * metric).sum(axis=(1, 2))
        total = (parts.total * metric).sum(axis=(1, 2))
        d = len(first)
        weighted = product((self.mixed * self.weights).reshape(-1, len(metric)), metric)
        # The variance that each pair explains, with its two first-order parts.
        closed = product(self.mirrored.reshape(d, -1), weighted.reshape(d, -1).T)
        closed -= np.sum(self._mean_product(self.a, self.b) * metric)
        second = ((closed + closed.T) / 2 - (first + first[:, None])) * (1 - np.eye(d))
        return Variances(float(np.sum(parts.whole * metric)), first, second, total)
