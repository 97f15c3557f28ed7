import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from emulant._core.spacefilling.packing import Packing
from tests.helpers import differences


@pytest.mark.parametrize("pressure", [0.0, 0.3])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_packing_value_and_gradient(metric, pressure):
    rng = np.random.default_rng(0)
    fixed, packing = np.eye(3), Packing(np.eye(3), 40, metric == "cityblock", 0.3)
    for _ in range(3):
        U = rng.random((40, 3))
        value, gradient = packing.value(U, pressure)
        T = packing.diameter
        overlaps = np.maximum(T - pdist(np.vstack([fixed, U]), metric), 0)
        assert overlaps.sum() == pytest.approx(pressure) if pressure else T == 0.3
        squares = np.sum(overlaps**2)
        assert value == pytest.approx(squares / (2 * pressure) - T if pressure else squares / T**2)
    slopes = differences(lambda z: packing.value(z.reshape(40, 3), pressure)[0], U.ravel(), 1e-7)
    assert_allclose(gradient.ravel(), slopes, atol=1e-6)
