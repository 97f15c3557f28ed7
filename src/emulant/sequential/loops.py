"""Loops that call a Python simulator at the runs that an `Optimizer` asks for."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from emulant._typing import Seed
from emulant._validation import as_number, warn
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.sequential._loop import Loop
from emulant.sequential.simulation import Simulator
from emulant.sequential.study import Study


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
