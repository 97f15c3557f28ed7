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
    """Run a simulator until a model of it is accurate enough, and return the runs and the model.

    Use it when you want a fast stand-in for a simulator that you can call from Python, and do not
    know how many runs that will take. It starts with a small design, and then adds the runs that
    most lower the average error of prediction.

    A call that raises, or gives no finite number, is recorded as a failed run. The loop learns
    where runs fail, keeps away from there, and judges the model on the rest of the region.

    Parameters
    ----------
    simulator : callable
        A function that takes one point, as an array of shape (d,), and returns one number. A
        category arrives as the index of its label, and ``region.decode(x)`` gives the labels.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the simulator may be run. Give a pair of bounds for each input, a mapping from names
        to such pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that
        many inputs.
    target_error : float
        The root mean squared error to reach, in the units of the output. Both the model's own
        estimate of its error and its error on left-out runs must be this small. A warning says if
        they never are.
    max_runs : int, default=200
        The most calls of the simulator.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same runs each time.
    n_initial : int, default=None
        The size of the Latin hypercube to start with. None is five runs per input, but at most a
        third of all the runs, less any that are given.
    batch : int, default=None
        The number of runs between one fit and the next. None is the number of inputs.
    model : Model, default=None
        An unfitted model whose arguments are used for every fit. It is not changed. None is
        `AutoKriging`.
    X : array_like of shape (n, d), default=None
        The inputs of any runs that are already made. They do not count toward `max_runs`.
    y : array_like, default=None
        Their outputs, with NaN for a run that failed.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers on which to call the simulator, several runs at a time. A new run starts as soon as
        any worker is free, in place of batches, so the runs depend on the order in which they end.
        None calls the simulator in this process.

    Returns
    -------
    Study
        The runs and the model. Its `converged` says whether the target was reached.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the result so far as `study`.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3.

    Examples
    --------
    >>> import numpy as np
    >>> import emulant as em
    >>> study = em.sequential.learn(lambda x: np.sin(4 * x[0]), [(0, 1)], target_error=0.01)
    >>> study.converged
    True
    >>> study.predict([[0.4]]).round(2)  # the true value is 0.9996
    array([1.])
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
    """Find the inputs at which a costly simulator's output is least, in few runs.

    This is Bayesian optimisation. It starts with a small design, and then fits a model to choose
    each run where the expected improvement is greatest. It takes constraints, several objectives,
    noise and mixed inputs. If you cannot call the simulator from Python, use `Optimizer`, which
    chooses the same runs.

    A call that raises, or gives no finite number, is recorded as a failed run, and the search
    learns to keep away from there. A warning says if no run meets the constraints.

    Parameters
    ----------
    simulator : callable
        A function that takes one point, as an array of shape (d,), and returns the objectives and
        then the constraints. A category arrives as the index of its label.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the simulator may be run. Give a pair of bounds for each input, a mapping from names
        to such pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that
        many inputs.
    max_runs : int, default=50
        The number of calls of the simulator.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same runs each time.
    n_initial : int, default=None
        The size of the Latin hypercube to start with. None is 2 d + 2 for d inputs, but at most d +
        7 and a third of all the runs, less any that are given.
    batch : int, default=1
        The number of runs between one fit and the next.
    model : Model, default=None
        An unfitted model, such as ``Kriging("matern32")``, whose arguments are used for every fit.
        It is not changed. None is a much quicker model that chooses its own correlation and scales.
    X : array_like of shape (n, d), default=None
        The inputs of any runs that are already made. They do not count toward `max_runs`.
    y : array_like, default=None
        Their outputs, with NaN for a run that failed.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    objectives : int or sequence of str, default=1
        How many outputs are to be minimised, or their names. To maximise an output, give its
        negative.
    constraints : int or sequence of str, default=0
        How many further outputs must be at most 0, or their names. For a stress of at most 250,
        give ``stress - 250``.
    noise : bool or "auto", default="auto"
        Whether a repeated run gives another result. With "auto", once the runs look noisy, the best
        one is repeated a single time to find out.
    reference : array_like of shape (objectives,), default=None
        With several objectives, the worst value of each that is still of interest. None puts these
        somewhat beyond the best trade-offs so far.
    executor : concurrent.futures.Executor, default=None
        Workers on which to call the simulator, several runs at a time. A new run starts as soon as
        any worker is free, in place of batches, so the runs depend on the order in which they end.
        None calls the simulator in this process.

    Returns
    -------
    Study
        The runs. Its `x` and `fun` are the best run that meets the constraints. With several
        objectives, `pareto` lists the best trade-offs.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the result so far as `study`.

    References
    ----------
    Jones, Schonlau and Welch (1998), Journal of Global Optimization 13.

    Examples
    --------
    The rectangle with the least sum of sides whose area is at least 0.25 is a square:

    >>> import emulant as em
    >>> def rectangle(x):
    ...     return x[0] + x[1], 0.25 - x[0] * x[1]
    >>> study = em.sequential.minimize(rectangle, [(0, 1), (0, 1)], max_runs=20, constraints=1)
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
