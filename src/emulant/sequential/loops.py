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


class Named(np.ndarray):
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
            value = float(result.flat[0]) if result.size == 1 else math.nan
            failure = None if abs(value) < 1e30 else f"returned {value}"
        # A wrapped script may well end in sys.exit.
        except (Exception, SystemExit) as error:
            failure, result = f"{type(error).__name__}: {error}", np.zeros(1)
        if result.size > 1:
            raise InputError(f"the simulator must return one number, but at {x} gave {result}")
        self.X, self.y = np.vstack([self.X, x]), np.append(self.y, math.nan if failure else value)
        self.failures += [failure] if failure else []
        self.model = self.model if failure else None

    def unfitted(self) -> Model:
        """Return a model like the template, which takes the region's log scales as its warp."""
        arguments = self.template.get_params()
        logs = dict.fromkeys(np.flatnonzero(self.region.box.log).tolist(), "log")
        if logs:
            own = arguments["warp"]
            each = own if isinstance(own, list | tuple) else [own] * self.region.d
            arguments["warp"] = (
                dict(own.items() if hasattr(own, "items") else enumerate(each)) | logs
            )
        return type(self.template)(**arguments)

    def fit(self) -> Model | None:
        """Return the model of the runs that gave a number, if they can support one."""
        good = ~np.isnan(self.y)
        if self.model is None and good.sum() > 2 and np.ptp(self.y[good]) > 0:
            try:
                with warnings.catch_warnings(action="ignore", category=EmulantWarning):
                    points = self.X[good].view(Named)
                    points.columns = self.region.names
                    self.model = self.unfitted().fit(points, self.y[good])
            except InputError as error:
                warn(f"no model could be fitted, so the next runs just fill space: {error}")
        return self.model

    def error(self) -> float:
        """Return the larger of the predicted error and the leave-one-out one."""
        if (model := self.fit()) is None:
            return math.inf
        std = model.predict(self.region.domain._spread(2048), return_std=True)[1]
        try:
            errors = model.leave_one_out()[0] - self.y[~np.isnan(self.y)]
        except InputError:
            return math.inf
        posterior = model._posterior(None)
        noise = posterior.noise_at(posterior.runs.X).mean()
        return math.sqrt(max(np.mean(std**2), np.mean(errors**2) - noise))

    def study(self, target: float | None) -> Study:
        """Return the result so far."""
        bad, error = np.isnan(self.y), self.error()
        converged = target is not None and error <= target
        return Study(
            self.X[~bad],
            self.y[~bad],
            self.X[bad],
            tuple(self.failures),
            self.fit(),
            error,
            converged,
            self.region,
        )

    def next_runs(self, n: int, goal: str) -> Array:
        """Return runs that serve the goal or, while there is no model, that fill space."""
        if (model := self.fit()) is None:
            return spread_out(self.region._spread(4096 + len(self.y)), self.X, n, self.region.box)[
                0
            ]
        failed = self.X[np.isnan(self.y)]
        return suggest(model, self.region, n, goal, rng=self.rng, avoid=failed)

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
        stop = len(self.y) + int(min(as_count("max_runs", budget), self.region.size - known))
        usual = min(max(5 * self.region.d, 5), max(budget // 3, 3))
        initial = (
            max(usual - len(self.y), 0) if initial is None else as_count("n_initial", initial, 0)
        )
        initial = min(initial, stop - len(self.y))
        points, total = np.empty((0, self.region.d)), stop - len(self.y)
        with tqdm(total=total, disable=not as_flag("progress", progress), unit="run") as bar:
            try:
                if initial:
                    points = latin_hypercube(
                        initial, self.region, rng=self.rng, existing=self.X, effort=0.2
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
                if stop - len(self.y) == total:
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
    study = loop.run(
        "predict", max_runs, n_initial, loop.region.d if batch is None else batch, target, progress
    )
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
    return Loop(simulator, region, model, X, y, rng).run(
        "minimize", max_runs, n_initial, batch, None, progress
    )
