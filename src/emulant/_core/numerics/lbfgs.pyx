"""Limited-memory BFGS in the unit cube (Nocedal 1980), with steps projected onto its faces.

A step of SciPy's L-BFGS-B takes longer than the IMSE of a small design and its gradient.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from emulant._core.runtime.blas cimport axpy, dot


cdef class Descent:
    """The caller evaluates at `trial` and calls `tell`, until that returns False.

    No coordinate moves more than `reach` in the first step. It ends when a few steps together
    gain less than `tolerance`.
    """

    def __init__(self, start, double reach, double tolerance):
        self.trial, self.best = np.array(start, order="C"), np.array(start, order="C")
        self.z, self.x, self.size = self.trial.reshape(-1), self.best.reshape(-1), self.trial.size
        self.g, self.direction, self.free = np.zeros((3, self.size))
        self.S, self.Y = np.empty((2, MEMORY, self.size))
        self.reach, self.tolerance, self.value, self.earlier = reach, tolerance, INFINITY, INFINITY

    cdef void remember(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t slot = self.stored % MEMORY, i
        cdef double curvature = 0.0, squares = 0.0, change
        for i in range(self.size):
            change = self.free[i] * (gradient[i] - self.g[i])
            curvature += change * (self.z[i] - self.x[i])
            squares += change * change
        if not curvature > 1e-8 * self.scale * squares or squares == 0:
            self.scale *= 2
            self.stored = 0
            return
        for i in range(self.size):
            self.S[slot, i] = self.z[i] - self.x[i]
            self.Y[slot, i] = self.free[i] * (gradient[i] - self.g[i])
        self.inverses[slot], self.scale = 1.0 / curvature, curvature / squares
        self.stored += 1

    cdef bint aim(self) noexcept nogil:
        """Choose the direction, in the coordinates that no face holds. False if there is none."""
        cdef Py_ssize_t n = self.size, count = min(self.stored, <Py_ssize_t>MEMORY), i, slot
        cdef double* q = &self.direction[0]
        cdef double weights[MEMORY]
        cdef double largest = 0.0
        for i in range(n):
            self.free[i] = self.x[i] > 0 if self.g[i] > 0 else self.x[i] < 1
            q[i] = -self.free[i] * self.g[i]
            largest = max(largest, fabs(q[i]))
        if not 0 < largest < INFINITY:
            return False
        self.scale = self.scale or self.reach / largest
        for i in range(count):
            slot = (self.stored - 1 - i) % MEMORY
            weights[i] = self.inverses[slot] * dot(n, &self.S[slot, 0], q)
            axpy(n, -weights[i], &self.Y[slot, 0], q)
        for i in range(n):
            q[i] *= self.scale
        for i in range(count - 1, -1, -1):
            slot = (self.stored - 1 - i) % MEMORY
            weights[i] -= self.inverses[slot] * dot(n, &self.Y[slot, 0], q)
            axpy(n, weights[i], &self.S[slot, 0], q)
        largest = 0.0
        for i in range(n):
            q[i] *= self.free[i]
            largest = max(largest, fabs(q[i]))
        self.length = min(1.0, 10 * self.reach / largest)
        return True

    cdef double step(self) noexcept nogil:
        """Set the trial point. Return the change in value that the gradient predicts there."""
        cdef double predicted = 0.0
        cdef Py_ssize_t i
        for i in range(self.size):
            self.z[i] = min(max(self.x[i] + self.length * self.direction[i], 0.0), 1.0)
            predicted += self.g[i] * (self.z[i] - self.x[i])
        return predicted

    cdef bint advance(self, double value, const double* gradient) noexcept nogil:
        cdef double predicted, rise = value - self.value
        if self.value < INFINITY:
            predicted = self.step()
            if not rise <= 1e-4 * min(predicted, 0.0):
                # The least of the parabola through what is known, within limits.
                rise = 0.5 * predicted / (predicted - rise) if rise < INFINITY else 0.2
                self.length *= min(max(rise, 0.1), 0.5)
                if self.step() < -1e-3 * self.tolerance:
                    return True
                if self.stored == 0:
                    return False
                self.stored = 0
                return self.aim() and self.step() < 0
            self.remember(gradient)
        elif not value < INFINITY:
            return False
        memcpy(&self.x[0], &self.z[0], self.size * sizeof(double))
        memcpy(&self.g[0], gradient, self.size * sizeof(double))
        self.value, self.steps = value, self.steps + 1
        if self.steps % 5 == 0:
            if self.earlier - value < self.tolerance:
                return False
            self.earlier = value
        if self.aim() and self.step() < 0:
            return True
        self.stored = 0
        return self.aim() and self.step() < 0

    def tell(self, double value, const double[:, ::1] gradient):
        """Take the value at `trial`, which may be infinite. Return whether to go on."""
        if gradient.shape[0] * gradient.shape[1] != self.size:
            raise ValueError("the gradient does not match the start")
        return self.advance(value, &gradient[0, 0])
