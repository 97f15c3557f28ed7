"""A predictor as a sum of products of functions of one input, which average one by one."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.sobol import Group, split_variance
from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.criteria.averages import Averages, Factor
from emulant.models import ProductForm
from emulant.regions.axes import Axis, warped_axis

# Averages of pairs of members are formed this many at a time.
_BLOCK = 1 << 21


@dataclass(frozen=True)
class Variances:
    """The variance of a predictor, and its first-order, second-order and total parts."""

    whole: float
    first: Array
    second: Array
    total: Array


@dataclass(frozen=True)
class PairBlock:
    """Each input's averages of the members of group g times some members, `rows`, of group h."""

    g: int
    h: int
    rows: slice
    averages: list[Array]

    @property
    def count(self) -> float:
        """How often the block occurs in the square of the predictor."""
        return 1.0 if self.g == self.h else 2.0


def without_each(factors: Any) -> Array:
    """Return for each k the product of all the factors but the k-th. None is divided by."""
    out = np.ones(np.shape(factors))
    for k in range(1, len(out)):
        out[k] = out[k - 1] * factors[k - 1]
    running = np.ones(out.shape[1:])
    for k in range(len(out) - 1, 0, -1):
        running *= factors[k]
        out[k - 1] *= running
    return out


class Expansion:
    """yhat(x) = sum over groups g and their members i of weights[g][i] prod_k phi_gik(x_k).

    A term of the correlation is a group with a member for each row of the kriging equations. A
    term of the trend is a group of one.
    """

    def __init__(self, form: ProductForm, axes: tuple[Axis, ...]) -> None:
        self.form = form
        self.trend = form.trend
        self.d = len(axes)
        warped = [warped_axis(*pair) for pair in zip(axes, form.warp.curves, strict=True)]
        self.averages = Averages(form.correlation, warped)
        self.terms = self.averages.terms
        self.axes = self.averages.axes
        self.integrals = self.averages.integrals(form.trend)
        self.groups = range(len(self.terms) + form.trend.size)
        self.weights = [weight * form.weights for weight, _ in self.terms]
        self.weights += list(form.coefficients[:, None])
        self.columns = [
            (form.sites[:, [k]], np.where(form.kind == k, 0, -1)) for k in range(self.d)
        ]
        self.sites = [Sites(*column) for column in self.columns]
        self.anywhere = Sites(np.zeros((1, 1)))
        constant = len(self.groups)
        self.means = [
            np.array([self._products(k, g, constant)[:, 0] for k in range(self.d)])
            for g in self.groups
        ]

    def _sites(self, k: int, g: int, rows: slice | None = None) -> Sites:
        if g >= len(self.terms):
            return self.anywhere
        X, kind = self.columns[k]
        return self.sites[k] if rows is None else Sites(X[rows], kind[rows])

    def _products(self, k: int, g: int, h: int, rows: slice | None = None) -> Array:
        """Return the averages of input k's functions in group g times some of those in h >= g."""
        return self.integrals.factors(k, g, self._sites(k, g), h, self._sites(k, h, rows))

    def values(self, g: int, k: int, x: Array) -> Array:
        """Return input k's functions in group g at each warped x, one per row."""
        if g >= len(self.terms):
            j = g - len(self.terms)
            power = int(self.trend.left[j] == k) + int(self.trend.right[j] == k)
            return ((x[:, None] - self.trend.center[k]) / self.trend.scale[k]) ** power
        if k not in self.terms[g][1]:
            return np.tile(self.columns[k][1] < 0, (len(x), 1)).astype(float)
        return self.terms[g][1][k].matrix(Sites(x[:, None]), self._sites(k, g))

    def effect(self, inputs: dict[int, Array], m: int, std: bool) -> tuple[Array, Array | None]:
        """Return the mean and variance of the effect of some inputs at m values of each.

        With no inputs it is the overall average. Each factor in the effect is centred, and each
        other one averaged.
        """
        inputs = {k: self.form.warp._of_input(k, x) for k, x in inputs.items()}
        parts = []
        prior = np.zeros(m)
        for g in self.groups:
            averaged = np.delete(self.means[g], list(inputs), axis=0).prod(axis=0)
            part = np.tile(averaged, (m, 1))
            for k, x in inputs.items():
                part *= self.values(g, k, x) - self.means[g][k]
            parts.append(part)
        for weight, kernels in self.terms if std else ():
            # A term that lacks one of the inputs has no part in their effect.
            if not inputs.keys() <= kernels.keys():
                continue
            share = np.full(m, float(weight))
            for k, kernel in kernels.items():
                factor = Factor(kernel, self.axes[k])
                centering = 1 - 2 * factor.means(inputs[k]) if k in inputs else 0
                share *= factor.double_mean() + centering
            prior += share
        cross = np.sum([weight * parts[g] for g, (weight, _) in enumerate(self.terms)], axis=0)
        basis = np.hstack([np.empty((m, 0)), *parts[len(self.terms) :]])
        return self.form.functionals(cross, basis, prior if std else None)

    def blocks(self) -> Iterator[PairBlock]:
        """Yield the averages of all pairs of members, in blocks that fit in memory."""
        for g, h in itertools.combinations_with_replacement(self.groups, 2):
            step = max(_BLOCK // (self.d * len(self.weights[g])), 8)
            for start in range(0, len(self.weights[h]), step):
                rows = slice(start, start + step)
                yield PairBlock(g, h, rows, [self._products(k, g, h, rows) for k in range(self.d)])

    def variances(self) -> Variances:
        """Return the variance of yhat, and its first-order, second-order and total parts."""
        groups = [
            Group(g, [self._sites(k, g) for k in range(self.d)], self.weights[g], self.means[g].T)
            for g in self.groups
        ]
        return Variances(*split_variance(self.integrals, groups))

    def differences(self, starts: Array, ends: Array, weights: Array) -> tuple[Array, Array]:
        """Return the mean and the mean square of the change in yhat along each input.

        The steps are a quadrature rule: each input's starts and ends as a column, and the weights.
        """
        means = np.zeros(self.d)
        squares = np.zeros(self.d)
        before = self.form.warp._apply(starts).T
        after = self.form.warp._apply(ends).T
        changes = [
            [self.values(g, k, after[k]) - self.values(g, k, before[k]) for k in range(self.d)]
            for g in self.groups
        ]
        for g, k in itertools.product(self.groups, range(self.d)):
            others = np.delete(self.means[g], k, axis=0).prod(axis=0)
            means[k] += _bilinear(weights, changes[g][k], self.weights[g] * others)
        for block in self.blocks():
            left = self.weights[block.g]
            right = self.weights[block.h][block.rows]
            for k, others in enumerate(without_each(block.averages)):
                along = product(changes[block.g][k].T * weights, changes[block.h][k][:, block.rows])
                squares[k] += block.count * _bilinear(left, along * others, right)
        return means, squares


def _bilinear(a: Array, M: Array, b: Array) -> float:
    """Return a' M b, without NumPy's BLAS, whose sums depend on its number of threads."""
    return float(np.einsum("i,i", a, np.einsum("ij,j", M, b)))
