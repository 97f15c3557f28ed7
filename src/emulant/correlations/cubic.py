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
from emulant.correlations.product import SMALLEST_EFFECT, free_groups
from emulant.correlations.space import SearchSpace, Variable
from emulant.errors import InputError

_Entry = tuple[Link, int, int, float, float]


def _partner_range(name: str, given: float) -> tuple[float, float]:
    """Return the valid values, on a unit interval, of `name` when the other one is given."""
    if not 0 < given <= (12 if name == "theta2" else 24) * VALIDITY_SLACK:
        raise InputError(
            f"no {name} puts Cubic in its validity region: on a unit interval it needs "
            "0 < theta1 <= 12 and 0 < theta2 <= 24"
        )
    if name == "theta1":
        lower, upper = given / 2, given / 4 + math.sqrt(2 * given - given**2 / 48)
    else:
        middle = 3 * given + 12
        lower, upper = 12 * given**2 / (middle + math.sqrt(middle**2 - 12 * given**2)), 2 * given
    return min(lower, upper), upper


class Cubic(Correlation):
    r"""The correlation :math:`\prod_k (1 - \theta_{1k} h_k^2 / 2 + \theta_{2k} |h_k|^3 / 6)`.

    It is a correlation only over a limited distance. For a distance of 1 it needs
    :math:`\theta_2 \le 2\theta_1` and
    :math:`\theta_2^2 - 6\theta_1\theta_2 + 12\theta_1^2 \le 24\theta_2`.

    Parameters
    ----------
    theta1, theta2 : float or array_like of shape (d,), optional
        In the units of the inputs. None, for all inputs or as an entry, is estimated within the
        validity region.
    span : float or array_like of shape (d,), optional
        The distance over which an estimate must be valid. By default it is the range of the
        runs; widen it to predict outside them.
    isotropic : bool
        Estimate one pair for all inputs.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.10).
    """

    theta1: Any
    theta2: Any
    differentiable = True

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

    def _parameters(self, d: int) -> Array:
        return np.append(per_input("theta1", self.theta1, d), per_input("theta2", self.theta2, d))

    def _labels(self, d: int) -> list[tuple[str, int | None]]:
        names = ("theta1", "theta2")
        return [(name, None if self.isotropic else k) for name in names for k in range(d)]

    def _with_parameters(self, values: Array, d: int) -> Self:
        return self._replace(theta1=frozen(values[:d]), theta2=frozen(values[d:]))

    def _reach(self, d: int) -> Array:
        """Solve for s: (c s)^2 - 6 c s + 12 <= 24 c / (theta1 s) is (c s - 2)^3 <= t."""
        theta1, theta2 = self._parameters(d).reshape(2, d)
        with np.errstate(divide="ignore", invalid="ignore"):
            c = theta2 / theta1
            ratio = 3 * c * c / theta1
            # 2 - 2 (1 - ratio)^(1/3), without cancellation; the edge is a triple root.
            slack = np.minimum(ratio * VALIDITY_SLACK, 1.0)
            reach = -2 * np.expm1(np.log1p(-slack) / 3) / c * VALIDITY_SLACK
        reach[(theta1 == 0) != (theta2 == 0)] = 0.0
        return np.where(np.isnan(reach) | np.isnan(theta1 + theta2), np.inf, reach)

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> None:
        d = len(spans)
        values = self._parameters(d).reshape(2, d)
        spans = np.where(spans > 0, np.fmax(spans, per_input("span", self.span, d)), 0.0)
        # A constant input gets no effect, or beside a given value the edge c = 2 of the region.
        fixed = np.nan_to_num(np.where(np.isnan(values), values[::-1] * [[0.5], [2.0]], values))
        entries: list[list[_Entry]] = [[(Link.FIXED, -1, -1, v, 0.0) for v in row] for row in fixed]
        for columns, span, label in free_groups(
            values.sum(0), spans, inputs, shared=self.isotropic
        ):
            units = [-2 * math.log(span), -3 * math.log(span)]
            free = np.flatnonzero(np.isnan(values[:, columns[0]])).tolist()
            if len(free) == 2:
                # The effect is theta1 / 2 at the edge c = 2.
                top = math.log(6)
                share = space.add(Variable("theta1", label, SMALLEST_EFFECT, top))
                c = space.add(Variable("theta2", label, -20.0, math.log(2), (-3.0, -0.5, 0.69)))
                links = {i: (Link.CUBIC_REGION, share, c, units[i] - top, float(i)) for i in free}
            else:
                (i,) = free
                name = f"theta{i + 1}"
                limits = _partner_range(name, values[1 - i, columns[0]] / math.exp(units[1 - i]))
                lower, upper = map(math.log, limits)
                starts = lower, (lower + upper) / 2, upper
                variable = space.add(Variable(name, label, lower, upper, starts))
                links = {i: (Link.LOGARITHM, variable, -1, units[i], 1.0)}
            for i, entry in links.items():
                for k in columns:
                    entries[i][k] = entry
        space.entries += entries[0] + entries[1]
