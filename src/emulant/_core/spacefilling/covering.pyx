"""Smooth stand-ins for the distances from points to their nearest runs, with gradients.

`nearest` holds, for each point, the rows of the runs that are nearest to it, in any order.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt

from emulant._core.runtime.layout cimport blocks
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

# A term under exp(-NEGLIGIBLE) of the largest is lost in rounding, so its power is not taken.
cdef double NEGLIGIBLE = 40.0
# Stands in for a distance of zero, in a divisor.
cdef double MIN_DISTANCE = 1e-150

cdef enum:
    POINTS = 64  # in one task


cdef inline double distance(
    const double* a, const double* b, Py_ssize_t d, bint cityblock
) noexcept nogil:
    """Return the Euclidean or city-block distance between two points, which is never quite 0."""
    cdef double total = 0.0
    cdef Py_ssize_t k
    for k in range(d):
        total += fabs(a[k] - b[k]) if cityblock else (a[k] - b[k]) * (a[k] - b[k])
    return max(total if cityblock else sqrt(total), MIN_DISTANCE)


cdef inline void add_slope(
    double* out, double weight, const double* a, const double* b, Py_ssize_t d, bint cityblock,
    double length,
) noexcept nogil:
    """Add a multiple of the gradient in a of its distance from b, which is `length`."""
    cdef Py_ssize_t k
    for k in range(d):
        if cityblock:
            out[k] += weight * (<int>(a[k] > b[k]) - <int>(a[k] < b[k]))
        else:
            out[k] += weight / length * (a[k] - b[k])


cdef int check(const double[:, ::1] runs, const double[:, ::1] points, nearest) except -1:
    """Raise unless each point has a row of `nearest`, and those are rows of the runs."""
    if runs.shape[1] != points.shape[1] or len(nearest) != points.shape[0] or nearest.size == 0:
        raise ValueError("the points do not match")
    if nearest.min() < 0 or nearest.max() >= runs.shape[0]:
        raise ValueError("the nearest runs are out of range")
    return 0


def log_norm(
    const double[:, ::1] runs, const double[:, ::1] points, const int[:, ::1] nearest,
    bint cityblock, double order,
):
    """Return log (sum distance^order) / order over the points, and its gradient in the runs."""
    check(runs, points, np.asarray(nearest))
    cdef Py_ssize_t d = runs.shape[1]
    cdef Py_ssize_t i, run
    cdef double[::1] lengths = np.empty(points.shape[0])
    cdef double[:, ::1] pulls = np.zeros((runs.shape[0], d))
    cdef double largest = 0.0
    cdef double total = 0.0
    cdef double shortest, term
    with nogil:
        for i in range(points.shape[0]):
            lengths[i] = distance(&runs[nearest[i, 0], 0], &points[i, 0], d, cityblock)
            largest = max(largest, lengths[i])
        shortest = largest * exp(-NEGLIGIBLE / order)
        for i in range(points.shape[0]):
            if lengths[i] < shortest:
                continue
            run = nearest[i, 0]
            term = pow(lengths[i] / largest, order)
            total += term
            add_slope(
                &pulls[run, 0], term / lengths[i], &runs[run, 0], &points[i, 0], d, cityblock,
                lengths[i],
            )
    return log(largest) + log(total) / order, np.asarray(pulls) / total


cdef struct SoftJob:
    const double* runs
    const double* points
    const int* nearest
    double* lengths  # laid out as `nearest`
    double* values
    double* gradients
    Py_ssize_t m, d, count
    bint cityblock
    double order


cdef void soften_point(const SoftJob* job, Py_ssize_t i) noexcept nogil:
    """Find the value and the gradient at one point."""
    cdef Py_ssize_t d = job.d
    cdef const double* point = job.points + i * d
    cdef const int* nearest = job.nearest + i * job.count
    cdef double* lengths = job.lengths + i * job.count
    cdef double* gradient = job.gradients + i * d
    cdef double least = INFINITY
    cdef double total = 0.0
    cdef double longest, term
    cdef Py_ssize_t j
    for j in range(job.count):
        lengths[j] = distance(point, job.runs + nearest[j] * d, d, job.cityblock)
        least = min(least, lengths[j])
    longest = least * exp(NEGLIGIBLE / job.order)
    for j in range(job.count):
        if lengths[j] > longest:
            continue
        term = pow(least / lengths[j], job.order)
        total += term
        add_slope(
            gradient, term / lengths[j], point, job.runs + nearest[j] * d, d, job.cityblock,
            lengths[j],
        )
    job.values[i] = least * pow(total, -1.0 / job.order)
    for j in range(d):
        gradient[j] *= job.values[i] / total


cdef void soften_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const SoftJob* job = <const SoftJob*>context
    cdef Py_ssize_t i
    for i in range(index * POINTS, min((index + 1) * POINTS, job.m)):
        soften_point(job, i)


def soft_nearest(
    const double[:, ::1] runs, const double[:, ::1] points, const int[:, ::1] nearest,
    bint cityblock, double order,
):
    """Return (sum distance^-order)^(-1 / order) for each point, and its gradient in that point."""
    check(runs, points, np.asarray(nearest))
    cdef Py_ssize_t m = points.shape[0]
    cdef double[:, ::1] lengths = np.empty((m, nearest.shape[1]))
    cdef double[::1] values = np.empty(m)
    cdef double[:, ::1] gradients = np.zeros((m, runs.shape[1]))
    cdef SoftJob job = SoftJob(
        runs=&runs[0, 0], points=&points[0, 0], nearest=&nearest[0, 0], lengths=&lengths[0, 0],
        values=&values[0], gradients=&gradients[0, 0], m=m, d=runs.shape[1],
        count=nearest.shape[1], cityblock=cityblock, order=order,
    )
    with nogil:
        parallel_for(
            soften_task, &job, blocks(m, POINTS), threads_for(m * job.count * (100.0 + 10 * job.d))
        )
    raise_if_cancelled()
    return np.asarray(values), np.asarray(gradients)
