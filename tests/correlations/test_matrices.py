import copy
import functools
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import kernels

import emulant as em
from tests.families import FAMILIES
from tests.helpers import runs
from tests.reference import correlations as reference


@functools.cache
def reference_case(matrix, family, n, m):
    """Return two sets of points and the reference's matrices, which all CPU paths share."""
    X = runs(n)[0]
    X2 = runs(m, seed=1)[0]
    X2[0, :2] = X[0, :2]
    return X, X2, matrix(family, X, X2), matrix(family, X)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize(("n", "m"), [(1, 1), (9, 3), (64, 65), (131, 7)])
def test_matches_the_reference(family, n, m):
    X, X2, between, within = reference_case(reference.matrix, family, n, m)
    assert_allclose(family(X, X2), between, rtol=1e-12, atol=1e-14)
    R = family(X)
    assert_allclose(R, within, rtol=1e-12, atol=1e-14)
    assert_array_equal(R, R.T)
    assert_array_equal(R.diagonal(), 1.0)


@given(st.sampled_from(list(FAMILIES)), st.integers(1, 40), st.integers(0, 999))
def test_is_positive_semidefinite(name, n, seed):
    assert np.linalg.eigvalsh(FAMILIES[name](runs(n, seed=seed)[0])).min() > -1e-12


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 0.9, 4.0])
def test_radial_matern_matches_scikit_learn(nu):
    X, lengths = runs(20)[0], np.array([0.3, 1.0, 2.0])
    ours = em.Matern(np.sqrt(2 * nu) / lengths, nu, radial=True)
    assert_allclose(ours(X), kernels.Matern(lengths, nu=nu)(X), rtol=1e-11)


@pytest.mark.parametrize("nu", [0.05, 0.3, 0.999999, 1, 1.000001, 2, 3.5, 7.25, 60.3, 900])
def test_matern_of_any_order_matches_high_precision(nu):
    u = np.concatenate([np.geomspace(1e-14, 1, 25), np.linspace(1.1, 60, 15), [300.0]])
    with mpmath.workdps(40):
        # At a whole order mpmath takes a limit, which is six times as slow as this shift.
        v = mpmath.mpf(nu) + 1e-20
        exact = [
            mpmath.mpf(x) ** v * mpmath.besselk(v, x) * 2 ** (1 - v) / mpmath.gamma(v) for x in u
        ]
    found = em.Matern(1.0, nu)(u[:, None], [[0.0]])[:, 0]
    assert_allclose(found, np.array(exact, dtype=float), rtol=1e-11)
    assert_allclose(found, np.array(exact, dtype=float), rtol=0, atol=5e-14)


@pytest.mark.usefixtures("cpu_path")
def test_distant_points_are_uncorrelated(family):
    if np.isfinite(family._reach(3)).any():
        with pytest.raises(em.InputError, match="validity region"):
            family([[0, 0, 0]], [[1e100] * 3])
    else:
        assert_array_equal(family([[0, 0, 0]], [[1e100, 0, 0], [1e6, 1e6, 1e6]]), 0.0)


def test_thousands_of_inputs_neither_overflow_nor_underflow():
    X = np.array([np.zeros(10_000), np.full(10_000, 0.1)])
    expected = reference.matern(np.array(0.1), 2.5) ** 10_000
    assert em.Matern(1.0)(X)[0, 1] == pytest.approx(expected, rel=1e-10)


def test_any_kind_of_array_is_accepted_and_left_alone():
    X = np.arange(24).reshape(8, 3) % 7
    expected = em.Gaussian(0.1)(X.astype(float))
    frozen = X.astype(float)
    frozen.flags.writeable = False
    strided = np.repeat(X, 2, axis=1).astype(float)[:, ::2]
    for variant in (X, X.tolist(), X.astype("f4"), X.astype(">f8"), frozen, strided):
        assert_array_equal(em.Gaussian(0.1)(variant), expected)


def test_copies_are_equal(family):
    for other in (pickle.loads(pickle.dumps(family)), copy.deepcopy(family)):
        assert other == family
        assert hash(other) == hash(family)
    assert eval(repr(family), vars(em)) == family
    assert family != em.Gaussian(123.0)


@given(st.floats(0.01, 30), st.floats(0.01, 30))
def test_cubic_is_refused_exactly_outside_the_published_region(theta1, theta2):
    margins = [2 * theta1 - theta2, 24 * theta2 - theta2**2 + 6 * theta1 * theta2 - 12 * theta1**2]
    reach = em.Cubic(theta1, theta2)._reach(1)[0]
    if abs(min(margins)) > 1e-2:
        assert (reach >= 1) == (min(margins) > 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.Gaussian(-1), "must not be negative"),
        (lambda: em.Gaussian([1, np.nan]), "NaN at row 1"),
        (lambda: em.Gaussian("big"), "text 'big'"),
        (lambda: em.Gaussian([[1.0]]), "one an input"),
        (lambda: em.Gaussian([1, 2], isotropic=True), "the same theta"),
        (lambda: em.Gaussian(theta_bounds=(2, 1)), "lower <= upper"),
        (lambda: em.Gaussian(theta_bounds=(1, 2, 3)), "pair"),
        (lambda: em.Gaussian()([[0.0]]), "needs a value of theta"),
        (lambda: em.Gaussian([1, 2])([[0, 0, 0]]), "2 values, but there are 3 inputs"),
        (lambda: em.Gaussian(1)([[0, 0]], [[0]]), "X2 has 1 columns"),
        (lambda: em.PowerExponential(1, 2.1), r"\(0, 2\]"),
        (lambda: em.PowerExponential(1)([[0.0]]), "needs a value of p"),
        (lambda: em.Matern(1, nu=0), "positive"),
        (lambda: em.Matern(1, nu=1e9), "use Gaussian"),
        (lambda: em.Matern(1, radial="yes"), "True or False"),
        (lambda: em.Linear(3, nonnegative=False)([[0], [1]]), "validity region"),
        (lambda: em.Cubic(1, 3)([[0], [1]]), "validity region"),
        (lambda: em.Gaussian(1)(np.zeros((10**6, 1))), "8,000.0 GB"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
