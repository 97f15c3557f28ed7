"""What every kriging posterior shares, however it solves its equations."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from emulant._typing import Array, Indices
from emulant.correlations import Correlation, over_categories
from emulant.errors import InputError
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._likelihood.parameters import Parameters, user_gradient
from emulant.models._posterior.domain import Domain, finite
from emulant.models._posterior.error_bars import ErrorBars, scale_mixture
from emulant.models._posterior.interface import (
    Note,
    ParameterEstimates,
    Posterior,
    Prediction,
    Quantity,
)
from emulant.models._posterior.notes import notes_on_runs
from emulant.models._posterior.sampling import draw, random_scales, require_room_for_draws
from emulant.models._posterior.summary import describe
from emulant.transforms import InputWarp, OutputTransform
from emulant.trends import Polynomial

# Points are predicted this many values of basis or input at a time, but no fewer points than this.
_CHUNK = 1 << 20
_LEAST_CHUNK = 256
# The rounding error of a kriging variance, over sigma2.
_ROUNDING = 1e-15


class GaussianPosterior(Posterior):
    """A trend plus a Gaussian process, given the runs.

    A subclass solves the kriging equations, and gives variances over sigma2. This class adds the
    error bars, the noise and the checks.
    """

    def __init__(
        self,
        data: PreparedRuns,
        parameters: Parameters,
        jitter: float,
        coefficients: Array,
        log_likelihood: float,
    ) -> None:
        """`coefficients` are beta on the trend's own scale."""
        self.data = data
        self.parameters = parameters
        self.jitter = jitter
        self.coefficients = coefficients
        self.runs = data.runs
        self.size = data.n
        self.notes = ()
        self.error_bars = ErrorBars()
        self.estimates = ParameterEstimates(
            correlation=parameters.correlation,
            beta=data.mean.trend.user_coefficients(coefficients),
            sigma2=parameters.sigma2,
            noise=self._noise(),
            gradient_noise=self._gradient_noise(),
            jitter=jitter,
            log_likelihood=log_likelihood,
            std_factor=1.0,
            warp=InputWarp.identity(data.runs.input_labels),
            transform=OutputTransform(data.runs.output),
            noise_varies=data.settings.noise_shape is not None,
        )
        self.rounding_variance = _ROUNDING * parameters.sigma2
        self.domain = Domain(data, parameters.correlation)

    def _noise(self) -> float:
        if self.data.settings.noise is not None:
            return self.data.settings.noise
        # To an estimate, the jitter is just more noise.
        return (self.parameters.noise + self.jitter) * self.parameters.sigma2

    def _gradient_noise(self) -> Array:
        variances = self.data.settings.gradient_noise
        if variances is None:
            scales = np.where(self.data.scales > 0, self.data.scales, 1.0)
            variances = self.parameters.gradient_noise * self.parameters.sigma2 / scales**2
        return np.full(self.data.d, variances)

    @abstractmethod
    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        """Return the mean, Sacks et al. (1989) (7), and the variance (8) over sigma2."""

    @abstractmethod
    def _covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the mean, and the covariance matrix over sigma2."""

    @abstractmethod
    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        """Return the mean's gradient and, if asked, the variance over sigma2 and its gradient."""

    @abstractmethod
    def _sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum of the process's values."""

    @abstractmethod
    def refactored(self, data: PreparedRuns) -> Self:
        """Return the posterior of other data at the same parameters, factored afresh."""

    @abstractmethod
    def _extended(self, data: PreparedRuns) -> Self:
        """Return the posterior of data that has more runs, at the same parameters."""

    @abstractmethod
    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""

    @abstractmethod
    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response when left out, and its variance over sigma2."""

    @abstractmethod
    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""

    @abstractmethod
    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""

    def method_facts(self) -> dict[str, str]:
        """Return the lines of a summary that are particular to this way of solving."""
        return {}

    def completed(self, error_bars: ErrorBars, notes: Sequence[Note]) -> Self:
        """Return the same predictor with these error bars and notes."""
        other = copy.copy(self)
        other.error_bars = error_bars
        other.notes = tuple(notes)
        other.estimates = replace(self.estimates, std_factor=error_bars.variance_factor**0.5)
        return other

    def notes_on_runs(self) -> list[Note]:
        """Remark on the runs, and on how well they are fitted."""
        return notes_on_runs(self.data, self.estimates, self.largest_miss())

    @property
    def process_variance(self) -> float:
        """The variance of the process, as the error bars have it."""
        return self.parameters.sigma2 * self.error_bars.variance_factor

    def _detail_variance(self, quantity: Quantity) -> float:
        """Return the variance of the response's detail that is too fine for the correlation."""
        if self.error_bars.includes_nugget and quantity is not Quantity.PROCESS:
            return self.estimates.noise * self.error_bars.variance_factor
        return 0.0

    def _noise_variance(self, X: Array, quantity: Quantity) -> Array | float:
        """Return the variance of a quantity's random noise, which no error bar scales."""
        if quantity is not Quantity.RUN or self.error_bars.includes_nugget:
            return 0.0
        shape = self.data.settings.noise_shape
        return self.estimates.noise if shape is None else self.estimates.noise * shape(X)

    def _local_factors(self, X: Array, *, left_out: bool = False) -> Array:
        local = self.error_bars.local
        return np.ones(len(X)) if local is None else local(X, left_out=left_out)

    def _variances(
        self, X: Array, plain: Array, quantity: Quantity, left_out: bool = False
    ) -> Array:
        """Return a quantity's variances, from those of the process over sigma2."""
        total = self.process_variance * plain + self._detail_variance(quantity)
        if self.error_bars.local is not None:
            total = np.maximum(total, 0.0) * self._local_factors(X, left_out=left_out) ** 2
        return total + self._noise_variance(X, quantity)

    def moments(
        self, X: Array, quantity: Quantity = Quantity.RESPONSE, *, smooth: bool = True
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation."""
        mean, plain = self._moments(X, smooth)
        return mean, np.sqrt(self._variances(X, plain, quantity))

    def covariance(self, X: Array, quantity: Quantity = Quantity.RESPONSE) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix."""
        mean, matrix = self._covariance(X)
        variances = self._variances(X, matrix.diagonal(), quantity)
        matrix *= self.process_variance
        if self.error_bars.local is not None:
            factors = self._local_factors(X)
            matrix *= np.outer(factors, factors)
        np.fill_diagonal(matrix, variances)
        return finite(mean), finite(matrix)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the response's standard deviation."""
        if not std:
            return [finite(self._gradients(X, variance=False)[0])]
        _, of_mean, of_std = self._std_and_gradients(X, Quantity.RESPONSE)
        return [of_mean, of_std]

    def process_gradients(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean and the std of the process, and the gradient of each, in one call."""
        return self.mean(X, smooth=False), *self._std_and_gradients(X, Quantity.PROCESS)

    def _std_and_gradients(self, X: Array, quantity: Quantity) -> tuple[Array, Array, Array]:
        """Return the std of a quantity that is free of noise, the mean's gradient and the std's."""
        of_mean, variance, of_variance = self._gradients(X, variance=True)
        total = self.process_variance * variance + self._detail_variance(quantity)
        stds = np.sqrt(total)[:, None]
        # At a run the standard deviation has a corner, and rounding decides its sides.
        of_std = np.divide(
            self.process_variance * of_variance,
            2 * stds,
            out=np.zeros(X.shape),
            where=variance[:, None] > _ROUNDING,
        )
        if (local := self.error_bars.local) is not None:
            factors = local(X)[:, None]
            of_std = of_std * factors + stds * local.gradient(X)
            stds = stds * factors
        return stds[:, 0], finite(of_mean), finite(of_std)

    def interval(
        self, X: Array, level: float, quantity: Quantity, *, normal: bool = False
    ) -> tuple[Array, Array]:
        """Return two quantiles with `level` between them. `normal` takes normal tails."""
        mean, std = self.moments(X, quantity)
        # Student's t allows for an estimated noise as it does for sigma2.
        is_known = self.data.settings.noise is not None or self.error_bars.tail
        known = self._noise_variance(X, quantity) if is_known else 0.0
        half = self.error_bars.half_widths(level, std**2, known, normal=normal)
        return mean - half, mean + half

    def noise_at(self, X: Array, beyond: Quantity = Quantity.RESPONSE) -> Array:
        """Return the variance that a new run has beyond that of another quantity."""
        none = np.zeros(len(X))
        return self._variances(X, none, Quantity.RUN) - self._variances(X, none, beyond)

    def sample(self, X: Array, count: int, rng: np.random.Generator, quantity: Quantity) -> Array:
        """Return joint draws, one per row."""
        require_room_for_draws(count, len(X))
        mean, matrix = self._covariance(X)
        matrix *= self.process_variance
        # Noise is drawn with the process, unless a random scale has to come between them.
        noise = self._noise_variance(X, quantity)
        added = self._detail_variance(quantity) + (0.0 if self.error_bars.tail else noise)
        draws = draw(finite(matrix), added, count, rng, self.process_variance, self.size)
        if self.error_bars.tail:
            draws *= self._local_factors(X)
            draws *= random_scales(*scale_mixture(self.error_bars.tail), count, rng)[:, None]
            draws += rng.normal(0.0, np.sqrt(noise), draws.shape)
        draws += finite(mean)
        return draws

    def leave_one_out(self, quantity: Quantity, level: float = 0.95) -> Prediction:
        """Predict each row of the user's table from the runs at all other sites."""
        observations = self.data.observations
        rows = observations.first_rows()
        errors, variances = self.site_errors()
        of_run = self.parameters.row_noise(observations)[rows] + self.jitter
        plain = np.maximum(variances - of_run, 0.0)
        site = np.searchsorted(observations.site[rows], first_at_site(self.runs.X))
        known = self.runs.noise_variance * (quantity is Quantity.RUN)
        mean = (observations.y[rows] - errors)[site]
        std = np.sqrt(self._variances(self.runs.X, plain[site], quantity, left_out=True) + known)
        if len(self.runs.gaps):
            # A run that lacks this output is left out already.
            gap_mean, gap_std = self.moments(self.runs.gaps, quantity)
            mean = self.runs.by_row(mean, gap_mean)
            std = self.runs.by_row(std, gap_std)
        every_row = self.runs.by_row(self.runs.X, self.runs.gaps)
        noise = self.runs.by_row(known, 0.0) + self._noise_variance(every_row, quantity)
        normal_part = noise if self.error_bars.tail else 0.0
        half = self.error_bars.half_widths(level, std**2, normal_part, normal=False)
        return Prediction(mean, std, mean - half, mean + half)

    def sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum of the process's values."""
        return self._sum_variance(X, weights * self._local_factors(X))

    def conditioned(self, runs: Runs) -> Self:
        """Return the posterior given these runs too, at the same parameters."""
        old = self.data
        data = PreparedRuns(old.runs.extended(runs), old.settings, old.scales)
        is_first = runs.gradients is not None and old.runs.gradients is None
        if is_first and old.settings.gradient_noise is None:
            raise InputError(
                'gradient_noise="fit" had no gradients to be estimated from; fit all the runs'
            )
        data.require_suited(self.parameters.correlation)
        posterior = self._extended(data)
        notes = posterior.notes_on_runs() + [note for note in self.notes if note.on_estimates]
        if (old.is_degenerate and not data.is_degenerate) or data.runs.spans[
            self.domain.ignored
        ].any():
            text = (
                "the parameters are from runs that said nothing of them; call fit on all the runs"
            )
            notes.append(Note(text, serious=True, on_estimates=True))
        return posterior.completed(self.error_bars, list(dict.fromkeys(notes)))

    def reach(self) -> Array:
        """Return the longest distance in each input over which the model is valid."""
        return self.domain.reach

    def growth(self) -> Indices:
        """Return the power of each input that the mean grows as, far from the runs."""
        trend = self.data.mean.trend
        return trend.degrees() if isinstance(trend, Polynomial) else np.zeros(self.data.d, np.intp)

    @property
    def has_design_criterion(self) -> bool:
        """Whether `criterion_arguments` describes the model exactly."""
        return not (callable(self.data.settings.trend) or self.estimates.noise_varies)

    def criterion_arguments(self) -> dict[str, Any]:
        """Return the arguments of the design criterion that is nearest to this model."""
        trend = self.data.settings.trend if self.data.mean.size else None
        if callable(trend):
            raise InputError("a design criterion needs a polynomial trend, not a callable")
        estimates = self.estimates
        noise = estimates.noise
        if (shape := self.data.settings.noise_shape) is not None:
            noise *= float(shape(self.runs.X).mean())
        return {
            "correlation": estimates.correlation,
            "trend": trend,
            "noise": (noise + self.runs.noise_variance.mean()) / estimates.sigma2,
            "gradients": self.runs.gradients is not None,
            "gradient_noise": estimates.gradient_noise / estimates.sigma2,
        }

    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood under another correlation, and if asked its gradient."""
        # A plain family takes the model's own levels.
        correlation = self.parameters.correlation._for_family(correlation)
        correlation = over_categories(correlation, self.runs.categories)
        correlation._require_given(self.data.d, "for its likelihood")
        self.data.require_suited(correlation)
        parameters = replace(self.parameters, correlation=correlation)
        value, slopes = self._profile_log_likelihood(parameters, gradient)
        if slopes is None:
            return value, None
        return value, user_gradient(parameters, self.data.d, slopes, wrt)

    def summary(self) -> str:
        """Return a report of the model."""
        return describe(self.data, self.estimates, self.notes, self.method_facts())

    def chunks(self, X: Array, width: int = 0) -> list[slice]:
        """Check the points, and cut them into chunks that can hold `width` more values each."""
        self.domain.check(X)
        step = max(_LEAST_CHUNK, _CHUNK // (X.shape[1] + len(self.coefficients) + width))
        return [slice(start, start + step) for start in range(0, len(X), step)]
