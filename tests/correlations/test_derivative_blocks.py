import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from tests.correlations.test_matrices import reference_case
from tests.families import FAMILIES, SMOOTH
from tests.helpers import differences, runs
from tests.reference import derivatives as reference


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize(("n", "m"), [(1, 1), (9, 3), (37, 70)])
def test_matches_the_reference(smooth, n, m):
    X, X2, between, within = reference_case(reference.blocks, smooth, n, m)
    assert_allclose(smooth(X, X2, gradients=True), between, atol=1e-11)
    K = smooth(X, gradients=True)
    assert_allclose(K, within, atol=1e-11)
    assert_allclose(K, K.T, atol=1e-14)
    assert np.linalg.eigvalsh(K).min() > -1e-10


def test_blocks_are_derivatives_of_the_correlation(smooth):
    x, w = np.array([[0.2, 0.7, 0.4]]), np.array([[0.35, 0.5, 0.47]])
    K = smooth(x, w, gradients=True)
    assert K[0, 0] == pytest.approx(smooth(x, w)[0, 0])
    assert_allclose(K[1:, 0], differences(lambda x: smooth(x, w)[0, 0], x), atol=1e-7)
    assert_allclose(K[:, 1:], differences(lambda w: smooth(x, w, True)[:, 0], w), atol=1e-6)


def test_many_inputs():
    X, correlation = runs(3, 70)[0], em.Matern(0.8)
    assert_allclose(correlation(X, gradients=True), reference.blocks(correlation, X), atol=1e-13)


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - SMOOTH.keys()))
def test_rough_families_are_refused_with_those_that_work(name):
    X, y = runs(5)
    message = "Gaussian.*Matern with nu > 1, Cubic or CubicSpline"
    with pytest.raises(em.InputError, match=message):
        FAMILIES[name](X, gradients=True)
    with pytest.raises(em.InputError, match=message):
        em.Kriging(FAMILIES[name]).fit(X, y, gradients=X)
