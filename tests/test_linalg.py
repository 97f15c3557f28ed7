import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.linalg import Cholesky
from tests.helpers import runs


def covariance(X, X2=None):
    return em.Matern(3.0, 1.5)(X, X2)


def assert_factors(factor, A, atol=1e-11):
    assert len(factor) == len(A)
    assert_allclose(factor.L, np.linalg.cholesky(A), atol=atol)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(A)[1], abs=1e-7)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("n", [1, 2, 8, 9, 97, 310])
def test_each_step(n):
    A, rng = covariance(runs(n + 160, 5)[0]), np.random.default_rng(0)
    factor = Cholesky(A[:n, :n])
    assert_factors(factor, A[:n, :n])
    factor.append(A[: n + 1, n])
    factor.append(A[: n + 1, n + 1], A[n + 1, n + 1])
    factor.append(A[: n + 4, n + 2 : n + 4])
    factor.append(A[: n + 4, n + 4 :], A[n + 4 :, n + 4 :])
    assert_factors(factor, A)
    for b in (rng.random(len(A)), rng.random((len(A), 3))):
        assert_allclose(A @ factor.solve(b), b, atol=1e-9)
    v = rng.standard_normal(len(A))
    factor.update(v)
    assert_factors(factor, A + np.outer(v, v))
    factor.downdate(v)
    assert_factors(factor, A, atol=1e-9)


@pytest.mark.parametrize("i", [0, 1, 57, 119, -1, -120])
def test_remove_and_replace_at_any_row(i):
    X = runs(120, 5)[0]
    factor = Cholesky(covariance(X))
    X[i] = 0.5
    factor.replace(i, covariance(X)[i])
    assert_factors(factor, covariance(X))
    factor.remove(i)
    assert_factors(factor, covariance(np.delete(X, i, axis=0)))


def test_from_empty_and_back():
    factor = Cholesky()
    assert (factor.L.shape, factor.logdet, factor.solve([]).shape) == ((0, 0), 0, (0,))
    factor.append([4.0])
    factor.replace(0, [9.0])
    assert factor.L == [[3.0]]
    factor.remove(0)
    assert len(pickle.loads(pickle.dumps(factor))) == 0


def test_ten_thousand_mixed_steps():
    rng = np.random.default_rng(0)
    X = rng.random((60, 4))
    # A = covariance(X) + V V', so that rows and rank-one terms can both come and go.
    V = np.zeros((60, 0))
    factor = Cholesky(covariance(X))
    for step in rng.integers(5, size=10_000):
        i = rng.integers(len(X))
        if step == 0 and len(X) < 110:
            X, V = np.vstack([X, rng.random(4)]), np.vstack([V, rng.normal(0, 0.3, V.shape[1])])
            factor.append(covariance(X, X[-1:])[:, 0] + V @ V[-1])
        elif step == 1 and len(X) > 20:
            X, V = np.delete(X, i, axis=0), np.delete(V, i, axis=0)
            factor.remove(i)
        elif step == 2:
            X[i] = rng.random(4)
            factor.replace(i, covariance(X, X[i : i + 1])[:, 0] + V @ V[i])
        elif step == 3 and V.shape[1] < 5:
            V = np.column_stack([V, rng.normal(0, 0.3, len(X))])
            factor.update(V[:, -1])
        elif V.shape[1]:
            factor.downdate(V[:, 0])
            V = V[:, 1:]
    assert_factors(factor, covariance(X) + V @ V.T, atol=1e-10)


def test_growth_is_amortised():
    factor, moves = Cholesky(), 0
    for n in range(1, 600):
        before = factor._storage
        factor.append(np.eye(1, n, n - 1)[0])
        moves += factor._storage is not before
    assert moves < 20


A = covariance(runs(30)[0])


def swapped(i, j):
    """Return a column that makes row i a copy of row j."""
    column = A[j].copy()
    column[i] = 1.0
    return column


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        (lambda f: f.append(A[3], 1.0), em.SingularError, "row 30 has no positive pivot"),
        (lambda f: f.append(A[:, :2] / 9, [[1, 2], [2, 1]]), em.SingularError, "row 31"),
        (lambda f: f.replace(7, swapped(7, 2)), em.SingularError, "row 7"),
        (
            lambda f: f.replace(7, swapped(7, 20) * 1.01 - 0.01 * np.eye(30)[7]),
            em.SingularError,
            "row 7",
        ),
        (lambda f: f.replace(0, -A[0]), em.SingularError, "row 0"),
        (lambda f: f.downdate(A[4]), em.SingularError, "positive definite"),
        (lambda f: f.downdate(np.full(30, 1e100)), em.SingularError, "positive definite"),
        (lambda f: f.update(A[0] * np.nan), em.InputError, "NaN at row 0"),
        (lambda f: f.update([1.0]), em.InputError, r"shape \(30,\)"),
        (lambda f: f.append(A[0]), em.InputError, r"shape \(31,\)"),
        (lambda f: f.append(1.0), em.InputError, "shape"),
        (lambda f: f.append(A[:, :2], 1.0), em.InputError, r"corner must have shape \(2, 2\)"),
        (lambda f: f.append(A[:, :2], [[9, 1], [2, 9]]), em.InputError, "symmetric"),
        (lambda f: f.remove(30), em.InputError, "row of the 30 x 30"),
        (lambda f: f.remove(1.0), em.InputError, "row of the 30 x 30"),
        (lambda f: f.solve(np.ones(3)), em.InputError, "shape"),
        (lambda f: Cholesky(A[:3]), em.InputError, "square"),
        (lambda f: Cholesky(np.triu(A)), em.InputError, "symmetric"),
        (lambda f: Cholesky(-A), em.SingularError, "row 0"),
    ],
)
def test_a_failed_step_changes_nothing(step, error, message):
    factor = Cholesky(A)
    before = factor.L
    with pytest.raises(error, match=message):
        step(factor)
    assert_array_equal(factor.L, before)


def test_copies_and_arguments_are_independent():
    factor, v = Cholesky(A), A[0] / 2
    copies = [factor.copy(), copy.copy(factor), pickle.loads(pickle.dumps(factor))]
    factor.L[:] = 0
    factor.update(v)
    factor.solve(v)
    assert_array_equal(v, A[0] / 2)
    assert_factors(factor, A + np.outer(v, v))
    for other in copies:
        assert_factors(other, A)
