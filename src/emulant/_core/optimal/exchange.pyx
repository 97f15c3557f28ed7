"""A design under exchange: its sites, and the criteria that track them."""

import numpy as np

from libc.math cimport INFINITY, isnan
from libc.string cimport memcpy

from emulant._core.optimal.incremental_criterion cimport IncrementalCriterion
from emulant._core.runtime.threads cimport raise_if_cancelled


cdef class Exchange:
    """A design whose sites come and go in slots, with its cost.

    Each of the `trackers` is an `IncrementalCriterion` that follows the sites. The design's cost
    is the mean or the worst of (tracker's cost - shift) / scale.
    """

    def __init__(self, trackers, shifts, scales, bint worst):
        self.trackers = list(trackers)
        self.shifts = shifts
        self.scales = scales
        self.worst = worst
        self.addresses = np.array(
            [<size_t><void*><IncrementalCriterion?>t for t in trackers], dtype=np.uintp
        )
        self.capacity = trackers[0].capacity
        self.d = trackers[0].d
        self.X = np.zeros((self.capacity, self.d))
        self.used = np.zeros(self.capacity, dtype=np.uint8)

    cdef double combine(self, Py_ssize_t t, double cost, double so_far) noexcept nogil:
        """Return the combined cost `so_far`, with tracker t's cost taken in. Start at t = 0."""
        cost = (cost - self.shifts[t]) / self.scales[t]
        if self.worst:
            return max(cost, so_far) if t else cost
        return cost / self.addresses.shape[0] + (so_far if t else 0.0)

    cdef double current(self) noexcept nogil:
        """Return the cost of the design as it stands."""
        cdef double cost = 0.0
        cdef Py_ssize_t t
        for t in range(self.addresses.shape[0]):
            cost = self.combine(t, (<IncrementalCriterion><void*>self.addresses[t]).cost, cost)
        return cost

    cdef void put(self, Py_ssize_t slot, const double* x) noexcept nogil:
        """Put a site in a slot, in place of any that is there. With no x, only empty it."""
        cdef Py_ssize_t t
        for t in range(self.addresses.shape[0]):
            if self.used[slot]:
                (<IncrementalCriterion><void*>self.addresses[t]).remove(slot)
            if x != NULL:
                (<IncrementalCriterion><void*>self.addresses[t]).push(slot, x)
        self.used[slot] = x != NULL
        if x != NULL and x != &self.X[slot, 0]:
            memcpy(&self.X[slot, 0], x, self.d * sizeof(double))

    cdef bint holds(self, const double* x) noexcept nogil:
        """Return whether x is one of the design's sites."""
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
        """The cost of the design as it stands."""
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
        cdef double[::1] costs = np.zeros(X.shape[0])
        cdef double[::1] tracker_costs
        cdef Py_ssize_t t, i
        if slot >= 0 and self.used[min(slot, self.capacity - 1)]:
            raise ValueError("the slot is not empty")
        variances = 0.0
        for t, tracker in enumerate(self.trackers):
            tracker_costs, variance = tracker.scores(X, slot)
            variances = variances + variance / len(self.trackers)
            for i in range(X.shape[0]):
                costs[i] = self.combine(t, tracker_costs[i], costs[i])
        with nogil:
            for i in range(X.shape[0] if slot >= 0 else 0):
                if isnan(costs[i]) or self.holds(&X[i, 0]):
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
