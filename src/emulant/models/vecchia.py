"""The kriging model for many runs."""

import functools
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Seed
from emulant._validation import as_count
from emulant.correlations import Correlation
from emulant.models._data.prepared import NOISES, Problem, search_jitter
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings, check_settings
from emulant.models._estimation.driver import Fit, assemble, checked_space
from emulant.models._estimation.multistart import Search
from emulant.models._likelihood.neighborhoods import Neighborhoods, Scoring
from emulant.models._posterior.gaussian import Calibration
from emulant.models._posterior.vecchia import LocalPosterior
from emulant.models.base import Fitter, Model
from emulant.trends import TrendLike

# The exact likelihood of this many rows finds the start.
_PILOT = 400
# With 30 neighbours, a smooth response loses its weak inputs and has twice the error.
NEIGHBORS, ESTIMATED_FROM = 60, 5000


def fit_local(
    problem: Problem, seed: int, executor: Executor | None, neighbors: tuple[int, int], most: int
) -> Fit:
    """Estimate on growing subsets of up to `most` rows, finding the neighbours anew for each."""
    space, jitter = checked_space(problem), search_jitter(min(neighbors[1], problem.n))
    z, links = np.empty(0), space.links()
    if space.variables:
        z = Search(problem, space, seed, executor=executor, most_rows=_PILOT).run()[0]
        sites, index = np.unique(problem.observations.site, return_inverse=True)
        shares = np.random.default_rng(seed).permutation(len(sites))[index] / len(sites)
        top = min(most, problem.n)
        for size in [] if problem.degenerate else [min(top, max(top // 4, 1500)), top]:
            own = links(z)[: -len(NOISES) - 1]
            correlation = problem.settings.correlation._with_parameters(own, problem.d)
            hoods = Neighborhoods(problem, correlation, neighbors[0], shares < size / problem.n)
            z = Scoring(hoods, space, jitter).descend(z, 30, max(1e-8 * size**2, 1e-8))
    given = 0.0 if problem.n <= neighbors[0] + 1 and not space.variables else jitter
    posterior = LocalPosterior(
        problem, links(z), given, Calibration(), neighbors, profile=problem.profiled
    )
    return assemble(posterior, space, z)


def _fit(
    settings: Settings,
    neighbors: tuple[int, int],
    most: int,
    runs: Runs,
    seed: int,
    outputs: int,
    executor: Executor | None,
) -> Fit:
    return fit_local(Problem(runs, settings), seed, executor, neighbors, most)


class VecchiaKriging(Model):
    r"""Kriging in time and memory that grow about linearly with the number of runs.

    The likelihood is :math:`\prod_i p(y_i \mid y_{N(i)})`, where the runs are in max-min order and
    N(i) holds the nearest earlier ones, after scaling each input by its theta. A prediction uses
    the runs nearest to its point, so it jumps a little where those change. With as many
    neighbours as runs, it is `Kriging` by maximum likelihood.

    `update` finds all the neighbours again, and `leave_one_out` keeps beta.

    Parameters
    ----------
    correlation, trend, beta, sigma2, noise, n_starts, random_state, gradient_noise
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

    def _fitter(self) -> Fitter:
        settings = check_settings(self.get_params() | {"method": "ml", "beta_prior": None})
        count = as_count("n_neighbors", self.n_neighbors)
        of_point = 4 * count if self.n_predict is None else as_count("n_predict", self.n_predict)
        most = as_count("n_estimate", self.n_estimate, 100)
        return functools.partial(_fit, settings, (count, of_point), most)
