import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.criteria import IMSE, Entropy, IntegralVariance, MaxMSE, Robust
from emulant.regions import as_region

REGION = as_region([(0.0, 2.0), (1.0, 2.0), (-1.0, 0.0)])
PRODUCT, RADIAL = em.Matern([3.0, 5.0, 4.0]), em.Matern([3.0, 5.0, 4.0], radial=True)
OPTIONS = [{"trend": None}, {"trend": "linear", "noise": 0.05}, {"gradients": True}]


def check_exchanges(criterion, n, moves, offset=0.0):
    rng, objective = np.random.default_rng(0), criterion._objective(REGION, n)
    X, design = REGION.from_unit(rng.random((n, 3))), objective.exchange(n)
    for slot, x in enumerate(X):
        design.place(slot, x)
    for slot in rng.integers(n, size=moves):
        design.place(slot, None)
        points = REGION.from_unit(rng.random((30, 3)))
        costs = design.scores(points, slot)[0]
        X[slot] = points[29]
        design.place(slot, X[slot])
    assert costs[29] == pytest.approx(design.cost, rel=1e-6)
    # The tracker's vague prior on the trend differs from none by about 1e-4.
    assert design.cost + offset == pytest.approx(objective.smooth(X).value, rel=1e-3, abs=1e-6)
    assert all(tracker.drift() < 1 for tracker in design.trackers)
    return X, design, objective


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("correlation", [PRODUCT, RADIAL])
@pytest.mark.parametrize("kind", [IMSE, Entropy, IntegralVariance, MaxMSE])
def test_follows_the_criterion_through_exchanges(kind, correlation, options, cpu_path):
    criterion = kind(correlation, **options, n_points=256)
    offset = criterion._objective(REGION, 11).tracker_offset()
    X, design, objective = check_exchanges(criterion, 11, 15, offset)
    expected = [objective.smooth(np.delete(X, i, axis=0)).value for i in range(11)]
    assert_allclose(design.without_each(np.arange(11)) + offset, expected, rtol=2e-3)


def test_stays_accurate_over_many_moves():
    check_exchanges(IMSE(em.Gaussian(2.0)), 60, 1500)


@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_follows_a_robust_criterion(kind):
    parts = [kind(em.Gaussian(theta), "linear") for theta in (2.0, 9.0)]
    check_exchanges(Robust(parts, "mean", [0.1, 0.4]), 11, 10)
