"""Test functions from the papers."""

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_points
from emulant.errors import InputError
from emulant.regions import Box

BOREHOLE_REGION = Box(
    {
        "rw": (0.05, 0.15),
        "r": (100.0, 50_000.0),
        "Tu": (63_070.0, 115_600.0),
        "Hu": (990.0, 1110.0),
        "Tl": (63.1, 116.0),
        "Hl": (700.0, 820.0),
        "L": (1120.0, 1680.0),
        "Kw": (9855.0, 12_045.0),
    }
)


def _borehole_terms(X: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """Return the inputs, ln(r / rw), and the resistances of the pipe and of the whole."""
    points = as_points("X", X, 8)
    rw, r, Tu, _, Tl, _, L, Kw = points.T
    valid = (points[:, [0, 2, 4, 6, 7]] > 0).all(axis=1) & (r > rw)
    for row in np.flatnonzero(~valid):
        raise InputError(
            f"row {row} of X is not a borehole: it needs r > rw and positive rw, Tu, Tl, L and Kw. "
            "The inputs are in physical units; see BOREHOLE_REGION"
        )
    log_ratio = np.log(r / rw)
    pipe = 2 * L / (rw**2 * Kw)
    return points, log_ratio, pipe, log_ratio * (1 / Tu + 1 / Tl) + pipe


def borehole(X: ArrayLike) -> Array:
    r"""Return the flow of water through a borehole, in cubic metres a year.

    It is a smooth test function of eight inputs, and a cheap stand-in for a simulator.

    .. math:: \frac{2 \pi T_u (H_u - H_l)}
        {\ln(r / r_w) [1 + 2 L T_u / (\ln(r / r_w) r_w^2 K_w) + T_u / T_l]}

    Parameters
    ----------
    X : array_like of shape (n, 8)
        The points. Their columns are rw and r, the radii of the borehole and of its influence; Tu
        and Hu, the transmissivity and the head of the upper aquifer; Tl and Hl, those of the lower
        one; L, the length of the borehole; and Kw, its conductivity. `BOREHOLE_REGION` has their
        usual ranges.

    Returns
    -------
    ndarray of shape (n,)
        The value at each point.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, (2.1), who credit Worley (1987) and
    Harper and Gupta (1983).

    Examples
    --------
    >>> import emulant as em
    >>> middle = em.datasets.BOREHOLE_REGION.bounds.mean(axis=1)
    >>> em.datasets.borehole([middle]).round(2)
    array([70.87])
    """
    points, _, _, resistance = _borehole_terms(X)
    return 2 * np.pi * (points[:, 3] - points[:, 5]) / resistance


def borehole_gradient(X: ArrayLike) -> Array:
    """Return the exact gradient of `borehole`, with which to try a model that takes gradients.

    Parameters
    ----------
    X : array_like of shape (n, 8)
        The points, as in `borehole`.

    Returns
    -------
    ndarray of shape (n, 8)
        The derivative of the flow in each input, at each point.

    Examples
    --------
    The flow rises with the head of the upper aquifer, and falls with that of the lower one:

    >>> import emulant as em
    >>> middle = em.datasets.BOREHOLE_REGION.bounds.mean(axis=1)
    >>> em.datasets.borehole_gradient([middle])[0, [3, 5]].round(3)
    array([ 0.244, -0.244])
    """
    points, log_ratio, pipe, resistance = _borehole_terms(X)
    rw, r, Tu, Hu, Tl, Hl, L, Kw = points.T
    per_head = 2 * np.pi / resistance
    per_resistance = -per_head * (Hu - Hl) / resistance
    aquifers = 1 / Tu + 1 / Tl
    return np.column_stack(
        [
            per_resistance * -(aquifers + 2 * pipe) / rw,
            per_resistance * aquifers / r,
            per_resistance * -log_ratio / Tu**2,
            per_head,
            per_resistance * -log_ratio / Tl**2,
            -per_head,
            per_resistance * pipe / L,
            per_resistance * -pipe / Kw,
        ]
    )


def currin(X: ArrayLike) -> Array:
    r"""Return Currin's test function of two inputs on the unit square.

    It is smooth, with a steep ridge near one edge.

    .. math:: [1 - e^{-1 / (2 t_2)}]
        \frac{2300 t_1^3 + 1900 t_1^2 + 2092 t_1 + 60}{100 t_1^3 + 500 t_1^2 + 4 t_1 + 20}

    Parameters
    ----------
    X : array_like of shape (n, 2)
        The points, which must not be negative. At ``t_2 = 0`` the first factor is its limit, 1.

    Returns
    -------
    ndarray of shape (n,)
        The value at each point.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, (4.1).

    Examples
    --------
    >>> import emulant as em
    >>> em.datasets.currin([[0, 0], [0.5, 0.5]]).round(3)
    array([3.   , 7.405])
    """
    points = as_points("X", X, 2)
    for row, column in np.argwhere(points < 0):
        raise InputError(f"X is negative at row {row}, column {column}; use the unit square")
    t1, t2 = points.T
    ratio = np.polyval([2300, 1900, 2092, 60], t1) / np.polyval([100, 500, 4, 20], t1)
    return -np.expm1(-0.5 / np.maximum(t2, 1e-3)) * ratio


def ishigami(X: ArrayLike) -> Array:
    r"""Return Ishigami's test function of three inputs, each from minus pi to pi.

    .. math:: \sin x_1 + 7 \sin^2 x_2 + x_3^4 \sin x_1 / 10

    It is the usual test of a sensitivity analysis, since the third input matters only together with
    the first.

    Parameters
    ----------
    X : array_like of shape (n, 3)
        The points.

    Returns
    -------
    ndarray of shape (n,)
        The value at each point.

    References
    ----------
    Ishigami and Homma (1990), Proceedings of ISUMA '90.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> em.datasets.ishigami([[np.pi / 2, np.pi / 2, 1]]).round(3)
    array([8.1])
    """
    a, b, c = as_points("X", X, 3).T
    return np.sin(a) * (1 + c**4 / 10) + 7 * np.sin(b) ** 2


def branin(X: ArrayLike) -> Array:
    r"""Return Branin's test function of two inputs, from -5 to 10 and from 0 to 15.

    .. math:: \left(x_2 - \frac{5.1 x_1^2}{4\pi^2} + \frac{5 x_1}{\pi} - 6\right)^2
        + 10 \left(1 - \frac{1}{8\pi}\right) \cos x_1 + 10

    It is a usual test of an optimiser, since it has three separate minima, each of 0.397887.

    Parameters
    ----------
    X : array_like of shape (n, 2)
        The points.

    Returns
    -------
    ndarray of shape (n,)
        The value at each point.

    References
    ----------
    Branin (1972), IBM Journal of Research and Development 16.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> em.datasets.branin([[np.pi, 2.275], [0, 0]]).round(4)
    array([ 0.3979, 55.6021])
    """
    a, b = as_points("X", X, 2).T
    valley = b - 5.1 * (a / (2 * np.pi)) ** 2 + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
