"""The entropy of the runs."""

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant._typing import Array
from emulant._validation import as_points
from emulant.criteria.base import ProcessCriterion
from emulant.criteria.objective import Single, Value
from emulant.regions import Box, Region, RegionLike, as_region


class LogDeterminant(Single):
    """Minus the entropy."""

    is_variance = False

    def _loaded(self, gradient: bool, exact: bool) -> Value:
        value, error, slopes = self.process.system.entropy(gradient)
        error *= 1 + self.process.jitter / 1e-15
        return Value(self.tracker_offset() - value, error, None if slopes is None else -slopes)

    def tracker_offset(self) -> float:
        """Return the shift from the core's trend, which is in scaled inputs, to the user's."""
        trend = self.process.trend
        logs = np.log(np.append(trend.scale, 1.0))
        return -2 * float(logs[trend.left].sum() + logs[trend.right].sum())

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return the tracker of the process."""
        return [self.process.tracker(Goal.ENTROPY, capacity)]

    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient."""
        return self._flops(n, 0) / 2


def region_or_box(X: ArrayLike, region: RegionLike | None) -> Region:
    """Return the region, or without one the box around the design."""
    if region is not None:
        return as_region(region)
    points = as_points("X", X)
    return Box._around(points.min(axis=0), points.max(axis=0), None, False)


class Entropy(ProcessCriterion):
    r"""The amount of information in the runs. Larger is better.

    It is quicker to optimise than `IMSE`, but puts more runs on the boundary. It depends on the
    design alone, so you may call it without a region, and `weight` has no effect on it.

    Parameters
    ----------
    correlation : Correlation
        The correlation that the model is expected to have, such as ``Gaussian(2.0)``. Every
        parameter must be given, in the units of the region. Any two labels of a categorical input
        are 1 apart, unless the correlation is a `emulant.correlations.WithLevels`.
    trend : {"constant", "linear", "interactions", "quadratic"} or None, default="constant"
        The trend whose coefficients the model will estimate. None is a known mean.
    noise : float, default=0.0
        The variance of each run's noise, as a share of the response's variance.
    gradients : bool, default=False
        Whether every run will also give the gradient of the response.
    weight : list, mapping, callable or array_like, default=None
        It is accepted so that all criteria take the same arguments, and is described under `IMSE`.
    gradient_noise : float or array_like of shape (d,), default=0.0
        The variance of each derivative's noise, as a multiple of the response's variance.
    n_points : int, default=16384
        The number of points at which the region is sampled, where no exact formula applies.

    Notes
    -----
    In the symbols of `IMSE`, the criterion is

    .. math:: \log\det R + \log\det F' R^{-1} F.

    With ``trend=None`` it is just :math:`\log\det R`.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 3.1; Sacks, Welch, Mitchell
    and Wynn (1989), Statistical Science 4, Section 5.2.

    Examples
    --------
    Runs that are far apart tell more than runs that are close:

    >>> import emulant as em
    >>> entropy = em.criteria.Entropy(em.Gaussian(2.0))
    >>> round(entropy([[0.0], [1.0]]), 3), round(entropy([[0.4], [0.6]]), 3)
    (0.548, -1.872)
    """

    maximised = True
    _kind = LogDeterminant

    def __call__(self, X: ArrayLike, region: RegionLike | None = None) -> float:
        """Return the entropy of a design.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The design, one run per row.
        region : int, array_like of shape (d, 2), mapping or Region, default=None
            The region that the design is for. It is needed only to say which inputs are
            categorical.

        Returns
        -------
        float
            The entropy. Without noise, it is minus infinity if X repeats a run.
        """
        return super().__call__(X, region_or_box(X, region))

    def gradient(self, X: ArrayLike, region: RegionLike | None = None) -> Array:
        """Return how the entropy changes as each run of a design moves.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The design, one run per row.
        region : int, array_like of shape (d, 2), mapping or Region, default=None
            The region that the design is for. It is needed only to say which inputs are
            categorical.

        Returns
        -------
        ndarray of shape (n, d)
            The derivative of the entropy in each entry of X.
        """
        return super().gradient(X, region_or_box(X, region))
