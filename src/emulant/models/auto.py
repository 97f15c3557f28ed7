"""The kriging model that chooses for its user."""

import functools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array, Seed
from emulant._validation import as_choice
from emulant.correlations import as_correlation
from emulant.correlations.space import SearchSpace
from emulant.models._data.prepared import Problem
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings, check_settings
from emulant.models._estimation.driver import Fit, assemble, checked_space, settle
from emulant.models._estimation.error_scale import left_out_errors, refitted_errors, variance_scale
from emulant.models._estimation.multistart import Prior, Search
from emulant.models._estimation.notes import Note
from emulant.models._posterior.exact import Posterior
from emulant.models._posterior.gaussian import Calibration
from emulant.models.base import Fitter, Model
from emulant.models.surrogate import fitted
from emulant.models.vecchia import ESTIMATED_FROM, NEIGHBORS, fit_local
from emulant.trends import TrendLike

_FAMILIES = ("gaussian", "matern52", "matern32")
# Up to this many rows every family is fitted to all of them, and every fold is estimated afresh.
_PILOT = 1200
# Past this many the exact model takes minutes and gigabytes.
_EXACT = 5000


def _prior(space: SearchSpace) -> Prior:
    """Doubt both that an input is idle and that runs are unrelated, and doubt a large nugget."""
    is_effect = np.array([variable.starts is None for variable in space.variables])
    is_noise = np.array([variable.name.endswith("noise") for variable in space.variables])
    centers = np.where(is_effect, -math.log(max(is_effect.sum(), 1)), -12.0)
    return Prior(centers, is_effect / 8.0**2, is_effect / 3.0**2 + is_noise / 6.0**2)


@dataclass(frozen=True)
class Candidate:
    """One family at its most probable parameters."""

    posterior: Posterior
    space: SearchSpace
    z: Array

    @classmethod
    def fit(cls, problem: Problem, seed: int, executor: Executor | None) -> "Candidate":
        """Maximise the restricted likelihood times the prior."""
        space = checked_space(problem)
        z, system = np.empty(0), None
        if space.variables:
            z, system = Search(problem, space, seed, _prior(space), executor).run()
        system = system or problem.system(problem.settings.correlation, 0.0)
        return cls(settle(problem, space, z, system), space, z)

    @property
    def score(self) -> float:
        """The log posterior density, but for a constant."""
        return self.posterior.log_likelihood - _prior(self.space).penalty(self.z)


def _choose(problem: Problem, seed: int, executor: Executor | None) -> tuple[Candidate, Note]:
    runs, settings = problem.runs, problem.settings
    if problem.n > _PILOT:
        count = max(len(runs.y) * _PILOT // problem.n * 2 // 3, 1)
        runs = runs.subset(np.sort(np.random.default_rng(seed).permutation(len(runs.y))[:count]))
    problems = (
        Problem(runs, replace(settings, correlation=as_correlation(name))) for name in _FAMILIES
    )
    best, *others = sorted(
        (Candidate.fit(own, seed, executor) for own in problems), key=lambda c: -c.score
    )
    margins = " and ".join(
        f"{c.posterior.correlation._title()} by {best.score - c.score:.1f}" for c in others
    )
    where = "" if runs is problem.runs else f" on {len(runs.y)} of the runs"
    text = (
        f"{best.posterior.correlation._title()} was chosen: its log posterior{where} beats "
        f"{margins}"
    )
    return best, Note(text, on_estimates=True)


def _fit(
    settings: Settings,
    is_auto: bool,
    runs: Runs,
    seed: int,
    outputs: int,
    executor: Executor | None,
) -> Fit:
    problem = Problem(runs, settings)
    best, choice = _choose(problem, seed, executor)
    problem = Problem(runs, best.posterior.problem.settings) if problem.n > _PILOT else problem
    texts = []
    if problem.n > _EXACT:
        local = Problem(runs, replace(problem.settings, method="ml"))
        fit = fit_local(local, seed, executor, (NEIGHBORS, 4 * NEIGHBORS), ESTIMATED_FROM)
        texts.append(
            f"{problem.n} observations are too many for the exact model, so it is Vecchia's"
        )
    else:
        problem.require_memory(2, outputs)
        best = Candidate.fit(problem, seed, executor) if problem.n > _PILOT else best
        fit = assemble(best.posterior, best.space, best.z)

    posterior, errors, how = fit.posterior, np.empty(0), "leave-one-out errors"
    sites = len(np.unique(problem.observations.site))
    if problem.n > _PILOT and not problem.degenerate:
        errors = left_out_errors(posterior, seed)
    elif sites > problem.mean.size + 2 and len(best.z) and not problem.degenerate:
        errors = refitted_errors(posterior, best.space, best.z, _prior(best.space), seed)
        how = "cross-validation errors, with the parameters estimated again in each fold"
    scale = variance_scale(errors)
    if len(errors):
        texts.append(
            f"error bars are {scale**0.5:.2f} times the plain ones, to suit {len(errors)} {how}"
        )
    rough = is_auto and not problem.observations.replicates[0, 0]
    if rough:
        texts.append(
            "no runs were repeated with different results, so the noise is taken as fine detail of "
            'a deterministic response and counts in std; pass noise="fit" if it is random'
        )
    notes = (choice, *(Note(text, on_estimates=True) for text in texts), *fit.notes)
    if problem.n < 2 * problem.d + 3 and not problem.degenerate:
        text = f"{problem.n} observations in {problem.d} inputs are too few to trust the error bars"
        notes = (*notes, Note(text, serious=True, on_estimates=True))
    return replace(fit, posterior=posterior.calibrated(Calibration(scale, rough)), notes=notes)


class AutoKriging(Model):
    """Kriging that chooses its correlation and nugget, and calibrates its error bars.

    It fits the Gaussian, Matern 5/2 and Matern 3/2 families, each with a nugget, by restricted
    maximum likelihood under a weak prior on log theta, and keeps the most probable. It then scales
    the error bars so that 95% intervals hold 95% of the errors of a cross-validation in which the
    parameters are estimated again. Above 5,000 observations it uses Vecchia's approximation.
    `summary` says what it chose and why.

    Parameters
    ----------
    trend : None, "constant", "linear", "interactions", "quadratic" or callable
    noise : "auto", "fit" or float
        "auto" takes the simulator as deterministic unless repeated runs differ. The nugget is then
        detail too fine for the model, and `std` includes it. "fit" takes it as random noise, which
        `std` leaves out. A number is a known variance.
    random_state : int, numpy.random.Generator or None

    Attributes
    ----------
    correlation_, beta_, sigma2_, noise_, gradient_noise_, jitter_, log_likelihood_, notes_
        As in `Kriging`.
    scale_ : float
        The factor by which standard deviations exceed the plain kriging ones.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Sections 4.5 and 5, pose the problem.
    """

    scale_ = fitted(lambda p: p.calibration.scale**0.5, "The factor on standard deviations.")

    def __init__(
        self, trend: TrendLike = "constant", noise: float | str = "auto", random_state: Seed = 0
    ) -> None:
        self.trend = trend
        self.noise = noise
        self.random_state = random_state

    def _fitter(self) -> Fitter:
        is_auto = (
            isinstance(self.noise, str)
            and as_choice("noise, unless it is a variance,", self.noise, ("auto", "fit")) == "auto"
        )
        arguments = dict.fromkeys(("beta", "sigma2", "beta_prior")) | {
            "correlation": _FAMILIES[0],
            "trend": self.trend,
            "noise": "fit" if is_auto else self.noise,
            "method": "reml",
            "n_starts": "auto",
            "gradient_noise": "fit",
        }
        return functools.partial(_fit, check_settings(arguments), is_auto)
