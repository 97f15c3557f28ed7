import numpy as np
import pytest
from scipy import stats

import emulant as em
from emulant.sequential._reliability.scouting import far_scouts


def share_seen(runs, distance):
    """Return the share of flat boundaries at this distance that some run has crossed."""
    normals = np.random.default_rng(1).standard_normal((20_000, runs.shape[1]))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.mean((normals @ runs.T).max(axis=1) > distance)


@pytest.mark.parametrize("d", [2, 6, 20])
def test_one_far_scout_sees_a_tenth_of_all_directions(d):
    scout = far_scouts(1, 4.0, np.zeros((1, d)), np.random.default_rng(0))
    assert share_seen(scout, 4.0) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_far_scouts_stop_once_every_direction_is_seen(d):
    rng = np.random.default_rng(0)
    scouts = far_scouts(100, 4.0, np.zeros((1, d)), rng)
    assert len(scouts) < 10 * d
    assert share_seen(scouts, 4.0) > 0.99
    assert far_scouts(100, 3.5, scouts, rng).shape == (0, d)


def test_a_search_that_is_slow_to_settle_looks_in_other_directions():
    """The corner keeps the model unsure, and draws every other run toward x0 = 3."""
    with pytest.warns(em.EmulantWarning, match="max_runs came first"):
        found = em.sequential.failure_probability(
            lambda x: 3 - x[0] + abs(x[1]) + abs(x[2]), [stats.norm()] * 4, 42
        )
    assert share_seen(found.X[-10:], 3.0) > 0.6
