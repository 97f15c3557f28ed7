"""The loop of `learn` and `minimize`, which calls a simulator where an `Optimizer` asks."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_count, as_flag, warn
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


def _takes_logarithms(region: Region, template: Model | None) -> bool:
    """Return whether `Study.model` is one of the logarithms of the inputs on a log scale."""
    has_own_warp = getattr(template, "warp", None) is not None
    return region.box._has_log and not (isinstance(region, Mixed) or has_own_warp)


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
