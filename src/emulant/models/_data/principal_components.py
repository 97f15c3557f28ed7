"""Curves as sums of a few shapes. Outputs are taken a block at a time, and never in pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._typing import Array

# A block holds about this many numbers.
_BLOCK = 1 << 20
# Products of runs square the singular values, so one under this share of the first is rounding.
_ROUNDING = 1e-7
# Noise alone gives no singular value over this many times the median (Gavish and Donoho 2014).
_ABOVE_NOISE = 2.858
# An output with under this share of the largest std is magnified to it. It is then not lost in
# rounding, and yet cannot disturb the leading shapes.
_LEAST_SHARE = 1e-3
# What the shapes leave of a new curve is measured by finding them again without each such fold.
_FOLDS = 10
# Those shapes are sought among this many times as many of all the runs' own.
_SHAPES_PER_KEPT = 4
# The covariance of what is left out is kept as a factor of at most this many rows.
_FACTOR_ROWS = 32


def blocks(Y: Array) -> Iterator[slice]:
    """Yield the columns of a table, as many at a time as make a small array."""
    step = max(_BLOCK // len(Y), 1)
    for start in range(0, Y.shape[1], step):
        yield slice(start, start + step)


@dataclass(frozen=True)
class Basis:
    """A curve is ``center + scores @ loadings``, plus a part that is left out.

    With a single output, no array has an axis of outputs.
    """

    center: Array  # (q,)
    loadings: Array  # (k, q), orthonormal once each output is multiplied by its weight
    weights: Array  # (q,)
    left_out: Array  # (r, q), a factor of the covariance of the part that is left out

    def of_output(self, j: int) -> "Basis":
        """Return the basis of one output."""
        return Basis(self.center[j], self.loadings[:, j], self.weights[j], self.left_out[:, j])

    def nearest_scores(self, changes: Array) -> Array:
        """Return the least scores that come nearest to each of these changes in the curve."""
        weighted = (self.loadings * self.weights).reshape(len(self.loadings), -1)
        targets = (changes * self.weights).reshape(len(changes), -1)
        inverse = np.asarray(np.linalg.pinv(product(weighted, weighted.T), hermitian=True), float)
        return product(product(targets, weighted.T), inverse)


def covariance_factor(rows: Array) -> Array:
    """Return a few random sums of some rows, with the same sum of squares in each column."""
    if len(rows) <= _FACTOR_ROWS:
        return rows
    # Every block of columns must get the same sums.
    mixing = np.random.default_rng(0).standard_normal((_FACTOR_ROWS, len(rows)))
    sums = product(mixing, rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
    sizes = np.linalg.norm(sums, axis=0)
    return sums * np.linalg.norm(rows, axis=0) / np.where(sizes > 0, sizes, 1.0)


class PrincipalComponents:
    """The principal components of the curves Y, of shape (n, q).

    Attributes
    ----------
    center, std : ndarray of shape (q,)
    scores : ndarray of shape (n, rank)
        The largest component first. Curves that are all the same have one, of zeros.
    above_noise : int
        How many components are too large to be noise.
    """

    def __init__(self, Y: Array) -> None:
        self.Y = Y
        # The mean of equal values may differ from them by a rounding.
        self.center = np.where(np.ptp(Y, axis=0) > 0, Y.mean(axis=0), Y[0])
        norms = [np.linalg.norm(self._centered(part), axis=0) for part in blocks(Y)]
        self.std = np.concatenate(norms) / len(Y) ** 0.5
        least = _LEAST_SHARE * self.std.max()
        is_small = (self.std > 0) & (self.std < least)
        self.weights = np.divide(least, self.std, out=np.ones(len(self.std)), where=is_small)
        vectors, sizes = self._singular_pairs()
        rank = max(int(np.sum(sizes > _ROUNDING * sizes[0])), 1)
        self.above_noise = int(np.sum(sizes > _ABOVE_NOISE * np.median(sizes)))
        vectors = vectors[:, :rank]
        # LAPACK may return either sign.
        vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(rank)])
        self.scores = vectors * sizes[:rank]
        self._duals = (vectors / np.where(sizes[:rank] > 0, sizes[:rank], 1.0)).T

    def _centered(self, part: slice) -> Array:
        return self.Y[:, part] - self.center[part]

    def _singular_pairs(self) -> tuple[Array, Array]:
        """Return the left singular vectors of the weighted curves, and the singular values."""
        n, q = self.Y.shape
        if q <= n:
            whole = self._centered(slice(None)) * self.weights
            vectors, sizes, _ = np.linalg.svd(whole, full_matrices=False)
            return vectors, sizes
        gram = np.zeros((n, n))
        for part in blocks(self.Y):
            block = self._centered(part) * self.weights[part]
            gram += product(block, block.T)
        squares, vectors = np.linalg.eigh(gram)
        return vectors[:, ::-1], np.sqrt(squares[::-1].clip(0))

    def _loadings(self, count: int, part: slice) -> Array:
        return product(self._duals[:count], self._centered(part))

    def relative_sizes(self, count: int) -> Array:
        """Return each component's sum of squared loadings, with outputs in units of their std."""
        units = np.where(self.std > 0, self.std, 1.0)
        return np.sum(
            [
                np.square(self._loadings(count, part) / units[part]).sum(axis=1)
                for part in blocks(self.Y)
            ],
            axis=0,
        )

    def basis(self, count: int) -> Basis:
        """Return the leading shapes, and what they would leave out of a new curve."""
        n, q = self.Y.shape
        projected = self._projected_in_folds(count)
        loadings = np.empty((count, q))
        left_out = np.empty((min(n, _FACTOR_ROWS), q))
        for part in blocks(self.Y):
            shapes = self._loadings(projected.shape[1], part)
            loadings[:, part] = shapes[:count]
            residuals = self._centered(part) - product(projected, shapes)
            left_out[:, part] = covariance_factor(residuals / n**0.5)
        return Basis(self.center, loadings, self.weights, left_out)

    def _projected_in_folds(self, count: int) -> Array:
        """Return each run's scores, projected on the leading shapes of the runs in other folds.

        The runs' own shapes fit them better than they fit a new curve, and n - 1 fit them exactly.
        """
        scores = self.scores[:, : _SHAPES_PER_KEPT * count]
        if len(scores) == 1:
            return scores
        projected = np.empty(scores.shape)
        fold = np.arange(len(scores)) % _FOLDS
        for held in np.unique(fold):
            others = scores[fold != held]
            mean = others.mean(axis=0)
            _, sizes, shapes = np.linalg.svd(others - mean, full_matrices=False)
            shapes = shapes[sizes > _ROUNDING * sizes[0]][:count]
            along = product(scores[fold == held] - mean, shapes.T)
            projected[fold == held] = mean + product(along, shapes)
        return projected
