"""The kriging model for many runs."""

from numpy.typing import ArrayLike

from emulant._typing import Seed
from emulant._validation import as_count
from emulant.correlations import Correlation
from emulant.models._data.levels import LevelsLike
from emulant.models._data.settings import NeighborCounts, WarpLike, check_settings
from emulant.models._estimation.driver import Plan
from emulant.models._estimation.methods import ESTIMATED_FROM, NEIGHBORS, PREDICTION_FACTOR, Vecchia
from emulant.models.base import Model
from emulant.trends import TrendLike

# Fewer runs than this say too little of the parameters to be worth an approximation.
_LEAST_ESTIMATED_FROM = 100


class VecchiaKriging(Model):
    r"""An approximate kriging model for many thousands of runs.

    Exact kriging takes time that grows as the cube of the number of runs. This model relates each
    run only to its nearest neighbours, so its time and memory grow about linearly. With up to a few
    thousand runs of a smooth response, `Kriging` and `AutoKriging` are more accurate.

    A parameter that you give is held fixed, and one that you leave as None is estimated by maximum
    likelihood.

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
    n_neighbors : int, default=60
        The number of neighbours of each run in the likelihood. More is slower and nearer to exact
        kriging. An observed derivative counts as a run.
    n_predict : int, default=None
        The number of runs that each prediction uses. None is four times `n_neighbors`.
    n_estimate : int, default=5000
        The correlation and the noise are estimated from a random subset of this many runs, which
        must be at least 100. All the runs estimate `beta` and `sigma2`, and serve predictions.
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
    warp : "log", "fit", mapping or None, default=None
        A change of scale for the inputs, as in `Kriging`. None changes only the inputs that have a
        log scale in the region.
    transform : "log", "fit" or None, default=None
        A change of scale for the output, as in `Kriging`. None models y as it is.
    levels : str or mapping, default="exchangeable"
        How the levels of a categorical input are related, as in `Kriging`.

    Attributes
    ----------
    correlation_, beta_, sigma2_, noise_, gradient_noise_, jitter_, warp_, transform_
        The estimates, as in `Kriging`.
    log_likelihood_ : float
        The approximate log density of the runs at the estimates.
    region_ : Region
        The region that was given to `fit`, or else the box around the runs.
    failed_ : ndarray of shape (m, d)
        The inputs of the runs that gave no result.
    notes_ : tuple of str
        What the fit did on your behalf, such as merging duplicates.

    Notes
    -----
    The likelihood is approximated by

    .. math:: \prod_i p(y_i \mid y_{N(i)}).

    The runs are ordered so that each is the farthest from those before it, and N(i) holds the
    nearest of those earlier runs, after scaling each input by its theta. With as many neighbours as
    runs, the model is `Kriging` by maximum likelihood.

    A prediction uses the runs nearest to its point, so it jumps a little where those change.
    `update` finds all the neighbours again, and `leave_one_out` does not estimate `beta` again.

    References
    ----------
    Vecchia (1988), JRSS B 50, which Sacks et al. (1989) suggest in Section 7.2; Katzfuss,
    Guinness and Lawrence (2022), SIAM/ASA Journal on Uncertainty Quantification 10.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> X = np.random.default_rng(0).random((300, 2))
    >>> y = np.sin(5 * X[:, 0]) + X[:, 1]
    >>> model = em.VecchiaKriging("matern52", n_neighbors=10).fit(X, y)
    >>> model.predict([[0.2, 0.5]]).round(2)  # the true value is 1.341
    array([1.34])
    """

    def __init__(
        self,
        correlation: Correlation | str = "gaussian",
        trend: TrendLike = "constant",
        beta: ArrayLike | None = None,
        sigma2: float | None = None,
        noise: float | str = 0.0,
        *,
        n_neighbors: int = NEIGHBORS,
        n_predict: int | None = None,
        n_estimate: int = ESTIMATED_FROM,
        n_starts: int | str = "auto",
        random_state: Seed = 0,
        gradient_noise: ArrayLike | str = 0.0,
        warp: WarpLike = None,
        transform: str | None = None,
        levels: LevelsLike = "exchangeable",
    ) -> None:
        self.correlation = correlation
        self.trend = trend
        self.beta = beta
        self.sigma2 = sigma2
        self.noise = noise
        self.n_neighbors = n_neighbors
        self.n_predict = n_predict
        self.n_estimate = n_estimate
        self.n_starts = n_starts
        self.random_state = random_state
        self.gradient_noise = gradient_noise
        self.warp = warp
        self.transform = transform
        self.levels = levels

    def _plan(self) -> Plan:
        settings = check_settings(self.get_params() | {"method": "ml", "beta_prior": None})
        of_run = as_count("n_neighbors", self.n_neighbors)
        of_point = PREDICTION_FACTOR * of_run if self.n_predict is None else self.n_predict
        counts = NeighborCounts(of_run, as_count("n_predict", of_point))
        most_rows = as_count("n_estimate", self.n_estimate, _LEAST_ESTIMATED_FROM)
        return Plan(settings, vecchia=Vecchia(counts, most_rows), levels=self.levels)
