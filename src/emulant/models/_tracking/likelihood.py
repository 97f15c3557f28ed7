"""The priors of a structure's variables, and the descent to the most probable ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulant._core.kriging.warped_likelihood import WarpedLikelihood
from emulant._core.numerics.newton import Objective, minimize
from emulant._core.numerics.objectives import Penalized
from emulant._core.numerics.pooling import Pooled
from emulant._typing import Array
from emulant.models._tracking.features import Features, column_owners
from emulant.models._tracking.process import OutputScale, new_system, with_constant
from emulant.models._tracking.structures import STRUCTURES, Layout, layout_of

# A descent ends after this many steps, or when it expects to gain less log-likelihood than this.
_STEPS = 20
_TOLERANCE = 0.05
# The log of the fall in correlation across all the inputs together has this normal prior.
_FALL = 2.0
_FALL_SPREAD = 2.0
# The runs are too few to fix each input's own fall, which differs from their mean by about this.
_FALL_SCATTER = 1.0
# The likelihood grows without limit as the pole of the output's curve nears the last run. So it
# keeps away by this share of the distance from there to the last value but two.
_POLE_DISTANCE = 0.3
# Twelve decades of the output.
_STEEPEST = 28.0
# The least sigma2, for an output that spans the unit interval.
_LEAST_SIGMA2 = 1e-30


class Variable(NamedTuple):
    """The bounds of a variable, its start, and its split normal prior."""

    lower: float
    upper: float
    start: float = 0.0
    center: float = 0.0
    below: float = math.inf
    above: float = math.inf


# The log nugget over sigma2. Without noise any small one will do, and a large one is in doubt.
DETAIL = Variable(-30.0, 3.0, start=-9.0, center=-12.0, above=6.0)
NOISE = Variable(-30.0, 3.0, start=-4.0, center=-4.0, below=4.0, above=3.0)
NO_NUGGET = Variable(-30.0, -30.0, start=-30.0)
# Additive terms may dominate, or be a small correction.
_WEIGHT = Variable(-12.0, 14.0, below=4.0, above=4.0)
# A curvature of a makes a curve e^a times as steep at one end as at the other.
_INPUT_CURVATURE = Variable(-14.0, 14.0, below=1.0, above=1.0)
# Objectives often span many decades, so the prior of the output's curvature is much wider.
_OUTPUT_SPREAD = 4.0


@dataclass(frozen=True)
class Estimate:
    """Where a descent ended, and minus the log probability of the runs under that structure."""

    point: Array
    cost: float


def _output_curvature(y: Array) -> Variable:
    values = np.unique(y)
    if len(values) < 3:
        return Variable(0.0, 0.0)
    gaps = np.array([values[-1] - values[-3], values[2] - values[0]])
    most = np.minimum(np.log1p(np.ptp(values) / (_POLE_DISTANCE * gaps)), _STEEPEST)
    return Variable(-most[0], most[1], below=_OUTPUT_SPREAD, above=_OUTPUT_SPREAD)


class Likelihood:
    """The restricted likelihood of some runs, with a curve of the output, under any structure."""

    def __init__(self, features: Features, X: Array, y: Array, nugget: Variable) -> None:
        self.d = X.shape[1]
        self.owners = column_owners(features.region)
        self.columns = features(X)
        self.shares = OutputScale.of(y, 0.0)(y)
        # From an idle input to a correlation length of a tenth of the spacing of the runs.
        fall = Variable(-25.0, 2 * math.log(10 * len(y)), start=_FALL - math.log(self.d))
        self.variables = [*[fall] * self.d, nugget, _output_curvature(y)]

    def _objective(self, layout: Layout, centers: Array, below: Array, above: Array) -> Objective:
        data = with_constant(self.shares)
        likelihood = WarpedLikelihood(
            new_system(layout, np.ones(layout.links.n_parameters), self.columns, data),
            layout.links,
            True,
            _LEAST_SIGMA2,
            np.zeros((1, 2)),
            data,
            np.column_stack([self.columns, self.shares]),
            np.ones(len(layout.curves)),
            layout.curves,
        )
        penalized = Penalized(likelihood, centers, below**-2, above**-2)
        center = _FALL - math.log(self.d)
        return Pooled(penalized, np.arange(self.d), center, _FALL_SPREAD, _FALL_SCATTER)

    def descend(self, name: str, starts: Sequence[Array], *, afresh: bool) -> Estimate:
        """Return the best end of descents from some points and, if asked, from the usual start."""
        structure = STRUCTURES[name]
        layout = layout_of(name, self.owners)
        shared = len(self.variables)
        more = [_WEIGHT if structure.has_terms else _INPUT_CURVATURE] * (layout.size - shared)
        lower, upper, usual, *prior = np.array(self.variables + more).T.copy()
        objective = self._objective(layout, *prior)
        points = np.array([*starts, *[usual] * afresh])
        ends, values = minimize([objective], points, lower, upper, _STEPS, _TOLERANCE)
        point = ends[values.argmin()]
        cost = float(values.min()) + structure.handicap
        if structure.bends_inputs:
            # Laplace's approximation: each curvature pays for how far the runs narrow its prior.
            information = objective.derivatives(point)[2].diagonal()[shared:]
            cost += 0.5 * np.log(np.maximum(information * _INPUT_CURVATURE.above**2, 1.0)).sum()
        return Estimate(point, cost)
