"""Can the model be trusted? A verdict on its check, and the concerns behind that."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from emulant._report.checks import FEWEST_RUNS, Check, check_output
from emulant._report.doubt import Doubt
from emulant._report.subject import Response, Subject
from emulant.analysis import Validation

# The typical miss, over that of always guessing the average, up to which a model is good, and
# beyond which it is poor. It then explains 96% and 70% of the variance.
_GOOD = 0.2
_POOR = 0.55
# The model's own idea of its error in the region, on that scale, beyond which it is unsure.
_UNSURE = 0.3
# Fewer checked runs than this cannot prove a model good.
_FEW_RUNS = 10
# Leaving each run out flatters. To be called good by that, a model needs this many runs for each
# input, and must still be good with its misses multiplied by the second.
_LEAST_RUNS_PER_INPUT = 5
_FLATTERY = 2.0
# Bands are too narrow if they hold this much less than they should, and chance would do so as
# seldom as the second.
_COVERAGE_SHORTFALL = 0.07
_BY_CHANCE = 0.02
# Noise excuses a large miss if it makes up this share of it.
_MOSTLY_NOISE = 0.8
# The runs say nothing of a region that has this much of one input's range beyond them.
_MOSTLY_OUTSIDE = 0.75


class Verdict(enum.StrEnum):
    """How far a model can be trusted."""

    GOOD = "good"
    ROUGH = "rough"
    POOR = "poor"
    UNKNOWN = "unknown"


class Concern(enum.StrEnum):
    """Why a verdict is not good. The template has a sentence for each."""

    CONSTANT = enum.auto()
    TOO_FEW_RUNS = enum.auto()
    OUTSIDE_RUNS = enum.auto()
    HUGE_MISSES = enum.auto()
    NOISY = enum.auto()
    LARGE_MISSES = enum.auto()
    NARROW_BANDS = enum.auto()
    UNSURE_IN_REGION = enum.auto()
    BEYOND_RUNS = enum.auto()
    FEW_RUNS = enum.auto()
    FLATTERING_CHECK = enum.auto()


# Each of these stands alone, and settles the verdict. Any other concern makes it rough.
_DECISIVE = {
    Concern.TOO_FEW_RUNS: Verdict.UNKNOWN,
    Concern.OUTSIDE_RUNS: Verdict.UNKNOWN,
    Concern.HUGE_MISSES: Verdict.POOR,
}


@dataclass(frozen=True)
class Trust:
    """The verdict on one output, and its grounds. There is no `check` if none could be made."""

    verdict: Verdict
    concerns: tuple[Concern, ...]
    check: Check | None
    warnings: tuple[str, ...]  # the serious notes of the fit


def _has_narrow_bands(check: Check, level: float) -> bool:
    from scipy.special import bdtr

    by_chance = bdtr(round(check.coverage * check.runs), check.runs, level)
    return bool(check.coverage < level - _COVERAGE_SHORTFALL and by_chance < _BY_CHANCE)


def _sees_through_noise(check: Check, own_error: float) -> bool:
    """Return whether the misses are mostly noise, beneath which the model has found a response."""
    explained = math.sqrt(max(check.blind_miss**2 - check.typical_miss**2, 0.0))
    return check.noise > _MOSTLY_NOISE * check.typical_miss and own_error < _POOR * explained


def _concerns(subject: Subject, response: Response, check: Check, doubt: Doubt) -> list[Concern]:
    from scipy.special import ndtri

    sites = response.sites
    checked = check.runs if check.method == "test" else sites
    if checked < FEWEST_RUNS:
        return [Concern.TOO_FEW_RUNS]
    own_error = doubt.average / ndtri((1 + subject.level) / 2)
    is_noisy = _sees_through_noise(check, own_error)
    if check.typical_miss > _POOR * check.blind_miss and not is_noisy:
        return [Concern.HUGE_MISSES]
    if any(gap.share > _MOSTLY_OUTSIDE for gap in doubt.gaps) and check.method != "test":
        return [Concern.OUTSIDE_RUNS]
    has_large_misses = check.typical_miss > _GOOD * check.blind_miss
    is_scant = sites < _LEAST_RUNS_PER_INPUT * len(subject.varying)
    is_close = _FLATTERY * check.typical_miss > _GOOD * check.blind_miss and not has_large_misses
    applies = {
        Concern.NOISY: has_large_misses and is_noisy,
        Concern.LARGE_MISSES: has_large_misses and not is_noisy,
        Concern.NARROW_BANDS: _has_narrow_bands(check, subject.level),
        Concern.BEYOND_RUNS: bool(doubt.gaps),
        Concern.UNSURE_IN_REGION: own_error > _UNSURE * response.spread and not has_large_misses,
        Concern.FEW_RUNS: checked < _FEW_RUNS,
        Concern.FLATTERING_CHECK: check.method == "each" and (is_scant or is_close),
    }
    return [concern for concern, holds in applies.items() if holds]


def assess(subject: Subject, response: Response, test: Validation | None, doubt: Doubt) -> Trust:
    """Check one output, and judge it."""
    warnings = tuple(note.text for note in response.posterior.notes if note.serious)
    if response.sites > 1 and not np.ptp(response.posterior.runs.y, axis=0).any():
        return Trust(Verdict.UNKNOWN, (Concern.CONSTANT,), None, warnings)
    if (check := check_output(subject, response, test)) is None:
        return Trust(Verdict.UNKNOWN, (Concern.TOO_FEW_RUNS,), None, warnings)
    concerns = tuple(_concerns(subject, response, check, doubt))
    verdict = _DECISIVE.get(concerns[0], Verdict.ROUGH) if concerns else Verdict.GOOD
    return Trust(verdict, concerns, check, warnings)
