"""How well a model predicts runs that it has not seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._text import table
from emulant._typing import Array
from emulant._validation import as_level
from emulant.analysis.surface import as_model
from emulant.errors import InputError
from emulant.models import Model, Quantity

# A std counts as at least a few roundings of the value, and never as zero.
_RELATIVE_STD_FLOOR = 1e-15
_STD_FLOOR = 1e-150
# An interval of no width still covers a value that it misses by two roundings.
_COVERAGE_SLACK = 4e-16
# More outputs than this, as a curve has, are reported and drawn together.
MOST_SEPARATE_OUTPUTS = 50


def _range_of(values: Array) -> Array:
    """Return the least, the median and the greatest of the values that are numbers."""
    numbers = values[~np.isnan(values)]
    return np.quantile(numbers, [0, 0.5, 1]) if len(numbers) else np.full(3, np.nan)


@dataclass(frozen=True)
class Validation:
    """Predictions beside the truth. With several outputs, everything gains a last axis.

    Attributes
    ----------
    actual, predicted, std, lower, upper : ndarray of shape (m,)
        The std and the interval are those of a run, noise included. `actual` is NaN where a run
        lacks one of several outputs, and the figures pass over those.
    level : float
    method : str
    outputs : tuple of str
    """

    actual: Array
    predicted: Array
    std: Array
    lower: Array
    upper: Array
    level: float
    method: str
    outputs: tuple[str, ...]

    @property
    def errors(self) -> Array:
        """The actual values less the predicted ones."""
        return self.actual - self.predicted

    @property
    def residuals(self) -> Array:
        """The errors over their std, which should look standard normal."""
        floor = _RELATIVE_STD_FLOOR * np.abs(self.actual) + _STD_FLOOR
        return self.errors / np.maximum(self.std, floor)

    @property
    def rmse(self) -> Any:
        """The root mean squared error."""
        return np.sqrt(np.nanmean(self.errors**2, axis=0))

    @property
    def max_error(self) -> Any:
        """The largest absolute error."""
        return np.nanmax(np.abs(self.errors), axis=0)

    @property
    def q2(self) -> Any:
        """The share of the actual values' variance that is explained; NaN if they are constant."""
        spread = np.nanvar(self.actual, axis=0)
        return 1 - self.rmse**2 / np.where(spread > 0, spread, np.nan)[()]

    @property
    def coverage(self) -> Any:
        """The share of the intervals that hold the actual value."""
        slack = _COVERAGE_SLACK * np.abs(self.actual)
        is_inside = (self.lower - slack <= self.actual) & (self.actual <= self.upper + slack)
        return np.mean(is_inside, axis=0, where=~np.isnan(self.actual))

    @property
    def width(self) -> Any:
        """The mean width of the intervals."""
        return np.mean(self.upper - self.lower, axis=0, where=~np.isnan(self.actual))

    @property
    def interval_score(self) -> Any:
        """The width plus a charge for misses (Gneiting and Raftery 2007). Smaller is better."""
        misses = np.maximum(self.lower - self.actual, 0) + np.maximum(self.actual - self.upper, 0)
        return self.width + 2 / (1 - self.level) * np.nanmean(misses, axis=0)

    def __repr__(self) -> str:
        figures = {
            "RMSE": (self.rmse, ".4g"),
            "largest error": (self.max_error, ".4g"),
            "Q2": (self.q2, ".5f"),
            "RMS standardised residual": (np.sqrt(np.nanmean(self.residuals**2, axis=0)), ".2f"),
            f"coverage of {100 * self.level:g}% intervals": (self.coverage, ".1%"),
            "their mean width": (self.width, ".4g"),
        }
        is_many = len(self.outputs) > MOST_SEPARATE_OUTPUTS
        title = f"{self.method}, {len(self.actual)} runs"
        rows = [[title, *self.outputs]]
        if is_many:
            rows = [[f"{title}, {len(self.outputs)} outputs", "least", "median", "greatest"]]
        for name, (of_each, form) in figures.items():
            values = _range_of(of_each) if is_many else of_each
            rows.append([name, *(format(value, form) for value in np.atleast_1d(values))])
        return "\n".join(table(rows))


def validate(
    model: Model, X: ArrayLike | None = None, y: ArrayLike | None = None, level: float = 0.95
) -> Validation:
    """Return a model's errors and coverage on test runs or, with none, by leaving each run out.

    Leaving out keeps the estimated correlation, so it flatters a little.

    Parameters
    ----------
    model : Kriging, AutoKriging or VecchiaKriging
    X : array_like of shape (m, d), optional
    y : array_like of shape (m,) or (m, q), optional
    level : float
        The probability of the intervals.

    Returns
    -------
    Validation

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 4.
    """
    posteriors = as_model(model)._fitted
    if (X is None) != (y is None):
        raise InputError("give both X and y of the test runs, or neither")
    if X is None:
        found = [posterior.leave_one_out(Quantity.RUN, as_level(level)) for posterior in posteriors]
        return Validation(
            actual=model._join([output.runs.by_row(output.runs.y) for output in posteriors]),
            predicted=model._join([prediction.mean for prediction in found]),
            std=model._join([prediction.std for prediction in found]),
            lower=model._join([prediction.lower for prediction in found]),
            upper=model._join([prediction.upper for prediction in found]),
            level=level,
            method="leave-one-out",
            outputs=model._outputs,
        )
    mean, std = model.predict(X, return_std=True, include_noise=True)
    actual = model._actual(y, X, mean.shape)
    lower, upper = model.predict_interval(X, level, include_noise=True)
    return Validation(actual, mean, std, lower, upper, level, "test set", model._outputs)
