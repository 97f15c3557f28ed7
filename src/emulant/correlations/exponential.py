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
from emulant.correlations.parameters import as_parameter, frozen, per_input
from emulant.correlations.product import Scaled, free_groups
from emulant.correlations.space import SearchSpace, Variable
from emulant.errors import InputError

# For a smooth response the likelihood varies as log(2 - p), so log(2 - p + _GAP) is searched.
_GAP = 1e-12
_SMALLEST_P = 0.1


class Gaussian(Scaled):
    r"""The correlation :math:`\prod_k \exp(-\theta_k h_k^2)`, for very smooth responses.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (9) with p = 2.
    """

    differentiable = True
    _family = FamilyCode.GAUSSIAN

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.0, 1.0, 2.0


class Exponential(Scaled):
    r"""The correlation :math:`\prod_k \exp(-\theta_k |h_k|)`, for rough responses.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (3.1).
    """

    differentiable = False
    _family = FamilyCode.EXPONENTIAL

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.0, 1.0, 1.0


class PowerExponential(Scaled):
    r"""The correlation :math:`\prod_k \exp(-\theta_k |h_k|^{p_k})`.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.
    p : float or array_like of shape (d,), optional
        In (0, 2]. None, for all inputs or as an entry, is estimated within [0.1, 2].
    shared_p : bool
        Whether ``p=None`` means one power for all inputs, or one each.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (9).
    """

    p: Any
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

    def _parameters(self, d: int) -> Array:
        return np.concatenate([super()._parameters(d), per_input("p", self.p, d)])

    def _labels(self, d: int) -> list[tuple[str, int | None]]:
        return super()._labels(d) + [("p", None if self._one_power else k) for k in range(d)]

    def _with_parameters(self, values: Array, d: int) -> Self:
        p = float(values[d]) if self._one_power else frozen(values[d:])
        return self._replace(theta=frozen(values[:d]), p=p)

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> None:
        d, start = len(spans), len(space.entries)
        p = per_input("p", self.p, d)
        super()._declare(space, spans, inputs, n)
        # theta has units of length^-p, so the same effect is another theta when p moves.
        # Bounds on theta itself, or one theta under several powers, rule that out.
        if self.theta_bounds is None and (self._one_power or not self.isotropic):
            for k in np.flatnonzero(np.isnan(p)).tolist():
                link, variable, _, a, _ = space.entries[start + k]
                if link == Link.LOGARITHM:
                    space.entries[start + k] = (Link.PER_POWER, variable, start + d + k, -a / 2, 1)
        gaps = {}
        limits = math.log(_GAP), math.log(2 - _SMALLEST_P)
        for columns, _, label in free_groups(p, spans, inputs, shared=self._one_power):
            variable = space.add(Variable("p", label, *limits, starts=(-6.0, -2.0, 0.0)))
            gaps.update(dict.fromkeys(columns, variable))
        for k in range(d):
            if k in gaps:
                space.link(Link.GAP, gaps[k], a=2 + _GAP * 1.001, b=2.0)
            else:
                space.fix(2.0 if np.isnan(p[k]) else p[k])
