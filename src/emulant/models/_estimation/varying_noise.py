"""The estimate of a noise whose variance changes over the region.

Its logarithm g is a second Gaussian process, as in Binois, Gramacy and Ludkovski (2018). At a site
with m runs, their sum of squares S is exp(g) times a chi-square of m - 1 degrees of freedom. The
error e of their mean, when the site is left out, is normal with variance v + exp(g) / m, where v is
that of the response. With rho the noise's share of that variance, the score in g is

    nu (ratio - 1) / 2,    nu = m - 1 + rho,    nu ratio = (S + m rho^2 e^2) / exp(g).

So a step of Fisher scoring is kriging of the working response g + ratio - 1, with the known
variance 2 / nu (Breslow and Clayton 1993). It serves with replicates or without. The response is
then fitted again under the new noise, which changes e and v, and the two take turns.

This comes before any choice of a correlation. Under a constant noise, the noisiest runs would pass
for a rough response.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array, Indices
from emulant.correlations import Matern, over_categories
from emulant.errors import InputError
from emulant.models._data.noise_shape import NoiseShape
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.settings import Settings
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.methods import Exact, Vecchia
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._estimation.selection import PILOT_ROWS
from emulant.models._likelihood.neighborhoods import scaled_points
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note, Quantity

# The model of the response and that of g, whose nugget takes up any heavy tails of the noise.
_PLAIN = Settings(
    correlation=Matern(nu=2.5),
    trend="constant",
    beta=None,
    sigma2=None,
    noise=None,
    method="reml",
    n_starts=None,
    gradient_noise=None,
    beta_prior=None,
    warp=None,
    transform=None,
)
# Fewer sites than this cannot show how the noise changes. More are pooled into the second number.
_LEAST_SITES = 6
_MOST_POOLS = 500
# The noise varies if that foretells the left-out sites e^3 = 20 times as well as a constant does.
_CLEAR_GAIN = 3.0
# Steps of scoring, and turns with the response, end when g moves by less than this, in the root
# mean square. That is 5% of the noise's standard deviation.
_SETTLED = 0.1
_MOST_STEPS = 8
_MOST_TURNS = 3
# One run in a thousand has a larger ratio by chance, and a step from there would overshoot.
_LARGEST_RATIO = 11.0
# Replicates that agree exactly have a ratio of zero, whose logarithm starts from this instead.
_LEAST_RATIO = 1e-4
# A site where the noise is lost beside the response's variance still counts for this much.
_LEAST_FREEDOM = 1e-3
# Beyond the runs, g may leave the range that it has among them by this much.
_MARGIN = 2.0


@dataclass(frozen=True)
class _Scatter:
    """What the runs at each site show of the noise there: m, S, e and v."""

    X: Array
    counts: Array
    squares: Array
    errors: Array
    variances: Array

    @classmethod
    def of(cls, posterior: GaussianPosterior) -> Self:
        """Measure the scatter about a model of the response."""
        runs = posterior.runs
        observations = posterior.data.observations
        rows = observations.first_rows()
        site = np.searchsorted(observations.site[rows], first_at_site(runs.X))
        squares = np.bincount(site, (runs.y - observations.y[rows][site]) ** 2).astype(float)
        errors, variances = posterior.site_errors()
        of_response = np.maximum(variances - posterior.parameters.row_noise(observations)[rows], 0)
        sigma2 = posterior.parameters.sigma2
        return cls(
            observations.X[rows], observations.counts[rows], squares, errors, sigma2 * of_response
        )

    def ratios(self, g: Array) -> tuple[Array, Array]:
        """Return how many times exp(g) each site's noise seems to be, and nu."""
        noise = np.exp(g)
        share = noise / (noise + self.counts * self.variances)
        freedom = np.maximum(self.counts - 1 + share, _LEAST_FREEDOM)
        squares = self.squares + self.counts * (share * self.errors) ** 2
        return squares / (freedom * noise), freedom

    def log_likelihood(self, g: Array) -> float:
        """Return the log density of every site's S and e, but for a constant."""
        of_errors = self.variances + np.exp(g) / self.counts
        within = (self.counts - 1) * g + self.squares * np.exp(-g)
        return -0.5 * float(np.sum(within + np.log(of_errors) + self.errors**2 / of_errors))


class _LogVariance:
    """The process g, kriged from pools of sites. Unless there are many, each is its own pool."""

    def __init__(self, data: PreparedRuns, X: Array, seed: int) -> None:
        self.runs = data.runs
        self.X = X
        self.seed = seed
        self.pool, self.centers = _pools(data, X)
        self.optimum: Optimum | None = None

    def _krige(self, working: Array, precisions: Array, *, estimate: bool) -> ExactPosterior:
        """Condition on a working response at each site, at new estimates or at the last ones."""
        total = np.bincount(self.pool, precisions)
        pooled = np.bincount(self.pool, precisions * working) / total
        runs = replace(self.runs.like(self.centers, pooled), noise_variance=1 / total)
        data = PreparedRuns(runs, _PLAIN)
        if self.optimum is None:
            self.optimum = Multistart(SearchProblem.of(data, uses_prior=True), self.seed).run()
        else:
            # The first problem's variables stay, so that a point keeps its meaning.
            problem = replace(self.optimum.problem, data=data)
            point = self.optimum.point
            if estimate:
                point = LocalSearch(problem).descend(point[None]).points[0]
            self.optimum = Optimum(problem, point)
        return Exact().posterior(self.optimum)

    def _start(self, scatter: _Scatter, g: Array) -> Array:
        """Return g from the logarithms of the ratios. That is inefficient, but reaches far."""
        from scipy.special import digamma, polygamma

        ratios, freedom = scatter.ratios(g)
        half = scatter.counts / 2
        working = g + np.log(np.maximum(ratios, _LEAST_RATIO)) - digamma(half) + np.log(half)
        precisions = freedom / (scatter.counts * polygamma(1, half))
        return self._krige(working, precisions, estimate=True).mean(self.X, smooth=False)

    def fit(self, scatter: _Scatter, g: Array) -> tuple[ExactPosterior, Array]:
        """Return the posterior of g and its mean at the sites, by scoring from these values."""
        if self.optimum is None:
            g = self._start(scatter, g)
        for step in range(_MOST_STEPS):
            ratios, freedom = scatter.ratios(g)
            working = g + np.minimum(ratios, _LARGEST_RATIO) - 1
            posterior = self._krige(working, freedom / 2, estimate=step == 0)
            before = g
            g = posterior.mean(self.X, smooth=False)
            if _is_settled(g, before):
                break
        return posterior, g

    def left_out(self, posterior: ExactPosterior, g: Array) -> Array:
        """Return g at each site as it would be without that site's pool."""
        without = posterior.leave_one_out(Quantity.PROCESS).mean
        return g + (without - posterior.mean(self.centers, smooth=False))[self.pool]


def _pools(data: PreparedRuns, X: Array) -> tuple[Indices, Array]:
    """Return each site's pool, and the pools' middles. A middle has its first site's levels."""
    if len(X) <= _MOST_POOLS:
        return np.arange(len(X)), X
    exchangeable = over_categories(_PLAIN.correlation, data.runs.categories)
    scaled = scaled_points(X, data, exchangeable, 1 / np.where(data.scales > 0, data.scales, 1.0))
    firsts = KDTree(scaled).farthest(scaled[:0], _MOST_POOLS)[0]
    nearest = KDTree(scaled[firsts]).nearest(scaled, 1, np.full(len(X), len(firsts)))[:, 0]
    used, pool = np.unique(nearest, return_inverse=True)
    middles = np.column_stack([np.bincount(pool, x) for x in X.T]) / np.bincount(pool)[:, None]
    middles[:, data.runs.categorical] = X[firsts[used]][:, data.runs.categorical]
    return pool, middles


def _is_settled(g: Array, before: Array) -> bool:
    return bool(np.mean((g - before) ** 2) < _SETTLED**2)


def _shape(posterior: ExactPosterior, g: Array) -> NoiseShape:
    """Return the mean of the process as a factor, whose geometric mean over the sites is 1."""
    middle = float(g.mean())
    return NoiseShape(
        correlation=posterior.parameters.correlation,
        centers=posterior.data.observations.X,
        weights=posterior.system.weights,
        offset=posterior.estimates.beta.item() - middle,
        lowest=float(g.min()) - middle - _MARGIN,
        highest=float(g.max()) - middle + _MARGIN,
    )


class _Response:
    """A plain model of the response, which serves only to measure the scatter about it."""

    def __init__(self, data: PreparedRuns, seed: int, executor: Executor | None) -> None:
        is_large = data.n > PILOT_ROWS
        self.method = Vecchia() if is_large else Exact()
        self.seed = seed
        settings = replace(
            _PLAIN,
            trend=data.settings.trend,
            method="ml" if is_large else "reml",
            gradient_noise=data.settings.gradient_noise,
        )
        problem = SearchProblem.of(PreparedRuns(data.runs, settings), uses_prior=True)
        self.optimum = self.method.search(problem, seed, executor)

    def posterior(self) -> GaussianPosterior:
        """Return the model as it was last fitted."""
        return self.method.posterior(self.optimum)

    def refit(self, shape: NoiseShape) -> None:
        """Fit the model again, under a shape of the noise."""
        old = self.optimum.problem.data
        data = PreparedRuns(old.runs, replace(old.settings, noise_shape=shape))
        problem = SearchProblem.of(data, uses_prior=True)
        self.optimum = self.method.descend(problem, self.optimum.point, self.seed)


def _constant(reason: str) -> tuple[None, Note]:
    return None, Note(f"the noise is taken as constant, since {reason}", on_estimates=True)


def find_noise_shape(
    data: PreparedRuns, seed: int, executor: Executor | None
) -> tuple[NoiseShape | None, Note]:
    """Return how the noise changes over the region, or None unless the runs show it, and a note."""
    if data.is_degenerate or len(data.observations.first_rows()) < _LEAST_SITES:
        return _constant("the runs are too few or too even to show more")
    try:
        response = _Response(data, seed, executor)
        constant = response.posterior()
        scatter = _Scatter.of(constant)
    except InputError:
        return _constant("the runs are too few for the trend to spare one")
    process = _LogVariance(data, scatter.X, seed)
    level = np.full(len(scatter.X), math.log(constant.estimates.noise))
    posterior, g = process.fit(scatter, level)
    gain = scatter.log_likelihood(process.left_out(posterior, g)) - scatter.log_likelihood(level)
    if not gain > _CLEAR_GAIN:
        return _constant("one that varies does not foretell left-out runs clearly better")
    for _ in range(_MOST_TURNS):
        response.refit(_shape(posterior, g))
        before = g
        posterior, g = process.fit(_Scatter.of(response.posterior()), g)
        if _is_settled(g, before):
            break
    text = f"the noise varies, which raises the log-likelihood of left-out runs by {gain:.1f}"
    return _shape(posterior, g), Note(text, on_estimates=True)
