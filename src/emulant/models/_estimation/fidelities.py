"""The fit of several fidelities, the lowest first, and the choice of each one's link.

Links are compared by Laplace's evidence. During the search, the lower level's error at each run is
taken as an independent known noise, which the core's likelihood can handle. The posterior then
has its whole covariance.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant.correlations import Gaussian, Matern
from emulant.models._data.links import (
    Link,
    foretold_wild_runs,
    link_settings,
    with_lower_level,
    with_site_errors,
)
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._estimation import calibration
from emulant.models._estimation.candidates import Candidate
from emulant.models._estimation.driver import EXACT_ROWS, Plan, fit_output, without_wild_runs
from emulant.models._estimation.left_out import error_left_out
from emulant.models._estimation.methods import Exact
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._likelihood import exact
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.fidelities import (
    FidelityPosterior,
    Level,
    seen_from_above,
    transforms_of,
)
from emulant.models._posterior.interface import Note, Posterior, Quantity
from emulant.models._posterior.linked import LinkedPosterior, LinkParameters, typical_slope
from emulant.models._posterior.transformed import in_user_units, modelled_part
from emulant.transforms import OutputTransform

# Each link is tried with a Gaussian correlation, and from there with these Materns.
_SMOOTHNESSES = (2.5, 1.5)
# Its search has this many starts.
_STARTS = 6
# A link must make the runs e^2.5 = 12 times as probable as none does, and a nonlinear one 12 times
# as probable as a linear one.
_HANDICAPS = {Link.NONE: 0.0, Link.LINEAR: 2.5, Link.NONLINEAR: 5.0}
# The prior on rho is normal about zero, with this many typical slopes as its std.
_RHO_SPREAD = 1.5
# A nugget is idle if it adds less than this to the log-likelihood.
_IDLE_NUGGET = 0.5
# A link whose error is under this share of a plain model's has nothing to fear from `AutoKriging`.
_BEYOND_DOUBT = 0.3
# Leaving out flatters `AutoKriging`'s choice, which must have under this share of a link's error.
_CLEARLY_LESS = 0.8


@dataclass(frozen=True)
class FidelityPlan:
    """How a model fits each level. It pickles, to go to a worker."""

    alone: Plan
    link: Link | None  # None to choose


@dataclass(frozen=True)
class _Pairing:
    """A level's runs beside one lower level, on that level's scales or with y as it is."""

    parent: int
    is_transformed: bool
    below: Posterior
    transforms: Transforms
    data: PreparedRuns
    beside: Runs  # those runs, with the lower level's mean as a last input
    log_jacobian: float

    @classmethod
    def each(cls, lower: Sequence[Level], runs: Runs, plan: Plan) -> Iterator["_Pairing"]:
        """Yield the pairings of some runs with every lower level that varies among them."""
        for parent, level in enumerate(lower):
            own = transforms_of(level.posterior)
            choices = {False: replace(own, output=OutputTransform(runs.output))}
            if own.output.curve is not None and own.output.curve.is_defined(runs.y).all():
                choices[True] = own
            for is_transformed, transforms in choices.items():
                below = seen_from_above(level.posterior, is_transformed)
                modelled = transforms.of_runs(runs)
                mean = below.mean(modelled.X)
                if np.ptp(mean) > 0:
                    yield cls(
                        parent=parent,
                        is_transformed=is_transformed,
                        below=below,
                        transforms=transforms,
                        data=PreparedRuns(modelled, plan.settings),
                        beside=with_lower_level(modelled, mean),
                        log_jacobian=transforms.log_jacobian(runs),
                    )

    @property
    def typical_slope(self) -> float:
        """The slope at which the lower level would account for all the variance of the runs."""
        return typical_slope(self.beside.y, self.beside.X[:, -1])

    @cached_property
    def _with_rho(self) -> PreparedRuns:
        settings = replace(link_settings(self.data.settings, Gaussian()), n_starts=_STARTS)
        return PreparedRuns(self.beside, settings)

    def with_slopes(self, slopes: Array | float) -> PreparedRuns:
        """Return the data of a link's search, with the lower level's error as a known noise."""
        std = self.below.moments(self.data.observations.X, Quantity.PROCESS)[1]
        return with_site_errors(self._with_rho, (slopes * std) ** 2)

    def first_data(self, link: Link) -> PreparedRuns:
        """Return the data of a search, before any slope has been estimated."""
        if link is not Link.NONE:
            return self.with_slopes(self.typical_slope)
        alone = PreparedRuns(self.beside, replace(self._with_rho.settings, trend="constant"))
        return with_site_errors(alone, np.zeros(alone.n))


def _problem(data: PreparedRuns, link: Link, nu: float | None) -> SearchProblem:
    """Return the search for a link, with a Matern of this nu or else a Gaussian."""
    theta = None if link is Link.NONLINEAR else [*[None] * (data.d - 1), 0.0]
    family = Gaussian(theta) if nu is None else Matern(theta, nu=nu)
    return SearchProblem.of(data.with_family(family), uses_prior=True)


@dataclass(frozen=True)
class _Fit:
    """One link at its most probable parameters."""

    pairing: _Pairing
    link: Link
    nu: float | None
    candidate: Candidate

    @cached_property
    def evidence(self) -> float:
        """The log probability of the user's runs."""
        evidence = self.candidate.evidence + self.pairing.log_jacobian
        if self.link is Link.NONE:
            return evidence
        # The restricted likelihood integrates rho against a density of 1.
        return evidence - math.log(_RHO_SPREAD * self.pairing.typical_slope * (2 * math.pi) ** 0.5)

    @property
    def merit(self) -> float:
        """The evidence, less a handicap that favours the simpler link."""
        return self.evidence - _HANDICAPS[self.link]

    @property
    def optimum(self) -> Optimum:
        """Where the search ended."""
        return Optimum(self.candidate.problem, self.candidate.point)

    def g(self) -> ExactPosterior:
        """Return the posterior that the search saw."""
        return Exact().posterior(self.optimum)

    def refitted(self, data: PreparedRuns) -> "_Fit":
        """Return the fit to some data under this link and nu, from this optimum."""
        problem = _problem(data, self.link, self.nu)
        found = Candidate.descend(problem, [self.candidate.start_for(problem)], None)
        return replace(self, candidate=found)


def fit_fidelities(
    plan: FidelityPlan, runs: dict[int, Runs], seed: int, executor: Executor | None = None
) -> FidelityPosterior:
    """Return the posterior of one output, given its runs at each fidelity."""
    levels: list[Level] = []
    for fidelity in sorted(runs):
        levels.append(_fit_level(plan, levels, fidelity, runs[fidelity], seed, executor))
    return FidelityPosterior(levels)


def _fit_level(
    plan: FidelityPlan,
    lower: Sequence[Level],
    fidelity: int,
    given: Runs,
    seed: int,
    executor: Executor | None,
) -> Level:
    def alone() -> Level:
        return Level(fidelity, fit_output(plan.alone, given, seed, 1, executor))

    automation = plan.alone.automation
    assert automation is not None
    if not lower and automation.nugget_may_be_detail:
        return Level(fidelity, _without_idle_nugget(alone().posterior))
    if not lower or plan.link is Link.NONE or len(given.y) > EXACT_ROWS or np.ptp(given.y) == 0:
        return alone()
    notes: list[Note] = []
    runs = given
    is_foretold = foretold_wild_runs(given, lower[-1].posterior.mean(given.X)) is not None
    if not (automation.is_stationary or is_foretold):
        runs = without_wild_runs(given, plan.alone.settings, notes)
    links = list(Link) if plan.link is None else [plan.link]
    fits = _fits(_Pairing.each(lower, runs, plan.alone), links, seed)
    best = max(fits, key=lambda fit: fit.merit, default=None)
    if best is None or best.link is Link.NONE:
        return alone()
    level = _linked_level(best, fidelity, runs, notes, automation.nugget_may_be_detail, seed)
    if plan.link is not None:
        return level
    plain = max((fit for fit in fits if fit.link is Link.NONE), key=lambda fit: fit.merit)
    error = _expected_error(level, lower[best.pairing.parent])
    if error < _BEYOND_DOUBT * _plain_error(plain):
        return level
    other = alone()
    has_every_run = len(other.posterior.runs.y) == len(runs.y)
    is_better = has_every_run and error_left_out(other.posterior) < _CLEARLY_LESS * error
    return other if is_better else level


def _without_idle_nugget(posterior: Posterior) -> Posterior:
    """Return a posterior that interpolates, if the runs are about as likely under that one.

    A few runs cannot rule out a nugget, and every level above would inherit its blur.
    """
    old = modelled_part(posterior)
    if not isinstance(old, ExactPosterior) or not old.error_bars.includes_nugget:
        return posterior
    parameters = replace(old.parameters, noise=0.0)
    system = exact.new_system(old.data, old.jitter)
    exact.solve(old.data, system, parameters)
    new = ExactPosterior(old.data, parameters, system)
    if not new.estimates.log_likelihood > old.estimates.log_likelihood - _IDLE_NUGGET:
        return posterior
    completed = new.completed(old.error_bars, old.notes)
    return in_user_units(completed, posterior.runs, transforms_of(posterior))


def _fits(pairings: Iterable[_Pairing], links: Sequence[Link], seed: int) -> list[_Fit]:
    """Return each link under each pairing. Those of transformed outputs start from the others."""
    fits: list[_Fit] = []
    for pairing in pairings:
        if pairing.is_transformed and fits and fits[-1].pairing.parent == pairing.parent:
            plain = fits[-len(links) :]
            fits += [
                replace(fit, pairing=pairing).refitted(pairing.first_data(fit.link))
                for fit in plain
            ]
        else:
            fits += [_best_family(pairing, link, seed) for link in links]
    return fits


def _best_family(pairing: _Pairing, link: Link, seed: int) -> _Fit:
    """Return a link under its most probable family."""
    data = pairing.first_data(link)
    problem = _problem(data, link, None)
    point = Multistart(problem, seed).run().point
    best = _Fit(pairing, link, None, Candidate.descend(problem, [point], None))
    for nu in _SMOOTHNESSES:
        rougher = replace(best, nu=nu).refitted(data)
        if rougher.evidence <= best.evidence:
            break
        best = rougher
    return best


def _linked_level(
    fit: _Fit, fidelity: int, runs: Runs, notes: list[Note], may_be_detail: bool, seed: int
) -> Level:
    """Return the level under a link, with error bars that suit its cross-validation."""
    pairing = fit.pairing
    g = fit.g()
    (gradients,) = g.gradients(g.data.observations.X, std=False)
    fit = fit.refitted(pairing.with_slopes(gradients[:, -1]))
    g = fit.g()
    parameters = LinkParameters(fit.link, g.parameters, g.jitter)
    linked = LinkedPosterior(pairing.data, pairing.below, parameters)
    is_detail = may_be_detail and not pairing.data.observations.has_noisy_replicates
    plain = replace(calibration.plain_error_bars(g.data), includes_nugget=is_detail)
    error_bars, _ = calibration.calibrated(plain, g, fit.optimum, True, seed)
    # Those folds fit the parameters again, but only the posterior has the whole covariance. A
    # factor under 1 would also shrink the lower level's part, which has been checked already.
    errors, variances = linked.site_errors()
    of_whole = calibration.variance_factor(errors / np.sqrt(linked.parameters.sigma2 * variances))
    error_bars = replace(error_bars, variance_factor=max(error_bars.variance_factor, of_whole, 1.0))
    posterior = linked.completed(error_bars, notes + linked.notes_on_runs())
    in_units = in_user_units(posterior, runs, pairing.transforms)
    return Level(fidelity, in_units, pairing.parent, pairing.is_transformed)


def _plain_error(fit: _Fit) -> float:
    """Return the error in leaving out of a fit with no link, in the units of y."""
    modelled = fit.pairing.beside.y
    inverse = fit.pairing.transforms.output._inverse
    predicted = fit.g().leave_one_out(Quantity.RESPONSE).mean
    return float(np.sqrt(np.mean((inverse(modelled) - inverse(predicted)) ** 2)))


def _expected_error(level: Level, parent: Level) -> float:
    """Return a linked level's error at new points.

    Where a run is also one of the parent's, leaving it out hides the parent's own error.
    """
    sites = parent.posterior.runs.X
    own = level.posterior.runs
    is_nested = first_at_site(np.vstack([sites, own.X]))[len(sites) :] < len(sites)
    error = error_left_out(level.posterior)
    if not is_nested.any():
        return error
    slope = typical_slope(own.y, parent.posterior.mean(own.X))
    return math.hypot(error, is_nested.mean() ** 0.5 * slope * error_left_out(parent.posterior))
