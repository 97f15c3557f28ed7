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
    r"""Kriging in time and memory that grow about linearly with the number of runs.

    The likelihood is :math:`\prod_i p(y_i \mid y_{N(i)})`, where the runs are in max-min order and
    N(i) holds the nearest earlier ones, after scaling each input by its theta. A prediction uses
    the runs nearest to its point, so it jumps a little where those change. With as many
    neighbours as runs, it is `Kriging` by maximum likelihood.

    `update` finds all the neighbours again, and `leave_one_out` keeps beta.

    Parameters
    ----------
    correlation, trend, beta, sigma2, noise, n_starts, random_state, gradient_noise, warp, transform
        As in `Kriging`.
    levels
        As in `Kriging`.
    n_neighbors : int
        For each run, in the likelihood. A derivative counts as a run.
    n_predict : int, optional
        The neighbours of a prediction; four times `n_neighbors` by default.
    n_estimate : int
        The correlation and the noise are estimated from a random subset of this many runs. All
        the runs estimate beta and sigma2, and serve predictions.

    References
    ----------
    Vecchia (1988), JRSS B 50, which Sacks et al. (1989) suggest in Section 7.2; Katzfuss,
    Guinness and Lawrence (2022), SIAM/ASA Journal on Uncertainty Quantification 10.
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
