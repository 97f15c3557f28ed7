"""`AutoKriging`'s error bars: their size, their tails, and how they vary over the region."""

import math
from dataclasses import replace

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation import cross_validation
from emulant.models._estimation.cross_validation import Errors
from emulant.models._estimation.problem import Optimum
from emulant.models._likelihood.neighborhoods import input_factors, scaled_points
from emulant.models._posterior.error_bars import ErrorBars, scale_mixture
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note
from emulant.models._posterior.local_scale import LocalScale

# It takes this many errors to justify error bars narrower than the plain ones, by half at most.
_ENOUGH_ERRORS = 20
_LEAST_FACTOR = 0.25

# The next five were chosen on the development part of the accuracy suite.
# The tail of one response's errors is about this, give or take the second.
_USUAL_TAIL = 0.5
_TAIL_SPREAD = 0.15
# The logarithm of the errors' size is itself in doubt by this over the root of their number.
_SIZE_DOUBT = 3.0
# Errors at new points exceed those of cross-validation, by the first over the root of their
# number, and by the second times the variables for each. Refits do not undo the choice of a model.
_OPTIMISM = 0.7
_OPTIMISM_OF_VARIABLES = 0.5

# Past this tail, the variance would rest on scales too rare to show in any sample.
_HEAVIEST_TAIL = 0.75
_TAILS = np.linspace(0.0, _HEAVIEST_TAIL, 11)
# The size is sought within these factors of the errors' mean size.
_SIZES = np.geomspace(0.4, 5.0, 40)
# An error that is all but zero says little more than one of this share of the median.
_LEAST_ERROR = 0.02

# The width of the local average is one of these times the usual distance to a fourth neighbour.
_NEIGHBORS = 4
_WIDTHS = (0.7, 1.4, 2.8, 5.6)
# The local average takes no more errors than this, to keep a prediction's cost in bounds.
_MOST_CENTERS = 1000


def plain_error_bars(data: PreparedRuns) -> ErrorBars:
    """Return Student's t for the estimate of sigma2, Currin et al. (1991) Section 2.2."""
    total = float(data.observations.counts.sum())
    freedom = total - (0 if data.has_beta_prior else data.mean.size)
    if data.settings.sigma2 is not None or freedom < 1:
        return ErrorBars(freedom=math.inf)
    inflation = total / freedom if data.settings.method == "ml" else 1.0
    return ErrorBars(freedom=freedom, inflation=inflation)


def calibrated(
    plain: ErrorBars, posterior: GaussianPosterior, chosen: Optimum, is_stationary: bool, seed: int
) -> tuple[ErrorBars, list[Note]]:
    """Return error bars that suit the errors of cross-validation, and notes on them.

    The stationary model gets one factor, which suits the 95% level alone.
    """
    data = posterior.data
    errors = cross_validation.errors(posterior, chosen, is_stationary, seed)
    count = len(errors.values)
    if is_stationary or count < _ENOUGH_ERRORS or not np.median(np.abs(errors.values)) > 0:
        error_bars = replace(plain, variance_factor=variance_factor(errors.values))
    else:
        error_bars = _at_every_level(plain, posterior, errors, len(chosen.point))
    texts = []
    if count:
        texts.append(_on_factor(error_bars.variance_factor, errors))
    if error_bars.local is not None:
        texts.append("error bars are wider where those errors were larger")
    if plain.includes_nugget:
        texts.append(
            "no runs were repeated with different results, so the noise is taken as fine detail of "
            'a deterministic response and counts in std; pass noise="fit" if it is random'
        )
    notes = [Note(text, on_estimates=True) for text in texts]
    # A length scale and a slope for each input, the mean, the variance and the nugget.
    if data.n < 2 * data.d + 3 and not data.is_degenerate:
        text = f"{data.n} observations in {data.d} inputs are too few to trust the error bars"
        notes.append(Note(text, serious=True, on_estimates=True))
    return error_bars, notes


def allowing_for_levels(
    plain: ErrorBars, posterior: GaussianPosterior, optimum: Optimum, seed: int
) -> tuple[ErrorBars, list[Note]]:
    """Return error bars that allow for the error in the coordinates of levels, and a note.

    Each level's coordinates rest on its own few runs. Taken as known, they left 95% intervals
    covering as little as 30%.
    """
    errors = cross_validation.errors(posterior, optimum, True, seed)
    if (factor := variance_factor(errors.values)) <= 1:
        return plain, []
    note = Note(_on_factor(factor, errors), on_estimates=True)
    return replace(plain, variance_factor=factor), [note]


def _on_factor(factor: float, errors: Errors) -> str:
    count = len(errors.values)
    return f"error bars are {factor**0.5:.2f} times the plain ones, to suit {count} {errors.kind}"


def _at_every_level(
    plain: ErrorBars, posterior: GaussianPosterior, errors: Errors, variables: int
) -> ErrorBars:
    count = len(errors.values)
    sizes = np.abs(errors.values)
    sizes = np.maximum(sizes, _LEAST_ERROR * np.median(sizes))
    local = _local_scale(posterior, errors.X, sizes)
    if local is not None:
        sizes = sizes / local(errors.X, left_out=True)
    size, tail = size_and_tail(sizes)
    # The doubt about the size is one more random scale, which leaves the median scale as it is.
    widened = min(math.hypot(tail, _SIZE_DOUBT / count**0.5), _HEAVIEST_TAIL)
    size *= float(np.median(scale_mixture(tail)[0]) / np.median(scale_mixture(widened)[0]))
    size *= 1 + _OPTIMISM / count**0.5 + _OPTIMISM_OF_VARIABLES * variables / count
    return ErrorBars(size**2, plain.includes_nugget, tail=widened, local=local)


def size_and_tail(sizes: Array) -> tuple[float, float]:
    """Return the posterior means of the std and the tail of a scale mixture of normal errors."""
    stds = sizes.mean() * _SIZES
    logs = np.empty((len(_TAILS), len(stds)))
    for row, tail in zip(logs, _TAILS.tolist(), strict=True):
        scales, chances = scale_mixture(tail)
        each = stds[:, None] * scales
        densities = (chances / each * np.exp(-0.5 * (sizes[:, None, None] / each) ** 2)).sum(axis=2)
        row[:] = np.log(densities + np.finfo(float).tiny).sum(axis=0)
        row -= 0.5 * ((tail - _USUAL_TAIL) / _TAIL_SPREAD) ** 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    std = math.exp(np.sum(weights.sum(axis=0) * np.log(stds)))
    return std, float(np.sum(weights.sum(axis=1) * _TAILS))


def _local_scale(posterior: GaussianPosterior, X: Array, sizes: Array) -> LocalScale | None:
    """Return the local average that best foretells each error's size from the others, if any."""
    step = -(-len(X) // _MOST_CENTERS)
    centers = np.ascontiguousarray(X[::step])
    relative = sizes[::step] / sizes[::step].mean()
    correlation = posterior.parameters.correlation
    factors = input_factors(correlation, posterior.data)
    scaled = scaled_points(centers, posterior.data, correlation, factors)
    # Each centre is its own nearest neighbour.
    near = KDTree(scaled).nearest(scaled, _NEIGHBORS + 1, np.full(len(scaled), len(scaled)))
    distances = np.linalg.norm(scaled[near] - scaled[:, None], axis=2).max(axis=1)
    if not (spacing := np.median(distances)) > 0:
        return None

    def misfit(local: LocalScale) -> float:
        """Return minus the mean log-likelihood of exponential sizes, beside a constant's."""
        foretold = local(centers, left_out=True)
        return float(np.mean(np.log(foretold)) + np.log(np.mean(relative / foretold)))

    tried = [
        LocalScale.of(centers, relative, 0.5 * (factors / (width * spacing)) ** 2, correlation)
        for width in _WIDTHS
    ]
    misfits = [misfit(local) for local in tried]
    return tried[int(np.argmin(misfits))] if min(misfits) < 0 else None


def variance_factor(errors: Array) -> float:
    """Return the factor for variances under which 95% intervals would hold 95% of these errors.

    The 95% point of few errors is erratic, so it is a weighted average of the order statistics
    (Harrell and Davis 1982). The factor is never below their mean square. Error bars that are too
    short lose more coverage than long ones gain, so they are widened by about half their own
    standard error.
    """
    from scipy.special import betainc

    sizes = np.sort(np.abs(errors[np.isfinite(errors)]))
    n = len(sizes)
    if n == 0:
        return 1.0
    weights = np.diff(betainc(0.95 * (n + 1), 0.05 * (n + 1), np.arange(n + 1) / n))
    estimate = max((np.sum(weights * sizes) / 1.96) ** 2, np.mean(sizes**2))
    least = _LEAST_FACTOR if n >= _ENOUGH_ERRORS else 1.0
    return float(max(estimate * (1 + 0.5 / n**0.5) ** 2, least))
