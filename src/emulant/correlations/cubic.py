"""The two-parameter cubic correlation and its validity region.

On a unit interval the region is theta2 <= 2 theta1 and theta2^2 - 6 theta1 theta2 + 12 theta1^2
<= 24 theta2. With c = theta2 / theta1 that is 0 < c <= 2 and theta1 <= 24 c / (c^2 - 6c + 12),
so c and theta1's share of its limit make a box. An interval of length s scales theta1 by s^2
and theta2 by s^3.
"""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.numerics.links import Link
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant._validation import as_flag
from emulant.correlations.base import Correlation, Term
from emulant.correlations.parameters import (
    VALIDITY_SLACK,
    as_parameter,
    frozen,
    per_input,
    require_one_value,
)
from emulant.correlations.product import SMALLEST_EFFECT, free_groups, length_scale
from emulant.correlations.space import Kind, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError

# The power of an input's length that each parameter's unit is the inverse of.
_POWERS = {"theta1": 2, "theta2": 3}
# The search for log c runs from a correlation that is all but quadratic to the edge c = 2.
_SHAPE_BOUNDS = (-20.0, math.log(2))
_SHAPE_STARTS = (-3.0, -0.5, 0.69)


def _partner_range(name: str, given: float) -> tuple[float, float]:
    """Return the valid values, on a unit interval, of `name` when the other one is given."""
    if not 0 < given <= (12 if name == "theta2" else 24) * VALIDITY_SLACK:
        raise InputError(
            f"no {name} puts Cubic in its validity region: on a unit interval it needs "
            "0 < theta1 <= 12 and 0 < theta2 <= 24"
        )
    if name == "theta1":
        lower = given / 2
        upper = given / 4 + math.sqrt(2 * given - given**2 / 48)
    else:
        middle = 3 * given + 12
        lower = 12 * given**2 / (middle + math.sqrt(middle**2 - 12 * given**2))
        upper = 2 * given
    return min(lower, upper), upper


def _declare_both(space: SearchSpace, span: float, owner: int | None) -> dict[str, Rule]:
    """Search for both parameters of an input, as a length scale and the shape c."""
    # The correlation falls by theta1 / 2 across the span, and that is 6 at the edge c = 2.
    top = math.log(6)
    share = space.add(length_scale("theta1", owner, SMALLEST_EFFECT, top))
    c = space.add(Variable("theta2", Kind.SHAPE, *_SHAPE_BOUNDS, owner, _SHAPE_STARTS))
    return {
        name: Rule(Link.CUBIC_REGION, share, -power * math.log(span) - top, power - 2.0, c)
        for name, power in _POWERS.items()
    }


def _declare_one(
    space: SearchSpace, span: float, owner: int | None, other: str, given: float
) -> dict[str, Rule]:
    """Search for one parameter of an input, where the `other` is given."""
    (name,) = _POWERS.keys() - {other}
    lower, upper = map(math.log, _partner_range(name, given * span ** _POWERS[other]))
    starts = (lower, (lower + upper) / 2, upper)
    variable = space.add(Variable(name, Kind.SHAPE, lower, upper, owner, starts))
    return {name: Rule(Link.LOGARITHM, variable, -_POWERS[name] * math.log(span))}


class Cubic(Correlation):
    r"""The cubic correlation with two parameters, whose predictions are cubic splines.

    .. math:: R(h) = \prod_k (1 - \theta_{1k} h_k^2 / 2 + \theta_{2k} |h_k|^3 / 6)

    Here :math:`h_k` is the difference between two points in input k. It is mainly used to reproduce
    published models, and `CubicSpline` is simpler to use.

    It is a valid correlation only over a limited distance. For a distance of 1 it needs
    :math:`\theta_2 \le 2\theta_1` and
    :math:`\theta_2^2 - 6\theta_1\theta_2 + 12\theta_1^2 \le 24\theta_2`. Points that are farther
    apart than its parameters allow are refused.

    Parameters
    ----------
    theta1, theta2 : float or array_like of shape (d,), default=None
        The two coefficients, for all inputs or for each. They depend on the units of the input.
        None, for all inputs or as one entry, is estimated among the valid values.
    span : float or array_like of shape (d,), default=None
        The distance over which an estimate must be valid. None is the range of the runs, so give
        more if you will predict outside them.
    isotropic : bool, default=False
        Whether to estimate one pair of coefficients for all inputs.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.10).

    Examples
    --------
    The correlation between a point and others that are 0, 0.5 and 1 away:

    >>> import emulant as em
    >>> em.Cubic(3.0, 6.0)([[0]], [[0], [0.5], [1]]).round(3)
    array([[1.  , 0.75, 0.5 ]])
    """

    theta1: Any
    theta2: Any
    differentiable = True
    _names = ("theta1", "theta2")

    def __init__(
        self,
        theta1: ArrayLike | Sequence[float | None] | None = None,
        theta2: ArrayLike | Sequence[float | None] | None = None,
        *,
        span: ArrayLike | None = None,
        isotropic: bool = False,
    ) -> None:
        self.theta1 = as_parameter("theta1", theta1)
        self.theta2 = as_parameter("theta2", theta2)
        self.span = as_parameter("span", span)
        self.isotropic = as_flag("isotropic", isotropic)
        if self.isotropic:
            require_one_value("theta1", self.theta1)
            require_one_value("theta2", self.theta2)

    def _terms(self, d: int) -> list[Term]:
        return [Term(FamilyCode.CUBIC, tuple(range(d)), size=2)]

    def _is_shared(self, name: str) -> bool:
        return self.isotropic

    def _stretched(self, factors: Array) -> Self:
        values = self._values(len(factors))
        stretched = {name: frozen(values[name] * factors**power) for name, power in _POWERS.items()}
        return self._replace(**stretched, isotropic=False)

    def _reach(self, d: int) -> Array:
        """Solve for s: (c s)^2 - 6 c s + 12 <= 24 c / (theta1 s) is (c s - 2)^3 <= t."""
        values = self._values(d)
        theta1 = values["theta1"]
        theta2 = values["theta2"]
        with np.errstate(divide="ignore", invalid="ignore"):
            c = theta2 / theta1
            ratio = 3 * c * c / theta1
            # 2 - 2 (1 - ratio)^(1/3), without cancellation; the edge is a triple root.
            slack = np.minimum(ratio * VALIDITY_SLACK, 1.0)
            reach = -2 * np.expm1(np.log1p(-slack) / 3) / c * VALIDITY_SLACK
        reach[(theta1 == 0) != (theta2 == 0)] = 0.0
        return np.where(np.isnan(reach) | np.isnan(theta1 + theta2), np.inf, reach)

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        values = self._values(len(spans))
        theta1 = values["theta1"]
        theta2 = values["theta2"]
        spans = np.where(spans > 0, np.fmax(spans, per_input("span", self.span, len(spans))), 0.0)
        # A constant input gets no effect, or beside a given value the edge c = 2 of the region.
        fixed = {
            "theta1": np.where(np.isnan(theta1), theta2 / 2, theta1),
            "theta2": np.where(np.isnan(theta2), theta1 * 2, theta2),
        }
        rules = {name: [*map(Rule.fixed, np.nan_to_num(own))] for name, own in fixed.items()}
        groups = free_groups(theta1 + theta2, spans, inputs, shared=self.isotropic)
        for columns, span, owner in groups:
            given = [(name, own[columns[0]]) for name, own in values.items()]
            given = [(name, value) for name, value in given if not np.isnan(value)]
            if given:
                found = _declare_one(space, span, owner, *given[0])
            else:
                found = _declare_both(space, span, owner)
            for name, rule in found.items():
                for k in columns:
                    rules[name][k] = rule
        return rules
