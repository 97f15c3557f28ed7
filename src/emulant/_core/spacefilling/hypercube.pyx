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

cdef const double[::1] thresholds = -np.log((np.arange(THRESHOLDS) + 0.5) / THRESHOLDS)
# Distances within this share of each other are equal: swaps leave rounding errors in them.
cdef double TIE = 1e-9


cdef inline bint is_less(double a, double b) noexcept nogil:
    """Whether one pair's value is less than another's by more than rounding."""
    return a + TIE * max(a, 1.0) < b


cdef inline Py_ssize_t count_ties(const double* row, Py_ssize_t n, double least) noexcept nogil:
    """How many of n values equal the least."""
    cdef double ceiling = least + TIE * max(least, 1.0)
    cdef Py_ssize_t count = 0, j
    for j in range(n):
        count += row[j] <= ceiling
    return count


cdef class Chain:
    """Runs whose levels, but for the `first`, are swapped within each input.

    The temperature sets itself: it follows the share of uphill moves that should be accepted.
    Subclasses say what the energy is. `cost` is that of the best design so far.
    """

    cdef Cube cube
    cdef double[::1, :] x, best_x
    cdef Py_ssize_t[:, ::1] holder
    cdef Py_ssize_t[::1] steps
    cdef Py_ssize_t unseen
    cdef readonly double cost

    def __init__(self, X, Py_ssize_t first):
        cdef Py_ssize_t n = X.shape[0], d = X.shape[1]
        if not 0 <= first < n - 1:
            raise ValueError("there must be two runs to swap")
        x = buffer(n, d)
        x[:n] = X
        self.x, self.best_x, self.cost = x, x.copy(order="F"), INFINITY
        self.holder = np.ascontiguousarray(np.argsort(X[first:], axis=0, kind="stable").T) + first
        self.steps = np.ones(STEPS, dtype=np.intp)
        self.cube.n, self.cube.first, self.cube.d, self.cube.ld = n, first, d, x.shape[0]
        self.cube.x, self.cube.holder = &self.x[0, 0], &self.holder[0, 0]
        self.cube.steps, self.cube.thresholds = &self.steps[0], &thresholds[0]

    cdef void swap(self, Py_ssize_t moves) noexcept nogil:
        """Try some swaps."""

    cdef void review(self, double margin) noexcept nogil:
        """Keep the design if it is the best so far."""
        self.keep(self.cube.energy)

    cdef void aim(self, double margin) noexcept nogil:
        """Set the target, if there is one."""

    cdef void keep(self, double cost) noexcept nogil:
        if cost < self.cost:
            self.cost = cost
            self.store_best()

    cdef void store_best(self) noexcept nogil:
        memcpy(&self.best_x[0, 0], self.cube.x, self.cube.ld * self.cube.d * sizeof(double))

    def advance(self, Py_ssize_t moves, double share, double reach, double margin, uint64_t seed):
        """Try swaps of levels up to `reach` ranks apart, accepting about `share` of those uphill.

        A maximin chain aims at a separation that is `margin` above its best.
        """
        cdef Cube* c = &self.cube
        cdef Py_ssize_t batch = min(8 * c.n, 256 if c.matrix_free else 2048), i
        cdef double surplus
        for i in range(STEPS):
            self.steps[i] = min(<Py_ssize_t>((reach + 1) ** ((i + 0.5) / STEPS)), c.n - c.first - 1)
        c.state = seed
        with nogil:
            self.aim(margin)
            for i in range((moves + batch - 1) // batch):
                if i % 16 == 15 and cancelled():
                    break
                c.uphill = c.accepted = 0
                self.swap(batch)
                surplus = (c.accepted - share * c.uphill) / (share * c.uphill + 10)
                if c.temperature == 0 and share > 0:
                    c.temperature = 0.01 * (fabs(c.energy) or 0.01 * c.target**2) / c.n
                c.temperature *= exp(-(0.15 if c.accepted else 0.5) * min(surplus, 2.0))
                self.unseen += batch
                if self.unseen >= (2 if c.matrix_free else 8) * c.n:
                    self.unseen = 0
                    self.review(margin)
        raise_if_cancelled()

    def settle(self):
        """Bring `cost` and the best design up to date."""
        with nogil:
            self.review(0.0)
        raise_if_cancelled()

    @property
    def temperature(self):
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
    """An energy that is a sum over pairs. For distances, the cost is minus the least of them.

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
        cdef Cube* c = &self.cube
        cdef Py_ssize_t i, k
        cdef double least = INFINITY, pair, single, z
        self.pairs, self.unit = buffer(c.n, 2 if matrix_free else c.n, False), unit
        self.by_distance = pairing == EUCLIDEAN or pairing == CITYBLOCK
        self.breaks_ties = breaks_ties and self.by_distance
        self.headroom = 1.0
        c.pairing, c.pairs, c.matrix_free, c.target = pairing, &self.pairs[0, 0], matrix_free, unit
        with nogil:
            for i in range(0 if matrix_free else c.n):
                simd.pair_values(c, i, c.n, &self.pairs[0, i])
            if not self.by_distance:
                self.measure(&least)
            for i in range(c.n if pairing == UNIFORM else 0):
                pair, single = 0.5, c.n
                for k in range(c.d):
                    z = fabs(self.x[i, k])
                    pair, single = pair * (1.0 + z), single * (1.0 + 0.5 * z * (1.0 - z))
                c.energy += pair - single + 0.5 * c.n * (13.0 / 12.0) ** c.d
            self.review(0.0)
        raise_if_cancelled()

    cdef Py_ssize_t measure(self, double* least) noexcept nogil:
        """Find the energy of the pairs that have a free run, and the least of their values.

        Return the number of closest pairs, which is counted only if the design may be the best.
        """
        cdef Cube* c = &self.cube
        cdef Py_ssize_t closest_pairs = 0, i
        cdef double nearest
        cdef const double* row
        c.energy = 0.0
        for i in range(c.first if self.by_distance else 0, c.n):
            nearest = INFINITY
            if not c.matrix_free:
                row = &self.pairs[0, i]
                c.energy += 0.5 * simd.row_energy(c, row, c.n, &nearest)
            elif i % 64 or not cancelled():
                row = c.pairs
                simd.pair_values(c, i, i, c.pairs)
                c.energy += simd.row_energy(c, row, i, &nearest)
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
        self.aim(margin)

    cdef void keep_maximin(self, double least, Py_ssize_t closest_pairs) noexcept nogil:
        """Keep the design if it is better separated than the best, or as well by fewer pairs."""
        if is_less(least, -self.cost):
            return
        if is_less(-self.cost, least) or closest_pairs < self.closest_pairs:
            self.cost = -least
            self.closest_pairs = closest_pairs
            self.store_best()

    cdef void aim(self, double margin) noexcept nogil:
        if self.by_distance:
            self.cube.target = max(-self.cost, self.unit) * (1.0 + margin) + self.headroom


cdef class CorrelationChain(Chain):
    """The sum of squared correlations between inputs (Morris et al. 1993, Section 4), at O(d).

    The columns must be centred and of unit length.
    """

    cdef double[:, ::1] products

    def __init__(self, X, Py_ssize_t first):
        super().__init__(X, first)
        products = np.einsum("ij,ik->jk", X, X)
        np.fill_diagonal(products, 0.0)
        self.products, self.cube.energy = products, 0.5 * np.sum(products**2)
        self.review(0.0)

    cdef void swap(self, Py_ssize_t moves) noexcept nogil:
        cdef Cube* c = &self.cube
        cdef Py_ssize_t k, step, rank, i, j, other
        cdef double rise, shift, change
        for _ in range(moves):
            k, step = below(&c.state, c.d), self.steps[below(&c.state, STEPS)]
            rank = below(&c.state, c.n - c.first - step)
            i, j, change = self.holder[k, rank], self.holder[k, rank + step], 0.0
            rise = self.x[j, k] - self.x[i, k]
            for other in range(c.d):
                shift = rise * (self.x[i, other] - self.x[j, other]) * (other != k)
                change += shift * (2.0 * self.products[k, other] + shift)
            c.uphill += change > 0
            if change > 0 and change >= -c.temperature * log(uniform(&c.state)):
                continue
            for other in range(c.d):
                shift = rise * (self.x[i, other] - self.x[j, other]) * (other != k)
                self.products[k, other] += shift
                self.products[other, k] = self.products[k, other]
            self.x[i, k], self.x[j, k] = self.x[j, k], self.x[i, k]
            self.holder[k, rank], self.holder[k, rank + step] = j, i
            c.accepted += change > 0
            c.energy += change
