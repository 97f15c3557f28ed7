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
    """What measurements say of the unknown inputs, and of reality.

    Attributes
    ----------
    x : ndarray
        The most probable values of the unknowns. A category is the index of its label.
    lower, upper : ndarray
        Central intervals of probability `level`.
    samples : ndarray of shape (n_samples, unknowns)
        Draws from the posterior, which show correlations and several modes.
    misfit : float
        The root mean square of the standardised errors at the best fit. Much above 1, no input
        fits.
    names : tuple of str
        Those of the unknowns.
    level : float
        The probability of the intervals.
    outputs : tuple of str
        The outputs that were measured. A whole curve counts as one.
    noise : ndarray
        For each of those, the variance of one measurement: its posterior median if it was
        estimated, and otherwise the mean of those given.
    discrepancy : ndarray or None
        For each, the posterior median of the discrepancy's standard deviation, if there is one.
    r_hat : float
        How much more the draws vary in all than within each of eight groups that were sampled
        apart, for the worst of the parameters. It is 1 if the groups agree.
    converged : bool
        Whether `r_hat` is under 1.05.
    condition_names : tuple of str
        The inputs that `predict` takes.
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
        """Whether the sampler's groups agree."""
        return self.r_hat < _CONVERGED

    @property
    def condition_names(self) -> tuple[str, ...]:
        """The inputs that were known for each measurement."""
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
        """Predict reality: the simulator at the unknowns, plus any discrepancy.

        The standard deviation counts the unknowns, the discrepancy and the model's own error.

        Parameters
        ----------
        conditions : mapping, data frame or array_like of shape (m, conditions), optional
            Values of the inputs in `condition_names`. Leave it out if there are none.
        return_std : bool, default False
            Also return the standard deviations.
        include_noise : bool, default False
            Describe a new measurement, not reality itself.

        Returns
        -------
        mean : ndarray of shape (m,), or (m, outputs) if the model has several
            A curve is predicted whole, and otherwise only the outputs that were measured.
        std : ndarray of the same shape, if asked for
        """
        mean, std = self._predict(conditions, _target(include_noise), mean_and_std)
        return (mean, std) if as_flag("return_std", return_std) else mean

    def predict_interval(
        self, conditions: Any = None, level: float | None = None, include_noise: bool = False
    ) -> tuple[Array, Array]:
        """Return a central interval for reality.

        Parameters
        ----------
        conditions : mapping, data frame or array_like, optional
            As in `predict`.
        level : float, optional
            The probability of the interval. By default, that of the calibration.
        include_noise : bool, default False
            Describe a new measurement, not reality itself.

        Returns
        -------
        lower, upper : ndarray of the shape that `predict` gives
        """
        summary = central_interval(self.level if level is None else as_level(level))
        return self._predict(conditions, _target(include_noise), summary)

    def predict_discrepancy(self, conditions: Any = None, return_std: bool = False) -> Any:
        """Predict reality less the simulator, which shows where the simulator is wrong.

        Parameters
        ----------
        conditions : mapping, data frame or array_like, optional
            As in `predict`.
        return_std : bool, default False
            Also return the standard deviations. They are large where other values of the unknowns
            could stand in for the discrepancy.

        Returns
        -------
        mean, and if asked for std : ndarray of the shape that `predict` gives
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
