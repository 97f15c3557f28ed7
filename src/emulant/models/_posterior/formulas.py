"""A posterior written out as plain numbers, from which another program can predict.

The program gets the kriging weights, and so the very same mean. It factors the correlation matrix
itself, which is far smaller to describe than to store.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from emulant._typing import Array, Indices
from emulant.transforms.curves import LogCurve

# One input's factor of a correlation costs about as much as this many multiplications.
_FACTOR_COST = 6


class Formula(ABC):
    """All that is needed for the mean of one output, and for one central interval."""

    @property
    @abstractmethod
    def setup_cost(self) -> float:
        """About how many multiplications come before the first prediction."""

    @property
    @abstractmethod
    def point_cost(self) -> float:
        """About how many multiplications each prediction takes."""


@dataclass(frozen=True)
class TermFormula:
    """One term of a correlation. `_core/simd/families.pxi` defines the families."""

    family: str
    weight: float
    inputs: tuple[int, ...]
    theta: Array
    second: Array  # the second parameter of each input, in a family that has one
    radial: bool
    nu: float
    table: Array | None


@dataclass(frozen=True)
class KernelFormula:
    """A correlation: a sum of terms, and for each categorical input the distances of its levels."""

    terms: tuple[TermFormula, ...]
    distances: tuple[Array | None, ...]

    @property
    def cost(self) -> float:
        """About how many multiplications one correlation takes."""
        return _FACTOR_COST * sum(len(term.inputs) + 1 for term in self.terms)


@dataclass(frozen=True)
class TrendFormula:
    """A polynomial. Each term is the product of two entries of [(x - center) / scale, 1]."""

    left: Indices
    right: Indices
    center: Array
    scale: Array
    coefficients: Array
    directions: Array  # turns the terms into those whose coefficients are estimated
    basis: Array  # those, at each row of the kriging equations
    beta_root: Array  # a square root of the covariance of their coefficients, over sigma2


@dataclass(frozen=True)
class LocalScaleFormula:
    """The factor of `LocalScale` on standard deviations."""

    kernel: KernelFormula
    centers: Array
    sizes: Array


@dataclass(frozen=True)
class ErrorFormula:
    """How the response's variance and interval follow from the kriging variance over sigma2."""

    process_variance: float
    detail_variance: float
    local: LocalScaleFormula | None
    half_width: float  # of the interval, in standard deviations
    scales: Array  # of `scale_mixture`
    chances: Array


@dataclass(frozen=True)
class Equations:
    """The rows of the kriging equations. Their covariance is R + jitter diag(R) + diag(noise)."""

    kernel: KernelFormula
    trend: TrendFormula
    sites: Array
    kind: Indices  # -1 for a response, k for its derivative in input k
    noise: Array
    jitter: float
    errors: ErrorFormula


@dataclass(frozen=True)
class ExactFormula(Formula):
    """Kriging from all the rows."""

    equations: Equations
    weights: Array

    @property
    def setup_cost(self) -> float:
        """The matrix and its Cholesky factor."""
        n = len(self.weights)
        return n * n * (n / 6 + self.equations.kernel.cost / 2)

    @property
    def point_cost(self) -> float:
        """The correlations with the rows, and one triangular solve."""
        n = len(self.weights)
        return n * (n / 2 + self.equations.kernel.cost + len(self.equations.trend.beta_root))


@dataclass(frozen=True)
class NeighborFormula(Formula):
    """Kriging from the `count` nearest rows, in inputs that are multiplied by `factors`."""

    equations: Equations
    residuals: Array  # of each row, about the trend
    count: int
    factors: Array

    @property
    def setup_cost(self) -> float:
        """Nothing: each prediction has a system of its own."""
        return 0.0

    @property
    def point_cost(self) -> float:
        """A look at every row, and the neighbours' matrix and its factor."""
        search = _FACTOR_COST * self.equations.sites.size
        return search + self.count**2 * (self.count / 6 + self.equations.kernel.cost / 2)


@dataclass(frozen=True)
class LinkedFormula(Formula):
    """A fidelity that leans on a lower one, as `LinkedPosterior` describes.

    `own` has the lower level's mean as a last input. The slope s is that of a mean with the same
    rows, whose coefficient of that input is `rho`. A linear link has no `slope_weights`.
    """

    own: ExactFormula
    lower: Formula
    sigma2: float
    rho: float
    slope_weights: Array | None

    @property
    def setup_cost(self) -> float:
        """Both levels, and the lower one's prediction at each row of this one."""
        return self.own.setup_cost + self.lower.setup_cost + len(self.own.weights) * self.point_cost

    @property
    def point_cost(self) -> float:
        """Both levels, and at most as much again for the covariances between them."""
        return 2 * (self.own.point_cost + self.lower.point_cost)


@dataclass(frozen=True)
class TransformedFormula(Formula):
    """A formula on warped inputs or of a transformed output, as in `TransformedPosterior`."""

    modelled: Formula
    warp: tuple[LogCurve | None, ...]
    transform: LogCurve | None
    fade: float

    @property
    def setup_cost(self) -> float:
        """That of the formula inside."""
        return self.modelled.setup_cost

    @property
    def point_cost(self) -> float:
        """That of the formula inside."""
        return self.modelled.point_cost


@dataclass(frozen=True)
class CurveFormula(Formula):
    """Some outputs of a curve: ``center + scores @ loadings``, as in `CurvePosterior`."""

    scores: tuple[Formula, ...]
    center: Array
    loadings: Array
    error_factors: Array
    left_out_variance: Array
    half_width: float

    @property
    def setup_cost(self) -> float:
        """That of all the scores."""
        return sum(score.setup_cost for score in self.scores)

    @property
    def point_cost(self) -> float:
        """That of all the scores."""
        return sum(score.point_cost for score in self.scores)
