"""Simulated annealing of a design, under any incremental criterion."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, exp, fabs, isnan, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from emulant._core.optimal.exchange cimport Exchange
from emulant._core.optimal.incremental_criterion cimport BLOCK, IncrementalCriterion
from emulant._core.runtime.random cimport below, uniform
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# Designs whose costs differ by less than this share are images of each other.
cdef double SAME = 1e-9

# After each move, log temperature changes by this gain times the shortfall of uphill moves,
# relative to the share that is wanted. The floor keeps that finite as the share goes to zero.
cdef double TEMPERATURE_GAIN = 0.03
cdef double SHARE_FLOOR = 0.05
# The first temperature, as a share of the first rise in cost that is seen.
cdef double FIRST_TEMPERATURE = 0.1
# A trial this many temperatures above the best has a weight under 1e-5, and is skipped.
cdef double HOPELESS = 12.0
# Avoids 0 / 0 at a temperature of zero.
cdef double MIN_TEMPERATURE = 1e-300

# What a move tells the temperature. The last two count as 0 and 1 uphill moves.
cdef enum:
    UNINFORMATIVE = -1
    NOT_UPHILL = 0
    UPHILL = 1

cdef enum:
    # Of every 12 trials on a grid, one jumps anywhere, six step in one input and five in two.
    GRID_MOVES = 12
    LAST_SINGLE_STEP = 6
    # The most random draws of which the nearest is taken: more make a move local, but slow.
    MAX_CANDIDATE_DRAWS = 256
    MAX_PARTNER_DRAWS = 8

# The first of two rows of `trial`: a swap's sites as they were, and as they would be.
cdef enum:
    BEFORE_SWAP = 0
    AFTER_SWAP = 2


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
        """Return a random slot among those that may change."""
        return self.first + below(&self.state, self.stop - self.first)

    cdef void copy_site(self, Py_ssize_t slot, Py_ssize_t row) noexcept nogil:
        """Copy a slot's site into a row of `trial`."""
        memcpy(&self.trial[row, 0], &self.design.X[slot, 0], self.d * sizeof(double))

    cdef int move(self) noexcept nogil:
        """Make one move. Return UPHILL, NOT_UPHILL if it might have been, or UNINFORMATIVE."""
        return UNINFORMATIVE

    def advance(self, Py_ssize_t moves, double share):
        """Try some moves, aiming for this share of them to go uphill."""
        cdef int outcome
        with nogil:
            for _ in range(moves):
                if cancelled():
                    break
                outcome = self.move()
                if outcome != UNINFORMATIVE:
                    self.temperature *= exp(
                        TEMPERATURE_GAIN * (share - outcome) / (share + SHARE_FLOOR)
                    )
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
    """An annealer that chooses among a block of trial points, by their Boltzmann weights.

    A move takes a site out, and puts it back or at a trial point. Scoring a block of points costs
    little more than one, and no move is ever undone.
    """

    cdef double[::1, :] scratch
    cdef const unsigned char[::1] is_categorical  # for each input: its values have no order

    def __init__(self, design, first, stop, seed, is_categorical):
        super().__init__(design, first, stop, seed)
        self.is_categorical = np.broadcast_to(is_categorical, self.d).astype(np.uint8)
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
        cdef double tracker_costs[BLOCK]
        cdef double least = INFINITY
        cdef double total = 0.0
        cdef double weight
        for i in range(BLOCK):
            # Trial 0 is the site as it is.
            self.copy_site(slot, i)
            if i:
                self.propose(&self.trial[i, 0])
        self.design.put(slot, NULL)
        for t in range(self.design.addresses.shape[0]):
            (<IncrementalCriterion><void*>self.design.addresses[t]).score_few(
                &self.trial[0, 0], BLOCK, slot, tracker_costs, &self.scratch[0, 0]
            )
            for i in range(BLOCK):
                costs[i] = self.design.combine(t, tracker_costs[i], costs[i])
        for i in range(BLOCK):
            if not isnan(costs[i]):
                least = min(least, costs[i])
        if self.temperature == 0 and costs[1] - least < INFINITY:
            self.temperature = FIRST_TEMPERATURE * (costs[1] - least)
        for i in range(BLOCK):
            if costs[i] - least > HOPELESS * self.temperature or isnan(costs[i]):
                continue
            if not self.design.holds(&self.trial[i, 0]):
                weight = exp((least - costs[i]) / (self.temperature + MIN_TEMPERATURE))
                total += weight
                # A weighted draw in one pass.
                if uniform(&self.state) * total <= weight:
                    chosen = i
        self.design.put(slot, &self.trial[chosen, 0])
        return UPHILL if costs[chosen] - costs[0] > SAME * fabs(costs[0]) else NOT_UPHILL


cdef class GridAnnealer(HeatBath):
    """A heat bath on a grid.

    It tries points a few levels away in one or two inputs, and now and then anywhere.
    """

    cdef const double[::1] levels
    cdef const Py_ssize_t[::1] starts

    def __init__(self, design, first, stop, seed, levels, is_categorical=False):
        super().__init__(design, first, stop, seed, is_categorical)
        if len(levels) != self.d:
            raise ValueError("the levels do not match the design")
        self.levels = np.concatenate(levels)
        self.starts = np.cumsum([0] + [len(values) for values in levels], dtype=np.intp)

    cdef void step(self, double* x, Py_ssize_t k) noexcept nogil:
        """Move input k of x to any other label, or by a random, mostly small, count of levels."""
        cdef const double* levels = &self.levels[self.starts[k]]
        cdef Py_ssize_t count = self.starts[k + 1] - self.starts[k]
        cdef Py_ssize_t at = 0
        cdef Py_ssize_t span = count
        cdef Py_ssize_t size
        # Bisect for the level that x is at.
        while span > 1:
            at += span // 2 if levels[at + span // 2] <= x[k] else 0
            span -= span // 2
        if self.is_categorical[k]:
            x[k] = levels[(at + 1 + below(&self.state, count - 1)) % count]
            return
        size = below(&self.state, 1 + below(&self.state, 1 + below(&self.state, count))) + 1
        size = size if below(&self.state, 2) else -size
        x[k] = levels[min(max(at + size if 0 <= at + size < count else at - size, 0), count - 1)]

    cdef void propose(self, double* x) noexcept nogil:
        cdef Py_ssize_t kind = below(&self.state, GRID_MOVES)
        cdef Py_ssize_t k
        if kind == 0:
            for k in range(self.d):
                x[k] = self.levels[
                    self.starts[k] + below(&self.state, self.starts[k + 1] - self.starts[k])
                ]
        self.step(x, below(&self.state, self.d))
        if kind > LAST_SINGLE_STEP:
            self.step(x, below(&self.state, self.d))


cdef class CandidateAnnealer(HeatBath):
    """A heat bath on a list of candidates. It tries the nearest of some random ones."""

    cdef const double[:, ::1] points
    cdef const double[::1] inverse_spans

    def __init__(self, design, first, stop, seed, points, is_categorical=False):
        super().__init__(design, first, stop, seed, is_categorical)
        if points.shape[1] != self.d:
            raise ValueError("the candidates do not match the design")
        spans = np.ptp(points, axis=0)
        self.points = points
        self.inverse_spans = 1 / np.where(spans > 0, spans, 1.0)

    cdef void propose(self, double* x) noexcept nogil:
        cdef Py_ssize_t count = self.points.shape[0]
        cdef Py_ssize_t j, k
        cdef double nearest = INFINITY
        cdef double distance, gap
        cdef Py_ssize_t most = min(count, <Py_ssize_t>MAX_CANDIDATE_DRAWS)
        # The number of draws is log-uniform, so that moves of every length occur.
        for _ in range(<Py_ssize_t>exp(log(most) * uniform(&self.state))):
            j = below(&self.state, count)
            distance = 0.0
            for k in range(self.d):
                gap = (self.points[j, k] - self.trial[0, k]) * self.inverse_spans[k]
                distance += 1.0 if self.is_categorical[k] and gap != 0 else gap * gap
            if 0 < distance < nearest:
                nearest = distance
                memcpy(x, &self.points[j, 0], self.d * sizeof(double))


cdef class SwapAnnealer(Annealer):
    """An annealer for Latin hypercubes, which swaps two sites' values of one input."""

    cdef void place(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        """Fill slots i and j from two rows of `trial`, starting at `row`."""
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
        for _ in range(1 + below(&self.state, MAX_PARTNER_DRAWS)):
            other = self.pick()
            gap = fabs(self.design.X[other, k] - self.design.X[i, k])
            if 0 < gap < nearest:
                nearest = gap
                j = other
        if j < 0:
            return UNINFORMATIVE
        self.copy_site(i, BEFORE_SWAP)
        self.copy_site(j, BEFORE_SWAP + 1)
        self.copy_site(i, AFTER_SWAP)
        self.copy_site(j, AFTER_SWAP + 1)
        self.trial[AFTER_SWAP, k] = self.design.X[j, k]
        self.trial[AFTER_SWAP + 1, k] = self.design.X[i, k]
        if self.design.holds(&self.trial[AFTER_SWAP, 0]):
            return UNINFORMATIVE
        if self.design.holds(&self.trial[AFTER_SWAP + 1, 0]):
            return UNINFORMATIVE
        self.place(i, j, AFTER_SWAP)
        change = self.design.current() - before
        if change <= SAME * fabs(before):
            return UNINFORMATIVE
        self.temperature = self.temperature or FIRST_TEMPERATURE * change
        # Metropolis's rule.
        if change < -self.temperature * log(uniform(&self.state)):
            return UPHILL
        self.place(i, j, BEFORE_SWAP)
        return NOT_UPHILL
