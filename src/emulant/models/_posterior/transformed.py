"""A kriging posterior on warped inputs or a transformed output, seen in the user's units."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from emulant._core.kriging.shortcuts import Step, Untransformed, Warped
from emulant._rounding import has_noisy_sum
from emulant._typing import Array, Indices
from emulant._validation import warn
from emulant.correlations import Correlation
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._posterior.domain import finite
from emulant.models._posterior.error_bars import scale_mixture
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import (
    Note,
    Posterior,
    Prediction,
    ProductForm,
    Quantity,
)
from emulant.models._posterior.summary import describe
from emulant.transforms import OutputTransform
from emulant.transforms.moments import NARROW, TAIL, Moments, lognormal_correlation, mixture_moments

# A kriging variance errs by about this many roundings of the process variance.
_VARIANCE_ROUNDINGS = 10.0
# Where that noise would spoil a finite difference of the mean, a variance under this share of the
# process variance fades out of the mean. It then moves the mean by far less than its std.
_FADE = 1e-9
# A threshold beyond the transform's reach counts as this many e-folds beyond the last run.
_BEYOND_RUNS = 3.0


def in_user_units(modelled: GaussianPosterior, runs: Runs, transforms: Transforms) -> Posterior:
    """Return the posterior of the user's runs, given that of `transforms.of_runs`."""
    return modelled if transforms.is_identity else TransformedPosterior(modelled, runs, transforms)


def modelled_part(posterior: Posterior) -> GaussianPosterior:
    """Return the kriging posterior that lies under any warp or transform."""
    modelled = posterior.modelled if isinstance(posterior, TransformedPosterior) else posterior
    assert isinstance(modelled, GaussianPosterior)
    return modelled


class TransformedPosterior(Posterior):
    """The response is y = g(Z(w(x))), for a warp w, a process Z, and g the transform's inverse."""

    def __init__(self, modelled: GaussianPosterior, runs: Runs, transforms: Transforms) -> None:
        # How many units of each warped input there are to one of the user's, on average.
        varies = (runs.spans > 0) & (modelled.runs.spans > 0)
        self._stretch = np.divide(
            modelled.runs.spans, runs.spans, out=np.ones(runs.d), where=varies
        )
        self.modelled = modelled.smooth_in_units(1 / self._stretch)
        self.runs = runs
        self.transforms = transforms
        self.notes = modelled.notes
        self.size = modelled.size
        self.is_local = modelled.is_local
        self._warp = transforms.warp._apply
        self._curve = transforms.output.curve
        self._log_jacobian = transforms.log_jacobian(runs)
        self.estimates = replace(
            modelled.estimates,
            log_likelihood=modelled.estimates.log_likelihood + self._log_jacobian,
            warp=transforms.warp,
            transform=transforms.output,
        )
        typical_slope = float(np.median(transforms.output._slopes(runs.y)))
        self.rounding_variance = modelled.rounding_variance / typical_slope**2
        self._fade = 0.0
        if self._curve is not None:
            noise = _VARIANCE_ROUNDINGS * modelled.process_variance / self._curve.gain**2
            if has_noisy_sum(np.array([noise]), 1.0, runs.spans):
                self._fade = _FADE * modelled.process_variance
        self.shortcut = self._shortcut()

    def _shortcut(self) -> Step | None:
        """Return the process's shortcut, with the curves around it."""
        shortcut = self.modelled.shortcut
        if shortcut is None:
            return None
        if not self.transforms.warp.is_identity:
            shortcut = Warped(shortcut, self.transforms.warp.curves)
        if self._curve is not None:
            mixture = scale_mixture(self.modelled.error_bars.tail)
            shortcut = Untransformed(shortcut, self._curve, *mixture, TAIL, NARROW, self._fade)
        return shortcut

    def _untransformed(self, mean: Array, std: Array) -> Moments:
        """Return the moments of y, from those of its transform."""
        assert self._curve is not None
        mixture = scale_mixture(self.modelled.error_bars.tail)
        found = mixture_moments(self._curve, mean, std, *mixture)
        if not self._fade:
            return found
        share = std**2 / np.hypot(std**2, self._fade)
        faded = mixture_moments(self._curve, mean, share * std, *mixture)
        in_std = faded.mean_in_std * share * (3 - 2 * share**2)
        return replace(found, mean=faded.mean, mean_in_mean=faded.mean_in_mean, mean_in_std=in_std)

    def _mean_and_std(self, mean: Array, std: Array) -> tuple[Array, Array]:
        if self._curve is None:
            return mean, std
        found = self._untransformed(mean, std)
        return finite(found.mean), finite(np.sqrt(found.variance))

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Under a transform it depends on the variance, and costs as much."""
        if self._curve is None:
            return self.modelled.mean(self._warp(X), smooth=smooth)
        return self.moments(X, smooth=smooth)[0]

    def moments(
        self, X: Array, quantity: Quantity = Quantity.RESPONSE, *, smooth: bool = True
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation."""
        return self._mean_and_std(*self.modelled.moments(self._warp(X), quantity, smooth=smooth))

    def covariance(self, X: Array, quantity: Quantity = Quantity.RESPONSE) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix, which is exact for a lognormal response."""
        mean, matrix = self.modelled.covariance(self._warp(X), quantity)
        if self._curve is None:
            return mean, matrix
        mean, std = self._mean_and_std(mean, np.sqrt(matrix.diagonal()))
        matrix = lognormal_correlation(matrix / self._curve.gain**2)
        matrix *= np.outer(std, std)
        return mean, finite(matrix)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the response's standard deviation."""
        warped = self._warp(X)
        slopes = self.transforms.warp._slopes(X)
        if self._curve is None:
            return [finite(own * slopes) for own in self.modelled.gradients(warped, std=std)]
        of_mean, of_std = self.modelled.gradients(warped, std=True)
        found = self._untransformed(*self.modelled.moments(warped))

        def chained(in_mean: Array, in_std: Array) -> Array:
            return finite((in_mean[:, None] * of_mean + in_std[:, None] * of_std) * slopes)

        gradients = [chained(found.mean_in_mean, found.mean_in_std)]
        if std:
            twice = 2 * np.sqrt(np.where(found.variance > 0, found.variance, np.inf))
            gradients.append(chained(found.variance_in_mean / twice, found.variance_in_std / twice))
        return gradients

    def process_gradients(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean and the std of the process, and the gradient of each, in one call."""
        if self._curve is not None:
            return super().process_gradients(X)
        mean, std, of_mean, of_std = self.modelled.process_gradients(self._warp(X))
        slopes = self.transforms.warp._slopes(X)
        return mean, std, finite(of_mean * slopes), finite(of_std * slopes)

    def interval(
        self, X: Array, level: float, quantity: Quantity, *, normal: bool = False
    ) -> tuple[Array, Array]:
        """Return two quantiles with `level` between them. `normal` takes normal tails."""
        if normal:
            mean, std = self.moments(X, quantity)
            half = self.modelled.error_bars.half_widths(level, std**2, 0.0, normal=True)
            return mean - half, mean + half
        lower, upper = self.modelled.interval(self._warp(X), level, quantity)
        inverse = self.transforms.output._inverse
        return finite(inverse(lower)), finite(inverse(upper))

    def noise_at(self, X: Array, beyond: Quantity = Quantity.RESPONSE) -> Array:
        """Return the variance that a new run has beyond that of another quantity."""
        if self._curve is None:
            return self.modelled.noise_at(self._warp(X), beyond)
        of_run = self.moments(X, Quantity.RUN, smooth=False)[1] ** 2
        return np.maximum(of_run - self.moments(X, beyond, smooth=False)[1] ** 2, 0.0)

    def sample(self, X: Array, count: int, rng: np.random.Generator, quantity: Quantity) -> Array:
        """Return joint draws, one per row."""
        draws = self.modelled.sample(self._warp(X), count, rng, quantity)
        return finite(self.transforms.output._inverse(draws).T).T

    def leave_one_out(self, quantity: Quantity, level: float = 0.95) -> Prediction:
        """Predict each row of the user's table from the runs at all other sites."""
        found = self.modelled.leave_one_out(quantity, level)
        mean, std = self._mean_and_std(found.mean, found.std)
        inverse = self.transforms.output._inverse
        return Prediction(mean, std, inverse(found.lower), inverse(found.upper))

    def sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum, with the transform made linear at each point."""
        warped = self._warp(X)
        if self._curve is not None:
            mean, std = self.modelled.moments(warped, smooth=False)
            found = self._untransformed(mean, std)
            slopes = found.mean_in_mean.copy()
            np.divide(np.sqrt(found.variance), std, out=slopes, where=std > 0)
            weights = weights * slopes
        return self.modelled.sum_variance(warped, weights)

    def conditioned(self, runs: Runs) -> Self:
        """Return the posterior given these runs too, at the same parameters."""
        every = self.runs.extended(runs)
        if self._curve is not None and not self._curve.is_logarithm:
            curve = self._curve.making_room(self.runs.y, runs.y)
            if curve is not self._curve:
                return self._refactored(every, replace(self.transforms.output, curve=curve))
        # All are transformed first, so that an error counts rows from the first run of the fit.
        self.transforms.of_runs(every)
        modelled = self.modelled.conditioned(self.transforms.of_runs(runs))
        return type(self)(modelled, every, self.transforms)

    def _refactored(self, runs: Runs, output: OutputTransform) -> Self:
        """Return the posterior of other runs under another transform, at the same parameters."""
        transforms = replace(self.transforms, output=output)
        old = self.modelled
        modelled = old.refactored(
            PreparedRuns(transforms.of_runs(runs), old.data.settings, old.data.scales)
        )
        text = f"new runs lay beyond the fitted transform, so it was moved to {output}"
        kept = [note for note in old.notes if note.on_estimates]
        notes = [*modelled.notes_on_runs(), *kept, Note(text, on_estimates=True)]
        return type(self)(modelled.completed(old.error_bars, notes), runs, transforms)

    def product_form(self) -> ProductForm | None:
        """Return the mean as a sum of products, which it is not under a transform."""
        form = self.modelled.product_form() if self._curve is None else None
        return None if form is None else replace(form, warp=self.transforms.warp)

    def normal_scale(self) -> tuple[Posterior, Callable[[Array], Array]]:
        """Return the posterior of the transformed output, and the transform made to take any y."""
        if self._curve is None:
            return self, np.asarray
        modelled = self.modelled.runs
        runs = replace(self.runs, y=modelled.y, noise_variance=modelled.noise_variance)
        if self.runs.gradients is not None:
            slopes = self._curve.slope(self.runs.y)[:, None]
            runs = replace(runs, gradients=self.runs.gradients * slopes)
        only_warp = Transforms(self.transforms.warp, OutputTransform(runs.output))
        nearest = float(np.min((modelled.y - self._curve.start) / self._curve.gain))
        everywhere = replace(self._curve, floor=nearest - _BEYOND_RUNS)
        return in_user_units(self.modelled, runs, only_warp), everywhere

    def _is_warped(self) -> Array:
        return np.array([curve is not None for curve in self.transforms.warp.curves])

    def reach(self) -> Array:
        """Return the longest valid distance in each input. A warped one has none that is fixed."""
        return np.where(self._is_warped(), math.inf, self.modelled.reach())

    def growth(self) -> Indices:
        """Return the power of each input that the mean grows as, far from the runs."""
        # A logarithm grows more slowly than any power.
        is_slow = [
            curve is not None and curve.floor is None for curve in self.transforms.warp.curves
        ]
        return np.where(is_slow, 0, self.modelled.growth())

    @property
    def has_design_criterion(self) -> bool:
        """False: a criterion knows neither a warp nor a transform."""
        return False

    def criterion_arguments(self) -> dict[str, Any]:
        """Return the arguments of a criterion, with each warp replaced by its average slope."""
        arguments = self.modelled.criterion_arguments()
        if any(curve is not None and curve.is_logarithm for curve in self.transforms.warp.curves):
            warn(
                f"the model takes {self.transforms.warp}, but a criterion takes the inputs as they "
                "are, with the average length scales; suggest() uses the model itself"
            )
        return arguments | {
            "correlation": arguments["correlation"]._stretched(self._stretch),
            "gradient_noise": arguments["gradient_noise"] * self._stretch**2,
        }

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Return the mean of each additive term and, if asked, its standard deviation."""
        if self._curve is not None:
            raise InputError(
                f"the terms add up to {self.transforms.output}, not to {self.runs.output}; fit a "
                "model to that with no transform, and take its components"
            )
        return self.modelled.components(self._warp(X), std=std, center=center)

    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log density of the user's runs, and if asked its gradient."""
        value, slopes = self.modelled.log_likelihood(correlation, gradient=gradient, wrt=wrt)
        return value + self._log_jacobian, slopes

    def summary(self) -> str:
        """Return a report of the model."""
        return describe(
            self.modelled.data, self.estimates, self.notes, self.modelled.method_facts()
        )
