"""Minimisation in a box by trust-region Newton steps, from several starts at once.

The objective supplies a positive semi-definite stand-in for its Hessian. One damped BFGS update
with the last step corrects it where it is furthest off (Nocedal and Wright 2006, 18.3).
While steps gain much, an estimate of the gradient will do. A descent ends on exact ones.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from emulant._core.runtime.blas cimport axpy, dot, gemv
from emulant._core.runtime.layout cimport PAD
from emulant._core.runtime.threads cimport cancelled, parallel_for, raise_if_cancelled

# The trust region is a box of this half-width. Most variables are logarithms, and a quadratic
# model seldom holds over more than a few units of them.
cdef double FIRST_RADIUS = 2.0
cdef double LARGEST_RADIUS = 4.0

# A step is judged by its gain over the gain that the model foresaw (Nocedal and Wright 2006, 4.1).
cdef double POOR_RATIO = 0.25  # under this, the region shrinks
cdef double GOOD_RATIO = 0.7  # over this, it grows
cdef double STRETCH_RATIO = 1.25  # over this, a longer step is tried
cdef double MIN_STRETCH = 1.5  # a step that is lengthened less does not repay a value
cdef double MAX_STRETCH = 3.0  # the parabola is not trusted further

# Coordinate descent on the model ends after this many cycles, or when one adds this share.
cdef int MAX_CYCLES = 300
cdef double CYCLE_TOLERANCE = 1e-5

# Powell's damping: an update keeps at least this share of the curvature along the step.
cdef double KEPT_CURVATURE = 0.2
# Curvatures under these count as none, so that nothing divides by zero.
cdef double FLAT_COORDINATE = 1e-300
cdef double FLAT_STEP = 1e-100

# An estimated gradient can cost m / 50 of a step's gain. It serves while the foreseen gain is
# above m over this number, which is about four times as much.
cdef double VARIABLES_PER_GAIN = 12.0
# A gain is clear of a threshold when it is this many times as large.
cdef double MARGIN = 3.0


cdef class Objective:
    """A function to minimise. One instance serves one thread at a time."""

    cpdef prepare(self):
        """Allocate what `derive` needs."""

    cdef double value(self, const double* z) noexcept nogil:
        """Return the value at z, or infinity where it is undefined."""
        return INFINITY

    cdef void derive(self, double* gradient, double* hessian) noexcept nogil:
        """Set the derivatives at the last z. `hessian` may be left as it is, for plain BFGS."""

    cdef bint estimate(self, double* gradient, double* hessian) noexcept nogil:
        """Do as `derive` at less cost, if there is a way. Return whether there is.

        With m variables, the error may cost m / 50 of a step's gain.
        """
        return False

    def derivatives(self, const double[::1] z, bint rough=False):
        """Return the value, the gradient and the stand-in for the Hessian at z.

        With `rough`, the gradient is the objective's estimate, if it has one.
        """
        cdef Py_ssize_t m = self.n_variables
        if z.shape[0] != m or m == 0:
            raise ValueError("one value per variable is needed")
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
    double* s, double* model_gradient,
) noexcept nogil:
    """Minimise g's + s'Bs / 2 over a box by coordinate descent. Return the decrease.

    It needs no scaling and no factorisation, so a flat direction does no harm.
    """
    cdef double total = 0.0
    cdef double gained, target, move, curvature
    cdef Py_ssize_t k, j
    memcpy(model_gradient, g, m * sizeof(double))
    for k in range(m):
        s[k] = 0.0
    for _ in range(MAX_CYCLES):
        gained = 0.0
        for k in range(m):
            curvature = max(B[k * m + k], FLAT_COORDINATE)
            target = min(max(s[k] - model_gradient[k] / curvature, lower[k]), upper[k])
            move = target - s[k]
            if move != 0:
                gained -= move * (model_gradient[k] + 0.5 * curvature * move)
                s[k] = target
                for j in range(m):
                    model_gradient[j] += move * B[k * m + j]
        total += gained
        if not gained > CYCLE_TOLERANCE * total:
            break
    return total


cdef void bfgs_update(
    Py_ssize_t m, double* B, const double* s, double* y, double* Bs
) noexcept nogil:
    """Update B so that B s = y, as far as damping allows (Nocedal and Wright 2006, 18.3)."""
    gemv(False, m, m, 1.0, B, m, s, 0.0, Bs)
    cdef double sBs = dot(m, s, Bs)
    cdef double sy = dot(m, s, y)
    cdef double share
    cdef Py_ssize_t k
    if not sBs > FLAT_STEP:
        return
    if sy < KEPT_CURVATURE * sBs:
        share = (1.0 - KEPT_CURVATURE) * sBs / (sBs - sy)
        for k in range(m):
            y[k] = share * y[k] + (1.0 - share) * Bs[k]
        sy = KEPT_CURVATURE * sBs
    for k in range(m):
        axpy(m, y[k] / sy, y, B + k * m)
        axpy(m, -Bs[k] / sBs, Bs, B + k * m)


cdef struct SearchJob:
    void** objectives
    double* starts
    double* values
    double* work
    const double* lower
    const double* upper
    Py_ssize_t m, steps
    double tolerance


cdef inline Py_ssize_t work_size(Py_ssize_t m) noexcept nogil:
    """Return one thread's workspace: a matrix, seven vectors, and a cache line to spare."""
    return m * (m + 7) + PAD


cdef double stretch(
    SearchJob* job, Objective objective, const double* z, const double* g, double f, double gain,
    double length, double* s, double* trial, double* longer,
) noexcept nogil:
    """Lengthen a step that gained more than foreseen, to the minimum of the parabola along it.

    A value costs a third of a step. Return the gain, with the objective last evaluated at trial.
    """
    cdef Py_ssize_t m = job.m
    cdef Py_ssize_t k
    cdef double linear_gain = -dot(m, g, s)
    cdef double factor = min(MAX_STRETCH, LARGEST_RADIUS / length)
    cdef double longer_gain
    if linear_gain > gain:
        factor = min(factor, 0.5 * linear_gain / (linear_gain - gain))
    if factor < MIN_STRETCH:
        return gain
    for k in range(m):
        longer[k] = min(max(z[k] + factor * s[k], job.lower[k]), job.upper[k])
    longer_gain = f - objective.value(longer)
    if not longer_gain > gain:
        objective.value(trial)
        return gain
    for k in range(m):
        trial[k] = longer[k]
        s[k] = longer[k] - z[k]
    return longer_gain


cdef bint differentiate(
    Objective objective, bint may_estimate, double* g, double* B
) noexcept nogil:
    """Set the derivatives, and return whether they are an estimate."""
    if may_estimate and objective.estimate(g, B):
        return True
    objective.derive(g, B)
    return False


cdef void descend(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Minimise from one start, which is replaced by the end. g is the gradient, and s the step."""
    cdef SearchJob* job = <SearchJob*>context
    cdef void* objective = job.objectives[worker]
    cdef Py_ssize_t m = job.m
    cdef Py_ssize_t step, k
    cdef double* z = job.starts + index * m
    cdef double* B = job.work + worker * work_size(m)
    cdef double* g = B + m * m
    cdef double* gradient_change = g + m
    cdef double* s = gradient_change + m
    cdef double* trial = s + m
    cdef double* lower = trial + m
    cdef double* upper = lower + m
    cdef double* scratch = upper + m
    cdef double radius = FIRST_RADIUS
    cdef double exact_below = m / VARIABLES_PER_GAIN
    cdef double gain = INFINITY
    cdef double expected, length
    cdef bint estimated, was_estimated
    cdef double f = (<Objective>objective).value(z)
    job.values[index] = f
    if not (job.steps and isfinite(f)):
        return
    # B starts as the identity, for an objective that leaves it alone.
    for k in range(m * m):
        B[k] = k % (m + 1) == 0
    estimated = differentiate(<Objective>objective, True, g, B)

    for step in range(job.steps):
        for k in range(m):
            lower[k] = max(job.lower[k] - z[k], -radius)
            upper[k] = min(job.upper[k] - z[k], radius)
        expected = best_step(m, g, B, lower, upper, s, scratch)
        # Near the end, switch to exact derivatives. A rejected trial has moved the objective off z.
        if estimated and not expected > exact_below:
            if not gain > 0:
                (<Objective>objective).value(z)
            estimated = differentiate(<Objective>objective, False, g, B)
            expected = best_step(m, g, B, lower, upper, s, scratch)
        if not expected > job.tolerance or cancelled():
            break
        length = 0.0
        for k in range(m):
            trial[k] = min(max(z[k] + s[k], job.lower[k]), job.upper[k])
            length = max(length, fabs(s[k]))
        gain = f - (<Objective>objective).value(trial)
        if not gain > POOR_RATIO * expected:
            # Shrink more after a loss than after a poor gain.
            radius = length / (2.0 if gain > 0 else 3.0)
        elif gain > GOOD_RATIO * expected:
            radius = min(max(radius, 2.0 * length), LARGEST_RADIUS)
        if not gain > 0:
            continue
        if gain > STRETCH_RATIO * expected and gain > MARGIN * job.tolerance:
            gain = stretch(job, <Objective>objective, z, g, f, gain, length, s, trial, scratch)
        f -= gain
        job.values[index] = f
        memcpy(z, trial, m * sizeof(double))
        # So small a gain, and as foreseen, does not repay another gradient.
        if step == job.steps - 1 or max(gain, expected) < MARGIN * job.tolerance:
            break
        memcpy(gradient_change, g, m * sizeof(double))
        was_estimated = estimated
        estimated = differentiate(<Objective>objective, gain > MARGIN * exact_below, g, B)
        # The difference of an estimate and an exact gradient says nothing about curvature.
        if estimated == was_estimated:
            for k in range(m):
                gradient_change[k] = g[k] - gradient_change[k]
            bfgs_update(m, B, s, gradient_change, scratch)


def minimize(
    objectives, starts, const double[::1] lower, const double[::1] upper, Py_ssize_t steps,
    double tolerance,
):
    """Descend from each start, on as many threads as there are copies of the objective.

    A descent ends after `steps` trials, or when it expects to gain under `tolerance`. Return
    the ends and their values; with no steps, the starts and theirs.
    """
    cdef Objective objective
    cdef int n_threads = len(objectives)
    ends = np.ascontiguousarray(np.clip(starts, lower, upper), dtype=np.float64)
    cdef double[:, ::1] z = ends
    cdef Py_ssize_t m = z.shape[1]
    cdef Py_ssize_t k
    if not (ends.size and n_threads and all([o.n_variables == m for o in objectives])):
        raise ValueError("the starts do not match the objectives")
    cdef size_t[::1] addresses = np.empty(n_threads, dtype=np.uintp)
    for k, objective in enumerate(objectives):
        addresses[k] = <size_t><void*>objective
        if steps:
            objective.prepare()
    cdef double[::1] values = np.empty(z.shape[0])
    cdef double[::1] work = np.empty(n_threads * work_size(m))
    cdef SearchJob job = SearchJob(
        objectives=<void**>&addresses[0], starts=&z[0, 0], values=&values[0], work=&work[0],
        lower=&lower[0], upper=&upper[0], m=m, steps=steps, tolerance=tolerance,
    )
    with nogil:
        parallel_for(descend, &job, z.shape[0], n_threads)
    raise_if_cancelled()
    return ends, np.asarray(values)
