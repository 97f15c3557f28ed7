"""The posterior of each output, and the checks and joins between them and the user."""

import copy
import functools
import math
import sys
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from emulant._core.runtime.checks import are_plain_points
from emulant._labels import Label, check_row_labels, in_order
from emulant._typing import Array
from emulant._validation import (
    LARGEST,
    as_input,
    warn,
)
from emulant.errors import InputError, NotFittedError
from emulant.models._data.checking import as_responses
from emulant.models._posterior.interface import Posterior, Quantity
from emulant.models.base.arguments import Estimator
from emulant.regions import Region


def fitted(name: str, doc: str) -> Any:
    """Make a read-only attribute of an estimate: one value, or one for each of several outputs."""

    def get(self: "Outputs") -> Any:
        values = [getattr(posterior.estimates, name) for posterior in self._fitted]
        if not isinstance(values[0], float | np.ndarray):
            return values if self._several else values[0]
        return np.array(values) if self._several else copy.copy(values[0])

    return property(get, doc=doc)


@functools.cache
def _not_fitted_error(host_error: type) -> type[NotFittedError]:
    """Return a `NotFittedError` that is also a host's own, and still pickles as ours."""
    members = {
        "__module__": NotFittedError.__module__,
        "__reduce__": lambda error: (NotFittedError, error.args),
    }
    return type("NotFittedError", (NotFittedError, host_error), members)


class Outputs(Estimator):
    """A `Posterior` for each output. The layers above reach them through these members."""

    _posteriors: tuple[Posterior, ...] = ()
    _several = False  # whether y had an axis of outputs

    @property
    def n_features_in_(self) -> int:
        """The number of inputs."""
        return self._fitted[0].runs.d

    @property
    def feature_names_in_(self) -> Any:
        """The inputs' names, if X was a data frame."""
        names = self._fitted[0].runs.inputs
        if names is None:
            raise AttributeError("feature_names_in_ is set only by fitting to a data frame")
        return np.array(names, dtype=object)

    @property
    def region_(self) -> Region:
        """The default region of every question: the one given to `fit`, or that around the runs."""
        each = [posterior.runs for posterior in self._fitted]
        low = np.min([runs.low for runs in each], axis=0)
        high = np.max([runs.high for runs in each], axis=0)
        return each[0].columns.region_around(low, high)

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._posteriors)

    @property
    def _fitted(self) -> tuple[Posterior, ...]:
        """The posterior of each output."""
        if not self._posteriors:
            host = sys.modules.get("sklearn.exceptions")
            kind = NotFittedError if host is None else _not_fitted_error(host.NotFittedError)
            raise kind(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self._posteriors

    def _posterior(self, output: int | str | None) -> Posterior:
        """Return one output's posterior, by its number or its name."""
        is_only = output is None and len(self._fitted) == 1
        return self._posteriors[0 if is_only else as_input(output, self._outputs, "output")]

    def _around(self, posteriors: Sequence[Posterior], several: bool = False) -> Self:
        """Return a model with the same arguments and other posteriors."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _posteriors=tuple(posteriors), _several=several)
        return other

    @property
    def _outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return tuple(posterior.runs.output for posterior in self._fitted)

    @property
    def _output_columns(self) -> tuple[Label, ...]:
        """The labels that a data frame of outputs is matched with."""
        runs = [posterior.runs for posterior in self._fitted]
        return tuple(own.output if own.output_column is None else own.output_column for own in runs)

    def _points(self, X: Any) -> Array:
        """Return checked points, with each label replaced by its index."""
        runs = self._fitted[0].runs
        if are_plain_points(X, runs.d, LARGEST) and not runs.categorical:
            return X
        return runs.columns.points("X", X, owner=type(self).__name__)

    def _actual(self, y: Any, X: Any, shape: tuple[int, ...]) -> Array:
        """Return the responses of test runs, in the shape and order of their predictions."""
        check_row_labels("y", y, X)
        actual = as_responses(in_order("y", y, self._output_columns))
        if actual.size != math.prod(shape) or actual.shape[:1] != shape[:1]:
            raise InputError(f"y has shape {actual.shape}, but the predictions {shape}")
        actual = actual.reshape(shape)
        for j in np.flatnonzero(np.isnan(actual).all(axis=0)):
            raise InputError(f"no test run has a value of {self._outputs[j]}")
        return actual

    def _quantity(self, include_noise: bool) -> Quantity:
        if not include_noise:
            return Quantity.RESPONSE
        if any(posterior.runs.noise_variance.any() for posterior in self._posteriors):
            warn("include_noise adds `noise` alone: noise_variance is not known at new points")
        return Quantity.RUN

    def _join(self, values: Sequence[Array]) -> Array:
        """Return each output's result as one array."""
        if not self._several:
            return values[0]
        return np.stack(values, axis=-1) if len(values) > 1 else values[0][..., None]

    def _join_each(self, results: Sequence[Sequence[Array]]) -> tuple[Array, ...]:
        """Join results that each have several parts, such as a mean and a std."""
        if not self._several:
            return tuple(results[0])
        return tuple(self._join(part) for part in zip(*results, strict=True))
