"""What every fitted model answers, in the user's units."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from emulant._core.kriging.shortcuts import Step
from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.models._data.runs import Runs
from emulant.models._posterior.likeness import LevelCorrelations
from emulant.regions import Region
from emulant.transforms import InputWarp, OutputTransform
from emulant.trends import Polynomial

# Up to this many points are quicker one by one than as a block, which is padded to eight.
FEW_POINTS = 4


class Quantity(enum.Enum):
    """What is predicted at a point. Each adds variance to the one before."""

    PROCESS = enum.auto()  # the trend and the process, which more runs would pin down
    RESPONSE = enum.auto()  # with any detail that is too fine for the correlation
    RUN = enum.auto()  # with the noise of a new run


@dataclass(frozen=True)
class Note:
    """One remark on a fit. A `serious` one may change a conclusion, and is also a warning."""

    text: str
    serious: bool = False
    on_estimates: bool = False  # so it outlives an update


@dataclass(frozen=True)
class ParameterEstimates:
    """The values behind a model's fitted attributes, on the scale that is modelled."""

    correlation: Correlation
    beta: Array
    sigma2: float
    noise: float
    gradient_noise: Array
    jitter: float
    log_likelihood: float
    std_factor: float  # by which standard deviations exceed the plain kriging ones
    warp: InputWarp
    transform: OutputTransform
    noise_varies: bool = False  # over the region, with `noise` as its geometric mean at the runs


@dataclass(frozen=True)
class Prediction:
    """The mean and standard deviation at some points, and a central interval."""

    mean: Array
    std: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class ProductForm:
    """A predictor f(u)'b + r(u)'w in u = warp(x), whose terms are products over the inputs.

    Such a one can be averaged over independent inputs in closed form.
    """

    warp: InputWarp
    correlation: Correlation
    sites: Array  # u at each row of the kriging equations
    kind: Indices  # -1 for a response, k for its derivative in input k
    weights: Array
    trend: Polynomial
    coefficients: Array
    # Takes linear functionals' correlations with the rows, their values of f, and their prior
    # variances over sigma2 or None. Returns their means, and their variances or None.
    functionals: Callable[[Array, Array, Array | None], tuple[Array, Array | None]]
    # The sum of the squared weights in the units of y. Rounding in a mean square goes as this.
    squared_weights: float


class Posterior(ABC):
    """The distribution of one output given the runs, at fixed parameters.

    It is the only way into a fitted model. It never changes once made, so threads can share it
    and a failed call cannot harm it. Points X are checked float arrays of shape (m, d).

    Attributes
    ----------
    runs : Runs
    estimates : ParameterEstimates
    notes : tuple of Note
    size : int
        The number of rows of the kriging equations.
    is_local : bool
        Whether each prediction has a system of its own, which makes covariances costly.
    rounding_variance : float
        A predicted variance under this is rounding error.
    shortcut : Step or None
        Its `predict` gives `mean`, or the response's `moments`, at the least cost per
        call. X is unchecked: for anything but a few plain points the answer is None.
    """

    runs: Runs
    estimates: ParameterEstimates
    notes: tuple[Note, ...]
    size: int
    is_local: bool
    rounding_variance: float
    shortcut: Step | None = None

    @property
    def region(self) -> Region:
        """The region that was given to the fit, or else the one around the runs."""
        return self.runs.columns.region_around(self.runs.low, self.runs.high)

    @abstractmethod
    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Without `smooth` it may be quicker, but too noisy to be differenced."""

    @abstractmethod
    def moments(
        self, X: Array, quantity: Quantity = Quantity.RESPONSE, *, smooth: bool = True
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation."""

    @abstractmethod
    def covariance(self, X: Array, quantity: Quantity = Quantity.RESPONSE) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix."""

    @abstractmethod
    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the response's standard deviation."""

    def process_gradients(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean and the std of the process, and the gradient of each, in one call."""
        mean, std = self.moments(X, Quantity.PROCESS, smooth=False)
        of_mean, of_std = self.gradients(X, std=True)
        return mean, std, of_mean, of_std

    @abstractmethod
    def interval(
        self, X: Array, level: float, quantity: Quantity, *, normal: bool = False
    ) -> tuple[Array, Array]:
        """Return two quantiles with `level` between them. `normal` takes normal tails."""

    @abstractmethod
    def sample(self, X: Array, count: int, rng: np.random.Generator, quantity: Quantity) -> Array:
        """Return joint draws, one per row."""

    @abstractmethod
    def leave_one_out(self, quantity: Quantity, level: float = 0.95) -> Prediction:
        """Predict each row of the user's table from the runs at all other sites."""

    @abstractmethod
    def noise_at(self, X: Array, beyond: Quantity = Quantity.RESPONSE) -> Array:
        """Return the variance that a new run has beyond that of another quantity."""

    @abstractmethod
    def sum_variance(self, X: Array, weights: Array) -> float:
        """Return the variance of a weighted sum of the process's values."""

    @abstractmethod
    def conditioned(self, runs: Runs) -> Self:
        """Return the posterior given these runs too, at the same parameters."""

    def level_correlations(self, k: int) -> LevelCorrelations:
        """Return how alike the levels of a categorical input are."""
        return LevelCorrelations._of(self.estimates.correlation, self.runs, k)

    def product_form(self) -> ProductForm | None:
        """Return the mean as a sum of products, if it is one."""
        return None

    def normal_scale(self) -> tuple["Posterior", Callable[[Array], Array]]:
        """Return the posterior of an increasing function of y that is normal, and that function."""
        return self, np.asarray

    @abstractmethod
    def reach(self) -> Array:
        """Return the longest distance in each input over which the model is valid."""

    @abstractmethod
    def growth(self) -> Indices:
        """Return the power of each input that the mean grows as, far from the runs."""

    @property
    @abstractmethod
    def has_design_criterion(self) -> bool:
        """Whether `criterion_arguments` describes the model exactly."""

    @abstractmethod
    def criterion_arguments(self) -> dict[str, Any]:
        """Return the arguments of the design criterion that is nearest to this model."""

    @abstractmethod
    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Return the mean of each additive term and, if asked, its standard deviation."""

    @abstractmethod
    def log_likelihood(
        self, correlation: Correlation, *, gradient: bool, wrt: Sequence[str] | None
    ) -> tuple[float, Array | None]:
        """Return the log-likelihood under another correlation, and if asked its gradient."""

    @abstractmethod
    def summary(self) -> str:
        """Return a report of the model."""

    def smooth_in_units(self, units: Array) -> Self:
        """Return a posterior whose mean can be differenced in inputs multiplied by `units`."""
        return self
