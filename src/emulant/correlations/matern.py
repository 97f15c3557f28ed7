"""The Matern family."""

import functools
from collections.abc import Sequence
from dataclasses import replace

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
def _tables_of(nu: float) -> tuple[Array, Array]:
    """Interpolate `_log_matern` on each interval of log u. Return that table, and it joined."""
    start, stop, per_unit, terms = MATERN_TABLE
    u = np.exp(_tables.nodes(start * per_unit, stop * per_unit, terms) / per_unit)
    functions = [own.reshape(-1, terms) for own in _log_matern(nu, u.ravel())]
    table = _tables.interpolate(np.vstack(functions))
    joined = [_tables.joined(part, terms) for part in np.split(table, len(functions))]
    return frozen(table), frozen(np.concatenate(joined))


class Matern(Scaled):
    r"""The Matern correlation, whose smoothness you choose.

    .. math:: R(h) = \prod_k \frac{u_k^\nu K_\nu(u_k)}{\Gamma(\nu) 2^{\nu-1}},
        \qquad u_k = \theta_k |h_k|

    Here :math:`h_k` is the difference between two points in input k, and :math:`K_\nu` is a
    modified Bessel function. It is a safer choice than `Gaussian` when you do not know how smooth
    the response is. For a length scale :math:`\ell` as scikit-learn defines it,
    :math:`\theta = \sqrt{2\nu} / \ell`.

    Parameters
    ----------
    theta : float or array_like of shape (d,), default=None
        How fast the correlation falls with distance, for all inputs or for each. A larger value
        means a response that changes faster, and 0 an input with no effect. It depends on the units
        of the input. None, for all inputs or as one entry, is estimated by the model.
    nu : float, default=2.5
        The smoothness, over 0 and at most 10,000. It is never estimated. The response has
        ``ceil(nu) - 1`` derivatives. The usual values, 0.5, 1.5 and 2.5, have closed forms, and
        others use a table that is accurate to about 1e-14.
    radial : bool, default=False
        Whether to apply the function once, to the length of the vector u, in place of the product
        over the inputs.
    theta_bounds : (lower, upper) or array_like of shape (d, 2), default=None
        The limits of the estimate of theta, for all inputs or for each. With None it may run from
        an input with no effect to a correlation length of a tenth of the spacing of the runs.
    isotropic : bool, default=False
        Whether to estimate one theta for all inputs. That suits inputs in the same units, such as
        the coordinates of a map.

    References
    ----------
    Stein's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4; Mitchell
    and Morris (1992), Table 1.

    Examples
    --------
    The correlation between a point and others that are 0, 0.5 and 1 away:

    >>> import emulant as em
    >>> em.Matern(2.0, nu=1.5)([[0]], [[0], [0.5], [1]]).round(3)
    array([[1.   , 0.736, 0.406]])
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
        term = Term(self._family, tuple(range(d)), radial=self.radial, nu=self.nu)
        if self.nu in _CLOSED_FORMS:
            return [term]
        table, joined_table = _tables_of(self.nu)
        return [replace(term, table=table, joined_table=joined_table)]
