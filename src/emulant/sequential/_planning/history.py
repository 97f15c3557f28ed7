"""The runs that were told, and which of them are best."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant.models import find_wild
from emulant.sequential.acquisition.fronts import non_dominated

# Repeated runs agree if they differ by under this share of the range, as parallel sums do.
_AGREEMENT = 1e-9


@dataclass(frozen=True)
class History:
    """The runs that were told, in order, and those still pending.

    Attributes
    ----------
    told, results : ndarray
        The inputs, and the objectives followed by the constraints. A failed run has a row of NaN.
    failures : tuple of str
        What went wrong in each failed run.
    pending : ndarray
    """

    told: Array
    results: Array
    failures: tuple[str, ...]
    pending: Array

    @cached_property
    def has_result(self) -> Mask:
        """Which of the runs that were told gave numbers."""
        return ~np.isnan(self.results[:, 0])

    @cached_property
    def X(self) -> Array:
        """The inputs of the runs that gave numbers."""
        return self.told[self.has_result]

    @cached_property
    def Y(self) -> Array:
        """Their outputs."""
        return self.results[self.has_result]

    @cached_property
    def failed(self) -> Array:
        """The inputs of the other runs."""
        return self.told[~self.has_result]

    @cached_property
    def taken(self) -> Array:
        """Every point that has been run, or is being run."""
        return np.vstack([self.told, self.pending])

    def with_pending(self, X: Array) -> Self:
        """Return the history once these runs have been started."""
        return replace(self, pending=np.vstack([self.pending, X]))

    def without_penalties(self, objectives: int) -> Self:
        """Return the history in which a wildly high objective, such as 1e10, is a failure."""
        results = self.results.copy()
        for y in self.Y.T[:objectives]:
            wild = find_wild(self.X, y)
            if wild is not None and wild.is_certain and y[wild.runs].min() > np.median(y):
                results[np.flatnonzero(self.has_result)[wild.runs]] = np.nan
        return replace(self, results=results)

    def varies_on_repeat(self) -> Mask | None:
        """Return which outputs differed when a run was repeated, or None if none was."""
        _, firsts, sites = np.unique(self.X, axis=0, return_index=True, return_inverse=True)
        if len(firsts) == len(self.X):
            return None
        differences = np.abs(self.Y - self.Y[firsts[sites.ravel()]]).max(axis=0)
        return differences > _AGREEMENT * np.ptp(self.Y, axis=0)


def violations(Y: Array, objectives: int) -> Array:
    """Return how far each run breaks the constraints, each in units of its median size."""
    constraints = Y[:, objectives:]
    if not constraints.size:
        return np.zeros(len(Y))
    sizes = np.median(np.abs(constraints), axis=0)
    return (np.maximum(constraints, 0.0) / np.where(sizes > 0, sizes, 1.0)).sum(axis=1)


def meets_constraints(Y: Array, objectives: int) -> Mask:
    """Return which runs are feasible."""
    return np.all(Y[:, objectives:] <= 0, axis=1)


def pareto_rows(Y: Array, objectives: int, is_admitted: Mask) -> Indices:
    """Return the admitted, feasible runs that no other such run beats."""
    rows = np.flatnonzero(is_admitted & meets_constraints(Y, objectives))
    return rows[non_dominated(Y[rows, :objectives])]


def standings(Y: Array, objectives: int, is_admitted: Mask) -> Indices:
    """Return the runs, best first: admitted ones by violation, and then by the first objective."""
    return np.lexsort([Y[:, 0], violations(Y, objectives), ~is_admitted])
