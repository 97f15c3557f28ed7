"""Which correlation and which curves a model gets, where they are not given.

The three plain families are compared by their posterior density. Any other model must then beat
the best of them twice over: in Laplace's evidence, and in leaving out runs in the units of y. The
first alone favours a steep curve of the output whose inverse blows up, and the second alone
favours whatever has the most parameters.
"""

import functools
import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._typing import Mask
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation import structures
from emulant.models._estimation.candidates import Candidate, bent_in_steps
from emulant.models._estimation.effort import is_wide
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.methods import Exact
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._estimation.verification import error_left_out, error_refitted
from emulant.models._estimation.warping import (
    Curves,
    simplified,
)

FAMILIES = (structures.GAUSSIAN, structures.MATERN52, structures.MATERN32)
# Up to this many rows models are compared on all of them. Beyond, on two thirds as many.
PILOT_ROWS = 1200
# The many structures are first tried on this many rows, and only the finalists on all.
_EXPLORED_ROWS = 250
_FINALISTS = 4
# With fewer sites than this, leaving out is too erratic to check a choice.
_LEAST_SITES = 15
# A model replaces the plain one if the runs are e^3 = 20 times as probable under it, and it has at
# most this share of its error in leaving out. With decisive evidence, any lower error will do.
_CLEAR_EVIDENCE = 3.0
_CLEAR_ERROR = 0.9
_DECISIVE_EVIDENCE = 10.0
# Leaving out at fixed parameters flatters a model that has many. Unless its error is under this
# share of the plain one's, it must also win with the parameters fitted again in each fold.
_BEYOND_DOUBT = 0.3
# An error under this share of the response's standard deviation leaves nothing to gain.
_NEGLIGIBLE_ERROR = 1e-5


@dataclass(frozen=True)
class Choice:
    """The model that was chosen, perhaps on part of the runs, and the reasons in words."""

    optimum: Optimum
    reasons: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Checked:
    """A candidate, and its error in leaving out."""

    candidate: Candidate
    error: float

    @property
    def merit(self) -> float:
        """The evidence, plus the log-likelihood that errors of this size would have."""
        return self.candidate.evidence - self.candidate.problem.data.n * math.log(self.error)


def pilot(data: PreparedRuns, seed: int, *, whole_range: bool) -> PreparedRuns:
    """Return the data on which models are compared: all of it, or a random part of much.

    Curves are fitted over the range of the pilot, so for them it must have the `whole_range`.
    """
    if data.n <= PILOT_ROWS:
        return data
    runs = data.runs
    count = max(len(runs.y) * PILOT_ROWS // data.n * 2 // 3, 1)
    rows = np.random.default_rng(seed).permutation(len(runs.y))[:count]
    if whole_range:
        values = np.column_stack([runs.X, runs.y])
        rows = np.concatenate([values.argmin(axis=0), values.argmax(axis=0), rows])
        rows = rows[np.sort(np.unique(rows, return_index=True)[1])][: max(count, 2 * runs.d + 2)]
    for k in runs.categorical:
        # A level that the pilot lacked would be taken to have no runs.
        rows = np.union1d(rows, np.unique(runs.X[:, k], return_index=True)[1])
    return PreparedRuns(runs.subset(np.sort(rows)), data.settings)


def _as_candidate(optimum: Optimum) -> Candidate:
    value = LocalSearch(optimum.problem).evaluate(optimum.point[None]).values[0]
    return Candidate(optimum.problem, optimum.point, float(value))


def _can_be_bent(data: PreparedRuns) -> bool:
    return not data.is_degenerate and bool(np.ptp(data.runs.y) > 0)


def _own_family(simple: PreparedRuns, seed: int, executor: Executor | None) -> Candidate:
    """Return the optimum of the settings' own family."""
    problem = SearchProblem.of(simple)
    if not problem.space.variables:
        return Candidate(problem, np.empty(0), math.inf)
    return _as_candidate(Multistart(problem, seed, executor).run())


def as_start(
    choice: Choice | None, data: PreparedRuns, seed: int, executor: Executor | None
) -> Candidate | None:
    """Return a choice, or else the settings' own family, as a candidate, unless y is too even."""
    if choice is not None and Curves.of(choice.optimum.problem.space):
        return _as_candidate(choice.optimum)
    compared = (
        pilot(data, seed, whole_range=True) if choice is None else choice.optimum.problem.data
    )
    if not _can_be_bent(simple := simplified(compared)):
        return None
    return (
        _own_family(simple, seed, executor)
        if choice is None
        else _on_simple_data(choice.optimum, simple)
    )


def fit_curves(
    data: PreparedRuns, curves: Curves, seed: int, executor: Executor | None
) -> Choice | None:
    """Return the most probable curves for the settings' own family, if the runs can show any."""
    if (plain := as_start(None, data, seed, executor)) is None:
        return None
    *parts, whole = bent_in_steps(plain, curves)
    best = whole.with_curves(curves, plain, *parts).with_plain_logarithm()
    return Choice(Optimum(best.problem, best.point))


def _family_optima(data: PreparedRuns, seed: int, executor: Executor | None) -> list[Optimum]:
    """Return the optimum of each of the plain families.

    In many inputs one search says which inputs matter, and the other families start from it. That
    is Matern's 5/2, which lies between them and has fewer local optima than the Gaussian. So it is
    too under a noise that varies, which blurs the differences among the families.
    """
    problems = [SearchProblem.of(data.with_family(own), uses_prior=True) for own in FAMILIES]
    guide = problems[FAMILIES.index(structures.MATERN52)]
    is_noisy = data.settings.noise_shape is not None
    if not (is_wide(guide) or is_noisy) or data.is_degenerate:
        return [Exact().search(problem, seed, executor) for problem in problems]
    found = Exact().search(guide, seed, executor)
    return [found if own is guide else Exact().descend(own, found.point, seed) for own in problems]


def choose_family(
    data: PreparedRuns, seed: int, executor: Executor | None
) -> tuple[list[Optimum], str]:
    """Return the optima of the plain families, the most probable first, and by how much."""
    scored = []
    for family, optimum in zip(FAMILIES, _family_optima(data, seed, executor), strict=True):
        log_likelihood = Exact().posterior(optimum).estimates.log_likelihood
        score = log_likelihood - optimum.problem.penalty(optimum.point)
        scored.append((score, family._title(), optimum))
    scored.sort(key=lambda entry: -entry[0])
    (best, title, _), *others = scored
    margins = " and ".join(f"{other} by {best - score:.1f}" for score, other, _ in others)
    return [optimum for _, _, optimum in scored], f"{title}{{}} beats {margins}"


def choose(
    data: PreparedRuns,
    allowed: Curves | None,
    required: Curves,
    is_noise_random: bool,
    seed: int,
    executor: Executor | None,
) -> Choice:
    """Return `AutoKriging`'s model. With no `allowed` curves, it has one of the plain families."""
    compared = pilot(data, seed, whole_range=allowed is not None or bool(required))
    where = "" if compared is data else f" on {len(compared.runs.y)} of the runs"
    optima, margins = choose_family(compared, seed, executor)
    stationary = Choice(optima[0], (margins.format(f" was chosen: its log posterior{where}"),))
    if len(compared.observations.first_rows()) < _LEAST_SITES:
        allowed = None
    if allowed is None and not required:
        return stationary
    simple = simplified(compared)
    if not (_can_be_bent(simple) and len(optima[0].point)):
        return stationary

    plain = [_on_simple_data(optimum, simple) for optimum in optima]
    default = [plain[0], *bent_in_steps(plain[0], required)][-1]
    best = None
    if allowed is not None:
        best = _best_structure(plain, default, allowed, required, is_noise_random, seed, where)
    if best is None and required:
        default = default.with_plain_logarithm()
        return Choice(Optimum(default.problem, default.point), stationary.reasons)
    reason = "no warp, transform, additive term or radial family was clearly better"
    return best or Choice(stationary.optimum, (*stationary.reasons, reason))


def _on_simple_data(optimum: Optimum, simple: PreparedRuns) -> Candidate:
    own = optimum.problem
    if simple.observations is own.data.observations:
        return _as_candidate(optimum)
    problem = SearchProblem.of(simple.with_family(own.data.settings.correlation), uses_prior=True)
    return Candidate.descend(problem, [problem.space.carried_over(own.space, optimum.point)], None)


def _explored_rows(data: PreparedRuns, seed: int) -> Mask | None:
    # A part that is most of the rows would save too little to repay fitting again.
    if data.n < 1.5 * _EXPLORED_ROWS:
        return None
    rank = data.observations.random_site_ranks(np.random.default_rng(seed))
    return rank < (rank.max() + 1) * _EXPLORED_ROWS / data.n


def _best_structure(
    plain: list[Candidate],
    default: Candidate,
    allowed: Curves,
    required: Curves,
    is_noise_random: bool,
    seed: int,
    where: str,
) -> Choice | None:
    """Return the best of the models that clearly beat the default, if any does."""
    default_error = error_left_out(default, is_noise_random=False)
    if not _NEGLIGIBLE_ERROR * default.problem.data.y_variance**0.5 < default_error < math.inf:
        return None
    rows = _explored_rows(default.problem.data, seed)
    active = structures.active_inputs(plain[0])
    allowed = Curves(tuple(k for k in allowed.inputs if k in active), allowed.output)
    starts = plain if rows is None else [candidate.on_rows(rows) for candidate in plain]
    explored = structures.explore(starts, active, allowed, required)
    explored.sort(key=lambda candidate: -candidate.evidence)

    def is_decisive(candidate: Candidate) -> bool:
        # A noise that is seen to vary is most of any error, which no model could cut by a tenth.
        is_noisy = default.problem.data.settings.noise_shape is not None
        return is_noisy or candidate.evidence > default.evidence + _DECISIVE_EVIDENCE

    def check(candidate: Candidate) -> _Checked | None:
        error = error_left_out(candidate, is_noise_random)
        limit = default_error * (1.0 if is_decisive(candidate) else _CLEAR_ERROR)
        return _Checked(candidate, error) if error < limit else None

    finalists: list[_Checked] = []
    # On part of the rows each finalist costs a descent, so those that fail count too.
    for candidate in explored if rows is None else explored[:_FINALISTS]:
        if rows is None and candidate.evidence < default.evidence:
            break
        whole = candidate if rows is None else candidate.on_rows(None)
        if whole.evidence > default.evidence + _CLEAR_EVIDENCE and (found := check(whole)):
            finalists.append(found)
        if len(finalists) == _FINALISTS:
            break
    default_refitted = functools.cache(lambda: error_refitted(default, seed))

    def is_confirmed(finalist: _Checked) -> bool:
        # Among many rows, no one fold moves the parameters.
        if rows is not None or finalist.error < _BEYOND_DOUBT * default_error:
            return True
        # In many inputs refits are costly, and the finalist is one of only two that were tried.
        if is_wide(default.problem) and is_decisive(finalist.candidate):
            return True
        return error_refitted(finalist.candidate, seed) < default_refitted()

    finalists.sort(key=lambda finalist: -finalist.merit)
    if (best := next(filter(is_confirmed, finalists), None)) is None:
        return None
    gain = best.candidate.evidence - default.evidence
    tidied = best.candidate.straightened(required).with_plain_logarithm()
    if tidied is not best.candidate:
        best = check(tidied) or best
    reason = (
        f"this model was chosen over a plain {default.family._title()}: its log evidence{where} is "
        f"higher by {gain:.1f}, and its leave-one-out error is {best.error / default_error:.2g} "
        "times as large"
    )
    return Choice(Optimum(best.candidate.problem, best.candidate.point), (reason,))
