# cython: language_level=3
"""A separate extension that uses emulant's kernels through their public .pxd file."""

import numpy as np

import emulant as em

from emulant.compat cimport capi


def check():
    """Compare each kernel, called without the GIL, with NumPy or the Python API."""
    points, correlation = np.random.default_rng(0).random((6, 2)), em.Gaussian(3.0)
    criterion, expected = em.criteria.IMSE(correlation), np.arange(6.0)
    cdef double[:, ::1] X = points, R = np.empty((6, 6)), gradient = np.empty((6, 2))
    cdef double[::1] b = correlation(points) @ expected
    cdef double value
    workspace = capi.imse_workspace(criterion, 2, 6)
    with nogil:
        capi.correlation_matrix(correlation, &X[0, 0], 6, &X[0, 0], 6, 2, &R[0, 0])
        capi.cholesky(&R[0, 0], 6)
        capi.cholesky_solve(&R[0, 0], 6, &b[0])
        value = capi.imse(workspace, &X[0, 0], &gradient[0, 0])
    np.testing.assert_allclose(R, np.linalg.cholesky(correlation(points)), atol=1e-12)
    np.testing.assert_allclose(b, expected, atol=1e-9)
    np.testing.assert_allclose(value, criterion(points, 2))
    np.testing.assert_allclose(gradient, criterion.gradient(points, 2))
    R[:, :] = 1.0
    try:
        capi.cholesky(&R[0, 0], 6)
    except em.SingularError:
        return "the .pxd interface works"
    raise AssertionError("a singular matrix was factored")
