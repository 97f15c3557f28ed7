"""What a run is worth, in logarithms, from the normal means and stds of its outputs.

Expected improvement underflows a few dozen stds from the best run, and a climb then has no slope
to follow. Its logarithm has one everywhere (Ament et al. 2023).
"""

import numpy as np

from libc.math cimport INFINITY, erfc, exp, expm1, log, sqrt

cdef double ROOT_HALF = sqrt(0.5)
cdef double LOG_ROOT_TWO_PI = 0.9189385332046727
# A standardised value is cut to this size, so that its square is finite.
cdef double LARGEST_Z = 1e100
# Beyond this many stds, 1 - t M(t) cancels, and so many terms of its series give every digit.
cdef double SERIES_FROM = 20.0
cdef int SERIES_TERMS = 10
# A box whose share of the sum is under e^-40 is lost in rounding.
cdef double NEGLIGIBLE = -40.0

# The logarithm of a factor of the score, and its derivatives in one output's mean and std.
cdef struct Factor:
    double value
    double in_mean
    double in_std


cdef inline double standardized(double gap, double std) noexcept nogil:
    return min(max(gap / std, -LARGEST_Z), LARGEST_Z)


cdef void mills(double t, double* ratio, double* remainder) noexcept nogil:
    """Set Mills' ratio M(t) = Phi(-t) / phi(t), for t >= 0, and the remainder 1 - t M(t)."""
    cdef double term = -1.0
    cdef int k
    if t < SERIES_FROM:
        ratio[0] = 0.5 * erfc(t * ROOT_HALF) * exp(0.5 * t * t + LOG_ROOT_TWO_PI)
        remainder[0] = 1.0 - t * ratio[0]
        return
    # Abramowitz and Stegun 26.2.12: 1 / t^2 - 3 / t^4 + 15 / t^6 - ...
    remainder[0] = 0.0
    for k in range(SERIES_TERMS):
        term *= -(2 * k + 1) / (t * t)
        remainder[0] += term
    ratio[0] = (1.0 - remainder[0]) / t


cdef Factor shortfall(double level, double mean, double std) noexcept nogil:
    """Return log E max(level - Y, 0). With z = (level - mean) / std, E is std (phi + z Phi)."""
    cdef double z = standardized(level - mean, std)
    cdef double log_density = -0.5 * z * z - LOG_ROOT_TWO_PI
    cdef double ratio, remainder, density, chance, expected
    if z < 0:
        mills(-z, &ratio, &remainder)
        expected = std * remainder
        return Factor(log(expected) + log_density, -ratio / expected, 1.0 / expected)
    density = exp(log_density)
    chance = 0.5 * erfc(-z * ROOT_HALF)
    expected = std * (density + z * chance)
    return Factor(log(expected), -chance / expected, density / expected)


cdef Factor chance_below(double level, double mean, double std) noexcept nogil:
    """Return log P(Y <= level)."""
    cdef double z = standardized(level - mean, std)
    cdef double log_density = -0.5 * z * z - LOG_ROOT_TWO_PI
    cdef double ratio, remainder, value, in_z
    if z < 0:
        mills(-z, &ratio, &remainder)
        value = log_density + log(ratio)
        in_z = 1.0 / ratio
    else:
        value = log(0.5 * erfc(-z * ROOT_HALF))
        in_z = exp(log_density - value)
    return Factor(value, -in_z / std, -in_z * z / std)


cdef Factor variance_near(double level, double mean, double std) noexcept nogil:
    """Return the log of the variance, weighted by how plausibly Y is at the level.

    This is the targeted error of Picheny et al. (2010), with the window set by the variance.
    """
    cdef double z = standardized(level - mean, std)
    return Factor(2.0 * log(std) - 0.5 * z * z, z / std, (2.0 + z * z) / std)


cdef Factor difference(Factor upper, Factor lower) noexcept nogil:
    """Return the logarithm of one expected shortfall less a smaller one."""
    if lower.value == -INFINITY:
        return upper
    cdef double kept = -expm1(lower.value - upper.value)
    if not kept > 0:
        return Factor(-INFINITY, 0.0, 0.0)
    return Factor(
        upper.value + log(kept),
        lower.in_mean + (upper.in_mean - lower.in_mean) / kept,
        lower.in_std + (upper.in_std - lower.in_std) / kept,
    )


cdef class Term:
    """One term of a log score. It depends on `n_outputs` independent normal outputs."""

    cdef readonly Py_ssize_t n_outputs

    cdef Py_ssize_t scratch_size(self) noexcept nogil:
        """Return how many factors `evaluate` needs room for."""
        return 0

    cdef double evaluate(
        self, const double* moments, double* partials, Factor* scratch
    ) noexcept nogil:
        """Return the term, and set its partials. Both arrays hold each output's mean, then std."""
        return 0.0


cdef class AtLevel(Term):
    """A term that compares one output with a `level`."""

    cdef double level

    def __init__(self, double level):
        self.level = level
        self.n_outputs = 1


cdef class Chance(AtLevel):
    """The log probability that an output is at most `level` (Gardner et al. 2014)."""

    cdef double evaluate(
        self, const double* moments, double* partials, Factor* scratch
    ) noexcept nogil:
        return unpacked(chance_below(self.level, moments[0], moments[1]), partials)


cdef class Contour(AtLevel):
    """The log variance of an output, where it may be at `level`."""

    cdef double evaluate(
        self, const double* moments, double* partials, Factor* scratch
    ) noexcept nogil:
        return unpacked(variance_near(self.level, moments[0], moments[1]), partials)


cdef inline double unpacked(Factor factor, double* partials) noexcept nogil:
    partials[0] = factor.in_mean
    partials[1] = factor.in_std
    return factor.value


cdef class Improvement(Term):
    """The log of the expected volume that a run dominates, in some disjoint and weighted boxes.

    In one box it is the product over the objectives of E max(upper - Y, 0) - E max(lower - Y, 0)
    (Daulton et al. 2020, for one run). One box from minus infinity to the best value of a single
    objective gives the expected improvement. `lower` and `upper` have a row for each box.
    """

    cdef const double[::1] edges  # the distinct bounds of each objective in turn
    cdef const Py_ssize_t[::1] owners  # the objective of each edge
    cdef const Py_ssize_t[:, ::1] lower, upper  # places among the edges
    cdef const double[::1] log_weights

    def __init__(self, lower, upper, log_weights):
        count, self.n_outputs = np.shape(upper)
        if np.shape(lower) != np.shape(upper) or len(log_weights) != count or not np.size(upper):
            raise ValueError("the bounds and the weights must be those of the same boxes")
        bounds = np.vstack([lower, upper])
        places = np.empty(bounds.shape, dtype=np.intp)
        edges = []
        owners = []
        for j in range(self.n_outputs):
            distinct = np.unique(bounds[:, j])
            places[:, j] = len(edges) + np.searchsorted(distinct, bounds[:, j])
            edges += distinct.tolist()
            owners += [j] * len(distinct)
        self.edges = np.array(edges, dtype=np.float64)
        self.owners = np.array(owners, dtype=np.intp)
        self.lower = places[:count]
        self.upper = places[count:]
        self.log_weights = np.array(log_weights, dtype=np.float64)

    cdef Py_ssize_t scratch_size(self) noexcept nogil:
        return self.edges.shape[0] + self.n_outputs

    cdef double evaluate(
        self, const double* moments, double* partials, Factor* scratch
    ) noexcept nogil:
        cdef Factor* at_edges = scratch
        cdef Factor* sides = scratch + self.edges.shape[0]
        cdef Py_ssize_t k = self.n_outputs
        cdef Py_ssize_t e, b, j
        # The sum over the boxes is held as total * exp(largest), and so are the partials.
        cdef double largest = -INFINITY
        cdef double total = 0.0
        cdef double value, share
        for e in range(self.edges.shape[0]):
            j = self.owners[e]
            at_edges[e] = Factor(-INFINITY, 0.0, 0.0)
            if self.edges[e] > -INFINITY:
                at_edges[e] = shortfall(self.edges[e], moments[2 * j], moments[2 * j + 1])
        for j in range(2 * k):
            partials[j] = 0.0
        for b in range(self.upper.shape[0]):
            # Leaving out the lower bounds gives a ceiling, at no cost in logarithms.
            value = self.log_weights[b]
            for j in range(k):
                value += at_edges[self.upper[b, j]].value
            if value - largest < NEGLIGIBLE:
                continue
            value = self.log_weights[b]
            for j in range(k):
                sides[j] = difference(at_edges[self.upper[b, j]], at_edges[self.lower[b, j]])
                value += sides[j].value
            if value == -INFINITY:
                continue
            if value > largest:
                share = exp(largest - value)
                total *= share
                for j in range(2 * k):
                    partials[j] *= share
                largest = value
            share = exp(value - largest)
            total += share
            for j in range(k):
                partials[2 * j] += share * sides[j].in_mean
                partials[2 * j + 1] += share * sides[j].in_std
        if total == 0:
            return -INFINITY
        for j in range(2 * k):
            partials[j] /= total
        return largest + log(total)


cdef class LogScore:
    """A sum of terms, which take the outputs in turn.

    Each output's mean is multiplied by its sign, and its std by its factor. A run with noise of
    variance N can take only v^2 / (v + N) off a variance v, so that stands in for v, as in the
    knowledge gradient. Last the floor is added to it, so that it is never zero.
    """

    cdef tuple terms
    cdef const size_t[::1] addresses  # of the terms, to be reached without the GIL
    cdef const double[::1] signs, factors, noises, floors
    cdef Py_ssize_t scratch_size

    def __init__(self, terms, signs, factors, noises, floors):
        cdef Term term
        self.terms = tuple(terms)
        addresses = []
        for term in self.terms:
            addresses.append(<size_t><void*>term)
            self.scratch_size = max(self.scratch_size, term.scratch_size())
        count = sum([term.n_outputs for term in self.terms])
        if not 0 < count == len(signs) == len(factors) == len(noises) == len(floors):
            raise ValueError("the terms do not match the outputs")
        self.addresses = np.array(addresses, dtype=np.uintp)
        self.signs = np.array(signs, dtype=np.float64)
        self.factors = np.array(factors, dtype=np.float64)
        self.noises = np.array(noises, dtype=np.float64)
        self.floors = np.array(floors, dtype=np.float64)

    cdef double at_point(
        self, const double[:, :, ::1] moments, Py_ssize_t i, double* partials, double* work
    ) noexcept nogil:
        """Return the score of point i, and set its partials in the moments as they were given."""
        cdef Py_ssize_t q = self.signs.shape[0]
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t j, t
        cdef double value = 0.0
        cdef double std, share
        cdef void* term
        cdef double* std_slopes = work + 2 * q
        for j in range(q):
            std = self.factors[j] * moments[j, 1, i]
            share = std * std / (std * std + self.noises[j]) if self.noises[j] > 0 else 1.0
            work[2 * j] = self.signs[j] * moments[j, 0, i]
            work[2 * j + 1] = sqrt(share * std * std + self.floors[j])
            std_slopes[j] = self.factors[j] * share * (2.0 - share) * std / work[2 * j + 1]
        for t in range(self.addresses.shape[0]):
            term = <void*>self.addresses[t]
            value += (<Term>term).evaluate(work + first, partials + first, <Factor*>(work + 3 * q))
            first += 2 * (<Term>term).n_outputs
        for j in range(q):
            partials[2 * j] *= self.signs[j]
            partials[2 * j + 1] *= std_slopes[j]
        return value

    def __call__(self, const double[:, :, ::1] moments):
        """Return the score at each of m points, and its partials in the moments.

        `moments` is (outputs, 2, m), with the means before the stds. The partials are
        (m, outputs, 2).
        """
        cdef Py_ssize_t q = self.signs.shape[0]
        cdef Py_ssize_t m = moments.shape[2]
        cdef Py_ssize_t i
        if moments.shape[0] != q or moments.shape[1] != 2:
            raise ValueError("the moments do not match the outputs")
        values = np.empty(m)
        partials = np.empty((m, q, 2))
        cdef double[::1] value_of = values
        cdef double[:, :, ::1] partials_of = partials
        cdef double[::1] work = np.empty(3 * q + 3 * self.scratch_size)
        with nogil:
            for i in range(m):
                value_of[i] = self.at_point(moments, i, &partials_of[i, 0, 0], &work[0])
        return values, partials
