"""The search for groups or latent coordinates among the levels of categorical inputs.

The likelihood of coordinates has many optima, so random starts would be slow and unsure. A model
with exchangeable levels is fitted first. What it predicts for each level, across the other inputs,
is that level's *profile*. The principal components of the profiles start the coordinates, and
clustering them gives the groups.
"""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.correlations import Levels, WithLevels
from emulant.correlations.space import Kind
from emulant.models._data.levels import Request
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation import selection
from emulant.models._estimation.candidates import Candidate
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._estimation.selection import Choice
from emulant.models._estimation.warping import WarpedProblem, bent_posterior
from emulant.models._posterior.likeness import partitions

# A profile is the prediction at up to this many of the runs.
_PROFILE_POINTS = 64
# Two latent coordinates are nearly always enough (Zhang et al. 2020). Groups are few, and with
# three coordinates up to four of them can have any distances.
_MOST_LATENT = 2
_MOST_OF_GROUPS = 3
# So many of the clearest ways to group the levels are tried.
_PARTITIONS = 2
# Levels start at least this share of their mean squared distance apart, so that none starts stuck.
_LEAST_WITHIN = 0.01
# Proposals are compared after this share of a descent's steps, and only the best one goes on.
_TRIAL_EFFORT = 0.25
# Another form replaces exchangeable levels if the runs are e^3 = 20 times as probable under it.
_CLEAR_EVIDENCE = 3.0


@dataclass(frozen=True)
class _Proposal:
    """Levels to be estimated, and where their search starts."""

    levels: Levels
    start: Levels
    # The logarithm of the number of like proposals that the runs could have led to.
    price: float


def _profiles(candidate: Candidate, k: int, seen: Indices) -> Array:
    """Return the principal components of the profiles of some levels, one level in each row."""
    posterior, _ = bent_posterior(candidate.problem, candidate.point)
    X = posterior.runs.X
    points = np.tile(X[:: -(-len(X) // _PROFILE_POINTS)], (len(seen), 1, 1))
    points[:, :, k] = seen[:, None]
    means = posterior.mean(points.reshape(-1, X.shape[1]), smooth=False).reshape(len(seen), -1)
    means -= means.mean(axis=0)
    variances, directions = np.linalg.eigh(np.einsum("ai,bi->ab", means, means))
    return (directions * np.sqrt(variances.clip(0.0)))[:, ::-1]


def _anchored(points: Array, ends: list[int]) -> tuple[Array, float]:
    """Move, turn and scale points so that two are at -1/2 and 1/2 on the first axis.

    Return them and the scale.
    """
    low, high = points[ends]
    length = float(np.linalg.norm(high - low))
    # A Householder reflection takes the line through the two to the first axis.
    normal = (high - low) / length + np.eye(len(low))[0]
    moved = (points - (low + high) / 2) / length
    moved -= 2 * np.outer(moved @ normal, normal) / (normal @ normal)
    moved[:, 0] *= -1
    moved[ends] = np.outer([-0.5, 0.5], np.eye(len(low))[0])
    return moved, length


def _proposal(
    profiles: Array, seen: Indices, groups: Indices, q: int, price: float
) -> _Proposal | None:
    """Return levels with q coordinates for each group, or None if the profiles do not differ.

    The two groups at the ends are held, which fixes the origin, the direction and the scale. So is
    a group that no run has, amid the others.
    """
    of_seen = groups[seen]
    used = np.unique(of_seen)
    middles = np.array([profiles[of_seen == group, :q].mean(axis=0) for group in used])
    ends = [int(middles[:, 0].argmin()), int(middles[:, 0].argmax())]
    if ends[0] == ends[1]:
        return None
    moved, length = _anchored(middles, ends)
    start = np.tile(moved[np.searchsorted(used, of_seen)].mean(axis=0), (groups.max() + 1, 1))
    start[used] = moved
    free = start.copy()
    free[np.delete(used, ends)] = np.nan
    # What the coordinates leave of the mean squared distance between profiles.
    whole = 2 * profiles.var(axis=0).sum() / length**2
    within = max(whole - 2 * start[of_seen].var(axis=0).sum(), _LEAST_WITHIN * whole)
    shared = None if len(start) == len(groups) else groups
    count = len(groups)
    return _Proposal(Levels(count, free, shared), Levels(count, start, shared, within), price)


def _grouped(profiles: Array, seen: Indices, groups: Indices, price: float) -> _Proposal | None:
    q = min(len(np.unique(groups[seen])) - 1, _MOST_OF_GROUPS)
    return _proposal(profiles, seen, groups, q, price) if q else None


def _proposals(
    profiles: Array, seen: Indices, count: int, request: Request
) -> Iterator[_Proposal | None]:
    """Yield the forms that a request leaves open."""
    if request.groups is not None:
        yield _grouped(profiles, seen, np.array(request.groups), 0.0)
        return
    for partition in partitions(profiles)[:_PARTITIONS] if request.allows("grouped") else ():
        size = partition.groups.max() + 1
        # A level without runs is a group of its own.
        groups = size + np.cumsum(~np.isin(np.arange(count), seen)) - 1
        groups[seen] = partition.groups
        yield _grouped(profiles, seen, groups, len(seen) * math.log(size) - math.lgamma(size + 1))
    for q in range(1, min(_MOST_LATENT, len(seen) - 1) + 1) if request.allows("latent") else ():
        yield _proposal(profiles, seen, np.arange(count), q, math.log(math.comb(len(seen), 2)))


def _mean_square(levels: Levels, seen: Indices) -> float:
    return float(np.mean(levels.distances()[np.ix_(seen, seen)] ** 2))


def _tried(candidate: Candidate, k: int, seen: Indices, proposal: _Proposal) -> Candidate:
    """Return the same model with other levels for input k, after the first steps of a descent."""
    old = candidate.problem
    family = old.data.settings.correlation
    assert isinstance(family, WithLevels)
    data = old.data.with_family(family._changing(k, proposal.levels))
    problem = SearchProblem.of(data, uses_prior=old.uses_prior)
    if candidate.curves:
        problem = WarpedProblem.bending(problem, candidate.curves)
    start = problem.space.point_near(proposal.start._values(k), candidate.start_for(problem))
    # Theta makes up for the change in the distances.
    before = old.parameters(candidate.point).correlation._categorical[k]
    shift = math.log(_mean_square(before, seen) / _mean_square(proposal.start, seen))
    is_own = [own.input == k for own in problem.space.variables]
    start[problem.space.is_kind(Kind.LENGTH_SCALE) & is_own] += shift
    return Candidate.descend(problem, [start], candidate.rows, _TRIAL_EFFORT)


def _rival(candidate: Candidate, k: int, request: Request) -> tuple[Candidate, float] | None:
    """Return the model with the most probable proposal for input k, and that proposal's price."""
    counts = candidate.problem.data.runs.level_counts(k)
    seen = np.flatnonzero(counts)
    # Two levels have one distance, which theta sets.
    if len(seen) <= 2:
        return None
    proposals = _proposals(_profiles(candidate, k, seen), seen, len(counts), request)
    tried = [(_tried(candidate, k, seen, own), own.price) for own in proposals if own is not None]
    if not tried:
        return None
    best, price = max(tried, key=lambda pair: pair[0].evidence - pair[1])
    return best.on_rows(best.rows), price


def with_learned_levels(
    candidate: Candidate, requests: Mapping[int, Request]
) -> tuple[Candidate, list[str]]:
    """Return the model with the most probable form that each request allows, and the reasons.

    The inputs take turns, each with the forms that the earlier ones got.
    """
    reasons = []
    for k, request in requests.items():
        if (found := _rival(candidate, k, request)) is None:
            continue
        rival, price = found
        if not math.isfinite(rival.evidence):
            continue
        gain = rival.evidence - price - candidate.evidence
        if request.allows("exchangeable"):
            if not gain > _CLEAR_EVIDENCE:
                continue
            data = rival.problem.data
            kind = data.settings.correlation._categorical[k].kind
            reasons.append(
                f"{kind} levels of {data.runs.input_labels[k]} were chosen over exchangeable ones: "
                f"their log evidence is higher by {gain:.1f}"
            )
        candidate = rival
    return candidate, reasons


def choose_levels(
    choice: Choice | None,
    data: PreparedRuns,
    requests: Mapping[int, Request],
    seed: int,
    executor: Executor | None,
) -> Choice | None:
    """Return a choice of a family and curves, or the settings' own, with learned levels."""
    if (start := selection.as_start(choice, data, seed, executor)) is None:
        return choice
    best, reasons = with_learned_levels(start, requests)
    if best is start:
        return choice
    best = best.with_plain_logarithm()
    earlier = () if choice is None else choice.reasons
    return Choice(Optimum(best.problem, best.point), (*earlier, *reasons))
