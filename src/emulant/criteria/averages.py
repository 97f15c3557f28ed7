"""Averages of a correlation over independent inputs, as products of one-dimensional integrals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emulant._core.correlation.integrals import Integrals
from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.runtime.layout import FamilyCode
from emulant._lazy import cached_property
from emulant._typing import Array
from emulant._validation import warn
from emulant.correlations import Correlation
from emulant.correlations.packing import pack
from emulant.regions.axes import Axis
from emulant.trends import Polynomial

# Two factors have a closed form if their families are in one of these groups.
_GROUPS = (
    {FamilyCode.GAUSSIAN},
    {FamilyCode.EXPONENTIAL, FamilyCode.MATERN32, FamilyCode.MATERN52},
    {FamilyCode.LINEAR, FamilyCode.SIGNED_LINEAR, FamilyCode.CUBIC, FamilyCode.CUBIC_SPLINE},
)
_FINEST = 7
_NO_TREND = Polynomial(None, np.zeros(1), np.ones(1)).core


@dataclass(frozen=True)
class Factor:
    """One input's factor in one term of a correlation."""

    kernel: Kernel
    axis: Axis

    def means(self, sites: Array) -> Array:
        """Return the average over x of the factor between x and each site."""
        return Integrals(self.kernel, _NO_TREND, [self.axis], 0.0).means(Sites(sites[:, None]))

    def double_mean(self) -> float:
        """Return the average of the factor between two independent points."""
        return float((self.means(self.axis.rule.points) * self.axis.rule.weights).sum())


class Averages:
    """A separable correlation on these axes, with quadrature rules fine enough for it."""

    def __init__(self, correlation: Correlation, axes: Sequence[Axis]) -> None:
        d = len(axes)
        specs = [replace(spec, radial=False) for spec in correlation._terms(d)]
        self.correlation = correlation
        self.kernel = Kernel(specs, pack(correlation._values(d)), d)
        self.axes = list(axes)
        self.pair_flops = 0.0
        for k, axis in enumerate(axes):
            families = [spec.family for spec in specs if k in spec.inputs]
            if axis.discrete:
                nodes = len(axis.nodes)
            elif axis.log or axis.density is not None or not any(g >= {*families} for g in _GROUPS):
                self.axes[k] = self._refined(k)
                nodes = 4 * len(self.axes[k].nodes)
            else:
                nodes = 2 if {*families} <= _GROUPS[0] else 24
            self.pair_flops += 80.0 * nodes * len(families) * len(specs)

    @cached_property
    def terms(self) -> list[tuple[float, dict[int, Kernel]]]:
        """Each term's weight, and the kernel of its factor in each of its inputs."""
        return [(own.weight, own.kernels) for own in self.correlation._factors(len(self.axes))]

    def _refined(self, k: int) -> Axis:
        """Halve the step of the rule until that changes little. Each halving squares the error."""
        axis = self.axes[k]
        kernels = [own[k] for _, own in self.terms if k in own]
        probes = axis.quantiles(np.linspace(0.0, 1.0, 7))

        def means(level: int) -> Array:
            return np.array([Factor(own, axis.at_level(level)).means(probes) for own in kernels])

        coarse = means(2)
        for level in range(3, _FINEST + 1):
            fine = means(level)
            change = np.abs(fine - coarse).max()
            if change < 1e-7:
                break
            coarse = fine
        if change > 1e-4:
            warn(f"the weight of column {k} is not smooth, so averages err by about {change:.0e}")
        return axis.at_level(level)

    def integrals(self, trend: Polynomial) -> Integrals:
        """Return the core's integrals of the correlation and this trend."""
        return Integrals(self.kernel, trend.core, self.axes, self.pair_flops)

    def double_mean(self) -> float:
        """Return the average correlation between two independent points."""
        return sum(
            weight
            * float(np.prod([Factor(own, self.axes[k]).double_mean() for k, own in t.items()]))
            for weight, t in self.terms
        )
