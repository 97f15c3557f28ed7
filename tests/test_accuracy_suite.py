"""The accuracy benchmark's own formulas, cases and scores."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import ndtri

from benchmarks.accuracy import Case, cases
from benchmarks.accuracy.comparison import against_released, paired
from benchmarks.accuracy.functions import FUNCTIONS
from benchmarks.accuracy.scores import LEAST_ERROR, LEAST_INTERVAL_SCORE, LEVELS, Score, measure
from benchmarks.accuracy.suite import HELD_OUT, PARTS, SEEN


@pytest.mark.parametrize(
    ("name", "point", "least"),
    [
        ("branin", [np.pi, 2.275], 0.397887),
        ("goldstein_price", [0, -1], 3),
        ("six_hump_camel", [0.0898, -0.7126], -1.0316),
        ("hartmann_three", [0.114614, 0.555649, 0.852547], -3.86278),
        ("hartmann_six", [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], -3.32237),
        ("michalewicz", [2.2029, 1.5708], -1.8013),
        ("styblinski_tang", [-2.903534] * 5, -39.166166 * 5),
    ],
)
def test_functions_have_their_published_minima(name, point, least):
    assert FUNCTIONS[name]([point]) == pytest.approx([least], rel=1e-4)


def test_a_third_is_held_out_and_none_of_it_was_seen():
    assert len(HELD_OUT & FUNCTIONS.keys()) == round(len(FUNCTIONS) / 3)
    assert not HELD_OUT & SEEN
    assert not {case.name for case in cases("development")} & {c.name for c in cases("held_out")}


@pytest.mark.parametrize("part", PARTS)
def test_a_seed_fixes_the_runs_and_no_test_run_is_fitted(part):
    for case, again, other in zip(cases(part), cases(part), cases(part, seed=1), strict=True):
        assert_array_equal(case.X, again.X)
        assert not np.array_equal(case.X, other.X)
        assert 40 <= len(case.y) <= 150
        assert np.isfinite(np.r_[case.y, case.y_test]).all()
        assert set(map(tuple, case.X.tolist())).isdisjoint(map(tuple, case.X_test.tolist()))


def normal_case(kind="function"):
    y = ndtri((np.arange(10_000) + 0.5) / 10_000)
    return Case("normal", kind, "", False, 0, y[:, None], y, y[:, None], y)


def test_scores_of_the_true_normal_distribution():
    def predictor(points, levels):
        halves = [np.full(len(points), ndtri((1 + level) / 2)) for level in levels]
        return np.zeros(len(points)), [(-half, half) for half in halves]

    score = measure(lambda X, y: predictor, normal_case())
    assert score.error == pytest.approx(1)
    assert score.coverages == pytest.approx(LEVELS)
    assert score.interval_score == pytest.approx(LEAST_INTERVAL_SCORE / LEAST_ERROR, rel=2e-3)


def test_our_failure_misses_every_target_that_it_bears_on():
    ours = Score.failed("no fit")
    theirs = Score(0.1, list(LEVELS), 0.5, 1.0)
    rows = against_released(paired([normal_case()], [ours], [theirs]))
    assert len(rows) == 7
    assert not any(row.met for row in rows)
