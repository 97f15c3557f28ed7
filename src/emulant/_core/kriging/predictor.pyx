"""The predictor and its mean squared error, Sacks et al. (1989) (7) and (8), a block at a time.

With z = L^-1 r(x) and u = T'^-1 f(x) - Q' z, the variance over sigma2 is 1 - z'z + u'u. It comes
from triangular solves alone: an explicit inverse would lose it near the runs.
"""

import numpy as np

from emulant._core.runtime.layout import buffer

from libc.math cimport isfinite, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from emulant._core.correlation.kernel cimport PRECISE_COST
from emulant._core.kriging.system cimport System
from emulant._core.numerics.cholesky cimport solve_rows
from emulant._core.runtime.blas cimport gemm, trsm
from emulant._core.runtime.cpu cimport simd
from emulant._core.runtime.layout cimport (
    CACHE_LINE, RESPONSE, Rows, blocks, leading, padded, pair_scratch
)
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, threads_for

cdef enum:
    BAND = 128  # rows of a covariance matrix in one task
    MEAN_BLOCK = 48  # points in one task that wants no variances

# Inputs and outputs are C-ordered, one row per point. An output that is NULL is not computed.
cdef struct Request:
    void* predictor
    Py_ssize_t m  # points in all
    Py_ssize_t block  # points per task
    Py_ssize_t scratch_size  # per thread
    double* scratch
    const double* X
    const double* basis  # of the coefficients that are estimated
    const double* trend  # the basis of all of them
    const double* cross  # given correlations with the runs, in place of those of X
    const double* prior  # and the variances that go with them
    double* mean
    double* variance  # over sigma2
    double* mean_gradient
    double* variance_gradient
    double* basis_weights  # the derivatives of the variance in f(x)
    double* whitened  # [z u], column-major
    double* covariance


cdef inline Py_ssize_t variance_block(Py_ssize_t n) noexcept:
    """Return the points in one task that wants variances, given n rows.

    Taller blocks make better use of dgemm, until they crowd the cache or delay Ctrl-C.
    """
    if n <= 96:
        return 48
    return 96 if n < 500 else 192


cdef void block_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* request = <Request*>context
    (<Predictor>request.predictor).run_block(
        request, index * request.block, request.scratch + worker * request.scratch_size
    )


cdef void covariance_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Turn one band of the prior correlations into posterior ones: R - Z Z' + U U'.

    That is Currin et al. (1991) (2.5), plus the uncertainty in beta.
    """
    cdef Request* request = <Request*>context
    cdef Py_ssize_t n = (<Predictor>request.predictor).n
    cdef Py_ssize_t p = (<Predictor>request.predictor).p
    cdef Py_ssize_t m = request.m
    cdef Py_ssize_t ld = leading(m)
    cdef Py_ssize_t start = index * BAND
    cdef Py_ssize_t i, j
    cdef Py_ssize_t width = min(<Py_ssize_t>BAND, m - start)
    cdef double* Z = request.whitened + start
    cdef double* out = request.covariance + start * m + start
    gemm(False, True, m - start, width, n, -1.0, Z, ld, Z, ld, 1.0, out, m)
    if p:
        gemm(False, True, m - start, width, p, 1.0, Z + n * ld, ld, Z + n * ld, ld, 1.0, out, m)
    for i in range(m - start):
        for j in range(min(i, width)):
            out[i * m + j] = out[j * m + i]
    for j in range(width):
        out[j * m + j] = request.variance[start + j]


cdef inline double* address(double[:, ::1] array) noexcept:
    """Return the start of an array, or NULL if it has no columns."""
    return &array[0, 0] if array.shape[1] else NULL


cdef class Predictor:
    """The best linear unbiased predictor of a solved system, which must not change meanwhile."""

    cdef System system
    cdef Py_ssize_t n, p, d
    cdef double[::1, :] T_transposed
    cdef const double[::1] beta
    cdef double sigma2
    cdef readonly bint precise

    def __init__(self, System system not None, beta, double sigma2, bint precise=False):
        """Take a system. `precise` sums means in double-doubles, for weights that nearly cancel."""
        self.beta = beta
        self.sigma2 = sigma2
        self.precise = precise
        self.system = system
        self.n = system.n
        self.p = system.p
        self.d = system.kernel.d
        self.T_transposed = np.asfortranarray(system.triangle.T)

    cdef double trend_at(self, const Request* request, Py_ssize_t point) noexcept nogil:
        """Return f(x)' beta at one point."""
        cdef Py_ssize_t terms = self.beta.shape[0]
        cdef Py_ssize_t k
        cdef double trend = 0.0
        for k in range(terms):
            trend += request.trend[point * terms + k] * self.beta[k]
        return trend

    cdef void run_block(self, Request* request, Py_ssize_t start, double* scratch) noexcept nogil:
        """Compute what the request wants for one block of points, from `start`."""
        cdef Py_ssize_t n = self.n
        cdef Py_ssize_t p = self.p
        cdef Py_ssize_t d = self.d
        cdef Py_ssize_t ld = leading(request.block)
        cdef Py_ssize_t i, k
        cdef Py_ssize_t m = min(request.block, request.m - start)
        cdef Py_ssize_t ldl = self.system.L.shape[0]
        cdef Py_ssize_t ldq = self.system.Q.shape[0]
        cdef double* Z = scratch
        cdef double* U = Z + n * ld
        cdef double* x = U + p * ld
        cdef double* kind = x + d * ld
        cdef double* sums = kind + ld
        cdef double* weights = sums + ld
        cdef double* work = weights + padded(n)
        cdef const double* L = &self.system.L[0, 0]
        cdef const double* Q = &self.system.Q[0, 0]
        cdef const double* T = &self.T_transposed[0, 0]
        cdef const double* alpha = &self.system.alpha[0, 0]
        cdef const Rows* runs = &self.system.sites.rows
        cdef Rows points = Rows(x=x, kind=kind, has_derivatives=False, n=m, d=d, ld=ld)
        for i in range(padded(m)):
            kind[i] = RESPONSE
            for k in range(d):
                x[k * ld + i] = request.X[(start + min(i, m - 1)) * d + k]

        if request.mean_gradient != NULL:
            for i in range(m):
                self.system.kernel.add_site_gradient(
                    runs, alpha, &points, i, request.mean_gradient + (start + i) * d, work
                )
        # The mean, (7): f(x)' beta + r(x)' alpha. Z starts as r(x)', one row per point.
        cdef bint needs_mean = request.mean != NULL
        if needs_mean and self.precise and request.cross == NULL:
            for i in range(m):
                request.mean[start + i] = self.system.kernel.precise_sum(
                    runs, alpha, &points, i, self.trend_at(request, start + i)
                )
            needs_mean = False
        if not needs_mean and request.variance == NULL:
            return
        if request.cross == NULL:
            self.system.kernel.fill(&points, 0, m, runs, 0, n, Z, ld)
        else:
            for k in range(n):
                for i in range(padded(m)):
                    Z[k * ld + i] = request.cross[(start + min(i, m - 1)) * n + k]
        if needs_mean:
            simd.row_products(Z, ld, m, n, alpha, sums)
            for i in range(m):
                request.mean[start + i] = sums[i] + self.trend_at(request, start + i)
        if request.variance == NULL:
            return

        # The variance, (8): first 1 - z'z, as if beta were known.
        solve_rows(L, ldl, n, Z, ld, m)
        simd.row_products(Z, ld, m, n, NULL, sums)
        for i in range(m):
            request.variance[start + i] = (
                (1.0 if request.prior == NULL else request.prior[start + i]) - sums[i]
            )
        # Then u'u, the price of estimating it.
        for k in range(p):
            for i in range(padded(m)):
                U[k * ld + i] = request.basis[(start + min(i, m - 1)) * p + k]
        solve_rows(T, p + 1, p, U, ld, m)
        gemm(False, False, m, p, n, -1.0, Z, ld, Q, ldq, 1.0, U, ld)
        simd.row_products(U, ld, m, p, NULL, sums)
        for i in range(m):
            request.variance[start + i] += sums[i]
            if request.variance[start + i] < 0:
                request.variance[start + i] = 0.0
        if request.whitened != NULL:
            for k in range(n + p):
                memcpy(
                    request.whitened + k * leading(request.m) + start, Z + k * ld,
                    m * sizeof(double),
                )
        if request.variance_gradient == NULL:
            return

        # The variance's gradient is 2 (T^-1 u)' df - 2 c' dr, with kriging weights c.
        if p:
            gemm(False, True, m, n, p, 1.0, U, ld, Q, ldq, 1.0, Z, ld)
        trsm(True, False, m, n, L, ldl, Z, ld)
        trsm(True, False, m, p, T, p + 1, U, ld)
        memset(weights, 0, padded(n) * sizeof(double))
        for i in range(m):
            for k in range(n):
                weights[k] = -2.0 * Z[k * ld + i]
            self.system.kernel.add_site_gradient(
                runs, weights, &points, i, request.variance_gradient + (start + i) * d, work
            )
            for k in range(p):
                request.basis_weights[(start + i) * p + k] = 2.0 * U[k * ld + i]

    cdef int run(self, Request* request, const double[:, ::1] X, trend, basis) except -1:
        """Check the inputs, complete the request, and run its blocks in parallel."""
        cdef const double[:, ::1] basis_view, trend_view
        cdef double flops = self.n * self.system.kernel.pair_flops()
        if X.shape[1] != self.d or X.shape[0] == 0:
            raise ValueError("the points do not match the system")
        request.predictor = <void*>self
        request.m = X.shape[0]
        request.X = &X[0, 0]
        request.block = MEAN_BLOCK
        if request.mean != NULL:
            flops *= PRECISE_COST if self.precise else 1
            trend_view = trend
            if trend_view.shape[0] != request.m or trend_view.shape[1] != self.beta.shape[0]:
                raise ValueError("the trend does not match beta")
            request.trend = &trend_view[0, 0] if trend_view.shape[1] else NULL
        if request.variance != NULL:
            basis_view = basis
            if basis_view.shape[0] != request.m or basis_view.shape[1] != self.p:
                raise ValueError("the basis does not match the system")
            request.basis = &basis_view[0, 0] if self.p else NULL
            flops += <double>self.n * self.n
            request.block = variance_block(self.n)
        request.block = min(request.block, padded(request.m))
        request.scratch_size = padded(
            leading(request.block) * (self.n + self.p + self.d + 2) + padded(self.n)
            + pair_scratch(self.d)
        )
        cdef Py_ssize_t n_blocks = blocks(request.m, request.block)
        cdef int n_threads = (
            1 if n_blocks == 1 else min(<Py_ssize_t>threads_for(flops * request.m), n_blocks)
        )
        cdef char* memory = (
            <char*>malloc(n_threads * request.scratch_size * sizeof(double) + CACHE_LINE)
        )
        if memory == NULL:
            raise MemoryError()
        request.scratch = <double*>(memory + (-<size_t>memory % CACHE_LINE))
        with nogil:
            parallel_for(block_task, request, n_blocks, n_threads)
        free(memory)
        return raise_if_cancelled()

    def moments(self, X, trend, basis, double noise, double[:, ::1] out, Py_ssize_t start):
        """Write the mean to out[0, start:] and, if there is an out[1], the std with this noise.

        Return the first point with no finite answer, or -1.
        """
        cdef Request request
        cdef Py_ssize_t i
        memset(&request, 0, sizeof(request))
        if not 0 <= start <= out.shape[1] - len(X):
            raise ValueError("the output does not match the points")
        request.mean = &out[0, start]
        if out.shape[0] > 1:
            request.variance = &out[1, start]
        self.run(&request, X, trend, basis)
        for i in range(request.m):
            if request.variance != NULL:
                request.variance[i] = sqrt(self.sigma2 * request.variance[i] + noise)
            if not isfinite(request.mean[i] + out[out.shape[0] - 1, start + i]):
                return start + i
        return -1

    def functionals(self, const double[:, ::1] cross, trend, basis, const double[::1] prior):
        """Return the mean and the variance of linear functionals of the process.

        They have correlations `cross` with the runs, and variances sigma2 `prior` beforehand.
        """
        cdef Request request
        memset(&request, 0, sizeof(request))
        if cross.shape[1] != self.n or not 0 < cross.shape[0] == prior.shape[0]:
            raise ValueError("the functionals do not match the system")
        out = np.empty((2, cross.shape[0]))
        request.cross = &cross[0, 0]
        request.prior = &prior[0]
        request.mean = address(out)
        if basis is not None:
            request.variance = request.mean + cross.shape[0]
        self.run(&request, np.zeros((cross.shape[0], self.d)), trend, basis)
        return out[0], None if basis is None else self.sigma2 * out[1]

    def gradients(self, X, basis=None):
        """Return the gradient of r' alpha, and given the basis, three more arrays.

        They are the variance over sigma2, its gradient through r, and its derivatives with
        respect to the basis.
        """
        cdef Request request
        memset(&request, 0, sizeof(request))
        out = [np.zeros(X.shape)]
        request.mean_gradient = address(out[0])
        if basis is not None:
            out += [np.empty((len(X), 1)), np.zeros(X.shape), np.empty(basis.shape)]
            request.variance = address(out[1])
            request.variance_gradient = address(out[2])
            request.basis_weights = address(out[3])
        self.run(&request, X, None, basis)
        return out

    def condition(self, X, trend, basis, prior):
        """Turn the prior correlation matrix of X into the posterior one. Return the mean."""
        cdef Request request
        memset(&request, 0, sizeof(request))
        if prior.shape != (len(X), len(X)):
            raise ValueError("the prior does not match the points")
        out = np.empty((2, len(X)))
        whitened = buffer(len(X), self.n + self.p)
        request.mean = address(out)
        request.whitened = address(whitened.T)
        request.covariance = address(prior)
        request.variance = request.mean + len(X)
        self.run(&request, X, trend, basis)
        with nogil:
            parallel_for(
                covariance_task, &request, blocks(request.m, BAND),
                threads_for(<double>request.m * request.m * self.n),
            )
        raise_if_cancelled()
        return out[0]
