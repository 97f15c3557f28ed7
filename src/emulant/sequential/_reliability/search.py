"""The decisions of `failure_probability`: which runs come next, and when to stop."""

import contextlib
import math

import numpy as np

from emulant._typing import Array, Indices
from emulant.errors import InputError
from emulant.sequential._planning.failures import success_limit
from emulant.sequential._reliability import choice, scouting
from emulant.sequential._reliability.bounds import Estimate, without_model
from emulant.sequential._reliability.inputs import RandomInputs
from emulant.sequential._reliability.margin import MarginModel
from emulant.sequential._reliability.subsets import RAREST
from emulant.sequential._reliability.survey import Survey

# The first design has this many runs and two more per input, but at most a third of the budget, and
# no fewer than the last figure.
_FIRST_RUNS = 8
_FIRST_PARTS = 3
_FEWEST_FIRST_RUNS = 4
# The parameters are estimated again once the runs have grown by this factor, or by its root if one
# of them has missed its prediction by this many stds.
_REFIT_GROWTH = 1.2
_SURPRISE = 4.0
# The model has to meet this share of the tolerance, which leaves room for sampling.
_MODEL_SHARE = 0.8
# After a false hope of stopping, the runs must grow by this factor before the costly tests recur.
_RETEST_GROWTH = 1.05
# A stop is put to the test by this many scouts and one more per input. They run this far beyond the
# distance at which a flat boundary would cease to matter.
_SCOUTS = 4
_SCOUT_MARGIN = 0.5
# As many far scouts go out once the runs are twice the first design, and again each time that they
# have grown by this factor.
_SCOUT_GROWTH = 1.5
# They look for a region as probable as failure seems to be, but no more probable than this.
_COMMON = 0.1
# While the runs support no model, scouts go between these distances from the origin.
_BLIND_RADII = (1.0, 7.0)
# A run that is expected to give no result is worth this share of what it would otherwise be.
_UNLIKELY_MERIT = 1e-3
# With discrete inputs a whole choice may repeat old runs. After this many, the search gives up.
_MOST_REPEATS = 8


class Search:
    """The runs so far, and a survey of the model of them."""

    def __init__(
        self, inputs: RandomInputs, tolerance: float, level: float, rng: np.random.Generator
    ) -> None:
        self.inputs = inputs
        self.tolerance = tolerance
        self.level = level
        self.rng = rng
        self.X = np.empty((0, len(inputs.fixed)))
        self.margins = np.empty(0)  # NaN where a run gave no result
        self._survey: Survey | None = None
        self._fitted_count = 0
        self._answer: Estimate | None = None
        self._has_scouted = False
        self._next_test = 0.0
        self._next_scouting = 2.0 * (_FIRST_RUNS + 2 * inputs.d)

    @property
    def _results(self) -> Indices:
        """The rows of the runs that gave a result."""
        return np.flatnonzero(~np.isnan(self.margins))

    def tell(self, X: Array, margins: Array) -> None:
        """Take in some runs."""
        # One call, so that Ctrl-C cannot leave one of them longer than the other.
        vars(self).update(X=np.vstack([self.X, X]), margins=np.append(self.margins, margins))
        has_result = ~np.isnan(margins)
        if not has_result.any():
            return
        self._answer = None
        if self._survey is None or not self._update(
            self._survey, X[has_result], margins[has_result]
        ):
            self._refit()

    def _update(self, survey: Survey, X: Array, margins: Array) -> bool:
        """Condition the model on new runs, and return whether that will do in place of a fit."""
        model = survey.model
        mean, std = model.moments(self.inputs.scores(X))
        # One region of failure that the model had ruled out may well have company.
        if np.any((margins < 0) & (mean > _SURPRISE * std)):
            self._has_scouted = False
        is_surprised = np.any(np.abs(model.on_own_scale(margins) - mean) > _SURPRISE * std)
        growth = math.sqrt(_REFIT_GROWTH) if is_surprised else _REFIT_GROWTH
        if len(self._results) < growth * self._fitted_count:
            # A new run may contradict an old one.
            with contextlib.suppress(InputError):
                self._survey = survey.under(model.conditioned(X, margins))
                return True
        return False

    def _refit(self) -> None:
        """Estimate the model's parameters and survey it, unless that was done for these runs."""
        rows = self._results
        if len(rows) > self._fitted_count:
            model = MarginModel.fit(self.inputs, self.X[rows], self.margins[rows])
            self._survey = None if model is None else Survey.of(model, self._survey, self.rng)
            self._fitted_count = len(rows)

    def estimate(self) -> Estimate:
        """Return the answer, from a fit to all the runs."""
        self._refit()
        if self._survey is None:
            return without_model(self.margins[self._results], self.level)
        if self._answer is None:
            self._answer = self._survey.precise(self.level, self.tolerance, self.rng)
        return self._answer

    def _is_settled(self, found: Estimate) -> bool:
        """Return whether more runs have nothing to add, as far as the model can tell."""
        if found.probability + found.model_above < RAREST:
            return True
        is_precise = found.model_error <= _MODEL_SHARE * self.tolerance * found.probability
        return is_precise and bool(np.any(self.margins < 0))

    def _seems_settled(self) -> bool:
        return self._survey is not None and self._is_settled(self._survey.rough(self.level))

    def _may_stop(self) -> bool:
        """Return whether the model is settled, by ever more costly tests."""
        if len(self.X) < self._next_test or not self._seems_settled():
            return False
        self._refit()
        if self._seems_settled() and (not self._has_scouted or self._is_settled(self.estimate())):
            return True
        self._next_test = _RETEST_GROWTH * len(self.X)
        return False

    def _new(self, U: Array) -> Indices:
        """Return the rows of U whose inputs repeat neither a run nor an earlier row."""
        rows = np.unique(np.vstack([self.X, self.inputs.at(U)]), axis=0, return_index=True)[1]
        return np.sort(rows[rows >= len(self.X)]) - len(self.X)

    def _scouts(self, survey: Survey, batch: int) -> Array:
        from scipy.special import ndtri

        negligible = self.tolerance * survey.rough(self.level).probability
        radius = _SCOUT_MARGIN - float(ndtri(np.clip(negligible, RAREST, 0.5)))
        count = max(_SCOUTS + self.inputs.d, batch)
        return scouting.scouts(count, radius, self.inputs.scores(self.X), self.rng)

    def _far_scouts(self, survey: Survey, batch: int) -> Array:
        from scipy.special import ndtri

        self._next_scouting = _SCOUT_GROWTH * len(self.X)
        distance = -float(ndtri(np.clip(survey.rough(self.level).best, RAREST, _COMMON)))
        count = max(_SCOUTS + self.inputs.d, batch)
        return scouting.far_scouts(count, distance, self.inputs.scores(self.X), self.rng)

    def _merits(self, U: Array) -> Array:
        """Return 1 where a run is expected to give a result, and little elsewhere."""
        V = self.inputs.modelled(self.X)
        is_lost = np.isnan(self.margins)
        limit = success_limit(V[~is_lost], V[is_lost], self.inputs.modelled_region)
        if limit is None:
            return np.ones(len(U))
        return np.where(limit.is_met(self.inputs.modelled(self.inputs.at(U))), 1.0, _UNLIKELY_MERIT)

    def _on_boundary(self, survey: Survey, count: int) -> Array:
        size = max(choice.CANDIDATES, 2 * count)
        rows, doubts = choice.priority_sample(survey.log_doubts(), size, self.rng)
        new = self._new(survey.U[rows])
        U = survey.U[rows[new]]
        if not len(U):
            return U
        covariance = survey.model.covariance(U)
        return U[choice.most_telling(covariance, doubts[new], self._merits(U), count)]

    def _next_scores(self, batch: int, budget: int) -> Array | None:
        affordable = max(budget // _FIRST_PARTS, _FEWEST_FIRST_RUNS)
        missing = min(_FIRST_RUNS + 2 * self.inputs.d, affordable) - len(self.X)
        if missing > 0:
            return choice.first_runs(max(missing, batch, 2), self.inputs.d, self.rng)
        may_stop = self._may_stop()
        if self._survey is None:
            radius = self.rng.uniform(*_BLIND_RADII)
            return scouting.scouts(batch, radius, self.inputs.scores(self.X), self.rng)
        if not may_stop:
            is_due = len(self.X) >= self._next_scouting
            if is_due and len(U := self._far_scouts(self._survey, batch)):
                return U
            return self._on_boundary(self._survey, batch)
        if self._has_scouted:
            return None
        self._has_scouted = True
        return self._scouts(self._survey, batch)

    def ask(self, batch: int, budget: int) -> Array:
        """Return `batch` runs, or a set that belongs together, or none to stop.

        `budget` counts the runs already made.
        """
        for _ in range(_MOST_REPEATS):
            U = None if len(self.X) >= budget else self._next_scores(batch, budget)
            if U is None:
                break
            if len(new := self._new(U)):
                return self.inputs.at(U[new[: budget - len(self.X)]])
        return self.X[:0]
