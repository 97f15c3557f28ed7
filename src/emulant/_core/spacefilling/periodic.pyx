"""Periodic Latin hypercubes (Husslage, Rennen, van Dam and den Hertog 2011).

The first input is 0, 1, ..., n - 1. Each other one is (s + i p) mod (n + 1) less the gap that it
leaves, or (s + i p + q floor(i / r)) mod n, where r is the period of i p.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from emulant._core.runtime.random cimport below
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled


cdef struct Rule:
    int modulus, s, p, q, period, gap


cdef inline int level(const Rule* rule, int i) noexcept nogil:
    cdef int value = (rule.s + i * rule.p + rule.q * (i // rule.period)) % rule.modulus
    return value - (value > rule.gap)


cdef class PeriodicSearch:
    """Coordinate ascent over the inputs' rules, from random ones."""

    cdef int n, d
    cdef bint squared
    cdef uint64_t state
    cdef int[:, ::1] X, divisors, pairs
    cdef double[::1] rests

    def __init__(self, int n, int d, bint squared, uint64_t seed):
        if not (2 < n <= 2000 and d > 1):
            raise ValueError("the size is out of range")
        self.n, self.d, self.squared, self.state = n, d, squared, seed
        self.X = np.tile(np.arange(n, dtype=np.intc)[:, None], d)
        self.divisors = np.gcd.outer([n, n + 1], np.arange(n + 1)).astype(np.intc)
        self.pairs, self.rests = np.empty((n * n // 2, 2), dtype=np.intc), np.empty(n * n // 2)

    cdef inline double gap(self, double h) noexcept nogil:
        return h * h if self.squared else fabs(h)

    cdef Rule draw(self) noexcept nogil:
        cdef int n = self.n, p = 1 + below(&self.state, n - 1), s = below(&self.state, n), q
        cdef int kind = below(&self.state, 4), divisor = self.divisors[0, p]
        if kind < 2 and self.divisors[1, p] == 1:
            s = p if kind else s
            return Rule(n + 1, s, p, 0, n, (s + n * p) % (n + 1))
        q = below(&self.state, 4)
        q = 1 if q == 0 else n - 1 if q == 1 else n + 1 - p if q == 2 else below(&self.state, n)
        # Each pass must start in a new residue class of the divisor.
        q = q if self.divisors[0, q % n] == 1 or (q + p) % n == 1 else 1
        return Rule(n, s, p, q, n // divisor, n)

    cdef Py_ssize_t list_pairs(self, int without, double ceiling) noexcept nogil:
        """List the pairs that are nearer than the ceiling when one input is ignored."""
        cdef Py_ssize_t count = 0
        cdef int lag = 1, i, k
        cdef double rest
        while lag < self.n and self.gap(lag) < ceiling:
            for i in range(self.n - lag):
                rest = 0.0
                for k in range(self.d):
                    rest += self.gap(self.X[i, k] - self.X[i + lag, k]) * (k != without)
                if rest < ceiling:
                    self.pairs[count, 0], self.pairs[count, 1], self.rests[count] = i, i + lag, rest
                    count += 1
            lag += 1
        return count

    cdef double scan(self, int k, double least, int tries) noexcept nogil:
        """Give input k the best of some random rules, if that is no worse than its own."""
        cdef double ceiling = 1.5 * least + 2, found
        cdef Py_ssize_t count = self.list_pairs(k, ceiling), c
        cdef Rule rule
        cdef int i, j
        for _ in range(tries):
            rule, found = self.draw(), ceiling
            for c in range(count):
                i, j = self.pairs[c, 0], self.pairs[c, 1]
                found = min(found, self.rests[c] + self.gap(level(&rule, i) - level(&rule, j)))
                if found < least:
                    # A pair that rules out one rule is likely to rule out the next.
                    self.pairs[c, 0] = self.pairs[c // 2, 0]
                    self.pairs[c, 1] = self.pairs[c // 2, 1]
                    self.pairs[c // 2, 0], self.pairs[c // 2, 1] = i, j
                    self.rests[c], self.rests[c // 2] = self.rests[c // 2], self.rests[c]
                    break
            if found >= least:
                least = found
                for i in range(self.n):
                    self.X[i, k] = level(&rule, i)
        return least

    def ascend(self):
        """Climb from random rules. Return a lower bound on the separation, and the levels."""
        cdef int idle = 0, tries, i, k
        cdef double least, before
        cdef Rule rule
        with nogil:
            for k in range(1, self.d):
                rule = self.draw()
                for i in range(self.n):
                    self.X[i, k] = level(&rule, i)
            least, k = 1.0, 0
            while idle < self.d and not cancelled():
                tries = self.n * (8 if idle else 2)
                before, least = least, self.scan(1 + k, least, tries)
                idle, k = 0 if least > before else idle + 1, (k + 1) % (self.d - 1)
        raise_if_cancelled()
        return least, np.array(self.X, dtype=np.float64)

    def closest_pairs(self, double separation):
        """Return how many pairs of the last ascent's design are no farther apart than this."""
        return self.list_pairs(-1, separation + 0.5)
