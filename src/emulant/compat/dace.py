"""The functions of the DACE toolbox (Lophaven, Nielsen and Sondergaard 2002), on emulant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_choice, as_numbers, as_points
from emulant.compat.standardized import Standardized, fit_standardized
from emulant.correlations import (
    Correlation,
    CubicSpline,
    Exponential,
    Gaussian,
    Linear,
    PowerExponential,
)
from emulant.errors import InputError
from emulant.models import Kriging

regpoly0 = "regpoly0"
regpoly1 = "regpoly1"
regpoly2 = "regpoly2"
correxp = "correxp"
correxpg = "correxpg"
corrgauss = "corrgauss"
corrlin = "corrlin"
corrspherical = "corrspherical"
corrcubic = "corrcubic"
corrspline = "corrspline"


class _Spherical(CubicSpline):
    _pieces = (1.0, -1.5, 0.0, 0.5, 0.0)

    def _near_zero(self, k: int) -> tuple[float, float, float]:
        return 1.5, 1.0, 1.0


class _Cubic(CubicSpline):
    _pieces = (1.0, 0.0, -3.0, 2.0, 0.0)


class _Spline(CubicSpline):
    _pieces = (0.2, 0.0, -15.0, 30.0, 1.25)


_TRENDS = {regpoly0: "constant", regpoly1: "linear", regpoly2: "quadratic"}
_FAMILIES: dict[str, Any] = {
    correxp: Exponential,
    correxpg: PowerExponential,
    corrgauss: Gaussian,
    corrlin: Linear,
    corrspherical: _Spherical,
    corrcubic: _Cubic,
    corrspline: _Spline,
}


@dataclass(frozen=True)
class DaceModel:
    """The fitted model that `dacefit` returns, to be given to `predictor`.

    Its fields can also be read as in ``dmodel["theta"]``.

    Attributes
    ----------
    theta : ndarray
        The correlation's parameters, for the standardised inputs. If they are estimated for several
        outputs, each output has a row of its own.
    beta : ndarray of shape (p, q)
        The trend's coefficients, for the standardised data. The terms of a quadratic are 1, the
        inputs, and then x0 x0, x0 x1, ..., x1 x1, and so on.
    sigma2 : ndarray of shape (q,)
        The process variance of each output, in its own units.

    Examples
    --------
    >>> from emulant.compat.dace import dacefit
    >>> dmodel, perf = dacefit([[0], [1], [2]], [5, 7, 6], "regpoly0", "corrgauss", 2.0)
    >>> dmodel.theta, dmodel["beta"].shape
    (array([2.]), (1, 1))
    """

    theta: Array
    beta: Array
    sigma2: Array
    _fitted: Standardized
    _is_vector: bool

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


def _correlations(corr: str, theta: Array, bounds: Array | None) -> tuple[Correlation, Correlation]:
    """Return the correlation to fit, and the one at theta0."""
    family = _FAMILIES[corr]
    count = len(theta) - (corr == correxpg)
    start = family(np.squeeze(theta[:count]), *theta[count:])
    if bounds is None:
        return start, start
    power: list[float | None] = []
    if corr == correxpg:
        if bounds[-1, 0] < bounds[-1, 1] < 2 or 0.1 < bounds[-1, 0] < bounds[-1, 1]:
            raise InputError(
                "the power of correxpg must be fixed, with lob = upb, or free from 0.1 or less to 2"
            )
        power = [bounds[-1, 0] if bounds[-1, 0] == bounds[-1, 1] else None]
    fixed = [float(low) if low == high else None for low, high in bounds[:count]]
    limits = bounds[:count] * np.where(bounds[:count, :1] == bounds[:count, 1:], [0.5, 2.0], 1.0)
    if count == 1:
        return family(fixed[0], *power, theta_bounds=limits[0], isotropic=True), start
    return family(fixed, *power, theta_bounds=limits), start


def dacefit(
    S: ArrayLike,
    Y: ArrayLike,
    regr: str,
    corr: str,
    theta0: ArrayLike,
    lob: ArrayLike | None = None,
    upb: ArrayLike | None = None,
) -> tuple[DaceModel, dict[str, Any]]:
    """Fit a kriging model as the `dacefit` of MATLAB's DACE toolbox does.

    Use it to port a script from DACE. As there, the inputs and outputs are standardised, and a
    nugget of (10 + n) times the machine precision is added to the correlation matrix.

    Parameters
    ----------
    S : array_like of shape (n, d)
        The inputs, one run per row.
    Y : array_like of shape (n,) or (n, q)
        The output of each run, or its q outputs.
    regr : {"regpoly0", "regpoly1", "regpoly2"}
        The trend: constant, linear or quadratic. This module has a constant of each name.
    corr : str
        The correlation: "correxp", "correxpg", "corrgauss", "corrlin", "corrspherical", "corrcubic"
        or "corrspline". This module has a constant of each name.
    theta0 : float or array_like
        The correlation's theta, or a first guess at it: one value, or one for each input. For
        "correxpg" the power follows as a last value.
    lob, upb : array_like, default=None
        The lower and upper bounds within which theta is estimated by maximum likelihood. With None
        for both, theta is `theta0`.

    Returns
    -------
    dmodel : DaceModel
        The fitted model.
    perf : dict
        Its one entry, "log_likelihood", is that of the standardised data.

    Examples
    --------
    >>> import numpy as np
    >>> from emulant.compat.dace import dacefit, predictor
    >>> S = np.linspace(0, 3, 8)[:, None]
    >>> dmodel, perf = dacefit(S, np.sin(S[:, 0]), "regpoly0", "corrgauss", 1.0, 0.1, 10.0)
    >>> y, mse = predictor([1.0], dmodel)
    >>> y.round(3)
    array([0.841])
    """
    theta = as_numbers("theta0", theta0).ravel()
    points = as_points("S", S)
    ends = [as_numbers("lob and upb", own).ravel() for own in (lob, upb) if own is not None]
    if [len(own) for own in ends] not in ([], [len(theta)] * 2):
        raise InputError("give both lob and upb, each as long as theta0, or neither")
    bounds = np.column_stack(ends) if ends else None
    correlation, start = _correlations(as_choice("corr", corr, _FAMILIES), theta, bounds)
    model = Kriging(correlation, _TRENDS[as_choice("regr", regr, _TRENDS)])
    fitted = fit_standardized(
        points, Y, model, (10 + len(points)) * float(np.finfo(float).eps), start
    )
    count = len(theta) - (corr == correxpg)
    rows = [
        np.append(c.theta[:count], np.ravel(getattr(c, "p", []))[: len(theta) - count])
        for c in model.correlation_
    ]
    found = rows[0] if bounds is None or len(rows) == 1 else np.array(rows)
    dmodel = DaceModel(found, fitted.beta, fitted.sigma2, fitted, np.ndim(Y) == 1)
    return dmodel, {"log_likelihood": model.log_likelihood_}


def predictor(x: ArrayLike, dmodel: DaceModel, gradients: bool = False) -> tuple[Array, ...]:
    """Return predictions and their mean squared errors, as DACE's `predictor` does.

    Parameters
    ----------
    x : array_like of shape (m, d), or (d,) for one point
        The points at which to predict.
    dmodel : DaceModel
        The model from `dacefit`.
    gradients : bool, default=False
        Whether to return DACE's four results, ``y, dy, mse, dmse``. It needs a single point.

    Returns
    -------
    y, mse : ndarray of shape (m,), or (m, q) if Y had columns
        The predictions and their mean squared errors.
    dy, dmse : ndarray of shape (d,)
        Their gradients, if `gradients` is true. As in DACE, each is a column of shape (d, 1) if Y
        had one column, and the Jacobian, of shape (q, d), if Y had several.

    Examples
    --------
    The value and the slope of a sine at 1:

    >>> import numpy as np
    >>> from emulant.compat.dace import dacefit, predictor
    >>> S = np.linspace(0, 3, 8)[:, None]
    >>> dmodel, perf = dacefit(S, np.sin(S[:, 0]), "regpoly0", "corrgauss", 1.0, 0.1, 10.0)
    >>> y, dy, mse, dmse = predictor([1.0], dmodel, gradients=True)
    >>> y.round(3), dy.round(2)
    (array([0.841]), array([0.54]))
    """
    fitted = dmodel._fitted
    points = as_numbers("x", x)
    if points.ndim < 2:
        points = points.reshape((-1, 1) if len(fitted.x_mean) == 1 else (1, -1))
    results = [fitted.mean(points), fitted.variance(points)]
    if gradients:
        if len(points) != 1:
            raise InputError(f"gradients are for one point at a time, not {len(points)}")
        dy = fitted.mean_slopes(points)[0]
        dmse = fitted.variance_slopes(points)[0]
        if len(fitted.y_mean) > 1:
            dy = dy.T
            dmse = dmse.T
        results = [results[0], dy, results[1], dmse]
    return tuple(own[:, 0] if dmodel._is_vector else own for own in results)
