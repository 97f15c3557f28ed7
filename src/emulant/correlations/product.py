"""Correlations with one scale parameter, theta, for each input."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.numerics.links import Link
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant._validation import as_flag
from emulant.correlations.base import Correlation, Term
from emulant.correlations.parameters import (
    as_bounds,
    as_parameter,
    frozen,
    per_input,
    require_one_value,
)
from emulant.correlations.space import LENGTH_SCALE_PRIOR, Kind, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError

# An input that lowers the correlation by less than this across its range is lost in the jitter.
SMALLEST_EFFECT = math.log(1e-13)


def length_scale(name: str, input: int | None, lower: float, upper: float) -> Variable:
    """Return the variable that governs how fast the correlation falls in an input."""
    return Variable(name, Kind.LENGTH_SCALE, lower, upper, input, prior=LENGTH_SCALE_PRIOR)


def free_groups(
    free: Array, spans: Array, inputs: Sequence[int], *, shared: bool
) -> Iterator[tuple[list[int], float, int | None]]:
    """Yield the columns that share a variable, their span, and the input to name it by.

    `free` is NaN where the parameter is estimated. A column that does not vary has nothing to
    estimate it from.
    """
    if shared:
        if np.isnan(free).all() and spans.any():
            yield list(range(len(spans))), float(spans.max()), None
        return
    for k in np.flatnonzero(np.isnan(free) & (spans > 0)).tolist():
        yield [k], float(spans[k]), inputs[k]


class Scaled(Correlation):
    r"""The base class of the correlations that have one scale, theta, for each input.

    Each is a product over the inputs of one function of :math:`\theta_k` and :math:`h_k`, where
    :math:`h_k` is the difference between two points in input k. Use a subclass such as `Gaussian`
    or `Matern`.

    Parameters
    ----------
    theta : float or array_like of shape (d,), default=None
        How fast the correlation falls with distance, for all inputs or for each. A larger value
        means a response that changes faster, and 0 an input with no effect. It depends on the units
        of the input. None, for all inputs or as one entry, is estimated by the model.
    theta_bounds : (lower, upper) or array_like of shape (d, 2), default=None
        The limits of the estimate of theta, for all inputs or for each. With None it may run from
        an input with no effect to a correlation length of a tenth of the spacing of the runs.
    isotropic : bool, default=False
        Whether to estimate one theta for all inputs. That suits inputs in the same units, such as
        the coordinates of a map.

    Examples
    --------
    >>> import emulant as em
    >>> correlation = em.Gaussian(theta=[2.0, None])  # a model will estimate the second
    >>> isinstance(correlation, em.correlations.Scaled)
    True
    >>> correlation.theta
    array([ 2., nan])
    """

    theta: Any
    _names: ClassVar[tuple[str, ...]] = ("theta",)

    def __init__(
        self,
        theta: ArrayLike | Sequence[float | None] | None = None,
        *,
        theta_bounds: ArrayLike | None = None,
        isotropic: bool = False,
    ) -> None:
        self.theta = as_parameter("theta", theta)
        self.theta_bounds = as_bounds(theta_bounds)
        self.isotropic = as_flag("isotropic", isotropic)
        if self.isotropic:
            require_one_value("theta", self.theta)

    @property
    @abstractmethod
    def _family(self) -> FamilyCode:
        """The core's code for the function."""

    @abstractmethod
    def _near_zero(self, k: int) -> tuple[float, float, float]:
        """Return (c, a, b) such that input k's factor is about 1 - c theta^a h^b for small h."""

    def _largest_theta(self, k: int, span: float, n: int) -> float:
        _, a, b = self._near_zero(k)
        return (10.0 * max(n, 10) / span) ** (b / a)

    def _terms(self, d: int) -> list[Term]:
        return [Term(self._family, tuple(range(d)))]

    def _is_shared(self, name: str) -> bool:
        return self.isotropic

    def _stretched(self, factors: Array) -> Self:
        powers = [b / a for _, a, b in map(self._near_zero, range(len(factors)))]
        theta = frozen(self._values(len(factors))["theta"] * factors**powers)
        return self._replace(theta=theta, theta_bounds=None, isotropic=False)

    def _user_bounds(self, d: int) -> Array:
        if self.theta_bounds is None:
            return np.tile([0.0, np.inf], (d, 1))
        if self.theta_bounds.ndim == 2 and len(self.theta_bounds) not in (1, d):
            raise InputError(
                f"theta_bounds has {len(self.theta_bounds)} pairs, but there are {d} inputs"
            )
        return np.broadcast_to(self.theta_bounds, (d, 2))

    def _limits(
        self, lower: float, upper: float, k: int, span: float, n: int
    ) -> tuple[float, float]:
        """Complete the user's bounds on theta, if any, with the default ones."""
        c, a, b = self._near_zero(k)
        if math.isinf(upper):
            upper = self._largest_theta(k, span, n)
        if lower == 0:
            lower = min(math.exp((SMALLEST_EFFECT - math.log(c) - b * math.log(span)) / a), upper)
        return lower, upper

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        theta = per_input("theta", self.theta, len(spans))
        bounds = self._user_bounds(len(spans))
        # A constant input has nothing to estimate its theta from, and gets the least allowed.
        rules = [Rule.fixed(value) for value in np.where(np.isnan(theta), bounds[:, 0], theta)]
        for columns, span, owner in free_groups(theta, spans, inputs, shared=self.isotropic):
            lower = bounds[columns, 0].max()
            upper = bounds[columns, 1].min()
            if lower > upper:
                raise InputError("isotropic=True needs theta_bounds that overlap")
            lower, upper = self._limits(lower, upper, columns[0], span, n)
            # The variable is log(c theta^a span^b).
            c, a, b = self._near_zero(columns[0])
            shift = math.log(c) + b * math.log(span)
            limits = (a * math.log(limit) + shift for limit in (lower, upper))
            variable = space.add(length_scale("theta", owner, *limits))
            for k in columns:
                rules[k] = Rule(Link.LOGARITHM, variable, a=-shift / a, b=1 / a)
        return {"theta": rules}
