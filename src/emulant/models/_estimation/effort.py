"""How far a descent is followed: every rule that trades a search's time against its gain.

Gains are in units of log-likelihood. A descent ends when it expects less than its tolerance.
"""

from dataclasses import dataclass
from typing import Self

from emulant.correlations.space import Kind
from emulant.models._estimation.problem import SearchProblem

# Optima closer than this are as good as each other. A subset that only guides the search of more
# rows is followed no further.
SAME = 0.3
# The usual tolerance. A larger one on all the rows can stop on a shelf far under the optimum.
COARSE = 2e-2
# Few descents need a quarter of this many steps.
_STEPS = 200
# From this many inputs a random start seldom picks out the few that matter, and main effects do.
MANY_INPUTS = 20
# There a posterior density is followed only to this much for each variable. It is a fiftieth of
# what a typical draw from the posterior lies under its mode.
_GAIN_PER_VARIABLE = 0.01
# A gain of this much for each row lowers the errors by about that share.
_GAIN_PER_ROW = 3e-4
# Under this many rows the last steps of a descent cost too little to be worth saving.
_COSTLY_ROWS = 1200
# Levels' coordinates creep along narrow valleys, long after the predictions have settled. Beyond
# this many rows they get fewer steps, at the same cost in all, but no fewer than this.
_CREEPING_ROWS = 170
_LEAST_STEPS = 24


def is_wide(problem: SearchProblem) -> bool:
    """Return whether this is a search by `AutoKriging` in many inputs, where effort is rationed."""
    return problem.uses_prior and problem.data.d >= MANY_INPUTS


@dataclass(frozen=True)
class Effort:
    """The limits of the descents of one problem on so many rows."""

    rows: int
    least_gain: float  # no tolerance is smaller
    most_steps: int

    @classmethod
    def of(cls, problem: SearchProblem, rows: int, *, is_guide: bool = False) -> Self:
        """Return the limits. With `is_guide`, the rows only supply a start for more of them."""
        has_levels = problem.space.is_kind(Kind.LEVELS).any()
        least_gain = SAME if is_guide else 0.0
        if has_levels or is_wide(problem):
            least_gain = max(least_gain, _GAIN_PER_VARIABLE * len(problem.space.variables))
        steps = _STEPS
        if has_levels and rows > _CREEPING_ROWS:
            steps = max(round(_STEPS * (_CREEPING_ROWS / rows) ** 2), _LEAST_STEPS)
        return cls(rows, least_gain, steps)

    @property
    def from_pilot(self) -> float:
        """The tolerance of a descent that starts at the optimum of a model chosen on fewer rows."""
        return _GAIN_PER_ROW * self.rows if self.rows > _COSTLY_ROWS else COARSE

    @property
    def finest(self) -> float:
        """The least tolerance worth having, as rounding noise grows with the rows."""
        return max(1e-12 * self.rows**4, 1e-8, self.least_gain)
