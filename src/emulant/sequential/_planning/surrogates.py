"""Models that follow a growing set of runs."""

import contextlib
import copy
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant._validation import warn
from emulant.analysis.surface import as_model
from emulant.errors import EmulantWarning, InputError
from emulant.models import Model, Tracker, refit_count
from emulant.regions import Region
from emulant.sequential._planning.first_design import FEWEST_RUNS
from emulant.sequential.acquisition.scores import Forecast

# Up to 2^5 runs every new one brings a whole fit. After that it takes 3% to 6% more runs.
_REFIT_BITS = 5
# A nugget under this share of the variance of the better half of the runs is not taken for noise.
_FAINT_NOISE = 1e-4


class Named(np.ndarray):
    """An array that carries the names of its columns, as a data frame does, or its own."""

    columns: tuple[str, ...] | None = None
    name: Any = None


def as_template(model: Model) -> Model:
    """Return an unfitted copy of a user's model, once its arguments are checked."""
    as_model(model)._plan()
    return type(model)(**model.get_params())


def supports_model(Y: Array) -> bool:
    """Return whether there are enough runs, and they do not all give the same."""
    return len(Y) >= FEWEST_RUNS and bool((Y[0] != Y).any())


class GrowingModel:
    """A public model of runs that only ever grow at the end. Its fits are quiet.

    Parameters
    ----------
    template : Model
        Its arguments are used for every fit.
    region : Region
    outputs : tuple of str, optional
        The names of the outputs.
    """

    def __init__(
        self, template: Model, region: Region, outputs: tuple[str, ...] | None = None
    ) -> None:
        self.template = template
        self.region = region
        self.outputs = outputs
        self._count = 0
        self._model: Model | None = None

    def _responses(self, Y: Array) -> Array:
        """Return the outputs under their names. A single one has no axis of its own."""
        table = Y.reshape(len(Y), -1)
        if table.shape[1] > 1:
            table = table.view(Named)
            table.columns = self.outputs
            return table
        column = table[:, 0].view(Named)
        column.name = self.outputs and self.outputs[0]
        return column

    def fitted(self, X: Array, Y: Array, failed: Array | None = None) -> Model | None:
        """Return a new fit to all of these runs, if they can support one."""
        if not supports_model(Y):
            return None
        try:
            with warnings.catch_warnings(action="ignore", category=EmulantWarning):
                model = as_template(self.template)
                return model.fit(X, self._responses(Y), failed=failed, region=self.region)
        except InputError as error:
            warn(f"no model could be fitted, so the next runs just fill space: {error}")
            return None

    def current(self, X: Array, Y: Array) -> Model | None:
        """Return a model of these runs, which is fitted again only as they grow by some percent."""
        count = refit_count(len(Y), _REFIT_BITS)
        if count != self._count:
            self._model = self.fitted(X[:count], Y[:count])
            self._count = count
        if count == len(Y):
            return self._model
        if self._model is not None:
            # A new run may contradict an old one, or lie beyond a transform.
            with (
                contextlib.suppress(InputError),
                warnings.catch_warnings(action="ignore", category=EmulantWarning),
            ):
                return copy.copy(self._model).update(X[count:], self._responses(Y[count:]))
        return self.fitted(X, Y)


class QuickSurrogates:
    """The trackers of each output: one of all its runs, and one of those near the best."""

    def __init__(self, region: Region, outputs: int) -> None:
        self.whole = [Tracker(region) for _ in range(outputs)]
        self.local = [Tracker(region, "local") for _ in range(outputs)]

    def __copy__(self) -> "QuickSurrogates":
        other = object.__new__(QuickSurrogates)
        other.whole = [copy.copy(tracker) for tracker in self.whole]
        other.local = [copy.copy(tracker) for tracker in self.local]
        return other

    def state(self) -> list[dict[str, Any]]:
        """Return what `restore` needs."""
        return [tracker.state() for tracker in self.whole + self.local]

    def restore(self, state: Sequence[dict[str, Any]]) -> None:
        """Carry on from a saved state."""
        for tracker, own in zip(self.whole + self.local, state, strict=True):
            tracker.restore(own)

    def forecasts(
        self, X: Array, Y: Array, is_noisy: Mask, rows: Indices | None = None
    ) -> list[Forecast]:
        """Return a forecast of each output, from all the runs or from some near the best."""
        trackers = self.whole if rows is None else self.local
        part = slice(None) if rows is None else rows
        return [
            Forecast.of_quick_fit(tracker.follow(X[part], y[part], noisy=noisy), noisy=noisy)
            for tracker, y, noisy in zip(trackers, Y.T, is_noisy.tolist(), strict=True)
        ]

    def noise_evidence(self, X: Array, Y: Array) -> Array:
        """Return for each output how much more probable its runs are with noise, in logarithms."""
        evidence = np.zeros(Y.shape[1])
        for j, (tracker, y) in enumerate(zip(self.whole, Y.T, strict=True)):
            process = tracker.follow(X, y).process
            if process.nugget > _FAINT_NOISE * np.sort(process.z)[: len(y) // 2 + 1].var() > 0:
                evidence[j] = tracker.noise_evidence(X, y)
        return evidence
