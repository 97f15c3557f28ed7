import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from emulant._core.numerics.objectives import Callback
from emulant._core.numerics.pooling import Pooled
from tests.helpers import differences


class Flat:
    def value(self, z):
        return 0.0

    def derive(self):
        return np.zeros(5), np.zeros((5, 5))


def test_the_pooled_prior_matches_its_definition_and_its_differences():
    members = np.array([0, 2, 3, 4])
    prior = Pooled(Callback(Flat(), 5), members, 0.5, 2.0, 0.7)

    def log_density(z):
        mean = z[members].mean()
        return stats.norm.logpdf(mean, 0.5, 2) + stats.t.logpdf(z[members], 3, mean, 0.7).sum()

    z = np.array([1.0, 9.0, -0.3, -6.0, 0.2])
    value, gradient, hessian = prior.derivatives(z)
    assert value == pytest.approx(log_density(np.full(5, 0.5)) - log_density(z))
    assert_allclose(gradient, -differences(log_density, z), atol=1e-8)
    assert_allclose(hessian, hessian.T)
    assert np.linalg.eigvalsh(hessian[np.ix_(members, members)]).min() > 0
    # Where the members agree, the stand-in for the Hessian is exact.
    level = np.full(5, 1.5)
    exact = differences(lambda z: prior.derivatives(z)[1], level)
    assert_allclose(prior.derivatives(level)[2], exact, atol=1e-7)
