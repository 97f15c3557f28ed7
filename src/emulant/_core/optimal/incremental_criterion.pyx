"""What exchanges and annealing need of a criterion, and the simplest one: phi_p."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport log

from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport CITYBLOCK, Cube, Pairing

# Where an empty slot's site is kept, far outside the unit cube.
cdef double AWAY = 1e9
# A pair three units apart adds 3^-32, which is lost in rounding. This is its squared distance.
cdef double OUT_OF_RANGE = 9.0
# Added to a squared distance, in units, so that coincident sites have a finite energy.
cdef double SOFTENING = 1e-8
# Keeps the logarithm finite when no pair is in range.
cdef double MIN_ENERGY = 1e-30
# The total is summed afresh when it falls to this share of its largest.
cdef double RESUM_SHARE = 1e-5


cdef class IncrementalCriterion:
    """A criterion that keeps its `cost` up to date as sites come and go in `capacity` slots."""

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil:
        """Put a site into an empty slot."""

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        """Empty a slot."""

    cdef Py_ssize_t score_space(self) noexcept nogil:
        """Return the doubles of scratch space that `score_few` needs."""
        return 0

    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil:
        """Set `costs` to the cost with each of up to BLOCK points put in the empty slot."""


cdef class Repulsion(IncrementalCriterion):
    """The phi_p criterion of Morris et al. (1993) (3.1) with p = 32, at O(n d) per change.

    The cost is the logarithm of the sum of (unit / distance)^32. Pairs within the `first` slots
    do not count. A categorical input adds 1 to the distance, or to its square, if it differs.
    """

    cdef Cube cube
    cdef double[::1, :] x, row
    cdef const Py_ssize_t[::1] categorical  # those inputs, which are 0 in `x`
    cdef double[:, ::1] labels  # their values, an input a row
    cdef double squared_unit
    cdef double total  # the energy of all pairs
    cdef double largest  # that the total has been since it was last summed afresh

    def __init__(
        self, Py_ssize_t capacity, Py_ssize_t first, Py_ssize_t d, Pairing pairing, double unit,
        categorical=(),
    ):
        x = buffer(capacity, d)
        x[:] = AWAY * np.arange(1, len(x) + 1)[:, None]
        self.capacity = capacity
        self.d = d
        self.x = x
        self.row = buffer(capacity, 1)
        self.categorical = np.arange(d)[np.array(categorical, dtype=np.intp)]
        self.labels = np.zeros((len(categorical), capacity))
        self.cube.pairing = pairing
        self.cube.first = first
        self.cube.d = d
        self.cube.x = &self.x[0, 0]
        self.cube.ld = x.shape[0]
        self.squared_unit = unit * unit

    cdef double energy(self, Py_ssize_t slot, const double* x, Py_ssize_t among) noexcept nogil:
        """Move a slot's site to x, if given. Return its energy with the first `among` slots."""
        cdef double total = 0.0
        cdef double squared, ratio
        cdef Py_ssize_t i, k
        if x != NULL:
            for k in range(self.d):
                self.x[slot, k] = x[k]
            for k in range(self.categorical.shape[0]):
                self.labels[k, slot] = x[self.categorical[k]]
                self.x[slot, self.categorical[k]] = 0.0
        simd.pair_values(&self.cube, slot, among, &self.row[0, 0])
        for k in range(self.categorical.shape[0]):
            for i in range(among):
                self.row[i, 0] += self.labels[k, i] != self.labels[k, slot]
        for i in range(self.cube.first if slot < self.cube.first else 0, among):
            squared = self.row[i, 0] * (self.row[i, 0] if self.cube.pairing == CITYBLOCK else 1.0)
            if squared < OUT_OF_RANGE * self.squared_unit:
                # The 16th power of a ratio of squares, by repeated squaring.
                ratio = self.squared_unit / (squared + SOFTENING * self.squared_unit)
                ratio *= ratio
                ratio *= ratio
                ratio *= ratio
                total += ratio * ratio
        return total

    cdef void empty(self, Py_ssize_t slot) noexcept nogil:
        """Move a slot's site out of range of every other."""
        self.x[slot, 0] = AWAY * (slot + 1)

    cdef void push(self, Py_ssize_t slot, const double* x) noexcept nogil:
        self.total += self.energy(slot, x, self.capacity)
        self.largest = max(self.largest, self.total)
        self.cost = log(self.total + MIN_ENERGY)

    cdef void remove(self, Py_ssize_t slot) noexcept nogil:
        self.total -= self.energy(slot, NULL, self.capacity)
        self.empty(slot)
        # Taking away a large term leaves little but its rounding error.
        if self.total < RESUM_SHARE * self.largest:
            self.total = 0.0
            for slot in range(self.cube.first, self.capacity):
                self.total += self.energy(slot, NULL, slot)
            self.largest = self.total
        self.cost = log(self.total + MIN_ENERGY)

    cdef void score_few(
        self, const double* X, Py_ssize_t m, Py_ssize_t slot, double* costs, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(m):
            costs[i] = log(
                self.total + self.energy(slot, X + i * self.d, self.capacity) + MIN_ENERGY
            )
        self.empty(slot)
