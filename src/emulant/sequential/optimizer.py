"""The optimiser that is asked for runs, and told what they gave."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant import _memory
from emulant._files import PathLike
from emulant._typing import Array, Seed
from emulant._validation import as_count, as_generator
from emulant.design._engine.options import draw_seed
from emulant.design._shared.existing import require_points
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Region, RegionLike
from emulant.sequential._planning import storage
from emulant.sequential._planning.clearance import SAME_RUN, distances
from emulant.sequential._planning.failures import success_limit
from emulant.sequential._planning.history import History
from emulant.sequential._planning.prediction import model_errors
from emulant.sequential._planning.settings import check_settings
from emulant.sequential._planning.strategy import Strategy
from emulant.sequential._planning.telling import as_results, as_runs, failure_texts
from emulant.sequential.simulation import is_failure
from emulant.sequential.study import Deferred, Study


class Optimizer:
    r"""A search for the best inputs of a simulator that you run yourself.

    Use it when the runs go through a queue, another program or a laboratory. Call `ask` for some
    runs, make them in any way and in any order, and `tell` what they gave. Call `result` at any
    time for the best so far, and `save` to carry on another day. If you can call the simulator from
    Python, `minimize` runs this loop for you.

    Parameters
    ----------
    region : int, array_like of shape (d, 2), mapping or Region
        Where the simulator may be run. Give a pair of bounds for each input, a mapping from names
        to such pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that
        many inputs.
    objectives : int or sequence of str, default=1
        How many outputs are to be minimised, or their names. To maximise an output, give its
        negative.
    constraints : int or sequence of str, default=0
        How many further outputs must be at most 0, or their names. For a stress of at most 250,
        give ``stress - 250``.
    rng : int, numpy.random.Generator or None, default=0
        The seed. The same seed and the same calls give the same runs.
    goal : {"minimize", "predict"}, default="minimize"
        What the runs are for. "predict" seeks no minimum, but chooses the runs that most improve a
        model of the `objectives`.
    noise : bool or "auto", default="auto"
        Whether a repeated run gives another result. With "auto", once the runs look noisy, the best
        one is repeated a single time to find out.
    n_initial : int, default=None
        The size of the Latin hypercube to start with. None is 2 d + 2 for d inputs but at most d +
        7, or 5 d to predict, less the runs already told.
    max_runs : int, default=None
        How many runs you expect to make in all, if you know. It is not a limit. The first design
        then takes at most a third of them, and the last few refine the best run.
    reference : array_like of shape (objectives,), default=None
        With several objectives, the worst value of each that is still of interest. None puts these
        somewhat beyond the best trade-offs so far.
    model : Model, default=None
        An unfitted model, such as ``Kriging("matern32")``, whose arguments are used for every fit.
        It is not changed. None is a much quicker model that chooses its own correlation and scales.

    Notes
    -----
    After the first design, each run maximises the logarithm of the expected improvement,

    .. math:: E \max(y_\mathrm{best} - Y(x), 0),

    times the chance of meeting each constraint. With several objectives, the improvement is in the
    volume of outcomes that the runs beat, which is called the hypervolume. Steps over the whole
    region take turns with steps in a small box about the best run. The search learns where the
    simulator fails, and keeps away from there.

    References
    ----------
    Jones, Schonlau and Welch (1998), Journal of Global Optimization 13; Ament, Daulton, Eriksson,
    Balandat and Bakshy (2023), NeurIPS 36, for the logarithm.

    Examples
    --------
    The point nearest to the origin whose coordinates add up to at least 1:

    >>> import numpy as np
    >>> import emulant as em
    >>> optimizer = em.sequential.Optimizer([(-1, 1), (-1, 1)], constraints=1)
    >>> for _ in range(10):
    ...     X = optimizer.ask(2)
    ...     objective = (X**2).sum(axis=1)
    ...     constraint = 1 - X.sum(axis=1)
    ...     optimizer.tell(X, np.column_stack([objective, constraint]))
    >>> optimizer.result().x.round(2)
    array([0.5, 0.5])
    """

    def __init__(
        self,
        region: RegionLike,
        objectives: int | Sequence[str] = 1,
        constraints: int | Sequence[str] = 0,
        rng: Seed = 0,
        *,
        goal: str = "minimize",
        noise: bool | str = "auto",
        n_initial: int | None = None,
        max_runs: int | None = None,
        reference: ArrayLike | None = None,
        model: Model | None = None,
    ) -> None:
        seed = draw_seed(as_generator("rng", rng))
        settings = check_settings(
            region,
            objectives,
            constraints,
            seed,
            goal,
            noise,
            n_initial,
            max_runs,
            reference,
            model,
        )
        self._strategy = Strategy(settings)
        nothing = np.empty((0, settings.region.d))
        self._history = History(nothing, np.empty((0, len(settings.outputs))), (), nothing)

    @property
    def region(self) -> Region:
        """Where the simulator may be run."""
        return self._strategy.region

    @property
    def pending(self) -> Array:
        """The runs that were asked for, and have been neither told nor cancelled."""
        return self._history.pending.copy()

    @property
    def remaining(self) -> float:
        """How many more runs can be asked for, which is infinite unless the region is finite."""
        taken = self._history.taken
        if not len(taken) or math.isinf(self.region.size):
            return self.region.size
        return self.region.size - len(np.unique(taken[self.region._contains(taken)], axis=0))

    def ask(self, n: int = 1) -> Array:
        """Return where to run the simulator next.

        The runs are pending until you `tell` their results or `cancel` them. You may ask again
        before that, and will get other runs.

        Parameters
        ----------
        n : int, default=1
            The number of runs. They are chosen to add to each other and to all that are pending.

        Returns
        -------
        ndarray of shape (n, d)
            The runs. A category is the index of its label, and ``region.decode`` gives the labels.
        """
        n = as_count("n", n)
        require_points(n, self.region, self._history.taken)
        size = n + len(self._history.pending)
        _memory.require(4.0 * size**2, f"A batch of {size} runs", "Ask for fewer, or use a design.")
        X = self._strategy.choose(self._history, n)
        self._history = self._history.with_pending(X)
        return X.copy()

    def tell(self, X: ArrayLike, Y: ArrayLike, reasons: Sequence[str | None] | None = None) -> None:
        """Record what some runs gave. They need not be runs that were asked for.

        Parameters
        ----------
        X : array_like of shape (n, d), or (d,) for one run
            The inputs of the runs. A table with named columns, and labels for categories, will do
            too. A row that equals a pending run to three digits of each input's range counts as
            that run.
        Y : array_like of shape (n, objectives + constraints)
            The objectives and then the constraints, or a table with their names. An axis of length
            1 may be left out. NaN, None, or a size of 1e30 or more marks a failed run.
        reasons : sequence of str or None, default=None
            For each row, what went wrong if it failed. These are kept in `Study.failures`.
        """
        points = as_runs(X, self.region)
        results = as_results(Y, X, len(points), self._strategy.settings.outputs)
        has_failed = is_failure(results).any(axis=1)
        failures = failure_texts(results, has_failed, reasons)
        results[has_failed] = np.nan
        old = self._history
        # One assignment, so that Ctrl-C cannot leave the runs half told.
        self._history = History(
            np.vstack([old.told, points]),
            np.vstack([old.results, results]),
            old.failures + failures,
            self._pending_without(points),
        )

    def add_pending(self, X: ArrayLike) -> None:
        """Record runs that are under way but were not asked for, so that `ask` allows for them.

        Parameters
        ----------
        X : array_like of shape (n, d), or (d,) for one run
            The inputs of those runs.
        """
        self._history = self._history.with_pending(as_runs(X, self.region))

    def cancel(self, X: ArrayLike) -> None:
        """Forget pending runs that will not be made.

        Unlike a failed run, a cancelled one does not keep the search away from its point.

        Parameters
        ----------
        X : array_like of shape (n, d), or (d,) for one run
            The inputs of those runs, each of which must be in `pending`.
        """
        points = as_runs(X, self.region)
        left = self._pending_without(points)
        if len(left) + len(points) != len(self._history.pending):
            raise InputError("X has a row that is not pending; `pending` lists those that are")
        self._history = replace(self._history, pending=left)

    def result(self) -> Study:
        """Return the runs so far, with the best of them and a model.

        You may call it at any time, since it changes no later run.

        Returns
        -------
        Study
            The result so far.
        """
        history = self._history
        settings = self._strategy.settings
        estimates = self._strategy.estimates(history)
        public = self._strategy.public_model(noisy=estimates is not None)
        model = functools.cache(lambda: public.fitted(history.X, history.Y, history.failed))
        return Study(
            X=history.X.copy(),
            y=history.Y.copy() if len(settings.outputs) > 1 else history.Y[:, 0].copy(),
            failed=history.failed.copy(),
            failures=history.failures,
            model=Deferred(model),
            error=Deferred(lambda: self._error(model(), history)),
            outputs=settings.outputs,
            objectives=len(settings.objectives),
            _region=self.region,
            _estimates=estimates,
            _has_result=history.has_result,
            _goal=settings.goal,
        )

    def save(self, path: PathLike) -> None:
        """Write the optimiser to a file, from which `emulant.load` carries on exactly.

        The file holds no pickle, and replaces an older one only once it is complete.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        storage.write(path, self._strategy, self._history)

    @classmethod
    def _load(cls, path: PathLike) -> Self:
        optimizer = object.__new__(cls)
        optimizer._strategy, optimizer._history = storage.read(path)
        return optimizer

    def _error(self, model: Model | None, history: History) -> Any:
        """Return a model's error where the simulator works, or that of each of several outputs."""
        errors = np.full(history.Y.shape[1], math.inf)
        if model is not None:
            success = success_limit(history.X, history.failed, self.region)
            errors = model_errors(model._fitted, self.region, success)
        return errors if len(errors) > 1 else float(errors[0])

    def _current_error(self) -> Any:
        """Return the error of the model that chooses the next runs, which needs no other fit."""
        history = self._history
        return self._error(self._strategy.public.current(history.X, history.Y), history)

    def _is_in_first_design(self) -> bool:
        return len(self._strategy.from_design(self._history)) > 0

    def _pending_without(self, X: Array) -> Array:
        """Return the pending runs, less the nearest one to each of these that has one near."""
        pending = self._history.pending
        gaps = distances(self.region._embedded(X), self.region._embedded(pending))
        is_left = np.ones(len(pending), dtype=bool)
        for row in gaps[np.argsort(gaps.min(axis=1, initial=np.inf), kind="stable")]:
            left = np.where(is_left, row, np.inf)
            if (left <= SAME_RUN).any():
                is_left[left.argmin()] = False
        return pending[is_left]

    def __repr__(self) -> str:
        history = self._history
        counts = f"{len(history.X)} runs, {len(history.failed)} failed"
        return f"<Optimizer: {counts}, {len(history.pending)} pending>"
