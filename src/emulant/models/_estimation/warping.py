"""The search for curves of the inputs and of the output, together with the correlation.

Curves are sought with a constant trend, and with one mean response for each site. The model itself
is then fitted to the bent runs, from where this search ended.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.system import System
from emulant._core.kriging.warped_likelihood import WarpedLikelihood
from emulant._core.numerics.newton import Objective
from emulant._typing import Array, Mask
from emulant.correlations.space import Kind, Prior, SearchSpace, Variable
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._estimation.problem import SearchProblem
from emulant.models._likelihood.jitter import search_jitter
from emulant.transforms import LogCurve

# A curvature of a makes a curve e^a times as steep at one end as at the other.
_INPUT_PRIOR = Prior(below=1.5, above=1.5)
_OUTPUT_PRIOR = Prior(below=2.0, above=2.0)
_STARTS = (-0.5, 0.0, 0.5)
# Six decades of an input, and twelve of the output.
_STEEPEST_INPUT = 14.0
_STEEPEST_OUTPUT = 28.0
# A curve's pole stays this share of the values' own size away from them, to keep six digits.
_NEAREST_POLE = 1e-10
# An input with fewer levels than this has nothing between its ends for a curve to move.
_LEAST_LEVELS = 3


def simplified(data: PreparedRuns) -> PreparedRuns:
    """Return the data on which curves are sought. It is the data itself in the usual case."""
    settings = data.settings
    runs = data.runs
    observations = data.observations
    is_usual = settings.trend == "constant" and settings.beta is None and settings.sigma2 is None
    has_replicates = observations.replicate_freedom.any()
    if is_usual and not (data.has_beta_prior or has_replicates or settings.method == "loo"):
        return data
    if has_replicates:
        first = observations.first_rows()
        runs = replace(runs.subset(observations.site[first]), y=observations.y[first])
    method = "ml" if settings.method == "ml" else "reml"
    freed = {"beta": None, "sigma2": None, "beta_prior": None}
    return PreparedRuns(runs, replace(settings, trend="constant", method=method, **freed))


def bendable_inputs(runs: Runs, wanted: Sequence[int]) -> list[int]:
    """Return those of some inputs that the runs can say anything about a curve of."""
    return [k for k in wanted if len(np.unique(runs.X[:, k])) >= _LEAST_LEVELS]


def _curvature(
    name: str, input: int | None, values: Array, steepest: float, prior: Prior
) -> Variable:
    """Return the variable of the curve of some values."""
    span = float(np.ptp(values))
    upper, lower = (
        min(steepest, math.log1p(span / (_NEAREST_POLE * abs(end)))) if end else steepest
        for end in (values.min(), values.max())
    )
    return Variable(name, Kind.CURVATURE, -lower, upper, input, _STARTS, prior)


@dataclass(frozen=True)
class WarpedProblem(SearchProblem):
    """A search of `simplified` data in which curvatures are variables too, each with its prior."""

    @classmethod
    def bending(cls, plain: SearchProblem, inputs: Sequence[int], output: bool) -> Self:
        """Return a problem with curves of these inputs, and if asked of the output."""
        runs = plain.data.runs
        space = SearchSpace(list(plain.space.variables), plain.space.rules)
        for k in inputs:
            space.add(_curvature("warp", k, runs.X[:, k], _STEEPEST_INPUT, _INPUT_PRIOR))
        if output:
            space.add(_curvature("transform", None, runs.y, _STEEPEST_OUTPUT, _OUTPUT_PRIOR))
        return cls(plain.data, space, plain.uses_prior)

    def _curve_variables(self) -> dict[int | None, int]:
        """Return the variable of each input that is bent, and under None that of the output."""
        variables = enumerate(self.space.variables)
        return {own.input: handle for handle, own in variables if own.kind is Kind.CURVATURE}

    def _unpenalized(self, rows: Mask | None) -> tuple[Objective, System]:
        data = self.data
        runs = data.runs
        observations = data.observations if rows is None else data.observations.subset(rows)
        columns = np.column_stack([observations.kind < 0, observations.y])
        system = System(
            data.settings.correlation._kernel(data.d),
            Sites(observations.X, observations.derivatives),
            columns,
            observations.nuggets,
            observations.known,
            False,
            search_jitter(len(columns)),
        )
        # A derivative is bent by the slope at its site's response.
        values = np.column_stack([observations.X, runs.y[observations.site]])
        lows = np.append(runs.low, runs.y.min())
        spans = np.append(runs.spans, np.ptp(runs.y))
        handles = self._curve_variables()
        if None not in handles:
            # Taking out the trend's origin keeps a large offset in y from costing digits.
            columns[:, 1] = data.mean.residual if rows is None else data.mean.residual[rows]
        objective = WarpedLikelihood(
            system,
            self.space.links(),
            data.is_restricted,
            data.least_sigma2 if data.is_profiled else 0.0,
            observations.replicates,
            columns,
            (values - lows) / np.where(spans > 0, spans, 1.0),
            spans,
            np.array([handles.get(k, -1) for k in (*range(data.d), None)], dtype=np.intp),
        )
        return objective, system

    def transforms(self, point: Array, given: Transforms) -> Transforms:
        """Return the given transforms, with the curves at a point of the search added."""
        runs = self.data.runs
        curves = list(given.warp.curves)
        output = given.output
        for k, handle in self._curve_variables().items():
            if k is None:
                output = replace(output, curve=LogCurve.of_output(runs.y, point[handle]))
            else:
                curves[k] = LogCurve.of_input(runs.low[k], runs.high[k], point[handle])
        return Transforms(replace(given.warp, curves=tuple(curves)), output)
