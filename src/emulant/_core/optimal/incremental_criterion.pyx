"""What exchanges and annealing need of a criterion, and the simplest one: phi_p."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport log

from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport CITYBLOCK, Cube, Pairing

# Where an empty slot's site is kept, far outside the unit cube.
cdef double AWAY = 1e9


cdef class IncrementalCriterion:
    """The `cost` of a design whose sites come and go in `capacity` slots."""

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil:
        """Put a site into an empty slot."""

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        """Empty a slot."""

    cdef Py_ssize_t score_space(self) noexcept nogil:
        """The doubles of scratch space that `score_few` needs."""
        return 0

    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil:
        """The cost with each of up to BLOCK points put in the empty slot."""


cdef class Repulsion(IncrementalCriterion):
    """The logarithm of sum (unit / distance)^32, from Morris et al. (1993) (3.1), at O(n d).

    Pairs within the `first` slots do not count.
    """

    cdef Cube cube
    cdef double[::1, :] x, row
    cdef double unit, total, largest

    def __init__(
        self, Py_ssize_t capacity, Py_ssize_t first, Py_ssize_t d, Pairing pairing, double unit
    ):
        x = buffer(capacity, d)
        x[:] = AWAY * np.arange(1, len(x) + 1)[:, None]
        self.capacity = capacity
        self.d = d
        self.x = x
        self.row = buffer(capacity, 1)
        self.cube.pairing = pairing
        self.cube.first = first
        self.cube.d = d
        self.cube.x = &self.x[0, 0]
        self.cube.ld = x.shape[0]
        self.unit = unit * unit

    cdef double energy(self, Py_ssize_t slot, const double* x, Py_ssize_t among) noexcept nogil:
        """Move a slot's site to x, if given. Return its energy with the first few slots."""
        cdef double total = 0.0
        cdef double ratio
        cdef Py_ssize_t i
        for i in range(self.d if x != NULL else 0):
            self.x[slot, i] = x[i]
        simd.pair_values(&self.cube, slot, among, &self.row[0, 0])
        for i in range(self.cube.first if slot < self.cube.first else 0, among):
            ratio = self.row[i, 0] * (self.row[i, 0] if self.cube.pairing == CITYBLOCK else 1.0)
            if ratio < 9 * self.unit:
                ratio = self.unit / (ratio + 1e-8 * self.unit)
                ratio *= ratio
                ratio *= ratio
                ratio *= ratio
                total += ratio * ratio
        return total

    cdef void empty(self, Py_ssize_t slot) noexcept nogil:
        self.x[slot, 0] = AWAY * (slot + 1)

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil:
        self.total += self.energy(slot, x, self.capacity)
        self.largest = max(self.largest, self.total)
        self.cost = log(self.total + 1e-30)

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        self.total -= self.energy(slot, NULL, self.capacity)
        self.empty(slot)
        # Taking away a large term leaves little but its rounding error.
        if self.total < 1e-5 * self.largest:
            self.total = 0.0
            for slot in range(self.cube.first, self.capacity):
                self.total += self.energy(slot, NULL, slot)
            self.largest = self.total
        self.cost = log(self.total + 1e-30)

    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(m):
            costs[i] = log(self.total + self.energy(slot, X + i * self.d, self.capacity) + 1e-30)
        self.empty(slot)
