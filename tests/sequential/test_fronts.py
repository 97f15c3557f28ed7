import numpy as np
import pytest

from emulant.sequential.acquisition import fronts
from tests.reference.acquisition import cells


def random_front(k, n=12):
    """Return points on a sphere, rounded so that some tie, and then some that they dominate."""
    Y = np.abs(np.random.default_rng(k).normal(size=(n, k)))
    Y = (Y / np.linalg.norm(Y, axis=1, keepdims=True)).round(1)
    return np.vstack([Y, (Y[:3] + 0.1).round(1), Y[:1]])


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_the_front_is_what_no_row_beats(k):
    Y = random_front(k)
    is_beaten = [((y >= Y).all(axis=1) & (y > Y).any(axis=1)).any() for y in Y]
    rows = fronts.non_dominated(Y)
    assert sorted(rows) == np.flatnonzero(~np.array(is_beaten)).tolist()
    assert (np.diff(Y[rows, 0]) >= 0).all()


@pytest.mark.parametrize("k", [2, 3, 4])
def test_boxes_cover_each_undominated_cell_once(k):
    Y = random_front(k)
    reference = np.full(k, 0.95)
    boxes = fronts.undominated_boxes(Y, reference)
    edges, is_free = cells(Y, reference)
    inside = np.stack(np.meshgrid(*[own[1:] - 1e-3 for own in edges], indexing="ij"), axis=-1)
    inside = inside[..., None, :]
    counts = ((boxes.lower < inside) & (inside < boxes.upper)).all(axis=-1).sum(axis=-1)
    np.testing.assert_array_equal(counts, is_free)


def test_many_objectives_aim_at_random_undominated_corners():
    Y = random_front(6)
    reference = fronts.reference_beyond(Y, Y)
    rng = np.random.default_rng(0)
    corners = np.vstack([fronts.improving_boxes(Y, reference, rng).upper for _ in range(20)])
    assert corners.shape == (20, 6)
    assert corners.std(axis=0).min() > 0.05
    assert not (corners[:, None] - 1e-9 >= Y).all(axis=2).any()
    assert (reference > Y).all()
