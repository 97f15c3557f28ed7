"""Kriging as DACE and SMT do it: in standardised units, with noise as a ratio to sigma2."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.models import Kriging
from emulant.models.fitting import assemble, settle
from emulant.models.problem import Problem
from emulant.models.runs import check_runs
from emulant.models.search import Level, Search
from emulant.models.settings import check_settings


@dataclass(frozen=True)
class Standardized:
    """A model of standardised outputs in standardised inputs, with a last axis of outputs."""

    model: Kriging
    x_mean: Array
    x_std: Array
    y_mean: Array
    y_std: Array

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
    x_std, y_std = (own.std(axis=0, ddof=int(len(own) > 1)) for own in (points, values))
    x_std[x_std == 0], y_std[y_std == 0] = 1.0, 1.0
    scaled = Standardized(model, points.mean(axis=0), x_std, values.mean(axis=0), y_std)
    settings, fits = replace(check_settings(model.get_params()), noise=None), []
    seed = int(np.random.default_rng(model.random_state).integers(2**63))
    for j, runs in enumerate(outputs):
        own = replace(
            runs,
            X=(points - scaled.x_mean) / x_std,
            y=(runs.y - scaled.y_mean[j]) / y_std[j],
            inputs=None,
        )
        problem = Problem(own, settings)
        problem.require_memory(2, len(outputs))
        is_free = isinstance(ratio, tuple)
        space = problem.space(settings.correlation, None if is_free else np.array([ratio, 0.0]))
        if isinstance(ratio, tuple):
            lower, upper = np.log(np.clip(ratio, 1e-300, None))
            space.variables[-1] = replace(space.variables[-1], lower=lower, upper=upper)
        z, system = np.empty(0), problem.system(settings.correlation, 0.0)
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
            system = Level(problem, space, None).system()
        fits.append(assemble(settle(problem, space, z, system), space, z))
    vars(model).update(_fits=tuple(fits), _several=True)
    return scaled
