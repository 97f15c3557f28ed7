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
    r"""The correlation :math:`\prod_k \max(1 - \theta_k |h_k|, 0)`.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.
    nonnegative : bool
        If False, the factors are ``1 - theta |h|``, which is a correlation only over distances
        up to ``2 / theta``.
    span : float or array_like of shape (d,), optional
        With ``nonnegative=False``, the distance over which an estimate must be valid. By default
        it is the range of the runs; widen it to predict outside them.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (10). Currin, Mitchell, Morris
    and Ylvisaker (1991), JASA 86, (2.8) and (2.9), whose theta is the reciprocal of this one.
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
    r"""The non-negative cubic correlation, which is zero beyond a distance of ``1 / theta``.

    With :math:`u = \theta_k |h_k|`, each factor is :math:`1 - 6u^2 + 6u^3` below 1/2,
    :math:`2 (1 - u)^3` below 1, and 0 beyond.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (2.11), whose theta is the reciprocal
    of this one.
    """

    differentiable = True
    _family = FamilyCode.CUBIC_SPLINE
    # The knot, the coefficients of u, u^2 and u^3 below it, and that of (1 - u)^3 above.
    _pieces = (0.5, 0.0, -6.0, 6.0, 2.0)

    def _terms(self, d: int) -> list[Term]:
        return [Term(self._family, tuple(range(d)), table=np.array(self._pieces))]

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 6.0, 2.0, 2.0
