"""The regressor's own way to a few points must follow scikit-learn's, whatever is changed."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import gaussian_process
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from emulant.compat import sklearn_points
from emulant.compat.sklearn import GaussianProcessRegressor
from tests.helpers import runs

X, Y = runs(30)
POINT = runs(1, seed=1)[0]


def fitted(y=Y, **arguments):
    kernel = ConstantKernel(2.0) * Matern([0.3, 0.5, 0.4]) + RBF(0.7) + WhiteKernel(0.1)
    return GaussianProcessRegressor(kernel, optimizer=None, **arguments).fit(X, y)


def assert_as_sklearn(model):
    found = sklearn_points.predict(model, POINT, True)
    expected = gaussian_process.GaussianProcessRegressor.predict(model, POINT, return_std=True)
    assert_allclose(found, expected, rtol=1e-10, strict=True)


@pytest.mark.parametrize("normalize_y", [False, True])
@pytest.mark.parametrize("y", [Y, Y[:, None]], ids=["vector", "column"])
def test_values_and_shapes(y, normalize_y):
    assert_as_sklearn(fitted(y, normalize_y=normalize_y))


def test_changes_after_a_prediction_are_followed():
    model = fitted()
    assert_as_sklearn(model)
    model.kernel_.k2.noise_level = 0.0
    assert_as_sklearn(model)
    model.kernel_.k1.k1.k2.length_scale[0] = 0.25
    assert_as_sklearn(model)
    model.X_train_[0] += 0.01
    assert_as_sklearn(model)
    assert_as_sklearn(model.fit(X[:20], -Y[:20]))
    assert_as_sklearn(pickle.loads(pickle.dumps(model)))


def test_scikit_learn_still_checks_the_points():
    with pytest.raises(ValueError, match="Input X contains NaN"):
        fitted().predict(np.array([[0.5, np.nan, 0.5]]))
