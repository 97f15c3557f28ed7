"""Rank-one lattices, i g mod n, whose points are far apart on the torus.

With each g prime to n they are Latin hypercubes, and no distance in the cube is less than on the
torus. The differences of points are points, so the separation is the least of n norms.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, round
from libc.stdint cimport int64_t, uint64_t

from emulant._core.runtime.random cimport below
from emulant._core.runtime.threads cimport cancelled, raise_if_cancelled

# One scan may raise the separation by this factor at most, so that it can ignore longer points.
cdef double MAX_GROWTH = 1.5

cdef enum:
    MAX_DRAWS = 100  # of a starting generator: for a small n, none may avoid lines


cdef inline double norm(int64_t residue, int64_t n, bint squared) noexcept nogil:
    """Return one coordinate's distance from 0 on the torus, or its square."""
    cdef double size = min(residue, n - residue)
    return size * size if squared else size


cdef inline int64_t times_modulo(int64_t a, int64_t b, int64_t n, double inverse) noexcept nogil:
    """Return a b mod n, without a division. `inverse` is 1 / n."""
    cdef int64_t residue = a * b - <int64_t>(<double>a * b * inverse) * n
    return residue + n if residue < 0 else residue - n if residue >= n else residue


cdef double plane_separation(int64_t a, int64_t b, int64_t n) noexcept nogil:
    """Return the squared separation of the lattice i (a, b) mod n, by Lagrange's reduction."""
    # Euclid's algorithm makes t1 the inverse of a, modulo n.
    cdef int64_t r0 = n
    cdef int64_t r1 = a
    cdef int64_t t0 = 0
    cdef int64_t t1 = 1
    while r1 > 1:
        t0 -= (r0 // r1) * t1
        r0 %= r1
        r0, r1 = r1, r0
        t0, t1 = t1, t0
    # So (0, n) and (1, t1 b) are a basis. Shorten each by the other until neither can be.
    cdef double x1 = 0
    cdef double y1 = n
    cdef double x2 = 1
    cdef double y2 = (t1 * b) % n
    cdef double q
    while x2 * x2 + y2 * y2 < x1 * x1 + y1 * y1:
        q = round((x1 * x2 + y1 * y2) / (x2 * x2 + y2 * y2))
        x1 -= q * x2
        y1 -= q * y2
        x1, x2 = x2, x1
        y1, y2 = y2, y1
    return x1 * x1 + y1 * y1


cdef class LatticeSearch:
    """A search for a well separated lattice, by coordinate ascent over its generators.

    Each scan of one generator takes O(n). The search also keeps every pair of inputs from falling
    on a few lines: their squared separation must be `flatness` times n.
    """

    cdef int64_t n
    cdef bint squared
    cdef double flatness
    cdef double inverse  # 1 / n
    cdef uint64_t state
    cdef int64_t[::1] units  # the possible generators: up to n / 2, and prime to n
    cdef int64_t[::1] g  # each input's generator
    cdef double[::1] norms  # of points 1 to n / 2; the others are their mirror images
    cdef int64_t[::1] short  # the points that matter in a scan
    cdef double[::1] rests  # and their norms without the input that is scanned

    def __init__(self, int64_t n, Py_ssize_t d, bint squared, double flatness, uint64_t seed):
        if n < 3:
            raise ValueError("a lattice needs three points")
        self.n = n
        self.squared = squared
        self.flatness = flatness
        self.state = seed
        self.units = np.flatnonzero(np.gcd(np.arange(n // 2 + 1), n) == 1).astype(np.int64)
        self.g = np.ones(d, dtype=np.int64)
        self.short = np.empty(n // 2, dtype=np.int64)
        self.norms = np.empty(n // 2)
        self.rests = np.empty(n // 2)
        self.inverse = 1.0 / n

    cdef double add(self, int64_t g, double sign) noexcept nogil:
        """Add or take away one input's part of each norm. Return the least norm."""
        cdef int64_t residue = 0
        cdef int64_t i
        cdef double least = INFINITY
        for i in range(self.n // 2):
            residue += g - self.n if residue + g >= self.n else g
            self.norms[i] += sign * norm(residue, self.n, self.squared)
            least = min(least, self.norms[i])
        return least

    cdef bint avoids_lines(self, int64_t g, Py_ssize_t k, Py_ssize_t inputs) noexcept nogil:
        """Return whether g, in input k, is well separated in its plane with each of `inputs`."""
        cdef Py_ssize_t other
        for other in range(inputs):
            if other != k and plane_separation(self.g[other], g, self.n) < self.flatness * self.n:
                return False
        return True

    cdef double scan(self, Py_ssize_t k, double least) noexcept nogil:
        """Give input k its best generator. Only points that are short without it can matter."""
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t u, i
        cdef double ceiling = MAX_GROWTH * least
        cdef double found, part
        self.add(self.g[k], -1.0)
        for i in range(self.n // 2):
            if self.norms[i] < ceiling:
                self.short[count] = i + 1
                self.rests[count] = self.norms[i]
                count += 1
        for u in range(self.units.shape[0]):
            found = ceiling
            for i in range(count):
                part = norm(
                    times_modulo(self.short[i], self.units[u], self.n, self.inverse), self.n,
                    self.squared,
                )
                found = min(found, self.rests[i] + part)
                if found <= least:
                    # A point that rules out one generator is likely to rule out the next.
                    self.short[i], self.short[i // 2] = self.short[i // 2], self.short[i]
                    self.rests[i], self.rests[i // 2] = self.rests[i // 2], self.rests[i]
                    break
            if found > least and self.avoids_lines(self.units[u], k, self.g.shape[0]):
                least = found
                self.g[k] = self.units[u]
        return self.add(self.g[k], 1.0)

    def ascend(self):
        """Climb from random generators. Return the separation and the generators."""
        cdef Py_ssize_t d = self.g.shape[0]
        cdef Py_ssize_t idle_scans = 0
        cdef Py_ssize_t k
        cdef double least = 0.0
        cdef double before
        with nogil:
            self.norms[:] = 0.0
            for k in range(d):
                for _ in range(MAX_DRAWS):
                    self.g[k] = self.units[below(&self.state, self.units.shape[0])]
                    if self.avoids_lines(self.g[k], k, k):
                        break
                least = self.add(self.g[k], 1.0)
            k = 0
            while idle_scans < d and not cancelled():
                before = least
                least = self.scan(k, least)
                idle_scans = 0 if least > before else idle_scans + 1
                k = (k + 1) % d
        raise_if_cancelled()
        return least, np.array(self.g)

    def closest_pairs(self, double separation, const int64_t[::1] shifts):
        """Return how many pairs of the last ascent's lattice, shifted, are at its separation.

        Points i and i + lag are that close in the cube if they are on the torus, and no input
        wraps round between them.
        """
        if shifts.shape[0] != self.g.shape[0]:
            raise ValueError("there must be one shift for each input")
        cdef int64_t count = 0
        cdef int64_t lag, i
        with nogil:
            for lag in range(1, self.n // 2 + 1):
                if self.norms[lag - 1] > separation:
                    continue
                # Half way round, i + lag meets each pair a second time.
                for i in range(lag if 2 * lag == self.n else self.n):
                    count += self.distance(i, i + lag, &shifts[0]) <= separation
        return count

    cdef double distance(self, int64_t i, int64_t j, const int64_t* shifts) noexcept nogil:
        """Return the squared or city-block distance in the cube between two shifted points."""
        cdef double total = 0.0
        cdef double h
        cdef int64_t a, b
        cdef Py_ssize_t k
        for k in range(self.g.shape[0]):
            a = times_modulo(i, self.g[k], self.n, self.inverse) + shifts[k]
            b = times_modulo(j, self.g[k], self.n, self.inverse) + shifts[k]
            h = (a - self.n * (a >= self.n)) - (b - self.n * (b >= self.n))
            total += h * h if self.squared else fabs(h)
        return total
