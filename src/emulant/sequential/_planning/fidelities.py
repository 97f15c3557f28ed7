"""The fidelity at which to run: the one that tells most about the highest, for its cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant._typing import Array, Indices
from emulant._validation import as_numbers, listing
from emulant.analysis.surface import ResponseSurface
from emulant.errors import InputError
from emulant.models import FidelityPosterior, Model, MultiFidelityKriging, Posterior
from emulant.regions.extremes import with_boundary
from emulant.sequential._planning.clearance import GAP_TO_PENDING, Clearance, distances
from emulant.sequential._planning.prediction import LAST_RESORT, SETTLED, believing, working_points
from emulant.sequential.acquisition.scores import Limit

# Every level's covariance is held at this many candidates, and as many reference points.
_CANDIDATES = 256
_LOCAL_CANDIDATES = 64
# A cheap run stands in for a costly one only if it removes this share of the variance there.
_LEAST_SHARE = 0.1


def as_costs(model: Model, costs: Any) -> Array:
    """Return the cost of a run at each of a model's fidelities, the lowest first."""
    if not isinstance(model, MultiFidelityKriging):
        raise InputError(
            f"costs are those of the levels of a MultiFidelityKriging, but the model is {model!r}"
        )
    levels = model.fidelities_
    given = costs
    if hasattr(costs, "items"):
        by_level = dict(costs.items())
        given = [by_level[level] for level in levels] if by_level.keys() == set(levels) else []
    values = as_numbers("costs", given)
    if values.shape != (len(levels),) or (values <= 0).any():
        raise InputError(
            f"costs must be one positive number for each of the fidelities {listing(levels)}, as a "
            f"list in that order or a mapping, not {costs!r}"
        )
    return values


class _Information:
    """What a run of each level, at each of some points, would tell of an output's highest."""

    def __init__(self, posterior: Posterior, points: Array) -> None:
        assert isinstance(posterior, FidelityPosterior)
        self.fidelities = np.array([level.fidelity for level in posterior.levels])
        informative = [level.fidelity for level in posterior.informative_levels()]
        self.places = np.searchsorted(self.fidelities, informative)
        self.count = len(points)
        self.C, self.noise = posterior.joint_covariance(points)
        self.y_variance = float(posterior.normal_scale()[0].runs.y.var())

    def _of_runs(self) -> Array:
        return np.maximum(self.C.diagonal(), 0.0) + self.noise

    def reductions(self, targets: slice) -> Array:
        """Return how far each run would lower the sum of the variances at some of the points."""
        squares = np.square(self.C[:, -self.count :][:, targets]).sum(axis=1)
        found = np.zeros((len(self.fidelities), self.count))
        found[self.places] = (squares / self._of_runs()).reshape(-1, self.count)
        return found

    def without_settled(self, gains: Array) -> Array:
        """Put last the runs at which their level is nearly known, whose gain may be rounding."""
        variances = self.C.diagonal().reshape(-1, self.count)
        is_settled = np.zeros(gains.shape, dtype=bool)
        is_settled[self.places] = variances < SETTLED * variances.mean(axis=1, keepdims=True)
        return np.where(is_settled, LAST_RESORT * gains, gains)

    def take(self, place: int, i: int) -> None:
        """Allow for a run of the level in this place, at point i."""
        for block in np.flatnonzero(self.places == place):
            row = block * self.count + i
            self.C -= np.outer(self.C[row], self.C[row] / self._of_runs()[row])


def for_prediction_by_cost(
    posteriors: Sequence[Posterior],
    costs: Array,
    surface: ResponseSurface,
    n: int,
    pending: Array,
    clearance: Clearance,
    success: Limit | None,
    rng: np.random.Generator,
) -> tuple[Array, Indices]:
    """Return the runs and fidelities that each lower the highest level's IMSE most, per cost."""
    size = max(_LOCAL_CANDIDATES if posteriors[0].is_local else _CANDIDATES, 2 * n)
    taken = len(surface.runs.y) + len(pending) if surface.region.is_discrete else 0
    pool = surface.held(with_boundary(surface.region, 2 * size + taken))
    candidates = rng.permutation(pool)[: size + taken]
    points = np.vstack([candidates, working_points(surface.region, size, success)])
    reference = slice(len(candidates), None)
    outputs = [_Information(believing(posterior, pending), points) for posterior in posteriors]
    odds = 1.0 if success is None else np.where(success.is_met(candidates), 1.0, LAST_RESORT)
    clearance = clearance.with_pending(pending)
    chosen = []
    places = []
    for _ in range(n):
        each = [
            own.without_settled(own.reductions(reference)) / (own.y_variance or np.inf)
            for own in outputs
        ]
        gains = np.sum(each, axis=0)[:, : len(candidates)] * odds / costs[:, None]
        order = np.argsort(-gains.max(axis=0), kind="stable")
        chosen.append(order[clearance.first_clear(candidates[order])])
        places.append(_last_best(gains[:, chosen[-1]]))
        clearance = clearance.with_pending(candidates[chosen[-1:]])
        for own in outputs:
            own.take(places[-1], chosen[-1])
    return candidates[chosen], outputs[0].fidelities[places]


def fidelities_for(X: Array, surface: ResponseSurface, costs: Array) -> Indices:
    """Return the fidelity that removes most of the variance at each chosen point, per cost.

    This follows Huang et al. (2006). A level that has been run close by is passed over, so that a
    search ends by checking its answer at the highest.
    """
    posterior = surface.posterior
    assert isinstance(posterior, FidelityPosterior)
    information = _Information(posterior, X)
    region = surface.region
    made = [region.box._positive(level.posterior.runs.X) for level in posterior.levels]
    gaps = [distances(region._embedded(X), region._embedded(own)).min(axis=1) for own in made]
    places = []
    for i in range(len(X)):
        reductions = information.reductions(slice(i, i + 1))[:, i]
        is_useful = (reductions >= _LEAST_SHARE * reductions[-1]) & (
            np.array(gaps)[:, i] > GAP_TO_PENDING
        )
        is_useful[-1] = True
        places.append(_last_best(is_useful * reductions / costs))
        information.take(places[-1], i)
    return information.fidelities[places]


def _last_best(gains: Array) -> int:
    """Return the place of the greatest gain. Where nothing is to be gained, it is the highest."""
    return len(gains) - 1 - int(np.argmax(gains[::-1]))
