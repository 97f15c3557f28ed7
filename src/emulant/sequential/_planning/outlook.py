"""What the models say of the runs so far, and of any other point."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant.sequential._planning.history import meets_constraints, pareto_rows, standings
from emulant.sequential.acquisition.fronts import Boxes, improving_boxes, reference_beyond
from emulant.sequential.acquisition.scores import Forecast, Limit, Score

# With one objective, the search looks closely around this many of the best runs.
_LEADERS = 3


@dataclass(frozen=True)
class Outlook:
    """The forecasts of a search, and the runs that a new one must improve on.

    Attributes
    ----------
    objectives, constraints
    success : Limit or None
        Where runs are expected to give a result.
    X, Y : ndarray
        The runs, with their objectives' values and then by how much they break each constraint.
    is_admitted : ndarray of bool
        Which runs lie in the region, and so could be the answer.
    reference : ndarray or None
        The user's worst values of several objectives that are still of interest.
    """

    objectives: tuple[Forecast, ...]
    constraints: tuple[Limit, ...]
    success: Limit | None
    X: Array
    Y: Array
    is_admitted: Mask
    reference: Array | None = None

    @cached_property
    def front(self) -> Indices:
        """The feasible runs that no other beats."""
        return pareto_rows(self.Y, len(self.objectives), self.is_admitted)

    @property
    def limits(self) -> list[Limit]:
        """All that a useful run must meet."""
        return [*self.constraints, *filter(None, [self.success])]

    def scales(self, ignored: Indices | None = None) -> Array:
        """Return how far a typical run is from the best in each objective, leaving some out."""
        values = self.Y[:, : len(self.objectives)]
        least = values.min(axis=0)
        others = values if ignored is None else np.delete(values, ignored, axis=0)
        typical = np.sort(others, axis=0)[len(others) // 2] - least if len(others) else 0.0
        return np.where(typical > 0, typical, values.max(axis=0) - least)

    def leaders(self) -> Array:
        """Return the runs beside which a better one is likely."""
        k = len(self.objectives)
        if k > 1 and self.front.size:
            return self.X[self.front]
        return self.X[standings(self.Y, k, self.is_admitted)[:_LEADERS]]

    def predict(self, X: Array) -> Array:
        """Return the rows of Y that runs at X are expected to have."""
        values = [own.predict(X) for own in self.objectives]
        excesses = [own.forecast.predict(X) - own.bound for own in self.constraints]
        return np.column_stack(values + excesses)

    def expects_gain(self, x: Array, least: Array) -> bool:
        """Return whether a run at x is predicted feasible, and this far ahead of the front."""
        k = len(self.objectives)
        predicted = self.predict(x[None])
        is_beaten = (self.Y[self.front, :k] <= predicted[:, :k] + least).all(axis=1)
        return bool(meets_constraints(predicted, k)[0] and not is_beaten.any())

    def incurious(self, X: Array) -> Self:
        """Return the outlook in which there is nothing to learn at X, as where runs have failed."""
        return replace(
            self,
            objectives=tuple(own.believing(X) for own in self.objectives),
            constraints=tuple(own.believing(X) for own in self.constraints),
        )

    def believing(self, X: Array) -> Self:
        """Return the outlook as it would be if runs at X gave just what is predicted."""
        if not len(X):
            return self
        return replace(
            self.incurious(X),
            X=np.vstack([self.X, X]),
            Y=np.vstack([self.Y, self.predict(X)]),
            is_admitted=np.append(self.is_admitted, np.ones(len(X), dtype=bool)),
        )

    def score(self, rng: np.random.Generator, margin: float = 0.0, doubt: float = 1.0) -> Score:
        """Return the expected improvement, or with no feasible run yet the chance of one."""
        k = len(self.objectives)
        front = self.Y[self.front, :k]
        if not len(front):
            if self.constraints:
                return Score(None, (), self.limits)
            # No run is in the region, so any good one there is a gain.
            front = self.Y.max(axis=0, keepdims=True)
        if k == 1:
            boxes = Boxes(np.full((1, 1), -np.inf), front[:1])
        else:
            reference = self.reference
            if reference is None:
                reference = reference_beyond(front, self.Y[:, :k])
            boxes = improving_boxes(front, reference, rng)
        return Score.improvement(self.objectives, boxes, self.limits, margin, doubt)
