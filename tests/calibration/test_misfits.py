import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.misfits import misfits
from tests.reference import calibration as reference

KERNEL = em.Matern(1.0, radial=True)._kernel(2)


def cases(n, count, matrices):
    rng = np.random.default_rng(n)
    roots = rng.standard_normal((matrices, n, 3))
    return {
        "residuals": rng.standard_normal((count, n)),
        "K": roots @ roots.mT,
        "noise": rng.uniform(0.1, 1, (count, n)),
        "bias_variances": np.arange(count) % 3.0,
        "theta": rng.uniform(0.5, 9, (count, 2)),
    }


@pytest.mark.parametrize("matrices", [1, 5])
@pytest.mark.parametrize("n", [1, 7, 16, 131])
def test_agrees_with_the_reference(cpu_path, n, matrices):
    X = np.random.default_rng(0).random((n, 2))
    given = cases(n, 5, matrices)
    found = misfits(kernel=KERNEL, sites=Sites(X), **given)
    for p in range(5):
        bias = given["bias_variances"][p] * reference.bias_correlation(X, X, given["theta"][p])
        covariance = given["K"][p % matrices] + bias + np.diag(given["noise"][p])
        assert_allclose(found[:, p], reference.misfit(given["residuals"][p], covariance), 1e-10)


def test_a_singular_case_spoils_no_other():
    given = cases(9, 3, 3)
    given["noise"][1] = -50
    found = misfits(kernel=KERNEL, sites=Sites(np.zeros((9, 2))), **given)
    assert_array_equal(np.isfinite(found), [[True, False, True]] * 2)


def test_threads_change_nothing(set_threads):
    sites = Sites(np.random.default_rng(0).random((200, 2)))
    found = []
    for count in (1, 3):
        set_threads(count)
        found.append(misfits(kernel=KERNEL, sites=sites, **cases(200, 12, 1)))
    assert_array_equal(*found)


@pytest.mark.parametrize("name", ["K", "noise", "bias_variances", "theta"])
def test_arrays_that_do_not_match_are_refused(name):
    given = cases(4, 3, 3)
    given[name] = given[name][:2]
    with pytest.raises(ValueError, match="each case"):
        misfits(kernel=KERNEL, sites=Sites(np.zeros((4, 2))), **given)
