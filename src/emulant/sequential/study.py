"""The result of a search."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Region
from emulant.sequential._planning.history import meets_constraints, pareto_rows, standings
from emulant.sequential._planning.surrogates import GrowingModel, as_template


class Scale:
    """What a pickled `Study` of an earlier release holds in place of its region."""

    outer: Region


@dataclass(frozen=True)
class Deferred:
    """The value of a lazy field, until it is first read."""

    compute: Callable[[], Any]


class LazyField:
    """A field of a dataclass that may be given as `Deferred`."""

    def __init__(self, default: Any = MISSING) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            if self.default is MISSING:
                raise AttributeError(self.name)
            return self.default
        value = vars(instance).get(self.name, self.default)
        if isinstance(value, Deferred):
            value = vars(instance)[self.name] = value.compute()
        return value


@dataclass(frozen=True, repr=False)
class Study:
    """The result of `minimize`, `learn` or an `Optimizer`: the runs, the best of them, and a model.

    Read the answer from `x` and `fun`, and the best trade-offs between several objectives from
    `pareto`. Use `predict` to query the model.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The inputs of the runs that gave a result, in order.
    y : ndarray of shape (n,) or (n, q)
        Their outputs. Several outputs are the objectives, and then the constraints.
    failed : ndarray of shape (m, d)
        The inputs of the runs that gave no result.
    failures : tuple of str
        What went wrong in each of those.
    model : Model or None
        A model of the runs, or None if too few gave a result. It is fitted when it is first used.
        From `learn` and `minimize`, in a region with log scales that is not `Mixed`, it takes the
        natural logarithms of those inputs. `predict` and `surrogate` always take the inputs
        themselves.
    error : float or ndarray of shape (q,)
        An estimate of the model's root mean squared error, over the part of the region where the
        simulator works.
    converged : bool
        Whether `learn` reached its target.
    outputs : tuple of str
        The names of the columns of y.
    objectives : int
        How many of those columns are objectives.

    Examples
    --------
    >>> import emulant as em
    >>> study = em.sequential.minimize(lambda x: (x[0] - 0.3) ** 2, [(0, 1)], max_runs=10)
    >>> study.x.round(3), len(study.y)
    (array([0.3]), 10)
    """

    X: Array
    y: Array
    failed: Array
    failures: tuple[str, ...]
    model: LazyField = LazyField()
    error: LazyField = LazyField(math.inf)
    converged: bool = False
    outputs: tuple[str, ...] = ("y",)
    objectives: int = 1
    _region: Region | None = None
    _estimates: Array | None = None
    _has_result: Mask | None = None  # for every run in order, failed ones too
    _model_takes_logarithms: bool = False
    _surrogate: LazyField = LazyField(None)
    _goal: str = "minimize"  # as in `Optimizer`

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in list(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (scale := vars(self).pop("_scale", None)) is not None:
            vars(self).update(_region=scale.outer, _model_takes_logarithms=scale.outer.box._has_log)

    @cached_property
    def surrogate(self) -> Model | None:
        """The model of the inputs themselves, with any log scales as its warp. Usually `model`."""
        if not self._model_takes_logarithms:
            return self.model
        if self._surrogate is not None or self.model is None or self._region is None:
            return self._surrogate
        return GrowingModel(as_template(self.model), self._region).fitted(self.X, self.y)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict the simulator's output at some points, by the model of the runs.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The points, in your units even where an input has a log scale.
        return_std : bool, default=False
            Whether to also return the standard deviation of each prediction.

        Returns
        -------
        mean : ndarray of shape (m,) or (m, q)
            The predictions.
        std : ndarray of the same shape
            Their standard deviations, if `return_std` is true.
        """
        if self._region is None or (model := self._surrogate or self.model) is None:
            raise InputError("too few runs gave a number for there to be a model")
        points = self._region._check("X", X)
        if self._model_takes_logarithms and self._surrogate is None:
            points = self._region.box._linear(self._region.box._positive(points))
        return model.predict(points, return_std)

    @property
    def noisy(self) -> bool:
        """Whether the outputs were found to be noisy, so that the model chooses the best run."""
        return self._estimates is not None

    @property
    def estimates(self) -> Array:
        """The values by which the runs are judged: y, or with noise the model's values of it."""
        return self.y if self._estimates is None else self._estimates.reshape(self.y.shape)

    @property
    def _table(self) -> Array:
        return self.estimates.reshape(len(self.y), len(self.outputs))

    @cached_property
    def _is_admitted(self) -> Mask:
        """Which runs could be the answer. Old ones may lie outside the region."""
        if self._region is None or not len(self.X):
            return np.ones(len(self.X), dtype=bool)
        return self._region._admits(self.X)

    @property
    def meets_constraints(self) -> Mask:
        """Whether each run lies in the region and has all its constraints at most 0."""
        return self._is_admitted & meets_constraints(self._table, self.objectives)

    @property
    def feasible(self) -> bool:
        """Whether any run meets the constraints. If none does, `x` is the nearest to it."""
        return bool(self.meets_constraints.any())

    @property
    def pareto(self) -> Indices:
        """The rows of the feasible runs that no other beats, in order of the first objective."""
        return pareto_rows(self._table, self.objectives, self._is_admitted)

    @property
    def best(self) -> int:
        """The row of the feasible run with the least first objective, or of least violation."""
        if not self._is_admitted.any():
            first = f"; the first failure: {self.failures[0]}" if self.failures else ""
            raise InputError(f"no run in the region gave a number{first}")
        return int(standings(self._table, self.objectives, self._is_admitted)[0])

    def _answer(self) -> Any:
        if self.objectives == 1:
            return self.best
        return self.pareto if self.feasible else [self.best]

    @property
    def x(self) -> Array:
        """The inputs of the best run. With several objectives, those of the `pareto` runs."""
        return self.X[self._answer()]

    @property
    def fun(self) -> Any:
        """The objective at `x`, or the objectives. With noise it is the model's estimate."""
        values = self._table[self._answer(), : self.objectives]
        return float(values[0]) if self.objectives == 1 else values

    def __repr__(self) -> str:
        facts = [f"{len(self.y)} runs", f"{len(self.failed)} failed"]
        if self.feasible and self.objectives > 1:
            facts.append(f"{len(self.pareto)} on the Pareto front")
        elif self.feasible:
            facts.append(f"least response {'about ' * self.noisy}{self.fun:.6g}")
        elif len(self.y):
            facts.append("none feasible")
        if isinstance(error := vars(self)["error"], float) and math.isfinite(error):
            facts.append(f"model error {error:.3g}")
        return f"<Study: {', '.join(facts)}>"
