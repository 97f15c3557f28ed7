"""Minimisation in a box by trust-region Newton steps, from several starts at once.

The objective supplies a positive semi-definite stand-in for its Hessian. One damped BFGS update
with the last step corrects it where it is furthest off (Nocedal and Wright 2006, 18.3).
While steps gain much, an estimate of the gradient will do. A descent ends on exact ones.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from emulant._core.runtime.blas cimport axpy, dot, gemv
from emulant._core.runtime.threads cimport cancelled, parallel_for, raise_if_cancelled

cdef double FIRST_RADIUS = 2.0
cdef double LARGEST_RADIUS = 4.0
cdef int MAX_SWEEPS = 300


cdef class Objective:
    """A function to minimise. One instance serves one thread at a time."""

    cpdef prepare(self):
        """Allocate what `derive` needs."""

    cdef double value(self, const double* z) noexcept nogil:
        """The value at z; infinity where it is undefined."""
        return INFINITY

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        """The derivatives at the last z. `hessian` may be left as it is, for plain BFGS."""

    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil:
        """`derive` at less cost, if there is a way. The error may cost m / 50 of a step's gain."""
        return False

    def derivatives(self, const double[::1] z, bint rough=False):
        """Return the value, the gradient and the stand-in for the Hessian at z."""
        cdef Py_ssize_t m = self.n_variables
        if z.shape[0] != m or m == 0:
            raise ValueError("one value a variable is needed")
        cdef double[::1] gradient = np.full(m, np.nan)
        cdef double[:, ::1] hessian = np.eye(m)
        cdef double f
        self.prepare()
        with nogil:
            f = self.value(&z[0])
            if isfinite(f) and not (rough and self.estimate(&gradient[0], &hessian[0, 0])):
                self.derive(&gradient[0], &hessian[0, 0])
        raise_if_cancelled()
        return f, np.asarray(gradient), np.asarray(hessian)


cdef double best_step(
    Py_ssize_t m, const double* g, const double* B, const double* lower, const double* upper,
    double* s, double* slope,
) noexcept nogil:
    """Minimise g's + s'Bs / 2 over a box by coordinate descent. Return the decrease.

    It needs no scaling and no factorisation, so a flat direction does no harm.
    """
    cdef double total = 0.0, gained, target, move, curvature
    cdef Py_ssize_t k, j
    memcpy(slope, g, m * sizeof(double))
    for k in range(m):
        s[k] = 0.0
    for _ in range(MAX_SWEEPS):
        gained = 0.0
        for k in range(m):
            curvature = max(B[k * m + k], 1e-300)
            target = min(max(s[k] - slope[k] / curvature, lower[k]), upper[k])
            move = target - s[k]
            if move != 0:
                gained -= move * (slope[k] + 0.5 * curvature * move)
                s[k] = target
                for j in range(m):
                    slope[j] += move * B[k * m + j]
        total += gained
        if not gained > 1e-5 * total:
            break
    return total


cdef void correct(Py_ssize_t m, double* B, const double* s, double* y, double* Bs) noexcept nogil:
    """Make B s = y, as far as leaves a fifth of the curvature along s."""
    gemv(False, m, m, 1.0, B, m, s, 0.0, Bs)
    cdef double sBs = dot(m, s, Bs), sy = dot(m, s, y), share
    cdef Py_ssize_t k
    if not sBs > 1e-100:
        return
    if sy < 0.2 * sBs:
        share = 0.8 * sBs / (sBs - sy)
        for k in range(m):
            y[k] = share * y[k] + (1.0 - share) * Bs[k]
        sy = 0.2 * sBs
    for k in range(m):
        axpy(m, y[k] / sy, y, B + k * m)
        axpy(m, -Bs[k] / sBs, Bs, B + k * m)


cdef struct Search:
    void** objectives
    double* starts
    double* values
    double* work
    const double* lower
    const double* upper
    Py_ssize_t m, steps
    double tolerance


cdef inline Py_ssize_t work_size(Py_ssize_t m) noexcept nogil:
    return m * (m + 7) + 8


cdef double stretch(
    Search* search, Objective objective, const double* z, const double* g, double f, double found,
    double length, double* s, double* trial, double* longer,
) noexcept nogil:
    """After a step that gained more than foreseen, go to the minimum of the parabola along it.

    A value costs a third of a step. Return the gain, with the objective last evaluated at trial.
    """
    cdef Py_ssize_t m = search.m, k
    cdef double fall = -dot(m, g, s), factor = min(3.0, LARGEST_RADIUS / length), further
    if fall > found:
        factor = min(factor, 0.5 * fall / (fall - found))
    if factor < 1.5:
        return found
    for k in range(m):
        longer[k] = min(max(z[k] + factor * s[k], search.lower[k]), search.upper[k])
    further = f - objective.value(longer)
    if not further > found:
        objective.value(trial)
        return found
    for k in range(m):
        trial[k], s[k] = longer[k], longer[k] - z[k]
    return further


cdef bint differentiate(Objective objective, bint rough, double* g, double* B) noexcept nogil:
    """Find the derivatives, and return whether they are rough."""
    if rough and objective.estimate(g, B):
        return True
    objective.derive(g, B)
    return False


cdef void descend(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Search* search = <Search*>context
    cdef void* objective = search.objectives[worker]
    cdef Py_ssize_t m = search.m, step, k
    cdef double* z = search.starts + index * m
    cdef double* B = search.work + worker * work_size(m)
    cdef double* g = B + m * m
    cdef double* change = g + m
    cdef double* s = change + m
    cdef double* trial = s + m
    cdef double* lower = trial + m
    cdef double* upper = lower + m
    cdef double* spare = upper + m
    cdef double radius = FIRST_RADIUS, near = m / 12.0, expected, length, found = INFINITY
    cdef bint rough, was_rough
    cdef double f = (<Objective>objective).value(z)
    search.values[index] = f
    if not (search.steps and isfinite(f)):
        return
    for k in range(m * m):
        B[k] = k % (m + 1) == 0
    rough = differentiate(<Objective>objective, True, g, B)

    for step in range(search.steps):
        for k in range(m):
            lower[k] = max(search.lower[k] - z[k], -radius)
            upper[k] = min(search.upper[k] - z[k], radius)
        expected = best_step(m, g, B, lower, upper, s, spare)
        if rough and not expected > near:
            if not found > 0:
                (<Objective>objective).value(z)
            rough = differentiate(<Objective>objective, False, g, B)
            expected = best_step(m, g, B, lower, upper, s, spare)
        if not expected > search.tolerance or cancelled():
            break
        length = 0.0
        for k in range(m):
            trial[k] = min(max(z[k] + s[k], search.lower[k]), search.upper[k])
            length = max(length, fabs(s[k]))
        found = f - (<Objective>objective).value(trial)
        if not found > 0.25 * expected:
            radius = length / (2.0 if found > 0 else 3.0)
        elif found > 0.7 * expected:
            radius = min(max(radius, 2.0 * length), LARGEST_RADIUS)
        if not found > 0:
            continue
        if found > 1.25 * expected and found > 3.0 * search.tolerance:
            found = stretch(search, <Objective>objective, z, g, f, found, length, s, trial, spare)
        f -= found
        search.values[index] = f
        memcpy(z, trial, m * sizeof(double))
        # So small a gain, and as foreseen, does not repay another gradient.
        if step == search.steps - 1 or max(found, expected) < 3.0 * search.tolerance:
            break
        memcpy(change, g, m * sizeof(double))
        was_rough, rough = rough, differentiate(<Objective>objective, found > 3.0 * near, g, B)
        if rough == was_rough:
            for k in range(m):
                change[k] = g[k] - change[k]
            correct(m, B, s, change, spare)


def minimize(
    objectives, starts, const double[::1] lower, const double[::1] upper, Py_ssize_t steps,
    double tolerance,
):
    """Descend from each start, on as many threads as there are copies of the objective.

    A descent ends after `steps` trials, or when it expects to gain under `tolerance`. Return
    the ends and their values; with no steps, the starts and theirs.
    """
    cdef Objective objective
    cdef int width = len(objectives)
    ends = np.ascontiguousarray(np.clip(starts, lower, upper), dtype=np.float64)
    cdef double[:, ::1] z = ends
    cdef Py_ssize_t m = z.shape[1], k
    if not (ends.size and width and all([o.n_variables == m for o in objectives])):
        raise ValueError("the starts do not match the objectives")
    cdef size_t[::1] addresses = np.empty(width, dtype=np.uintp)
    for k, objective in enumerate(objectives):
        addresses[k] = <size_t><void*>objective
        if steps:
            objective.prepare()
    cdef double[::1] values = np.empty(z.shape[0]), work = np.empty(width * work_size(m))
    cdef Search search = Search(
        <void**>&addresses[0], &z[0, 0], &values[0], &work[0], &lower[0], &upper[0], m, steps,
        tolerance,
    )
    with nogil:
        parallel_for(descend, &search, z.shape[0], width)
    raise_if_cancelled()
    return ends, np.asarray(values)
