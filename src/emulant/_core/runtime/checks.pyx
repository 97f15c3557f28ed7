"""Scans of what users pass, with no temporary arrays."""

from libc.math cimport fabs, sqrt

from emulant._core.runtime.layout cimport blocks

cdef enum:
    BAND = 32  # rows that are compared together, so that their mirror image stays in the cache


def all_within(const double[:, :] A, double limit):
    """Return whether no entry is NaN or beyond the limit in size."""
    cdef Py_ssize_t i, j
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            if not fabs(A[i, j]) <= limit:
                return False
    return True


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
