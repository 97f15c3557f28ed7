"""A smooth stand-in for the least distance between points of the unit cube.

Spheres of diameter T are pressed into each other: the value is the least, over T, of

    sum max(T - d_ij, 0)^2 / (2 pressure) - T,

which tends to minus the least distance as the pressure falls. Only near pairs enter, and they are
listed again when the points have moved far enough to need it (Verlet 1967).
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from emulant._core.numerics.lbfgs cimport Descent
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# Pairs are listed out to T times 1 + min(MAX_SKIN, SKIN_INPUTS / d). A thicker skin needs fewer
# listings, but the pairs in it grow as the d-th power.
cdef double MAX_SKIN = 0.4
cdef double SKIN_INPUTS = 1.5
# Avoids 0 / 0 for coincident points.
cdef double MIN_DISTANCE = 1e-300

cdef enum:
    # The list has room for the larger of these, which keeps memory linear in n.
    PAIRS_PER_POINT = 200
    MIN_PAIRS = 2_000_000
    MAX_NEWTON_STEPS = 50  # a safeguard: it ends as soon as the touching pairs stay the same
    POLL_ROWS = 256  # between two looks for Ctrl-C


cdef class Packing:
    """A packing of spheres whose centres move, beside some `fixed` ones.

    `diameter` is a guess at T, and later T itself. `least` is the least distance of a listed pair.
    """

    cdef Py_ssize_t n, d
    cdef Py_ssize_t first  # the first free point
    cdef Py_ssize_t count  # of listed pairs
    cdef bint cityblock
    cdef double[:, ::1] X, gradient
    cdef double[:, ::1] listed  # X when the pairs were last listed
    cdef int[:, ::1] pairs
    cdef double[::1] distances
    cdef double cutoff  # the distance out to which they were
    cdef readonly double diameter, least

    def __init__(self, fixed, Py_ssize_t free, bint cityblock, double diameter):
        self.first, self.d = fixed.shape
        self.n = self.first + free
        self.cityblock = cityblock
        self.diameter = diameter
        if free < 1 or self.n < 2 or not diameter > 0:
            raise ValueError("there must be two points, and a positive diameter")
        self.X = np.vstack([fixed, np.zeros((free, self.d))])
        self.listed, self.gradient = np.zeros((2, self.n, self.d))
        room = min(self.n * (self.n - 1) // 2, max(PAIRS_PER_POINT * self.n, <Py_ssize_t>MIN_PAIRS))
        self.pairs = np.empty((room, 2), dtype=np.intc)
        self.distances = np.empty(room)

    cdef inline double distance(self, const double* a, const double* b) noexcept nogil:
        """Return the Euclidean or city-block distance between two points."""
        cdef double total = 0.0
        cdef Py_ssize_t k
        for k in range(self.d):
            total += fabs(a[k] - b[k]) if self.cityblock else (a[k] - b[k]) * (a[k] - b[k])
        return total if self.cityblock else sqrt(total)

    cdef void list_pairs(self, double cutoff) noexcept nogil:
        """List the pairs within the cutoff that have a free point, as far as there is room."""
        cdef Py_ssize_t i, j
        self.count = 0
        self.cutoff = cutoff
        self.listed[:, :] = self.X
        for i in range(self.first, self.n):
            if i % POLL_ROWS == POLL_ROWS - 1 and cancelled():
                return
            for j in range(i):
                if fabs(self.X[i, 0] - self.X[j, 0]) < cutoff and self.count < self.pairs.shape[0]:
                    self.pairs[self.count, 0] = i
                    self.pairs[self.count, 1] = j
                    self.count += self.distance(&self.X[i, 0], &self.X[j, 0]) < cutoff

    cdef double balance(self, double pressure) noexcept nogil:
        """Return the T at which the listed overlaps add up to the pressure, by Newton's method."""
        cdef Py_ssize_t before = -1
        cdef Py_ssize_t c, touching
        cdef double T, total
        self.least = INFINITY
        for c in range(self.count):
            self.distances[c] = self.distance(
                &self.X[self.pairs[c, 0], 0], &self.X[self.pairs[c, 1], 0]
            )
            self.least = min(self.least, self.distances[c])
        if pressure == 0:
            return self.diameter
        T = self.diameter if self.diameter > self.least else self.least + pressure
        for _ in range(MAX_NEWTON_STEPS if self.count else 0):
            touching = 0
            total = pressure
            for c in range(self.count):
                touching += self.distances[c] < T
                total += self.distances[c] * (self.distances[c] < T)
            if touching == before or touching == 0:
                break
            before = touching
            T = total / touching
        return T

    cdef double evaluate(self, const double* free, double pressure) noexcept nogil:
        """Return the value for these free points, and set the gradient."""
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t c, i, j, k
        cdef double moved = 0.0
        cdef double skin = 1.0 + min(MAX_SKIN, SKIN_INPUTS / d)
        cdef double T, overlap, push, value
        memcpy(&self.X[self.first, 0], free, (self.n - self.first) * d * sizeof(double))
        for i in range(self.first, self.n):
            moved = max(moved, self.distance(&self.X[i, 0], &self.listed[i, 0]))
        # An unlisted pair can have closed by twice the farthest move.
        if self.diameter + 2 * moved > self.cutoff:
            self.list_pairs(skin * self.diameter)
            moved = 0.0
        T = self.balance(pressure)
        while T + 2 * moved > self.cutoff and not cancelled():
            self.list_pairs(skin * min(T, self.cutoff))
            moved = 0.0
            T = self.balance(pressure)
        self.diameter = T
        value = -T if pressure else 0.0
        # With the diameter held, this pressure gives the sum of (1 - d_ij / T)^2.
        pressure = pressure or 0.5 * T * T
        memset(&self.gradient[0, 0], 0, self.n * d * sizeof(double))
        for c in range(self.count):
            overlap = T - self.distances[c]
            if overlap <= 0:
                continue
            i = self.pairs[c, 0]
            j = self.pairs[c, 1]
            value += overlap**2 / (2 * pressure)
            overlap /= pressure * (1.0 if self.cityblock else self.distances[c] + MIN_DISTANCE)
            for k in range(d):
                push = self.X[i, k] - self.X[j, k]
                if self.cityblock:
                    push = copysign(1.0, push or 0.5 - self.X[i, k])
                push *= overlap
                self.gradient[i, k] -= push
                self.gradient[j, k] += push
        return value

    cdef int check(self, const double[:, ::1] U, double pressure) except -1:
        """Raise unless U holds the free points and the pressure is not negative."""
        if U.shape[0] != self.n - self.first or U.shape[1] != self.d or not pressure >= 0:
            raise ValueError("the points or the pressure do not match the packing")
        return 0

    def value(self, const double[:, ::1] U, double pressure):
        """Return the value for these free points, and its gradient.

        At a pressure of 0 the diameter is held, and the value is sum max(1 - d_ij / T, 0)^2.
        """
        cdef double found
        self.check(U, pressure)
        with nogil:
            found = self.evaluate(&U[0, 0], pressure)
        raise_if_cancelled()
        return found, np.array(self.gradient[self.first:])

    def relax(self, Descent descent not None, double pressure, Py_ssize_t steps):
        """Take up to this many steps of a descent. Return whether it could go on."""
        cdef bint going = True
        self.check(descent.trial, pressure)
        with nogil:
            while going and steps and not cancelled():
                going = descent.advance(
                    self.evaluate(&descent.z[0], pressure), &self.gradient[self.first, 0]
                )
                steps -= 1
        raise_if_cancelled()
        return going
