"""scikit-learn's Gaussian process regressor, on emulant."""

import math
from typing import Any

import numpy as np
from sklearn import gaussian_process

from emulant._core.numerics.newton import minimize
from emulant._rounding import has_noisy_sum
from emulant._typing import Array
from emulant.compat import extended, sklearn_points
from emulant.compat.translation import Translation
from emulant.errors import InputError

# Starts are compared on this many runs, and then a third of them all.
_PILOT = 100
# The exponential of a larger number overflows.
_LARGEST_LOG = 700


class GaussianProcessRegressor(gaussian_process.GaussianProcessRegressor):  # type: ignore[misc]
    """A faster replacement for `sklearn.gaussian_process.GaussianProcessRegressor`.

    Change only the import: it has the same arguments, attributes and results, which scikit-learn's
    manual describes. Sums of Constant, RBF, Matern and White kernels, and their products with
    constants, are fitted in compiled code, by default with a Newton search from several starts. Any
    other kernel, or a subclass of one of those, is fitted by scikit-learn's own code.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.gaussian_process.kernels import RBF
    >>> from emulant.compat.sklearn import GaussianProcessRegressor
    >>> X = np.linspace(0, 3, 8)[:, None]
    >>> regressor = GaussianProcessRegressor(RBF()).fit(X, np.sin(X[:, 0]))
    >>> regressor.predict([[1.0]]).round(3)
    array([0.841])
    """

    def _is_numeric(self) -> bool:
        X = getattr(self, "X_train_", None)
        return isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "fiu"

    def _inputs(self) -> Array:
        """Return X as doubles. In a narrow type, the difference of two inputs may overflow."""
        return np.asarray(self.X_train_, dtype=float)

    def _translation(self) -> Translation | None:
        return Translation.of(self.kernel_, self.X_train_.shape[1]) if self._is_numeric() else None

    def _targets(self) -> tuple[Array, Array]:
        """Return y with a column for each target, and each run's alpha."""
        Y = np.reshape(self.y_train_, (len(self.X_train_), -1)).astype(float)
        return Y, np.broadcast_to(self.alpha, len(Y))

    def log_marginal_likelihood(
        self, theta: Any = None, eval_gradient: bool = False, clone_kernel: bool = True
    ) -> Any:
        """Return the log marginal likelihood of the training data, as scikit-learn does.

        Parameters
        ----------
        theta : array_like, default=None
            The logarithms of the kernel's free parameters. None stands for the fitted ones.
        eval_gradient : bool, default=False
            Whether to also return the gradient in `theta`, which must then be given.
        clone_kernel : bool, default=True
            Whether to leave `kernel_` as it is. Otherwise its parameters are set to `theta`.

        Returns
        -------
        value : float
            The log marginal likelihood.
        gradient : ndarray
            Its gradient, if `eval_gradient` is true.
        """
        translation = None if theta is None or len(theta) == 0 else self._translation()
        if translation is None or len(theta) != self.kernel_.n_dims:
            return super().log_marginal_likelihood(theta, eval_gradient, clone_kernel)
        if not clone_kernel:
            self.kernel_.theta = theta
        (Y, alpha) = self._targets()
        z = np.array(theta, dtype=float)
        # As scikit-learn's is. Beside a float32, a Python float would be rounded to one.
        value = np.float64(0.0)
        gradient = np.zeros(len(theta))
        for y in Y.T:
            likelihood, system = translation.likelihood(self._inputs(), y, alpha)
            if eval_gradient:
                own, slopes, _ = likelihood.derivatives(z)
                value = value - own
                gradient = gradient - np.nan_to_num(slopes)
            else:
                value -= likelihood.current() if system.solve(translation.links(z)) else math.inf
        return (value, gradient) if eval_gradient else value

    def _starts(self, translation: Translation, y: Array) -> Array:
        """Return points whose lengths suit the spread of the inputs, and sizes that of y."""
        spans = np.ptp(self._inputs(), axis=0) + 1e-300
        starts = []
        for length, size, noise in ((0.3, 1.0, 1e-2), (1.5, 3.0, 1e-4), (6.0, 100.0, 1e-6)):
            z = np.full(self.kernel_.n_dims, math.log(size * np.mean(y * y) + 1e-300))
            for at, k in translation.lengths.items():
                z[at] = math.log(length * (spans.max() if k is None else spans[k]))
            if translation.noise >= 0:
                z[translation.noise] = math.log(noise * y.var() + 1e-300)
            starts.append(z)
        return np.array(starts)

    def _constrained_optimization(self, obj_func: Any, initial_theta: Array, bounds: Array) -> Any:
        translation = self._translation()
        (Y, alpha) = self._targets()
        if self.optimizer != "fmin_l_bfgs_b" or translation is None or Y.shape[1] > 1:
            return super()._constrained_optimization(obj_func, initial_theta, bounds)
        n = len(Y)
        limits = np.ascontiguousarray(np.clip(bounds.T, -_LARGEST_LOG, _LARGEST_LOG))
        # As L-BFGS-B does. A parameter that is given as 0 starts at a logarithm of -inf.
        first = np.clip(initial_theta, *limits)
        starts = first[None]
        order = np.random.default_rng(0).permutation(n)
        if np.array_equal(initial_theta, self.kernel_.theta):
            starts = np.vstack([starts, self._starts(translation, Y[:, 0])])
        for size in [m for m in (_PILOT, n // 3) if _PILOT <= m <= n // 2] + [n]:
            rows = np.sort(order[:size])
            likelihood, _ = translation.likelihood(self._inputs()[rows], Y[rows, 0], alpha[rows])
            tolerance = 1e-2 if size < n else max(1e-13 * n**4, 1e-9)
            ends, values = minimize([likelihood], starts, limits[0], limits[1], 200, tolerance)
            best = ends[values.argmin()]
            if size == n and not math.isfinite(values.min()):
                return super()._constrained_optimization(obj_func, initial_theta, bounds)
            starts = best[None]
        # scikit-learn factors the matrix itself next, and near singularity may not manage it.
        for share in (0.0, 0.02, 0.1, 0.3):
            theta = best + share * (first - best)
            value = super().log_marginal_likelihood(theta)
            if math.isfinite(value):
                return theta, -value
        return super()._constrained_optimization(obj_func, initial_theta, bounds)

    def _slopes(self, X: Any) -> tuple[Array, Array]:
        """Return the gradients of the mean and the std at one point, by central differences."""
        x = np.asarray(X, dtype=float)
        if x.ndim != 2 or len(x) != 1:
            raise InputError("gradients are for one point at a time, of shape (1, d)")
        spans = np.ptp(self._inputs(), axis=0)
        steps = 1e-5 * np.where(spans > 0, spans, 1.0)
        mean, std = self.predict(
            np.vstack([x + np.diag(steps), x - np.diag(steps)]), return_std=True
        )
        d = len(steps)
        return (mean[:d] - mean[d:]) / (2 * steps), (std[:d] - std[d:]) / (2 * steps)

    def _steady_mean(self, X: Any, mean: Array) -> Array:
        """Return scikit-learn's mean, computed again in extended precision if it is noisy."""
        if not (self._is_numeric() and self.kernel_.requires_vector_input):
            return mean
        runs = self._inputs()
        weights = self.alpha_.reshape(len(runs), -1)
        # The weights of the correlations, which are in the units of y.
        scaled = weights * self.kernel_.diag(runs).max()
        spans = np.ptp(runs, axis=0)
        variances = self._targets()[0].var(axis=0)
        if not any(
            variance > 0 and has_noisy_sum(column, variance, spans)
            for column, variance in zip(scaled.T, variances, strict=True)
        ):
            return mean
        sums = extended.weighted_sum(self.kernel_, np.asarray(X, dtype=float), runs, weights)
        if sums is None:
            return mean
        return np.reshape(self._y_train_std * sums + self._y_train_mean, mean.shape)

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        return_cov: bool = False,
        return_mean_grad: bool = False,
        return_std_grad: bool = False,
    ) -> Any:
        """Predict as scikit-learn does, and give gradients as scikit-optimize does.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The points at which to predict.
        return_std : bool, default=False
            Whether to also return the standard deviations.
        return_cov : bool, default=False
            Whether to also return the covariance matrix, in place of those.
        return_mean_grad : bool, default=False
            Whether to also return the gradient of the mean. It needs a single point.
        return_std_grad : bool, default=False
            Whether to also return the gradient of the standard deviation. It needs a single point,
            and `return_std`.

        Returns
        -------
        ndarray or tuple
            The mean, followed by whatever else was asked for, in the order above.
        """
        found: Any = None if return_cov else sklearn_points.predict(self, X, return_std)
        if found is None:
            found = super().predict(X, return_std, return_cov)
            if isinstance(found, tuple):
                found = (self._steady_mean(X, found[0]), found[1])
            else:
                found = self._steady_mean(X, found)
        if not (return_mean_grad or return_std_grad):
            return found
        if return_std_grad and not return_std:
            raise InputError("return_std_grad needs return_std")
        slopes = [
            own
            for own, wanted in zip(
                self._slopes(X), (return_mean_grad, return_std_grad), strict=True
            )
            if wanted
        ]
        return (*found, *slopes) if isinstance(found, tuple) else (found, *slopes)
