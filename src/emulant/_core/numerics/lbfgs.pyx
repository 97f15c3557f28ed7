"""Limited-memory BFGS in the unit cube (Nocedal 1980), with steps projected onto its faces.

A step of SciPy's L-BFGS-B takes longer than the IMSE of a small design and its gradient.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from emulant._core.runtime.blas cimport axpy, dot

# Armijo's condition: a step must gain this share of what the gradient predicts.
cdef double SUFFICIENT_DECREASE = 1e-4
# A rejected step is cut to a share of its length within these limits.
cdef double MIN_BACKTRACK = 0.1
cdef double MAX_BACKTRACK = 0.5
cdef double BLIND_BACKTRACK = 0.2  # after an infinite value, which gives no parabola
# Backtracking ends when the predicted gain is under this share of the tolerance.
cdef double NEGLIGIBLE_GAIN = 1e-3
# A step with less curvature than this, relative to the current guess, would ruin the update.
cdef double MIN_CURVATURE = 1e-8

cdef enum:
    MAX_REACHES = 10  # no coordinate moves further in one step, in units of `reach`
    CHECK_EVERY = 5  # steps between checks of progress: one short step proves nothing


cdef class Descent:
    """One minimisation, driven by its caller.

    The caller evaluates at `trial` and calls `tell`, until that returns False.
    No coordinate moves more than `reach` in the first step. It ends when a few steps together
    gain less than `tolerance`.
    """

    def __init__(self, start, double reach, double tolerance):
        self.trial = np.array(start, order="C")
        self.best = np.array(start, order="C")
        self.z = self.trial.reshape(-1)
        self.x = self.best.reshape(-1)
        self.size = self.trial.size
        self.g, self.direction, self.free = np.zeros((3, self.size))
        self.S, self.Y = np.empty((2, MEMORY, self.size))
        self.reach = reach
        self.tolerance = tolerance
        self.value = INFINITY
        self.earlier = INFINITY

    cdef void remember(self, const double* gradient) noexcept nogil:
        """Store the step just taken, or start afresh if it shows no curvature."""
        cdef Py_ssize_t slot = self.stored % MEMORY
        cdef Py_ssize_t i
        cdef double curvature = 0.0
        cdef double squares = 0.0
        cdef double change
        for i in range(self.size):
            change = self.free[i] * (gradient[i] - self.g[i])
            curvature += change * (self.z[i] - self.x[i])
            squares += change * change
        if not curvature > MIN_CURVATURE * self.gamma * squares or squares == 0:
            self.gamma *= 2
            self.stored = 0
            return
        for i in range(self.size):
            self.S[slot, i] = self.z[i] - self.x[i]
            self.Y[slot, i] = self.free[i] * (gradient[i] - self.g[i])
        self.rho[slot] = 1.0 / curvature
        self.gamma = curvature / squares
        self.stored += 1

    cdef bint choose_direction(self) noexcept nogil:
        """Choose the direction, in the coordinates that no face holds. False if there is none."""
        cdef Py_ssize_t n = self.size
        cdef Py_ssize_t count = min(self.stored, <Py_ssize_t>MEMORY)
        cdef Py_ssize_t i, slot
        cdef double* q = &self.direction[0]
        cdef double weights[MEMORY]
        cdef double largest = 0.0
        for i in range(n):
            self.free[i] = self.x[i] > 0 if self.g[i] > 0 else self.x[i] < 1
            q[i] = -self.free[i] * self.g[i]
            largest = max(largest, fabs(q[i]))
        if not 0 < largest < INFINITY:
            return False
        self.gamma = self.gamma or self.reach / largest
        # The two-loop recursion (Nocedal and Wright 2006, algorithm 7.4).
        for i in range(count):
            slot = (self.stored - 1 - i) % MEMORY
            weights[i] = self.rho[slot] * dot(n, &self.S[slot, 0], q)
            axpy(n, -weights[i], &self.Y[slot, 0], q)
        for i in range(n):
            q[i] *= self.gamma
        for i in range(count - 1, -1, -1):
            slot = (self.stored - 1 - i) % MEMORY
            weights[i] -= self.rho[slot] * dot(n, &self.Y[slot, 0], q)
            axpy(n, weights[i], &self.S[slot, 0], q)
        largest = 0.0
        for i in range(n):
            q[i] *= self.free[i]
            largest = max(largest, fabs(q[i]))
        self.length = min(1.0, MAX_REACHES * self.reach / largest)
        return True

    cdef double set_trial(self) noexcept nogil:
        """Set the trial point. Return the change in value that the gradient predicts there."""
        cdef double predicted = 0.0
        cdef Py_ssize_t i
        for i in range(self.size):
            self.z[i] = min(max(self.x[i] + self.length * self.direction[i], 0.0), 1.0)
            predicted += self.g[i] * (self.z[i] - self.x[i])
        return predicted

    cdef bint advance(self, double value, const double* gradient) noexcept nogil:
        """Accept or shorten the step, and set the next trial. Return whether there is one."""
        cdef double rise = value - self.value
        cdef double predicted, share
        if self.value < INFINITY:
            predicted = self.set_trial()
            if not rise <= SUFFICIENT_DECREASE * min(predicted, 0.0):
                # The least of the parabola through what is known, within limits.
                share = 0.5 * predicted / (predicted - rise) if rise < INFINITY else BLIND_BACKTRACK
                self.length *= min(max(share, MIN_BACKTRACK), MAX_BACKTRACK)
                if self.set_trial() < -NEGLIGIBLE_GAIN * self.tolerance:
                    return True
                if self.stored == 0:
                    return False
                self.stored = 0
                return self.choose_direction() and self.set_trial() < 0
            self.remember(gradient)
        elif not value < INFINITY:
            return False
        memcpy(&self.x[0], &self.z[0], self.size * sizeof(double))
        memcpy(&self.g[0], gradient, self.size * sizeof(double))
        self.value = value
        self.steps = self.steps + 1
        if self.steps % CHECK_EVERY == 0:
            if self.earlier - value < self.tolerance:
                return False
            self.earlier = value
        if self.choose_direction() and self.set_trial() < 0:
            return True
        # The remembered curvature leads uphill, so try steepest descent.
        self.stored = 0
        return self.choose_direction() and self.set_trial() < 0

    def tell(self, double value, const double[:, ::1] gradient):
        """Take the value at `trial`, which may be infinite. Return whether to go on."""
        if gradient.shape[0] * gradient.shape[1] != self.size:
            raise ValueError("the gradient does not match the start")
        return self.advance(value, &gradient[0, 0])
