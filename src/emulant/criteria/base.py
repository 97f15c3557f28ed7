"""What the criteria of a kriging model share."""

import math
import weakref
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_choice, as_count, as_flag, as_number, as_numbers, warn
from emulant.correlations import Correlation, Levels, WithLevels, as_correlation
from emulant.criteria.objective import Objective, Single, Value
from emulant.criteria.process import Assumptions, Process
from emulant.errors import InputError, SingularError
from emulant.regions import Region, RegionLike, as_region
from emulant.regions.measures import MUCH, Measure, WeightLike
from emulant.regions.recoding import kept_indices
from emulant.trends import POLYNOMIALS

# A sum over a finite region is exact up to this many points.
_ALL_POINTS = 1 << 17

# The bounds for which each criterion last had its weight checked. A search sets it up many times.
_CHECKED: "weakref.WeakKeyDictionary[Criterion, bytes]" = weakref.WeakKeyDictionary()


class Criterion(ABC):
    """The base class of the measures of how well a design serves a kriging model.

    A criterion needs only the inputs of the runs, so it can judge a design before any is made. Call
    it on a design to get its value, or give it to `emulant.design.optimal` to find the best design.
    Use a subclass such as `IMSE`.

    Attributes
    ----------
    maximised : bool
        Whether a larger value is better, as it is for `Entropy` alone.
    region : Region or None
        The default region, which only a criterion from `from_model` has.

    Examples
    --------
    >>> import emulant as em
    >>> criterion = em.criteria.IMSE(em.Gaussian(2.0))
    >>> isinstance(criterion, em.criteria.Criterion), criterion.maximised
    (True, False)
    """

    maximised = False
    # The default region, which a criterion from `from_model` has.
    region: Region | None = None

    def _region(self, region: RegionLike | None) -> Region:
        """Return the region that was given, or else the model's."""
        if region is not None:
            return as_region(region)
        if self.region is None:
            raise InputError("give a region; only a criterion from from_model has one of its own")
        return self.region

    @abstractmethod
    def _objective(self, region: Region, n: int) -> Objective:
        """Set the criterion up for designs of about n runs."""

    def _evaluate(self, X: ArrayLike, region: Region, gradient: bool) -> Value:
        points = region._check("X", X)
        objective = self._objective(region, len(points))
        kept = np.arange(len(points))
        may_repeat = not np.diff(np.sort(points[:, 0])).all()
        if may_repeat and not any(process.noise.any() for process in objective.processes):
            kept = np.sort(np.unique(points, axis=0, return_index=True)[1])
        if len(kept) < len(points) and not objective.is_variance:
            if gradient:
                raise SingularError("X repeats a run, so its entropy has no gradient")
            return Value(math.inf, 0.0)
        for process in objective.processes:
            process.require_room(len(kept), 5)
            process.correlation._require_reach(np.ptp(np.vstack([points, region.box.bounds.T]), 0))
            if not process.supports_trend(points):
                raise SingularError(
                    "X cannot estimate every term of the trend; vary more inputs, or use a smaller "
                    "trend"
                )
        found = objective.exact(points[kept], gradient)
        if not math.isfinite(found.value):
            raise SingularError("the correlation matrix of X is singular; give the criterion noise")
        if not objective.is_sound(found):
            warn(
                f"{type(self).__name__} is at rounding level for this design, and may be wrong by "
                f"{found.error:.0e}; use a larger theta, a rougher correlation or some noise"
            )
        slopes = np.zeros(points.shape)
        slopes[kept] = 0.0 if found.gradient is None else found.gradient
        return found._replace(gradient=slopes)

    def _sign(self) -> float:
        return -1.0 if self.maximised else 1.0

    def __call__(self, X: ArrayLike, region: RegionLike | None = None) -> float:
        """Return the value of the criterion for a design.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The design, one run per row.
        region : int, array_like of shape (d, 2), mapping or Region, default=None
            The region that the design is for. An int is the unit cube in that many inputs. None is
            the model's region, for a criterion from `from_model`.

        Returns
        -------
        float
            The value.
        """
        return self._sign() * self._evaluate(X, self._region(region), False).value

    def gradient(self, X: ArrayLike, region: RegionLike | None = None) -> Array:
        """Return how the criterion changes as each run of a design moves.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The design, one run per row.
        region : int, array_like of shape (d, 2), mapping or Region, default=None
            The region that the design is for. An int is the unit cube in that many inputs. None is
            the model's region, for a criterion from `from_model`.

        Returns
        -------
        ndarray of shape (n, d)
            The derivative of the criterion in each entry of X.
        """
        return self._sign() * np.asarray(self._evaluate(X, self._region(region), True).gradient)


def _some_levels(levels: Levels, kept: list[int]) -> Levels:
    """Return some of the levels, in this order and as far apart as they were."""
    coordinates = None if levels.coordinates is None else levels.positions()[kept]
    remoteness = levels.remoteness and [levels.remoteness[index] for index in kept]
    return Levels(len(kept), coordinates, None, levels.within, remoteness)


def as_criterion(value: Any) -> Criterion:
    """Return a criterion object, or say what one is."""
    if not isinstance(value, Criterion):
        raise InputError(
            "criterion must be an object such as emulant.criteria.IMSE(emulant.Gaussian(2.0)), "
            f"not {value!r}. For distances, use latin_hypercube or maximin, which take existing="
        )
    return value


class ProcessCriterion(Criterion):
    """The base class of the criteria that assume one model of the response.

    Use a subclass such as `IMSE`. All take the arguments below, or copy them from a fitted model by
    `from_model`. They take the response's variance to be 1, so multiply an error by a model's
    `sigma2_` to get it in the squared units of y.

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
        Which parts of the region matter most, where None weighs all alike. For independent inputs,
        give a list or a mapping by name, with a SciPy distribution, a smooth function or None for
        each. An input with levels takes a mapping from its labels or values to weights. Otherwise
        give a function of an (m, d) array of points, or an (m, d) sample of the points that matter.
        The region cuts a distribution off, and an average warns if that loses over 5% of it.
    gradient_noise : float or array_like of shape (d,), default=0.0
        The variance of each derivative's noise, as a multiple of the response's variance.
    n_points : int, default=16384
        The number of points at which the region is sampled, where no exact formula applies.

    Examples
    --------
    >>> import emulant as em
    >>> model = em.Kriging(em.Gaussian(2.0), noise=0.5, sigma2=5.0).fit([[0], [1]], [3, 4])
    >>> criterion = em.criteria.IMSE.from_model(model)
    >>> isinstance(criterion, em.criteria.ProcessCriterion), round(criterion.noise, 3)
    (True, 0.1)
    """

    _kind: ClassVar[type[Single]]
    _is_average: ClassVar[bool] = False

    def __init__(
        self,
        correlation: Correlation,
        trend: str | None = "constant",
        noise: float = 0.0,
        gradients: bool = False,
        weight: WeightLike = None,
        *,
        gradient_noise: ArrayLike = 0.0,
        n_points: int = 1 << 14,
    ) -> None:
        self.correlation = as_correlation(correlation)
        self.trend = (
            trend if trend is None else as_choice("a criterion's trend", trend, POLYNOMIALS)
        )
        self.noise = as_number("noise", noise)
        self.gradients = as_flag("gradients", gradients)
        self.gradient_noise = np.array(as_numbers("gradient_noise", gradient_noise))
        self.weight = weight
        self.n_points = as_count("n_points", n_points)
        if (self.gradient_noise < 0).any() or self.gradient_noise.ndim > 1:
            raise InputError("gradient_noise must be a variance, or one an input")
        if self.gradients:
            self.correlation._require_differentiable()

    @classmethod
    def from_model(cls, model: Any, output: int | str | None = None, **changes: Any) -> Self:
        """Return the criterion for a fitted model's correlation, trend, noise and gradients.

        The model's `region_` becomes the default region of the criterion.

        Parameters
        ----------
        model : Model
            A fitted model, such as an `AutoKriging`.
        output : int or str, default=None
            The number or name of the output. It may be None if the model has only one.
        **changes
            Other arguments of the criterion, such as `weight`. They override the model's.

        Returns
        -------
        ProcessCriterion
            A criterion of the class on which this was called.
        """
        if not hasattr(model, "_posterior"):
            raise InputError(f"model must be one of emulant's, not a {type(model).__name__}")
        posterior = model._posterior(output)
        criterion = cls(**posterior.criterion_arguments() | changes)
        criterion.region = posterior.region
        return criterion

    def _correlation_on(self, region: Region) -> Correlation:
        """Return the correlation, with a model's levels in the order of the region's labels."""
        own = self.correlation
        if self.region is None or self.region.d != region.d:
            return own
        kept = kept_indices(region, self.region.categories)
        if not isinstance(own, WithLevels) or region.categories == self.region.categories:
            return own
        levels = [each and _some_levels(each, kept[k]) for k, each in enumerate(own.levels)]
        return WithLevels(own.correlation, levels)

    def _objective(self, region: Region, n: int) -> Single:
        assumptions = Assumptions(
            self._correlation_on(region),
            self.trend,
            self.noise,
            self.gradients,
            self.gradient_noise,
        )
        measure = Measure(region, self.weight)
        most = self.n_points
        self._warn_if_cut_off(measure)
        size = measure.region.size if measure.points is None else len(measure.points)
        if size <= _ALL_POINTS or measure.points is not None:
            most = int(size)
        points = min(most, 1 << math.ceil(math.log2(min(max(48 * n, 1024), 8192))))
        return self._kind(Process(assumptions, region), measure, points, most)

    def _warn_if_cut_off(self, measure: Measure) -> None:
        bounds = measure.region.box.bounds.tobytes()
        if not self._is_average or measure.is_even or _CHECKED.get(self) == bounds:
            return
        _CHECKED[self] = bounds
        if (share := measure.share_cut_off()) > MUCH:
            warn(
                f"the region cuts off {share:.0%} of the weight, so {type(self).__name__} averages "
                "over the rest; widen the region, or give a sample of points as the weight"
            )

    def __repr__(self) -> str:
        extras = {"noise": self.noise, "gradients": self.gradients}
        text = "".join(f", {name}={value}" for name, value in extras.items() if value)
        text += "" if self.weight is None else ", weight=..."
        return f"{type(self).__name__}({self.correlation!r}, trend={self.trend!r}{text})"
