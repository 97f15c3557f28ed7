"""A cheap stand-in for a model whose predictions would take up the sampler's time.

Where a few unknowns serve many sites, it interpolates between the model's answers at some values of
the unknowns, the nodes. Otherwise it takes the model's means, and an average of its covariance.
"""

import functools
from collections.abc import Callable

import numpy as np

from emulant._typing import Array
from emulant.regions import Box, Region
from emulant.sequential._calibration.experiment import Experiment

# Beyond this many operations for one draw, a covariance takes most of the sampler's time.
_COSTLY = 3e5
# The covariance is averaged over this many draws.
AVERAGED_DRAWS = 32
# Interpolation is accurate in up to this many unknowns, and pays from this many sites.
_MOST_INTERPOLATED = 4
_FEWEST_SITES = 4
# The nodes per unknown. The means decide where the modes lie, and cost far less to interpolate.
_MEAN_NODES = 128
_COVARIANCE_NODES = 24
# Keeps the interpolation's equations solvable where draws nearly coincide.
_SMOOTHING = 1e-13


def is_costly(experiment: Experiment) -> bool:
    """Return whether `Held` would save much."""
    for series in experiment.series:
        m = len(series.measured.sites)
        for posterior in series.posteriors(experiment.model):
            if posterior.is_local or m * posterior.size * (m + posterior.size) > _COSTLY:
                return True
    return False


def average_covariance(experiment: Experiment, j: int, T: Array) -> Array:
    """Return the model's covariance matrix of series j, averaged over some of the unknowns."""
    return np.mean(experiment.moments(j, T[:AVERAGED_DRAWS])[1], axis=0)


class Held:
    """A `Simulation` whose covariance is the model's average over some nodes."""

    def __init__(self, experiment: Experiment, nodes: Array) -> None:
        self.experiment = experiment
        self._covariance = functools.cache(lambda j: average_covariance(experiment, j, nodes))

    def means(self, j: int, T: Array) -> Array:
        """Return the model's means."""
        return self.experiment.means(j, T)

    def moments(self, j: int, T: Array) -> tuple[Array, Array]:
        """Return those, and one covariance matrix for all."""
        return self.means(j, T), self._covariance(j)[None]


class Interpolated:
    """A `Simulation` that passes quintic splines through the model's answers at some nodes.

    They are spread over the box, with any that are given besides.
    """

    def __init__(self, experiment: Experiment, box: Box, given: Array) -> None:
        self.experiment = experiment
        self.box = box
        self.given = given
        self._means = functools.cache(self._spline_of_means)
        self._roots = functools.cache(self._spline_of_roots)

    def _spline(self, function: Callable[[Array], Array], count: int) -> Callable[[Array], Array]:
        from scipy.interpolate import RBFInterpolator

        nodes = np.unique(np.vstack([self.given, self.box._spread(count * self.box.d)]), axis=0)
        U = self.box._to_unit(nodes)
        return RBFInterpolator(U, function(nodes), kernel="quintic", smoothing=_SMOOTHING)

    def _spline_of_means(self, j: int) -> Callable[[Array], Array]:
        return self._spline(functools.partial(self.experiment.means, j), _MEAN_NODES)

    def _spline_of_roots(self, j: int) -> Callable[[Array], Array]:
        """Interpolate square roots of the scores' covariances, whose squares are always valid."""

        def roots(T: Array) -> Array:
            values, vectors = np.linalg.eigh(self.experiment.score_moments(j, T)[1].swapaxes(0, 1))
            return (vectors * np.sqrt(values.clip(0.0))[..., None, :]) @ vectors.mT

        return self._spline(roots, _COVARIANCE_NODES)

    def means(self, j: int, T: Array) -> Array:
        """Return nearly the model's means."""
        return self._means(j)(self.box._to_unit(T))

    def moments(self, j: int, T: Array) -> tuple[Array, Array]:
        """Return nearly its means and covariance matrices."""
        roots = self._roots(j)(self.box._to_unit(T)).swapaxes(0, 1)
        basis = self.experiment.series[j].basis
        return self.means(j, T), basis.covariances(basis, roots @ roots.mT)


def can_interpolate(experiment: Experiment, region: Region) -> bool:
    """Return whether `Interpolated` would be accurate, and save much."""
    has_many_sites = max(len(own.measured.sites) for own in experiment.series) >= _FEWEST_SITES
    is_box = not (region.is_discrete or region.has_constraints or region._is_stepped.any())
    return is_box and region.d <= _MOST_INTERPOLATED and has_many_sites
