"""The variances behind Sobol' indices, in closed form (Chen, Jin and Sudjianto 2005).

The predictor is a sum of products over the inputs, so its variance is a sum of covariances.
For two products, let M_k be the average of their factors in input k multiplied, P_k the product
of those factors' averages, and C_k = M_k - P_k. Their covariance is prod M - prod P. The part of
a set of inputs is the product of C over that set and P over the rest. Input k's total part is C_k
times the product of the other M.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.string cimport memset

from emulant._core.correlation.integrals cimport Integrals
from emulant._core.correlation.kernel cimport Sites
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport PAD, Integral, Rows, Shares, leading, padded, pair_scratch
from emulant._core.runtime.threads cimport cancelled, parallel_for, raise_if_cancelled, threads_for

cdef enum:
    # The partial sums. Their number is fixed, so that the total does not depend on the threads.
    CHUNKS = 8


cdef class Group:
    """The part of a predictor that comes from one term of the kernel or of the trend.

    It is a weighted sum of products, one per site. `factor` numbers the term, as in `Integrals`.
    `columns` holds the sites in each input alone, and `means[i, k]` averages factor k of product i.
    """

    cdef Py_ssize_t factor, n
    cdef tuple columns
    cdef const double[::1, :] weights, means
    cdef size_t[::1] rows

    def __init__(self, Py_ssize_t factor, columns, weights, means):
        cdef Sites sites
        cdef Py_ssize_t k
        self.factor = factor
        self.n = len(weights)
        self.columns = tuple(columns)
        both = buffer(self.n, 1 + len(columns))
        both[:self.n] = np.column_stack([weights, means])
        self.weights = both[:, :1]
        self.means = both[:, 1:]
        self.rows = np.empty(len(columns), dtype=np.uintp)
        for k, sites in enumerate(columns):
            if (sites.rows.n, sites.rows.d) != (self.n, 1) or means.shape != (self.n, len(columns)):
                raise ValueError("the sites, weights and means do not match")
            self.rows[k] = <size_t>&sites.rows


cdef struct SplitJob:
    void* integrals
    void* left
    void* right
    double* sums
    double* scratch
    Py_ssize_t sums_size, scratch_size


cdef void add_columns(
    Integrals integrals, Group a, Group b, Py_ssize_t chunk, double* sums, double* scratch
) noexcept nogil:
    """Add the covariances of all of a's products with one chunk of b's to `sums`."""
    cdef Py_ssize_t d = integrals.d
    cdef Py_ssize_t ld = leading(a.n)
    cdef Py_ssize_t j = chunk
    cdef Py_ssize_t k, stop
    cdef double* M = scratch + pair_scratch(1)
    cdef bint same = a.factor == b.factor
    cdef Integral job
    cdef Shares shares
    while j < b.n and not cancelled():
        # Within one group, a triangle of the pairs is enough.
        stop = j + 1 if same else a.n
        for k in range(d):
            memset(M + k * ld, 0, padded(stop) * sizeof(double))
            job = Integral(
                axes=integrals.axes + k, left=integrals.sides + a.factor * d + k,
                right=integrals.sides + b.factor * d + k, a=<Rows*>a.rows[k], b=<Rows*>b.rows[k],
                i0=0, i1=stop, j=j, coefficient=1.0, out=M + k * ld, weights=NULL, gradient=NULL,
                mirrored=NULL,
            )
            simd.integrate(&job, scratch)
        shares = Shares(
            d=d, n=stop, itself=j if same else -1, ld=ld, ld_right=leading(b.n),
            weights=&a.weights[0, 0], M=M, left=&a.means[0, 0], right=&b.means[j, 0],
            right_weight=b.weights[j, 0], sums=sums,
        )
        simd.add_shares(&shares, M + d * ld)
        j += CHUNKS


cdef void chunk_task(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef SplitJob* job = <SplitJob*>context
    add_columns(
        <Integrals>job.integrals, <Group>job.left, <Group>job.right, chunk,
        job.sums + chunk * job.sums_size, job.scratch + worker * job.scratch_size,
    )


def split_variance(Integrals integrals not None, groups):
    """Return the variance of the groups' sum, and its first-order, second-order and total parts.

    There is a group for each factor, in order.
    """
    cdef Py_ssize_t d = integrals.d
    cdef Py_ssize_t size = 1 + d + d * d
    cdef Py_ssize_t n = 0
    cdef Py_ssize_t g
    cdef Group a, b
    for g, a in enumerate(groups):
        if a.factor != g or len(a.columns) != d or g >= integrals.kernel.n_terms + integrals.p:
            raise ValueError("the groups do not match the integrals")
        n = max(n, a.n)
    totals = buffer(size, CHUNKS)
    cdef double[::1, :] sums = totals
    cdef double[::1, :] scratch = buffer(
        pair_scratch(1) + d * leading(n) + PAD * (4 * d + size), CHUNKS
    )
    cdef SplitJob job = SplitJob(
        integrals=<void*>integrals, left=NULL, right=NULL, sums=&sums[0, 0], scratch=&scratch[0, 0],
        sums_size=sums.shape[0], scratch_size=scratch.shape[0],
    )
    for g, a in enumerate(groups):
        for b in groups[g:]:
            job.left = <void*>a
            job.right = <void*>b
            with nogil:
                parallel_for(
                    chunk_task, &job, CHUNKS,
                    min(threads_for(0.5 * a.n * b.n * (integrals.pair_flops + 10 * size)), CHUNKS),
                )
            raise_if_cancelled()
    # The layout is that of `Shares.sums`.
    found = totals[:size].sum(axis=1)
    parts = found[1 + d:].reshape(d, d)
    pairs = np.triu(parts, 1)
    return float(found[0]), parts.diagonal().copy(), pairs + pairs.T, found[1:1 + d]
