"""The inputs that explain some measured outputs, and predictions of reality from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import check_row_labels
from emulant._parallel import quiet_blas
from emulant._text import table
from emulant._typing import Array, Seed
from emulant._validation import as_count, as_flag, as_generator, as_level, warn
from emulant.analysis.surface import ResponseSurface, as_model
from emulant.errors import InputError
from emulant.models import CurvePosterior, Model
from emulant.regions import Box, RegionLike
from emulant.regions.recoding import recode
from emulant.regions.tables import Categories
from emulant.sequential._calibration import reading
from emulant.sequential._calibration.curves import curve_series
from emulant.sequential._calibration.experiment import Experiment
from emulant.sequential._calibration.inference import infer
from emulant.sequential._calibration.reality import (
    Reality,
    Summary,
    Target,
    central_interval,
    mean_and_std,
)
from emulant.sequential._calibration.series import output_series
from emulant.sequential.robustness import part_of

# With fewer draws, chance alone would often pass for a failure to converge.
_FEWEST_SAMPLES = 512
# Under this R-hat, the draws are worth 80 independent ones or more.
_CONVERGED = 1.05
# The misfit of m values has a std near 0.7 / sqrt(m). Over 1 plus this / sqrt(m) is not chance.
_MISFIT_MARGIN = 2.5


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


def _experiment(
    model: Model,
    surface: ResponseSurface,
    observed: Any,
    noise: Any,
    conditions: Any,
    positions: Any,
    discrepancy: bool,
) -> Experiment:
    """Check the measurements, and set them beside the model as it is now."""
    check_row_labels("conditions", conditions, observed)
    if not discrepancy:
        observed = reading.without_foreign_names("observed", observed, model)
        noise = reading.without_foreign_names("noise", noise, model)
    z = reading.read_observed(model, observed)
    variances = reading.read_noise(model, noise, observed, z)
    if discrepancy and variances is not None and not variances.any():
        variances = None
    known, sites = reading.read_conditions(surface, conditions, len(z))
    if isinstance(curve := model._fitted[0], CurvePosterior) and z.shape[1] > 1:
        series = [curve_series(curve, sites, z, variances, positions)]
    elif positions is not None:
        raise InputError("positions is for a model of curves; fit FunctionalKriging, or omit it")
    else:
        measured = np.flatnonzero(~np.isnan(z).all(axis=0)).tolist()
        series = [output_series(model, j, sites, z, variances) for j in measured]
    snapshot = model._around(model._fitted, model._several)
    return Experiment(snapshot, known, tuple(series), discrepancy)


def _warn_of_doubts(result: Calibrated, count: int) -> None:
    if result.misfit > 1 + _MISFIT_MARGIN / math.sqrt(count):
        remedy = 'noise="fit"' if result.discrepancy is not None else "discrepancy=True"
        warn(
            f"no input explains the measurements: the best misses them by {result.misfit:.1f} std. "
            f"The intervals are too narrow; try {remedy}"
        )
    if not result.converged:
        warn(
            f"the sampler did not converge (R-hat {result.r_hat:.2f}), so the intervals may "
            "mislead; raise n_samples, or narrow the region"
        )


def calibrate(
    model: Model,
    observed: ArrayLike | Mapping[Any, ArrayLike],
    region: RegionLike | None = None,
    noise: ArrayLike | Mapping[Any, ArrayLike] | str = 0.0,
    *,
    conditions: Mapping[Any, ArrayLike] | None = None,
    level: float = 0.95,
    rng: Seed = 0,
    discrepancy: bool = False,
    positions: ArrayLike | None = None,
    n_samples: int = 1024,
) -> Calibrated:
    r"""Return the unknown inputs that explain measured outputs, and a predictor of reality.

    A measurement at known conditions c is taken to be :math:`z = y(c, t) + \delta(c) + \epsilon`.
    The simulator y is as uncertain as the model says, the unknowns t are uniform over the region
    beforehand, and the noise is normal. The discrepancy :math:`\delta` is zero, or a Gaussian
    process whose size and lengths are sampled along with t. Outputs are independent, but for
    those of a curve, which share one discrepancy and one noise.

    A discrepancy can stand in for a change of t, so no data can tell the two apart. The draws of
    t then centre on the least-squares fit, and spread as far as a discrepancy of the estimated
    size and smoothness would shift that fit.

    Parameters
    ----------
    model : a fitted model
        Its inputs are the conditions and the unknowns, in any order.
    observed : float, array_like of shape (q,), (m,) or (m, q), or a mapping by output
        One or m measurements of each of the model's q outputs, with NaN where one is lacking. A
        mapping or a data frame may name only some outputs. A curve is a row.
    region : region, optional
        Of all the inputs, and without constraints if there are conditions. By default, the
        model's.
    noise : float, array_like, mapping by output, or "fit", default 0
        The variance of the measurements: for all, for each output, or for each value. "fit"
        estimates one for each output, and with a discrepancy so does 0.
    conditions : mapping from inputs to one value or m values, or a data frame, optional
        The inputs that are known for each measurement. The others are the unknowns, as all are by
        default.
    level : float, default 0.95
        The probability of the intervals.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the sampler.
    discrepancy : bool, default False
        Allow for a simulator that is wrong at every value of the unknowns.
    positions : array_like of shape (q,) or (q, axes), optional
        For `FunctionalKriging`, the time or place of each output, along which the discrepancy is
        smooth. By default they are evenly spaced along one axis.
    n_samples : int, default 1024
        The number of draws, at least 512. The default places a 2.5% quantile to about a tenth of a
        standard deviation.

    Returns
    -------
    Calibrated

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 2; Kennedy and O'Hagan
    (2001), JRSS B 63; Bayarri et al. (2007), Technometrics 49, for fitting the model to the runs
    alone; Tuo and Wu (2015), Annals of Statistics 43, for the least-squares value.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = em.design.latin_hypercube(20, 2)
    >>> model = em.Kriging().fit(X, np.exp(-X[:, 0] * X[:, 1]))
    >>> times = np.array([0.2, 0.5, 0.9])
    >>> found = calibrate(model, np.exp(-0.6 * times), noise=1e-6, conditions={0: times})
    >>> found.x.round(2), found.predict({0: 0.7}).round(2)
    (array([0.6]), array([0.66]))
    """
    surface = ResponseSurface(as_model(model), region, 0)
    tail = (1 - as_level(level)) / 2
    count = as_count("n_samples", n_samples, _FEWEST_SAMPLES)
    has_bias = as_flag("discrepancy", discrepancy)
    experiment = _experiment(model, surface, observed, noise, conditions, positions, has_bias)
    unknown = experiment.conditions.unknown
    space = surface.region
    if experiment.conditions.known:
        space = part_of(space, unknown, "calibrate with conditions")
    with quiet_blas():
        found = infer(experiment, space, count, as_generator("rng", rng))
    categories = tuple(surface.given_categories[k] for k in unknown)
    samples = recode(found.samples, space.categories, categories)
    lower, upper = np.quantile(samples, [tail, 1 - tail], axis=0, method="inverted_cdf")
    result = Calibrated(
        x=recode(found.best, space.categories, categories),
        lower=lower,
        upper=upper,
        samples=samples,
        misfit=found.misfit,
        names=tuple(surface.names[k] for k in unknown),
        level=level,
        outputs=tuple(series.name for series in experiment.series),
        noise=found.typical_errors.noise[0],
        discrepancy=np.sqrt(found.typical_errors.bias_variances[0]) if has_bias else None,
        r_hat=found.r_hat,
        _box=space.box,
        _categories=categories,
        _reality=found.reality,
    )
    _warn_of_doubts(result, experiment.freedom)
    return result
