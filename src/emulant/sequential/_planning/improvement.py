"""Runs that improve on the best, or that find a contour."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant.regions import Region
from emulant.sequential._planning.clearance import GAP_TO_DONE, Clearance, distances
from emulant.sequential._planning.outlook import Outlook
from emulant.sequential.acquisition.climbing import Effort, PeakSearch, Ranking, Window
from emulant.sequential.acquisition.scores import Forecast, Limit, Score

# A gain under this share of the distance from the best run to a typical one is not worth a run.
_NEGLIGIBLE = 1e-9
# A run this near another is a near copy. It must be predicted to improve on the best, and is
# refused once this many in a row have failed to.
_NEAR = 1e-3
_STRIKES = 2
# Once so many are that near, the next must gain this larger share.
_CROWD = 4
_NEGLIGIBLE_IN_CROWD = 1e-5
# So that runs do not just pile up a little further out, the first of those rules also holds once
# this wider vicinity has that crowd, and a run for each input. It takes only so many pending runs.
_VICINITY = 1e-2
_PENDING_CROWD = 2
# Once the best run is settled, the search looks for one that is better by a margin, drawn between
# these powers of ten of the runs' standard deviation, and at least this far from every run.
_MARGIN_POWERS = (-1.5, 0.0)
_EXPLORING_GAP = 0.02


@dataclass(frozen=True)
class Chooser:
    """Chooses one run by a score, within a window and clear of the other runs."""

    region: Region
    window: Window
    clearance: Clearance
    effort: Effort
    rng: np.random.Generator

    def with_pending(self, X: Array) -> Self:
        """Return the chooser that also keeps clear of these runs."""
        return replace(self, clearance=self.clearance.with_pending(X))

    def _best(self, score: Score, success: Limit | None, leaders: Array, gap: float) -> Ranking:
        """Return the point of the highest score that keeps its distance, alone in a ranking."""
        ranking = PeakSearch(score, self.region, self.window, self.effort, self.rng).run(leaders)
        rows = np.arange(len(ranking.values))
        if success is not None:
            rows = np.argsort(~success.is_met(ranking.points), kind="stable")
        first = self.clearance.first_clear(ranking.points[rows], gap)
        return Ranking(ranking.points[rows[[first]]], ranking.values[rows[[first]]])

    def improving(self, outlook: Outlook, leaders: Array, doubt: float = 1.0) -> Array | None:
        """Return the run of the greatest expected improvement, unless it would be wasted."""
        score = outlook.score(self.rng, doubt=doubt)
        best = self._best(score, outlook.success, leaders, GAP_TO_DONE)
        least = -np.inf
        if outlook.front.size and (scales := outlook.scales()).all():
            least = np.log(_NEGLIGIBLE * scales).sum()
        x = best.points[0]
        return x if best.values[0] > least and not self._is_idle_copy(x, outlook) else None

    def _is_idle_copy(self, x: Array, outlook: Outlook) -> bool:
        """Return whether x is a near copy of a run, and is not expected to pay for itself."""
        U = self.region._embedded(x[None])
        if (distances(U, self.clearance.pending) < _VICINITY).sum() >= _PENDING_CROWD:
            return True
        gaps = distances(U, self.region._embedded(outlook.X))[0]
        near = np.flatnonzero(gaps < _NEAR)
        if not near.size and (gaps < _VICINITY).sum() < len(x) + _CROWD:
            return False
        if len(near) > _STRIKES and not np.isin(near[-_STRIKES:], outlook.front).any():
            return True
        share = _NEGLIGIBLE if len(near) < _CROWD else _NEGLIGIBLE_IN_CROWD
        return not outlook.expects_gain(x, share * outlook.scales(near))

    def exploring(self, outlook: Outlook) -> Array:
        """Return the run that is most likely to beat the best by far, somewhere else."""
        score = outlook.score(self.rng, margin=10 ** self.rng.uniform(*_MARGIN_POWERS))
        return self._best(score, outlook.success, outlook.X[:0], _EXPLORING_GAP).points[0]

    def global_step(self, outlook: Outlook, doubt: float = 1.0) -> Array:
        """Return the run that improves most or, if none is worth making, one that explores."""
        x = self.improving(outlook, outlook.leaders(), doubt)
        return self.exploring(outlook) if x is None else x

    def global_steps(self, outlook: Outlook, n: int, pending: Array) -> Array:
        """Return n runs, each taking the pending ones and those before it as predicted."""
        for _ in range(n):
            x = self.with_pending(pending).global_step(outlook.believing(pending))
            pending = np.vstack([pending, x])
        return pending[-n:]

    def on_contour(
        self, forecast: Forecast, value: float, success: Limit | None, n: int, pending: Array
    ) -> Array:
        """Return the n runs that say most about where an output has this value."""
        for _ in range(n):
            score = Score.contour(forecast.believing(pending), value, [success] if success else [])
            best = self.with_pending(pending)._best(score, success, pending[:0], GAP_TO_DONE)
            pending = np.vstack([pending, best.points])
        return pending[-n:]
