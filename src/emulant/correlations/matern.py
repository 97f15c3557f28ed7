"""The Matern family."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emulant import _tables
from emulant._core.runtime.layout import MATERN_TABLE, FamilyCode
from emulant._typing import Array
from emulant._validation import as_flag, as_number
from emulant.correlations.base import Term
from emulant.correlations.parameters import frozen
from emulant.correlations.product import Scaled
from emulant.errors import InputError

_CLOSED_FORMS = {0.5: FamilyCode.EXPONENTIAL, 1.5: FamilyCode.MATERN32, 2.5: FamilyCode.MATERN52}
# Beyond this the family is the Gaussian to four digits, and its table slow to build.
_LARGEST_NU = 10_000


def _log_matern(nu: float, u: Array) -> tuple[Array, Array]:
    """Return -log phi and log w, where w = -phi' / (u phi) = K_(nu-1) / (u K_nu).

    From an order in (0, 1] upward by phi_(v+1) = phi_v (1 + u^2 w_v / 2v), which neither
    overflows nor cancels.
    """
    from scipy.special import gamma, kve

    steps = int(np.ceil(nu)) - 1
    order = nu - steps
    bessel = kve(order, u)
    exponent = u - np.log(bessel * u**order / (gamma(order) * 2 ** (order - 1)))
    w = kve(1 - order, u) / (u * bessel)
    # Near 0 rounding in the Bessel function swamps 1 - phi; its power series does not.
    near = (u < 0.5) & (exponent < 0.5)
    exponent[near] = -np.log1p(_series(order, u[near], exponent[near]))
    for v in order + np.arange(steps):
        growth = u * u * w / (2 * v)
        exponent -= np.log1p(growth)
        w = 1 / (2 * v * (1 + growth))
    return exponent, np.log(w)


def _series(order: float, u: Array, exponent: Array) -> Array:
    """Return phi - 1 for an order in (0, 1] and small u (Abramowitz and Stegun 9.6.2, 9.6.11)."""
    from scipy.special import digamma, gamma

    k = np.arange(12)[:, None]
    powers = (u * u / 4) ** k / gamma(k + 1)
    if order == 1:
        logs = 2 * np.log(u / 2) - digamma(k + 1) - digamma(k + 2)
        return u * u / 4 * (logs * powers / gamma(k + 2)).sum(axis=0)
    regular = (powers / gamma(k + 1 - order))[1:].sum(axis=0)
    singular = (u / 2) ** (2 * order) * (powers / gamma(k + 1 + order)).sum(axis=0)
    # Just under order 1 the two parts cancel; there the Bessel function is the better one.
    scale = gamma(1 - order)
    return np.where(scale * singular < 1, scale * (regular - singular), np.expm1(-exponent))


@functools.lru_cache(maxsize=16)
def _table(nu: float) -> Array:
    """Interpolate `_log_matern` at Chebyshev points of each interval of log u."""
    start, stop, per_unit, terms = MATERN_TABLE
    u = np.exp(_tables.nodes(start * per_unit, stop * per_unit, terms) / per_unit)
    return frozen(_tables.interpolate(np.reshape(_log_matern(nu, u.ravel()), (-1, terms))))


class Matern(Scaled):
    r"""The correlation :math:`\prod_k u_k^\nu K_\nu(u_k) / (\Gamma(\nu) 2^{\nu-1})`.

    Here :math:`u_k = \theta_k |h_k|`. The process has ``ceil(nu) - 1`` derivatives. Orders 1/2,
    3/2 and 5/2 have closed forms; others use a table that is accurate to about 1e-14.

    Parameters
    ----------
    theta, theta_bounds, isotropic
        As in `emulant.correlations.Scaled`.
    nu : float
        The smoothness, up to 10,000. It is never estimated.
    radial : bool
        Apply the function once, to the norm of the vector u, in place of the product.

    References
    ----------
    Stein's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4; Mitchell
    and Morris (1992), Table 1.
    """

    def __init__(
        self,
        theta: ArrayLike | Sequence[float | None] | None = None,
        nu: float = 2.5,
        radial: bool = False,
        *,
        theta_bounds: ArrayLike | None = None,
        isotropic: bool = False,
    ) -> None:
        super().__init__(theta, theta_bounds=theta_bounds, isotropic=isotropic)
        self.nu = as_number("nu", nu, positive=True)
        self.radial = as_flag("radial", radial)
        if self.nu > _LARGEST_NU:
            raise InputError(f"nu must be at most {_LARGEST_NU}; use Gaussian, which is its limit")

    @property
    def differentiable(self) -> bool:
        """Whether nu > 1."""
        return self.nu > 1

    @property
    def _family(self) -> FamilyCode:
        return _CLOSED_FORMS.get(self.nu, FamilyCode.MATERN)

    def _title(self) -> str:
        return f"Matern {self.nu:g}" + (", radial" if self.radial else "")

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        power = 2.0 if self.radial else 2 * min(max(self.nu, 0.25), 1.0)
        return 1 / max(4 * (self.nu - 1), 1), power, power

    def _largest_theta(self, k: int, span: float, n: int) -> float:
        return super()._largest_theta(k, span, n) * max(self.nu, 1.0) ** 0.5

    def _terms(self, d: int) -> list[Term]:
        table = None if self.nu in _CLOSED_FORMS else _table(self.nu)
        return [Term(self._family, tuple(range(d)), radial=self.radial, nu=self.nu, table=table)]
