"""How well a model predicts runs that it has not seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._text import table
from emulant._typing import Array
from emulant._validation import as_count, as_level
from emulant.analysis.folds import held_out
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
    """A model's predictions of runs that it did not see, beside the truth. `validate` returns it.

    With several outputs, each array and each figure gains a last axis of outputs.

    Attributes
    ----------
    actual : ndarray of shape (m,)
        The true values. NaN marks a run that lacks this output, and the figures pass over those.
    predicted, std : ndarray of shape (m,)
        The predictions, and their standard deviations with any noise of a run included.
    lower, upper : ndarray of shape (m,)
        The ends of each prediction's interval.
    level : float
        The probability of those intervals.
    method : str
        How the runs were kept from the model, such as "test set" or "leave-one-out".
    outputs : tuple of str
        The names of the outputs.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> check = em.analysis.validate(model)
    >>> print(check.method, check.q2.round(3))
    leave-one-out 1.0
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
    model: Model,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    level: float = 0.95,
    *,
    folds: int | None = None,
) -> Validation:
    """Check how well a model predicts runs that it has not seen, and whether its intervals hold.

    Test runs give the surest answer. Without them, each run is left out in turn and predicted from
    the others. That is quick, but it keeps the parameters that all the runs chose, so it flatters a
    model that has few runs for its number of inputs. `folds` avoids this, at the cost of more fits.

    Parameters
    ----------
    model : fitted model
        The model to check.
    X : array_like of shape (m, d), default=None
        The inputs of test runs. With None, the model's own runs are used.
    y : array_like of shape (m,) or (m, q), default=None
        The outputs of the test runs.
    level : float, default=0.95
        The probability of the intervals.
    folds : int, default=None
        Split the model's runs into this many groups, and predict each group by fitting the whole
        model again to the others. Each fit has fewer runs than the model, so the errors tend to be
        a little too large. Lower fidelities keep all their runs.

    Returns
    -------
    Validation
        The predictions beside the true values. Print it for the main figures.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 4.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, np.sin(3 * X[:, 0]) + X[:, 1])
    >>> print(em.analysis.validate(model, folds=5).q2.round(2))
    1.0
    """
    posteriors = as_model(model)._fitted
    chance = as_level(level)
    if (X is None) != (y is None):
        raise InputError("give both X and y of the test runs, or neither")
    if X is not None:
        if folds is not None:
            raise InputError("folds splits the model's own runs; give it or test runs, not both")
        mean, std = model.predict(X, return_std=True, include_noise=True)
        actual = model._actual(y, X, mean.shape)
        lower, upper = model.predict_interval(X, level, include_noise=True)
        return Validation(actual, mean, std, lower, upper, level, "test set", model._outputs)
    if folds is None:
        found = [posterior.leave_one_out(Quantity.RUN, chance) for posterior in posteriors]
    else:
        count = as_count("folds", folds, least=2)
        found = [held_out(model, posterior, count, chance) for posterior in posteriors]
    return Validation(
        actual=model._join([output.runs.by_row(output.runs.y) for output in posteriors]),
        predicted=model._join([prediction.mean for prediction in found]),
        std=model._join([prediction.std for prediction in found]),
        lower=model._join([prediction.lower for prediction in found]),
        upper=model._join([prediction.upper for prediction in found]),
        level=level,
        method="leave-one-out" if folds is None else f"{folds}-fold refits",
        outputs=model._outputs,
    )
