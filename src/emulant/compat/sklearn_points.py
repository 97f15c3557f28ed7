"""Predictions of a fitted scikit-learn regressor at a few points, for optimisers and samplers.

Translating a kernel takes milliseconds, so it is done once. Programs may change a fitted
regressor's attributes, as scikit-optimize does, so each call first looks whether they have.
"""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtrs
from sklearn.gaussian_process import kernels

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.runtime.checks import are_plain_points
from emulant._rounding import has_noisy_sum
from emulant._typing import Array
from emulant._validation import LARGEST
from emulant.compat.translation import Translation, Untranslatable

# For more points than this, the cost per call no longer matters.
_MOST_POINTS = 256
# The attributes that decide the values of each kernel that may have a translation.
_PARAMETERS = {
    kernels.ConstantKernel: ("constant_value",),
    kernels.WhiteKernel: ("noise_level",),
    kernels.RBF: ("length_scale",),
    kernels.Matern: ("length_scale", "nu"),
}


@dataclass(frozen=True)
class _Compiled:
    """A regressor's kernel and runs, in the core's terms."""

    kernel: Kernel
    runs: Sites
    prior_variance: float
    is_noisy: bool  # whether the mean needs double-doubles


# Kept apart from the regressors, since `predict` may not change them and they must pickle.
_COMPILED = weakref.WeakKeyDictionary[Any, tuple[object, _Compiled | None]]()


def _snapshot(kernel: Any) -> object:
    """Return a value that changes whenever the kernel's do."""
    kind = type(kernel)
    if kind in (kernels.Sum, kernels.Product):
        return kind, _snapshot(kernel.k1), _snapshot(kernel.k2)
    if kind not in _PARAMETERS:
        raise Untranslatable
    return kind, [np.asarray(getattr(kernel, name), float).tobytes() for name in _PARAMETERS[kind]]


def _compile(regressor: Any) -> _Compiled | None:
    kernel = regressor.kernel_
    runs = regressor._inputs()
    # A noise level that was set to 0 has a logarithm of -inf, which the links take.
    with np.errstate(divide="ignore"):
        translation = Translation.of(kernel, runs.shape[1])
        theta = kernel.theta
    if translation is None:
        return None
    prior_variance = float(kernel.diag(runs[:1])[0])
    variance = float(np.var(regressor.y_train_))
    weights = prior_variance * regressor.alpha_.ravel()
    is_noisy = variance > 0 and has_noisy_sum(weights, variance, np.ptp(runs, axis=0))
    return _Compiled(translation.kernel(theta), Sites(runs), prior_variance, is_noisy)


def _compiled(regressor: Any) -> _Compiled | None:
    """Return the regressor's compiled form as it now stands, if it has one."""
    if regressor.__hash__ is None:
        return None
    try:
        kernel = _snapshot(regressor.kernel_)
    except Untranslatable:
        return None
    state = (kernel, regressor.X_train_.tobytes(), regressor.alpha_.tobytes())
    known = _COMPILED.get(regressor)
    if known is None or known[0] != state:
        known = (state, _compile(regressor))
        _COMPILED[regressor] = known
    return known[1]


def predict(regressor: Any, X: Any, with_std: bool) -> Array | tuple[Array, Array] | None:
    """Return the mean of one target and, if asked, its std: Rasmussen and Williams (2006) (2.25-6).

    Return None for anything that scikit-learn should check, convert or warn of.
    """
    if not regressor._is_numeric() or hasattr(regressor, "feature_names_in_"):
        return None
    n, d = regressor.X_train_.shape
    if not are_plain_points(X, d, LARGEST) or len(X) > _MOST_POINTS or regressor.alpha_.size != n:
        return None
    compiled = _compiled(regressor)
    if compiled is None:
        return None
    points = Sites(X)
    weights = regressor.alpha_.ravel()
    covariances = compiled.kernel.matrix(points, compiled.runs)
    if compiled.is_noisy:
        sums = compiled.kernel.precise_sums(compiled.runs, weights, points)
    else:
        sums = covariances @ weights
    mean = regressor._y_train_std * sums + regressor._y_train_mean
    if not with_std:
        return mean
    whitened, failure = dtrtrs(regressor.L_, covariances.T, lower=True)
    variances = compiled.prior_variance - np.einsum("ij,ij->j", whitened, whitened)
    if failure or not variances.min() >= 0:
        return None
    return mean, regressor._y_train_std * np.sqrt(variances)
