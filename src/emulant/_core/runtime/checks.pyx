"""Scans of what users pass, with no temporary arrays."""

from libc.math cimport fabs, sqrt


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
    cdef Py_ssize_t n = min(A.shape[0], A.shape[1]), top, i, j
    for top in range(0, n, 32):
        for j in range(min(top + 32, n)):
            for i in range(max(top, j + 1), min(top + 32, n)):
                if A[i, j] != A[j, i] and (
                    fabs(A[i, j] - A[j, i]) > tolerance * sqrt(fabs(A[i, i] * A[j, j]))
                ):
                    return i, j
    return None
