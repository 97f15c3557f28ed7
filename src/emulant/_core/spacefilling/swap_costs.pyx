"""Criteria that follow a design through swaps of two runs' values of one input."""

import numpy as np

from libc.math cimport fabs, log
from libc.string cimport memcpy

from emulant._core.optimal.exchange cimport Exchange
from emulant._core.runtime.layout cimport CITYBLOCK, EUCLIDEAN, MAXPRO, UNIFORM, Pairing

# Added to a distance, so that runs that coincide have a finite energy.
cdef double SOFTENING = 1e-9
# Keeps the logarithm of a total finite.
cdef double LEAST_TOTAL = 1e-300
# The total is summed afresh when it falls to this share of its largest.
cdef double RESUM_SHARE = 1e-5
# Sums of squared correlations under this are rounding.
cdef double UNCORRELATED = 1e-14


cdef class SwapCost:
    """A cost of n runs in d inputs. Each `trial` is followed by `accept` or by `reject`."""

    cdef double trial(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Return the change in cost if runs i and j swap their values of input k."""
        return 0.0

    cdef void accept(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Make the swap that was tried."""

    cdef void reject(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Forget the swap that was tried."""


cdef inline double one_input(
    Pairing pairing, double a, double b, double cap, double offset
) noexcept nogil:
    """Return one input's term of a pair's distance, or its factor of the pair's product."""
    cdef double gap = min(fabs(a - b), cap)
    if pairing == EUCLIDEAN:
        return gap * gap
    if pairing == CITYBLOCK:
        return gap
    if pairing == UNIFORM:
        return 1.0 + 0.5 * (min(fabs(a), 0.5 * cap) + min(fabs(b), 0.5 * cap) - gap)
    return (gap + offset) * (gap + offset)


cdef inline double replaced(Pairing pairing, double pair, double old, double new) noexcept nogil:
    """Return a pair's distance or product, with one input's part of it replaced."""
    if pairing == EUCLIDEAN or pairing == CITYBLOCK:
        return pair - old + new
    return pair / old * new


cdef inline double energy(Pairing pairing, double pair) noexcept nogil:
    """Return what a pair adds to the total. For a distance, that is its power -16."""
    cdef double power
    if pairing == UNIFORM:
        return pair
    if pairing == MAXPRO:
        return 1.0 / pair
    power = 1.0 / (pair + SOFTENING)
    if pairing == CITYBLOCK:
        power *= power
    power *= power
    power *= power
    return power * power


cdef inline double row_energy(
    Pairing pairing, const double* x, const double* pairs, Py_ssize_t start, Py_ssize_t stop,
    double old, double new, double cap, double offset,
) noexcept nogil:
    """Return a run's energy with the runs in [start, stop), once one input goes from old to new."""
    cdef double total = 0.0
    cdef Py_ssize_t m
    for m in range(start, stop):
        total += energy(pairing, replaced(
            pairing, pairs[m],
            one_input(pairing, old, x[m], cap, offset), one_input(pairing, new, x[m], cap, offset),
        ))
    return total


cdef class PairCost(SwapCost):
    """The logarithm of phi_p^p with p = 16, of the MaxPro sum, or of the centred discrepancy.

    The gap between two values of input k is at most `caps[k]`, which makes labels that are coded
    1, 2, ... equally far apart. MaxPro adds `offsets[k]` to it. For the discrepancy the other
    inputs are centred on 0, `offsets[k]` is the mean factor of a categorical input, and
    `constant` is the term that has no runs. Pairs within the `first` runs count only there.
    A trial takes O(n), and the memory is O(n^2).
    """

    cdef Pairing pairing
    cdef Py_ssize_t first
    cdef double[:, ::1] x  # an input a row
    cdef double[:, ::1] pairs, energies
    cdef const double[::1] caps, offsets
    cdef double constant
    cdef double largest  # that the total has been since it was last summed afresh
    cdef readonly double total

    def __init__(self, X, Py_ssize_t first, Pairing pairing, caps, offsets, double constant=0.0):
        cdef Py_ssize_t i
        self.n, self.d = X.shape
        if len(caps) != self.d or len(offsets) != self.d or not 0 <= first < self.n:
            raise ValueError("the arguments do not match the design")
        self.pairing = pairing
        self.first = 0 if pairing == UNIFORM else first
        self.x = np.array(X.T, order="C")
        self.caps = caps
        self.offsets = offsets
        self.constant = constant
        self.pairs = np.zeros((self.n, self.n))
        self.energies = np.zeros((self.n, self.n))
        with nogil:
            for i in range(self.first, self.n):
                self.measure(i)
            self.resum()

    cdef void measure(self, Py_ssize_t i) noexcept nogil:
        """Find afresh the pairs that run i is in, and keep the total up to date."""
        cdef Pairing pairing = self.pairing
        cdef bint is_sum = pairing == EUCLIDEAN or pairing == CITYBLOCK
        cdef double* row = &self.pairs[i, 0]
        cdef const double* x
        cdef Py_ssize_t k, m
        cdef double part
        for m in range(self.n):
            row[m] = 0.0 if is_sum else 1.0
        for k in range(self.d):
            x = &self.x[k, 0]
            for m in range(self.n):
                part = one_input(pairing, x[i], x[m], self.caps[k], self.offsets[k])
                row[m] = row[m] + part if is_sum else row[m] * part
        for m in range(self.n):
            part = 0.0 if m == i else energy(pairing, row[m])
            self.total += part - self.energies[i, m]
            self.pairs[m, i] = row[m]
            self.energies[i, m] = part
            self.energies[m, i] = part

    cdef double alone(self, Py_ssize_t i, Py_ssize_t changed, double value) noexcept nogil:
        """Return the terms of the discrepancy in run i alone, with one input changed to a value."""
        cdef double pair = 0.5
        cdef double single = self.n
        cdef double z
        cdef Py_ssize_t k
        if self.pairing != UNIFORM:
            return 0.0
        for k in range(self.d):
            z = fabs(value if k == changed else self.x[k, i])
            pair *= one_input(UNIFORM, z, z, self.caps[k], 0.0)
            single *= self.offsets[k] or 1.0 + 0.5 * z * (1.0 - z)
        return pair - single

    cdef double change_alone(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Return the change by a swap in the terms of single runs."""
        return (
            self.alone(i, k, self.x[k, j]) + self.alone(j, k, self.x[k, i])
            - self.alone(i, -1, 0.0) - self.alone(j, -1, 0.0)
        )

    cdef void resum(self) noexcept nogil:
        """Add up the total, since taking away a large term leaves little but its rounding error."""
        cdef Py_ssize_t i, m
        self.total = self.constant
        for i in range(self.first, self.n):
            self.total += self.alone(i, -1, 0.0)
            for m in range(i):
                self.total += self.energies[i, m]
        self.largest = self.total

    cdef double change_of_run(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Return the change in run i's energy with all runs but j, if it takes j's value."""
        cdef const double* x = &self.x[k, 0]
        cdef const double* row = &self.pairs[i, 0]
        cdef double cap = self.caps[k]
        cdef double offset = self.offsets[k]
        cdef double change = self.energies[i, j]
        cdef Py_ssize_t[4] gaps = [-1, min(i, j), max(i, j), self.n]
        cdef Py_ssize_t m, start, stop
        for m in range(self.n):
            change -= self.energies[i, m]
        for m in range(3):
            start = gaps[m] + 1
            stop = gaps[m + 1]
            # A constant pairing lets the compiler drop the other branches from the loop.
            if self.pairing == EUCLIDEAN:
                change += row_energy(EUCLIDEAN, x, row, start, stop, x[i], x[j], cap, offset)
            else:
                change += row_energy(self.pairing, x, row, start, stop, x[i], x[j], cap, offset)
        return change

    cdef double trial(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef double after = self.total + self.change_alone(i, j, k)
        after += self.change_of_run(i, j, k) + self.change_of_run(j, i, k)
        return log(max(after, LEAST_TOTAL) / max(self.total, LEAST_TOTAL))

    cdef void accept(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        self.total += self.change_alone(i, j, k)
        self.x[k, i], self.x[k, j] = self.x[k, j], self.x[k, i]
        self.measure(i)
        self.measure(j)
        self.largest = max(self.largest, self.total)
        if self.total < RESUM_SHARE * self.largest:
            self.resum()


cdef class CorrelationCost(SwapCost):
    """The logarithm of the sum of squared correlations between inputs. A trial takes O(d).

    Each input is given as a block of columns that are centred and orthonormal: one for a number,
    and one less than its labels for a category.
    """

    cdef double[:, ::1] x
    cdef const Py_ssize_t[::1] starts  # of the blocks
    cdef double[:, ::1] products  # the correlations, which are zero within a block
    cdef readonly double total

    def __init__(self, blocks):
        X = np.hstack(blocks)
        widths = [block.shape[1] for block in blocks]
        owners = np.repeat(np.arange(len(blocks)), widths)
        products = np.einsum("ij,ik->jk", X, X) * (owners[:, None] != owners)
        self.n = len(X)
        self.d = len(blocks)
        self.x = np.array(X, order="C")
        self.starts = np.cumsum([0, *widths], dtype=np.intp)
        self.products = np.ascontiguousarray(products)
        self.total = 0.5 * np.sum(products**2)

    cdef double shift(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, bint is_made) noexcept nogil:
        """Return the change in the total by a swap, and if it is made, change the correlations."""
        cdef double change = 0.0
        cdef double step
        cdef Py_ssize_t column, other
        for column in range(self.starts[k], self.starts[k + 1]):
            for other in range(self.x.shape[1]):
                if self.starts[k] <= other < self.starts[k + 1]:
                    continue
                step = self.x[j, column] - self.x[i, column]
                step *= self.x[i, other] - self.x[j, other]
                change += step * (2.0 * self.products[column, other] + step)
                if is_made:
                    self.products[column, other] += step
                    self.products[other, column] += step
        return change

    cdef double trial(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef double after = self.total + self.shift(i, j, k, False)
        return log(max(after, UNCORRELATED) / max(self.total, UNCORRELATED))

    cdef void accept(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t column
        self.total += self.shift(i, j, k, True)
        for column in range(self.starts[k], self.starts[k + 1]):
            self.x[i, column], self.x[j, column] = self.x[j, column], self.x[i, column]


cdef class ExchangeCost(SwapCost):
    """The cost of an `Exchange`, such as a kriging criterion, whose slots hold the runs."""

    cdef Exchange design
    cdef double[:, ::1] sites  # the two runs of a swap

    def __init__(self, Exchange design not None):
        if not np.all(design.used):
            raise ValueError("every slot must be in use")
        self.design = design
        self.n = design.capacity
        self.d = design.d
        self.sites = np.empty((2, self.d))

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Make a swap in the design. Making it again undoes it."""
        memcpy(&self.sites[0, 0], &self.design.X[i, 0], self.d * sizeof(double))
        memcpy(&self.sites[1, 0], &self.design.X[j, 0], self.d * sizeof(double))
        self.sites[0, k], self.sites[1, k] = self.sites[1, k], self.sites[0, k]
        self.design.put(i, NULL)
        self.design.put(j, &self.sites[1, 0])
        self.design.put(i, &self.sites[0, 0])

    cdef double trial(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef double before = self.design.current()
        self.swap(i, j, k)
        return self.design.current() - before

    cdef void reject(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        self.swap(i, j, k)
