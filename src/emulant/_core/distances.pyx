"""Farthest-point sampling (Gonzalez 1985)."""

import numpy as np

from libc.math cimport INFINITY

from emulant._core.threads cimport cancelled, raise_if_cancelled


cdef Py_ssize_t approach(
    const double[:, ::1] points, const double* x, double[::1] gaps
) noexcept nogil:
    """Lower each point's squared gap to its distance from x. Return the farthest point."""
    cdef Py_ssize_t best = 0, i, k
    cdef double total
    for i in range(points.shape[0]):
        total = 0.0
        for k in range(points.shape[1]):
            total += (points[i, k] - x[k]) * (points[i, k] - x[k])
        gaps[i] = min(gaps[i], total)
        if gaps[i] > gaps[best]:
            best = i
    return best


def farthest(const double[:, ::1] points, const double[:, ::1] fixed, Py_ssize_t n):
    """Choose n points, each the farthest from `fixed` and those before it, or else the first.

    Return their indices, and those distances.
    """
    if fixed.shape[1] != points.shape[1] or points.shape[0] == 0:
        raise ValueError("the points do not match")
    cdef double[::1] gaps = np.full(points.shape[0], INFINITY), found = np.empty(n)
    cdef Py_ssize_t[::1] chosen = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t best = 0, i
    with nogil:
        for i in range(fixed.shape[0] + n):
            if cancelled():
                break
            if i < fixed.shape[0]:
                best = approach(points, &fixed[i, 0], gaps)
                continue
            chosen[i - fixed.shape[0]], found[i - fixed.shape[0]] = best, gaps[best]
            best = approach(points, &points[best, 0], gaps)
    raise_if_cancelled()
    return np.asarray(chosen), np.sqrt(found)
