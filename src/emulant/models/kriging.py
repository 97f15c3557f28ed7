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
    r"""The model :math:`Y(x) = f(x)'\beta + Z(x)`, with Z of covariance :math:`\sigma^2 R`.

    A parameter that is given is fixed, and one left None is estimated. All are in the units of
    X and y.

    Parameters
    ----------
    correlation : Correlation or str
        R. A name is one of "gaussian", "power_exponential", "exponential", "matern32",
        "matern52", "linear", "cubic" and "cubic_spline".
    trend : None, "constant", "linear", "interactions", "quadratic" or callable
        f. None is a zero mean. A callable takes (n, d) inputs and returns an (n, p) basis.
    beta : array_like of shape (p,), optional
        The constant, the inputs, their products, then their squares.
    sigma2 : float, optional
    noise : float, "fit" or "varying"
        The variance of independent noise in each run. "varying" learns how it changes over the
        region, with or without replicates, and `predict_noise` gives it. `noise_` is then its
        geometric mean over the sites. It stays constant unless the runs clearly show more.
    method : {"ml", "reml", "loo"}
        Maximum likelihood, that of the contrasts of y that are free of beta, or the least mean
        squared error of `leave_one_out`.
    n_starts : int or "auto"
        The number of local searches on all of the runs. "auto" does most of its searching on
        subsets, and goes on longer where it meets several optima.
    random_state : int, numpy.random.Generator or None
        Seeds the starts.
    gradient_noise : float, array_like of shape (d,), or "fit"
        The variance of independent noise in each observed derivative, in its own units. "fit"
        estimates one variance for the derivatives multiplied by the ranges of their inputs.
    beta_prior : (mean, covariance), optional
        A Gaussian prior on beta, which is then integrated out of the likelihood. The covariance
        is a matrix, its diagonal or one variance. `beta_` is the posterior mean.
    warp : "log", "fit", or a mapping from inputs to those, optional
        The inputs, by name or number, whose logarithm is modelled, or a shifted logarithm that is
        fitted with the correlation. The correlation and a polynomial trend are then in that; a
        callable trend still takes the inputs themselves.
    transform : "log" or "fit", optional
        The same for y. `beta`, `sigma2`, `noise` and `gradient_noise` are then on that scale. Runs,
        gradients, `noise_variance` and all predictions stay in the units of y.
    levels : {"exchangeable", "grouped", "latent", "auto"}, or a mapping from inputs to those
        How the levels of categorical inputs are correlated. By default any two are equally alike.
        "grouped" finds groups of like levels, "latent" gives each level one or two coordinates,
        and "auto" takes the most probable of the three. A mapping may also list an input's groups,
        as in ``{"material": [["steel", "iron"], ["alu", "ti"]]}``. Coordinates have a weak prior,
        and unless `sigma2` is given, cross-validation widens the error bars to allow for them.

    Attributes
    ----------
    correlation_ : Correlation
        With categorical inputs, a `emulant.correlations.WithLevels` around the family.
    region_ : Region
    beta_ : ndarray of shape (p,)
    sigma2_, noise_, jitter_, log_likelihood_ : float
    gradient_noise_ : ndarray of shape (d,)
    warp_ : InputWarp
    transform_ : OutputTransform
    failed_ : ndarray of shape (m, d)
    notes_ : tuple of str
        What was done on the user's behalf, such as merging duplicates.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 4, and O'Hagan's
    comment for the prior. Morris, Mitchell and Ylvisaker (1993), Technometrics 35, for gradients.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(0, 3, 8)[:, None]
    >>> model = em.Kriging().fit(X, np.sin(X[:, 0]))
    >>> model.predict([[1.0]]).round(3)
    array([0.841])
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
