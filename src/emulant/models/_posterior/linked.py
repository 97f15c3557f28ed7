"""Kriging of one fidelity, given the posterior of a lower one.

The lower level is f = m + e, with mean m and an error e of covariance C. This level is

    y(x) = g(x, m(x)) + s(x) e(x),

where g is a kriging model with m as one more input, and s is its slope in that input. So y is a
Gaussian process whose covariance has the extra term s(x) C(x, x') s(x'), and it is conditioned on
the runs with that term included. Under a linear link s is rho, and this is exactly the co-kriging
of Kennedy and O'Hagan (2000), whether or not the designs are nested. Under a nonlinear one it is
right to first order in e.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.correlations.sums import sample_double_mean, sample_means
from emulant.errors import InputError, SingularError
from emulant.linalg import Cholesky
from emulant.models._data.links import Link, foretold_wild_runs, link_settings, with_lower_level
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.wild import describe_wild
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.parameters import Parameters
from emulant.models._posterior.domain import finite
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note, Posterior, Quantity
from emulant.models._posterior.lower_level import LowerLevel

# The slopes depend on the fit, and the fit on the slopes. So many rounds settle both.
_ROUNDS = 2
# The jitter starts at a few roundings of the lower level's variance.
_FIRST_JITTER = 1e-15
# Differences take this share of an input's range. Variances are too noisy for a smaller one.
_STEP = 1e-4


@dataclass(frozen=True)
class LinkParameters:
    """The kind of a link, and the parameters of g. Its correlation has m as a last input."""

    link: Link
    of_g: Parameters
    jitter: float


class LinkedPosterior(GaussianPosterior):
    """The posterior of a level that leans on a lower one.

    Attributes
    ----------
    lower : LowerLevel
    g : ExactPosterior
        Its points have the lower level's mean as a last input.
    slopes : ndarray
        s at each row of the kriging equations.
    """

    is_local = False

    def __init__(
        self, data: PreparedRuns, below: Posterior, link_parameters: LinkParameters
    ) -> None:
        """`below` is the lower level's posterior, in the same inputs as `data`."""
        data.require_memory(6)
        self.link_parameters = link_parameters
        self.lower = LowerLevel(below, data.observations.X)
        runs = with_lower_level(data.runs, below.mean(data.runs.X))
        of_g = PreparedRuns(runs, link_settings(data.settings, link_parameters.of_g.correlation))
        self.slopes = np.full(data.n, typical_slope(runs.y, runs.X[:, -1]))
        self.g = self._solved(of_g)
        for _ in range(_ROUNDS):
            # The slopes stay those of the last round but one, so that the runs are interpolated.
            self._guide = self.g
            self.slopes = self._slopes(of_g.observations.X)
            self.g = self._solved(of_g)

        own = link_parameters.of_g
        sigma2 = own.sigma2 + float(np.mean(self.slopes**2)) * self.lower.prior_variance
        self._share = own.sigma2 / sigma2
        parameters = replace(own, sigma2=sigma2, noise=own.noise * self._share)
        jitter = link_parameters.jitter * self._share
        estimates = self.g.estimates
        super().__init__(data, parameters, jitter, np.zeros(1), estimates.log_likelihood)
        self.estimates = replace(self.estimates, beta=estimates.beta)
        self._kernel = own.correlation._kernel(of_g.d)
        # The runs tell of e as well: its mean at x moves by C(x, sites) times these.
        self._pulls = self.slopes * self.g.system.weights / own.sigma2

    def _solved(self, data: PreparedRuns) -> ExactPosterior:
        """Return the posterior of g, for which s e is a correlated noise in the runs."""
        parameters = self.link_parameters.of_g
        jitter = self.link_parameters.jitter
        matrix = parameters.correlation._kernel(data.d).matrix(data.sites, data.sites)
        matrix += np.outer(self.slopes, self.slopes) * self.lower.at_sites / parameters.sigma2
        matrix += np.diag(parameters.row_noise(data.observations) + jitter)
        of_lower = self.slopes**2 * self.lower.prior_variance / parameters.sigma2
        for more in jitter_ladder(_FIRST_JITTER, data.n, data.runs.output):
            with contextlib.suppress(SingularError):
                factor = Cholesky(matrix + np.diag(more * (1 + of_lower)))
                break
        return ExactPosterior.from_factor(data, parameters, jitter, factor)

    def _with_lower_mean(self, X: Array, smooth: bool = True) -> Array:
        return np.column_stack([X, self.lower.posterior.mean(X, smooth=smooth)])

    def _slopes(self, points: Array) -> Array:
        """Return s at points that have the lower level's mean."""
        if self.link_parameters.link is Link.LINEAR:
            return np.full(len(points), self._guide.coefficients[-1])
        return self._guide.gradients(points, std=False)[0][:, -1]

    def _pull(self, X: Array, points: Array, smooth: bool = True) -> Array:
        """Return the mean of s e, given this level's runs."""
        return self._slopes(points) * self.lower.covariance_sum(X, self._pulls, smooth=smooth)

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Without `smooth` it may be quicker, but too noisy to be differenced."""
        points = self._with_lower_mean(X, smooth)
        return finite(self.g.mean(points, smooth=smooth) + self._pull(X, points, smooth))

    def _cross(self, points: Array, of_lower: Array) -> Array:
        """Return the covariances with the runs over g's sigma2, given those of s e with e."""
        cross = self._kernel.matrix(Sites(points), self.g.data.sites)
        return cross + of_lower * self.slopes / self.g.parameters.sigma2

    def _plain_variances(self, X: Array) -> Array:
        """Return the variance over sigma2."""
        variances = np.empty(len(X))
        sigma2 = self.g.parameters.sigma2
        for rows in self.chunks(X, self.size):
            mean, std = self.lower.posterior.moments(X[rows], Quantity.PROCESS, smooth=False)
            points = np.column_stack([X[rows], mean])
            slopes = self._slopes(points)
            cross = self._cross(points, slopes[:, None] * self.lower.covariances(X[rows]))
            basis = self.g.data.mean.trend.basis(points)
            found = self.g.functionals(cross, basis, 1 + (slopes * std) ** 2 / sigma2)[1]
            variances[rows] = np.asarray(found) / self.parameters.sigma2
        return finite(variances)

    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        return self.mean(X, smooth=smooth), self._plain_variances(X)

    def joint_covariance(self, X: Array, below: Array) -> Array:
        """Return the covariance of some other quantities and then y at X, given this level's runs.

        `below` is the covariance, before those runs, of the quantities and then of the lower level
        at X and at the sites.
        """
        sigma2 = self.g.parameters.sigma2
        count = len(below) - self.size
        own = slice(count - len(X), count)
        points = self._with_lower_mean(X)
        factors = np.ones(count)
        factors[own] = self._slopes(points)
        prior = below[:count, :count] * np.outer(factors, factors / sigma2)
        prior[own, own] += self._kernel.matrix(Sites(points), Sites(points))
        of_lower = below[:count, count:] * factors[:, None]
        cross = of_lower * self.slopes / sigma2
        cross[own] = self._cross(points, of_lower[own])
        mean = self.g.data.mean
        basis = np.zeros((count, mean.size))
        basis[own] = mean.reduce(mean.trend.basis(points))

        # Sacks et al. (1989) (8), between any two of them.
        weights = self.g.factor.solve(cross.T)
        unmatched = basis - product(weights.T, mean.basis)
        triangle = self.g.system.triangle[:-1, :-1]
        whitened = np.asarray(np.linalg.solve(triangle.T, unmatched.T), float)
        prior += product(whitened.T, whitened) - product(cross, weights)
        return sigma2 * (prior + prior.T) / 2

    def _covariance(self, X: Array) -> tuple[Array, Array]:
        _memory.require(
            6.0 * (len(X) + self.size) ** 2,
            f"The covariance of {len(X)} points",
            "Ask for fewer points, or for return_std.",
        )
        matrix = self.joint_covariance(X, self.lower.covariance(np.vstack([X, self.lower.sites])))
        np.fill_diagonal(matrix, matrix.diagonal().clip(0))
        return self.mean(X), matrix / self.parameters.sigma2

    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        """Take g's part of the mean by the chain rule. The rest needs second derivatives of g."""
        (of_g,) = self.g.gradients(self._with_lower_mean(X), std=False)
        (of_lower,) = self.lower.posterior.gradients(X, std=False)
        of_mean = of_g[:, :-1] + of_g[:, -1:] * of_lower
        of_mean += self._differences(lambda near: self._pull(near, self._with_lower_mean(near)), X)
        if not variance:
            return [of_mean]
        return [of_mean, self._plain_variances(X), self._differences(self._plain_variances, X)]

    def _differences(self, function: Callable[[Array], Array], X: Array) -> Array:
        """Return a function's gradient by central differences, with zero for a category."""
        spans = np.maximum(self.runs.spans, self.lower.posterior.runs.spans)
        inputs = np.setdiff1d(np.flatnonzero(spans), self.runs.categorical)
        gradient = np.zeros(X.shape)
        if inputs.size:
            steps = np.diag(_STEP * spans)[inputs, None]
            near = np.concatenate([X + steps, X - steps]).reshape(-1, X.shape[1])
            above, below = function(near).reshape(2, len(inputs), len(X))
            gradient[:, inputs] = (above - below).T / (2 * _STEP * spans[inputs])
        return gradient

    def _sum_variance(self, X: Array, weights: Array) -> float:
        """Take y's sum as one functional, for which the lower level gives that of s e."""
        points = self._with_lower_mean(X, smooth=False)
        of_error = weights * self._slopes(points)
        kernel = self._kernel
        cross = sample_means(kernel, self.g.data.sites, points, weights)
        sigma2 = self.g.parameters.sigma2
        for rows in self.chunks(X, self.size):
            of_lower = product(of_error[None, rows], self.lower.covariances(X[rows]))[0]
            cross += of_lower * self.slopes / sigma2
        prior = sample_double_mean(kernel, points, weights)
        prior += self.lower.posterior.sum_variance(X, of_error) / sigma2
        basis = product(weights[None], self.g.data.mean.trend.basis(points))
        variance = self.g.functionals(cross[None], basis, np.array([prior]))[1]
        return self.error_bars.variance_factor * float(np.asarray(variance).item())

    def refactored(self, data: PreparedRuns) -> Self:
        """Return the posterior of other data at the same parameters, factored afresh."""
        return type(self)(data, self.lower.posterior, self.link_parameters)

    def _extended(self, data: PreparedRuns) -> Self:
        return self.refactored(data)

    def relinked(self, below: Posterior) -> Self:
        """Return the posterior of the same runs, given another of the lower level."""
        other = type(self)(self.data, below, self.link_parameters)
        return other.completed(self.error_bars, self.notes)

    def notes_on_runs(self) -> list[Note]:
        """Remark on the runs, but call none wild that the lower level foretells."""
        notes = super().notes_on_runs()
        wild = foretold_wild_runs(self.runs, self.g.runs.X[:, -1])
        if wild is None:
            return notes
        return [note for note in notes if describe_wild(self.runs, wild) not in note.text]

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response when left out, and its variance over sigma2."""
        errors, variances = self.g.site_errors()
        return errors, variances * self._share

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return self.g.pivots() * self._share

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""
        return self.g.largest_miss()

    @property
    def has_design_criterion(self) -> bool:
        """False: a criterion knows one level."""
        return False

    def criterion_arguments(self) -> dict[str, Any]:
        """Refuse: no single correlation is near to this model."""
        raise InputError(
            "a design criterion knows one fidelity, and this model links several; use "
            "sequential.suggest, or take the criterion of the lowest level from at_fidelity"
        )

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Refuse: a linked level has no additive terms."""
        raise InputError("components need an Additive correlation, which a linked fidelity lacks")

    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood of the runs given the lower level's, at the fit alone."""
        if gradient or correlation is not self.estimates.correlation:
            self._profile_log_likelihood(self.parameters, gradient)
        return self.estimates.log_likelihood, None

    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        raise InputError(
            "the log-likelihood of a linked fidelity is known only at its own correlation, with no "
            "gradient; at_fidelity gives the lowest level's model, which has both"
        )


def typical_slope(y: Array, lower: Array) -> float:
    """Return the slope at which a lower level would account for all the variance of y."""
    return float(np.std(y) / (np.std(lower) or np.inf))
