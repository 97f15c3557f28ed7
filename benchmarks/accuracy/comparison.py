"""Our scores beside a baseline's, summed up over cases."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

from benchmarks.accuracy.scores import LEVELS, Score
from benchmarks.accuracy.suite import KINDS, Case

# Against the released AutoKriging on the same runs.
ERROR_TARGETS = {"function": 0.5, "real": 0.65}
WORST_TARGET = 2
TIME_TARGET = 4
# Of the intervals alone: the mean miss at each of the levels, and the share of cases that fall low.
MISS_TARGETS = (0.12, 0.08, 0.035)
LOW_COVERAGE = 0.85
LOW_SHARE_TARGET = 1 / 30


@dataclass(frozen=True)
class Pair:
    """Two models' scores on one case."""

    case: Case
    ours: Score
    theirs: Score

    def ratio(self, figure):
        """Return our "error", "interval_score" or "seconds" over theirs."""
        return getattr(self.ours, figure) / getattr(self.theirs, figure)


@dataclass(frozen=True)
class Row:
    """A figure, and the most that it should be."""

    measure: str
    value: float
    target: float
    remark: str = ""

    @property
    def met(self):
        return self.value <= self.target

    def __str__(self):
        verdict = "met" if self.met else "MISSED"
        figures = f"{self.value:7.3f}  target {self.target:<6.3g}"
        return f"{self.measure:40} {figures} {verdict:7}{self.remark}".rstrip()


def paired(cases, ours, theirs):
    """Return a `Pair` for each case on which the baseline has an answer."""
    pairs = (Pair(*own) for own in zip(cases, ours, theirs, strict=True))
    return [pair for pair in pairs if pair.theirs is not None and not pair.theirs.failure]


def _ratio_rows(pairs, figure, title, targets):
    """Return the geometric mean of a ratio, for each kind of case that is there."""
    rows = []
    for kind in KINDS:
        ratios = [pair.ratio(figure) for pair in pairs if pair.case.kind == kind]
        if ratios:
            remark = f"{len(ratios)} cases"
            rows.append(Row(f"{title} ratio, {kind}", gmean(ratios), targets[kind], remark))
    return rows


def _coverage_rows(pairs):
    ours = np.array([pair.ours.coverages for pair in pairs])
    theirs = np.array([pair.theirs.coverages for pair in pairs])
    rows = []
    for j, level in enumerate(LEVELS):
        miss = abs(ours[:, j] - level).mean()
        their_miss = abs(theirs[:, j] - level).mean()
        remark = f"mean coverage {ours[:, j].mean():.3f}; released misses by {their_miss:.3f}"
        rows.append(Row(f"mean miss of coverage at {level:.0%}", miss, MISS_TARGETS[j], remark))
    low = ours[:, -1] < LOW_COVERAGE
    remark = f"{low.sum()} of {len(low)}; released {np.sum(theirs[:, -1] < LOW_COVERAGE)}"
    measure = f"share of cases that cover under {LOW_COVERAGE:.0%}"
    return [*rows, Row(measure, low.mean(), LOW_SHARE_TARGET, remark)]


def coverage_counts(pairs):
    """Say how often our 95% intervals, and theirs, are about true."""
    coverages = np.array([[pair.ours.coverages[-1], pair.theirs.coverages[-1]] for pair in pairs])
    ours, theirs = np.sum((coverages >= 0.9) & (coverages <= 0.99), axis=0)
    return f"95% intervals cover 90% to 99% in {ours} of {len(pairs)} cases, and theirs in {theirs}"


def time_ratio(pairs):
    """Return our total time of fitting over theirs."""
    return sum(pair.ours.seconds for pair in pairs) / sum(pair.theirs.seconds for pair in pairs)


def against_released(pairs):
    """Return a `Row` for each target that is set against the released model."""
    worst = max(pairs, key=lambda pair: pair.ratio("error"))
    where = f"{worst.case.name}, seed {worst.case.seed}"
    times = [pair.ratio("seconds") for pair in pairs]
    spread = f"geometric mean {gmean(times):.2f}, at most {max(times):.2f}"
    return [
        *_ratio_rows(pairs, "error", "RMSE", ERROR_TARGETS),
        Row("RMSE ratio, worst case", worst.ratio("error"), WORST_TARGET, where),
        *_coverage_rows(pairs),
        Row("ratio of the total times of fitting", time_ratio(pairs), TIME_TARGET, spread),
    ]


def against_peer(pairs):
    """Return the rows that show a lead over a peer, in RMSE and in interval score."""
    level = dict.fromkeys(KINDS, 1)
    return [
        *_ratio_rows(pairs, "error", "RMSE", level),
        *_ratio_rows(pairs, "interval_score", "interval score", level),
    ]
