"""A design under exchange: its sites, the criteria that track them, and annealing."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from emulant._core.random cimport below, uniform
from emulant._core.threads cimport cancelled, raise_if_cancelled
from emulant._core.tracker cimport Tracker


cdef class Exchange:
    """Slots for sites, and a cost: the mean or the worst of (tracker's cost - shift) / scale."""

    cdef readonly list trackers
    cdef size_t[::1] members
    cdef const double[::1] shifts, scales
    cdef bint worst
    cdef Py_ssize_t capacity, d
    cdef double[:, ::1] X
    cdef unsigned char[::1] used

    def __init__(self, trackers, shifts, scales, bint worst):
        self.trackers, self.shifts, self.scales, self.worst = list(trackers), shifts, scales, worst
        self.members = np.array([<size_t><void*>t for t in trackers], dtype=np.uintp)
        self.capacity, self.d = trackers[0].capacity, trackers[0].d
        self.X = np.zeros((self.capacity, self.d))
        self.used = np.zeros(self.capacity, dtype=np.uint8)

    cdef double combine(self, Py_ssize_t t, double cost, double so_far) noexcept nogil:
        cost = (cost - self.shifts[t]) / self.scales[t]
        if self.worst:
            return max(cost, so_far) if t else cost
        return cost / self.members.shape[0] + (so_far if t else 0.0)

    cdef double current(self) noexcept nogil:
        cdef double cost = 0.0
        cdef Py_ssize_t t
        for t in range(self.members.shape[0]):
            cost = self.combine(t, (<Tracker><void*>self.members[t]).cost, cost)
        return cost

    cdef void put(self, Py_ssize_t slot, const double* x) noexcept nogil:
        """Put a site in a slot, in place of any that is there. With no x, only empty it."""
        cdef Py_ssize_t t
        for t in range(self.members.shape[0]):
            if self.used[slot]:
                (<Tracker><void*>self.members[t]).remove(slot)
            if x != NULL:
                (<Tracker><void*>self.members[t]).push(slot, x)
        self.used[slot] = x != NULL
        if x != NULL and x != &self.X[slot, 0]:
            memcpy(&self.X[slot, 0], x, self.d * sizeof(double))

    cdef bint holds(self, const double* x) noexcept nogil:
        cdef Py_ssize_t slot, k
        for slot in range(self.capacity):
            k = 0
            while k < self.d and self.X[slot, k] == x[k]:
                k += 1
            if k == self.d and self.used[slot]:
                return True
        return False

    @property
    def cost(self):
        return self.current()

    @property
    def slots(self):
        """The slots in use."""
        return np.flatnonzero(self.used)

    @property
    def sites(self):
        """The sites, in the order of their slots."""
        return np.asarray(self.X)[self.slots]

    def place(self, Py_ssize_t slot, const double[::1] x):
        """Put a site in a slot, or with None empty it."""
        if not 0 <= slot < self.capacity or (x is not None and x.shape[0] != self.d):
            raise ValueError("the slot or the site does not match the design")
        cdef const double* site = NULL
        if x is not None:
            site = &x[0]
        with nogil:
            self.put(slot, site)
        raise_if_cancelled()

    def scores(self, const double[:, ::1] X, Py_ssize_t slot):
        """Return the cost with each point put in an empty slot, and the mean variance there.

        A point that is in the design costs infinity. With a slot of -1 the costs are undefined.
        """
        cdef double[::1] costs = np.zeros(X.shape[0]), own
        cdef Py_ssize_t t, i
        if slot >= 0 and self.used[min(slot, self.capacity - 1)]:
            raise ValueError("the slot is not empty")
        variances = 0.0
        for t, tracker in enumerate(self.trackers):
            own, variance = tracker.scores(X, slot)
            variances = variances + variance / len(self.trackers)
            for i in range(X.shape[0]):
                costs[i] = self.combine(t, own[i], costs[i])
        with nogil:
            for i in range(X.shape[0] if slot >= 0 else 0):
                if costs[i] != costs[i] or self.holds(&X[i, 0]):
                    costs[i] = INFINITY
        return np.asarray(costs), variances

    def without_each(self, const Py_ssize_t[::1] slots):
        """Return the cost with each of these slots emptied in turn."""
        cdef double[::1] costs = np.empty(slots.shape[0])
        cdef Py_ssize_t i
        if not np.asarray(self.used)[slots].all():
            raise ValueError("a slot is empty")
        with nogil:
            for i in range(slots.shape[0]):
                self.put(slots[i], NULL)
                costs[i] = self.current()
                self.put(slots[i], &self.X[slots[i], 0])
        raise_if_cancelled()
        return np.asarray(costs)


cdef class Annealer:
    """Annealing of the sites in slots [first, stop). Subclasses say what a move is.

    The temperature sets itself: it follows the share of uphill moves that should be accepted.
    """

    cdef Exchange design
    cdef Py_ssize_t first, stop, d, moved
    cdef Py_ssize_t slots[2]
    cdef uint64_t state
    cdef double temperature
    cdef double[:, ::1] old, new, best_sites
    cdef readonly double best

    def __init__(self, Exchange design not None, Py_ssize_t first, Py_ssize_t stop, uint64_t seed):
        if not (0 <= first < stop <= design.capacity and np.all(design.used[first:stop])):
            raise ValueError("the slots must be in use")
        self.design, self.first, self.stop, self.d, self.state = design, first, stop, design.d, seed
        self.old, self.new = np.empty((2, 2, design.d))
        self.best, self.best_sites = design.current(), np.array(design.X[first:stop])

    cdef Py_ssize_t pick(self, Py_ssize_t which) noexcept nogil:
        """Choose a slot to move, and start its new site from its old one."""
        cdef Py_ssize_t slot = self.first + below(&self.state, self.stop - self.first)
        self.slots[which], self.moved = slot, which + 1
        memcpy(&self.old[which, 0], &self.design.X[slot, 0], self.d * sizeof(double))
        memcpy(&self.new[which, 0], &self.design.X[slot, 0], self.d * sizeof(double))
        return slot

    cdef bint propose(self) noexcept nogil:
        """Set `moved`, `slots` and `new`. Return whether there is a move to try."""
        return False

    cdef void apply(self, double[:, ::1] sites) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.moved):
            self.design.put(self.slots[i], NULL)
        for i in range(self.moved):
            self.design.put(self.slots[i], &sites[i, 0])

    def advance(self, Py_ssize_t moves, double acceptance):
        """Try some moves, aiming to accept this share of those that are uphill."""
        cdef double before, change
        cdef bint accepted
        with nogil:
            for _ in range(moves):
                if cancelled():
                    break
                if not self.propose() or self.design.holds(&self.new[0, 0]):
                    continue
                before = self.design.current()
                self.apply(self.new)
                change = self.design.current() - before
                accepted = change <= 0
                # A move between equivalent designs says nothing of the temperature.
                if change > 1e-11 * fabs(before):
                    self.temperature = self.temperature or 0.1 * change
                    accepted = change < -self.temperature * log(uniform(&self.state))
                    self.temperature *= exp(0.05 * (acceptance - accepted) / (acceptance + 0.05))
                if not accepted:
                    self.apply(self.old)
                elif self.design.current() < self.best:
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


cdef class GridAnnealer(Annealer):
    """Moves a site by a few levels of one input, or now and then of every input."""

    cdef const double[::1] levels
    cdef const Py_ssize_t[::1] starts

    def __init__(self, design, first, stop, seed, levels):
        super().__init__(design, first, stop, seed)
        if len(levels) != self.d:
            raise ValueError("the levels do not match the design")
        self.levels = np.concatenate(levels)
        self.starts = np.cumsum([0] + [len(own) for own in levels], dtype=np.intp)

    cdef bint propose(self) noexcept nogil:
        cdef Py_ssize_t chosen = below(&self.state, self.d), k, at, count, step
        cdef bint jump = below(&self.state, 10) == 0
        self.pick(0)
        for k in range(self.d):
            at, count = 0, self.starts[k + 1] - self.starts[k]
            if jump:
                at = below(&self.state, count)
            elif k == chosen:
                while at < count - 1 and self.levels[self.starts[k] + at] < self.old[0, k]:
                    at += 1
                step = <Py_ssize_t>exp(log(count) * uniform(&self.state))
                at = min(max(at + (step if below(&self.state, 2) else -step), 0), count - 1)
            else:
                continue
            self.new[0, k] = self.levels[self.starts[k] + at]
        return True


cdef class CandidateAnnealer(Annealer):
    """Moves a site to the nearest of a random number of random candidates."""

    cdef const double[:, ::1] points
    cdef const double[::1] spans

    def __init__(self, design, first, stop, seed, points):
        super().__init__(design, first, stop, seed)
        if points.shape[1] != self.d:
            raise ValueError("the candidates do not match the design")
        spans = np.ptp(points, axis=0)
        self.points, self.spans = points, np.where(spans > 0, spans, 1.0)

    cdef bint propose(self) noexcept nogil:
        cdef Py_ssize_t count = self.points.shape[0], j, k
        cdef double nearest = INFINITY, distance
        self.pick(0)
        for _ in range(<Py_ssize_t>exp(log(min(count, 512)) * uniform(&self.state))):
            j, distance = below(&self.state, count), 0.0
            for k in range(self.d):
                distance += ((self.points[j, k] - self.old[0, k]) / self.spans[k]) ** 2
            if 0 < distance < nearest:
                nearest = distance
                memcpy(&self.new[0, 0], &self.points[j, 0], self.d * sizeof(double))
        return True


cdef class SwapAnnealer(Annealer):
    """Swaps two sites' values of one input, which keeps a Latin hypercube one."""

    cdef bint propose(self) noexcept nogil:
        cdef Py_ssize_t k = below(&self.state, self.d), other = -1
        cdef Py_ssize_t slot = self.pick(0)
        cdef double nearest = INFINITY, gap
        # Nearby levels make the better moves: take the nearest of a few.
        for _ in range(1 + below(&self.state, 6)):
            gap = fabs(self.design.X[self.pick(1), k] - self.old[0, k])
            if 0 < gap < nearest:
                nearest, other = gap, self.slots[1]
        if other < 0:
            return False
        self.slots[1] = other
        memcpy(&self.old[1, 0], &self.design.X[other, 0], self.d * sizeof(double))
        memcpy(&self.new[1, 0], &self.design.X[other, 0], self.d * sizeof(double))
        self.new[0, k], self.new[1, k] = self.old[1, k], self.design.X[slot, k]
        return not self.design.holds(&self.new[1, 0])
