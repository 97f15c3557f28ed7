"""From the user's runs to those that are modelled: warped inputs, and a transformed output."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant.errors import InputError
from emulant.models._data.observations import first_at_site
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings, WarpLike
from emulant.transforms import InputWarp, LogCurve, OutputTransform


def warp_of_each(warp: WarpLike, runs: Runs) -> tuple[str | None, ...]:
    """Return what a checked `warp` argument asks of each input.

    Where it says nothing, an input that the region has on a log scale gets its logarithm.
    """
    if isinstance(warp, str):
        return tuple(None if labels else warp for labels in runs.categories)
    if warp is None or isinstance(warp, Mapping):
        asked = runs.by_input(warp or {}, "warp")
    elif len(warp) == runs.d:
        asked = dict(enumerate(warp))
    else:
        raise InputError(f"warp has {len(warp)} entries, but there are {runs.d} inputs")
    for k in filter(asked.get, runs.categorical):
        raise InputError(f"{runs.input_labels[k]} is categorical, so it cannot have a warp")
    is_log = [False] * runs.d if runs.region is None else runs.region.box.log
    return tuple(asked.get(k, "log" if is_log[k] else None) for k in range(runs.d))


@dataclass(frozen=True)
class TrendInUserUnits:
    """A user's callable trend, for a model that holds warped points."""

    function: Callable[[Array], ArrayLike]
    warp: InputWarp

    def __call__(self, warped: Array) -> ArrayLike:
        """Return the basis at the points that have these warped values."""
        return self.function(self.warp._inverse(warped))


@dataclass(frozen=True)
class Transforms:
    """The warp of the inputs and the transform of one output."""

    warp: InputWarp
    output: OutputTransform

    @classmethod
    def identity(cls, runs: Runs) -> Self:
        """Return the transforms that change nothing."""
        return cls(InputWarp.identity(runs.input_labels), OutputTransform(runs.output))

    @classmethod
    def given(cls, settings: Settings, runs: Runs) -> Self:
        """Return the logarithms that the settings ask for."""
        asked = warp_of_each(settings.warp, runs)
        curves = tuple(LogCurve() if own == "log" else None for own in asked)
        output = OutputTransform(runs.output)
        if settings.transform == "log":
            output = OutputTransform.logarithm(runs.output, runs.y)
        return cls(InputWarp(runs.input_labels, curves), output)

    @property
    def is_identity(self) -> bool:
        """Whether the runs are modelled as they are."""
        return self.warp.is_identity and self.output.is_identity

    def of_runs(self, runs: Runs) -> Runs:
        """Return the runs that are modelled. Known noise is carried over by the delta method."""
        if self.is_identity:
            return runs
        X = self.warp._apply(runs.X, runs.rows)
        y = self.output._apply(runs.y, runs.rows)
        slopes = self.output._slopes(runs.y)
        return replace(
            runs,
            X=X,
            y=y,
            noise_variance=runs.noise_variance * slopes**2,
            gradients=None if runs.gradients is None else runs.gradients * self._chain(runs),
            gaps=self.warp._apply(runs.gaps, np.flatnonzero(~runs.present)),
            inputs=self._input_names(runs),
            region=None,
        )

    def _chain(self, runs: Runs) -> Array:
        """Return the factor that takes each derivative to the modelled scales."""
        return self.output._slopes(runs.y)[:, None] / self.warp._slopes(runs.X)

    def _input_names(self, runs: Runs) -> tuple[str, ...] | None:
        """Name the logarithms as such, since theta and beta are in their units."""
        is_log = [curve is not None and curve.is_logarithm for curve in self.warp.curves]
        if not any(is_log):
            return runs.inputs
        pairs = zip(runs.input_labels, is_log, strict=True)
        return tuple(f"log({name})" if logged else name for name, logged in pairs)

    def of_settings(self, settings: Settings) -> Settings:
        """Return the settings of the model of `of_runs`."""
        if not callable(settings.trend) or self.warp.is_identity:
            return settings
        return replace(settings, trend=TrendInUserUnits(settings.trend, self.warp))

    def log_jacobian(self, runs: Runs) -> float:
        """Return what turns the log density of the modelled runs into that of the user's."""
        # An exact duplicate is merged with its original.
        first = first_at_site(np.column_stack([runs.X, runs.y]))
        counts = (first == np.arange(len(first))) | (runs.noise_variance > 0)
        total = np.log(self.output._slopes(runs.y[counts])).sum()
        if runs.gradients is not None:
            is_observed = ~np.isnan(runs.gradients) & counts[:, None]
            total += np.log(self._chain(runs)[is_observed]).sum()
        return float(total)


def user_settings(modelled: Settings) -> Settings:
    """Undo `Transforms.of_settings`."""
    trend = modelled.trend
    return (
        replace(modelled, trend=trend.function) if isinstance(trend, TrendInUserUnits) else modelled
    )
