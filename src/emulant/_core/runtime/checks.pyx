"""Scans of what users pass, with no temporary arrays."""

import numpy as np

from cpython.buffer cimport (
    PyBUF_STRIDES, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
)
from libc.math cimport fabs, sqrt

from emulant._core.runtime.layout cimport blocks

cdef enum:
    BAND = 32  # rows that are compared together, so that their mirror image stays in the cache

cdef object ndarray = np.ndarray
cdef object float64 = np.dtype(np.float64)


def all_within(const double[:, :] A, double limit):
    """Return whether no entry is NaN or beyond the limit in size."""
    cdef Py_ssize_t i, j
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            if not fabs(A[i, j]) <= limit:
                return False
    return True


def are_plain_points(X, Py_ssize_t d, double limit):
    """Return whether X is already a C-ordered float64 array of points, all within the limit.

    It spares a single point most of the time that the full checks would take.
    """
    if type(X) is not ndarray or X.dtype is not float64:
        return False
    cdef Py_buffer view
    cdef Py_ssize_t i
    PyObject_GetBuffer(X, &view, PyBUF_STRIDES)
    cdef bint is_plain = (
        view.ndim == 2 and view.shape[0] > 0 and view.shape[1] == d
        and PyBuffer_IsContiguous(&view, b"C") and <size_t>view.buf % sizeof(double) == 0
    )
    for i in range(view.shape[0] * d if is_plain else 0):
        is_plain &= fabs((<const double*>view.buf)[i]) <= limit
    PyBuffer_Release(&view)
    return is_plain


def asymmetry(const double[:, :] A, double tolerance):
    """Return a place where a square A differs from its transpose, relative to its diagonal."""
    cdef Py_ssize_t n = min(A.shape[0], A.shape[1])
    cdef Py_ssize_t band, top, i, j
    for band in range(blocks(n, BAND)):
        top = band * BAND
        for j in range(min(top + BAND, n)):
            for i in range(max(top, j + 1), min(top + BAND, n)):
                if A[i, j] != A[j, i] and (
                    fabs(A[i, j] - A[j, i]) > tolerance * sqrt(fabs(A[i, i] * A[j, j]))
                ):
                    return i, j
    return None
