"""The compiled distances to the nearest runs, against the same in SciPy and NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emulant.criteria.nearest import NearestRuns
from emulant.design._distance.covering import _FarProbes
from emulant.design._distance.first_edition import FirstEditionRuns


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("order", [4.0, 50.0, 10_000.0])
@pytest.mark.parametrize(("n", "d"), [(1, 1), (5, 2), (150, 4)])
def test_values_and_gradients(n, d, order, p):
    rng = np.random.default_rng(0)
    U = rng.random((n, d))
    points = np.vstack([rng.random((200, d)), U[:1]])
    ours = NearestRuns(U, p)
    plain = FirstEditionRuns(U, p)
    assert_allclose(ours.distances(points), plain.distances(points), atol=1e-14)
    for name in ("log_norm", "soft_distances"):
        found = getattr(ours, name)(points, order)
        expected = getattr(plain, name)(points, order)
        assert_allclose(found[0], expected[0], atol=1e-12)
        assert_allclose(found[1], expected[1], atol=1e-9)


@pytest.mark.parametrize("p", [1, 2])
def test_the_far_probes_carry_the_norm_as_the_runs_drift(p):
    rng = np.random.default_rng(0)
    U = rng.random((20, 3))
    drift = 0.003 * rng.standard_normal(U.shape)
    probes = rng.random((1000, 3))
    far_probes = _FarProbes(probes, 100.0, p)
    for step in range(40):
        runs = NearestRuns(U + step * drift, p)
        picked = far_probes.pick(runs)
        assert len(picked) < 500
        assert_allclose(runs.log_norm(picked, 100.0)[0], runs.log_norm(probes, 100.0)[0], atol=1e-6)
