"""What a study file says: where a simulator may be run, and what is wanted of its outputs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_points
from emulant.regions import Region

GOALS = ("minimize", "maximize", "predict")


@dataclass(frozen=True)
class Output:
    """One output of a simulator, and what a study wants of it.

    Parameters
    ----------
    name : str
        The output's name, which is also that of its column in a table.
    goal : {"minimize", "maximize", "predict"}, default="predict"
        Whether the output is an objective to make small or large, or is only to be modelled.
    lower, upper : float, default=None
        The limits within which the output must lie for a run to be feasible. None is no limit.

    Examples
    --------
    >>> import emulant as em
    >>> em.io.Output("stress", upper=250)
    Output(name='stress', goal='predict', lower=None, upper=250)
    """

    name: str
    goal: str = "predict"
    lower: float | None = None
    upper: float | None = None


def categories_of(region: Region) -> dict[str, tuple[str, ...]]:
    """Return the labels of a region's categorical inputs, as `read_table` takes them."""
    named = zip(region._names, region.categories, strict=True)
    return {name: tuple(map(str, labels)) for name, labels in named if labels is not None}


@dataclass(frozen=True)
class StudyFile:
    """The content of a study file: where a simulator may be run, and what is wanted of it.

    `read_study` returns one. Its properties are in the forms that other functions take.

    Parameters
    ----------
    region : Region
        The inputs and their constraints. `read_study` gives a `Box` or a `Constrained` if all the
        inputs are real, and otherwise a `Mixed`.
    outputs : tuple of Output, default=()
        The outputs, in the order of the file.
    source : str, default="the study"
        The file's name, for messages.

    Examples
    --------
    >>> import emulant as em
    >>> outputs = (em.io.Output("life", "maximize"), em.io.Output("stress", upper=250))
    >>> study = em.io.StudyFile(em.Box({"depth": (0, 10)}), outputs)
    >>> study.objectives, study.limits
    ({'life': 'maximize'}, {'stress': (None, 250)})
    >>> study.scores([[3, 260]]).tolist()
    [[-3.0, 10.0]]
    """

    region: Region
    outputs: tuple[Output, ...] = ()
    source: str = "the study"

    @property
    def input_names(self) -> tuple[str, ...]:
        """The inputs' names, in the order of the file."""
        return self.region._names

    @property
    def output_names(self) -> tuple[str, ...]:
        """The outputs' names, in the order of the file."""
        return tuple(output.name for output in self.outputs)

    @property
    def categories(self) -> dict[str, tuple[str, ...]]:
        """The labels of each categorical input, as `read_table` takes them."""
        return categories_of(self.region)

    @property
    def objectives(self) -> dict[str, str]:
        """The outputs to minimise or maximise, with their goals, as `suggest` takes them."""
        return {own.name: own.goal for own in self.outputs if own.goal != "predict"}

    @property
    def limits(self) -> dict[str, tuple[float | None, float | None]]:
        """The outputs that have limits, with (lower, upper), as `suggest` takes its constraints."""
        limits = {own.name: (own.lower, own.upper) for own in self.outputs}
        return {name: pair for name, pair in limits.items() if pair != (None, None)}

    def scores(self, Y: ArrayLike) -> Array:
        """Return outputs as `Optimizer.tell` takes them.

        Parameters
        ----------
        Y : array_like of shape (n, outputs)
            A column for each output, in the order of the file. NaN marks a failed run.

        Returns
        -------
        ndarray of shape (n, objectives + limits)
            Each objective, negated if it is maximised. Then for each limit, the amount by which
            it is broken, which is at most 0 where it holds.
        """
        values = np.asarray(Y, dtype=float)
        as_points("Y", np.zeros(values.shape), len(self.outputs))
        column = dict(zip(self.output_names, values.T, strict=True))
        signs = {"minimize": 1.0, "maximize": -1.0}
        scores = [signs[goal] * column[name] for name, goal in self.objectives.items()]
        for name, (lower, upper) in self.limits.items():
            scores += [] if lower is None else [lower - column[name]]
            scores += [] if upper is None else [column[name] - upper]
        return np.reshape(scores, (len(scores), len(values))).T
