"""Periodic Latin hypercubes (Husslage, Rennen, van Dam and den Hertog 2011).

The first input is 0, 1, ..., n - 1. Each other one is (s + i p) mod (n + 1) less the gap that it
leaves, or (s + i p + q floor(i / r)) mod n, where r is the period of i p.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from emulant._core.runtime.random cimport below
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# One scan may raise the separation only so far, so that it can ignore pairs that are farther.
cdef double MAX_GROWTH = 1.5
cdef double MIN_ROOM = 2.0  # added, so that a separation of 1 can grow too

cdef enum:
    # The limit on n. The list of pairs is quadratic in it, and the rules use 32-bit integers.
    MAX_RUNS = 2000
    # Rules tried in one scan, per run: few while scans gain, and more before giving up.
    TRIES_WHILE_GAINING = 2
    TRIES_WHEN_IDLE = 8


# One input's sequence, in the symbols above. `gap` is the level that it leaves out, or n.
cdef struct Rule:
    int modulus, s, p, q, period, gap


cdef inline int level(const Rule* rule, int i) noexcept nogil:
    """Return the level that a rule gives to run i."""
    cdef int value = (rule.s + i * rule.p + rule.q * (i // rule.period)) % rule.modulus
    return value - (value > rule.gap)


cdef class PeriodicSearch:
    """A search for a well separated periodic design, by coordinate ascent over its rules."""

    cdef int n, d
    cdef bint squared
    cdef uint64_t state
    cdef int[:, ::1] X
    cdef int[:, ::1] divisors  # two rows: gcd(n, j) and gcd(n + 1, j)
    cdef int[:, ::1] pairs  # the pairs of runs that matter in a scan
    cdef double[::1] rests  # and their distances without the input that is scanned

    def __init__(self, int n, int d, bint squared, uint64_t seed):
        if not (2 < n <= MAX_RUNS and d > 1):
            raise ValueError("the size is out of range")
        self.n = n
        self.d = d
        self.squared = squared
        self.state = seed
        self.X = np.tile(np.arange(n, dtype=np.intc)[:, None], d)
        self.divisors = np.gcd.outer([n, n + 1], np.arange(n + 1)).astype(np.intc)
        self.pairs = np.empty((n * n // 2, 2), dtype=np.intc)
        self.rests = np.empty(n * n // 2)

    cdef inline double norm(self, double h) noexcept nogil:
        """Return what a difference h in one input adds to a distance."""
        return h * h if self.squared else fabs(h)

    cdef Rule draw(self) noexcept nogil:
        """Return a random rule that gives every level once."""
        cdef int n = self.n
        cdef int p = 1 + below(&self.state, n - 1)
        cdef int s = below(&self.state, n)
        cdef int q
        cdef int kind = below(&self.state, 4)
        cdef int divisor = self.divisors[0, p]
        # Half the time, try the first form, starting at p or anywhere.
        if kind < 2 and self.divisors[1, p] == 1:
            s = p if kind else s
            return Rule(modulus=n + 1, s=s, p=p, q=0, period=n, gap=(s + n * p) % (n + 1))
        # Three shifts that often do well, or any other.
        kind = below(&self.state, 4)
        if kind == 0:
            q = 1
        elif kind == 1:
            q = n - 1
        elif kind == 2:
            q = n + 1 - p
        else:
            q = below(&self.state, n)
        # Each pass must start in a new residue class of the divisor.
        q = q if self.divisors[0, q % n] == 1 or (q + p) % n == 1 else 1
        return Rule(modulus=n, s=s, p=p, q=q, period=n // divisor, gap=n)

    cdef Py_ssize_t list_pairs(self, int without, double ceiling) noexcept nogil:
        """List the pairs that are nearer than the ceiling when one input is ignored."""
        cdef Py_ssize_t count = 0
        cdef int lag = 1
        cdef int i, k
        cdef double rest
        while lag < self.n and self.norm(lag) < ceiling:
            for i in range(self.n - lag):
                rest = 0.0
                for k in range(self.d):
                    rest += self.norm(self.X[i, k] - self.X[i + lag, k]) * (k != without)
                if rest < ceiling:
                    self.pairs[count, 0] = i
                    self.pairs[count, 1] = i + lag
                    self.rests[count] = rest
                    count += 1
            lag += 1
        return count

    cdef double scan(self, int k, double least, int tries) noexcept nogil:
        """Give input k the best of some random rules, if that is no worse than its own."""
        cdef double ceiling = MAX_GROWTH * least + MIN_ROOM
        cdef double found
        cdef Py_ssize_t count = self.list_pairs(k, ceiling)
        cdef Py_ssize_t c
        cdef Rule rule
        cdef int i, j
        for _ in range(tries):
            rule = self.draw()
            found = ceiling
            for c in range(count):
                i = self.pairs[c, 0]
                j = self.pairs[c, 1]
                found = min(found, self.rests[c] + self.norm(level(&rule, i) - level(&rule, j)))
                if found < least:
                    # A pair that rules out one rule is likely to rule out the next.
                    self.pairs[c, 0] = self.pairs[c // 2, 0]
                    self.pairs[c, 1] = self.pairs[c // 2, 1]
                    self.pairs[c // 2, 0] = i
                    self.pairs[c // 2, 1] = j
                    self.rests[c], self.rests[c // 2] = self.rests[c // 2], self.rests[c]
                    break
            if found >= least:
                least = found
                for i in range(self.n):
                    self.X[i, k] = level(&rule, i)
        return least

    def ascend(self):
        """Climb from random rules. Return a lower bound on the separation, and the levels."""
        cdef int idle_scans = 0
        cdef int tries, i, k
        cdef double least, before
        cdef Rule rule
        with nogil:
            for k in range(1, self.d):
                rule = self.draw()
                for i in range(self.n):
                    self.X[i, k] = level(&rule, i)
            least = 1.0
            k = 0
            while idle_scans < self.d and not cancelled():
                tries = self.n * (TRIES_WHEN_IDLE if idle_scans else TRIES_WHILE_GAINING)
                before = least
                least = self.scan(1 + k, least, tries)
                idle_scans = 0 if least > before else idle_scans + 1
                k = (k + 1) % (self.d - 1)
        raise_if_cancelled()
        return least, np.array(self.X, dtype=np.float64)

    def closest_pairs(self, double separation):
        """Return how many pairs of the last ascent's design are no farther apart than this."""
        # Distances are whole numbers, and no input is numbered -1.
        return self.list_pairs(-1, separation + 0.5)
