import numpy as np
import pytest
from numpy.testing import assert_allclose

from emulant.models._data import principal_components
from emulant.models._data.principal_components import PrincipalComponents
from tests.reference import curves


@pytest.mark.parametrize(("n", "q"), [(12, 300), (50, 11)])
def test_blocks_give_the_components_of_a_whole_decomposition(monkeypatch, n, q):
    monkeypatch.setattr(principal_components, "_BLOCK", 200)
    Y = 5 + np.random.default_rng(n).normal(size=(n, q))
    found = PrincipalComponents(Y)
    basis = found.basis(3)
    center, shapes = curves.shapes(Y, 3)
    assert_allclose(basis.center, center)
    assert_allclose(np.abs(basis.loadings @ shapes.T), np.eye(3), atol=1e-10)
    assert_allclose(found.scores[:, :3], (Y - center) @ basis.loadings.T, atol=1e-10)
    assert_allclose(basis.nearest_scores(Y - center), found.scores[:, :3], atol=1e-10)
    assert_allclose((basis.left_out**2).sum(axis=0), curves.left_out_variance(Y, 3, folds=10))


def test_a_tiny_output_is_not_lost_in_rounding():
    rng = np.random.default_rng(0)
    Y = np.column_stack([np.outer(rng.normal(size=8), np.ones(20)), 1e-12 * rng.normal(size=8)])
    found = PrincipalComponents(Y)
    basis = found.basis(2)
    assert_allclose(basis.center + found.scores @ basis.loadings, Y, rtol=1e-6)
