"""The kriging model."""

from dataclasses import replace

from numpy.typing import ArrayLike

from emulant._typing import Array, Seed
from emulant.correlations import Correlation
from emulant.models._data.checking import check_runs
from emulant.models._data.levels import LevelsLike
from emulant.models._data.settings import WarpLike, check_settings
from emulant.models._estimation.driver import Plan
from emulant.models.base import Model
from emulant.trends import TrendLike


class Kriging(Model):
    r"""A kriging model whose form you specify.

    Kriging predicts a simulator's output at untried inputs from a table of runs, and gives an error
    bar for each prediction. Use this class when you know which correlation and trend you want, or
    to reproduce a published model. Otherwise `AutoKriging` chooses them for you, and its error bars
    are more reliable.

    A parameter that you give is held fixed, and one that you leave as None is estimated by `fit`.
    All of them are in the units of X and y.

    Parameters
    ----------
    correlation : Correlation or str, default="gaussian"
        How alike the response is at nearby points, which decides how smooth the predictions are.
        Give an object such as `Matern`, or one of the names "gaussian", "power_exponential",
        "exponential", "matern32", "matern52", "linear", "cubic" and "cubic_spline". "gaussian"
        suits a very smooth response, and "matern52" or "matern32" a rougher one.
    trend : str, callable or None, default="constant"
        The overall shape that the model returns to far from the runs: "constant", "linear",
        "interactions" (which adds products of two inputs) or "quadratic" (which adds squares too).
        None is a mean of zero. A callable takes an (n, d) array of inputs and returns an (n, p)
        array with a column for each term.
    beta : array_like of shape (p,), default=None
        The coefficients of the trend, in the order: the constant, the inputs, their products, their
        squares. None estimates them.
    sigma2 : float, default=None
        The variance of the response about the trend. None estimates it.
    noise : float, "fit" or "varying", default=0.0
        The variance of the random noise in each run. With 0 the predictions pass through every run.
        "fit" estimates one variance. "varying" learns how it changes over the region, with or
        without repeated runs, and keeps it constant unless the runs clearly show a change.
        `predict_noise` then gives the variance at any point.
    method : {"ml", "reml", "loo"}, default="ml"
        How the parameters are estimated. "ml" maximises the likelihood. "reml" maximises the
        restricted likelihood, which allows for the trend being estimated and is less biased with
        few runs. "loo" minimises the mean squared error of `leave_one_out`.
    n_starts : int or "auto", default="auto"
        The number of local searches for the parameters, each on all the runs. Raise it if fits with
        different seeds disagree. "auto" does most of its searching on subsets of the runs, and goes
        on longer where it meets several optima.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the searches for the parameters and of any cross-validation. An int gives the
        same model each time, and None may give another.
    gradient_noise : float, array_like of shape (d,), or "fit", default=0.0
        The variance of the random noise in each derivative that is given to `fit`, in that
        derivative's own units. "fit" estimates one variance for the derivatives multiplied by the
        ranges of their inputs.
    beta_prior : (mean, covariance), default=None
        A normal prior on `beta`, which is then integrated out of the likelihood. The covariance is
        a matrix, its diagonal or one variance, and `beta_` is the posterior mean. None assumes
        nothing about `beta`.
    warp : "log", "fit", mapping or None, default=None
        A change of scale for the inputs. "log" models their logarithms, and "fit" a shifted
        logarithm whose shift is estimated. A mapping such as ``{"rate": "log"}`` picks inputs by
        name or number. The correlation and a polynomial trend are then on the new scale, while a
        callable trend still takes the inputs themselves. None changes only the inputs that have a
        log scale in the region.
    transform : "log", "fit" or None, default=None
        The same for the output. Use "log" for a positive response that spans several decades.
        `beta`, `sigma2`, `noise` and `gradient_noise` are then on the new scale. Runs, gradients,
        `noise_variance` and all predictions stay in the units of y. None models y as it is.
    levels : str or mapping, default="exchangeable"
        How the levels of a categorical input are related. "exchangeable" takes any two levels as
        equally alike. "grouped" finds groups of like levels, "latent" places each level on a line
        or a plane, and "auto" takes the most probable of the three. A mapping chooses for each
        input, and may list its groups, as in ``{"material": [["steel", "iron"], ["alu", "ti"]]}``.
        Estimated places have a weak prior, and unless `sigma2` is given, cross-validation widens
        the error bars to allow for them.

    Attributes
    ----------
    correlation_ : Correlation
        The correlation, with its estimated parameters. With categorical inputs it is a
        `emulant.correlations.WithLevels` around the family.
    beta_ : ndarray of shape (p,)
        The coefficients of the trend.
    sigma2_ : float
        The variance of the response about the trend.
    noise_ : float
        The noise variance. If that varies, this is its geometric mean over the runs' points.
    gradient_noise_ : ndarray of shape (d,)
        The noise variance of each derivative.
    jitter_ : float
        The tiny amount that was added to the diagonal of the correlation matrix, so that rounding
        would not make it singular.
    log_likelihood_ : float
        The log density of the runs at the estimates.
    warp_ : InputWarp
        The function of each input that is modelled. Print it to read it.
    transform_ : OutputTransform
        The function of the output that is modelled. Print it to read it.
    region_ : Region
        The region that was given to `fit`, or else the box around the runs.
    failed_ : ndarray of shape (m, d)
        The inputs of the runs that gave no result.
    notes_ : tuple of str
        What the fit did on your behalf, such as merging duplicates.

    See Also
    --------
    AutoKriging : Chooses the form of the model, and calibrates its error bars.
    VecchiaKriging : An approximation for many thousands of runs.

    Notes
    -----
    The response is taken to be

    .. math:: Y(x) = f(x)'\beta + Z(x),

    where f holds the terms of the trend, and Z is a Gaussian process with variance :math:`\sigma^2`
    and the given correlation. Let R be the matrix of correlations between the runs, r(x) their
    correlations with x, and F the trend's terms at the runs. Without noise, the prediction and its
    mean squared error are

    .. math:: \hat y(x) = f(x)'\hat\beta + r(x)' R^{-1} (y - F\hat\beta),

    .. math:: s^2(x) = \sigma^2 \left[1 - r' R^{-1} r + u' (F' R^{-1} F)^{-1} u\right],
        \qquad u = f - F' R^{-1} r.

    These take the estimated correlation as known, so the error bars tend to be too narrow.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 4, and O'Hagan's
    comment for the prior. Morris, Mitchell and Ylvisaker (1993), Technometrics 35, for gradients.

    Examples
    --------
    Eight runs of a sine predict sin(1) = 0.841:

    >>> import numpy as np
    >>> import emulant as em
    >>> X = np.linspace(0, 3, 8)[:, None]
    >>> model = em.Kriging().fit(X, np.sin(X[:, 0]))
    >>> model.predict([[1.0]]).round(3)
    array([0.841])

    With the correlation given, the error bar is zero at a run and grows away from the runs:

    >>> model = em.Kriging(em.Matern(theta=2.0), sigma2=1.0).fit(X, np.sin(X[:, 0]))
    >>> mean, std = model.predict([[3.0], [3.5], [5.0]], return_std=True)
    >>> std.round(2)
    array([0.  , 0.4 , 1.12])
    """

    def __init__(
        self,
        correlation: Correlation | str = "gaussian",
        trend: TrendLike = "constant",
        beta: ArrayLike | None = None,
        sigma2: float | None = None,
        noise: float | str = 0.0,
        method: str = "ml",
        n_starts: int | str = "auto",
        random_state: Seed = 0,
        *,
        gradient_noise: ArrayLike | str = 0.0,
        beta_prior: tuple[ArrayLike, ArrayLike] | None = None,
        warp: WarpLike = None,
        transform: str | None = None,
        levels: LevelsLike = "exchangeable",
    ) -> None:
        self.correlation = correlation
        self.trend = trend
        self.beta = beta
        self.sigma2 = sigma2
        self.noise = noise
        self.method = method
        self.n_starts = n_starts
        self.random_state = random_state
        self.gradient_noise = gradient_noise
        self.beta_prior = beta_prior
        self.warp = warp
        self.transform = transform
        self.levels = levels

    def _plan(self) -> Plan:
        return Plan(check_settings(self.get_params()), levels=self.levels)

    def _fit_for_host(
        self, X: Array, Y: Array, noise_ratio: tuple[float, float], start: Correlation | None
    ) -> None:
        """Fit as DACE and SMT do, with the noise over sigma2 between two bounds, and a start."""
        settings = replace(self._plan().settings, noise=None, noise_ratio=noise_ratio, start=start)
        self._fit(
            Plan(settings, levels=self.levels),
            *check_runs(X, Y, None, None),
            executor=None,
            quiet=True,
        )
