"""The runs of one output, as the user gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from emulant._labels import Label, Labels
from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant._validation import Names, as_input
from emulant.models._data.inputs import Inputs
from emulant.regions import Region
from emulant.regions.tables import Categories

_Value = TypeVar("_Value")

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
    categories: Categories = ()  # for each input its labels, or None; by default, none has any
    region: Region | None = None  # if one was given

    def __post_init__(self) -> None:
        vars(self).update(categories=self.categories or (None,) * self.d)

    @cached_property
    def columns(self) -> Inputs:
        """The description of the inputs, which reads further points."""
        return Inputs(self.inputs, self.input_columns, self.categories, self.region)

    @cached_property
    def categorical(self) -> tuple[int, ...]:
        """The inputs that hold the index of a level."""
        return tuple(k for k, labels in enumerate(self.categories) if labels is not None)

    def by_input(self, given: Mapping[Any, _Value], name: str) -> dict[int, _Value]:
        """Return an argument's values by the inputs' numbers, given those, names or labels."""
        columns = self.input_columns or ()
        return {
            columns.index(key)
            if key in columns
            else as_input(key, self.input_labels, f"a key of {name}"): own
            for key, own in given.items()
        }

    def level_counts(self, k: int) -> Indices:
        """Return how many runs have each level of a categorical input."""
        return np.bincount(self.X[:, k].astype(np.intp), minlength=len(self.categories[k] or ()))

    def for_workers(self) -> "Runs":
        """Return the runs with a box for any region, whose constraints may not pickle."""
        return self if self.region is None else replace(self, region=self.region.box)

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

    @cached_property
    def low(self) -> Array:
        """Each input's least value."""
        # NumPy reduces along contiguous rows many times faster.
        return np.ascontiguousarray(self.X.T).min(axis=1)

    @cached_property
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
            y=np.concatenate([self.y, more.y]),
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
        """Return each input's range. Where it has none, its gradients may still imply one.

        The levels of a category lie about 1 apart, whatever their indices.
        """
        scales = self.spans
        scales[list(self.categorical)] = 1.0
        if self.gradients is not None:
            for k in np.flatnonzero((scales == 0) & ~np.isnan(self.gradients).all(axis=0)):
                steepest = np.nanmax(np.abs(self.gradients[:, k]))
                rise = np.ptp(self.y) or np.abs(self.y).max() or 1.0
                scales[k] = np.clip(rise / (steepest or rise), 1 / EXTREME_SPAN, EXTREME_SPAN)
        return scales
