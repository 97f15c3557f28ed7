"""The matrices that DACE keeps with a model, and SMT after it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from emulant._typing import Array
from emulant.compat.standardized import Standardized
from emulant.errors import SingularError

# Tried in turn. The model itself may have merged repeated runs, and needed less.
_EXTRA_NUGGETS = (0.0, *np.logspace(-14, -6, 9))


@dataclass(frozen=True)
class Factors:
    """The generalised least squares of one output, in standardised units.

    See Lophaven, Nielsen and Sondergaard (2002), Section 3.

    Attributes
    ----------
    C : ndarray of shape (n, n)
        The lower Cholesky factor of R, the runs' correlations with the noise added.
    Ft : ndarray of shape (n, p)
        ``C^-1 F``, for the trend's basis F.
    Q, G : ndarray of shapes (n, p) and (p, p)
        ``Ft = Q G``, with G upper triangular.
    gamma : ndarray of shape (n,)
        ``R^-1 (y - F beta)``.
    """

    C: Array
    Ft: Array
    Q: Array
    G: Array
    gamma: Array


def _cholesky(R: Array, ratio: float) -> Array:
    for extra in _EXTRA_NUGGETS:
        try:
            return linalg.cholesky(R + (ratio + extra) * np.eye(len(R)), lower=True)
        except linalg.LinAlgError:
            continue
    raise SingularError("the correlation matrix has no Cholesky factor; give a larger nugget")


def factorize(fitted: Standardized, S: Array, Y: Array, F: Array) -> list[Factors]:
    """Return each output's factors, from the standardised runs S and Y and the basis F."""
    factors = []
    for j, correlation in enumerate(fitted.model.correlation_):
        C = _cholesky(correlation(S, S), fitted.noise_ratio[j])
        Ft = linalg.solve_triangular(C, F, lower=True)
        Q, G = np.linalg.qr(Ft)
        gamma = linalg.cho_solve((C, True), Y[:, j] - F @ fitted.beta[:, j])
        factors.append(Factors(C, Ft, np.asarray(Q, float), np.asarray(G, float), gamma))
    return factors
