"""Loops that run a Python simulator, fit, and choose the next runs."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import check_row_labels
from emulant._typing import Array, Seed
from emulant._validation import as_count, as_flag, as_generator, as_number, as_numbers, warn
from emulant.analysis.surface import as_model
from emulant.design import latin_hypercube
from emulant.design._shared.existing import as_fixed
from emulant.design._shared.spreading import spread_out
from emulant.errors import EmulantWarning, InputError, Interrupted
from emulant.models import AutoKriging, Model
from emulant.regions import RegionLike, as_region
from emulant.sequential.study import Study
from emulant.sequential.suggestion import suggest

Simulator = Callable[[Array], Any]

# Simulators often report a failure as a huge number. A result of this size or more counts as one.
_FAILURE_CODE = 1e30
# Fewer runs say nothing of a correlation, once a mean and a variance are estimated.
_FEWEST_RUNS = 3
# The first design has so many runs per input, but leaves two thirds of the budget to be chosen.
_INITIAL_RUNS_PER_INPUT = 5
_INITIAL_PARTS = 3
# Later runs fill its gaps, so it gets this share of a whole design's search.
_INITIAL_EFFORT = 0.2
# The predicted error is averaged over this many points, which is ample for a stopping rule.
_ERROR_POINTS = 2048
# While there is no model, runs are spread out among this many candidates.
_FILLING_CANDIDATES = 4096


class NamedColumns(np.ndarray):
    """An array that carries column names, as a data frame does."""

    columns: tuple[str, ...] | None = None


class Loop:
    """The state of `learn` or `minimize`."""

    def __init__(
        self,
        simulator: Simulator,
        region: RegionLike,
        model: Model | None,
        X: Any,
        y: Any,
        rng: Seed,
    ) -> None:
        if not callable(simulator):
            raise InputError(f"simulator must be a function of one point, not {simulator!r}")
        self.simulator = simulator
        self.region = as_region(region)
        self.rng = as_generator("rng", rng)
        self.template = AutoKriging() if model is None else as_model(model)
        self.template._plan()
        self.X = as_fixed("X", X, self.region).copy()
        check_row_labels("y", y, X)
        self.y = np.array(as_numbers("y", [] if y is None else y, missing=True))
        if self.y.shape != (len(self.X),):
            raise InputError(f"y must have one value for each of the {len(self.X)} rows of X")
        self.failures = ["given as NaN"] * int(np.isnan(self.y).sum())
        self.model: Model | None = None

    def call(self, x: Array) -> None:
        """Run the simulator once, and record what came of it."""
        try:
            result = np.asarray(self.simulator(x.copy()), dtype=float)
        # A wrapped script may well end in sys.exit.
        except (Exception, SystemExit) as error:
            self._record_failure(x, f"{type(error).__name__}: {error}")
            return
        if result.size > 1:
            raise InputError(f"the simulator must return one number, but at {x} gave {result}")
        value = float(result.flat[0]) if result.size else math.nan
        if abs(value) < _FAILURE_CODE:
            self._record(x, value)
        else:
            self._record_failure(x, f"returned {value}")

    def _record(self, x: Array, value: float) -> None:
        # One assignment, so that Ctrl-C cannot leave X longer than y.
        self.X, self.y = np.vstack([self.X, x]), np.append(self.y, value)
        self.model = None

    def _record_failure(self, x: Array, reason: str) -> None:
        self._record(x, math.nan)
        self.failures.append(reason)

    def unfitted(self) -> Model:
        """Return a model like the template, which takes the region's log scales as its warp."""
        arguments = self.template.get_params()
        logs = dict.fromkeys(np.flatnonzero(self.region.box.log).tolist(), "log")
        if logs:
            warp = arguments["warp"]
            if not hasattr(warp, "items"):
                each = warp if isinstance(warp, list | tuple) else [warp] * self.region.d
                warp = dict(enumerate(each))
            arguments["warp"] = dict(warp.items()) | logs
        return type(self.template)(**arguments)

    def fit(self) -> Model | None:
        """Return the model of the runs that gave a number, if they can support one."""
        good = ~np.isnan(self.y)
        if self.model is None and good.sum() >= _FEWEST_RUNS and np.ptp(self.y[good]) > 0:
            try:
                with warnings.catch_warnings(action="ignore", category=EmulantWarning):
                    points = self.X[good].view(NamedColumns)
                    points.columns = self.region.names
                    self.model = self.unfitted().fit(points, self.y[good], failed=self.X[~good])
            except InputError as error:
                warn(f"no model could be fitted, so the next runs just fill space: {error}")
        return self.model

    def error(self) -> float:
        """Return the larger of the predicted error and the leave-one-out one."""
        if (model := self.fit()) is None:
            return math.inf
        std = model.predict(self.region.domain._spread(_ERROR_POINTS), return_std=True)[1]
        try:
            errors = model.leave_one_out()[0] - self.y[~np.isnan(self.y)]
        except InputError:
            return math.inf
        posterior = model._posterior(None)
        noise = posterior.noise_at(posterior.runs.X).mean()
        return math.sqrt(max(np.mean(std**2), np.mean(errors**2) - noise))

    def study(self, target: float | None) -> Study:
        """Return the result so far."""
        has_failed = np.isnan(self.y)
        error = self.error()
        return Study(
            X=self.X[~has_failed],
            y=self.y[~has_failed],
            failed=self.X[has_failed],
            failures=tuple(self.failures),
            model=self.fit(),
            error=error,
            converged=target is not None and error <= target,
            _region=self.region,
        )

    def next_runs(self, n: int, goal: str) -> Array:
        """Return runs that serve the goal or, while there is no model, that fill space."""
        if (model := self.fit()) is None:
            candidates = self.region._spread(_FILLING_CANDIDATES + len(self.y))
            return spread_out(candidates, self.X, n, self.region.box)[0]
        return suggest(model, self.region, n, goal, rng=self.rng)

    def _initial_size(self, asked: int | None, budget: int) -> int:
        """Return the number of runs in the first design, which by default counts those given."""
        if asked is not None:
            return as_count("n_initial", asked, 0)
        affordable = max(budget // _INITIAL_PARTS, _FEWEST_RUNS)
        wanted = min(_INITIAL_RUNS_PER_INPUT * self.region.d, affordable)
        return max(wanted - len(self.y), 0)

    def run(
        self,
        goal: str,
        budget: int,
        initial: int | None,
        batch: int,
        target: float | None,
        progress: bool,
    ) -> Study:
        """Spend up to `budget` calls of the simulator."""
        from tqdm import tqdm

        as_count("batch", batch)
        known = int(self.region._contains(self.X).sum()) if len(self.X) else 0
        total = int(min(as_count("max_runs", budget), self.region.size - known))
        given = len(self.y)
        stop = given + total
        initial = min(self._initial_size(initial, budget), total)
        points = np.empty((0, self.region.d))
        with tqdm(total=total, disable=not as_flag("progress", progress), unit="run") as bar:
            try:
                if initial:
                    points = latin_hypercube(
                        initial, self.region, rng=self.rng, existing=self.X, effort=_INITIAL_EFFORT
                    )
                while True:
                    for x in points:
                        self.call(x)
                        bar.update()
                    if len(self.y) >= stop or (target is not None and self.error() <= target):
                        break
                    points = self.next_runs(min(batch, stop - len(self.y)), goal)
            except KeyboardInterrupt as interrupt:
                stopped = Interrupted()
                stopped.study = self.study(target)
                raise stopped from interrupt
            except InputError as error:
                if len(self.y) == given:
                    raise
                warn(f"the loop stopped after {len(self.y)} runs: {error}")
        if self.failures:
            warn(
                f"{len(self.failures)} runs failed, and are in .failed; the first failure: "
                f"{self.failures[0]}"
            )
        return self.study(target)


def learn(
    simulator: Simulator,
    region: RegionLike,
    target_error: float,
    max_runs: int = 200,
    rng: Seed = 0,
    *,
    n_initial: int | None = None,
    batch: int | None = None,
    model: Model | None = None,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    progress: bool = False,
) -> Study:
    """Run a simulator where that lowers the IMSE most, until a model of it is accurate enough.

    A call that raises, or gives no finite number, is recorded and not tried again. On Ctrl-C, the
    `Interrupted` that is raised holds the result so far as `study`.

    Parameters
    ----------
    simulator : callable
        Takes one point, of shape (d,), and returns one number.
    region : int, array_like of shape (d, 2), Box, Constrained, Grid or Candidates
    target_error : float
        The root mean squared error to reach, in the units of y. Both the model's own estimate of
        it and the leave-one-out error must be this small. A warning says if they never are.
    max_runs : int
        The most calls of the simulator.
    rng : int, numpy.random.Generator or None
    n_initial : int, optional
        The size of the Latin hypercube to start with.
    batch : int, optional
        The runs between fits; by default, the number of inputs.
    model : Kriging, AutoKriging or VecchiaKriging, optional
        Its arguments are used; it is not changed. The default is `AutoKriging`.
    X, y : array_like, optional
        Runs already made, with NaN for those that failed.
    progress : bool

    Returns
    -------
    Study

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3.
    """
    target = as_number("target_error", target_error, positive=True)
    loop = Loop(simulator, region, model, X, y, rng)
    batch = loop.region.d if batch is None else batch
    study = loop.run("predict", max_runs, n_initial, batch, target, progress)
    if study.model is None:
        warn(f"{len(loop.y)} runs support no model: too few gave a number, or all gave the same")
    elif not study.converged:
        warn(f"the error is about {study.error:.3g} after {len(loop.y)} runs, above the target")
    return study


def minimize(
    simulator: Simulator,
    region: RegionLike,
    max_runs: int = 50,
    rng: Seed = 0,
    *,
    n_initial: int | None = None,
    batch: int = 1,
    model: Model | None = None,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    progress: bool = False,
) -> Study:
    """Minimise a simulator by running it where the expected improvement is greatest.

    Failures and Ctrl-C are handled as in `learn`.

    Parameters
    ----------
    simulator, region, max_runs, rng, n_initial, batch, model, X, y, progress
        As in `learn`.

    Returns
    -------
    Study
        Its `x` and `fun` are the best run.

    References
    ----------
    Jones, Schonlau and Welch (1998), Journal of Global Optimization 13.
    """
    loop = Loop(simulator, region, model, X, y, rng)
    return loop.run("minimize", max_runs, n_initial, batch, None, progress)
