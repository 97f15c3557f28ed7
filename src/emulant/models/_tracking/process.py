"""The process at fixed parameters, which more runs extend."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.correlation.trend_basis import TrendBasis
from emulant._core.kriging.point_predictor import PointPredictor
from emulant._core.kriging.predictor import Predictor
from emulant._core.kriging.system import System
from emulant._typing import Array
from emulant.errors import SingularError
from emulant.linalg import Cholesky
from emulant.models._data.mean import back_substitute
from emulant.models._likelihood.jitter import jitter_ladder, search_jitter
from emulant.models._tracking.features import Features
from emulant.models._tracking.structures import Layout
from emulant.transforms import LogCurve
from emulant.trends import Polynomial

# The rounding error of a kriging variance, over sigma2.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class OutputScale:
    """The map that takes the range of an output to the unit interval, and then bends it."""

    low: float
    span: float
    curve: LogCurve | None

    @classmethod
    def of(cls, y: Array, curvature: float) -> Self:
        """Return the map of these responses. It goes on straight some way beyond them."""
        curve = LogCurve.of_input(0.0, 1.0, curvature)
        curve = curve and replace(curve, ceiling=max(curvature, 0.0))
        return cls(float(y.min()), float(np.ptp(y)) or 1.0, curve)

    def __call__(self, y: Array) -> Array:
        """Return responses on the scale that is modelled."""
        shares = (y - self.low) / self.span
        return shares if self.curve is None else self.curve(shares)

    def inverse(self, z: Array) -> Array:
        """Return the responses that have these modelled values."""
        return self.low + self.span * (z if self.curve is None else self.curve.inverse(z))


def new_system(
    layout: Layout, parameters: Array, columns: Array, data: Array, factor: Array | None = None
) -> System:
    """Allocate the kriging equations of a constant trend and a nugget. `data` is [1 z]."""
    n = len(columns)
    kernel = layout.kernel(parameters)
    nuggets = np.ones((1, n))
    return System(
        kernel, Sites(columns), data, nuggets, np.zeros(n), False, search_jitter(n), factor
    )


def with_constant(z: Array) -> Array:
    """Return the data of `new_system`."""
    data = np.ones((len(z), 2))
    data[:, 1] = z
    return data


@functools.cache
def _constant_trend(d: int) -> TrendBasis:
    return Polynomial("constant", np.zeros(d), np.ones(d)).core


class QuickProcess:
    """The distribution of a bent output given its runs, with the nugget left out. It never changes.

    Attributes
    ----------
    z : ndarray
        The modelled value of each run.
    rounding_variance : float
        A predicted variance under this is rounding error.
    """

    def __init__(
        self,
        features: Features,
        layout: Layout,
        parameters: Array,
        columns: Array,
        z: Array,
        earlier: "QuickProcess | None" = None,
    ) -> None:
        """Solve the equations. An `earlier` process of the first runs lends factor and sigma2."""
        self._features = features
        self._layout = layout
        self._parameters = parameters
        self._columns = columns
        self.z = z
        self._system: System = (earlier and self._appended(earlier._system)) or self._factored()
        triangle = self._system.triangle
        estimate = max(triangle[1, 1] ** 2 / max(len(z) - 1, 1), _ROUNDING**2)
        self._sigma2: float = estimate if earlier is None else earlier._sigma2
        self.rounding_variance = _ROUNDING * self._sigma2
        beta = back_substitute(triangle)
        self._block = Predictor(self._system, beta, self._sigma2)
        self._single = PointPredictor(self._system, _constant_trend(columns.shape[1]), beta, None)

    def _new_system(self, factor: Array | None = None) -> System:
        data = with_constant(self.z)
        return new_system(self._layout, self._parameters, self._columns, data, factor)

    def _factored(self) -> System:
        system = self._new_system()
        for jitter in jitter_ladder(system.jitter, len(self.z), "an output"):
            system.jitter = jitter
            if system.solve(self._parameters):
                break
        return system

    def _appended(self, earlier: System) -> System | None:
        """Return the system by adding rows to an earlier factor, unless that needs more jitter."""
        n = earlier.n
        kernel = self._layout.kernel(self._parameters)
        rows = kernel.matrix(Sites(self._columns[n:]), Sites(self._columns))
        np.einsum("ii->i", rows[:, n:])[:] += earlier.jitter + self._parameters[-2]
        factor = Cholesky._around(earlier.factor_buffer, n).copy()
        try:
            factor.append(rows.T)
        except SingularError:
            return None
        system = self._new_system(factor._storage)
        system.jitter = earlier.jitter
        return system if system.solve(self._parameters, factored=True) else None

    @property
    def nugget(self) -> float:
        """The variance that each run has beyond that of the process."""
        return float(self._parameters[-2] * self._sigma2)

    def _predicted(self, X: Array, rows: int) -> Array:
        out = np.empty((rows, len(X)))
        ones = np.ones((len(X), 1))
        self._block.moments(self._features(X), ones, ones, 0.0, out, 0)
        return out

    def mean(self, X: Array) -> Array:
        """Return the mean."""
        return self._predicted(X, 1)[0]

    def moments(self, X: Array) -> Array:
        """Return the mean and the standard deviation, as two rows."""
        return self._predicted(X, 2)

    def with_gradients(self, X: Array) -> tuple[Array, Array]:
        """Return `moments`, and the gradients of both as an array (2, m, d)."""
        columns = self._features(X)
        of_mean, variance, of_variance = self._single.gradients(columns, True)
        std = np.sqrt(self._sigma2 * variance)
        # At a run the standard deviation has a corner, and rounding decides its sides.
        of_variance *= (self._sigma2 / np.where(variance > _ROUNDING, 2 * std, np.inf))[:, None]
        gradients = self._features.chained(X, columns, np.array([of_mean, of_variance]))
        return np.array([self._single.mean(columns, False), std]), gradients

    def conditioned(self, X: Array, z: Array) -> "QuickProcess":
        """Return the process given these runs too, at the same parameters."""
        if not len(X):
            return self
        columns = np.vstack([self._columns, self._features(X)])
        every = np.append(self.z, z)
        return QuickProcess(self._features, self._layout, self._parameters, columns, every, self)
