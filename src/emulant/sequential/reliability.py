"""The probability of a rare failure, from few runs of a simulator."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import check_row_labels, in_order
from emulant._parallel import quiet_blas
from emulant._typing import Array, Seed
from emulant._validation import (
    as_count,
    as_flag,
    as_generator,
    as_level,
    as_number,
    as_numbers,
    as_points,
    warn,
)
from emulant.errors import InputError, Interrupted
from emulant.regions import Region
from emulant.sequential._reliability.inputs import RandomInputs, read_inputs
from emulant.sequential._reliability.search import Search
from emulant.sequential.simulation import Run, Simulations, Simulator, is_failure


@dataclass(frozen=True)
class FailureProbability:
    """The result of `failure_probability`: the chance that the response is below a threshold.

    Check `converged` before you rely on `probability`, and quote `lower` and `upper` with it.

    Attributes
    ----------
    probability : float
        The estimate. It is never zero: if the model predicts no failure, it is the chance that the
        model's uncertainty leaves.
    lower, upper : float
        Bounds on the probability, which count the errors of both the sampling and the model.
    level : float
        The confidence of the bounds.
    converged : bool
        Whether some run was below the threshold, and both bounds are within the tolerance.
    sampling_error : float
        How far either bound would be from the estimate if the model had no error.
    threshold : float
        The response under which the system fails.
    names : tuple of str
        The names of the inputs.
    X : ndarray of shape (n, d)
        The inputs of the runs that gave a number, in order.
    y : ndarray of shape (n,)
        Their responses.
    failed : ndarray of shape (m, d)
        The inputs of the runs that gave no number. These are failures of the simulator, and not of
        the system.
    failures : tuple of str
        What went wrong in each of those.
    most_likely : ndarray of shape (d,), or None
        The most probable of the runs below the threshold, which shows how the system is most likely
        to fail. It is the nearest to the median inputs in normal scores, and is close to what is
        called the design point. It is None if no run was below the threshold.

    Examples
    --------
    >>> from scipy import stats
    >>> import emulant as em
    >>> found = em.sequential.failure_probability(lambda x: 3 - x[0], [stats.norm()])
    >>> round(found.probability, 3), found.converged
    (0.001, True)
    >>> round(1000 * found.lower, 1), round(1000 * found.upper, 1)  # the truth is 1.35
    (1.3, 1.4)
    """

    probability: float
    lower: float
    upper: float
    level: float
    converged: bool
    sampling_error: float
    threshold: float
    names: tuple[str, ...]
    X: Array = field(repr=False)
    y: Array = field(repr=False)
    failed: Array = field(repr=False)
    failures: tuple[str, ...]
    most_likely: Array | None

    @property
    def n_runs(self) -> int:
        """The number of runs, with those that were given and those that gave no number."""
        return len(self.X) + len(self.failed)

    def __repr__(self) -> str:
        event = f"P(y < {self.threshold:g})"
        value = f"{event} = {self.probability:.3g}, between {self.lower:.3g} and {self.upper:.3g}"
        if self.most_likely is None:
            value = f"no run was below the threshold; {event} is under {self.upper:.3g}"
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"{value} at {100 * self.level:g}% confidence; {state} after {self.n_runs} runs"


def _given_runs(X: Any, y: Any, inputs: RandomInputs) -> list[Run]:
    if X is None and y is None:
        return []
    points = as_points("X", in_order("X", X, inputs.names), len(inputs.names))
    check_row_labels("y", y, X)
    values = as_numbers("y", y, missing=True)
    if values.shape != (len(points),):
        raise InputError(f"y must have one value for each of the {len(points)} rows of X")
    for k in sorted(set(range(len(inputs.names))) - set(inputs.random)):
        if not np.allclose(points[:, k], inputs.fixed[k], atol=0):
            raise InputError(
                f"{inputs.names[k]} is fixed at {inputs.fixed[k]:g}, but X has other values of it; "
                "leave those runs out"
            )
    return [
        Run.failed(x, 1, f"given as {value[0]}") if is_failure(value).any() else Run(x, value)
        for x, value in zip(points, values[:, None], strict=True)
    ]


class _Loop:
    """The runs of `failure_probability`, and the search that is told of them."""

    def __init__(self, search: Search, threshold: float, runs: list[Run]) -> None:
        self.search = search
        self.threshold = threshold
        self.runs = runs

    def _catch_up(self) -> None:
        if new := self.runs[len(self.search.X) :]:
            margins = np.concatenate([run.values for run in new]) - self.threshold
            self.search.tell(np.array([run.x for run in new]), margins)

    def _make(self, X: Array, simulations: Simulations, bar: Any) -> None:
        first = len(self.runs)
        simulations.start(X)
        while len(simulations):
            self.runs.append(simulations.next())
            bar.update()
        # The order in which workers finish must not change the result.
        self.runs[first:] = sorted(self.runs[first:], key=lambda run: (run.x == X).all(1).argmax())
        if all(run.failure is not None for run in self.runs):
            raise InputError(
                f"none of the first {len(self.runs)} runs gave a number. The simulator takes an "
                f"array of the {X.shape[1]} inputs; the first failure: {self.runs[0].failure}"
            )

    def run(self, simulations: Simulations, max_runs: int, batch: int, progress: bool) -> None:
        """Make runs until the search or the budget says stop."""
        from tqdm import tqdm

        budget = len(self.runs) + max_runs
        with tqdm(total=max_runs, disable=not progress, unit="run") as bar:
            while True:
                with quiet_blas():
                    self._catch_up()
                    X = self.search.ask(batch, budget)
                if not len(X):
                    return
                self._make(X, simulations, bar)

    def result(self) -> FailureProbability:
        """Return the result so far."""
        search = self.search
        with quiet_blas():
            self._catch_up()
            found = search.estimate()
        is_lost = np.isnan(search.margins)
        below = search.X[search.margins < 0]
        distances = np.linalg.norm(search.inputs.scores(below), axis=1)
        return FailureProbability(
            probability=found.best,
            lower=found.lower,
            upper=found.upper,
            level=search.level,
            converged=bool(len(below)) and found.is_within(search.tolerance),
            sampling_error=found.sampling,
            threshold=self.threshold,
            names=search.inputs.names,
            X=search.X[~is_lost],
            y=np.array([run.values[0] for run in self.runs])[~is_lost],
            failed=search.X[is_lost],
            failures=tuple(run.failure for run in self.runs if run.failure is not None),
            most_likely=below[distances.argmin()] if len(below) else None,
        )


def _warn_of_doubts(result: FailureProbability, obstacle: str | None) -> None:
    if result.failures:
        warn(
            f"{len(result.failures)} runs gave no number, and are in .failed; the first failure: "
            f"{result.failures[0]}. The bounds take the response there to follow the model. If "
            "such a run means that the system fails, return a value below the threshold"
        )
    if not result.converged:
        cause = obstacle or "more runs would not help"
        remedy = ". To carry on, pass X=result.X and y=result.y" if obstacle else ""
        warn(f"the probability is not within the tolerance, and {cause}: {result!r}{remedy}")


def failure_probability(
    simulator: Simulator,
    distributions: Sequence[Any] | Mapping[str, Any] | Region,
    max_runs: int = 200,
    rng: Seed = 0,
    *,
    threshold: float = 0.0,
    tolerance: float = 0.05,
    level: float = 0.95,
    correlation: ArrayLike | None = None,
    batch: int | None = None,
    executor: Executor | None = None,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    progress: bool = False,
) -> FailureProbability:
    """Estimate the probability of a rare failure, from few runs of a simulator.

    The inputs are random, and the system fails where the response is below a threshold. This
    function chooses and makes the runs itself, and needs tens or hundreds where plain sampling
    would need millions. If you already have a model and failure is not rare,
    `emulant.analysis.propagate` is enough.

    A call that raises, or gives no finite number, is recorded, and later runs keep away from there.

    Parameters
    ----------
    simulator : callable
        A function that takes one point, as an array of shape (d,), and returns one number. That
        should change smoothly through the threshold, as a safety margin does. A category arrives as
        the index of its label.
    distributions : list, mapping from names, Box or Mixed
        How each input varies: a SciPy distribution, a number that fixes it, or anything that
        `Mixed` takes as an input, which is then uniform. The inputs of a region are uniform too.
    max_runs : int, default=200
        The most calls of the simulator. A warning says if they run out before the tolerance is met.
    rng : int, numpy.random.Generator or None, default=0
        The seed of the first runs and of the sampling.
    threshold : float, default=0.0
        The system fails where the response is below this. For failure above a limit, negate both
        the response and the limit.
    tolerance : float, default=0.05
        The search stops once both bounds are within this share of the probability.
    level : float, default=0.95
        The confidence of the bounds.
    correlation : array_like of shape (d, d), default=None
        The correlations between the inputs, after each is mapped to a normal variable, which makes
        a Gaussian copula. For normal inputs these are their own correlations. With None the inputs
        are independent.
    batch : int, default=None
        The number of runs that are chosen together. None is 1, or the executor's number of workers.
    executor : concurrent.futures.Executor, default=None
        Workers that make the runs of a batch at the same time. For a given `batch`, they do not
        change the result. None calls the simulator in this process.
    X : array_like of shape (n, d), default=None
        The inputs of any runs that are already made, such as those of an earlier result.
    y : array_like of shape (n,), default=None
        Their responses, with NaN for a run that gave no number.
    progress : bool, default=False
        Whether to show a progress bar on standard error.

    Returns
    -------
    FailureProbability
        The probability, its bounds, and the runs.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the result so far as `study`.

    Notes
    -----
    A kriging model stands in for the simulator. Subset simulation on the model finds where it may
    fail, and importance sampling weighs those places. Each run goes where it best settles which
    side of the threshold the probable inputs are on. Now and then, and before it stops, the search
    sends runs in untried directions to look for other ways to fail. One that no run hints at can
    still be missed.

    References
    ----------
    Mitchell and Morris (1992), Section 4.3; Echard, Gayton and Lemaire (2011), Structural Safety
    33; Au and Beck (2001), Probabilistic Engineering Mechanics 16.

    Examples
    --------
    The chance that a load exceeds a strength, which is 3.2e-5:

    >>> from scipy import stats
    >>> import emulant as em
    >>> inputs = {"strength": stats.norm(10, 0.6), "load": stats.norm(6, 0.8)}
    >>> found = em.sequential.failure_probability(lambda x: x[0] - x[1], inputs)
    >>> round(found.probability, 5), found.converged
    (3e-05, True)
    """
    inputs = read_inputs(distributions, correlation)
    limit = as_numbers("threshold", threshold)
    if limit.ndim:
        raise InputError(f"threshold must be one number, not {threshold!r}")
    if as_number("tolerance", tolerance, positive=True) >= 1:
        raise InputError(f"tolerance must be a share under 1, such as 0.05, not {tolerance!r}")
    search = Search(inputs, float(tolerance), as_level(level), as_generator("rng", rng))
    loop = _Loop(search, float(limit), _given_runs(X, y, inputs))
    given = len(loop.runs)
    budget = given + as_count("max_runs", max_runs)
    obstacle = None
    with Simulations(simulator, 1, executor) as simulations:
        size = simulations.room(1) if batch is None else as_count("batch", batch)
        try:
            loop.run(simulations, max_runs, size, as_flag("progress", progress))
        except KeyboardInterrupt as interrupt:
            loop.runs += simulations.ended()
            stopped = Interrupted()
            stopped.study = loop.result()
            raise stopped from interrupt
        except InputError as error:
            # Such as an executor that has broken down. The runs so far are too costly to lose.
            if all(run.failure is not None for run in loop.runs[given:]):
                raise
            obstacle = f"the runs had to stop ({error})"
    result = loop.result()
    _warn_of_doubts(result, "max_runs came first" if result.n_runs >= budget else obstacle)
    return result
