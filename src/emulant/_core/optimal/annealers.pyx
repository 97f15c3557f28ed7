"""Annealing of a design under a kriging criterion."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from emulant._core.optimal.exchange cimport Exchange
from emulant._core.optimal.incremental_criterion cimport BLOCK, IncrementalCriterion
from emulant._core.runtime.random cimport below, uniform
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# Designs whose costs differ by less than this share are images of each other.
cdef double SAME = 1e-9


cdef class Annealer:
    """Annealing of the sites in slots [first, stop). Subclasses say what a move is.

    The temperature sets itself: it follows the share of moves that should go uphill.
    """

    cdef Exchange design
    cdef Py_ssize_t first, stop, d
    cdef uint64_t state
    cdef double temperature
    cdef double[:, ::1] trial, best_sites
    cdef readonly double best

    def __init__(self, Exchange design not None, Py_ssize_t first, Py_ssize_t stop, uint64_t seed):
        if not (0 <= first < stop <= design.capacity and np.all(design.used[first:stop])):
            raise ValueError("the slots must be in use")
        self.design = design
        self.first = first
        self.stop = stop
        self.d = design.d
        self.state = seed
        self.trial = np.empty((BLOCK, design.d))
        self.best = design.current()
        self.best_sites = np.array(design.X[first:stop])

    cdef Py_ssize_t pick(self) noexcept nogil:
        return self.first + below(&self.state, self.stop - self.first)

    cdef void copy_site(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil:
        memcpy(&self.trial[row, 0], &self.design.X[slot, 0], self.d * sizeof(double))

    cdef int move(self) noexcept nogil:
        """Return 1 for a move uphill, 0 for one that might have been, and otherwise -1."""
        return -1

    def advance(self, Py_ssize_t moves, double share):
        """Try some moves, aiming for this share of them to go uphill."""
        cdef int outcome
        with nogil:
            for _ in range(moves):
                if cancelled():
                    break
                outcome = self.move()
                if outcome >= 0:
                    self.temperature *= exp(0.03 * (share - outcome) / (share + 0.05))
                if self.design.current() < self.best:
                    self.best = self.design.current()
                    self.best_sites[:, :] = self.design.X[self.first:self.stop]
        raise_if_cancelled()

    def best_design(self):
        """Return the best sites so far."""
        return np.array(self.best_sites)

    def follow(self, Exchange design not None):
        """Carry on with a fresh copy of the same design."""
        if design.capacity != self.design.capacity or design.d != self.d:
            raise ValueError("the design does not match")
        self.design = design


cdef class HeatBath(Annealer):
    """Takes a site out, and puts it back or at a trial point, by their Boltzmann weights.

    Scoring a block of points costs little more than one, and no move is ever undone.
    """

    cdef double[::1, :] scratch

    def __init__(self, design, first, stop, seed):
        super().__init__(design, first, stop, seed)
        self.scratch = buffer(
            max([(<IncrementalCriterion>t).score_space() for t in design.trackers]), 1
        )

    cdef void propose(self, double* x) noexcept nogil:
        """Change a copy of the site into a trial point."""

    cdef int move(self) noexcept nogil:
        cdef Py_ssize_t slot = self.pick()
        cdef Py_ssize_t chosen = 0
        cdef Py_ssize_t t, i
        cdef double costs[BLOCK]
        cdef double own[BLOCK]
        cdef double least = INFINITY
        cdef double total = 0.0
        cdef double weight
        for i in range(BLOCK):
            self.copy_site(slot, i)
            if i:
                self.propose(&self.trial[i, 0])
        self.design.put(slot, NULL)
        for t in range(self.design.members.shape[0]):
            (<IncrementalCriterion><void*>self.design.members[t]).score_few(
                &self.trial[0, 0], BLOCK, slot, own, &self.scratch[0, 0]
            )
            for i in range(BLOCK):
                costs[i] = self.design.combine(t, own[i], costs[i])
        for i in range(BLOCK):
            least = min(least, costs[i]) if costs[i] == costs[i] else least
        if self.temperature == 0 and costs[1] - least < INFINITY:
            self.temperature = 0.1 * (costs[1] - least)
        for i in range(BLOCK):
            if costs[i] - least > 12 * self.temperature or costs[i] != costs[i]:
                continue
            if not self.design.holds(&self.trial[i, 0]):
                weight = exp((least - costs[i]) / (self.temperature + 1e-300))
                total += weight
                if uniform(&self.state) * total <= weight:
                    chosen = i
        self.design.put(slot, &self.trial[chosen, 0])
        return costs[chosen] - costs[0] > SAME * fabs(costs[0])


cdef class GridAnnealer(HeatBath):
    """Tries points a few levels away in one or two inputs, and now and then anywhere."""

    cdef const double[::1] levels
    cdef const Py_ssize_t[::1] starts

    def __init__(self, design, first, stop, seed, levels):
        super().__init__(design, first, stop, seed)
        if len(levels) != self.d:
            raise ValueError("the levels do not match the design")
        self.levels = np.concatenate(levels)
        self.starts = np.cumsum([0] + [len(own) for own in levels], dtype=np.intp)

    cdef void step(self, double* x, Py_ssize_t k) noexcept nogil:
        cdef const double* levels = &self.levels[self.starts[k]]
        cdef Py_ssize_t count = self.starts[k + 1] - self.starts[k]
        cdef Py_ssize_t at = 0
        cdef Py_ssize_t span = count
        cdef Py_ssize_t size
        while span > 1:
            at += span // 2 if levels[at + span // 2] <= x[k] else 0
            span -= span // 2
        size = below(&self.state, 1 + below(&self.state, 1 + below(&self.state, count))) + 1
        size = size if below(&self.state, 2) else -size
        x[k] = levels[min(max(at + size if 0 <= at + size < count else at - size, 0), count - 1)]

    cdef void propose(self, double* x) noexcept nogil:
        cdef Py_ssize_t kind = below(&self.state, 12)
        cdef Py_ssize_t k
        for k in range(self.d if kind == 0 else 0):
            x[k] = self.levels[
                self.starts[k] + below(&self.state, self.starts[k + 1] - self.starts[k])
            ]
        self.step(x, below(&self.state, self.d))
        if kind > 6:
            self.step(x, below(&self.state, self.d))


cdef class CandidateAnnealer(HeatBath):
    """Tries the nearest of a random number of random candidates."""

    cdef const double[:, ::1] points
    cdef const double[::1] scales

    def __init__(self, design, first, stop, seed, points):
        super().__init__(design, first, stop, seed)
        if points.shape[1] != self.d:
            raise ValueError("the candidates do not match the design")
        spans = np.ptp(points, axis=0)
        self.points = points
        self.scales = 1 / np.where(spans > 0, spans, 1.0)

    cdef void propose(self, double* x) noexcept nogil:
        cdef Py_ssize_t count = self.points.shape[0]
        cdef Py_ssize_t j, k
        cdef double nearest = INFINITY
        cdef double distance
        for _ in range(<Py_ssize_t>exp(log(min(count, 256)) * uniform(&self.state))):
            j = below(&self.state, count)
            distance = 0.0
            for k in range(self.d):
                distance += ((self.points[j, k] - self.trial[0, k]) * self.scales[k]) ** 2
            if 0 < distance < nearest:
                nearest = distance
                memcpy(x, &self.points[j, 0], self.d * sizeof(double))


cdef class SwapAnnealer(Annealer):
    """Swaps two sites' values of one input, which keeps a Latin hypercube one."""

    cdef void place(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        self.design.put(i, NULL)
        self.design.put(j, &self.trial[row + 1, 0])
        self.design.put(i, &self.trial[row, 0])

    cdef int move(self) noexcept nogil:
        cdef Py_ssize_t k = below(&self.state, self.d)
        cdef Py_ssize_t i = self.pick()
        cdef Py_ssize_t j = -1
        cdef Py_ssize_t other
        cdef double nearest = INFINITY
        cdef double before = self.design.current()
        cdef double gap, change
        # Nearby levels make the better moves: take the nearest of a few.
        for _ in range(1 + below(&self.state, 8)):
            other = self.pick()
            gap = fabs(self.design.X[other, k] - self.design.X[i, k])
            if 0 < gap < nearest:
                nearest = gap
                j = other
        if j < 0:
            return -1
        for other in range(4):
            self.copy_site(j if other % 2 else i, other)
        self.trial[2, k] = self.trial[1, k]
        self.trial[3, k] = self.trial[0, k]
        if self.design.holds(&self.trial[2, 0]) or self.design.holds(&self.trial[3, 0]):
            return -1
        self.place(i, j, 2)
        change = self.design.current() - before
        if change <= SAME * fabs(before):
            return -1
        self.temperature = self.temperature or 0.1 * change
        if change < -self.temperature * log(uniform(&self.state)):
            return 1
        self.place(i, j, 0)
        return 0
