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
    """The probability that a simulator's response is below a threshold.

    Attributes
    ----------
    probability : float
        It is never zero. If the model predicts no failure, it is what the model's doubt leaves.
    lower, upper : float
        Bounds at about `level`, which count both sampling and the model's error.
    level : float
        The confidence of the bounds.
    converged : bool
        Whether a run was below the threshold, and both bounds are within the tolerance.
    sampling_error : float
        What sampling alone would put between the probability and either bound.
    threshold : float
        The response under which the system fails.
    names : tuple of str
        Those of the inputs.
    X, y : ndarray of shapes (n, d) and (n,)
        The runs that gave a number, in order.
    failed : ndarray of shape (m, d)
        The runs that gave none, which is not the same as a failure of the system.
    failures : tuple of str
        What went wrong in each of those.
    most_likely : ndarray of shape (d,), or None
        Of the runs below the threshold, the nearest to the median in normal scores. It is close
        to the "design point", and shows how the system is most likely to fail.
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
    r"""Return :math:`P(y(X) < threshold)` for random inputs X, however rare, from few runs.

    A kriging model stands in for the simulator. Subset simulation finds where it may fail, and
    importance sampling weighs those places. Each run goes where it settles the most probability
    whose side is in doubt. Before stopping, a few runs look for failure in other directions.

    A call that raises, or gives no finite number, is recorded and its surroundings are shunned. On
    Ctrl-C, the `Interrupted` that is raised holds the result so far as `study`.

    Parameters
    ----------
    simulator : callable
        Takes one point, of shape (d,), and returns one number. A category is its index.
    distributions : list, mapping from names, Box or Mixed
        For each input a SciPy distribution, a number that fixes it, or anything that `Mixed` takes
        as an input, which is then spread evenly. A region is spread evenly too.
    max_runs : int, default 200
        The most calls of the simulator. A warning says if they end before the tolerance is met.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the first runs and the sampling.
    threshold : float, default 0
        The system fails where the response is below this. For "above", negate both.
    tolerance : float, default 0.05
        Stop once both bounds are within this share of the probability.
    level : float, default 0.95
        The confidence of the bounds.
    correlation : array_like of shape (d, d), optional
        That of the inputs' normal scores, which makes a Gaussian copula. For normal inputs it is
        their own. By default the inputs are independent.
    batch : int, optional
        The runs that are chosen together. By default 1, or the executor's number of workers.
    executor : concurrent.futures.Executor, optional
        Makes the runs of a batch side by side. For a given `batch`, it does not change the result.
    X, y : array_like of shapes (n, d) and (n,), optional
        Runs already made, with NaN for those that gave no number. By default there are none.
    progress : bool, default False
        Show a bar.

    Returns
    -------
    FailureProbability

    References
    ----------
    Mitchell and Morris (1992), Section 4.3; Echard, Gayton and Lemaire (2011), Structural Safety
    33; Au and Beck (2001), Probabilistic Engineering Mechanics 16.

    Examples
    --------
    >>> from scipy import stats
    >>> inputs = {"strength": stats.norm(10, 0.6), "load": stats.norm(6, 0.8)}
    >>> found = failure_probability(lambda x: x[0] - x[1], inputs)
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
