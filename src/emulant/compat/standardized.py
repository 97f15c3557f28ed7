"""Kriging as DACE and SMT do it: in standardised units, with noise as a ratio to sigma2."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._core.kriging.predictor import Predictor
from emulant._rounding import has_noisy_sum
from emulant._typing import Array, Mask
from emulant.correlations import Correlation
from emulant.models import Kriging
from emulant.models._data.prepared import Problem
from emulant.models._data.runs import check_runs
from emulant.models._data.settings import check_settings
from emulant.models._estimation.driver import assemble, settle
from emulant.models._estimation.multistart import Level, Search

# SMT's measure of a standard deviation that is only rounding.
_ROUNDING = 100 * float(np.finfo(float).eps)
# SMT's measure is absolute. An input in tiny units is spared if it varies by this share of itself.
_REAL_VARIATION = 1e-6


@dataclass(frozen=True)
class Standardized:
    """A model of standardised outputs in standardised inputs, with a last axis of outputs."""

    model: Kriging
    x_mean: Array
    x_std: Array
    y_mean: Array
    y_std: Array

    def __post_init__(self) -> None:
        # The model judges its rounding noise by a step in standardised units. A finite difference
        # is taken in the user's units, where the inputs may be far wider.
        for fit in self.model._fitted:
            posterior: Any = fit.posterior
            problem = posterior.problem
            spans = problem.spans * self.x_std
            if has_noisy_sum(posterior.weights_in_units(), problem.spread, spans):
                posterior.predictor = Predictor(
                    posterior.system, posterior.coefficients, posterior.spread, precise=True
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def beta(self) -> Array:
        """The trend's coefficients, of shape (p, q), in the order of DACE and SMT.

        A quadratic is 1, the inputs, then x0 x0, x0 x1, ..., x1 x1, and so on.
        """
        beta = self.model.beta_.T
        if self.model.trend != "quadratic":
            return beta
        d = len(self.x_mean)
        left, right = np.triu_indices(d)
        # `Kriging` has the squares after all of the products.
        places = np.argsort(np.argsort(left == right, kind="stable"))
        return np.vstack([beta[: d + 1], beta[d + 1 + places]])

    @property
    def sigma2(self) -> Array:
        """The process variance of each output, in its own units."""
        return self.model.sigma2_ * self.y_std**2

    @property
    def noise_ratio(self) -> Array:
        """What is added to the diagonal of each output's correlation matrix."""
        return self.model.noise_ / self.model.sigma2_

    def _inputs(self, X: Any) -> Array:
        return (self.model._points(X) - self.x_mean) / self.x_std

    def mean(self, X: Any) -> Array:
        """Return the predictions, of shape (m, q)."""
        return self.y_mean + self.y_std * self.model.predict(self._inputs(X))

    def variance(self, X: Any) -> Array:
        """Return their mean squared errors."""
        return (self.y_std * self.model.predict(self._inputs(X), return_std=True)[1]) ** 2

    def mean_slopes(self, X: Any) -> Array:
        """Return the predictions' gradients, of shape (m, d, q)."""
        return self.model.predict_gradient(self._inputs(X)) * self.y_std / self.x_std[:, None]

    def variance_slopes(self, X: Any) -> Array:
        """Return the gradients of the mean squared errors."""
        slopes = self.model.predict_gradient(self._inputs(X), return_std=True)[1]
        return 2 * np.sqrt(self.variance(X))[:, None] * slopes * self.y_std / self.x_std[:, None]


def _constant_inputs(X: Array) -> Mask:
    """Find the columns that vary by no more than rounding."""
    # Without the shift, the rounding of the mean would pass for variation.
    std = (X - X[0]).std(axis=0)
    size = np.abs(X).max(axis=0)
    return std <= np.maximum(_ROUNDING * size, np.minimum(_ROUNDING, _REAL_VARIATION * size))


def _center_and_scale(A: Array, is_constant: Mask) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, or if it is constant its value and 1."""
    std = A.std(axis=0, ddof=int(len(A) > 1))
    return np.where(is_constant, A[0], A.mean(axis=0)), np.where(is_constant | (std == 0), 1.0, std)


def fit_standardized(
    X: Any,
    Y: Any,
    model: Kriging,
    ratio: float | tuple[float, float],
    start: Correlation | None = None,
) -> Standardized:
    """Fit `model`, with the noise over sigma2 at `ratio`, or estimated between two bounds.

    The search also descends from the parameters of `start`.
    """
    outputs, _ = check_runs(X, Y, None, None)
    points, values = outputs[0].X, np.column_stack([runs.y for runs in outputs])
    is_constant = _constant_inputs(points)
    x_mean, x_std = _center_and_scale(points, is_constant)
    y_mean, y_std = _center_and_scale(values, np.ptp(values, axis=0) == 0)
    settings, fits = replace(check_settings(model.get_params()), noise=None), []
    seed = int(np.random.default_rng(model.random_state).integers(2**63))
    for j, runs in enumerate(outputs):
        own = replace(
            runs,
            X=np.where(is_constant, 0.0, (points - x_mean) / x_std),
            y=(runs.y - y_mean[j]) / y_std[j],
            inputs=None,
        )
        problem = Problem(own, settings)
        problem.require_memory(2, len(outputs))
        is_free = isinstance(ratio, tuple)
        space = problem.space(settings.correlation, None if is_free else np.array([ratio, 0.0]))
        if isinstance(ratio, tuple):
            lower, upper = np.log(np.clip(ratio, 1e-300, None))
            space.variables[-1] = replace(space.variables[-1], lower=lower, upper=upper)
        z = np.empty(0)
        if space.variables:
            z = Search(problem, space, seed).run()[0]
            if start is not None and not problem.degenerate:
                level, wanted = Level(problem, space, None), start._parameters(problem.d)
                parameters, slopes = space.links().with_slopes(z)
                gaps = np.log(
                    np.maximum(wanted, 1e-300) / np.maximum(parameters[: len(wanted)], 1e-300)
                )
                guess = z + np.linalg.lstsq(slopes[:, : len(wanted)].T, gaps)[0]
                z = (level.evaluate(z[None]) + level.descend(guess[None])).best(1)[0]
        # The host's nugget stands in for the search's jitter, which is larger and costs accuracy.
        system = problem.system(settings.correlation, 0.0)
        fits.append(assemble(settle(problem, space, z, system), space, z))
    vars(model).update(_fits=tuple(fits), _several=True)
    return Standardized(model, x_mean, x_std, y_mean, y_std)
