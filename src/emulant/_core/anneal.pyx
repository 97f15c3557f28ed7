"""Annealing of maximin Latin hypercubes (Morris, Mitchell and Ylvisaker 1993, Section 4)."""

import numpy as np

from emulant._core.layout import buffer

from libc.math cimport exp, log
from libc.stdint cimport uint64_t

from emulant._core.cpu cimport simd
from emulant._core.random cimport below, uniform

cdef double APART = 1e30


cdef class MaximinChain:
    """A Latin hypercube on the levels 0..n-1 that keeps its squared distances and its best state.

    A move swaps two nearby levels of one input, at O(n).
    """

    cdef Py_ssize_t n, d
    cdef uint64_t state
    cdef double[::1, :] levels, D
    cdef Py_ssize_t[:, ::1] holder
    cdef double[::1, :] best_levels
    cdef readonly double best

    def __init__(self, start, uint64_t seed):
        self.n, self.d = start.shape
        levels, D = buffer(self.n, self.d), buffer(self.n, self.n)
        levels[:self.n] = start
        for j in range(self.n):
            D[:self.n, j] = ((start - start[j]) ** 2).sum(axis=1)
        D[self.n:] = APART
        np.fill_diagonal(D, APART)
        self.levels, self.D, self.state = levels, D, seed
        self.holder = np.ascontiguousarray(np.argsort(start, axis=0).T)
        self.best_levels, self.best = levels.copy(order="F"), D.min()

    cdef void swap(self, Py_ssize_t k, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double a = self.levels[i, k], b = self.levels[j, k], shift
        cdef Py_ssize_t other
        for other in range(self.n):
            if other != i and other != j:
                shift = (b - a) * (b + a - 2.0 * self.levels[other, k])
                self.D[other, i] += shift
                self.D[other, j] -= shift
                self.D[i, other] = self.D[other, i]
                self.D[j, other] = self.D[other, j]
        self.levels[i, k], self.levels[j, k] = b, a
        self.holder[k, <Py_ssize_t>a], self.holder[k, <Py_ssize_t>b] = j, i

    cdef double measure(self, double* least) noexcept nogil:
        """The energy relative to the smallest distance, which is returned in `least`."""
        least[0] = APART
        simd.repulsion(&self.D[0, 0], self.D.shape[0] * self.n, 1.0, least)
        if least[0] > self.best:
            self.best = least[0]
            self.best_levels[:, :] = self.levels
        return 0.5 * simd.repulsion(&self.D[0, 0], self.D.shape[0] * self.n, least[0], least)

    def advance(self, Py_ssize_t moves, double temperature, double reach):
        """Try `moves` swaps of levels up to `reach` apart, at a temperature relative to a run's
        share of the energy."""
        cdef Py_ssize_t move, k, a, b, i, j
        cdef double scale = 0.0, heat = 0.0, change, log_reach = log(reach + 1.0)
        with nogil:
            for move in range(moves):
                if move % (8 * self.n) == 0:
                    heat = temperature * self.measure(&scale) / self.n
                k = below(&self.state, self.d)
                b = min(<Py_ssize_t>exp(log_reach * uniform(&self.state)), self.n - 1)
                a = below(&self.state, self.n - b)
                i, j = self.holder[k, a], self.holder[k, a + b]
                change = simd.swap_change(
                    &self.levels[0, k], &self.D[0, i], &self.D[0, j], self.n, i, j, scale
                )
                if change < 20 * heat and change < -heat * log(uniform(&self.state)):
                    self.swap(k, i, j)
            self.measure(&scale)

    def best_design(self):
        """Return the levels with the largest smallest distance so far."""
        return np.array(self.best_levels[:self.n], order="C")
