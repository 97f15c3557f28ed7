"""The runs of one output, as the user gave them."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from emulant._labels import Label, Labels
from emulant._typing import Array, Indices, Mask
from emulant._validation import (
    Names,
)

# Parameters go as the cube of an input's range and the square of the output's.
EXTREME_SPAN = 1e30


@dataclass(frozen=True)
class Runs:
    """One output's inputs (n, d), responses (n,), known noise variances and any gradients."""

    X: Array
    y: Array
    noise_variance: Array
    gradients: Array | None
    inputs: Names
    output: str
    present: Mask  # for each row of the user's X, whether it has this output
    gaps: Array  # the inputs of those rows that do not
    failed: Array  # the inputs of runs that were given as failed, apart from X
    input_columns: Labels = None  # a data frame's labels, which unlike names may be integers
    output_column: Label | None = None
    discarded: tuple[int, ...] = ()  # the rows among the gaps whose value was wild

    @property
    def input_labels(self) -> tuple[str, ...]:
        """The inputs' names, or x0, x1, ... where they have none."""
        return self.inputs or tuple(f"x{k}" for k in range(self.X.shape[1]))

    @property
    def rows(self) -> Indices:
        """Each run's row in the user's X."""
        return np.flatnonzero(self.present)

    @property
    def without_result(self) -> Array:
        """The inputs of every run that gave no value of this output."""
        return np.vstack([self.gaps, self.failed])

    def by_row(self, of_runs: Array, of_gaps: Array | float = np.nan) -> Array:
        """Return a value for each row of the user's X, from those of the runs and of the gaps."""
        values = np.empty((len(self.present), *of_runs.shape[1:]))
        values[self.present] = of_runs
        values[~self.present] = of_gaps
        return values

    def like(self, X: Array, y: Array) -> "Runs":
        """Return other runs of the same output, with no noise, gradients or failures."""
        return replace(
            self,
            X=X,
            y=y,
            noise_variance=np.zeros(len(y)),
            gradients=None,
            present=np.ones(len(y), dtype=bool),
            gaps=X[:0],
            failed=X[:0],
            discarded=(),
        )

    @property
    def d(self) -> int:
        """The number of inputs."""
        return self.X.shape[1]

    @functools.cached_property
    def low(self) -> Array:
        """Each input's least value."""
        # NumPy reduces along contiguous rows many times faster.
        return np.ascontiguousarray(self.X.T).min(axis=1)

    @functools.cached_property
    def high(self) -> Array:
        """Each input's greatest value."""
        return np.ascontiguousarray(self.X.T).max(axis=1)

    @property
    def spans(self) -> Array:
        """Each input's range."""
        return self.high - self.low

    def extended(self, more: "Runs") -> "Runs":
        """Return these runs followed by more."""
        gradients = None
        if self.gradients is not None or more.gradients is not None:
            gradients = np.vstack(
                [
                    np.full(r.X.shape, np.nan) if r.gradients is None else r.gradients
                    for r in (self, more)
                ]
            )
        return replace(
            self,
            X=np.vstack([self.X, more.X]),
            y=np.append(self.y, more.y),
            noise_variance=np.append(self.noise_variance, more.noise_variance),
            gradients=gradients,
            present=np.append(self.present, more.present),
            gaps=np.vstack([self.gaps, more.gaps]),
            failed=np.vstack([self.failed, more.failed]),
        )

    def subset(self, rows: Indices) -> "Runs":
        """Return some of the runs."""
        gradients = None if self.gradients is None else self.gradients[rows]
        if gradients is not None and np.isnan(gradients).all():
            gradients = None
        return replace(
            self.like(self.X[rows], self.y[rows]),
            noise_variance=self.noise_variance[rows],
            gradients=gradients,
        )

    def discarding(self, runs: Indices) -> "Runs":
        """Return the runs with some of them made gaps."""
        present = self.present.copy()
        present[self.rows[runs]] = False
        return replace(
            self.subset(np.delete(np.arange(len(self.y)), runs)),
            present=present,
            gaps=self.by_row(self.X, self.gaps)[~present],
            failed=self.failed,
            discarded=tuple(self.rows[runs].tolist()),
        )

    def scales(self) -> Array:
        """Return each input's range. Where it has none, its gradients may still imply one."""
        scales = self.spans
        if self.gradients is not None:
            for k in np.flatnonzero((scales == 0) & ~np.isnan(self.gradients).all(axis=0)):
                steepest = np.nanmax(np.abs(self.gradients[:, k]))
                rise = np.ptp(self.y) or np.abs(self.y).max() or 1.0
                scales[k] = np.clip(rise / (steepest or rise), 1 / EXTREME_SPAN, EXTREME_SPAN)
        return scales
