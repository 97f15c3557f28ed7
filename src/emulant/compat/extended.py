"""The predicted mean of a scikit-learn Gaussian process, in extended precision.

The mean is ``k(x)' alpha``. With a smooth response the weights alpha are huge and cancel, so the
rounding of each kernel value shows in the sum, and swamps a finite difference.

The core sums the kernels that it knows in double-doubles. scikit-learn's others are summed here in
long doubles. They are nearly flat, so each is split into a constant level and a small departure
from it, which can be rounded more finely than their sum.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.gaussian_process import kernels

from emulant._core.correlation.kernel import Sites
from emulant._typing import Array
from emulant.compat.translation import Translation, Untranslatable

_Extended = NDArray[np.longdouble]

# Kernel values computed at a time: few enough to stay in the cache.
_BLOCK = 2**14
# Past this scaled distance, a Matern correlation is 0 to extended precision.
_FARTHEST = 60.0


def _squared_distances(A: _Extended, B: _Extended, length_scale: Any) -> _Extended:
    gaps = (A / length_scale)[:, None] - B / length_scale
    return np.einsum("ijk,ijk->ij", gaps, gaps)


def _matern_departure(squares: _Extended, nu: float) -> _Extended:
    """Return Rasmussen and Williams (2006) (4.17) or its limit, less 1, at squared distances."""
    if nu == math.inf:
        return np.expm1(-squares / 2)
    if nu not in (0.5, 1.5, 2.5):
        raise Untranslatable
    t = np.minimum(np.sqrt(2 * nu * squares), _FARTHEST)
    # The correlation is (1 + q) exp(-t).
    q = 0 if nu == 0.5 else t if nu == 1.5 else t + t * t / 3
    return q + (1 + q) * np.expm1(-t)


def _split(kernel: Any, A: _Extended, B: _Extended) -> tuple[Any, _Extended]:
    """Return a level and a departure that add up to ``kernel(A, B)``.

    Exact types decide: a subclass may compute anything.
    """
    kind = type(kernel)
    if kind in (kernels.Sum, kernels.Product):
        level1, departure1 = _split(kernel.k1, A, B)
        level2, departure2 = _split(kernel.k2, A, B)
        if kind is kernels.Sum:
            return level1 + level2, departure1 + departure2
        return level1 * level2, level1 * departure2 + departure1 * (level2 + departure2)
    if kind is kernels.Exponentiation:
        level, departure = _split(kernel.kernel, A, B)
        return 0, (level + departure) ** kernel.exponent
    if kind in (kernels.ConstantKernel, kernels.WhiteKernel):
        level = np.longdouble(getattr(kernel, "constant_value", 0))
        return level, np.zeros((len(A), len(B)), np.longdouble)
    if kind is kernels.DotProduct:
        return np.longdouble(kernel.sigma_0) ** 2, A @ B.T
    if kind in (kernels.RBF, kernels.Matern):
        squares = _squared_distances(A, B, np.ravel(kernel.length_scale))
        return 1, _matern_departure(squares, getattr(kernel, "nu", math.inf))
    if kind is kernels.RationalQuadratic:
        squares = _squared_distances(A, B, kernel.length_scale)
        return 1, np.expm1(-kernel.alpha * np.log1p(squares / (2 * kernel.alpha)))
    if kind is kernels.ExpSineSquared:
        phases = np.pi * np.sqrt(_squared_distances(A, B, kernel.periodicity))
        return 1, np.expm1(-2 * (np.sin(phases) / kernel.length_scale) ** 2)
    raise Untranslatable


def weighted_sum(kernel: Any, points: Array, X: Array, weights: Array) -> Array | None:
    """Return ``kernel(points, X) @ weights``, or None for a kernel with no formula here.

    The weights have a column for each target.
    """
    translation = Translation.of(kernel, X.shape[1])
    if translation is not None:
        core = translation.kernel(kernel.theta)
        columns = [core.precise_sums(Sites(X), column, Sites(points)) for column in weights.T]
        return np.column_stack(columns)
    runs = X.astype(np.longdouble)
    total = weights.sum(axis=0, dtype=np.longdouble)
    step = max(1, _BLOCK // len(X))
    sums = np.empty((len(points), weights.shape[1]))
    try:
        for start in range(0, len(points), step):
            block = points[start : start + step].astype(np.longdouble)
            level, departure = _split(kernel, block, runs)
            sums[start : start + step] = level * total + departure @ weights
    except Untranslatable:
        return None
    return sums
