"""The normal likelihood of one set of measurements under many covariance matrices.

Case p has the covariance C_p = K_p + s_p R(theta_p) + diag(v_p), where R is a correlation among
some sites. Its likelihood needs log det C_p and r_p' C_p^-1 r_p, for its residuals r_p.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport INFINITY, log
from libc.string cimport memcpy, memset

from emulant._core.correlation.kernel cimport Kernel, Sites
from emulant._core.numerics.cholesky cimport cholesky
from emulant._core.runtime.blas cimport dot, trsv
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport PAD, Pairs, Rows, Term, blocks
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

# Arrays are C-ordered, one row per case.
cdef struct Cases:
    const Term* term
    const Rows* sites
    const double* residuals
    const double* K
    Py_ssize_t K_stride  # zero if the cases share one matrix
    const double* noise
    const double* bias_variances
    const double* theta
    double* log_determinants
    double* squares
    double* scratch  # for each worker, a matrix and one more column
    Py_ssize_t ld


cdef void assemble(const Cases* cases, Py_ssize_t p, double* C) noexcept nogil:
    """Set the lower triangle of C to the covariance of case p."""
    cdef Py_ssize_t n = cases.sites.n
    cdef Py_ssize_t ld = cases.ld
    cdef const double* K = cases.K + p * cases.K_stride
    cdef double bias_variance = cases.bias_variances[p]
    cdef Term term = cases.term[0]
    cdef Pairs pairs = Pairs(term=&term, a=cases.sites, b=cases.sites, i0=0, i1=n, j0=0, j1=0)
    cdef Py_ssize_t strip, i, j
    term.first = cases.theta + p * term.d
    if bias_variance > 0:
        for strip in range(blocks(n, PAD)):
            pairs.i0 = pairs.j0 = strip * PAD
            pairs.j1 = min(pairs.j0 + PAD, n)
            simd.fill(&pairs, C + pairs.j0 * ld + pairs.j0, ld, False)
    else:
        memset(C, 0, ld * n * sizeof(double))
    for j in range(n):
        for i in range(j, n):
            C[j * ld + i] = bias_variance * C[j * ld + i] + K[j * n + i]
        C[j * ld + j] += cases.noise[p * n + j]


cdef void case_task(void* context, Py_ssize_t p, int worker) noexcept nogil:
    cdef Cases* cases = <Cases*>context
    cdef Py_ssize_t n = cases.sites.n
    cdef Py_ssize_t ld = cases.ld
    cdef double* C = cases.scratch + worker * ld * (n + 1)
    cdef double* z = C + ld * n
    cdef double log_determinant = 0.0
    cdef Py_ssize_t j
    assemble(cases, p, C)
    # Zeros serve as the floors of the pivots.
    memset(z, 0, ld * sizeof(double))
    if cholesky(C, ld, n, z) < n:
        return
    memcpy(z, cases.residuals + p * n, n * sizeof(double))
    trsv(False, n, C, ld, z)
    for j in range(n):
        log_determinant += 2 * log(C[j * ld + j])
    cases.log_determinants[p] = log_determinant
    cases.squares[p] = dot(n, z, z)


def misfits(
    const double[:, ::1] residuals,
    const double[:, :, ::1] K,
    const double[:, ::1] noise,
    Kernel kernel not None,
    Sites sites not None,
    const double[::1] bias_variances,
    const double[:, ::1] theta,
):
    """Return log det and the sum of squares of each case, or infinity where C is singular.

    K is one matrix for each case, or one for all. The kernel gives only its family.
    """
    cdef Py_ssize_t count = residuals.shape[0]
    cdef Py_ssize_t n = sites.rows.n
    kernel.check(sites)
    if kernel.n_terms != 1 or kernel.n_parameters != theta.shape[1] or kernel.d != theta.shape[1]:
        raise ValueError("the kernel must be one term, with one theta for each input")
    if count * n == 0 or {residuals.shape[1], K.shape[1], K.shape[2], noise.shape[1]} != {n}:
        raise ValueError("the arrays do not match the sites")
    if {noise.shape[0], len(bias_variances), theta.shape[0]} != {count} or len(K) not in (1, count):
        raise ValueError("the arrays do not have one row for each case")
    cdef int n_threads = threads_for(<double>count * n * n * (n / 3.0 + kernel.pair_flops()))
    cdef double[::1, :] scratch = buffer(n, (n + 1) * n_threads)
    cdef double[:, ::1] out = np.full((2, count), INFINITY)
    cdef Cases cases = Cases(
        term=kernel.terms, sites=&sites.rows, residuals=&residuals[0, 0], K=&K[0, 0, 0],
        K_stride=n * n if len(K) > 1 else 0, noise=&noise[0, 0], bias_variances=&bias_variances[0],
        theta=&theta[0, 0], log_determinants=&out[0, 0], squares=&out[1, 0],
        scratch=&scratch[0, 0], ld=scratch.shape[0],
    )
    with nogil:
        parallel_for(case_task, &cases, count, n_threads)
    raise_if_cancelled()
    return np.asarray(out)
