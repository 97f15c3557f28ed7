import numpy as np
import pytest
from numpy.testing import assert_allclose

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.pieces import derivative_sums, site_gradients
from emulant._core.runtime.blas import symmetric_eigen
from emulant.correlations.packing import pack
from tests.helpers import differences
from tests.reference.correlations import matrix

RNG = np.random.default_rng(0)
X = RNG.random((37, 3))
POINTS = RNG.random((5, 3))
VECTORS = RNG.standard_normal((5, 37))


def test_derivative_sums_match_differences(family, cpu_path):
    sites = Sites(X)
    W = VECTORS.T @ VECTORS

    def correlations(logs):
        return Kernel(family._terms(3), np.exp(logs), 3).matrix(sites, sites)

    D = differences(correlations, np.log(pack(family._values(3))), 1e-6)
    if len(family._terms(3)) > 1:
        with pytest.raises(ValueError, match="one term"):
            derivative_sums(family._kernel(3), sites, W, VECTORS)
        return
    traces, products = derivative_sums(family._kernel(3), sites, W, VECTORS)
    assert_allclose(traces, np.einsum("ij,ijs->s", W, D), rtol=1e-5, atol=1e-5)
    assert_allclose(products, np.einsum("ijs,kj->ski", D, VECTORS), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("rows", [1, 5])
def test_site_gradients_match_differences(family, cpu_path, rows):
    weights = VECTORS[:rows]
    found = site_gradients(family._kernel(3), Sites(X), weights, Sites(POINTS))
    rises = differences(lambda at: (matrix(family, at, X) * weights).sum(axis=1), POINTS, 1e-7)
    assert_allclose(found, rises, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("n", [1, 37])
def test_eigenvectors_rebuild_their_matrix(n):
    A = (VECTORS.T @ VECTORS)[:n, :n]
    values, vectors = symmetric_eigen(A)
    assert_allclose(vectors @ vectors.T, np.eye(n), atol=1e-13)
    assert_allclose(vectors.T * values @ vectors, A, atol=1e-12)
