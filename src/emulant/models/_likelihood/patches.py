"""The kriging equations of each patch, and the likelihood that comes with them.

A patch's Cholesky factor holds the density of its own rows given its rows from earlier cells. The
product of those is Vecchia's likelihood by blocks (Stein, Chi and Welty 2004).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.covariance_gradient import shared_buffer
from emulant._core.kriging.likelihood import Likelihood
from emulant._core.kriging.pieces import finish_solve, whiten
from emulant._core.kriging.system import System
from emulant._typing import Array, Indices
from emulant.errors import InputError, SingularError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.parameters import Parameters, sigma2_search
from emulant.models._likelihood.patchwork import Patchwork, Say
from emulant.models._likelihood.whitened import Regression, less_trend

# Sites are left out of a patch this many at a time, which bounds the memory.
_LEFT_OUT_AT_ONCE = 512
# The search for sigma2 alone keeps this near its start, and ends this near the best, in logarithms.
_SIGMA2_RANGE = 12.0
_SIGMA2_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Solution:
    """All that is kept of the patches' equations. Their factors are far too large to keep."""

    value: float  # minus the log-likelihood
    triangle: Array  # T, of the whitened [F y]
    solved: Array  # C^-1 [F y] of each patch, laid out as the patchwork's rows
    whitened: Array  # each row of L^-1 [F y], from its own cell's patch
    pivots: Array  # what the earlier rows leave of each row's variance, over sigma2


@dataclass(frozen=True)
class LeftOut:
    """Some responses, each predicted by the patches without its site."""

    rows: Indices
    errors: Array
    variances: Array  # of the errors, over sigma2


@dataclass(frozen=True)
class Sweep:
    """The outcome of solving every patch once."""

    solution: Solution
    left_out: LeftOut
    parameters: Parameters  # with sigma2 at its best, if that was asked for
    jitter: float


@dataclass(frozen=True)
class Earlier:
    """The patches of a model before it got more runs. Those that got none need no solving."""

    data: PreparedRuns
    patchwork: Patchwork
    solution: Solution


def _solved_system(
    data: PreparedRuns, parameters: Parameters, jitter: float, rows: Indices, residuals: Array
) -> System | None:
    """Return the equations of some rows with no trend, or None if they cannot be factored."""
    observations = data.observations
    system = System(
        parameters.correlation._kernel(data.d),
        Sites(observations.X[rows], observations.kind[rows]),
        residuals[rows, None],
        np.ascontiguousarray(observations.nuggets[:, rows]),
        observations.known[rows],
        False,
        jitter,
        shared_buffer(len(rows)),
    )
    return system if system.solve(parameters.packed(data.d)) else None


def _leave_out(system: System, sites: Indices, places: Indices, solved: Array) -> Array:
    """Return for some rows of a patch the error of [F y] without their site, then its variance.

    With G the site's block of C^-1, the errors are G^-1 times its rows of `solved` = C^-1 [F y],
    and their covariance is G^-1 (Dubrule 1983).
    """
    out = np.empty((len(places), solved.shape[1] + 1))
    for start in range(0, len(places), _LEFT_OUT_AT_ONCE):
        some = places[start : start + _LEFT_OUT_AT_ONCE]
        involved = np.flatnonzero(np.isin(sites, sites[some]))
        Z = whiten(system, np.arange(len(sites))[:, None] == involved)
        for at, place in enumerate(some, start):
            is_here = sites[involved] == sites[place]
            block = Z[:, is_here]
            inverse = np.linalg.inv(np.einsum("ia,ib->ab", block, block))
            own = int(np.searchsorted(involved[is_here], place))
            out[at, :-1] = inverse[own] @ solved[involved[is_here]]
            out[at, -1] = inverse[own, own]
    return out


class _Sweeper:
    """Gathers what each patch gives, with one factor in memory at a time."""

    def __init__(self, data: PreparedRuns, patchwork: Patchwork, checked: Indices) -> None:
        width = data.mean.size + 1
        self.data = data
        self.patchwork = patchwork
        self.checked = checked
        says = patchwork.says(data.observations.X[checked]) if len(checked) else []
        self.says: dict[int, Say] = {say.patch: say for say in says}
        self.whitened = np.empty((data.n, width))
        self.pivots = np.empty(data.n)
        self.solved = np.empty((len(patchwork.rows), width))
        self.left_out = np.zeros((len(checked), width + 1))

    def take_over(self, earlier: Earlier) -> list[int]:
        """Copy what is known of the patches that have not changed, and return the others."""
        old = earlier.data
        new = self.data
        n = old.n
        # New runs outside the old ranges rescale a polynomial trend.
        if not np.array_equal(old.mean.basis, new.mean.basis[:n]):
            return list(range(len(self.patchwork)))
        # A replicate changes the mean and the noise of an old row.
        is_changed = np.ones(new.n, dtype=bool)
        is_changed[:n] = (
            (old.observations.y != new.observations.y[:n])
            | (old.observations.known != new.observations.known[:n])
            | (old.observations.nuggets != new.observations.nuggets[:, :n]).any(axis=0)
        )
        # The last column is y less a least-squares trend, which has moved.
        moved = (new.mean.origin - old.mean.origin) @ new.mean.directions

        def shifted(columns: Array) -> Array:
            last = (columns * np.append(-moved, 1.0)).sum(axis=1)
            return np.column_stack([columns[:, :-1], last])

        self.whitened[:n] = shifted(earlier.solution.whitened)
        self.pivots[:n] = earlier.solution.pivots
        changed = []
        for patch in range(len(self.patchwork)):
            span = self.patchwork.span(patch)
            if is_changed[self.patchwork.rows[span]].any():
                changed.append(patch)
            else:
                self.solved[span] = shifted(earlier.solution.solved[earlier.patchwork.span(patch)])
        return changed

    def add(self, patch: int, parameters: Parameters, jitter: float) -> bool:
        """Solve one patch, and return whether that was possible."""
        data = self.data
        span = self.patchwork.span(patch)
        rows = self.patchwork.rows[span]
        system = _solved_system(data, parameters, jitter, rows, data.mean.residual)
        if system is None:
            return False
        own = self.patchwork.own(patch)
        whitened = whiten(system, data.mean.columns[rows])
        self.whitened[rows[own]] = whitened[own]
        self.pivots[rows[own]] = system.factor_buffer.diagonal()[own] ** 2
        self.solved[span] = finish_solve(system, whitened)
        if (say := self.says.get(patch)) is not None:
            # A patch has no say beyond its margin, so it holds every row that it has a say in.
            order = np.argsort(rows)
            if not np.isin(self.checked[say.points], rows).all():
                raise InputError("the patches do not match the runs; the model's file is damaged")
            places = order[np.searchsorted(rows[order], self.checked[say.points])]
            found = _leave_out(system, data.observations.site[rows], places, self.solved[span])
            self.left_out[say.points] += say.shares[:, None] * found
        return True


def sweep(
    data: PreparedRuns,
    patchwork: Patchwork,
    parameters: Parameters,
    jitter: float,
    *,
    checked: Indices | None = None,
    earlier: Earlier | None = None,
    profile: bool = False,
) -> Sweep:
    """Solve every patch, and either leave out the `checked` responses or reuse `earlier` work.

    The jitter is raised only as far as the patches need.
    """
    checked = np.empty(0, dtype=np.intp) if checked is None else checked
    largest = int((patchwork.marks[:, 3] - patchwork.marks[:, 0]).max())
    _memory.require(
        largest * (largest + 4.0 * _LEFT_OUT_AT_ONCE)
        + data.n * (4.0 * data.d + 6 * data.mean.size),
        f"A model of {data.n} observations in patches of {largest}",
        "Use VecchiaKriging, or fit to fewer runs.",
    )
    for rung in jitter_ladder(jitter, largest, data.runs.output):
        sweeper = _Sweeper(data, patchwork, checked)
        left = sweeper.take_over(earlier) if earlier and rung == jitter else range(len(patchwork))
        if all(sweeper.add(patch, parameters, rung) for patch in left):
            break
    log_det = np.log(sweeper.pivots).sum()
    regression = Regression.of(sweeper.whitened, log_det, data, parameters, profile=profile)
    if not math.isfinite(regression.value):
        raise SingularError(
            f"the trend of {data.runs.output} cannot be estimated; use a smaller one"
        )
    T = regression.triangle
    return Sweep(
        Solution(regression.value, T, sweeper.solved, sweeper.whitened, sweeper.pivots),
        LeftOut(checked, less_trend(sweeper.left_out[:, :-1], T), sweeper.left_out[:, -1]),
        replace(parameters, sigma2=regression.sigma2),
        rung,
    )


def _slopes(data: PreparedRuns, patchwork: Patchwork, found: Sweep) -> Array:
    """Return the slopes of minus the log-likelihood, with the trend held at its estimate.

    A cell's term is that of its patch up to its own rows, less that of the rows before those.
    """
    residuals = less_trend(data.mean.columns, found.solution.triangle)
    replicates = data.observations.replicates
    total = np.zeros(len(found.parameters.packed(data.d)))
    for start, own_start, own_stop, _ in patchwork.marks:
        for sign, stop in ((1.0, own_stop), (-1.0, own_start)):
            if stop == start:
                continue
            rows = patchwork.rows[start:stop]
            system = _solved_system(data, found.parameters, found.jitter, rows, residuals)
            if system is None:
                raise SingularError("the gradient is lost in rounding; use a rougher correlation")
            total += sign * Likelihood(system, None, False, 0.0, replicates).current_slopes()
            # The replicates count once.
            replicates = np.zeros_like(replicates)
    return total


def profile_log_likelihood(
    data: PreparedRuns,
    patchwork: Patchwork,
    parameters: Parameters,
    jitter: float,
    with_slopes: bool,
) -> tuple[float, Array | None]:
    """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""

    def at(log_factor: float) -> Sweep:
        scaled = replace(parameters, sigma2=parameters.sigma2 * math.exp(log_factor))
        return sweep(data, patchwork, scaled, jitter, profile=data.is_profiled)

    best = 0.0
    if sigma2_search(data, parameters) is not None:
        from scipy.optimize import minimize_scalar

        search: Any = minimize_scalar(
            lambda log_factor: at(log_factor).solution.value,
            bounds=(-_SIGMA2_RANGE, _SIGMA2_RANGE),
            options={"xatol": _SIGMA2_TOLERANCE},
        )
        best = search.x
    found = at(best)
    slopes = -_slopes(data, patchwork, found) if with_slopes else None
    return data.log_likelihood(found.solution.value), slopes
