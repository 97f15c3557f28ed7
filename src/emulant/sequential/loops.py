"""Loops that call a Python simulator at the runs that an `Optimizer` asks for."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from emulant._typing import Array, Seed
from emulant._validation import as_count, as_flag, as_number, warn
from emulant.design._shared.existing import as_fixed
from emulant.errors import InputError, Interrupted
from emulant.models import AutoKriging, Model
from emulant.regions import Box, Mixed, Region, RegionLike, as_region
from emulant.sequential._planning.surrogates import GrowingModel, as_template
from emulant.sequential.optimizer import Optimizer
from emulant.sequential.simulation import Run, Simulations, Simulator
from emulant.sequential.study import Deferred, Study


@dataclass(frozen=True)
class TrendInLogarithms:
    """A callable trend that takes the logarithms of the inputs on a box's log scales."""

    function: Callable[[Array], ArrayLike]
    box: Box

    def __call__(self, X: Array) -> ArrayLike:
        """Return the basis at points in the user's units."""
        return self.function(self.box._linear(X))


class Loop:
    """The state of `learn` or `minimize`. `options` are further arguments of `Optimizer`."""

    def __init__(
        self,
        region: RegionLike,
        max_runs: int,
        model: Model | None,
        X: Any,
        y: Any,
        target: float | None,
        **options: Any,
    ) -> None:
        region = as_region(region)
        self.template = None if model is None else as_template(model)
        self.target = target
        self.takes_logarithms = _takes_logarithms(region, self.template)
        old = as_fixed("X", X, region)
        if len(old) != (len(y) if hasattr(y, "__len__") else y is not None):
            raise InputError(f"y must have one value for each of the {len(old)} rows of X")
        total = as_count("max_runs", max_runs) + len(old)
        self.optimizer = Optimizer(region, max_runs=total, model=self._searcher(region), **options)
        if len(old):
            self.optimizer.tell(X, y)
        self.outputs = len(self.optimizer._strategy.settings.outputs)
        self.budget = int(min(max_runs, self.optimizer.remaining))
        self.started = 0
        self.finished = 0

    def _searcher(self, region: Region) -> Model | None:
        """Return the user's model, for points in the user's units."""
        trend = getattr(self.template, "trend", None)
        if self.template is None or not (self.takes_logarithms and callable(trend)):
            return self.template
        return as_template(self.template).set_params(trend=TrendInLogarithms(trend, region.box))

    def study(self) -> Study:
        """Return the result so far."""
        study = self.optimizer.result()
        changes: dict[str, Any] = {}
        if self.target is not None:
            changes["converged"] = study.error <= self.target
        if self.takes_logarithms:
            changes["model"] = Deferred(functools.partial(self._model_of_logarithms, study))
            changes["_surrogate"] = vars(study)["model"]
            changes["_model_takes_logarithms"] = True
        return Study(**{own.name: vars(study)[own.name] for own in fields(Study)} | changes)

    def _model_of_logarithms(self, study: Study) -> Model | None:
        box = self.optimizer.region.box
        logs = Box(box._linear(box.bounds.T).T, box.names)
        template = self.template or AutoKriging(noise="fit" if study.noisy else "auto")
        model = GrowingModel(template, logs, study.outputs)
        return model.fitted(box._linear(study.X), study.y, box._linear(study.failed))

    def _is_accurate(self) -> bool:
        """Return whether `learn` has reached its target, by a quick check and then a whole fit."""
        if self.target is None or self.optimizer._is_in_first_design():
            return False
        return self.optimizer._current_error() <= self.target and self.study().converged

    def _record(self, run: Run) -> None:
        self.optimizer.tell(run.x[None], run.values[None], [run.failure])
        self.finished += 1

    def _start_runs(self, simulations: Simulations, batch: int) -> None:
        """Start as many runs as there is room for, unless the work is done."""
        if (count := min(simulations.room(batch), self.budget - self.started)) <= 0:
            return
        try:
            if self._is_accurate():
                self.budget = self.started
                return
            simulations.start(self.optimizer.ask(count))
            self.started += count
        except InputError as error:
            self._stop(error)

    def _stop(self, error: InputError) -> None:
        """Start no more runs. Those that were made are too dear to be lost to an exception."""
        if not self.finished:
            raise error
        warn(f"the loop stopped after {self.finished} runs: {error}")
        self.budget = self.started

    def run(
        self, simulator: Simulator, executor: Executor | None, batch: int, progress: bool
    ) -> Study:
        """Spend the budget."""
        from tqdm import tqdm

        as_count("batch", batch)
        with (
            Simulations(simulator, self.outputs, executor) as simulations,
            tqdm(total=self.budget, disable=not as_flag("progress", progress), unit="run") as bar,
        ):
            try:
                self._start_runs(simulations, batch)
                while len(simulations):
                    try:
                        self._record(simulations.next())
                    except InputError as error:
                        self._stop(error)
                    for run in simulations.ended():
                        self._record(run)
                    bar.update(self.finished - bar.n)
                    self._start_runs(simulations, batch)
            except KeyboardInterrupt as interrupt:
                for run in simulations.ended():
                    self._record(run)
                stopped = Interrupted()
                stopped.study = self.study()
                raise stopped from interrupt
        study = self.study()
        if study.failures:
            warn(
                f"{len(study.failures)} runs failed, and are in .failed; the first failure: "
                f"{study.failures[0]}"
            )
        return study


def _takes_logarithms(region: Region, template: Model | None) -> bool:
    """Return whether `Study.model` is one of the logarithms of the inputs on a log scale."""
    has_own_warp = getattr(template, "warp", None) is not None
    return region.box._has_log and not (isinstance(region, Mixed) or has_own_warp)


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
    executor: Executor | None = None,
) -> Study:
    """Run a simulator where that lowers the IMSE most, until a model of it is accurate enough.

    A call that raises, or gives no finite number, is recorded as a failure. The loop learns where
    that happens, keeps away, and judges the model on the rest of the region. On Ctrl-C, the
    `Interrupted` that is raised holds the result so far as `study`.

    Parameters
    ----------
    simulator : callable
        Takes one point, of shape (d,), and returns one number. A category is the index of its
        label; ``region.decode(x)`` gives the labels.
    region : int, array_like of shape (d, 2), mapping, Box, Constrained, Grid, Candidates or Mixed
        Where the simulator may be run. An int is the unit cube in that many inputs.
    target_error : float
        The root mean squared error to reach, in the units of y. Both the model's own estimate of
        it and the leave-one-out error must be this small. A warning says if they never are.
    max_runs : int, default 200
        The most calls of the simulator.
    rng : int, numpy.random.Generator or None, default 0
        The seed.
    n_initial : int, optional
        The size of the Latin hypercube to start with. By default it is 5 d, but at most a third of
        the runs, less those given.
    batch : int, optional
        The runs between fits; by default, the number of inputs.
    model : Kriging, AutoKriging or VecchiaKriging, optional
        Its arguments are used; it is not changed. The default is `AutoKriging`.
    X, y : array_like, optional
        Runs already made, with NaN for those that failed.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to call the simulator on. A new run starts as soon as any of them is free, in place
        of batches, so the runs depend on the order in which they end.

    Returns
    -------
    Study

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3.

    Examples
    --------
    >>> import numpy as np
    >>> study = learn(lambda x: np.sin(4 * x[0]), 1, target_error=0.01)
    >>> study.converged, study.predict([[0.4]]).round(2)
    (True, array([1.]))
    """
    target = as_number("target_error", target_error, positive=True)
    loop = Loop(region, max_runs, model, X, y, target, rng=rng, goal="predict", n_initial=n_initial)
    batch = loop.optimizer.region.d if batch is None else batch
    study = loop.run(simulator, executor, batch, progress)
    count = len(study.y) + len(study.failed)
    if study.surrogate is None:
        warn(f"{count} runs support no model: too few gave a number, or all gave the same")
    elif not study.converged:
        warn(f"the error is about {study.error:.3g} after {count} runs, above the target")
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
    objectives: int | Sequence[str] = 1,
    constraints: int | Sequence[str] = 0,
    noise: bool | str = "auto",
    reference: ArrayLike | None = None,
    executor: Executor | None = None,
) -> Study:
    """Minimise a simulator by running it where the expected improvement is greatest.

    It calls the simulator at the runs that an `Optimizer` asks for. Failures and Ctrl-C are handled
    as in `learn`. A warning says if no run meets the constraints.

    Parameters
    ----------
    simulator : callable
        Takes one point, of shape (d,), and returns the objectives and then the constraints.
    region, rng, X, y, progress, executor
        As in `learn`.
    max_runs : int, default 50
        The number of calls of the simulator.
    batch : int, default 1
        The runs between fits.
    n_initial, model, objectives, constraints, noise, reference
        As in `Optimizer`.

    Returns
    -------
    Study
        Its `x` and `fun` are the best feasible run, and `pareto` lists the best trade-offs.

    References
    ----------
    Jones, Schonlau and Welch (1998), Journal of Global Optimization 13.

    Examples
    --------
    >>> study = minimize(lambda x: (x[0] + x[1], 0.25 - x[0] * x[1]), 2, 20, constraints=1)
    >>> study.x.round(2), round(study.fun, 3)
    (array([0.5, 0.5]), 1.0)
    """
    options: dict[str, Any] = {
        "objectives": objectives,
        "constraints": constraints,
        "rng": rng,
        "noise": noise,
        "n_initial": n_initial,
        "reference": reference,
    }
    loop = Loop(region, max_runs, model, X, y, None, **options)
    study = loop.run(simulator, executor, batch, progress)
    if len(study.y) and len(study.outputs) > study.objectives and not study.feasible:
        warn(f"none of {len(study.y)} runs meets the constraints; .x is the one that comes nearest")
    return study
