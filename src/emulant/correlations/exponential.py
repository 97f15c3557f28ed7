"""The power-exponential family and its two ends."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.numerics.links import Link
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant._validation import as_flag
from emulant.correlations.base import Term
from emulant.correlations.packing import Values
from emulant.correlations.parameters import as_parameter, frozen, per_input
from emulant.correlations.product import Scaled, free_groups
from emulant.correlations.space import Kind, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError

# For a smooth response the likelihood varies as log(2 - p), so log(2 - p + _GAP) is searched.
_GAP = 1e-12
_SMALLEST_P = 0.1
# Searches start from powers of about 1.998, 1.86 and 1.
_GAP_STARTS = (-6.0, -2.0, 0.0)


class Gaussian(Scaled):
    r"""The Gaussian correlation, for a response that is very smooth.

    .. math:: R(h) = \prod_k \exp(-\theta_k h_k^2)

    Here :math:`h_k` is the difference between two points in input k. It is also called the squared
    exponential or RBF kernel, with :math:`\theta = 1 / (2 \ell^2)` for a length scale :math:`\ell`.
    It is the most accurate family for a smooth simulator, but is too sure of itself beside a kink
    or a jump, where `Matern` does better.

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
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (9) with p = 2.

    Examples
    --------
    The correlation between a point and others that are 0, 0.5 and 1 away:

    >>> import emulant as em
    >>> em.Gaussian(2.0)([[0]], [[0], [0.5], [1]]).round(3)
    array([[1.   , 0.607, 0.135]])
    """

    differentiable = True
    _family = FamilyCode.GAUSSIAN

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.0, 1.0, 2.0


class Exponential(Scaled):
    r"""The exponential correlation, for a response that is continuous but rough.

    .. math:: R(h) = \prod_k \exp(-\theta_k |h_k|)

    Here :math:`h_k` is the difference between two points in input k. Predictions have a corner at
    each run, and the model cannot be fitted to gradients.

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
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (3.1).

    Examples
    --------
    The correlation between a point and others that are 0, 0.5 and 1 away:

    >>> import emulant as em
    >>> em.Exponential(2.0)([[0]], [[0], [0.5], [1]]).round(3)
    array([[1.   , 0.368, 0.135]])
    """

    differentiable = False
    _family = FamilyCode.EXPONENTIAL

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.0, 1.0, 1.0


class PowerExponential(Scaled):
    r"""The power-exponential correlation, whose roughness can be estimated from the runs.

    .. math:: R(h) = \prod_k \exp(-\theta_k |h_k|^{p_k})

    Here :math:`h_k` is the difference between two points in input k. A power of 2 gives `Gaussian`,
    and a power of 1 gives `Exponential`. Below 2 the response has no derivatives.

    Parameters
    ----------
    theta : float or array_like of shape (d,), default=None
        How fast the correlation falls with distance, for all inputs or for each. A larger value
        means a response that changes faster, and 0 an input with no effect. It depends on the units
        of the input. None, for all inputs or as one entry, is estimated by the model.
    p : float or array_like of shape (d,), default=None
        The power, over 0 and at most 2, for all inputs or for each. None, for all inputs or as one
        entry, is estimated between 0.1 and 2.
    shared_p : bool, default=True
        Whether ``p=None`` estimates one power for all inputs, rather than one for each.
    theta_bounds : (lower, upper) or array_like of shape (d, 2), default=None
        The limits of the estimate of theta, for all inputs or for each. With None it may run from
        an input with no effect to a correlation length of a tenth of the spacing of the runs.
    isotropic : bool, default=False
        Whether to estimate one theta for all inputs. That suits inputs in the same units, such as
        the coordinates of a map.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (9).

    Examples
    --------
    The correlation between a point and others that are 0, 0.5 and 1 away:

    >>> import emulant as em
    >>> em.PowerExponential(2.0, p=1.5)([[0]], [[0], [0.5], [1]]).round(3)
    array([[1.   , 0.493, 0.135]])
    """

    p: Any
    _names = ("theta", "p")
    differentiable = False
    _family = FamilyCode.POWER_EXPONENTIAL

    def __init__(
        self,
        theta: ArrayLike | Sequence[float | None] | None = None,
        p: ArrayLike | Sequence[float | None] | None = None,
        *,
        shared_p: bool = True,
        theta_bounds: ArrayLike | None = None,
        isotropic: bool = False,
    ) -> None:
        super().__init__(theta, theta_bounds=theta_bounds, isotropic=isotropic)
        self.p = as_parameter("p", p)
        self.shared_p = as_flag("shared_p", shared_p)
        if self.p is not None and np.any((self.p == 0) | (self.p > 2)):
            raise InputError(f"p must be in (0, 2], not {p!r}")

    @property
    def _one_power(self) -> bool:
        return self.shared_p and not isinstance(self.p, np.ndarray)

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        p = self.p[k % len(self.p)] if isinstance(self.p, np.ndarray) else self.p
        return 1.0, 1.0, 2.0 if p is None or np.isnan(p) else p

    def _terms(self, d: int) -> list[Term]:
        return [Term(self._family, tuple(range(d)), size=2)]

    def _is_shared(self, name: str) -> bool:
        return self._one_power if name == "p" else self.isotropic

    def _with_values(self, values: Values, d: int) -> Self:
        p = float(values["p"].max()) if self._one_power else frozen(values["p"])
        return self._replace(theta=frozen(values["theta"]), p=p)

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        p = per_input("p", self.p, len(spans))
        of_theta = super()._declare(space, spans, inputs, n)["theta"]
        # theta has units of length^-p, so the same length scale is another theta when p moves.
        # Bounds on theta itself, or one theta under several powers, rule that out.
        if self.theta_bounds is None and (self._one_power or not self.isotropic):
            for k, rule in enumerate(of_theta):
                if np.isnan(p[k]) and rule.link == Link.LOGARITHM:
                    log_span = -rule.a / 2
                    of_theta[k] = Rule(
                        Link.PER_POWER, rule.variable, log_span, partner_value=("p", k)
                    )
        of_p = [Rule.fixed(value) for value in np.where(np.isnan(p), 2.0, p)]
        limits = math.log(_GAP), math.log(2 - _SMALLEST_P)
        for columns, _, owner in free_groups(p, spans, inputs, shared=self._one_power):
            variable = space.add(Variable("p", Kind.POWER, *limits, owner, _GAP_STARTS))
            for k in columns:
                # The extra thousandth lets p reach 2 in spite of rounding.
                of_p[k] = Rule(Link.GAP, variable, a=2 + _GAP * 1.001, b=2.0)
        return {"theta": of_theta, "p": of_p}
