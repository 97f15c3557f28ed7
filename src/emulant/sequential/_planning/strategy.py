"""Which kind of step an optimiser takes when.

After the first design, steps over the whole region take turns with steps in a trust region about
the best run (Diouane et al. 2023). The first kind finds the basin, and the second its bottom.
"""

import copy
import functools
import math
from dataclasses import replace

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Indices, Mask
from emulant.analysis.surface import ResponseSurface
from emulant.design._shared.existing import repeats
from emulant.models import AutoKriging
from emulant.sequential._planning.clearance import SAME_RUN, Clearance
from emulant.sequential._planning.failures import success_limit
from emulant.sequential._planning.first_design import design_size, filling, first_design, unused
from emulant.sequential._planning.history import History, standings
from emulant.sequential._planning.improvement import Chooser
from emulant.sequential._planning.outlook import Outlook
from emulant.sequential._planning.prediction import for_prediction
from emulant.sequential._planning.settings import Settings
from emulant.sequential._planning.surrogates import GrowingModel, QuickSurrogates, supports_model
from emulant.sequential._planning.trust_region import TrustRegion
from emulant.sequential.acquisition.climbing import Effort, Window
from emulant.sequential.acquisition.scores import Forecast, Limit

_EFFORT = Effort(points=256, climbs=6, steps=30, tolerance=1e-2)
# One step in so many is over the whole region, or from so many inputs on, one in the second number.
_PERIOD = 2
_MANY_INPUTS = 6
_LONG_PERIOD = 4
# A model that has missed a basin is sure of itself there. So a global step multiplies its std by a
# random factor of up to this.
_MOST_DOUBT = 2.0
# The last few runs of a known budget are local, and the very last trusts the mean almost in full.
_CLOSING_RUNS = 3
_LAST_DOUBT = 0.1
# The log odds for noise at which the best run is repeated to settle the matter, and at which it is
# taken as settled without that.
_NOISE_SUSPECTED = 4.0
_NOISE_EVIDENT = 8.0


class Strategy:
    """Chooses runs from a history. It keeps only the first design and the models' warm starts."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.region = settings.region
        self.objectives = len(settings.objectives)
        self.design: Array | None = None
        self.quick = QuickSurrogates(self.region, len(settings.outputs))
        self.public = self.public_model(noisy=settings.noise is True)
        usual = design_size(self.region, settings.goal, settings.max_runs)
        wanted = usual if settings.n_initial is None else settings.n_initial
        self.design_size = int(min(wanted, self.region.size))

    def public_model(self, *, noisy: bool) -> GrowingModel:
        """Return the user's model, or else `AutoKriging`, ready to be fitted."""
        template = self.settings.model or AutoKriging(noise="fit" if noisy else "auto")
        return GrowingModel(template, self.region, self.settings.outputs)

    def choose(self, history: History, n: int) -> Array:
        """Return the next n runs."""
        X = self.from_design(history)[:n]
        if len(X) == n:
            return X
        rng = np.random.default_rng([self.settings.seed, len(history.taken)])
        history = history.with_pending(X)
        if self.settings.goal == "minimize":
            history = history.without_penalties(self.objectives)
        return np.vstack([X, self._after_design(history, n - len(X), rng)])

    def from_design(self, history: History) -> Array:
        """Return the runs of the first design that are still to be made."""
        taken = history.taken
        # Old runs count toward the usual design, but not toward one of a size that was asked for.
        is_usual = self.settings.n_initial is None
        wanted = max(self.design_size - is_usual * len(taken), 0)
        if wanted == 0:
            return taken[:0]
        if self.design is None:
            is_centered = is_usual and self.settings.goal == "minimize"
            make = functools.partial(first_design, seed=self.settings.seed, centered=is_centered)
            design = make(self.design_size, self.region, taken[:0])
            # Runs that belong to this design show a search that is being resumed.
            if len(taken) and len(unused(design, taken[:1], self.region)) == len(design):
                free = self.region.size - len(np.unique(taken, axis=0))
                design = make(int(max(min(wanted, free), 0)), self.region, taken)
            self.design = design
        return unused(self.design, taken, self.region)[:wanted]

    def _after_design(self, history: History, n: int, rng: np.random.Generator) -> Array:
        success = success_limit(history.X, history.failed, self.region)
        X = None
        if supports_model(history.Y) and 2 * len(history.told) >= self.design_size:
            step = self._learning if self.settings.goal == "predict" else self._minimizing
            X = step(history, n, success, rng)
        if X is None:
            taken = history.taken
            for _ in range(n):
                taken = np.vstack([taken, filling(self.region, taken, success, rng)])
            X = taken[-n:]
        return X

    def _learning(
        self, history: History, n: int, success: Limit | None, rng: np.random.Generator
    ) -> Array | None:
        if (model := self.public.current(history.X, history.Y)) is None:
            return None
        surface = ResponseSurface(model, self.region, 0)
        clearance = Clearance.around(self.region, history.X, history.failed)
        return for_prediction(model._fitted, surface, n, history.pending, clearance, success, rng)

    def _known_noise(self, history: History) -> Mask | None:
        """Return which outputs are noisy, or None while only a model could tell."""
        settings = self.settings
        stated = np.full(len(settings.outputs), settings.noise is True)
        if settings.noise != "auto":
            return stated
        if (varies := history.varies_on_repeat()) is not None:
            return varies
        # No run is repeated in a finite region, for a user's model, or to learn a model.
        is_open = settings.goal == "minimize" and not (self.region.is_discrete or settings.model)
        return None if is_open else stated

    def estimates(self, history: History) -> Array | None:
        """Return the outputs of the runs less their noise, if there is any. Nothing is changed."""
        if not supports_model(history.Y):
            return None
        own = copy.copy(self)
        own.quick = copy.copy(self.quick)
        modelled = history.without_penalties(self.objectives)
        is_noisy = self._known_noise(modelled)
        if is_noisy is None:
            is_noisy = own.quick.noise_evidence(modelled.X, modelled.Y) > _NOISE_EVIDENT
        if not is_noisy.any() or (forecasts := own.forecasts(modelled, is_noisy)) is None:
            return None
        fitted = np.column_stack([forecast.predict(history.X) for forecast in forecasts])
        is_replaced = is_noisy & modelled.has_result[history.has_result, None]
        return np.where(is_replaced, fitted, history.Y)

    def forecasts(
        self, history: History, is_noisy: Mask, rows: Indices | None = None
    ) -> list[Forecast] | None:
        """Return a forecast of each output, unless the user's model cannot be fitted."""
        if self.settings.model is None:
            return self.quick.forecasts(history.X, history.Y, is_noisy, rows)
        model = self.public.current(history.X, history.Y)
        return None if model is None else [Forecast.of(own) for own in model._fitted]

    def _minimizing(
        self, history: History, n: int, success: Limit | None, rng: np.random.Generator
    ) -> Array | None:
        is_noisy = self._known_noise(history)
        is_in_doubt = is_noisy is None
        if is_noisy is None:
            is_noisy = np.zeros(history.Y.shape[1], dtype=bool)
            # Weighing the evidence costs as much as a fit, so every other request skips it.
            if len(history.taken) // n % 2 == 0:
                is_noisy = self.quick.noise_evidence(history.X, history.Y) > _NOISE_SUSPECTED
        if self.settings.model is not None and self.forecasts(history, is_noisy) is None:
            return None
        batch = Batch(self, history, is_noisy, success, rng)
        if is_in_doubt and is_noisy.any():
            batch.add_repeat()
        while len(batch.chosen) < n:
            batch.add_step()
        return batch.chosen


class Batch:
    """The steps of one request for runs. Each takes those before it to give what is predicted."""

    def __init__(
        self,
        strategy: Strategy,
        history: History,
        is_noisy: Mask,
        success: Limit | None,
        rng: np.random.Generator,
    ) -> None:
        self.strategy = strategy
        self.region = region = strategy.region
        self.history = history
        self.is_noisy = is_noisy
        self.success = success
        self.chosen = history.X[:0]
        self.is_admitted = region._admits(history.X)
        clearance = Clearance.around(region, history.X, history.failed, SAME_RUN)
        self.chooser = Chooser(region, Window.whole(region.d), clearance, _EFFORT, rng)

    @property
    def pending(self) -> Array:
        """The runs that are under way, and those chosen here."""
        return np.vstack([self.history.pending, self.chosen])

    def _outlook(self, rows: Indices | None) -> Outlook:
        """Return the outlook by models of all the runs, or of some."""
        history = self.history
        k = self.strategy.objectives
        forecasts = self.strategy.forecasts(history, self.is_noisy, rows)
        assert forecasts is not None
        # An objective must beat the model's own value of the best run, which a nugget moves.
        Y = history.Y.copy()
        part = slice(None) if rows is None else rows
        for j, forecast in enumerate(forecasts):
            if j < k or self.is_noisy[j]:
                Y[part, j] = forecast.predict(history.X[part])
        outlook = Outlook(
            objectives=tuple(forecasts[:k]),
            constraints=tuple(Limit(forecast) for forecast in forecasts[k:]),
            success=self.success,
            X=history.X,
            Y=Y,
            is_admitted=self.is_admitted,
            reference=self.strategy.settings.reference,
        )
        return outlook.incurious(history.failed)

    @cached_property
    def whole(self) -> Outlook:
        """The outlook by models of all the runs."""
        return self._outlook(None)

    @cached_property
    def trust(self) -> TrustRegion:
        """The trust region about the best run."""
        Y = self.whole.Y if self.is_noisy.any() else self.history.Y
        order = standings(Y, self.strategy.objectives, self.is_admitted)
        return TrustRegion(self.region, self.history.X, order, self.strategy.design_size)

    @cached_property
    def local(self) -> tuple[Outlook, Window]:
        """The outlook in the trust region, and its window."""
        log_falls = self.strategy.quick.whole[0].log_falls
        # Noise is averaged out only by all the runs, and a user's model is fitted to all of them.
        is_whole = self.is_noisy.any() or self.strategy.settings.model is not None
        near = self.trust.neighborhood(log_falls, has_own_model=not is_whole)
        return self.whole if near.rows is None else self._outlook(near.rows), near.window

    def _is_local_turn(self, count: int, left: float) -> bool:
        has_many_inputs = self.region.d >= _MANY_INPUTS
        if self.strategy.objectives > 1 or (self.is_noisy.any() and not has_many_inputs):
            return False
        if self.trust.is_spent or not self.is_admitted.any():
            return False
        is_on_a_roll = self.trust.has_just_moved and not len(self.chosen)
        period = _LONG_PERIOD if has_many_inputs else _PERIOD
        return count % period != 0 or is_on_a_roll or left <= _CLOSING_RUNS

    def add_step(self) -> None:
        """Choose one more run."""
        pending = self.pending
        count = len(self.history.told) + len(pending)
        budget = self.strategy.settings.max_runs or 0
        left = budget - count if count < budget else math.inf
        chooser = self.chooser.with_pending(pending)
        x = None
        if self._is_local_turn(count, left):
            outlook, window = self.local
            best = self.history.X[[self.trust.best]]
            doubt = _LAST_DOUBT if left == 1 else 1.0
            x = replace(chooser, window=window).improving(outlook.believing(pending), best, doubt)
        if x is None:
            doubt = _MOST_DOUBT ** chooser.rng.random() if left > _CLOSING_RUNS else 1.0
            x = chooser.global_step(self.whole.believing(pending), doubt)
        self.chosen = np.vstack([self.chosen, x])

    def add_repeat(self) -> None:
        """Choose the best run again, unless a repeat is under way or it lies outside the region."""
        x = self.history.X[[self.trust.best]]
        is_under_way = repeats(self.history.pending, self.history.X).any()
        if self.region._contains(x)[0] and not is_under_way:
            self.chosen = np.vstack([self.chosen, x])
