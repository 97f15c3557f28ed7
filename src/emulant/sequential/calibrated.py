"""The result of `calibrate`, which also predicts reality."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant._text import table
from emulant._typing import Array
from emulant._validation import as_flag, as_level
from emulant.errors import InputError
from emulant.regions import Box
from emulant.regions.tables import Categories
from emulant.sequential._calibration.reality import (
    Reality,
    Summary,
    Target,
    central_interval,
    mean_and_std,
)

# Under this R-hat, the draws are worth 80 independent ones or more.
_CONVERGED = 1.05


@dataclass(frozen=True)
class Calibrated:
    """The result of `calibrate`: what measurements say of the unknown inputs, and of reality.

    Print it to see each unknown with its interval, and use `predict` for the real system under new
    conditions.

    Attributes
    ----------
    x : ndarray
        The most probable values of the unknowns. A category is the index of its label.
    lower, upper : ndarray
        For each unknown, the ends of an interval that holds it with the probability `level`.
    samples : ndarray of shape (n_samples, unknowns)
        Random draws of the unknowns, in proportion to their probability. Plot them to see whether
        unknowns trade off against each other, or there are several separate answers.
    misfit : float
        The root mean square of the errors at the best fit, in standard deviations. If it is much
        above 1, no value of the unknowns explains the measurements.
    names : tuple of str
        The names of the unknowns.
    level : float
        The probability of the intervals.
    outputs : tuple of str
        The outputs that were measured. A whole curve counts as one.
    noise : ndarray
        For each of those outputs, the variance of one measurement. It is the median estimate if the
        noise was estimated, and otherwise the mean of the variances given.
    discrepancy : ndarray or None
        For each of those outputs, the median estimate of the discrepancy's standard deviation. It
        is None if no discrepancy was allowed for.
    r_hat : float
        A check of the draws, which is near 1 if they can be trusted. It is how much more they vary
        in all than within each of eight groups that were sampled apart, for the worst of the
        parameters.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> X = em.design.sobol(16, 2)  # the time, and the rate
    >>> model = em.Kriging().fit(X, np.exp(-X[:, 0] * X[:, 1]))
    >>> times = np.array([0.2, 0.5, 0.9])
    >>> measured = np.exp(-0.6 * times)
    >>> found = em.sequential.calibrate(model, measured, noise=1e-6, conditions={0: times})
    >>> found.names, found.condition_names
    (('x1',), ('x0',))
    >>> found.predict({0: 0.7}).round(2)  # the true value is 0.657
    array([0.66])
    """

    x: Array
    lower: Array
    upper: Array
    samples: Array = field(repr=False)
    misfit: float
    names: tuple[str, ...]
    level: float
    # A pickle of an earlier release lacks what follows, and so gets these defaults.
    outputs: tuple[str, ...] = ()
    noise: Array | None = None
    discrepancy: Array | None = None
    r_hat: float = math.nan
    _box: Box | None = field(default=None, repr=False)
    _categories: Categories = field(default=(), repr=False)
    _reality: Reality | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the draws can be trusted, which is when `r_hat` is under 1.05."""
        return self.r_hat < _CONVERGED

    @property
    def condition_names(self) -> tuple[str, ...]:
        """The inputs that were known for each measurement, and that `predict` takes."""
        if self._reality is None:
            return ()
        conditions = self._reality.experiment.conditions
        return tuple(conditions.names[k] for k in conditions.known)

    def _predict(self, conditions: Any, target: Target, summary: Summary) -> tuple[Array, Array]:
        if self._reality is None:
            raise InputError("this result is from an earlier release; calibrate again to predict")
        sites = self._reality.experiment.conditions.read(conditions)
        return self._reality.predict(sites, target, summary)

    def predict(
        self, conditions: Any = None, return_std: bool = False, include_noise: bool = False
    ) -> Any:
        """Predict the real system, which is the calibrated simulator plus any discrepancy.

        The standard deviation counts the uncertainty of the unknowns, of the discrepancy and of the
        model.

        Parameters
        ----------
        conditions : mapping, data frame or array_like of shape (m, conditions), default=None
            The values of the inputs in `condition_names` at which to predict. Leave it as None if
            the calibration had no conditions.
        return_std : bool, default=False
            Whether to also return the standard deviations.
        include_noise : bool, default=False
            Whether to describe a new measurement, with its noise, rather than the true value.

        Returns
        -------
        mean : ndarray of shape (m,), or (m, outputs) if the model has several
            The predictions of the outputs that were measured. A curve is predicted whole.
        std : ndarray of the same shape
            Their standard deviations, if `return_std` is true.
        """
        mean, std = self._predict(conditions, _target(include_noise), mean_and_std)
        return (mean, std) if as_flag("return_std", return_std) else mean

    def predict_interval(
        self, conditions: Any = None, level: float | None = None, include_noise: bool = False
    ) -> tuple[Array, Array]:
        """Return an interval for the output of the real system.

        Parameters
        ----------
        conditions : mapping, data frame or array_like of shape (m, conditions), default=None
            The values of the inputs in `condition_names` at which to predict. Leave it as None if
            the calibration had no conditions.
        level : float, default=None
            The probability that the interval holds the true value. None is the level of the
            calibration.
        include_noise : bool, default=False
            Whether to describe a new measurement, with its noise, rather than the true value.

        Returns
        -------
        lower, upper : ndarray
            The ends of the intervals, in the shape that `predict` gives.
        """
        summary = central_interval(self.level if level is None else as_level(level))
        return self._predict(conditions, _target(include_noise), summary)

    def predict_discrepancy(self, conditions: Any = None, return_std: bool = False) -> Any:
        """Predict the real system minus the simulator, which shows where the simulator is wrong.

        It needs a calibration with ``discrepancy=True``.

        Parameters
        ----------
        conditions : mapping, data frame or array_like of shape (m, conditions), default=None
            The values of the inputs in `condition_names` at which to predict. Leave it as None if
            the calibration had no conditions.
        return_std : bool, default=False
            Whether to also return the standard deviations. They are large where other values of the
            unknowns could stand in for the discrepancy.

        Returns
        -------
        mean : ndarray
            The predicted discrepancy, in the shape that `predict` gives.
        std : ndarray
            Its standard deviation, if `return_std` is true.
        """
        if self.discrepancy is None:
            raise InputError("there is no discrepancy; calibrate with discrepancy=True")
        mean, std = self._predict(conditions, Target.DISCREPANCY, mean_and_std)
        return (mean, std) if as_flag("return_std", return_std) else mean

    def _unknown_row(self, k: int) -> list[str]:
        labels = self._categories[k] if self._categories else None
        if labels is None:
            values = (self.x[k], self.lower[k], self.upper[k])
            return [self.names[k], *(f"{value:.6g}" for value in values)]
        chance = np.mean(self.samples[:, k] == self.x[k])
        return [self.names[k], f"{labels[int(self.x[k])]} ({chance:.0%})", "", ""]

    def _error_lines(self) -> list[str]:
        if self.noise is None or (self.discrepancy is None and not self.noise.any()):
            return []
        columns = {"noise std": np.sqrt(self.noise)}
        if self.discrepancy is not None:
            columns["discrepancy std"] = self.discrepancy
        values = zip(self.outputs, *columns.values(), strict=True)
        rows = [[name, *(f"{value:.3g}" for value in row)] for name, *row in values]
        return table([["output", *columns], *rows])

    def __repr__(self) -> str:
        head = ["input", "best", f"{50 - 50 * self.level:g}%", f"{50 + 50 * self.level:g}%"]
        lines = table([head, *map(self._unknown_row, range(len(self.names)))])
        verdict = f"misfit {self.misfit:.2f}"
        if not math.isnan(self.r_hat):
            state = "converged" if self.converged else "DID NOT CONVERGE"
            verdict += f"; the sampler {state} (R-hat {self.r_hat:.3f})"
        return "\n".join([*lines, *self._error_lines(), verdict])


def _target(include_noise: bool) -> Target:
    return Target.MEASUREMENT if as_flag("include_noise", include_noise) else Target.REALITY
