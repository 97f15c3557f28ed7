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
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._estimation.methods import Exact
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._likelihood import exact
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._posterior.exact import ExactPosterior
from emulant.transforms import LogCurve

# A curvature of a makes a curve e^a times as steep at one end as at the other.
_INPUT_PRIOR = Prior(below=1.0, above=1.0)
_OUTPUT_PRIOR = Prior(below=2.0, above=2.0)
_STARTS = (-0.5, 0.0, 0.5)
# Six decades of an input, and twelve of the output.
_STEEPEST_INPUT = 14.0
_STEEPEST_OUTPUT = 28.0
# A curve's pole stays this share of the values' own size away from them, to keep six digits.
_NEAREST_POLE = 1e-10
# Values with fewer levels than this have nothing between their ends for a curve to move.
_LEAST_LEVELS = 3
# The inverse of the output's curve stays exponential for up to this many e-folds beyond the runs.
# Half of that is left where the logarithm errs by the second in leaving out.
_WIDEST_MARGIN = 3.0
_TRUSTED_ERROR = 0.1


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
    freed = replace(settings, beta=None, sigma2=None, beta_prior=None)
    return PreparedRuns(runs, replace(freed, trend="constant", method=method))


@dataclass(frozen=True)
class Curves:
    """Which inputs have a fitted curve, and whether the output has. It is true if any has."""

    inputs: tuple[int, ...]
    output: bool

    @classmethod
    def possible(cls, runs: Runs, inputs: Sequence[int], output: bool) -> Self:
        """Return those of these curves that the runs can say anything about."""
        bendable = tuple(k for k in inputs if len(np.unique(runs.X[:, k])) >= _LEAST_LEVELS)
        return cls(bendable, output and len(np.unique(runs.y)) >= _LEAST_LEVELS)

    @classmethod
    def of(cls, space: SearchSpace) -> Self:
        """Return the curves that a search has variables for."""
        owners = [own.input for own in space.variables if own.kind is Kind.CURVATURE]
        return cls(tuple(k for k in owners if k is not None), None in owners)

    @staticmethod
    def is_of_output(variable: Variable) -> bool:
        """Return whether a variable is the curvature of the output."""
        return variable.kind is Kind.CURVATURE and variable.input is None

    def __or__(self, other: "Curves") -> "Curves":
        return Curves(tuple(sorted({*self.inputs, *other.inputs})), self.output or other.output)

    def __bool__(self) -> bool:
        return bool(self.inputs) or self.output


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


def _curve_variables(space: SearchSpace) -> dict[int | None, int]:
    """Return the variable of each input that is bent, and under None that of the output."""
    variables = enumerate(space.variables)
    return {own.input: handle for handle, own in variables if own.kind is Kind.CURVATURE}


@dataclass(frozen=True)
class WarpedProblem(SearchProblem):
    """A search of `simplified` data in which curvatures are variables too, each with its prior."""

    @classmethod
    def bending(cls, plain: SearchProblem, curves: Curves) -> Self:
        """Return a problem with these curves in place of any that it has."""
        runs = plain.data.runs
        # Curvatures come last, so the rules' handles of the other variables still hold.
        variables = [own for own in plain.space.variables if own.kind is not Kind.CURVATURE]
        space = SearchSpace(variables, plain.space.rules)
        for k in curves.inputs:
            space.add(_curvature("warp", k, runs.X[:, k], _STEEPEST_INPUT, _INPUT_PRIOR))
        if curves.output:
            space.add(_curvature("transform", None, runs.y, _STEEPEST_OUTPUT, _OUTPUT_PRIOR))
        return cls(plain.data, space, plain.uses_prior)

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
        handles = _curve_variables(self.space)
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


def _transforms_at(problem: SearchProblem, point: Array) -> Transforms:
    """Return the curves at a point of a search."""
    runs = problem.data.runs
    given = Transforms.identity(runs)
    curves = list(given.warp.curves)
    output = given.output
    for k, handle in _curve_variables(problem.space).items():
        if k is None:
            output = replace(output, curve=LogCurve.of_output(runs.y, point[handle]))
        else:
            curves[k] = LogCurve.of_input(runs.low[k], runs.high[k], point[handle])
    return Transforms(replace(given.warp, curves=tuple(curves)), output)


def bent_posterior(problem: SearchProblem, point: Array) -> tuple[ExactPosterior, Transforms]:
    """Return the exact posterior of a problem's runs as bent at a point, and the curves."""
    data = problem.data
    transforms = _transforms_at(problem, point)
    if not transforms.is_identity:
        data = PreparedRuns(transforms.of_runs(data.runs), data.settings)
    system = exact.new_system(data, search_jitter(data.n))
    return Exact().posterior(Optimum(SearchProblem(data, problem.space), point, system)), transforms


def with_trusted_ceiling(bent: ExactPosterior, transforms: Transforms) -> Transforms:
    """Return the curves, with the output's inverse going on straight where it is not to be trusted.

    The inverse is an exponential. A precise model may follow it well beyond the runs, but it would
    magnify the errors of an imprecise one into a mean far above any run.
    """
    curve = transforms.output.curve
    if curve is None:
        return transforms
    try:
        error = float(np.sqrt(np.mean(bent.site_errors()[0] ** 2))) / abs(curve.gain)
    except InputError:
        error = math.inf
    margin = _WIDEST_MARGIN / (1 + error / _TRUSTED_ERROR)
    steepest = float(np.max((bent.runs.y - curve.start) / curve.gain))
    output = replace(transforms.output, curve=replace(curve, ceiling=steepest + margin))
    return replace(transforms, output=output)


def fitted_transforms(optimum: Optimum, given: Transforms) -> Transforms:
    """Return the given transforms, with any curves at an optimum added."""
    if not Curves.of(optimum.problem.space):
        return given
    fitted = with_trusted_ceiling(*bent_posterior(optimum.problem, optimum.point))
    pairs = zip(given.warp.curves, fitted.warp.curves, strict=True)
    warp = replace(given.warp, curves=tuple(own or other for own, other in pairs))
    return Transforms(warp, fitted.output if given.output.is_identity else given.output)
