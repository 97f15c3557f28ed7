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
from emulant._core.runtime.layout cimport Rows, blocks, leading, padded, pair_scratch
from emulant._core.runtime.threads cimport parallel_for, raise_if_cancelled, width_for

cdef enum:
    BAND = 128  # rows of a covariance matrix in one task

# Inputs and outputs are C-ordered, one point a row. An output that is NULL is not computed.
cdef struct Request:
    void* predictor
    Py_ssize_t m, block, scratch_size
    double* scratch
    const double* X
    const double* basis  # of the coefficients that are estimated
    const double* trend  # the basis of all of them
    const double* cross  # given correlations with the runs, in place of those of X
    const double* prior  # and the variances that go with them
    double* mean
    double* variance
    double* mean_gradient
    double* variance_gradient
    double* basis_weights
    double* whitened  # [z u], column-major
    double* covariance


cdef void block_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* r = <Request*>context
    (<Predictor>r.predictor).run_block(r, index * r.block, r.scratch + worker * r.scratch_size)


cdef void covariance_task(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef Request* r = <Request*>context
    cdef Py_ssize_t n = (<Predictor>r.predictor).n, p = (<Predictor>r.predictor).p
    cdef Py_ssize_t m = r.m, ld = leading(m), start = index * BAND, i, j
    cdef Py_ssize_t width = min(<Py_ssize_t>BAND, m - start)
    cdef double* Z = r.whitened + start
    cdef double* out = r.covariance + start * m + start
    gemm(False, True, m - start, width, n, -1.0, Z, ld, Z, ld, 1.0, out, m)
    if p:
        gemm(False, True, m - start, width, p, 1.0, Z + n * ld, ld, Z + n * ld, ld, 1.0, out, m)
    for i in range(m - start):
        for j in range(min(i, width)):
            out[i * m + j] = out[j * m + i]
    for j in range(width):
        out[j * m + j] = r.variance[start + j]


cdef inline double* address(double[:, ::1] array) noexcept:
    return &array[0, 0] if array.shape[1] else NULL


cdef class Predictor:
    """Predictions from a solved system, which must not change while this is in use."""

    cdef System system
    cdef Py_ssize_t n, p, d
    cdef double[::1, :] T_transposed
    cdef const double[::1] beta
    cdef double sigma2
    cdef readonly bint precise

    def __init__(self, System system not None, beta, double sigma2, bint precise=False):
        """`precise` sums each mean in double-doubles, for weights that all but cancel."""
        self.beta = beta
        self.sigma2 = sigma2
        self.precise = precise
        self.system, self.n, self.p, self.d = system, system.n, system.p, system.kernel.d
        self.T_transposed = np.asfortranarray(system.triangle.T)

    cdef double trend_at(self, const Request* r, Py_ssize_t point) noexcept nogil:
        cdef Py_ssize_t terms = self.beta.shape[0], k
        cdef double trend = 0.0
        for k in range(terms):
            trend += r.trend[point * terms + k] * self.beta[k]
        return trend

    cdef void run_block(self, Request* r, Py_ssize_t start, double* scratch) noexcept nogil:
        cdef Py_ssize_t n = self.n, p = self.p, d = self.d, ld = leading(r.block), i, k
        cdef Py_ssize_t m = min(r.block, r.m - start), ldl = self.system.L.shape[0]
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
        cdef Rows points = Rows(x, kind, False, m, d, ld)
        for i in range(padded(m)):
            kind[i] = -1.0
            for k in range(d):
                x[k * ld + i] = r.X[(start + min(i, m - 1)) * d + k]

        if r.mean_gradient != NULL:
            for i in range(m):
                self.system.kernel.slope(
                    runs, alpha, &points, i, r.mean_gradient + (start + i) * d, work
                )
        cdef bint needs_mean = r.mean != NULL
        if needs_mean and self.precise and r.cross == NULL:
            for i in range(m):
                r.mean[start + i] = self.system.kernel.precise_sum(
                    runs, alpha, &points, i, self.trend_at(r, start + i)
                )
            needs_mean = False
        if not needs_mean and r.variance == NULL:
            return
        if r.cross == NULL:
            self.system.kernel.fill(&points, 0, m, runs, 0, n, Z, ld)
        else:
            for k in range(n):
                for i in range(padded(m)):
                    Z[k * ld + i] = r.cross[(start + min(i, m - 1)) * n + k]
        if needs_mean:
            simd.row_products(Z, ld, m, n, alpha, sums)
            for i in range(m):
                r.mean[start + i] = sums[i] + self.trend_at(r, start + i)
        if r.variance == NULL:
            return

        solve_rows(L, ldl, n, Z, ld, m)
        simd.row_products(Z, ld, m, n, NULL, sums)
        for i in range(m):
            r.variance[start + i] = (1.0 if r.prior == NULL else r.prior[start + i]) - sums[i]
        for k in range(p):
            for i in range(padded(m)):
                U[k * ld + i] = r.basis[(start + min(i, m - 1)) * p + k]
        solve_rows(T, p + 1, p, U, ld, m)
        gemm(False, False, m, p, n, -1.0, Z, ld, Q, ldq, 1.0, U, ld)
        simd.row_products(U, ld, m, p, NULL, sums)
        for i in range(m):
            r.variance[start + i] += sums[i]
            if r.variance[start + i] < 0:
                r.variance[start + i] = 0.0
        if r.whitened != NULL:
            for k in range(n + p):
                memcpy(r.whitened + k * leading(r.m) + start, Z + k * ld, m * sizeof(double))
        if r.variance_gradient == NULL:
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
            self.system.kernel.slope(
                runs, weights, &points, i, r.variance_gradient + (start + i) * d, work
            )
            for k in range(p):
                r.basis_weights[(start + i) * p + k] = 2.0 * U[k * ld + i]

    cdef int run(self, Request* r, const double[:, ::1] X, trend, basis) except -1:
        cdef const double[:, ::1] f, whole
        cdef double flops = self.n * self.system.kernel.pair_flops()
        if X.shape[1] != self.d or X.shape[0] == 0:
            raise ValueError("the points do not match the system")
        r.predictor, r.m, r.X = <void*>self, X.shape[0], &X[0, 0]
        r.block = 48
        if r.mean != NULL:
            flops *= PRECISE_COST if self.precise else 1
            whole = trend
            if whole.shape[0] != r.m or whole.shape[1] != self.beta.shape[0]:
                raise ValueError("the trend does not match beta")
            r.trend = &whole[0, 0] if whole.shape[1] else NULL
        if r.variance != NULL:
            f = basis
            if f.shape[0] != r.m or f.shape[1] != self.p:
                raise ValueError("the basis does not match the system")
            r.basis = &f[0, 0] if self.p else NULL
            flops += <double>self.n * self.n
            # Taller blocks make better use of dgemm, until they crowd the cache or delay Ctrl-C.
            r.block = 48 if self.n <= 96 else 96 if self.n < 500 else 192
        r.block = min(r.block, padded(r.m))
        r.scratch_size = padded(
            leading(r.block) * (self.n + self.p + self.d + 2) + padded(self.n)
            + pair_scratch(self.d)
        )
        cdef Py_ssize_t count = blocks(r.m, r.block)
        cdef int width = 1 if count == 1 else min(<Py_ssize_t>width_for(flops * r.m), count)
        cdef char* memory = <char*>malloc(width * r.scratch_size * sizeof(double) + 64)
        if memory == NULL:
            raise MemoryError()
        r.scratch = <double*>(memory + (-<size_t>memory % 64))
        with nogil:
            parallel_for(block_task, r, count, width)
        free(memory)
        return raise_if_cancelled()

    def moments(self, X, trend, basis, double noise, double[:, ::1] out, Py_ssize_t start):
        """Write the mean to out[0, start:] and, if there is an out[1], the std with this noise.

        Return the first point with no finite answer, or -1.
        """
        cdef Request r
        cdef Py_ssize_t i
        memset(&r, 0, sizeof(r))
        if not 0 <= start <= out.shape[1] - len(X):
            raise ValueError("the output does not match the points")
        r.mean = &out[0, start]
        if out.shape[0] > 1:
            r.variance = &out[1, start]
        self.run(&r, X, trend, basis)
        for i in range(r.m):
            if r.variance != NULL:
                r.variance[i] = sqrt(self.sigma2 * r.variance[i] + noise)
            if not isfinite(r.mean[i] + out[out.shape[0] - 1, start + i]):
                return start + i
        return -1

    def functionals(self, const double[:, ::1] cross, trend, basis, const double[::1] prior):
        """Return the mean and the variance of linear functionals of the process.

        They have correlations `cross` with the runs, and variances sigma2 `prior` beforehand.
        """
        cdef Request r
        memset(&r, 0, sizeof(r))
        if cross.shape[1] != self.n or not 0 < cross.shape[0] == prior.shape[0]:
            raise ValueError("the functionals do not match the system")
        out = np.empty((2, cross.shape[0]))
        r.cross, r.prior, r.mean = &cross[0, 0], &prior[0], address(out)
        if basis is not None:
            r.variance = r.mean + cross.shape[0]
        self.run(&r, np.zeros((cross.shape[0], self.d)), trend, basis)
        return out[0], None if basis is None else self.sigma2 * out[1]

    def gradients(self, X, basis=None):
        """Return the gradient of r' alpha, and given the basis, three more arrays.

        They are the variance over sigma2, its gradient through r, and its derivatives with
        respect to the basis.
        """
        cdef Request r
        memset(&r, 0, sizeof(r))
        out = [np.zeros(X.shape)]
        r.mean_gradient = address(out[0])
        if basis is not None:
            out += [np.empty((len(X), 1)), np.zeros(X.shape), np.empty(basis.shape)]
            r.variance, r.variance_gradient = address(out[1]), address(out[2])
            r.basis_weights = address(out[3])
        self.run(&r, X, None, basis)
        return out

    def condition(self, X, trend, basis, prior):
        """Turn the prior correlation matrix of X into the posterior one. Return the mean."""
        cdef Request r
        memset(&r, 0, sizeof(r))
        if prior.shape != (len(X), len(X)):
            raise ValueError("the prior does not match the points")
        out, whitened = np.empty((2, len(X))), buffer(len(X), self.n + self.p)
        r.mean, r.whitened, r.covariance = address(out), address(whitened.T), address(prior)
        r.variance = r.mean + len(X)
        self.run(&r, X, trend, basis)
        with nogil:
            parallel_for(
                covariance_task, &r, blocks(r.m, BAND), width_for(<double>r.m * r.m * self.n)
            )
        raise_if_cancelled()
        return out[0]
