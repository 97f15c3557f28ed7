"""Correlations whose predictors are linear or cubic splines in each input."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant._validation import as_flag
from emulant.correlations.base import Term
from emulant.correlations.parameters import VALIDITY_SLACK, as_parameter, per_input
from emulant.correlations.product import Scaled
from emulant.correlations.space import Rules, SearchSpace
from emulant.errors import InputError


class Linear(Scaled):
    r"""The linear correlation, whose predictions are piecewise straight along each input.

    .. math:: R(h) = \prod_k \max(1 - \theta_k |h_k|, 0)

    Here :math:`h_k` is the difference between two points in input k. It suits a rough response, and
    is mainly used to reproduce published models.

    Parameters
    ----------
    theta : float or array_like of shape (d,), default=None
        How fast the correlation falls with distance, for all inputs or for each. A larger value
        means a response that changes faster, and 0 an input with no effect. It depends on the units
        of the input. None, for all inputs or as one entry, is estimated by the model.
    nonnegative : bool, default=True
        Whether each factor stops at 0. If not, it is ``1 - theta |h|``, which is a valid
        correlation only over distances up to ``2 / theta``.
    span : float or array_like of shape (d,), default=None
        With ``nonnegative=False``, the distance over which an estimate must be valid. None is the
        range of the runs, so give more if you will predict outside them.
    theta_bounds : (lower, upper) or array_like of shape (d, 2), default=None
        The limits of the estimate of theta, for all inputs or for each. With None it may run from
        an input with no effect to a correlation length of a tenth of the spacing of the runs.
    isotropic : bool, default=False
        Whether to estimate one theta for all inputs. That suits inputs in the same units, such as
        the coordinates of a map.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (10). Currin, Mitchell, Morris
    and Ylvisaker (1991), JASA 86, (2.8) and (2.9), whose theta is the reciprocal of this one.

    Examples
    --------
    The correlation between a point and others that are 0, 0.25 and 1 away:

    >>> import emulant as em
    >>> em.Linear(2.0)([[0]], [[0], [0.25], [1]]).round(3)
    array([[1. , 0.5, 0. ]])
    """

    differentiable = False

    def __init__(
        self,
        theta: ArrayLike | Sequence[float | None] | None = None,
        nonnegative: bool = True,
        *,
        span: ArrayLike | None = None,
        theta_bounds: ArrayLike | None = None,
        isotropic: bool = False,
    ) -> None:
        super().__init__(theta, theta_bounds=theta_bounds, isotropic=isotropic)
        self.nonnegative = as_flag("nonnegative", nonnegative)
        self.span = as_parameter("span", span)

    @property
    def _family(self) -> FamilyCode:
        return FamilyCode.LINEAR if self.nonnegative else FamilyCode.SIGNED_LINEAR

    def _title(self) -> str:
        return "Linear" if self.nonnegative else "Linear, signed"

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.0, 1.0, 1.0

    def _limits(
        self, lower: float, upper: float, k: int, span: float, n: int
    ) -> tuple[float, float]:
        if not self.nonnegative:
            upper = min(upper, 2 / span)
            if lower > upper:
                raise InputError(f"theta_bounds start above {upper:g}, the largest valid theta")
        return super()._limits(lower, upper, k, span, n)

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        wanted = np.fmax(spans, per_input("span", self.span, len(spans)))
        return super()._declare(space, np.where(spans > 0, wanted, 0.0), inputs, n)

    def _reach(self, d: int) -> Array:
        if self.nonnegative:
            return super()._reach(d)
        theta = self._values(d)["theta"]
        return np.divide(2 * VALIDITY_SLACK, theta, out=np.full(d, math.inf), where=theta > 0)


class CubicSpline(Scaled):
    r"""The cubic correlation that is never negative, whose predictions are cubic splines.

    It is a product over the inputs. With :math:`u = \theta_k |h_k|`, where :math:`h_k` is the
    difference between two points in input k, each factor is

    .. math:: \begin{cases} 1 - 6u^2 + 6u^3 & u < 1/2 \\ 2 (1 - u)^3 & 1/2 \le u < 1 \\
        0 & u \ge 1. \end{cases}

    Points that are over ``1 / theta`` apart in any input are therefore unrelated. The response has
    one derivative, as with `Matern` at ``nu=1.5``.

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

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.11), whose theta is the reciprocal
    of this one.

    Examples
    --------
    The correlation between a point and others that are 0, 0.25 and 1 away:

    >>> import emulant as em
    >>> em.CubicSpline(2.0)([[0]], [[0], [0.25], [1]]).round(3)
    array([[1.  , 0.25, 0.  ]])
    """

    differentiable = True
    _family = FamilyCode.CUBIC_SPLINE
    # The knot, the coefficients of u, u^2 and u^3 below it, and that of (1 - u)^3 above.
    _pieces = (0.5, 0.0, -6.0, 6.0, 2.0)

    def _terms(self, d: int) -> list[Term]:
        return [Term(self._family, tuple(range(d)), table=np.array(self._pieces))]

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 6.0, 2.0, 2.0
