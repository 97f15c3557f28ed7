import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

from emulant._core.numerics.lbfgs import Descent


@pytest.mark.parametrize("scale", [2.0, 0.6])
def test_descent_reaches_rosenbrocks_minimum_inside_or_on_a_face(scale):
    descent = Descent(np.full((2, 3), 0.1), 0.05, 1e-14)
    for _ in range(500):
        z = scale * descent.trial.ravel()
        if not descent.tell(rosen(z), scale * rosen_der(z).reshape(2, 3)):
            break
    expected = minimize(rosen, np.full(6, 0.1), jac=rosen_der, bounds=[(0, scale)] * 6, tol=1e-14)
    assert descent.value == pytest.approx(expected.fun, abs=1e-9)
