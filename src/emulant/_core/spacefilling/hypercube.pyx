"""Annealing of Latin hypercubes (Morris, Mitchell and Ylvisaker 1993, Section 4)."""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport (
    CITYBLOCK, EUCLIDEAN, STEPS, THRESHOLDS, UNIFORM, Cube, Pairing
)
from emulant._core.runtime.random cimport below, uniform
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# Quantiles of the exponential distribution, which spare Metropolis's rule a logarithm.
cdef const double[::1] thresholds = -np.log((np.arange(THRESHOLDS) + 0.5) / THRESHOLDS)
# Distances within this share of each other are equal: swaps leave rounding errors in them.
cdef double TIE = 1e-9

# After each batch of swaps, log temperature falls by a gain times the surplus of accepted uphill
# moves, relative to the number that was wanted.
cdef double TEMPERATURE_GAIN = 0.15
cdef double FROZEN_GAIN = 0.5  # when none was accepted, so that a frozen chain thaws quickly
cdef double MAX_SURPLUS = 2.0  # so that one batch cannot quench the chain
cdef double SURPLUS_DAMPING = 10.0  # added to the number wanted, since a few moves tell little
# The first temperature, as a share of the energy per run. A design with no energy is given this
# share of the most that one pair can have.
cdef double FIRST_TEMPERATURE = 0.01
cdef double NOMINAL_ENERGY = 0.01

cdef enum:
    # A review costs as much as n swaps, so this many times n swaps come between two.
    SWAPS_PER_RUN = 8
    # The temperature and Ctrl-C must not wait long, so batches are capped.
    MAX_BATCH = 2048
    # Without the matrix of pairs a swap costs d times as much, and both are lower.
    MATRIX_FREE_SWAPS_PER_RUN = 2
    MATRIX_FREE_MAX_BATCH = 256
    # How often to look for Ctrl-C.
    POLL_BATCHES = 16
    POLL_ROWS = 64


cdef inline bint is_less(double a, double b) noexcept nogil:
    """Return whether one pair's value is less than another's by more than rounding."""
    return a + TIE * max(a, 1.0) < b


cdef inline Py_ssize_t count_ties(const double* row, Py_ssize_t n, double least) noexcept nogil:
    """Return how many of n values equal the least."""
    cdef double ceiling = least + TIE * max(least, 1.0)
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t j
    for j in range(n):
        count += row[j] <= ceiling
    return count


cdef class Chain:
    """A Latin hypercube under annealing, by swaps of two levels of one input.

    The `first` runs are fixed.
    The temperature sets itself: it follows the share of uphill moves that should be accepted.
    Subclasses say what the energy is. `cost` is that of the best design so far.
    """

    cdef Cube cube
    cdef double[::1, :] x, best_x
    cdef Py_ssize_t[:, ::1] holder  # see `Cube`
    cdef Py_ssize_t[::1] steps
    cdef Py_ssize_t swaps_since_review
    cdef readonly double cost

    def __init__(self, X, Py_ssize_t first):
        cdef Py_ssize_t n = X.shape[0]
        cdef Py_ssize_t d = X.shape[1]
        if not 0 <= first < n - 1:
            raise ValueError("there must be two runs to swap")
        x = buffer(n, d)
        x[:n] = X
        self.x = x
        self.best_x = x.copy(order="F")
        self.cost = INFINITY
        self.holder = np.ascontiguousarray(np.argsort(X[first:], axis=0, kind="stable").T) + first
        self.steps = np.ones(STEPS, dtype=np.intp)
        self.cube.n = n
        self.cube.first = first
        self.cube.d = d
        self.cube.ld = x.shape[0]
        self.cube.x = &self.x[0, 0]
        self.cube.holder = &self.holder[0, 0]
        self.cube.steps = &self.steps[0]
        self.cube.thresholds = &thresholds[0]

    cdef void swap(self, Py_ssize_t moves) noexcept nogil:
        """Try some swaps."""

    cdef void review(self, double margin) noexcept nogil:
        """Keep the design if it is the best so far."""
        self.keep(self.cube.energy)

    cdef void set_target(self, double margin) noexcept nogil:
        """Set the target, if there is one."""

    cdef void keep(self, double cost) noexcept nogil:
        """Keep the design if this cost, which is its own, is the best so far."""
        if cost < self.cost:
            self.cost = cost
            self.store_best()

    cdef void store_best(self) noexcept nogil:
        """Copy the design to the best one."""
        memcpy(&self.best_x[0, 0], self.cube.x, self.cube.ld * self.cube.d * sizeof(double))

    cdef void adjust_temperature(self, double share) noexcept nogil:
        """Steer the temperature, after a batch, towards accepting this share of uphill moves."""
        cdef Cube* cube = &self.cube
        cdef double wanted = share * cube.uphill
        cdef double surplus = (cube.accepted - wanted) / (wanted + SURPLUS_DAMPING)
        cdef double gain = TEMPERATURE_GAIN if cube.accepted else FROZEN_GAIN
        cdef double energy
        if cube.temperature == 0 and share > 0:
            energy = fabs(cube.energy) or NOMINAL_ENERGY * cube.target**2
            cube.temperature = FIRST_TEMPERATURE * energy / cube.n
        cube.temperature *= exp(-gain * min(surplus, MAX_SURPLUS))

    def advance(self, Py_ssize_t moves, double share, double reach, double margin, uint64_t seed):
        """Try swaps of levels up to `reach` ranks apart, accepting about `share` of those uphill.

        A maximin chain aims at a separation that is `margin` above its best.
        """
        cdef Cube* cube = &self.cube
        cdef Py_ssize_t max_batch = MATRIX_FREE_MAX_BATCH if cube.matrix_free else MAX_BATCH
        cdef Py_ssize_t batch = min(SWAPS_PER_RUN * cube.n, max_batch)
        cdef Py_ssize_t per_run = MATRIX_FREE_SWAPS_PER_RUN if cube.matrix_free else SWAPS_PER_RUN
        cdef Py_ssize_t i, step
        # Steps in rank are log-uniform up to `reach`.
        for i in range(STEPS):
            step = <Py_ssize_t>((reach + 1) ** ((i + 0.5) / STEPS))
            self.steps[i] = min(step, cube.n - cube.first - 1)
        cube.state = seed
        with nogil:
            self.set_target(margin)
            for i in range((moves + batch - 1) // batch):
                if i % POLL_BATCHES == POLL_BATCHES - 1 and cancelled():
                    break
                cube.uphill = 0
                cube.accepted = 0
                self.swap(batch)
                self.adjust_temperature(share)
                self.swaps_since_review += batch
                if self.swaps_since_review >= per_run * cube.n:
                    self.swaps_since_review = 0
                    self.review(margin)
        raise_if_cancelled()

    def settle(self):
        """Bring `cost` and the best design up to date."""
        with nogil:
            self.review(0.0)
        raise_if_cancelled()

    @property
    def temperature(self):
        """The temperature, which is 0 until the first batch of swaps sets it."""
        return self.cube.temperature

    @temperature.setter
    def temperature(self, double value):
        self.cube.temperature = value

    def design(self):
        """Return the runs as they are now."""
        return np.array(self.x[:self.cube.n], order="C")

    def best_design(self):
        """Return the best runs so far."""
        return np.array(self.best_x[:self.cube.n], order="C")


cdef class PairChain(Chain):
    """A chain whose energy is a sum over pairs of runs, as in simd/hypercube.pxi.

    For distances, the cost is minus the least of them.
    `unit` is MAXPRO's unit of length, or a separation that is already known to be attainable.
    With `matrix_free`, memory is linear in n, and a move computes its two rows afresh.

    With `breaks_ties`, the best of equally separated designs is the one with the fewest
    `closest_pairs`: the index J of Morris et al. (1993), Section 2. The chain aims `headroom`
    above its best separation, besides the margin.
    """

    cdef double[::1, :] pairs
    cdef double unit
    cdef bint by_distance, breaks_ties
    cdef readonly Py_ssize_t closest_pairs
    cdef public double headroom

    def __init__(
        self, X, Py_ssize_t first, Pairing pairing, double unit, bint matrix_free,
        bint breaks_ties=True,
    ):
        super().__init__(X, first)
        cdef Cube* cube = &self.cube
        cdef Py_ssize_t i, k
        cdef double least = INFINITY
        cdef double pair, single, z
        self.pairs = buffer(cube.n, 2 if matrix_free else cube.n, False)
        self.unit = unit
        self.by_distance = pairing == EUCLIDEAN or pairing == CITYBLOCK
        self.breaks_ties = breaks_ties and self.by_distance
        self.headroom = 1.0
        cube.pairing = pairing
        cube.pairs = &self.pairs[0, 0]
        cube.matrix_free = matrix_free
        cube.target = unit
        with nogil:
            for i in range(0 if matrix_free else cube.n):
                simd.pair_values(cube, i, cube.n, &self.pairs[0, i])
            if not self.by_distance:
                self.measure(&least)
            # The terms of the centred L2 discrepancy that involve one run, and its constant.
            for i in range(cube.n if pairing == UNIFORM else 0):
                pair = 0.5
                single = cube.n
                for k in range(cube.d):
                    z = fabs(self.x[i, k])
                    pair = pair * (1.0 + z)
                    single = single * (1.0 + 0.5 * z * (1.0 - z))
                cube.energy += pair - single + 0.5 * cube.n * (13.0 / 12.0) ** cube.d
            self.review(0.0)
        raise_if_cancelled()

    cdef Py_ssize_t measure(self, double* least) noexcept nogil:
        """Find the energy of the pairs that have a free run, and the least of their values.

        Return the number of closest pairs, which is counted only if the design may be the best.
        """
        cdef Cube* cube = &self.cube
        cdef Py_ssize_t closest_pairs = 0
        cdef Py_ssize_t i
        cdef double nearest
        cdef const double* row
        cube.energy = 0.0
        for i in range(cube.first if self.by_distance else 0, cube.n):
            nearest = INFINITY
            if not cube.matrix_free:
                row = &self.pairs[0, i]
                cube.energy += 0.5 * simd.row_energy(cube, row, cube.n, &nearest)
            elif i % POLL_ROWS or not cancelled():
                row = cube.pairs
                simd.pair_values(cube, i, i, cube.pairs)
                cube.energy += simd.row_energy(cube, row, i, &nearest)
            else:
                break
            if is_less(nearest, least[0]):
                closest_pairs = 0
            least[0] = min(least[0], nearest)
            if self.breaks_ties and not (
                is_less(least[0], nearest) or is_less(least[0], -self.cost)
            ):
                closest_pairs += count_ties(row, i, least[0])
        return closest_pairs

    cdef void swap(self, Py_ssize_t moves) noexcept nogil:
        simd.swap_levels(&self.cube, moves)

    cdef void review(self, double margin) noexcept nogil:
        cdef double least = INFINITY
        cdef Py_ssize_t closest_pairs = self.measure(&least) if self.by_distance else 0
        if self.breaks_ties:
            self.keep_maximin(least, closest_pairs)
        else:
            self.keep(-least if self.by_distance else self.cube.energy)
        self.set_target(margin)

    cdef void keep_maximin(self, double least, Py_ssize_t closest_pairs) noexcept nogil:
        """Keep the design if it is better separated than the best, or as well by fewer pairs."""
        if is_less(least, -self.cost):
            return
        if is_less(-self.cost, least) or closest_pairs < self.closest_pairs:
            self.cost = -least
            self.closest_pairs = closest_pairs
            self.store_best()

    cdef void set_target(self, double margin) noexcept nogil:
        if self.by_distance:
            self.cube.target = max(-self.cost, self.unit) * (1.0 + margin) + self.headroom


cdef class CorrelationChain(Chain):
    """A chain whose energy is the sum of squared correlations between inputs.

    See Morris et al. (1993), Section 4. A swap costs O(d). The columns must be centred and of
    unit length.
    """

    cdef double[:, ::1] products  # the correlations, with a zero diagonal

    def __init__(self, X, Py_ssize_t first):
        super().__init__(X, first)
        products = np.einsum("ij,ik->jk", X, X)
        np.fill_diagonal(products, 0.0)
        self.products = products
        self.cube.energy = 0.5 * np.sum(products**2)
        self.review(0.0)

    cdef void swap(self, Py_ssize_t moves) noexcept nogil:
        cdef Cube* cube = &self.cube
        cdef Py_ssize_t k, step, rank, i, j, other
        cdef double rise, shift, change
        for _ in range(moves):
            k = below(&cube.state, cube.d)
            step = self.steps[below(&cube.state, STEPS)]
            rank = below(&cube.state, cube.n - cube.first - step)
            i = self.holder[k, rank]
            j = self.holder[k, rank + step]
            change = 0.0
            rise = self.x[j, k] - self.x[i, k]
            for other in range(cube.d):
                shift = rise * (self.x[i, other] - self.x[j, other]) * (other != k)
                change += shift * (2.0 * self.products[k, other] + shift)
            cube.uphill += change > 0
            if change > 0 and change >= -cube.temperature * log(uniform(&cube.state)):
                continue
            for other in range(cube.d):
                shift = rise * (self.x[i, other] - self.x[j, other]) * (other != k)
                self.products[k, other] += shift
                self.products[other, k] = self.products[k, other]
            self.x[i, k], self.x[j, k] = self.x[j, k], self.x[i, k]
            self.holder[k, rank] = j
            self.holder[k, rank + step] = i
            cube.accepted += change > 0
            cube.energy += change
