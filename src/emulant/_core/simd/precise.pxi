# The body of each CPU path's precise module: a weighted sum of correlations in double-doubles.
#
# The kriging weights of a smooth response reach 1e11 times its size and all but cancel. In plain
# doubles, their sum is then noisy in its fifth digit, which ruins a finite difference.

from cpython.pycapsule cimport PyCapsule_New

from emulant._core.runtime.layout cimport *
from emulant._core.simd.double_double cimport *

include "families.pxi"
include "covariance.pxi"


cdef inline vec term_sum(
    int family, bint radial, bint derivatives, const Pairs* pairs, const double* weights
) noexcept nogil:
    """Return one term's weighted correlations with row j, summed lane by lane."""
    cdef Form form = Form(family, radial, derivatives)
    cdef vec values[STRIP]
    cdef vec sums = splat(0.0)
    cdef Strip s = Strip(
        pairs=pairs, i=0, j=pairs.j0, count=0, kind=RESPONSE, values=&values[0], partials=NULL
    )
    cdef Py_ssize_t v
    while advance(&s):
        correlate(form, NO_PARTIALS, &s)
        for v in range(s.count):
            sums += load(weights + s.i + v * LANES) * values[v]
    return sums


cdef inline vec gaussian_sum(const Pairs* pairs, const double* weights) noexcept nogil:
    """Do as `term_sum` for the Gaussian, the usual cause of such weights, in half the steps."""
    cdef const Term* term = pairs.term
    cdef vec exponents[STRIP]
    cdef vec powers[STRIP]
    cdef vec sums = splat(0.0)
    cdef double room[STRIP * PAD]
    cdef Offsets offsets
    cdef Strip s = Strip(
        pairs=pairs, i=0, j=pairs.j0, count=0, kind=RESPONSE, values=NULL, partials=NULL
    )
    cdef Py_ssize_t k, v
    while advance(&s):
        for v in range(s.count):
            exponents[v] = no_squares()
        for k in range(term.d):
            offsets = offsets_in(&s, term.inputs[k], room)
            for v in range(s.count):
                exponents[v] = add_square(
                    exponents[v], term.first[k], offsets.x + v * LANES, offsets.origin
                )
        for v in range(s.count):
            exponents[v] = minus_squares(exponents[v])
        for v in range(s.count):
            powers[v] = exp_root(exponents[v])
        for k in range(SQUARINGS // 2):
            for v in range(s.count):
                powers[v] = squared(squared(powers[v]))
        for v in range(s.count):
            sums += load(weights + s.i + v * LANES) * exp_scaled(powers[v], exponents[v])
    return sums * term.weight[0]


cdef double weighted_sum(
    const Term* terms, Py_ssize_t n_terms, const Rows* a, const double* weights, const Rows* b,
    Py_ssize_t j, double addend,
) noexcept nogil:
    """Return addend + sum_i weights[i] R(a_i, b_j), rounded once. Pad the weights with 0."""
    cdef Pairs pairs = Pairs(term=NULL, a=a, b=b, i0=0, i1=a.n, j0=j, j1=j + 1)
    cdef vec sums = splat(0.0)
    cdef Py_ssize_t t
    cdef int family
    # The arithmetic is slow enough to hide a branch, so only the commonest families have a copy.
    for t in range(n_terms):
        pairs.term = terms + t
        family = pairs.term.family
        if pairs.term.radial and a.has_derivatives:
            sums += term_sum(family, True, True, &pairs, weights)
        elif pairs.term.radial:
            sums += term_sum(family, True, False, &pairs, weights)
        elif a.has_derivatives:
            sums += term_sum(family, False, True, &pairs, weights)
        elif family == GAUSSIAN:
            sums += gaussian_sum(&pairs, weights)
        elif family == MATERN52:
            sums += term_sum(MATERN52, False, False, &pairs, weights)
        else:
            sums += term_sum(family, False, False, &pairs, weights)
    return total(sums, addend)


precise_sum = PyCapsule_New(<void*>weighted_sum, "emulant.precise_sum", NULL)
